//! A model that has been built, as a [`Problem`].

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::evaluation::{Evaluator, Reading};
use super::lowering::{Lowered, Piece};
use super::stored::Stored;
use super::{Expr, Handle, Model};
use crate::models::{Composite, Method};
use crate::problem::Place;
use crate::validate::finite_vector;
use crate::{Error, Iterate, Problem, Proof, Result, kernel};

/// A piece moves along a ray if it does so by more than this share of its terms.
const NEGLIGIBLE: f64 = 1e-9;

/// A [`Model`] as a [`Problem`]. Its answer is the variables' entries, by columns and in the order in which they
/// were added. Its solver has methods that take handles, from [`Solver::value`](crate::Solver::value) on.
///
/// The iterate's u may have the variables in another order, and further unknowns that the set-up added.
pub struct ModelProblem {
    pub(super) model: Model,
    pub(super) lowered: Lowered,
}

/// Each hook is the `Composite`'s, unless `Lowered` has a method of that name.
impl Problem for ModelProblem {
    type Scalar = f64;

    crate::problem::forward_problem!(this => this.lowered, this.lowered, Stored(this));
}

impl Deref for Lowered {
    type Target = Composite<f64>;

    fn deref(&self) -> &Composite<f64> {
        &self.composite
    }
}

impl DerefMut for Lowered {
    fn deref_mut(&mut self) -> &mut Composite<f64> {
        &mut self.composite
    }
}

/// The hooks that differ from the `Composite`'s.
impl Lowered {
    fn extract(&self, iterate: &Iterate<f64>) -> Vec<f64> {
        let unknowns = self.composite.extract(iterate);
        self.layout.declared_columns().map(|column| unknowns[column]).collect()
    }

    fn embed(&mut self, x: &[f64], iterate: &mut Iterate<f64>) -> Result<()> {
        finite_vector("the warm start", self.layout.declared_columns().count(), x)?;
        let mut unknowns = vec![0.0; self.layout.unknowns];
        self.layout.declared_columns().zip(x).for_each(|(column, &x)| unknowns[column] = x);
        self.fill_stand_ins(&mut unknowns, |_| true);
        self.composite.embed(&unknowns, iterate)
    }

    fn objective(&self, iterate: &Iterate<f64>) -> Option<f64> {
        Some(self.sense * self.composite.objective(iterate)? + 0.0)
    }

    fn prox_f(&mut self, v: &[f64], tau: f64, p: &mut [f64]) -> Result<()> {
        match self.crossed.first_key_value() {
            Some((&piece, cause)) => {
                let name = self.name_of_term(&self.pieces[piece]).unwrap_or_default();
                Err(Error::invalid("the bounds", cause).in_named("term", name))
            }
            None => self.composite.prox_f(v, tau, p),
        }
    }

    /// A ray has the user's variables in their own order, and then those that were added.
    fn to_user_units(&self, direction: &mut Vec<f64>, multipliers: &mut Vec<f64>) -> Option<f64> {
        let unit = self.composite.to_user_units(direction, multipliers);
        if !direction.is_empty() {
            *direction = self.layout.all_columns().map(|column| direction[column]).collect();
        }
        unit.or(Some(1.0))
    }

    fn name_of(&self, place: Place) -> Option<String> {
        match place {
            Place::Row(row) => {
                let with_row =
                    |piece| Some((piece, self.rows_of(piece).filter(|rows| rows.contains(&row))?));
                let (piece, rows) = self.pieces.iter().find_map(with_row)?;
                let Some(name) = self.name_of_term(piece) else {
                    // A definition is a part of an expression, less the variable that stands in for it.
                    return Some(format!("`{}`", piece.argument.operand(0)));
                };
                // Only the rows of a term's own argument are entries that the user knows.
                let written = self.terms[piece.owner?].0.statement.expressions().next()?;
                let shape =
                    if written.id() == piece.argument.id() { written.shape() } else { (1, 1) };
                Some(name_of_entry(row - rows.start, shape, name))
            }
            Place::Unknown(column) => {
                let slot = self.layout.slots.iter().find(|slot| slot.columns.contains(&column))?;
                let name = slot.source.as_ref().unwrap_or(&slot.leaf).to_string();
                Some(name_of_entry(column - slot.columns.start, slot.leaf.shape(), &name))
            }
        }
    }
}

/// The entry at `place`, by columns, of something with this shape and name.
fn name_of_entry(place: usize, shape: (usize, usize), name: &str) -> String {
    match shape {
        (1, 1) => format!("`{name}`"),
        (1, _) | (_, 1) => format!("entry {place} of `{name}`"),
        (rows, _) => format!("entry ({}, {}) of `{name}`", place % rows, place / rows),
    }
}

