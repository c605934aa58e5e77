//! A step for each row.
//!
//! Row i has the penalty τ·sᵢ. That is ADMM with one τ in the inner product Σ sᵢxᵢyᵢ, whose multiplier
//! is λ/s. So the solver divides λ by s before an iteration and multiplies it afterwards, and users
//! only ever see λ in their own units.
//!
//! Each sᵢ is a product of three factors: the row's first step, a factor for its term, and a factor
//! for its cell. Over a window of iterations, a cell's penalty moves most of the way to the
//! cell's own ‖Δλ‖/‖Δp‖. A row that rests on a kink therefore stiffens, and a free row softens.
//!
//! The steps change at most [`MAX_CHANGES`] times in a solve. After the last, the iteration is ADMM in
//! a fixed inner product, so it converges whenever the policy's own iteration does.

mod carry;

use crate::problem::{CellKind, Cells};
use crate::real::{is_single, resolution};
use crate::{Archive, Problem, Real, Result, kernel};

/// After this many changes the steps stay fixed, which is what guarantees convergence.
const MAX_CHANGES: usize = 1000;
/// A term's factor stays between this and its inverse, unless each row has its own first step.
const TERM_BAND: f64 = 1e8;
/// The same for the factor of a curved cone, whose one step must serve a stiff direction and a free one.
const CONE_BAND: f64 = 5.0;
/// The most that one window changes a cell's penalty, and a term's factor.
const LARGEST_CELL_MOVE: f64 = 5.0;
const LARGEST_TERM_MOVE: f64 = 10.0;
/// The share of the way to its own ratio that a term goes, in logarithms.
const TERM_DAMPING: f64 = 0.3;
/// A term that has less than this share of the squared displacement of λ gains nothing by stiffening, and the
/// G step would lose digits.
const STIFF_ENOUGH: f64 = 1e-4;
/// Unless some step would change by this factor, none does.
const SMALLEST_CHANGE: f64 = 1.5;
/// Movement below this many times the resolution of the type counts as none.
const NOISE_MARGIN: f64 = 20.0;
/// The forces that rounding hides may reach this many times the tolerance beside λ.
const HIDDEN_ALLOWANCE: f64 = 10.0;
/// A tighter tolerance than this would leave rows no room to stiffen, and only slow the solve.
const LEAST_TOLERANCE: f64 = 1e-11;
/// Steps stay within this range, which `f32` can hold.
const RANGE: (f64, f64) = (1e-30, 1e30);
/// Where one variable stands still, the ratio of their movements is cut off at this.
const LARGEST_RATIO: f64 = 1e12;

/// The consecutive rows of one cell that are worth a vectorised pass.
const LONG_RUN: usize = 256;

/// A cell's factor stays between this and its inverse. A wider band helps linear programs, and costs
/// digits in the G step.
fn cell_band<T: Real>() -> f64 {
    if is_single::<T>() { 1e3 } else { 1e4 }
}

/// ‖Δλ‖² and ‖Δp‖² over some rows, in norms in which they are equal when the step suits those rows.
#[derive(Clone, Copy, Debug, Default)]
struct Displacement {
    multiplier: f64,
    block: f64,
}

impl Displacement {
    fn add(&mut self, other: Self) {
        self.multiplier += other.multiplier;
        self.block += other.block;
    }

    /// The factor by which the rows' penalty is too small. It is 1 if nothing has moved.
    fn ratio(self) -> f64 {
        let ratio = (self.multiplier / self.block).sqrt();
        if ratio.is_nan() { 1.0 } else { within(ratio, LARGEST_RATIO) }
    }
}

/// ratio^¾, which is how far a cell goes. Two roots are several times faster than a power.
fn three_quarters_of_the_way(ratio: f64) -> f64 {
    let root = ratio.sqrt();
    root * root.sqrt()
}

/// `value` limited to between 1/`bound` and `bound`.
fn within(value: f64, bound: f64) -> f64 {
    kernel::clip(value, bound.recip(), bound)
}

