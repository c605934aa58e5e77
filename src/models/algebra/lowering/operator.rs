//! The operator of one term of the `Composite`.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;

use super::form::Form;
use crate::matrix::sparse_from_entries;
use crate::models::algebra::map::{Factor, Map};
use crate::models::algebra::rows::Rows;
use crate::operator::{LinearOperator, Spectrum, estimate_norm};
use crate::{Matrix, Result, kernel};

/// A sum of maps, each of which acts on some of the unknowns.
pub(super) struct SumOfMaps {
    shape: (usize, usize),
    parts: Vec<(Range<usize>, Map)>,
    scratch: RefCell<[Vec<f64>; 2]>,
}

impl SumOfMaps {
    pub fn new(form: Form, unknowns: usize) -> Self {
        let mut parts = form.chains;
        if let Some((start, scale)) = form.identity {
            parts.push((start..start + form.len, Map { scale, factors: Vec::new() }));
        } else if let Some(columns) = form.rows.span() {
            let matrix = Factor::Matrix(Arc::new(stored(&form.rows, &columns)));
            parts.push((columns, Map { scale: 1.0, factors: vec![matrix] }));
        }
        Self { shape: (form.len, unknowns), parts, scratch: RefCell::default() }
    }

    /// Its factors, if it is just their product on all the unknowns.
    fn sole_factors(&self) -> Option<&[Factor]> {
        let [(columns, Map { scale: 1.0, factors })] = &self.parts[..] else { return None };
        (columns.len() == self.shape.1).then_some(factors)
    }
}

/// These columns of `rows`, which are dense if they are at least half full.
fn stored(rows: &Rows, columns: &Range<usize>) -> Matrix {
    let entries = rows.triplets().map(|(i, j, value)| (i, j - columns.start, value));
    if 2 * rows.entries.len() < rows.len().saturating_mul(columns.len()) {
        return sparse_from_entries(rows.len(), columns.len(), entries).into();
    }
    let mut dense = DMatrix::zeros(rows.len(), columns.len());
    entries.for_each(|(i, j, value)| dense[(i, j)] = value);
    dense.into()
}

/// `matrix` with `start` empty columns before it, and enough after it to make `cols`.
fn widen(matrix: CscMatrix<f64>, start: usize, cols: usize) -> CscMatrix<f64> {
    let rows = matrix.nrows();
    let (own_offsets, indices, values) = matrix.disassemble();
    let mut offsets = [vec![0; start], own_offsets].concat();
    offsets.resize(cols + 1, values.len());
    CscMatrix::try_from_csc_data(rows, cols, offsets, indices, values)
        .expect("empty columns keep a pattern valid")
}

impl LinearOperator<f64> for SumOfMaps {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        match self.sole_factors() {
            Some([]) => return kernel::copy(x, out),
            Some([factor]) => return factor.with(|operator| operator.apply(x, out)),
            _ => out.fill(0.0),
        }
        for (columns, map) in &self.parts {
            map.add_image(&x[columns.clone()], false, &mut self.scratch.borrow_mut(), out);
        }
    }

    fn apply_adjoint(&self, y: &[f64], out: &mut [f64]) {
        match self.sole_factors() {
            Some([]) => return kernel::copy(y, out),
            Some([factor]) => return factor.with(|operator| operator.apply_adjoint(y, out)),
            _ => out.fill(0.0),
        }
        for (columns, map) in &self.parts {
            map.add_image(y, true, &mut self.scratch.borrow_mut(), &mut out[columns.clone()]);
        }
    }

    fn norm_bound(&self) -> f64 {
        match &self.parts[..] {
            [(_, Map { scale, factors })] if factors.len() <= 1 => {
                scale.abs()
                    * factors
                        .first()
                        .map_or(1.0, |factor| factor.with(|operator| operator.norm_bound()))
            }
            _ => crate::operator::NORM_MARGIN * estimate_norm(self),
        }
    }

    fn to_matrix(&self) -> Option<Matrix> {
        let listed = self.parts.iter().map(|(columns, map)| map.to_matrix(columns.len()));
        let mut matrices = listed.collect::<Option<Vec<_>>>()?;
        if matches!(&matrices[..], [only] if only.ncols() == self.shape.1) {
            return matrices.pop();
        }
        let (rows, cols) = self.shape;
        let stored: usize = matrices.iter().map(|matrix| matrix.values().len()).sum();
        let starts = self.parts.iter().map(|(columns, _)| columns.start);
        if 2 * stored > rows.saturating_mul(cols) {
            let mut sum = DMatrix::zeros(rows, cols);
            for (matrix, start) in matrices.into_iter().zip(starts) {
                let dense = match matrix {
                    Matrix::Dense(dense) => dense,
                    Matrix::Sparse(sparse) => (&sparse).into(),
                };
                let mut columns = sum.columns_mut(start, dense.ncols());
                columns += dense;
            }
            return Some(sum.into());
        }
        let placed = matrices
            .into_iter()
            .zip(starts)
            .map(|(matrix, start)| widen(matrix.into_sparse(), start, cols));
        Some(
            placed
                .reduce(|sum, next| sum + next)
                .unwrap_or_else(|| CscMatrix::zeros(rows, cols))
                .into(),
        )
    }

    fn gram_spectrum(&self) -> Option<Spectrum> {
        let [(columns, map)] = &self.parts[..] else { return None };
        let own = map.gram_spectrum()?;
        if columns.len() == self.shape.1 {
            return Some(own);
        }
        let mut diagonal = vec![0.0; self.shape.1];
        diagonal[columns.clone()].fill(own.multiple_of_identity()?);
        Some(Spectrum::diagonal(diagonal))
    }

    fn check(&self) -> Result<()> {
        self.parts.iter().try_for_each(|(_, map)| map.check())
    }
}