impl Lowered {
    fn name_of_term(&self, piece: &Piece) -> Option<&str> {
        Some(self.terms[piece.owner?].name())
    }

    /// Sets each variable that stands in for a `chosen` node to that node's value, where that is finite.
    pub(super) fn fill_stand_ins(&self, unknowns: &mut [f64], chosen: impl Fn(&Expr) -> bool) {
        let given = unknowns.to_vec();
        let point = |column: usize| given[column];
        let mut evaluator = Evaluator::new(&self.layout, &point, Reading::AsWritten);
        for slot in &self.layout.slots[self.layout.declared..] {
            let value = slot
                .source
                .iter()
                .filter(|node| chosen(node))
                .find_map(|node| evaluator.value(node).ok());
            if let Some(value) = value.filter(|value| kernel::is_finite(value)) {
                unknowns[slot.columns.clone()].copy_from_slice(&value);
            }
        }
    }

    /// The answer for one unknown, without a copy of them all.
    pub(super) fn answer(&self, iterate: &Iterate<f64>, column: usize) -> f64 {
        match self.answers.get(self.answers.partition_point(|(columns, _)| columns.end <= column)) {
            Some((columns, first_row)) if columns.contains(&column) => {
                iterate.p[first_row + column - columns.start]
            }
            _ => iterate.u[column],
        }
    }

    /// A proof as it was before [`to_user_units`](Self::to_user_units).
    fn in_own_order(&self, proof: &Proof<f64>) -> Proof<f64> {
        let mut own = proof.clone();
        if let Proof::Unbounded { direction, .. } = &mut own
            && direction.len() == self.layout.unknowns
        {
            let given = direction.clone();
            self.layout
                .all_columns()
                .zip(given)
                .for_each(|(column, entry)| direction[column] = entry);
        }
        own
    }

    /// The pieces that a proof rests on.
    fn pieces_in(&self, proof: &Proof<f64>) -> Vec<&Piece> {
        let groups = self.composite.terms_in(proof);
        let mut pieces: Vec<&Piece> =
            self.pieces.iter().filter(|piece| groups.contains(&piece.group)).collect();
        let is_alone = |piece: &Piece| !self.groups[piece.group].is_merged;
        match proof {
            Proof::Infeasible { multipliers, .. } => pieces.retain(|piece| {
                let own = self.rows_of(piece).and_then(|rows| multipliers.get(rows));
                own.is_none_or(|own| kernel::max_abs(own) > 0.0)
            }),
            Proof::Unbounded { direction, .. } if direction.len() == self.layout.unknowns => {
                // With pseudo-random factors on the ray nothing cancels, which gives the size of the terms.
                let along = |column: usize| direction[column];
                let mixed = |column: usize| direction[column] * kernel::probe_entry(column, 0);
                let mut along = Evaluator::new(&self.layout, &along, Reading::LinearPart);
                let mut mixed = Evaluator::new(&self.layout, &mixed, Reading::LinearPart);
                pieces.retain(|piece| {
                    let length = |of: &mut Evaluator| {
                        of.value(&piece.argument).map_or(0.0, |image| kernel::norm(&image))
                    };
                    is_alone(piece) || length(&mut along) > NEGLIGIBLE * length(&mut mixed)
                });
            }
            Proof::Unbounded { .. } => {}
        }
        pieces
    }
}

impl ModelProblem {
    /// How the G step is solved.
    pub fn method(&self) -> Method {
        self.lowered.composite.method()
    }

    /// The first variable or parameter with this name.
    pub fn variable(&self, name: &str) -> Option<Expr> {
        let mut leaves = self.model.leaves.iter();
        let named =
            leaves.find(|declared| declared.leaf.as_leaf().is_some_and(|leaf| *leaf.name == *name));
        named.map(|declared| declared.shown().clone())
    }

    /// The first term or constraint with this name.
    pub fn handle(&self, name: &str) -> Option<Handle> {
        self.model.handles().find(|handle| handle.name() == name).cloned()
    }

    /// The names of the terms that a proof rests on: the constraints that contradict each other, or the
    /// terms whose arguments move along the ray.
    pub fn terms_in(&self, proof: &Proof<f64>) -> Vec<&str> {
        let mut owners: Vec<usize> = self
            .lowered
            .pieces_in(&self.lowered.in_own_order(proof))
            .iter()
            .filter_map(|piece| piece.owner)
            .collect();
        owners.dedup();
        owners.into_iter().map(|index| self.model.terms[index].handle.name()).collect()
    }
}

/// The model, with its present parameters and weights.
impl fmt::Display for ModelProblem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.model.fmt(f)
    }
}

opaque_debug!(ModelProblem);
