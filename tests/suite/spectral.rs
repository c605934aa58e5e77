//! The proxes that rest on a decomposition, against closed forms. The sides lie on both sides of 128,
//! where the decompositions change algorithm.

use admm::Result;
use admm::nalgebra::{DMatrix, DVector};
use admm::prox::{LeastSquares, NegativeLogDet, Nuclear, Prox, Quadratic, SemidefiniteCone};

use crate::data::Random;

const SIDES: [usize; 5] = [100, 127, 128, 129, 300];
const SCALES: [f64; 5] = [1e-15, 1e-7, 1.0, 1e12, 1e15];

/// A symmetric matrix that is known as Q·diag(values)·Qᵀ.
struct Known {
    vectors: DMatrix<f64>,
    values: DVector<f64>,
}

impl Known {
    /// Blocks of side `block` on the diagonal, each turned by a reflection.
    fn new(side: usize, block: usize, value: impl Fn(usize) -> f64) -> Self {
        let (mut vectors, mut random) = (DMatrix::identity(side, side), Random::new(1));
        for start in (0..side).step_by(block) {
            let len = block.min(side - start);
            let normal = DVector::from_vec(random.vector(len)).normalize();
            vectors.view_mut((start, start), (len, len)).ger(-2.0, &normal, &normal, 1.0);
        }
        Self { vectors, values: DVector::from_fn(side, |i, _| value(i)) }
    }

    /// Blocks, repeated values, and low rank.
    fn all(side: usize) -> [Self; 3] {
        [
            Self::new(side, 20, |i| if i % 20 == 0 { 1.0 + (i / 20 % 3) as f64 } else { 0.0 }),
            Self::new(side, side, |i| [2.0, 2.0, -1.0, 0.25][i % 4]),
            Self::new(side, side, |i| [3.0, -1.5].get(i).copied().unwrap_or(0.0)),
        ]
    }

    fn map(&self, function: impl Fn(f64) -> f64) -> DMatrix<f64> {
        let mut scaled = self.vectors.clone();
        scaled.column_iter_mut().zip(&self.values).for_each(|(mut q, &value)| q *= function(value));
        let product = scaled * self.vectors.transpose();
        (&product + product.transpose()) / 2.0
    }
}

/// Each side with each structure. The scales take turns, so that each meets every side and structure.
fn for_each_case(check: impl Fn(&Known, usize, f64) -> Result<()>) -> Result<()> {
    for (turn, side) in SIDES.into_iter().enumerate() {
        for (offset, known) in Known::all(side).iter().enumerate() {
            for scale in [0, 3].map(|skip| SCALES[(turn + offset + skip) % SCALES.len()]) {
                check(known, side, scale)?;
            }
        }
    }
    Ok(())
}

#[track_caller]
fn assert_prox(mut function: impl Prox<f64>, v: &[f64], tau: f64, expected: &[f64]) -> Result<()> {
    let mut out = vec![0.0; v.len()];
    function.prox(v, tau, &mut out)?;
    let [out, expected] = [&out, expected].map(DVector::from_column_slice);
    let error = (out - &expected).amax() / expected.amax();
    assert!(error < 1e-9, "{error:e} with {} entries and τ = {tau:e}", v.len());
    Ok(())
}

#[test]
fn the_nuclear_norm_shrinks_every_singular_value() -> Result<()> {
    for_each_case(|known, side, scale| {
        let matrix = known.map(|value| scale * value);
        let shrunk = known.map(|value| scale * (value - value.clamp(-0.5, 0.5)));
        let norm = Nuclear::new(1.0, side, side)?;
        let value = norm.value(matrix.as_slice()).unwrap();
        assert!((value / (scale * known.values.abs().sum()) - 1.0).abs() < 1e-9);
        assert_prox(norm, matrix.as_slice(), 2.0 / scale, shrunk.as_slice())
    })
}

#[test]
fn the_semidefinite_cone_clears_every_negative_eigenvalue() -> Result<()> {
    for_each_case(|known, side, scale| {
        let [matrix, nearest] =
            [f64::NEG_INFINITY, 0.0].map(|least| known.map(|value| scale * value.max(least)));
        assert_prox(SemidefiniteCone::new(side)?, matrix.as_slice(), 1.0, nearest.as_slice())
    })
}

#[test]
fn the_log_determinant_moves_every_eigenvalue() -> Result<()> {
    for_each_case(|known, side, scale| {
        let matrix = known.map(|value| scale * value);
        let moved = known.map(|value| scale * (value + (value * value + 4.0).sqrt()) / 2.0);
        assert_prox(NegativeLogDet::new(side)?, matrix.as_slice(), scale.powi(-2), moved.as_slice())
    })
}

#[test]
fn squares_and_quadratics_divide_by_every_eigenvalue() -> Result<()> {
    for_each_case(|known, side, scale| {
        let (v, zero) = (DVector::from_vec(Random::new(2).vector(side)), vec![0.0; side]);
        let expected = known.map(|value| (1.0 + value * value).recip()) * &v;
        let squares = LeastSquares::new(known.map(|value| scale * value), &zero)?;
        assert_prox(squares, v.as_slice(), scale * scale, expected.as_slice())?;
        let quadratic = Quadratic::new(known.map(|value| scale * value * value), &zero)?;
        assert_prox(quadratic, v.as_slice(), scale, expected.as_slice())
    })
}
