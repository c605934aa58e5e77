//! Total variation, with no field for the gradient.

use std::ops::Range;

use super::grid::{Grid, SPAN};
use crate::{Real, kernel};

/// Runs of at most `SPAN` columns, each with the distance to a pixel's right-hand neighbour. The
/// last column is its own neighbour.
fn spans(width: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
    let last = width - 1;
    (0..last)
        .step_by(SPAN)
        .map(move |start| (start..last.min(start + SPAN), 1))
        .chain([(last..width, 0)])
}

/// `Σ term(|∇u|)` over some lines of an image or a volume, with no field for the gradient.
pub(super) fn variation_of_lines<T: Real>(
    grid: &Grid,
    u: &[T],
    lines: Range<usize>,
    term: impl Fn(f64) -> f64 + Sync + Copy,
) -> f64 {
    let (mut sum, mut squares) = (0.0, [T::zero(); SPAN]);
    for (line, (span, shift)) in
        lines.flat_map(|line| spans(grid.width).map(move |span| (line, span)))
    {
        let squares = &mut squares[..span.len()];
        squares.fill(T::zero());
        for row in line * grid.channels..(line + 1) * grid.channels {
            let [here, below, behind] = [Some(row), grid.along(1, row).2, grid.along(2, row).2]
                .map(|other| &grid.row(u, other.unwrap_or(row))[span.start..]);
            kernel::map([here, &here[shift..], below, behind], squares, |[u, x, y, z], sum| {
                sum + (x - u) * (x - u) + (y - u) * (y - u) + (z - u) * (z - u)
            });
        }
        sum += kernel::sum([squares], move |[square]| term(square.as_f64().sqrt()));
    }
    sum
}
