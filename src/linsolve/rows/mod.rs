//! Least squares whose rows have weights that change: min ½ Σ wᵢ(mᵢᵀx − tᵢ)² + cᵀx.
//!
//! Each solve is a Newton step from the last x, with the gradient taken from the rows themselves. The
//! factor's rounding errors are then relative to the step and not to x, so they vanish as the
//! iteration settles, and an offset in the data costs no digits.

mod block;
mod cached;
mod dense;
mod sparse;

use std::ops::Range;

pub(crate) use block::Block;
pub use cached::CachedSolver;
use dense::DenseNormal;
use sparse::SparseNormal;

use crate::{Result, kernel};

/// Some of the rows, with their place among all.
#[derive(Debug)]
pub(crate) struct Part {
    pub block: Block,
    pub rows: Range<usize>,
}

/// How MᵀWM is factored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    /// No row has more than one entry.
    Diagonal,
    Dense,
    Sparse,
}

#[derive(Debug)]
enum Factor {
    Diagonal,
    Dense(Box<DenseNormal>),
    Sparse(Box<SparseNormal>),
}

/// The diagonal of MᵀWM, and the weights of a proximal term towards the last x. That term makes a
/// singular matrix definite, and leaves the solutions as they are.
#[derive(Debug)]
struct Diagonal {
    entries: Vec<f64>,
    /// Empty if there is no need for one.
    shifts: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct WeightedRows {
    pub parts: Vec<Part>,
    weights: Vec<f64>,
    is_factored: bool,
    factor: Factor,
    diagonal: Diagonal,
    /// The last solution, and M times it.
    pub x: Vec<f64>,
    pub image: Vec<f64>,
    forces: Vec<f64>,
    step: Vec<f64>,
    scratch: Vec<f64>,
}

/// Stacks the blocks.
pub(crate) fn stack(blocks: impl IntoIterator<Item = Block>) -> Vec<Part> {
    let mut end = 0;
    let place = |block: Block| {
        end += block.rows();
        Part { rows: end - block.rows()..end, block }
    };
    blocks.into_iter().map(place).collect()
}

impl WeightedRows {
    /// Starts with `weights`, which should give the rows similar lengths. Columns that differ from
    /// dependent ones by less than `precision`, which is that of the data, count as dependent.
    pub fn new(
        len: usize,
        parts: Vec<Part>,
        weights: Vec<f64>,
        storage: Storage,
        precision: f64,
    ) -> Result<Self> {
        let factor = match storage {
            Storage::Diagonal => Factor::Diagonal,
            Storage::Dense => {
                Factor::Dense(Box::new(DenseNormal::new(len, &parts, &weights, precision)?))
            }
            Storage::Sparse => Factor::Sparse(Box::new(SparseNormal::new(len, &parts, &[])?)),
        };
        Ok(Self {
            parts,
            is_factored: false,
            factor,
            diagonal: Diagonal { entries: vec![0.0; len], shifts: Vec::new() },
            x: vec![0.0; len],
            image: vec![0.0; weights.len()],
            forces: vec![0.0; weights.len()],
            step: vec![0.0; len],
            scratch: vec![0.0; len],
            weights,
        })
    }

    /// Gives the rows and their weights back.
    pub fn into_parts(self) -> (Vec<Part>, Vec<f64>) {
        (self.parts, self.weights)
    }

    /// The entries of the factor.
    pub fn factor_size(&self) -> usize {
        match &self.factor {
            Factor::Diagonal => self.x.len(),
            Factor::Dense(_) => self.x.len() * self.x.len() / 2,
            Factor::Sparse(sparse) => sparse.factor().size(),
        }
    }

    /// The entries that a solve touches.
    pub fn solve_cost(&self) -> f64 {
        let entries: usize = self.parts.iter().map(|part| part.block.size()).sum();
        let indexing = if matches!(self.factor, Factor::Sparse(_)) { 2.0 } else { 1.0 };
        indexing * 2.0 * (entries + self.factor_size()) as f64
    }

