//! One harness for every function in the catalogue.

use admm::nalgebra::DMatrix;
use admm::operator::Diagonal;
use admm::prox::*;
use admm::{Real, Result, check};
use proptest::prelude::*;

use crate::catalogue::catalogue;
use crate::data::Random;
use crate::{assert_close, assert_refused, seeded};

fn prox<T: Real>(function: &mut dyn Prox<T>, v: &[T], tau: f64) -> Vec<T> {
    let mut out = vec![T::zero(); v.len()];
    function.prox(v, T::cast(tau), &mut out).unwrap();
    out
}

/// Optimality, firm non-expansiveness and the conjugate through the public checker; then Moreau's identity.
fn hold_to_account<T: Real>(v: &[f64], tau: f64, seed: u64, tolerance: f64) {
    let v: Vec<T> = v.iter().map(|&v| T::cast(v)).collect();
    for (name, mut function) in catalogue::<T>(v.len(), seed).unwrap() {
        let error = check::prox(&mut function, &v, T::cast(tau)).unwrap();
        assert!(error <= tolerance, "{name} at {v:?} with τ = {tau}: {error:e}");
        let p = prox(&mut function, &v, tau);
        let y = prox(
            &mut Conjugate::new(function),
            &v.iter().map(|&v| T::cast(tau) * v).collect::<Vec<T>>(),
            tau.recip(),
        );
        let sum: Vec<f64> = p.iter().zip(&y).map(|(p, y)| p.as_f64() + y.as_f64() / tau).collect();
        assert_close(&sum, &v.iter().map(|v| v.as_f64()).collect::<Vec<_>>(), tolerance);
    }
}

/// Entries with many zeros and ties.
fn arguments() -> impl Strategy<Value = Vec<f64>> {
    let entry = prop_oneof![1 => Just(0.0), 1 => Just(1.0), 1 => Just(-1.0), 4 => -3.0..3.0];
    prop::sample::select(vec![0, 1, 2, 3, 4, 6, 9])
        .prop_flat_map(move |len| prop::collection::vec(entry.clone(), len))
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn every_prox_is_optimal_in_both_precisions(v in arguments(), log_tau in -1.0..1.0_f64, seed in 0..100_u64) {
        hold_to_account::<f64>(&v, 10_f64.powf(log_tau), seed, 1e-9);
        hold_to_account::<f32>(&v, 10_f64.powf(log_tau), seed, 1e-3);
    }

    /// The projection and the rest must be at right angles, in the cone and in its polar.
    #[test]
    fn the_exponential_cone_is_right_at_all_scales(v in prop::array::uniform3((-1.0..1.0_f64, -5.0..3.0_f64))) {
        let v = v.map(|(entry, exponent)| entry * 10_f64.powf(exponent));
        let (p, slack) = (prox(&mut ExponentialCone, &v, 1.0), 1e-9 * v.iter().map(|v| v.abs()).sum::<f64>());
        let d = [0, 1, 2].map(|k| v[k] - p[k]);
        prop_assert!((p[1] + slack) * ((p[0] - slack) / (p[1] + slack)).exp() <= p[2] + 3.0 * slack, "{p:?}");
        prop_assert!((d[0].abs() + slack) * ((d[1] - slack) / (d[0].abs() + slack) - 1.0).exp() <= 3.0 * slack - d[2] && d[0] >= -slack, "{d:?}");
        prop_assert!((0..3).map(|k| p[k] * d[k]).sum::<f64>().abs() <= 1e9 * slack * slack);
    }
}

#[test]
fn functions_that_are_each_others_conjugates_obey_moreaus_identity() -> Result<()> {
    type Function = Box<dyn Prox<f64>>;
    let pairs: [(Function, Function); 5] = [
        (Box::new(L1::new(0.7)?), Box::new(LinfBall::new(0.7)?)),
        (Box::new(L2::new(0.7)?), Box::new(L2Ball::new(0.7)?)),
        (Box::new(Linf::new(0.7)?), Box::new(L1Ball::new(0.7)?)),
        (Box::new(Maximum), Box::new(Simplex::default())),
        (Box::new(Linear::new(0.7)?), Box::new(Point::new(0.7)?)),
    ];
    let v = Random::new(1).vector(8);
    for (mut function, mut conjugate) in pairs {
        let sum: Vec<f64> = prox(&mut function, &v, 1.0)
            .iter()
            .zip(prox(&mut conjugate, &v, 1.0))
            .map(|(p, y)| p + y)
            .collect();
        assert_close(&sum, &v, 1e-14);
    }
    Ok(())
}

