//! Symmetric matrices as vectors: the lower triangle by columns, with the entries off the diagonal
//! times √2. Inner products and norms are then those of the matrices.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// The entries of a triangle, or `usize::MAX` if they are past counting.
pub(crate) fn len(side: usize) -> usize {
    side.checked_mul(side.saturating_add(1)).map_or(usize::MAX, |twice| twice / 2)
}

/// The place of entry (i, j), which is that of (j, i) too.
#[inline]
pub(crate) fn index(side: usize, i: usize, j: usize) -> usize {
    let (row, column) = (i.max(j), i.min(j));
    column * (2 * side - column - 1) / 2 + row
}

/// The row and the column of the entry at `place`.
pub(crate) fn position(side: usize, place: usize) -> (usize, usize) {
    // Counted from the end, the columns have 1, 2, 3, … entries.
    let from_end = len(side) - 1 - place;
    let column = side - 1 - ((8 * from_end + 1).isqrt() - 1) / 2;
    (place - index(side, column, column) + column, column)
}

/// The row and the column of each entry, in order.
pub(crate) fn positions(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side).flat_map(move |j| (j..side).map(move |i| (i, j)))
}

/// The factor on entry (i, j).
#[inline]
pub(crate) fn weight(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

/// Writes the lower triangle of `matrix`.
pub(crate) fn unpack(packed: &[f64], side: usize, matrix: &mut [f64]) {
    for j in 0..side {
        let (from, to) =
            (&packed[index(side, j, j)..][..side - j], &mut matrix[j * side..][j..side]);
        to.iter_mut().zip(from).for_each(|(to, from)| *to = FRAC_1_SQRT_2 * from);
        to[0] = from[0];
    }
}

/// Reads the lower triangle of `matrix`.
pub(crate) fn pack(matrix: &[f64], side: usize, packed: &mut [f64]) {
    for j in 0..side {
        let (from, to) =
            (&matrix[j * side..][j..side], &mut packed[index(side, j, j)..][..side - j]);
        to.iter_mut().zip(from).for_each(|(to, from)| *to = SQRT_2 * from);
        to[0] = from[0];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_and_positions_are_inverses() {
        for side in 1..12 {
            for (place, (i, j)) in positions(side).enumerate() {
                assert_eq!((index(side, j, i), position(side, place)), (place, (i, j)));
            }
        }
    }
}