    /// The cost of a new factor in the same units, when the weights of the `changing` parts are new.
    pub fn factor_cost(&self, changing: Range<usize>) -> f64 {
        match &self.factor {
            Factor::Diagonal => self.x.len() as f64,
            Factor::Dense(_) => dense::cost(self.x.len(), &self.parts[changing]),
            Factor::Sparse(sparse) => {
                4.0 * sparse.factor().cost_in_solves() * sparse.factor().size() as f64
            }
        }
    }

    /// Gives new weights to the rows from `start` on.
    pub fn set_weights(&mut self, start: usize, weights: impl Iterator<Item = f64>) {
        for (old, new) in self.weights[start..].iter_mut().zip(weights) {
            self.is_factored &= *old == new;
            *old = new;
        }
    }

    /// Factors with the present weights, unless that is done. Returns whether MᵀWM is singular.
    pub fn prepare(&mut self) -> Result<bool> {
        if !self.is_factored {
            let Self { parts, weights, diagonal, .. } = self;
            diagonal.shifts.clear();
            match &mut self.factor {
                Factor::Diagonal => {
                    diagonal.sum(parts, weights);
                    diagonal.shift_empty_columns();
                }
                Factor::Dense(dense) => dense.factor(parts, weights, diagonal),
                Factor::Sparse(sparse) => sparse.refactor(parts, weights, diagonal)?,
            }
            self.is_factored = true;
        }
        Ok(self.is_singular())
    }

    /// Whether the last factor needed a proximal term.
    pub fn is_singular(&self) -> bool {
        !self.diagonal.shifts.is_empty()
    }

    /// Brings `image` up to date with `x`.
    pub fn refresh_image(&mut self) {
        for Part { block, rows } in &self.parts {
            block.product(&self.x, &mut self.image[rows.clone()]);
        }
    }

    /// Moves x to the minimiser, for these targets t and c = `cost_scale`·`costs`. Returns the length
    /// of the move in the norm of the proximal term.
    pub fn solve(&mut self, targets: &[f64], costs: &[f64], cost_scale: f64) -> Result<f64> {
        self.prepare()?;
        kernel::map([&self.weights, targets, &self.image], &mut self.forces, |[w, t, mx], _| {
            w * (t - mx)
        });
        kernel::map([costs], &mut self.step, move |[cost], _| -cost_scale * cost);
        for Part { block, rows } in &self.parts {
            block.add_transposed_product(
                &self.forces[rows.clone()],
                &mut self.scratch,
                &mut self.step,
            );
        }
        let Diagonal { entries, shifts } = &self.diagonal;
        match &mut self.factor {
            Factor::Diagonal => {
                kernel::map([entries], &mut self.step, |[entry], slope| slope / entry)
            }
            Factor::Dense(dense) => dense.solve(&mut self.step),
            Factor::Sparse(sparse) => sparse.solve(&mut self.step),
        }
        let squared_move = if shifts.is_empty() {
            0.0
        } else {
            kernel::sum([shifts, &self.step], |[shift, step]| shift * step * step)
        };
        if !kernel::is_finite(&self.step) {
            return Err(crate::Error::Numerical("the G step produced a NaN or an infinity".into()));
        }
        kernel::axpy(1.0, &self.step, &mut self.x);
        self.refresh_image();
        Ok(squared_move.sqrt())
    }
}

impl Diagonal {
    fn sum(&mut self, parts: &[Part], weights: &[f64]) {
        self.entries.fill(0.0);
        for Part { block, rows } in parts {
            block.add_squares_by_column(&weights[rows.clone()], &mut self.entries);
        }
    }

    /// Gives each column that no row touches a proximal term of weight 1. There must be no shifts yet.
    fn shift_empty_columns(&mut self) {
        if self.entries.contains(&0.0) {
            self.shifts.extend(self.entries.iter().map(|&entry| f64::from(entry == 0.0)));
            self.fill_gaps();
        }
    }

    /// A column that no row touches has no scale of its own, and is given 1.
    fn fill_gaps(&mut self) {
        self.entries.iter_mut().filter(|entry| **entry == 0.0).for_each(|entry| *entry = 1.0);
    }
}
