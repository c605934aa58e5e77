//! One harness for every function in the catalogue.

use admm::nalgebra::DMatrix;
use admm::operator::{Diagonal, Selection};
use admm::prox::*;
use admm::{Real, Result, check};
use proptest::prelude::*;

use crate::data::Random;
use crate::{assert_close, assert_refused, seeded};

type Named<T> = (&'static str, Box<dyn Prox<T>>);

/// Every function that takes `len` entries.
fn catalogue<T: Real>(len: usize, seed: u64) -> Result<Vec<Named<T>>> {
    let (mut random, side) = (Random::new(seed), len.isqrt());
    let cast = |values: &[f64]| values.iter().map(|&x| T::cast(x)).collect::<Vec<T>>();
    let (offset, matrix) = (cast(&random.vector(len)), random.matrix(3, len));
    let (sizes, signs): (Vec<f64>, Vec<f64>) =
        (0..len).map(|i| ((i % 3) as f64, if i % 2 == 0 { 1.0 } else { -1.0 })).unzip();
    let falling: Vec<f64> = (0..len).rev().map(|i| (i / 2) as f64 * 0.3).collect();
    let groups = || GroupL2::new(0.8, &[len / 2, 0, len - len / 2]);
    macro_rules! all {
        ($($function:expr),* $(,)?) => { vec![$((stringify!($function), Box::new($function) as Box<dyn Prox<T>>)),*] };
    }
    let mut functions = all![
        L1::new(0.7)?,
        L1::new(&sizes)?,
        L2::new(1.3)?,
        SquaredL2::new(&sizes)?,
        CubedL2::new(0.6)?,
        Linf::new(1.2)?,
        Linf::new(0.0)?,
        groups()?,
        SparseGroup::new(0.3, groups()?)?,
        ElasticNet::new(0.5, 2.0)?,
        ElasticNet::new(0.5, 0.0)?,
        SortedL1::new(&falling)?,
        TotalVariation::new(0.6)?,
        TotalVariation::new(0.0)?,
        Nuclear::new(0.9, 1, len)?,
        Zero,
        Linear::new(&signs)?,
        Huber::new(0.5)?,
        Hinge::new(&signs)?,
        SquaredHinge::new(&signs)?,
        Quantile::new(0.3)?,
        LogisticLoss::new(&signs)?,
        Poisson::new(&sizes)?,
        LogBarrier::new(0.4)?,
        NegativeEntropy,
        LeastSquares::new(matrix.clone(), &cast(&[1.0, 0.0, -2.0]))?,
        LogisticRegression::new(matrix.clone(), &cast(&[1.0, -1.0, 1.0]))?,
        Quadratic::new(matrix.tr_mul(&matrix), &offset)?,
        Point::new(&signs)?,
        Bounds::new(-0.5, &sizes)?,
        Bounds::new(f64::NEG_INFINITY, 0.2)?,
        NonNegative,
        L1Ball::new(1.5)?,
        L1Ball::new(0.0)?,
        L2Ball::new(1.5)?,
        LinfBall::new(0.5)?,
        SecondOrderCone,
        Monotone::new(),
        Affine::new(matrix.clone(), &cast(matrix.column_sum().as_slice()))?,
        Scale::new(Huber::new(0.5)?, 3.0)?,
        Translate::new(L2::new(1.0)?, &offset)?,
        Tilt::new(NonNegative, &offset)?,
        AddQuadratic::new(L1::new(1.0)?, 0.5)?,
        Conjugate::new(Huber::new(0.5)?),
        Conjugate::new(L1Ball::new(2.0)?),
        Envelope::new(L1::new(1.0)?, 0.3)?,
        Distance::new(L2Ball::new(0.5)?, 0.8)?,
        SeparableSum::new().part(len / 2, L2::new(1.0)?)?.part(len - len / 2, NonNegative)?,
        Precompose::new(
            L1::new(1.0)?,
            Diagonal::new(&cast(&signs.iter().map(|sign| 2.0 * sign).collect::<Vec<_>>()))?
        )?,
        Precompose::new(L2::new(1.0)?, Selection::new(len, (0..len).step_by(2))?)?,
        FromFn::new(|v: &[T], tau: T, out: &mut [T]| out
            .iter_mut()
            .zip(v)
            .for_each(|(out, &v)| *out = v * tau / (tau + T::one())))
        .with_value(|x| x.iter().map(|x| x.as_f64().powi(2) / 2.0).sum()),
    ];
    if len > 0 {
        functions.extend(all![
            Maximum,
            Simplex::new(2.0)?,
            Slab::new(&offset, -0.3, 0.4)?,
            Slab::half_space(&offset, -1.0)?
        ]);
    }
    if len.is_multiple_of(3) {
        functions.extend(all![
            ExponentialCone,
            GroupL2::across(0.7, 3)?,
            Nuclear::new(0.9, len / 3, 3)?,
            NuclearBall::new(1.5, 3, len / 3)?
        ]);
    }
    if side * side == len {
        functions.extend(all![NegativeLogDet::new(side)?, SemidefiniteCone::new(side)?]);
    }
    Ok(functions)
}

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
        L1::new(&[1.0, -2.0]),
        "entry 1: the weight of L1 must be finite and not negative, but is -2",
    );
    assert_refused(Bounds::new(1.0, 0.0), "the lower bound");
    assert_refused(Hinge::new(&[1.0, 0.0]), "+1 or −1");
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
