//! Building a [`Matrix`] from nalgebra's types and from entries.

use nalgebra::DMatrix;
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use super::Matrix;
use crate::Real;

/// For `f64` this reuses the allocation and does nothing.
fn widen<T: Real>(values: Vec<T>) -> Vec<f64> {
    values.into_iter().map(T::as_f64).collect()
}

fn widen_csc<T: Real>(matrix: CscMatrix<T>) -> CscMatrix<f64> {
    let (pattern, values) = matrix.into_pattern_and_values();
    CscMatrix::try_from_pattern_and_values(pattern, widen(values))
        .expect("the pattern and the number of values are unchanged")
}

/// A CSC matrix from parts that the caller has built in order.
pub(super) fn assemble(
    rows: usize,
    offsets: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<f64>,
) -> CscMatrix<f64> {
    CscMatrix::try_from_csc_data(rows, offsets.len() - 1, offsets, indices, values)
        .expect("the columns are sorted and in range")
}

/// A CSC matrix from entries (row, column, value) that are in range. Duplicates add up, and zeros
/// stay in the pattern.
pub(crate) fn sparse_from_entries(
    rows: usize,
    cols: usize,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> CscMatrix<f64> {
    let entries: Vec<_> = entries.into_iter().collect();
    // A counting sort by column. `offsets[j + 1]` is the place of the next entry of column j, and so at last its end.
    let mut offsets = vec![0; cols + 1];
    entries.iter().for_each(|&(_, j, _)| offsets[j + 1] += 1);
    let mut size = 0;
    offsets[1..].iter_mut().for_each(|offset| size += std::mem::replace(offset, size));
    let (mut indices, mut values) = (vec![0; size], vec![0.0; size]);
    for (i, j, value) in entries {
        (indices[offsets[j + 1]], values[offsets[j + 1]]) = (i, value);
        offsets[j + 1] += 1;
    }
    if offsets.windows(2).all(|ends| indices[ends[0]..ends[1]].is_sorted_by(|a, b| a < b)) {
        return assemble(rows, offsets, indices, values);
    }
    let column = |ends: &[usize]| (ends[0]..ends[1]).map(|k| (indices[k], values[k]));
    sparse_from_columns(rows, offsets.windows(2).map(column))
}

/// A CSC matrix from the entries (row, value) of each column, in any order. Duplicates add up.
pub(crate) fn sparse_from_columns<C: Iterator<Item = (usize, f64)>>(
    rows: usize,
    columns: impl Iterator<Item = C>,
) -> CscMatrix<f64> {
    let (mut offsets, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    let mut entries = Vec::new();
    for column in columns {
        entries.clear();
        entries.extend(column);
        entries.sort_by_key(|&(row, _)| row);
        for duplicates in entries.chunk_by(|a, b| a.0 == b.0) {
            indices.push(duplicates[0].0);
            values.push(duplicates.iter().map(|&(_, value)| value).sum());
        }
        offsets.push(indices.len());
    }
    assemble(rows, offsets, indices, values)
}

impl<T: Real> From<DMatrix<T>> for Matrix {
    fn from(matrix: DMatrix<T>) -> Self {
        let (rows, cols) = matrix.shape();
        Self::Dense(DMatrix::from_vec(rows, cols, widen(matrix.data.into())))
    }
}

impl<T: Real> From<&DMatrix<T>> for Matrix {
    fn from(matrix: &DMatrix<T>) -> Self {
        Self::Dense(matrix.map(T::as_f64))
    }
}

impl<T: Real> From<CscMatrix<T>> for Matrix {
    fn from(matrix: CscMatrix<T>) -> Self {
        Self::Sparse(widen_csc(matrix))
    }
}

impl<T: Real> From<CsrMatrix<T>> for Matrix {
    fn from(matrix: CsrMatrix<T>) -> Self {
        CscMatrix::from(&matrix).into()
    }
}

impl<T: Real> From<CooMatrix<T>> for Matrix {
    fn from(matrix: CooMatrix<T>) -> Self {
        CscMatrix::from(&matrix).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_in_any_order_add_their_duplicates() {
        let columns = [vec![(2, 1.0), (0, 5.0), (2, 3.0)], vec![]];
        let matrix = sparse_from_columns(3, columns.into_iter().map(Vec::into_iter));
        assert_eq!(DMatrix::from(&matrix), nalgebra::dmatrix![5.0, 0.0; 0.0, 0.0; 4.0, 0.0]);
    }
}
