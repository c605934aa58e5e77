//! A matrix in the form that is quickest to weight by rows.

use nalgebra::DMatrix;

use super::CompressedRows;
use crate::Matrix;
use crate::kernel::{self, dense};

/// A dense product works down the columns, so a wide matrix of very few rows is faster as a sparse one.
const FEW_ROWS: usize = 4;
const MANY_COLUMNS: usize = 1000;

#[derive(Debug)]
pub(crate) enum Block {
    Identity(usize),
    Dense(DMatrix<f64>),
    Sparse(CompressedRows),
}

impl From<Matrix> for Block {
    fn from(matrix: Matrix) -> Self {
        let is_full = |len: usize| 3 * len >= matrix.nrows().saturating_mul(matrix.ncols());
        let entries = matrix.values().iter().filter(|&&value| value != 0.0).count();
        let has_long_rows = entries > matrix.nrows();
        let is_flat = matrix.nrows() <= FEW_ROWS && matrix.ncols() >= MANY_COLUMNS;
        match (is_full(entries) && has_long_rows && !is_flat, matrix) {
            (true, Matrix::Dense(dense)) => Self::Dense(dense),
            (true, Matrix::Sparse(sparse)) => Self::Dense((&sparse).into()),
            (false, matrix) => {
                let sparse = matrix.into_sparse();
                let is_unit = |(i, j, &value): (usize, usize, &f64)| i == j && value == 1.0;
                let is_square = sparse.nrows() == sparse.ncols() && sparse.nnz() == sparse.nrows();
                if is_square && sparse.triplet_iter().all(is_unit) {
                    Self::Identity(sparse.nrows())
                } else {
                    Self::Sparse((&sparse).into())
                }
            }
        }
    }
}

impl Block {
    pub fn rows(&self) -> usize {
        match self {
            Self::Identity(len) => *len,
            Self::Dense(matrix) => matrix.nrows(),
            Self::Sparse(rows) => rows.height(),
        }
    }

    /// The stored entries.
    pub fn size(&self) -> usize {
        match self {
            Self::Identity(len) => *len,
            Self::Dense(matrix) => matrix.len(),
            Self::Sparse(rows) => rows.size(),
        }
    }

    /// The stored entries of row `i`.
    pub fn row_len(&self, i: usize) -> usize {
        match self {
            Self::Identity(_) => 1,
            Self::Dense(matrix) => matrix.ncols(),
            Self::Sparse(rows) => rows.row(i).0.len(),
        }
    }

    /// Whether no row has more than one entry, so that MᵀWM is diagonal.
    pub fn is_diagonal(&self) -> bool {
        match self {
            Self::Identity(_) => true,
            Self::Dense(matrix) => matrix.ncols() <= 1,
            Self::Sparse(rows) => rows.longest_row() <= 1,
        }
    }

    /// A bound on ‖M‖, where one pass gives a fair one.
    pub fn norm_bound(&self) -> Option<f64> {
        match self {
            Self::Identity(_) => Some(1.0),
            Self::Dense(_) => None,
            Self::Sparse(rows) => Some(rows.norm_bound()),
        }
    }

    /// Writes column `j`.
    pub fn column(&self, j: usize, out: &mut [f64]) {
        match self {
            Self::Identity(_) => (0..out.len()).for_each(|i| out[i] = f64::from(i == j)),
            Self::Dense(matrix) => out.copy_from_slice(matrix.column(j).as_slice()),
            Self::Sparse(rows) => {
                for (i, out) in out.iter_mut().enumerate() {
                    let (columns, values) = rows.row(i);
                    *out = columns.binary_search(&(j as u32)).map_or(0.0, |place| values[place]);
                }
            }
        }
    }

    /// Calls `visit` with the row, the column and the value of each stored entry.
    #[inline]
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match self {
            Self::Identity(len) => (0..*len).for_each(|i| visit(i, i, 1.0)),
            Self::Dense(matrix) => {
                for (j, column) in matrix.as_slice().chunks_exact(matrix.nrows().max(1)).enumerate()
                {
                    column.iter().enumerate().for_each(|(i, &value)| visit(i, j, value));
                }
            }
            Self::Sparse(rows) => {
                for i in 0..rows.height() {
                    let (columns, values) = rows.row(i);
                    columns.iter().zip(values).for_each(|(&j, &value)| visit(i, j as usize, value));
                }
            }
        }
    }

    /// Calls `visit` with the index, the columns and the values of each row.
    #[inline]
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, &[u32], &[f64])) {
        match self {
            Self::Identity(len) => (0..*len).for_each(|i| visit(i, &[i as u32], &[1.0])),
            Self::Dense(matrix) => {
                let columns: Vec<u32> = (0..matrix.ncols() as u32).collect();
                for (i, row) in matrix.transpose().column_iter().enumerate() {
                    visit(i, &columns, row.as_slice());
                }
            }
            Self::Sparse(rows) => {
                for i in 0..rows.height() {
                    let (columns, values) = rows.row(i);
                    visit(i, columns, values);
                }
            }
        }
    }

    /// Adds Σᵢ weightᵢ·Mᵢⱼ² to the sum of each column j.
    pub fn add_squares_by_column(&self, weights: &[f64], sums: &mut [f64]) {
        match self {
            Self::Identity(_) => kernel::axpy(1.0, weights, sums),
            Self::Dense(matrix) => {
                for (sum, column) in sums.iter_mut().zip(matrix.column_iter()) {
                    *sum += kernel::sum([weights, column.as_slice()], |[weight, x]| weight * x * x);
                }
            }
            Self::Sparse(rows) => rows.add_by_column(weights, |value| value * value, sums),
        }
    }

    /// `out = Mx`.
    pub fn product(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Identity(_) => kernel::copy(x, out),
            Self::Dense(matrix) => dense::product(matrix.as_slice(), x, out),
            Self::Sparse(rows) => rows.product(x, out),
        }
    }

    /// `out += Mᵀy`. `scratch` is as long as `out`.
    pub fn add_transposed_product(&self, y: &[f64], scratch: &mut [f64], out: &mut [f64]) {
        match self {
            Self::Identity(_) => kernel::axpy(1.0, y, out),
            Self::Dense(matrix) => {
                dense::transposed_product(matrix.as_slice(), y, scratch);
                kernel::axpy(1.0, scratch, out);
            }
            Self::Sparse(rows) => rows.add_by_column(y, |value| value, out),
        }
    }
}