#[derive(Debug, Default)]
pub(super) struct RowSteps<T> {
    cells: Cells,
    is_adaptive: bool,
    changes: usize,
    term_factors: Vec<f64>,
    cell_factors: Vec<f64>,
    /// Each row's step when both factors are 1.
    first_steps: Vec<f64>,
    steps: Vec<f64>,
    /// The steps in the scalar type, or empty if the iteration needs none.
    factors: Vec<T>,
    /// The steps of the last iteration if they have changed since, and otherwise empty.
    replaced_factors: Vec<T>,
    /// The problem's weights times the steps.
    metric: Vec<T>,
    /// p and λ at the start of the window, or empty.
    last_p: Vec<T>,
    last_lambda: Vec<T>,
    cell_moves: Vec<Displacement>,
    term_moves: Vec<Displacement>,
    /// For each cell, the factor on its penalty at which rounding would hide too much of λ.
    rounding_limits: Vec<f64>,
    /// The factors that a window suggests for the terms, and for the cells.
    proposed: [Vec<f64>; 2],
}

impl<T: Real> RowSteps<T> {
    pub fn read_cells(&mut self, problem: &dyn Problem<Scalar = T>) -> Result<()> {
        self.cells.clear();
        problem.cells(&mut self.cells);
        if self.cells.is_empty() { Ok(()) } else { self.cells.check(problem.dims().p) }
    }

    pub fn cell_count(&self) -> usize {
        self.cells.cells.len()
    }

    /// Keeps the factors of the last solve only if `is_warm`.
    pub fn begin_solve(&mut self, is_adaptive: bool, is_warm: bool) {
        if !(is_warm && is_adaptive) {
            self.term_factors.clear();
            self.cell_factors.clear();
        }
        self.is_adaptive = is_adaptive;
        self.changes = 0;
        self.forget_window();
    }

    pub fn forget_window(&mut self) {
        self.last_p.clear();
        self.last_lambda.clear();
    }

    /// Goes back to the first steps.
    pub fn reset(&mut self) {
        self.term_factors.fill(1.0);
        self.cell_factors.fill(1.0);
    }

    /// Sets the terms' factors so that the steps are near these, which are constant on each term.
    pub fn match_steps(&mut self, steps: &[f64]) {
        self.fit_cells();
        for ((&cell, first), step) in self.cells.of_row.iter().zip(&self.first_steps).zip(steps) {
            self.term_factors[self.cells.cells[cell].term] = step / first;
        }
    }

    /// Gives the problem its steps, after a change of its cells or its weights.
    pub fn apply(&mut self, problem: &mut dyn Problem<Scalar = T>) {
        self.fit_cells();
        self.send_steps(problem);
        self.replaced_factors.clear();
    }

    /// Sizes the factors for the cells, and sets the first steps.
    fn fit_cells(&mut self) {
        let (term_count, cell_count) = (self.cells.term_steps.len(), self.cells.cells.len());
        if self.term_factors.len() != term_count || self.cell_factors.len() != cell_count {
            self.term_factors.resize(term_count, 1.0);
            self.cell_factors.resize(cell_count, 1.0);
            self.reset();
        }
        self.first_steps.clear();
        if self.has_own_first_steps() {
            self.take_first_steps_of_rows();
        } else {
            let Cells { of_row, cells, term_steps, .. } = &self.cells;
            self.first_steps.extend(of_row.iter().map(|&cell| term_steps[cells[cell].term]));
        }
    }

    /// Takes the problem's first step for each row. The rows of a cell that must have one step take their
    /// geometric mean.
    fn take_first_steps_of_rows(&mut self) {
        let Cells { of_row, cells, first_steps, .. } = &self.cells;
        // No proposal is pending, so its vectors serve as scratch space.
        let [log_sums, counts] = &mut self.proposed;
        for sums in [&mut *log_sums, counts] {
            sums.clear();
            sums.resize(cells.len(), 0.0);
        }
        let is_pooled = |row: usize| {
            let cell = of_row[row];
            let has_neighbour =
                of_row.get(row + 1) == Some(&cell) || (row > 0 && of_row[row - 1] == cell);
            cells[cell].kind.has_one_step() && has_neighbour
        };
        for row in (0..of_row.len()).filter(|&row| is_pooled(row)) {
            log_sums[of_row[row]] += first_steps[row].ln();
            counts[of_row[row]] += 1.0;
        }
        self.first_steps.extend(of_row.iter().zip(first_steps).map(|(&cell, &own)| {
            if counts[cell] > 0.0 { (log_sums[cell] / counts[cell]).exp() } else { own }
        }));
    }

