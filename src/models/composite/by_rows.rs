//! The G step where every operator is a matrix, so that each row can have its own step.

use std::cell::{Cell, RefCell};

use super::first_steps::Rows;
use super::quadratic::Quadratic;
use super::{Method, Term};
use crate::linsolve::dense::{Cholesky, add_gram};
use crate::linsolve::rows::{Block, MAX_SPARSE_SIZE, Part, Storage, WeightedRows, is_large, stack};
use crate::real::{convert, converted, rounds_to};
use crate::{Archive, Error, Matrix, Real, Result, kernel};

/// The most entries in the rows, written out in full, for a singular system to be factored by QR.
const MAX_QR_SIZE: usize = 100_000;
/// A tall square is replaced by its triangular factor if each pivot is at least this share of its
/// diagonal entry.
const WELL_CONDITIONED: f64 = 1e-7;
/// A solve is not refined beyond this relative error, which is about what a factor in `f64` can give.
const BEST_PRECISION: f64 = 1e-13;

pub(super) struct ByRows {
    /// A step for each row of the terms, at which it is as stiff as the data.
    pub first_steps: Vec<f64>,
    /// The squares, with their weights over τ, and then the terms, with their steps.
    pub system: WeightedRows,
    /// The size of G's gradient at zero, as a multiplier in the norm of the first steps.
    balancing_multiplier: f64,
    /// What the first steps follow from, beside the rows and their weights.
    is_constraint: Vec<bool>,
    is_convex: bool,
    square_count: usize,
    /// The τ that the squares' rows are weighted for, or 0.
    weighted_for: f64,
    /// For each square that was replaced by its triangular factor, that factor.
    compressions: Vec<Option<Cholesky>>,
    square_weights: Vec<f64>,
    targets: Vec<f64>,
    /// Whether u is being judged as an answer, and so with its rounding. The next solve ends that.
    pub is_judging: Cell<bool>,
    /// Room for a vector like u, and for its image.
    scratch: RefCell<[Vec<f64>; 2]>,
}

/// The factor RᵀR = AᵀA of a square's matrix, if R is smaller than A and loses no accuracy.
fn compression(block: &Block) -> Option<Cholesky> {
    let Block::Dense(matrix) = block else { return None };
    let (rows, n) = matrix.shape();
    if rows < 2 * n {
        return None;
    }
    let (mut gram, mut cholesky) = (vec![0.0; n * n], Cholesky::default());
    add_gram(matrix.as_slice(), rows, n, &mut gram);
    let is_definite = cholesky.factor(n, |j, column| column.copy_from_slice(&gram[j * n..][j..n]));
    let is_sound = |(j, pivot): (usize, f64)| pivot >= WELL_CONDITIONED * gram[j * n + j];
    (is_definite && cholesky.pivots().enumerate().all(is_sound)).then_some(cholesky)
}

/// The c with ‖Rx − c‖² = ‖Ax − b‖² + a constant.
fn compressed_target(
    block: &Block,
    cholesky: &Cholesky,
    triangle: &Block,
    target: &[f64],
) -> Vec<f64> {
    let Block::Dense(matrix) = block else { return target.to_vec() };
    let n = matrix.ncols();
    // c = Rx for the least-squares solution x, which one step of refinement makes accurate.
    let (mut x, mut step, mut residual) = (vec![0.0; n], vec![0.0; n], target.to_vec());
    for _ in 0..2 {
        kernel::dense::transposed_product(matrix.as_slice(), &residual, &mut step);
        cholesky.solve(&mut step);
        kernel::axpy(1.0, &step, &mut x);
        block.product(&x, &mut residual);
        kernel::map([target], &mut residual, |[target], fitted| target - fitted);
    }
    triangle.product(&x, &mut step);
    step
}

fn choose_storage(
    len: usize,
    parts: &[Part],
    is_convex: bool,
    wanted: Option<Method>,
) -> Option<Storage> {
    match wanted {
        // Where a term is not convex, the errors of the steps could decide which answer is found.
        None => Some(Storage::cheapest(len, parts, is_convex)),
        Some(Method::DenseCholesky) => Some(Storage::Dense),
        Some(Method::SparseCholesky) => Some(Storage::Sparse),
        Some(Method::SchurComplement) => Some(Storage::Schur),
        Some(Method::Diagonal) if parts.iter().all(|part| part.block.is_diagonal()) => {
            Some(Storage::Diagonal)
        }
        Some(Method::ConjugateGradient) if is_convex && is_large(len, parts) => {
            Some(Storage::Iterative { patience: f64::INFINITY })
        }
        Some(_) => None,
    }
}

