//! Products of a vector with a dense matrix that is stored by columns.

use super::{dot, split, vectorized};
use crate::Real;

/// `out = Aᵀy`.
pub(crate) fn transposed_product<T: Real>(matrix: &[T], y: &[T], out: &mut [T]) {
    let rows = y.len();
    split(out.len(), rows, [out], |columns, [out]| {
        for (j, out) in columns.zip(out) {
            *out = T::cast(dot(&matrix[j * rows..][..rows], y));
        }
        []
    });
}

/// `out = Ax`.
pub(crate) fn product<T: Real>(matrix: &[T], x: &[T], out: &mut [T]) {
    let rows = out.len();
    // Pieces of at least 512 rows keep each column's reads long.
    split(rows, x.len().min(64), [out], |range, [out]| {
        out.fill(T::zero());
        let column = |j: usize| &matrix[j * rows..][range.clone()];
        let (quads, rest) = x.as_chunks::<4>();
        for (k, &scales) in quads.iter().enumerate().filter(|(_, quad)| **quad != [T::zero(); 4]) {
            add_four([0, 1, 2, 3].map(|i| column(4 * k + i)), scales, out);
        }
        for (i, &scale) in rest.iter().enumerate() {
            super::axpy(scale, column(4 * quads.len() + i), out);
        }
        []
    });
}

/// `out += Σ scales[k]·columns[k]`, reading and writing `out` once for all four.
pub(crate) fn add_four<T: Real>(columns: [&[T]; 4], scales: [T; 4], out: &mut [T]) {
    let [s0, s1, s2, s3] = scales;
    super::map(columns, out, move |[a, b, c, d], out| {
        out + ((s0 * a + s1 * b) + (s2 * c + s3 * d))
    });
}

/// `out = Σⱼ coefficient(j, aⱼ·x)·aⱼ` over the columns aⱼ. A column is still in cache for its
/// second use, so the matrix comes from memory once.
pub(crate) fn project_and_expand<T: Real>(
    matrix: &[T],
    x: &[T],
    mut coefficient: impl FnMut(usize, f64) -> f64,
    out: &mut [T],
) {
    out.fill(T::zero());
    let rows = x.len().max(1);
    let mut quads = matrix.chunks_exact(4 * rows);
    for (k, quad) in quads.by_ref().enumerate() {
        let columns = [0, 1, 2, 3].map(|i| &quad[i * rows..][..rows]);
        let dots = dot_four(columns, x);
        add_four(columns, [0, 1, 2, 3].map(|i| T::cast(coefficient(4 * k + i, dots[i]))), out);
    }
    let done = matrix.len() / (4 * rows) * 4;
    for (i, column) in quads.remainder().chunks_exact(rows).enumerate() {
        super::axpy(T::cast(coefficient(done + i, dot(column, x))), column, out);
    }
}

/// The inner products of `x` with four columns.
pub(crate) fn dot_four<T: Real>([a, b, c, d]: [&[T]; 4], x: &[T]) -> [f64; 4] {
    super::pass([a, b, c, d, x], [], |[a, b, c, d, x], []| {
        let x = x.as_f64();
        ([], [a.as_f64() * x, b.as_f64() * x, c.as_f64() * x, d.as_f64() * x])
    })
}

/// Solves `LLᵀx = b` in place, for `L` in the lower triangle of a square matrix.
pub(crate) fn cholesky_solve(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    vectorized(
        #[inline(always)]
        || {
            for j in 0..n {
                let column = &factor[j * n..][j..n];
                let pivot = x[j] / column[0];
                x[j] = pivot;
                for (x, l) in x[j + 1..].iter_mut().zip(&column[1..]) {
                    *x -= pivot * l;
                }
            }
            for j in (0..n).rev() {
                let column = &factor[j * n..][j..n];
                x[j] = (x[j] - short_dot(&column[1..], &x[j + 1..])) / column[0];
            }
        },
    );
}

/// An inner product with no dispatch or threads, for use inside a vectorised loop.
#[inline(always)]
pub(crate) fn short_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x_rows, x_rest), (y_rows, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (x, y) in x_rows.iter().zip(y_rows) {
        for k in 0..8 {
            lanes[k] += x[k] * y[k];
        }
    }
    let rest = x_rest.iter().zip(y_rest).fold(0.0, |sum, (x, y)| sum + x * y);
    rest + (((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
        + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7])))
}