    /// Multiplies the factors out, and tells the problem.
    fn send_steps(&mut self, problem: &mut dyn Problem<Scalar = T>) {
        self.steps.clear();
        self.factors.clear();
        self.metric.clear();
        if self.cells.is_empty() {
            return;
        }
        for (&cell, first) in self.cells.of_row.iter().zip(&self.first_steps) {
            let factor = self.term_factors[self.cells.cells[cell].term] * self.cell_factors[cell];
            // The hooks and the loop must use exactly the same number.
            self.steps.push(T::cast(kernel::clip(first * factor, RANGE.0, RANGE.1)).as_f64());
        }
        problem.set_row_steps(&self.steps);
        if self.is_adaptive || self.steps.iter().any(|&step| step != 1.0) {
            self.factors.extend(self.steps.iter().map(|&step| T::cast(step)));
            self.metric.extend_from_slice(&self.factors);
            let weights = problem.weights().unwrap_or_default();
            for (metric, &weight) in self.metric.iter_mut().zip(weights) {
                *metric *= weight;
            }
        }
    }

    /// Whether the steps can move. It is the same on every process.
    pub fn can_adapt(&self) -> bool {
        !self.cells.is_empty() && self.changes < MAX_CHANGES
    }

    /// The weights of the inner product in which the iteration runs, unless they are the problem's.
    #[inline]
    pub fn metric(&self) -> Option<&[T]> {
        (!self.metric.is_empty()).then_some(&self.metric)
    }

    /// The step that the hooks now have for row `i`.
    pub fn step(&self, i: usize) -> f64 {
        self.steps.get(i).copied().unwrap_or(1.0)
    }

    /// The least and the greatest of those and 1.
    pub fn range(&self) -> (f64, f64) {
        self.steps.iter().fold((1.0, 1.0), |(least, most), &step| (step.min(least), step.max(most)))
    }

    /// Whether row `i` shares a cell with a neighbour, in a problem that gives each row a first step.
    pub fn is_coupled(&self, i: usize) -> bool {
        let is_in_cell = |other: usize| self.cells.of_row.get(other) == self.cells.of_row.get(i);
        !self.cells.first_steps.is_empty() && (is_in_cell(i + 1) || is_in_cell(i.wrapping_sub(1)))
    }

    /// The cell of row `i`. Without cells, all rows are in one.
    pub fn cell_of(&self, i: usize) -> usize {
        self.cells.of_row.get(i).copied().unwrap_or(0)
    }

    /// The steps of the last iteration, unless all are 1.
    pub fn last_factors(&self) -> Option<&[T]> {
        [&self.replaced_factors, &self.factors]
            .into_iter()
            .find(|list| !list.is_empty())
            .map(Vec::as_slice)
    }

    /// Whether the problem gave each row its own first step, and they are in use.
    pub fn has_own_first_steps(&self) -> bool {
        self.is_adaptive && !self.cells.first_steps.is_empty()
    }

    /// The step that row `i` started from.
    pub fn first_step(&self, i: usize) -> f64 {
        self.first_steps.get(i).copied().unwrap_or(1.0)
    }

    /// Divides λ by the steps, which are from now on those of the last iteration.
    #[inline]
    pub fn start_iteration(&mut self, lambda: &mut [T]) {
        self.replaced_factors.clear();
        self.divide(lambda);
    }

    #[inline]
    pub fn divide(&self, lambda: &mut [T]) {
        if !self.factors.is_empty() {
            kernel::map([&self.factors], lambda, |[step], lambda| lambda / step);
        }
    }

    #[inline]
    pub fn multiply(&self, lambda: &mut [T]) {
        if !self.factors.is_empty() {
            kernel::map([&self.factors], lambda, |[step], lambda| lambda * step);
        }
    }

