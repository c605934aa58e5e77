//! Products of a vector with a compressed sparse matrix.
//!
//! A lane is a column of a CSC matrix or a row of a CSR one.

use super::split;
use crate::Real;

/// The offsets, indices and values of a compressed matrix.
pub(crate) type Lanes<'a, T> = (&'a [usize], &'a [usize], &'a [T]);

/// The inner product of one lane with `x`.
#[inline]
pub(crate) fn lane_dot<T: Real>((offsets, indices, values): Lanes<T>, lane: usize, x: &[T]) -> T {
    let entries = offsets[lane]..offsets[lane + 1];
    let ((index_pairs, last_index), (value_pairs, last_value)) =
        (indices[entries.clone()].as_chunks::<2>(), values[entries].as_chunks::<2>());
    let mut sums = [T::zero(); 2];
    for (&[i, j], &[a, b]) in index_pairs.iter().zip(value_pairs) {
        sums = [sums[0] + a * x[i], sums[1] + b * x[j]];
    }
    if let ([i], [a]) = (last_index, last_value) {
        sums[0] += *a * x[*i];
    }
    sums[0] + sums[1]
}

/// `out += scale·lane`.
#[inline]
pub(crate) fn lane_axpy<T: Real>(
    (offsets, indices, values): Lanes<T>,
    lane: usize,
    scale: T,
    out: &mut [T],
) {
    let entries = offsets[lane]..offsets[lane + 1];
    for (&i, &value) in indices[entries.clone()].iter().zip(&values[entries]) {
        out[i] += scale * value;
    }
}

/// `out[k] = lane k · x`.
pub(crate) fn gather<T: Real>(lanes: Lanes<T>, x: &[T], out: &mut [T]) {
    split(out.len(), 1 + lanes.2.len() / out.len().max(1), [out], |range, [out]| {
        range.zip(out).for_each(|(lane, out)| *out = lane_dot(lanes, lane, x));
        []
    });
}

/// `out = Σ x[k]·lane k`.
pub(crate) fn scatter<T: Real>(lanes: Lanes<T>, x: &[T], out: &mut [T]) {
    out.fill(T::zero());
    for (lane, &scale) in x.iter().enumerate().filter(|(_, scale)| !scale.is_zero()) {
        lane_axpy(lanes, lane, scale, out);
    }
}