impl ByRows {
    /// From the `matrices` of the squares and then the terms. Gives `None` if the method that is
    /// `wanted` does not apply, or if the factor would be too large.
    pub fn new<T: Real>(
        g: &Quadratic<T>,
        mut matrices: Vec<Matrix>,
        is_constraint: &[bool],
        is_convex: bool,
        wanted: Option<Method>,
    ) -> Result<Option<Self>> {
        let len = g.costs.len();
        for matrix in &mut matrices[g.squares.len()..] {
            matrix.clear_dust();
        }
        let mut blocks: Vec<Block> = matrices.into_iter().map(Block::from).collect();
        let (mut targets, mut square_weights, mut compressions) =
            (Vec::new(), Vec::new(), Vec::new());
        for (block, square) in blocks.iter_mut().zip(&g.squares) {
            let mut target = converted(&square.target);
            let factor = compression(block);
            if let Some(cholesky) = &factor {
                let triangle = Block::Dense(cholesky.upper_triangle());
                target = compressed_target(block, cholesky, &triangle, &target);
                *block = triangle;
            }
            compressions.push(factor);
            targets.extend(target);
            square_weights.resize(targets.len(), square.weight);
        }
        targets.resize(targets.len() + is_constraint.len(), 0.0);
        let parts = stack(blocks);
        let Some(mut storage) = choose_storage(len, &parts, is_convex, wanted) else {
            return Ok(None);
        };
        let rows = Rows { parts: &parts, square_weights: &square_weights, is_constraint };
        // Where a term is not convex, the steps decide which answer is found, so offsets must not distort them.
        let first_steps = rows.first_steps(len, !is_convex);
        let balancing_multiplier = if g.squares.is_empty() {
            0.0
        } else {
            rows.balancing_multiplier(&first_steps, &g.negative_gradient)
        };

        let weights = [&square_weights[..], &first_steps].concat();
        let precision = (4.0 * T::epsilon().as_f64()).max(BEST_PRECISION);
        let mut system = match WeightedRows::new(len, parts, weights, storage, precision) {
            Err(Error::TooLarge { .. }) if wanted.is_none() => return Ok(None),
            system => system?,
        };
        if wanted.is_none() && storage == Storage::Sparse {
            if system.factor_size() > MAX_SPARSE_SIZE {
                return Ok(None);
            }
            // Normal equations cannot tell dependent columns from nearly dependent ones. QR can.
            let has_identity =
                system.parts.iter().any(|part| matches!(part.block, Block::Identity(_)));
            let is_small = len.saturating_mul(targets.len().max(len)) <= MAX_QR_SIZE;
            if !has_identity && is_small && system.prepare().unwrap_or(true) {
                let (parts, weights) = system.into_parts();
                storage = Storage::Dense;
                system = WeightedRows::new(len, parts, weights, storage, precision)?;
            }
        }
        Ok(Some(Self {
            weighted_for: 0.0,
            first_steps,
            system,
            balancing_multiplier,
            is_constraint: is_constraint.to_vec(),
            is_convex,
            square_count: g.squares.len(),
            compressions,
            square_weights,
            is_judging: Cell::new(false),
            scratch: RefCell::new([vec![0.0; len], targets.clone()]),
            targets,
        }))
    }

    pub fn method(&self) -> Method {
        match self.system.storage() {
            Storage::Diagonal => Method::Diagonal,
            Storage::Dense => Method::DenseCholesky,
            Storage::Sparse => Method::SparseCholesky,
            Storage::Schur => Method::SchurComplement,
            Storage::Iterative { .. } => Method::ConjugateGradient,
        }
    }

    /// The size of the `costs`, as a multiplier in the norm of the first steps.
    pub fn multiplier_for(&self, costs: &[f64]) -> f64 {
        let Self { system, square_weights, is_constraint, .. } = self;
        Rows { parts: &system.parts, square_weights, is_constraint }
            .balancing_multiplier(&self.first_steps, costs)
    }

    /// Takes the new target of one square.
    pub fn read_target<T: Real>(&mut self, g: &Quadratic<T>, index: usize) {
        let square = &g.squares[index];
        let Part { block: triangle, rows } = &self.system.parts[index];
        let mut target = converted(&square.target);
        if let Some(cholesky) = &self.compressions[index]
            && let Some(matrix) = square.operator.to_matrix()
        {
            target = compressed_target(&matrix.into(), cholesky, triangle, &target);
        }
        self.targets[rows.clone()].iter_mut().zip(target).for_each(|(old, new)| *old = new);
    }