    /// Ends a window at p and a subgradient `lambda` of F there, and starts the next. The window was
    /// run with `tau`, and the policy has chosen `next_tau`. Returns whether the steps changed.
    pub fn adapt(
        &mut self,
        problem: &mut dyn Problem<Scalar = T>,
        [p, lambda]: [&[T]; 2],
        [tau, next_tau]: [f64; 2],
        tolerance: f64,
    ) -> bool {
        let has_window = self.last_p.len() == p.len() && self.last_lambda.len() == p.len();
        let mut whole =
            if has_window { self.measure(p, lambda, tau) } else { Displacement::default() };
        p.clone_into(&mut self.last_p);
        lambda.clone_into(&mut self.last_lambda);
        let mut sums = [whole.multiplier, whole.block];
        problem.sum_across(&mut sums);
        [whole.multiplier, whole.block] = sums;
        if sums == [0.0; 2] {
            return false;
        }

        self.find_rounding_limits(problem, tau, tolerance);
        let mut is_worthwhile = [f64::from(has_window && self.propose(whole, next_tau / tau))];
        problem.sum_across(&mut is_worthwhile);
        if is_worthwhile[0] == 0.0 {
            return false;
        }
        let [terms, cells] = &mut self.proposed;
        std::mem::swap(&mut self.term_factors, terms);
        std::mem::swap(&mut self.cell_factors, cells);
        if self.replaced_factors.is_empty() {
            self.replaced_factors.clone_from(&self.factors);
        }
        self.send_steps(problem);
        self.changes += 1;
        true
    }

