//! Least squares whose rows have weights that change: min ½ Σ wᵢ(mᵢᵀx − tᵢ)² + cᵀx.
//!
//! Each solve is a Newton step from the last x, with the gradient taken from the rows themselves. The
//! factor's rounding errors are then relative to the step and not to x, so they vanish as the
//! iteration settles, and an offset in the data costs no digits.

mod block;
mod cached;
mod choice;
mod compressed;
mod dense;
mod iterative;
mod schur;
mod sparse;

use std::ops::Range;

pub(crate) use block::Block;
pub use cached::CachedSolver;
pub(crate) use choice::is_large;
pub(crate) use compressed::CompressedRows;
use dense::DenseNormal;
use iterative::{Iterative, Point};
use schur::Schur;
use sparse::SparseNormal;

use crate::problem::LOOP_COST;
use crate::{Archive, Result, kernel};

/// The most entries in a sparse factor, unless the user insists.
pub(crate) const MAX_SPARSE_SIZE: usize = 100_000_000;
/// A solve with steps for its rows makes about this many factors.
const USUAL_FACTORS: f64 = 10.0;
/// The steps of conjugate gradients in a typical solve.
const USUAL_STEPS: f64 = 3.0;
/// The cost of an entry that is reached through an index, beside one in a dense matrix.
const INDEXING: f64 = 2.0;

/// Some of the rows, with their place among all.
#[derive(Debug)]
pub(crate) struct Part {
    pub block: Block,
    pub rows: Range<usize>,
}

/// How systems with MᵀWM are solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Storage {
    /// No row has more than one entry.
    Diagonal,
    Dense,
    Sparse,
    /// A dense factor of the Schur complement on the rows that have several entries.
    Schur,
    /// Conjugate gradients, which look into a sparse factor once they have touched this many entries.
    Iterative {
        patience: f64,
    },
}

#[derive(Debug)]
enum Factor {
    Diagonal,
    Dense(Box<DenseNormal>),
    Sparse(Box<SparseNormal>),
    Schur(Box<Schur>),
    Iterative(Box<Iterative>),
}

