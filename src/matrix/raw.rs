//! Matrices from the plain arrays that other libraries hand out.

use nalgebra::DMatrix;

use super::{Matrix, sparse_from_entries};
use crate::validate::{affordable, same_size};
use crate::{Error, Real, Result};

/// The entries (lane, index, value) of a compressed matrix whose indices are below `bound`.
fn entries<I: Copy + TryInto<usize>, T: Real>(
    (lanes, bound): (usize, usize),
    offsets: &[I],
    indices: &[I],
    values: &[T],
) -> Result<Vec<(usize, usize, f64)>> {
    affordable("the matrix", &[lanes.max(bound)])?;
    same_size("the list of offsets", lanes + 1, offsets.len())?;
    same_size("the list of indices", values.len(), indices.len())?;
    let offsets: Option<Vec<usize>> =
        offsets.iter().map(|&offset| offset.try_into().ok()).collect();
    let offsets = offsets
        .filter(|offsets| offsets.is_sorted() && offsets[lanes] - offsets[0] == values.len());
    let Some(offsets) = offsets else {
        return Err(Error::invalid(
            "the offsets",
            format!("they must rise by {} in all, and never fall", values.len()),
        ));
    };
    let places = offsets
        .windows(2)
        .enumerate()
        .flat_map(|(lane, ends)| (ends[0]..ends[1]).map(move |at| (lane, at)));
    let entry = |(lane, at): (usize, usize)| {
        let at = at - offsets[0];
        let index = indices[at].try_into().ok().filter(|&index| index < bound);
        let outside = || Error::invalid("the indices", format!("entry {at} is not in 0..{bound}"));
        Ok((lane, index.ok_or_else(outside)?, values[at].as_f64()))
    };
    places.map(entry).collect()
}

impl Matrix {
    /// A dense matrix from one row after another, as ndarray and NumPy store it.
    ///
    /// # Errors
    ///
    /// There are not `rows·cols` values.
    pub fn from_row_major<T: Real>(rows: usize, cols: usize, values: &[T]) -> Result<Self> {
        same_size("the list of values", rows.saturating_mul(cols), values.len())?;
        affordable("the matrix", &[rows.max(cols)])?;
        Ok(Self::Dense(DMatrix::from_fn(rows, cols, |i, j| values[i * cols + j].as_f64())))
    }

    /// A sparse matrix from compressed rows, as sprs and SciPy store them. The indices may be of any integer
    /// type and in any order, and repeated ones add up.
    ///
    /// ```
    /// use admm::Matrix;
    ///
    /// let sparse = Matrix::from_csr(2, 3, &[0_u32, 2, 3], &[2, 0, 1], &[5.0, 1.0, 7.0])?;
    /// let dense = Matrix::from_row_major(2, 3, &[1.0, 0.0, 5.0, 0.0, 7.0, 0.0])?;
    /// assert_eq!(sparse.to_dense()?, dense.to_dense()?);
    /// # Ok::<(), admm::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The lengths do not agree, the offsets fall, or an index is outside the matrix.
    pub fn from_csr<I: Copy + TryInto<usize>, T: Real>(
        rows: usize,
        cols: usize,
        offsets: &[I],
        indices: &[I],
        values: &[T],
    ) -> Result<Self> {
        Ok(Self::Sparse(sparse_from_entries(
            rows,
            cols,
            entries((rows, cols), offsets, indices, values)?,
        )))
    }

    /// The same from compressed columns.
    ///
    /// # Errors
    ///
    /// As for [`from_csr`](Self::from_csr).
    pub fn from_csc<I: Copy + TryInto<usize>, T: Real>(
        rows: usize,
        cols: usize,
        offsets: &[I],
        indices: &[I],
        values: &[T],
    ) -> Result<Self> {
        let entries = entries((cols, rows), offsets, indices, values)?;
        Ok(Self::Sparse(sparse_from_entries(
            rows,
            cols,
            entries.into_iter().map(|(j, i, value)| (i, j, value)),
        )))
    }
}