    /// Sums the displacement of each cell and term since the window began, and returns that of the whole.
    fn measure(&mut self, p: &[T], lambda: &[T], tau: f64) -> Displacement {
        for (moved, len) in [
            (&mut self.cell_moves, self.cell_factors.len()),
            (&mut self.term_moves, self.term_factors.len()),
        ] {
            moved.clear();
            moved.resize(len, Displacement::default());
        }
        let noise = (NOISE_MARGIN * resolution::<T>()).powi(2);
        let of_row = |[p, lambda, last_p, last_lambda, step, weight]: [T; 6]| {
            // λ is brought to the units of p by the row's penalty.
            let inverse = (tau * step.as_f64()).recip();
            let square = |value: T, scale: f64| weight.as_f64() * (scale * value.as_f64()).powi(2);
            // Both displacements get this floor, so their ratio is near 1 if they are only rounding error.
            let floor = noise * (square(lambda, inverse) + square(p, 1.0));
            [square(lambda - last_lambda, inverse) + floor, square(p - last_p, 1.0) + floor]
        };
        let vectors = [p, lambda, &self.last_p, &self.last_lambda, &self.factors, &self.metric];
        let mut start = 0;
        for run in self.cells.of_row.chunk_by(|a, b| a == b) {
            let [multiplier, block] = if run.len() < LONG_RUN {
                let rows = (start..start + run.len()).map(|i| of_row(vectors.map(|own| own[i])));
                rows.fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]])
            } else {
                let rows = vectors.map(|own| &own[start..][..run.len()]);
                kernel::pass(
                    rows,
                    [],
                    #[inline(always)]
                    |row, []| ([], of_row(row)),
                )
            };
            self.cell_moves[run[0]].add(Displacement { multiplier, block });
            start += run.len();
        }
        for (cell, &moved) in self.cells.cells.iter().zip(&self.cell_moves) {
            self.term_moves[cell.term].add(moved);
        }
        let mut whole = Displacement::default();
        for &moved in &self.term_moves {
            whole.add(moved);
        }
        whole
    }

    /// Rounding hides a force of ε·τsᵢ|pᵢ| on each row. The stopping test holds these to a share of λ, in
    /// the norm of the first steps, so no row may stiffen beyond its part of that.
    fn find_rounding_limits(
        &mut self,
        problem: &dyn Problem<Scalar = T>,
        tau: f64,
        tolerance: f64,
    ) {
        // A cell that is a whole term has no factor of its own to limit.
        let is_shared = |cell: usize| !self.cells.is_whole_term(cell);
        let mut has_own_factors = [f64::from((0..self.cell_factors.len()).any(is_shared))];
        problem.sum_across(&mut has_own_factors);
        self.rounding_limits.clear();
        self.rounding_limits.resize(self.cell_factors.len(), f64::INFINITY);
        if has_own_factors == [0.0] {
            return;
        }
        let weight = |i: usize| self.metric[i].as_f64() / (self.steps[i] * self.first_steps[i]);
        let squares = self
            .last_lambda
            .iter()
            .enumerate()
            .map(|(i, lambda)| weight(i) * lambda.as_f64().powi(2));
        let mut sums = [squares.sum(), self.steps.len() as f64];
        problem.sum_across(&mut sums);
        let allowed =
            HIDDEN_ALLOWANCE * tolerance.max(LEAST_TOLERANCE) * (sums[0] / sums[1]).sqrt();
        for (i, (&cell, p)) in self.cells.of_row.iter().zip(&self.last_p).enumerate() {
            let hidden = (T::epsilon() * p.abs()).as_f64() * tau * self.steps[i] * weight(i).sqrt();
            self.rounding_limits[cell] = self.rounding_limits[cell].min(allowed / hidden);
        }
    }

    /// Works out new factors, given that τ is multiplied by `tau_move`. Returns whether they differ
    /// enough from the present ones.
    fn propose(&mut self, whole: Displacement, tau_move: f64) -> bool {
        self.propose_term_factors(whole);
        self.propose_cell_factors(tau_move)
    }

    /// The bound on a term's factor, and on its product with a cell's, in either direction.
    fn term_band(&self) -> f64 {
        let usual = if self.cells.first_steps.is_empty() { TERM_BAND } else { cell_band::<T>() };
        self.cells.band.unwrap_or(usual)
    }

    /// Multiplies each term's factor by (its ratio / the ratio of the whole)^`TERM_DAMPING`, within the limits.
    fn propose_term_factors(&mut self, whole: Displacement) {
        let band = self.term_band();
        let has_wide_band = self.cells.first_steps.is_empty();
        let [terms, _] = &mut self.proposed;
        terms.clear();
        for (factor, moved) in self.term_factors.iter().zip(&self.term_moves) {
            let mut wanted = (moved.ratio() / whole.ratio()).powf(TERM_DAMPING);
            if has_wide_band && moved.multiplier < STIFF_ENOUGH * whole.multiplier {
                wanted = wanted.min(1.0);
            }
            terms.push(within(factor * within(wanted, LARGEST_TERM_MOVE), band));
        }
    }

    /// Multiplies each cell's penalty by its ratio^¾, within the limits, given the proposal for the
    /// terms. Returns whether any step changes by more than `SMALLEST_CHANGE`.
    fn propose_cell_factors(&mut self, tau_move: f64) -> bool {
        let term_band = self.term_band();
        let [terms, cells] = &mut self.proposed;
        let mut is_worthwhile = false;
        cells.clear();
        for (index, cell) in self.cells.cells.iter().enumerate() {
            let term_factor = terms[cell.term];
            let term_move = term_factor / self.term_factors[cell.term];
            let old = self.cell_factors[index];
            let new = if self.cells.is_whole_term(index) || cell.kind == CellKind::Held {
                1.0
            } else {
                let wanted = three_quarters_of_the_way(self.cell_moves[index].ratio());
                let wanted = within(wanted.min(self.rounding_limits[index]), LARGEST_CELL_MOVE);
                // τ and the term's factor make part of the move, and the cell's factor the rest.
                let band = if matches!(cell.kind, CellKind::Cone | CellKind::ShapedCone) {
                    CONE_BAND
                } else {
                    self.cells.band.unwrap_or(cell_band::<T>())
                };
                let own = within(old * wanted / (term_move * tau_move), band);
                within(own * term_factor, term_band) / term_factor
            };
            let change = term_move * new / old;
            is_worthwhile |= within(change, SMALLEST_CHANGE) != change;
            cells.push(new);
        }
        is_worthwhile
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.identity("use of row steps", [f64::from(self.is_adaptive)]);
        archive.count(&mut self.changes);
        for factors in [&mut self.term_factors, &mut self.cell_factors] {
            archive.vector(factors);
        }
        archive.vector(&mut self.last_p);
        archive.vector(&mut self.last_lambda);
    }
}
