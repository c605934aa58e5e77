//! Symmetric Gauss-Seidel.

use crate::kernel::sparse::{Lanes, lane_dot};

/// One sweep forwards and one backwards on `Ax = b`, for a symmetric A that is stored whole.
/// Unknowns with a zero diagonal keep their values.
pub(crate) fn symmetric_sweep(matrix: Lanes<f64>, diagonal: &[f64], b: &[f64], x: &mut [f64]) {
    for i in (0..x.len()).chain((0..x.len()).rev()).filter(|&i| diagonal[i] > 0.0) {
        x[i] += (b[i] - lane_dot(matrix, i, x)) / diagonal[i];
    }
}
