//! The three measures of optimality that all models share. `docs/stopping.md` has the formulas.
//!
//! A residual is measured against the terms that cancel in it, so no measure depends on the units of a row, of an
//! unknown or of the objective.

use super::{Criterion, Evidence, Place};
use crate::Real;
use crate::kernel::{self, relative};

/// A row or a column whose terms all vanish is measured against this share of the median one.
const SHARE_OF_MEDIAN: f64 = 1e-3;
/// The share of ε by which the errors of many roundings, of either sign, change a sum.
const TYPICAL_ROUNDING: f64 = 0.03;
/// The error that rounding the answer causes is excused up to this many times the tolerance.
pub(crate) const ROUNDING_ALLOWANCE: f64 = 30.0;
/// Rounding is excused only for terms up to this many times those that the data call for.
pub(crate) const RUNAWAY: f64 = 100.0;

/// The likely rounding error of a sum whose terms have this size in all.
pub(crate) fn typical_rounding<T: Real>(terms: f64) -> f64 {
    TYPICAL_ROUNDING * T::epsilon().as_f64() * terms
}

/// The largest residual over its size, and its index. A NaN counts as the largest.
fn worst(residuals_and_sizes: impl Iterator<Item = (f64, f64)>) -> (f64, Option<usize>) {
    let mut worst = (0.0, None);
    for (index, (residual, size)) in residuals_and_sizes.enumerate() {
        let share = relative(residual, size);
        if share > worst.0 || share.is_nan() {
            worst = (share, Some(index));
        }
    }
    worst
}

/// From each row's distance from its set, and the size of its terms.
pub(crate) fn violation(rows: impl Iterator<Item = (f64, f64)>) -> Criterion {
    let (value, row) = worst(rows);
    let criterion = Criterion::new("relative violation of a constraint", value);
    Criterion { place: row.map(Place::Row), ..criterion.resting_on(Evidence::Estimate) }
}

/// From each entry of |∇G + B*λ|, and the size of its terms.
pub(crate) fn stationarity(columns: impl Iterator<Item = (f64, f64)>) -> Criterion {
    let (value, column) = worst(columns);
    let criterion = Criterion::new("relative dual residual", value);
    Criterion { place: column.map(Place::Unknown), ..criterion.resting_on(Evidence::Estimate) }
}

/// From an estimate of the objective's error, and the size of the objective.
pub(crate) fn objective_error(error: f64, size: f64) -> Criterion {
    let share = relative(error, size);
    let share = if share.is_nan() { f64::INFINITY } else { share };
    Criterion::new("estimated relative error of the objective", share)
        .resting_on(Evidence::Estimate)
}

/// What stands in for a size that vanishes, as that of the row x = 0 does.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Floor {
    /// A share of the median size that is not zero. One huge size does not move it.
    pub typical: f64,
    /// The largest size, whose rounding error can reach any other.
    pub largest: f64,
}

impl Floor {
    /// The same share of the geometric mean of the median and the largest size.
    pub fn towards_largest(&self) -> f64 {
        (self.typical * SHARE_OF_MEDIAN * self.largest).sqrt()
    }

    /// The `sizes` must be in common units. They are left in another order.
    pub fn of(sizes: &mut Vec<f64>) -> Self {
        sizes.retain(|&size| size > 0.0);
        let middle = sizes.len() / 2;
        let median = match sizes.is_empty() {
            true => 0.0,
            false => *sizes.select_nth_unstable_by(middle, f64::total_cmp).1,
        };
        Self { typical: SHARE_OF_MEDIAN * median, largest: kernel::max_abs(sizes) }
    }
}
