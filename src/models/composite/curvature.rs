//! The descent that an offset in a column of the data hides from the test of optimality.
//!
//! Beside an intercept, a column of times such as 1.7e9 + i has a slope that is a billionth of its terms, however wrong
//! the fit is. But the squares would fall by ½‖R⁻ᵀr‖², where r is the dual residual and R the triangle of their QR
//! factorisation. That is added to the objective's error.

use super::quadratic::Square;
use crate::linsolve::dense::PivotedQr;
use crate::{Real, kernel};

/// A column is nearly constant if its spread is within these shares of its mean.
const NEARLY_CONSTANT: (f64, f64) = (1e-12, 1e-3);
/// A column with less than this share of its length left may be a combination of the others, but for rounding.
const DEPENDENT: f64 = 1e-11;
/// The most entries of a square, and the most operations in its factorisation.
const MOST_ENTRIES: f64 = 1e7;
const MOST_WORK: f64 = 1e9;

/// For each independent column: its index, its length, and the coordinates of its unit vector.
pub(super) struct Triangle(Vec<(usize, f64, Vec<f64>)>);

impl Triangle {
    /// That of a square with a nearly constant column. Any other needs none, and gets an empty one.
    pub fn of<T: Real>(square: &Square<T>) -> Self {
        let (rows, cols) = square.operator.shape();
        let entries = rows as f64 * cols as f64;
        let is_affordable = entries <= MOST_ENTRIES && entries * rows.min(cols) as f64 <= MOST_WORK;
        let is_needed = is_affordable && has_nearly_constant_column(square);
        let matrix = is_needed.then(|| square.operator.to_matrix()?.to_dense().ok()).flatten();
        let Some(mut matrix) = matrix else { return Self(Vec::new()) };

        let lengths: Vec<f64> = matrix.column_iter().map(|column| column.norm()).collect();
        for (mut column, &length) in matrix.column_iter_mut().zip(&lengths) {
            column /= length.max(f64::MIN_POSITIVE);
        }
        let PivotedQr { basis, columns } = PivotedQr::of(matrix.as_slice(), rows, cols, DEPENDENT);
        let independent = columns.into_iter().take(basis.len() / rows);
        Self(independent.map(|(j, coordinates)| (j, lengths[j], coordinates)).collect())
    }

    /// ½‖R⁻ᵀr‖².
    pub fn descent(&self, residual: impl Fn(usize) -> f64) -> f64 {
        let mut solved = Vec::with_capacity(self.0.len());
        for (k, (j, length, coordinates)) in self.0.iter().enumerate() {
            let known = kernel::dot(&coordinates[..k], &solved);
            solved.push((residual(*j) / length - known) / coordinates[k]);
        }
        kernel::dot(&solved, &solved) / 2.0
    }
}

/// A column's product with a vector of mean zero shows its spread.
fn has_nearly_constant_column<T: Real>(square: &Square<T>) -> bool {
    let (rows, cols) = square.operator.shape();
    let mut constant = vec![T::one(); rows];
    Square::weigh(&square.roots, &mut constant);
    let mut varying: Vec<T> = kernel::probe(rows, 0);
    let along = kernel::dot(&varying, &constant) / kernel::dot(&constant, &constant);
    kernel::axpy(T::cast(-along), &constant, &mut varying);

    let (mut sums, mut spreads) = (vec![T::zero(); cols], vec![T::zero(); cols]);
    square.operator.apply_adjoint(&constant, &mut sums);
    square.operator.apply_adjoint(&varying, &mut spreads);
    let share = |(spread, sum): (&T, &T)| (*spread / *sum).as_f64().abs() * (rows as f64).sqrt();
    let (least, most) = NEARLY_CONSTANT;
    spreads.iter().zip(&sums).map(share).any(|share| least < share && share < most)
}