/// The way from conjugate gradients to a sparse factor.
#[derive(Debug)]
struct Prospect {
    /// The work of conjugate gradients at which the next stage is due: the ordering, and after that the factor.
    due_at: f64,
    analysis: Option<Box<SparseNormal>>,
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
    /// There is one if the system began with conjugate gradients.
    prospect: Option<Prospect>,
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

/// The analysis of a sparse factor, unless that would be too large.
fn analyze(len: usize, parts: &[Part]) -> Option<Box<SparseNormal>> {
    let normal = SparseNormal::new(len, parts, &[]).ok()?;
    let size = normal.factor().size();
    (size <= MAX_SPARSE_SIZE && crate::validate::has_room(size * size_of::<f64>()))
        .then(|| Box::new(normal))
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
            Storage::Schur => Factor::Schur(Box::new(Schur::new(len, &parts)?)),
            Storage::Iterative { .. } => Factor::Iterative(Box::new(Iterative::new(len, &parts))),
        };
        let prospect = match storage {
            Storage::Iterative { patience } => Some(Prospect { due_at: patience, analysis: None }),
            _ => None,
        };
        Ok(Self {
            prospect,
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

    /// The storage that is now in use.
    pub fn storage(&self) -> Storage {
        match &self.factor {
            Factor::Diagonal => Storage::Diagonal,
            Factor::Dense(_) => Storage::Dense,
            Factor::Sparse(_) => Storage::Sparse,
            Factor::Schur(_) => Storage::Schur,
            Factor::Iterative(_) => Storage::Iterative {
                patience: self.prospect.as_ref().map_or(f64::INFINITY, |prospect| prospect.due_at),
            },
        }
    }

    /// The entries of the factor.
    pub fn factor_size(&self) -> usize {
        match &self.factor {
            Factor::Diagonal | Factor::Iterative(_) => self.x.len(),
            Factor::Schur(schur) => schur.side() * schur.side() / 2,
            Factor::Dense(_) => self.x.len() * self.x.len() / 2,
            Factor::Sparse(sparse) => sparse.factor().size(),
        }
    }

    /// The entries that a solve touches.
    pub fn solve_cost(&self) -> f64 {
        let passes = match self.factor {
            Factor::Sparse(_) => 2.0 * INDEXING,
            Factor::Iterative(_) => 2.0 * INDEXING * USUAL_STEPS,
            _ => 2.0,
        };
        passes * (choice::entries(&self.parts) + self.factor_size()) as f64
    }

    /// The cost of a new factor in the same units, when the weights of the `changing` parts are new. Those of the
    /// `scaled` parts are multiplied by one number.
    pub fn factor_cost(&self, scaled: Range<usize>, changing: Range<usize>) -> f64 {
        match &self.factor {
            Factor::Diagonal => self.x.len() as f64,
            Factor::Dense(_) => dense::cost(self.x.len(), &self.parts[changing]),
            Factor::Sparse(sparse) => sparse.cost(),
            Factor::Schur(schur) => {
                let mut parts = self.parts[scaled].iter().chain(&self.parts[changing]);
                schur.cost(parts.any(|part| part.block.is_diagonal()))
            }
            Factor::Iterative(_) => INDEXING * choice::entries(&self.parts) as f64,
        }
    }

    /// Starts a new run of solves, of which the first may be rough.
    pub fn begin(&mut self) {
        if let Factor::Iterative(iterative) = &mut self.factor {
            iterative.descent.begin();
        }
    }

    /// Moves from conjugate gradients to a sparse factor, if they have spent what it costs. Returns whether it did.
    pub fn reconsider(&mut self) -> bool {
        let (Factor::Iterative(iterative), Some(prospect)) = (&self.factor, &mut self.prospect)
        else {
            return false;
        };
        let of_products = 2.0 * INDEXING * choice::entries(&self.parts) as f64;
        let of_loop = LOOP_COST / USUAL_STEPS * self.weights.len() as f64;
        let work = iterative.descent.steps as f64 * (of_products + of_loop);
        if work < prospect.due_at {
            return false;
        }
        let analysis = prospect.analysis.take().or_else(|| analyze(self.x.len(), &self.parts));
        prospect.due_at = analysis.as_ref().map_or(f64::INFINITY, |own| USUAL_FACTORS * own.cost());
        match analysis {
            Some(analysis) if work >= prospect.due_at => {
                (self.factor, self.is_factored) = (Factor::Sparse(analysis), false);
                self.refresh_image();
                return true;
            }
            analysis => prospect.analysis = analysis,
        }
        false
    }

    /// Saves or restores x, and all else that later solves depend on.
    pub fn persist(&mut self, archive: &mut Archive) {
        archive.numbers(&mut self.x);
        let Some(prospect) = self.prospect.as_mut().filter(|_| archive.version() >= 3) else {
            return self.refresh_image();
        };
        archive.numbers(&mut self.image);
        archive.number(&mut prospect.due_at);
        let was_iterative = matches!(self.factor, Factor::Iterative(_));
        let mut is_iterative = was_iterative;
        archive.flag(&mut is_iterative);
        if is_iterative != was_iterative {
            let (len, parts) = (self.x.len(), &self.parts);
            let factor = match is_iterative {
                true => Some(Factor::Iterative(Box::new(Iterative::new(len, parts)))),
                false => analyze(len, parts).map(Factor::Sparse),
            };
            archive.check(factor.is_some(), "amount of memory");
            if let Some(factor) = factor {
                (self.factor, self.is_factored) = (factor, false);
            }
        }
        if let Factor::Iterative(iterative) = &mut self.factor {
            iterative.descent.persist(archive);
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
            let Self { parts, weights, diagonal, scratch, .. } = self;
            diagonal.shifts.clear();
            match &mut self.factor {
                Factor::Diagonal => {
                    diagonal.sum(parts, weights);
                    diagonal.shift_empty_columns();
                }
                Factor::Dense(dense) => dense.factor(parts, weights, diagonal),
                Factor::Sparse(sparse) => sparse.refactor(parts, weights, diagonal)?,
                Factor::Schur(schur) => schur.factor(parts, weights, diagonal)?,
                Factor::Iterative(iterative) => {
                    iterative.prepare(parts, weights, diagonal, scratch)
                }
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

    /// Moves x to the minimiser, for these targets t and c = `cost_scale`·`costs`. Returns the error left in W^½Mx, by
    /// a proximal term or by conjugate gradients.
    pub fn solve(&mut self, targets: &[f64], costs: &[f64], cost_scale: f64) -> Result<f64> {
        let failure = || crate::Error::Numerical("the G step produced a NaN or an infinity".into());
        self.prepare()?;
        if matches!(&self.factor, Factor::Iterative(own) if own.descent.is_due_for_refresh()) {
            self.refresh_image();
        }
        let Self { parts, weights, x, image, forces, step, scratch, .. } = self;
        let fused = if let Factor::Schur(schur) = &self.factor { schur.fused_part() } else { None };
        let unfused = || (0..parts.len()).filter(|&k| Some(k) != fused).map(|k| &parts[k]);
        kernel::map([weights, targets, image], forces, |[w, t, mx], _| w * (t - mx));
        kernel::map([costs], step, move |[cost], _| -cost_scale * cost);
        for Part { block, rows } in unfused() {
            block.add_transposed_product(&forces[rows.clone()], scratch, step);
        }
        let Diagonal { entries, shifts } = &self.diagonal;
        match &mut self.factor {
            Factor::Diagonal => kernel::map([entries], step, |[entry], slope| slope / entry),
            Factor::Dense(dense) => dense.solve(step),
            Factor::Sparse(sparse) => sparse.solve(step),
            Factor::Schur(schur) => schur.solve(parts, [forces, x], [step, image, scratch]),
            Factor::Iterative(iterative) => {
                let error = iterative.solve(Point { parts, weights, x, image, scratch }, step);
                return if error.is_finite() { Ok(error) } else { Err(failure()) };
            }
        }
        let squared_move = if shifts.is_empty() {
            0.0
        } else {
            kernel::sum([shifts, step], |[shift, step]| shift * step * step)
        };
        if !kernel::is_finite(step) {
            self.refresh_image();
            return Err(failure());
        }
        kernel::axpy(1.0, step, x);
        for Part { block, rows } in unfused() {
            block.product(x, &mut image[rows.clone()]);
        }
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

    /// The same, and sets `own` to the share of the parts that have one entry a row.
    fn sum_in_two(&mut self, parts: &[Part], weights: &[f64], own: &mut [f64]) {
        let add = |is_diagonal: bool, sums: &mut [f64]| {
            for part in parts.iter().filter(|part| part.block.is_diagonal() == is_diagonal) {
                part.block.add_squares_by_column(&weights[part.rows.clone()], sums);
            }
        };
        own.fill(0.0);
        add(true, own);
        self.entries.copy_from_slice(own);
        add(false, &mut self.entries);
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
