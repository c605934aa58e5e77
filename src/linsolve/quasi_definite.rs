//! Sparse quasi-definite systems, whose values change and whose pattern does not.
//!
//! ```text
//! [ H   Aᵀ ]
//! [ A   −D ]      for a positive definite H and a positive diagonal D
//! ```
//!
//! Such a matrix has an LDLᵀ factor in any order, so one analysis serves all values. A dense row of A
//! stays one row, where it would fill H + AᵀD⁻¹A.

use nalgebra_sparse::pattern::SparsityPattern;

use super::SparseFactor;
use crate::Result;

#[derive(Debug)]
pub(crate) struct QuasiDefinite {
    pub factor: SparseFactor,
    /// The upper triangle by columns. Each column ends with its diagonal entry.
    pub values: Vec<f64>,
    offsets: Vec<usize>,
}

impl QuasiDefinite {
    /// `above_diagonal(j)` lists the rows of column j that are above the diagonal, in order. The last
    /// columns are the rows of A.
    pub fn new<'a>(side: usize, above_diagonal: impl Fn(usize) -> &'a [usize]) -> Result<Self> {
        let (mut offsets, mut indices) = (vec![0], Vec::new());
        for j in 0..side {
            indices.extend_from_slice(above_diagonal(j));
            indices.push(j);
            offsets.push(indices.len());
        }
        let values = vec![0.0; indices.len()];
        let pattern =
            SparsityPattern::try_from_offsets_and_indices(side, side, offsets.clone(), indices)
                .expect("each column is sorted and ends on the diagonal");
        Ok(Self { factor: SparseFactor::analyze(&pattern)?, values, offsets })
    }

    /// Room for a second factor with the same analysis.
    pub fn twin(&self) -> Self {
        Self {
            factor: self.factor.twin(),
            values: self.values.clone(),
            offsets: self.offsets.clone(),
        }
    }

    /// The places in `values` of the entries of column `j` that are above the diagonal. The diagonal
    /// entry is at the end of this range.
    #[inline]
    pub fn places(&self, j: usize) -> std::ops::Range<usize> {
        self.offsets[j]..self.offsets[j + 1] - 1
    }

    pub fn set_above_diagonal(&mut self, j: usize, values: &[f64]) {
        let places = self.places(j);
        self.values[places].copy_from_slice(values);
    }

    #[inline]
    pub fn diagonal_mut(&mut self, j: usize) -> &mut f64 {
        &mut self.values[self.offsets[j + 1] - 1]
    }

    /// Returns whether every pivot is finite and not zero.
    pub fn factor(&mut self) -> Result<bool> {
        self.factor.factor(&self.values)
    }
}
