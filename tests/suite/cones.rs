//! Each cone's projection against Moreau's decomposition.

use admm::models::conic::{Cone, pack};
use admm::nalgebra::{DMatrix, DVector};
use admm::prox::*;
use proptest::prelude::*;

use crate::data::Random;
use crate::geometry::{contains, dual_of};
use crate::seeded;

pub fn projection(cone: &Cone) -> Box<dyn Prox<f64>> {
    match cone {
        Cone::Zero(len) => Box::new(Point::new(vec![0.0; *len]).unwrap()),
        Cone::Free(_) => Box::new(Zero),
        Cone::NonNegative(_) => Box::new(NonNegative),
        Cone::SecondOrder(_) => Box::new(SecondOrderCone),
        Cone::Rotated(_) => Box::new(RotatedCone::new()),
        Cone::Semidefinite(side) => Box::new(PackedSemidefiniteCone::new(*side).unwrap()),
        Cone::Exponential => Box::new(ExponentialCone),
        Cone::Power { weights, .. } => Box::new(PowerCone::new(weights).unwrap()),
        dual => Box::new(DualCone::new(projection(&dual_of(dual)))),
    }
}

/// One cone of each kind and of several sizes.
pub fn every_cone() -> Vec<Cone> {
    let long = Cone::Power { weights: vec![1.0, 5.0, 2.0], len: 5 };
    let mut cones = vec![Cone::Exponential, Cone::power(0.3), Cone::power(0.98), long];
    cones.extend(cones.clone().iter().map(dual_of));
    cones.extend([Cone::Zero(2), Cone::Free(2), Cone::NonNegative(3)]);
    cones.extend(
        [2, 3, 4, 20].into_iter().flat_map(|len| [Cone::SecondOrder(len), Cone::Rotated(len)]),
    );
    cones.extend([1, 2, 3, 5, 9].map(Cone::Semidefinite));
    cones
}

/// The projection and the rest must be at right angles, in the cone and in its polar.
#[track_caller]
fn assert_decomposes(cone: &Cone, v: &[f64], guess: &[f64]) {
    let mut nearest = guess.to_vec();
    projection(cone).prox(v, 1.0, &mut nearest).unwrap();
    let (v, nearest) = (DVector::from_column_slice(v), DVector::from_vec(nearest));
    let (normal, slack) = (&nearest - &v, 1e-11 * v.norm() + 1e-300);
    assert!(contains(cone, nearest.as_slice(), slack), "{cone:?} at {v:?}: {nearest:?}");
    assert!(contains(&dual_of(cone), normal.as_slice(), slack), "{cone:?} at {v:?}: {normal:?}");
    assert!(nearest.dot(&normal).abs() <= slack * v.norm(), "{cone:?} at {v:?}");
}

proptest! {
    #![proptest_config(seeded(300))]

    /// The whole point ranges over 20 decades, and its entries over up to 20 more.
    #[test]
    fn every_projection_is_right_over_twenty_decades(seed: u64, decade in -10.0..10.0_f64, spread in 0..5_i32) {
        let mut random = Random::new(seed);
        for cone in every_cone() {
            let mut entry = || {
                let own = f64::from(5 * spread) * (random.uniform() - 0.5);
                if random.below(10) == 0 { 0.0 } else { random.normal() * 10_f64.powf(decade + own) }
            };
            let [v, guess] = [(); 2].map(|()| (0..cone.rows()).map(|_| entry()).collect::<Vec<_>>());
            assert_decomposes(&cone, &v, &guess);
        }
    }

    #[test]
    fn repeated_and_clustered_eigenvalues_are_projected_exactly(seed: u64, side in 8..40_usize, gap in -17..0_i32) {
        let mut random = Random::new(seed);
        let mut eigenvalue = || random.below(4) as f64 - 1.0 + 10_f64.powi(gap) * random.normal();
        let spectrum = DMatrix::from_diagonal(&DVector::from_fn(side, |_, _| eigenvalue()));
        let basis = if seed.is_multiple_of(4) { DMatrix::identity(side, side) } else { random.matrix(side, side).qr().q() };
        let matrix = &basis * spectrum * basis.transpose();
        let v = pack(&(&matrix + matrix.transpose())).unwrap();
        assert_decomposes(&Cone::Semidefinite(side), &v, &v);
    }
}
