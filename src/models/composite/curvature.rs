//! What a square's curvature adds to the test of optimality.
//!
//! The test weighs each dual residual rⱼ against its terms and against xⱼ. That is too strict where x has an offset. It is
//! too lax where a column has one: beside an intercept, times such as 1.7e9 + i have a slope that is a billionth of its
//! terms, however wrong the fit is. But a tangent of ½‖Ax − b‖² that is tilted by r falls by exactly ½rᵀ(AᵀA)⁻¹r. So where
//! that is known, it takes the place of r.

use super::quadratic::Square;
use crate::linsolve::dense::PivotedQr;
use crate::problem::Tangent;
use crate::real::{converted, resolution};
use crate::{Real, kernel};

/// A column is nearly constant if its spread is within these shares of its mean.
const NEARLY_CONSTANT: (f64, f64) = (1e-12, 1e-2);
/// A column with less than this share of its length left may be a combination of the others, but for rounding.
const DEPENDENT: f64 = 1e-11;
/// The most entries of a square, and the most operations in its factorisation.
const MOST_ENTRIES: f64 = 1e7;
const MOST_WORK: f64 = 1e9;

pub(super) enum Curvature {
    Unknown,
    /// The entries of AᵀA, which is diagonal.
    Diagonal(Vec<f64>),
    /// For each independent column: its index, its length, and its unit vector's column of the triangle R of A = QR.
    Triangle(Vec<(usize, f64, Vec<f64>)>),
}

impl Curvature {
    pub fn of<T: Real>(square: &Square<T>) -> Self {
        diagonal(square).or_else(|| triangle(square)).unwrap_or(Self::Unknown)
    }

    /// Moves the tangent's slope to the `balancing` one where it can, for a square with this weight.
    pub fn tilt<T: Real>(&self, weight: f64, balancing: &[T], tangent: &mut Tangent<T>) {
        let Tangent { point, slope, gap, .. } = tangent;
        match self {
            Self::Unknown => {}
            Self::Diagonal(entries) => {
                for (j, curvature) in entries.iter().map(|entry| weight * entry).enumerate() {
                    let residual = (slope[j] - balancing[j]).as_f64().abs();
                    if residual < 2.0 * curvature * point[j].as_f64().abs() {
                        slope[j] = balancing[j];
                        *gap += residual * residual / (2.0 * curvature);
                    }
                }
            }
            Self::Triangle(columns) => {
                // This solves Rᵀy = r.
                let mut y = Vec::with_capacity(columns.len());
                for (k, (j, length, of_r)) in columns.iter().enumerate() {
                    // An optimal value of zero has no room for the rounding error of a slope.
                    let rounding = resolution::<f64>() * slope[*j].as_f64().abs();
                    let residual = kernel::shrink((slope[*j] - balancing[*j]).as_f64(), rounding);
                    y.push((residual / length - kernel::dot(&of_r[..k], &y)) / of_r[k]);
                }
                *gap += kernel::dot(&y, &y) / (2.0 * weight);
                // With dependent columns, that is only a part of the fall, and r must be small too.
                if columns.len() == slope.len() {
                    slope.copy_from_slice(balancing);
                }
            }
        }
    }
}

/// AᵀA is diagonal if it multiplies each entry of two different vectors by the same factor.
fn diagonal<T: Real>(square: &Square<T>) -> Option<Curvature> {
    let (rows, cols) = square.operator.shape();
    // A tall matrix is nearly always one of data.
    if rows > cols {
        return None;
    }
    let (mut image, mut back) = (vec![T::zero(); rows], vec![T::zero(); cols]);
    let varied: Vec<T> = (0..cols).map(|j| T::cast(2.0 + kernel::probe_entry(j, 0))).collect();
    let mut factors = |x: &[T]| {
        square.operator.apply(x, &mut image);
        square.operator.apply_adjoint(&image, &mut back);
        back.iter_mut().zip(x).for_each(|(back, &x)| *back /= x);
        converted::<T, f64>(&back)
    };
    let (first, second) = (factors(&vec![T::one(); cols]), factors(&varied));
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= resolution::<T>() * a;
    first.iter().zip(&second).all(agree).then_some(Curvature::Diagonal(first))
}

/// Only a square with a nearly constant column is worth a factorisation.
fn triangle<T: Real>(square: &Square<T>) -> Option<Curvature> {
    let (rows, cols) = square.operator.shape();
    let entries = rows as f64 * cols as f64;
    let is_affordable = entries <= MOST_ENTRIES && entries * rows.min(cols) as f64 <= MOST_WORK;
    if !(is_affordable && has_nearly_constant_column(square)) {
        return None;
    }
    let mut matrix = square.operator.to_matrix()?.to_dense().ok()?;
    let lengths: Vec<f64> = matrix.column_iter().map(|column| column.norm()).collect();
    for (mut column, &length) in matrix.column_iter_mut().zip(&lengths) {
        column /= length.max(f64::MIN_POSITIVE);
    }
    let PivotedQr { basis, columns } = PivotedQr::of(matrix.as_slice(), rows, cols, DEPENDENT);
    let independent = columns.into_iter().take(basis.len() / rows);
    Some(Curvature::Triangle(independent.map(|(j, of_r)| (j, lengths[j], of_r)).collect()))
}

/// A column's product with a vector of mean zero shows its spread. One such product may be small by chance.
fn has_nearly_constant_column<T: Real>(square: &Square<T>) -> bool {
    const TRIALS: u64 = 3;
    let (rows, cols) = square.operator.shape();
    let mut constant = vec![T::one(); rows];
    Square::weigh(&square.roots, &mut constant);
    let (mut sums, mut spreads) = (vec![T::zero(); cols], vec![T::zero(); cols]);
    square.operator.apply_adjoint(&constant, &mut sums);

    let (mut suspects, (least, most)) = ((0..cols).collect::<Vec<_>>(), NEARLY_CONSTANT);
    (0..TRIALS).all(|seed| {
        let mut varying: Vec<T> = kernel::probe(rows, seed);
        let along = kernel::dot(&varying, &constant) / kernel::dot(&constant, &constant);
        kernel::axpy(T::cast(-along), &constant, &mut varying);
        square.operator.apply_adjoint(&varying, &mut spreads);
        let share = |j: usize| (spreads[j] / sums[j]).as_f64().abs() * (rows as f64).sqrt();
        suspects.retain(|&j| least < share(j) && share(j) < most);
        !suspects.is_empty()
    })
}
