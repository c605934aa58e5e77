//! The rows of B that share a step.

use crate::Result;
use crate::validate::{positive, same_size};

/// The rows of B, divided into cells that each get their own step.
///
/// A cell is one row of a separable function, a group, a cone, or the whole argument of a function
/// whose prox needs one τ. Cells are gathered into terms, and a cell's step stays within a band
/// around its term's. [`Problem::cells`](crate::Problem::cells) and
/// [`Prox::cells`](crate::prox::Prox::cells) add their rows in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cells {
    /// The index in `cells` of each row.
    pub(crate) of_row: Vec<usize>,
    pub(crate) cells: Vec<Cell>,
    /// The step of each term under a policy that does not adapt the rows.
    pub(crate) term_steps: Vec<f64>,
    /// The first step of each row under one that does, or empty.
    pub(crate) first_steps: Vec<f64>,
    /// The factor within which each row must stay of its first step, if the problem needs a narrow one.
    pub(crate) band: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cell {
    pub term: usize,
    pub kind: CellKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    /// All its rows have one step.
    Uniform,
    /// The same, within a narrow band.
    Cone,
    /// The same, but its rows keep the ratios of their first steps.
    ShapedCone,
    /// Its rows may have any steps, which move by one factor.
    Group,
    /// Its steps move only with their term's.
    Held,
}

impl CellKind {
    pub fn has_one_step(self) -> bool {
        matches!(self, Self::Uniform | Self::Cone)
    }
}

impl Cells {
    /// Adds `count` rows that are each a cell.
    pub fn add_rows(&mut self, count: usize) {
        (0..count).for_each(|_| self.add_cell(1));
    }

    /// Adds `len` rows that must all have the same step.
    pub fn add_cell(&mut self, len: usize) {
        self.add_interleaved(1, len, CellKind::Uniform);
    }

    /// Adds the `len` rows of a curved cone, which must all have the same step. It stays near its term's,
    /// because a cone can be stiff in one direction and free in another.
    pub fn add_cone(&mut self, len: usize) {
        self.add_interleaved(1, len, CellKind::Cone);
    }

    /// Adds `len` rows that may start from different steps, but which move together. It suits a
    /// norm that is smooth away from zero, where one row's movement says little.
    pub fn add_group(&mut self, len: usize) {
        self.add_interleaved(1, len, CellKind::Group);
    }

    /// Adds `len` rows whose steps move only with their term's, such as equations that already have
    /// a large [weight](crate::Problem::weights).
    pub fn add_held(&mut self, len: usize) {
        self.add_interleaved(1, len, CellKind::Held);
    }

    /// Starts a new term, whose rows have `step` times τ under any policy. Without a call, all rows
    /// form one term with a step of 1.
    pub fn begin_term(&mut self, step: f64) {
        self.term_steps.push(step);
    }

    /// Gives each row a first step, in place of its term's, for policies that adapt the rows. A good
    /// one is 1/‖row‖², once the columns have unit length. A cell that must have one step takes the
    /// geometric mean of its rows'.
    pub fn start_from(&mut self, steps: &[f64]) {
        steps.clone_into(&mut self.first_steps);
    }

    /// Lets the cells of these rows keep the ratios of their first steps, if `fit` can adjust those steps to them.
    pub(crate) fn shape(
        &mut self,
        rows: std::ops::Range<usize>,
        fit: impl FnOnce(&mut [f64]) -> bool,
    ) {
        if let Some((steps, cells)) =
            self.first_steps.get_mut(rows.clone()).zip(self.of_row.get(rows))
            && fit(steps)
        {
            for &cell in cells {
                let kind = &mut self.cells[cell].kind;
                *kind = if matches!(kind, CellKind::Cone | CellKind::ShapedCone) {
                    CellKind::ShapedCone
                } else {
                    CellKind::Group
                };
            }
        }
    }

    /// Gives one first step to the rows of each group whose first steps are within `factor` of each other.
    pub(crate) fn level_groups(&mut self, factor: f64) {
        let is_group = |cell: &Cell| cell.kind == CellKind::Group;
        if !self.cells.iter().any(is_group) {
            return;
        }
        let mut ranges = vec![(f64::INFINITY, 0.0_f64); self.cells.len()];
        for (&cell, &step) in self.of_row.iter().zip(&self.first_steps) {
            ranges[cell] = (ranges[cell].0.min(step), ranges[cell].1.max(step));
        }
        for (&cell, step) in self.of_row.iter().zip(&mut self.first_steps) {
            let (least, most) = ranges[cell];
            if is_group(&self.cells[cell]) && most <= factor * least {
                *step = least * (most / least).sqrt();
            }
        }
    }

    pub(crate) fn scale_first_steps(&mut self, factor: f64) {
        self.first_steps.iter_mut().for_each(|step| *step *= factor);
    }

    /// Adds `count` cells of `len` rows each, where consecutive rows belong to consecutive cells.
    pub(crate) fn add_interleaved(&mut self, count: usize, len: usize, kind: CellKind) {
        if len == 0 {
            return;
        }
        if self.term_steps.is_empty() {
            self.begin_term(1.0);
        }
        let (first, term) = (self.cells.len(), self.term_steps.len() - 1);
        self.cells.resize(first + count, Cell { term, kind });
        for _ in 0..len {
            self.of_row.extend(first..first + count);
        }
    }

    /// Whether no term has been begun, as when the problem does not take steps by row.
    pub(crate) fn is_empty(&self) -> bool {
        self.term_steps.is_empty()
    }

    /// Whether the cell at `index` is the only one of its term. A term's cells are consecutive.
    #[inline]
    pub(crate) fn is_whole_term(&self, index: usize) -> bool {
        let term = self.cells[index].term;
        let is_in_term = |other: usize| self.cells.get(other).is_some_and(|cell| cell.term == term);
        let follows_another = index > 0 && is_in_term(index - 1);
        !follows_another && !is_in_term(index + 1)
    }

    /// Whether every row may have any step.
    pub(crate) fn takes_any_steps(&self) -> bool {
        let is_uniform = |&cell: &usize| self.cells[cell].kind.has_one_step();
        !self.of_row.windows(2).any(|pair| pair[0] == pair[1] && is_uniform(&pair[0]))
    }

    pub(crate) fn clear(&mut self) {
        self.of_row.clear();
        self.cells.clear();
        self.term_steps.clear();
        self.first_steps.clear();
        self.band = None;
    }

    /// Refuses cells that do not cover `len` rows, and steps that are not positive.
    pub(crate) fn check(&self, len: usize) -> Result<()> {
        same_size("the sum of the cells", len, self.of_row.len())?;
        if !self.first_steps.is_empty() {
            same_size("the list of first steps", len, self.first_steps.len())?;
        }
        let mut steps = self.term_steps.iter().chain(&self.first_steps);
        steps.try_for_each(|&step| positive("each row's step", step).map(drop))
    }
}