#[test]
fn the_checker_catches_a_wrong_prox() {
    // The threshold is multiplied by τ, where it should be divided.
    let mut wrong =
        FromFn::new(|v: &[f64], tau, out: &mut [f64]| out[0] = v[0] - v[0].clamp(-tau, tau))
            .with_value(|x| x[0].abs());
    assert!(check::prox(&mut wrong, &[5.0], 2.0).unwrap() > 1e-3);
}

#[test]
fn no_function_panics_on_a_wrong_length_or_a_nan() {
    for (name, mut function) in catalogue::<f64>(9, 1).unwrap() {
        assert!(
            function.prox(&[1.0; 9], 1.0, &mut [0.0; 8]).is_err()
                && function.prox(&[1.0; 9], -1.0, &mut [0.0; 9]).is_err(),
            "{name}"
        );
        assert_eq!(
            function.prox(&[1.0; 5], 1.0, &mut [0.0; 5]).is_ok(),
            function.check_len(5).is_ok(),
            "{name}"
        );
        assert_eq!(function.value(&[1.0; 5]).is_some(), function.check_len(5).is_ok(), "{name}");
        let mut out = [0.0; 9];
        let passed_on =
            function.prox(&[f64::NAN; 9], 1.0, &mut out).is_err() || out.iter().any(|x| x.is_nan());
        assert!(passed_on || name.starts_with("Point"), "{name} hides a NaN");
    }
}

#[test]
fn invalid_parameters_are_refused_by_name() {
    assert_refused(
        L1::new([1.0, -2.0]),
        "entry 1: the weight of L1 must be finite and not negative, but is -2",
    );
    assert_refused(Bounds::new(1.0, 0.0), "the lower bound");
    assert_refused(Hinge::new([1.0, 0.0]), "+1 or −1");
    assert_refused(SortedL1::new(&[1.0, 2.0]), "at most the one before");
    assert_refused(
        Quadratic::new(DMatrix::from_element(1, 1, -1.0), &[0.0]),
        "not positive semidefinite",
    );
    assert_refused(Affine::new(DMatrix::from_element(2, 2, 1.0), &[1.0, 2.0]), "contradict");
    assert_refused(
        Precompose::new(Zero, Diagonal::new(&[1.0, 2.0]).unwrap()),
        "multiple of the identity",
    );
    assert_refused(Nuclear::new(1.0, 1 << 40, 1 << 40), "too large");
}

#[test]
fn a_quadratic_keeps_its_value_far_along_its_null_space() -> Result<()> {
    let row = DMatrix::from_row_slice(1, 3, &[0.1, 0.7, -0.3]);
    let f = Quadratic::new(row.tr_mul(&row), &[0.0; 3])?;
    let far = [10.0 + 7e8, -1e8, 0.0];
    approx::assert_relative_eq!(f.value(&far).unwrap(), 0.5, max_relative = 1e-6);

    // An unknown in small units is not in the null space, though its eigenvalue is lost in rounding.
    let hessian = DMatrix::from_row_slice(3, 3, &[1.0, -1.0, 0.0, -1.0, 1.0, 0.0, 0.0, 0.0, 1e-20]);
    let f = Quadratic::new(hessian, &[0.0; 3])?;
    approx::assert_relative_eq!(f.value(&[2e7, 2e7, 1e10]).unwrap(), 0.5, max_relative = 1e-6);
    Ok(())
}

#[test]
fn a_radius_that_is_lost_in_the_rounding_of_the_input_is_still_reached() -> admm::Result<()> {
    use admm::prox::{L1Ball, NuclearBall, Prox};
    let balls: [Box<dyn Prox<f64>>; 2] =
        [Box::new(L1Ball::new(1.0)?), Box::new(NuclearBall::new(1.0, 2, 2)?)];
    for mut ball in balls {
        let mut nearest = [0.0; 4];
        ball.prox(&[-1e17, 0.0, 0.0, 3.0], 1.0, &mut nearest)?;
        approx::assert_abs_diff_eq!(nearest[..], [-1.0, 0.0, 0.0, 0.0], epsilon = 1e-12);
    }
    Ok(())
}
