//! A matrix in the form that is quickest to weight by rows.

use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;

use crate::Matrix;
use crate::kernel::{self, dense, sparse};

#[derive(Debug)]
pub(crate) enum Block {
    Identity(usize),
    Dense(DMatrix<f64>),
    /// The transpose, whose columns are the rows.
    Sparse(CscMatrix<f64>),
}

impl From<Matrix> for Block {
    fn from(matrix: Matrix) -> Self {
        let is_full = |len: usize| 3 * len >= matrix.nrows().saturating_mul(matrix.ncols());
        let entries = matrix.values().iter().filter(|&&value| value != 0.0).count();
        let has_long_rows = entries > matrix.nrows();
        match (is_full(entries) && has_long_rows, matrix) {
            (true, Matrix::Dense(dense)) => Self::Dense(dense),
            (true, Matrix::Sparse(sparse)) => Self::Dense((&sparse).into()),
            (false, matrix) => {
                let sparse = matrix.into_sparse();
                let is_unit = |(i, j, &value): (usize, usize, &f64)| i == j && value == 1.0;
                let is_square = sparse.nrows() == sparse.ncols() && sparse.nnz() == sparse.nrows();
                if is_square && sparse.triplet_iter().all(is_unit) {
                    Self::Identity(sparse.nrows())
                } else {
                    Self::Sparse(sparse.transpose())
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
            Self::Sparse(transpose) => transpose.ncols(),
        }
    }

    /// The stored entries.
    pub fn size(&self) -> usize {
        match self {
            Self::Identity(len) => *len,
            Self::Dense(matrix) => matrix.len(),
            Self::Sparse(transpose) => transpose.nnz(),
        }
    }

    /// The stored entries of row `i`.
    pub fn row_len(&self, i: usize) -> usize {
        match self {
            Self::Identity(_) => 1,
            Self::Dense(matrix) => matrix.ncols(),
            Self::Sparse(transpose) => transpose.col_offsets()[i + 1] - transpose.col_offsets()[i],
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
            Self::Sparse(transpose) => {
                let (offsets, columns, values) = transpose.csc_data();
                for (i, ends) in offsets.windows(2).enumerate() {
                    (ends[0]..ends[1]).for_each(|k| visit(i, columns[k], values[k]));
                }
            }
        }
    }

    /// Calls `visit` with the index, the columns and the values of each row.
    #[inline]
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, &[usize], &[f64])) {
        match self {
            Self::Identity(len) => (0..*len).for_each(|i| visit(i, &[i], &[1.0])),
            Self::Dense(matrix) => {
                let columns: Vec<usize> = (0..matrix.ncols()).collect();
                for (i, row) in matrix.transpose().column_iter().enumerate() {
                    visit(i, &columns, row.as_slice());
                }
            }
            Self::Sparse(transpose) => {
                let (offsets, columns, values) = transpose.csc_data();
                for (i, ends) in offsets.windows(2).enumerate() {
                    visit(i, &columns[ends[0]..ends[1]], &values[ends[0]..ends[1]]);
                }
            }
        }
    }

    /// Adds Σᵢ weightᵢ·Mᵢⱼ² to the sum of each column j.
    pub fn add_squares_by_column(&self, weights: &[f64], sums: &mut [f64]) {
        let Self::Dense(matrix) = self else {
            return self.for_each_entry(|i, j, value| sums[j] += weights[i] * value * value);
        };
        for (sum, column) in sums.iter_mut().zip(matrix.column_iter()) {
            *sum += kernel::sum([weights, column.as_slice()], |[weight, x]| weight * x * x);
        }
    }

    /// `out = Mx`.
    pub fn product(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Identity(_) => kernel::copy(x, out),
            Self::Dense(matrix) => dense::product(matrix.as_slice(), x, out),
            Self::Sparse(transpose) => sparse::gather(transpose.csc_data(), x, out),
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
            Self::Sparse(transpose) => {
                for (i, &y) in y.iter().enumerate() {
                    sparse::lane_axpy(transpose.csc_data(), i, y, out);
                }
            }
        }
    }
}
