//! An instance of every function in the catalogue.

use admm::operator::{Diagonal, Selection};
use admm::prox::*;
use admm::{Real, Result};

use crate::data::Random;

pub type Named<T> = (&'static str, Box<dyn Prox<T>>);

/// Every function that takes `len` entries.
pub fn catalogue<T: Real>(len: usize, seed: u64) -> Result<Vec<Named<T>>> {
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
        LogPoisson::new(&sizes)?,
        Weighted::new(Huber::new(0.5)?, &sizes)?,
        Repeat::new(L2::new(0.4)?, 1)?,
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
    if len >= 2 {
        functions.extend(all![RotatedCone::new(), PowerCone::new(&[1.0, 3.0])?]);
    }
    if let Some(side) = (0..=len).find(|side| side * (side + 1) == 2 * len) {
        functions.extend(all![PackedSemidefiniteCone::new(side)?]);
    }
    if len.is_multiple_of(3) {
        functions.extend(all![
            ExponentialCone,
            Repeat::new(SecondOrderCone, 3)?,
            DualCone::new(ExponentialCone),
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