    /// Takes the squares' weights, and G's gradient at zero.
    pub fn read_weights<T: Real>(&mut self, g: &Quadratic<T>) {
        let mut has_changed = false;
        self.weighted_for = 0.0;
        for (square, part) in g.squares.iter().zip(&self.system.parts) {
            let weights = &mut self.square_weights[part.rows.clone()];
            has_changed |= weights.first().is_some_and(|&weight| weight != square.weight);
            weights.fill(square.weight);
        }
        if !g.squares.is_empty() {
            let rows = Rows {
                parts: &self.system.parts,
                square_weights: &self.square_weights,
                is_constraint: &self.is_constraint,
            };
            if has_changed {
                self.first_steps = rows.first_steps(g.costs.len(), !self.is_convex);
            }
            self.balancing_multiplier =
                rows.balancing_multiplier(&self.first_steps, &g.negative_gradient);
        }
    }

    /// The entries that a solve touches, and those for a new τ and for new steps.
    pub fn costs(&self) -> [f64; 3] {
        let for_tau = if self.square_count == 0 {
            0.0
        } else {
            self.system.factor_cost(0..self.square_count, 0..0)
        };
        [
            self.system.solve_cost(),
            for_tau,
            self.system.factor_cost(0..0, self.square_count..self.system.parts.len()),
        ]
    }

    /// The Bu that could undo G's gradient at zero, and the λ that could balance it, when the first steps
    /// are multiplied by `factor`.
    pub fn data_scales(&self, factor: f64) -> (f64, f64) {
        (self.balancing_multiplier * factor.sqrt(), self.balancing_multiplier / factor.sqrt())
    }

    /// The rows of the squares, and those of the terms.
    pub fn parts(&self) -> (&[Part], &[Part]) {
        self.system.parts.split_at(self.square_count)
    }

    /// The target and the weight of each row of the squares.
    pub fn targets_and_weights(&self) -> impl Iterator<Item = [f64; 2]> {
        self.targets.iter().zip(&self.square_weights).map(|(&target, &weight)| [target, weight])
    }

    pub fn set_steps(&mut self, steps: &[f64]) {
        self.system.set_weights(self.square_weights.len(), steps.iter().copied());
    }

    /// `out = Bu`, with each row added up in `f64`. For the last solution it is known, and has not suffered the
    /// rounding of u.
    pub fn image<T: Real>(&self, u: &[T], out: &mut [T]) {
        let first_term_row = self.square_weights.len();
        if !self.is_judging.get() && rounds_to(&self.system.x, u) {
            return convert(&self.system.image[first_term_row..], out);
        }
        let [x, image] = &mut *self.scratch.borrow_mut();
        convert(u, x);
        for Part { block, rows } in &self.system.parts[self.square_count..] {
            block.product(x, &mut image[rows.clone()]);
        }
        convert(&image[first_term_row..], out);
    }

    /// Returns the error left, in the units of λ.
    pub fn solve<T: Real>(
        &mut self,
        g: &Quadratic<T>,
        v: &[T],
        tau: f64,
        u: &mut [T],
    ) -> Result<f64> {
        self.is_judging.set(false);
        if !rounds_to(&self.system.x, u) {
            convert(u, &mut self.system.x);
            self.system.refresh_image();
        }
        // Divided by τ, the matrix does not depend on τ if G has no squares.
        let inverse = tau.recip();
        if std::mem::replace(&mut self.weighted_for, tau) != tau {
            self.system.set_weights(0, self.square_weights.iter().map(|weight| weight * inverse));
        }
        convert(v, &mut self.targets[self.square_weights.len()..]);
        let error = self.system.solve(&self.targets, &g.costs, inverse)?;
        convert(&self.system.x, u);
        Ok(tau * error)
    }

    /// In `f32`, the last solution has more digits than the iterate.
    pub fn persist(&mut self, archive: &mut Archive) {
        self.is_judging.set(false);
        self.system.persist(archive);
    }
}

/// Whether each row of the terms has a bound, as far as its function tells.
pub(super) fn find_constraints<T: Real>(terms: &mut [Term<T>]) -> Vec<bool> {
    let mut is_constraint = Vec::new();
    for term in terms {
        is_constraint.resize(term.rows.end, false);
        for sign in [T::one(), -T::one()] {
            let mut direction: Vec<T> = kernel::probe(term.rows.len(), 0);
            direction.iter_mut().for_each(|entry| *entry *= sign);
            term.function.domain_support(&mut direction);
            for (is_constraint, entry) in is_constraint[term.rows.clone()].iter_mut().zip(direction)
            {
                *is_constraint |= entry != T::zero();
            }
        }
    }
    is_constraint
}
