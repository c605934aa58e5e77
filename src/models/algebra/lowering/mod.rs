//! From a model to one [`Composite`].
//!
//! 1. `splitting` and `limits` split each term into pieces, each a function with a prox of an affine expression.
//! 2. `linearize` finds the matrix or the operator of each piece.
//! 3. `grouping` merges many pieces of one kind into one group, which is one term of the `Composite`.
//! 4. `data` gives each group its target, costs or bounds, and does so again when a parameter changes.

mod data;
mod form;
mod grouping;
mod limits;
mod linearize;
mod operator;
mod piece;
mod splitting;

use std::collections::BTreeMap;
use std::ops::Range;

use data::{Group, linear_form};
use operator::SumOfMaps;
pub(super) use piece::{Kind, Piece, sublevel};
use splitting::Splitter;

use super::evaluation::Evaluator;
use super::expression::{Leaf, ParameterSet};
use super::layout::Layout;
use super::term::Statement;
use super::walk::IdMap;
use super::{Expr, Handle, Model};
use crate::models::{Composite, Method};
use crate::validate::Footprint;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// Many terms of one kind are merged, and costly parts of expressions are cut.
    Compact,
    /// Each term stays as it was written. Checkpoints of version 2 have their state in this form.
    Literal,
}

pub(super) struct Lowered {
    pub style: Style,
    pub composite: Composite<f64>,
    pub layout: Layout,
    /// In the order of their terms, and then the definitions of cuts.
    pub pieces: Vec<Piece>,
    pub groups: Vec<Group>,
    /// See [`Splitter::markers`].
    pub markers: IdMap<Expr>,
    /// The unknowns whose answer is in p, in order, each range with its first row.
    pub answers: Vec<(Range<usize>, usize)>,
    /// −1 if the objective is maximised, and otherwise 1.
    pub sense: f64,
    /// The parameters whose change needs a new `Composite`.
    pub structural: ParameterSet,
    /// The pieces whose bounds have crossed since the build, each with the cause.
    pub crossed: BTreeMap<usize, String>,
    /// The model's terms, for their names.
    pub terms: Vec<Handle>,
}

pub(super) fn lower(model: &Model, style: Style) -> Result<Lowered> {
    let layout = Layout::new(model)?;
    let variables = layout.slots.iter().filter(|slot| slot.leaf.holds().variables);
    Footprint::MODEL.check(variables.map(|slot| slot.leaf.len()).sum(), 0, model.terms.len())?;
    let mut splitter = Splitter::new(layout);
    for handle in model.handles() {
        let (index, statement) = (handle.0.index, &handle.0.statement);
        splitter.split(index, statement).map_err(|error| model.blame(Some(index), error))?;
    }
    let Splitter { mut layout, mut pieces, findings, markers, .. } = splitter;
    let drafts = grouping::group(model, style, &mut layout, &mut pieces)?;
    let (composite, groups) = assemble(model, &layout, &pieces, drafts)?;

    let in_matrices = pieces.iter().filter(|piece| !matches!(piece.kind, Kind::Costs(_)));
    let structural =
        in_matrices.fold(findings.weights, |all, piece| all | piece.argument.holds().multipliers);
    let is_maximized =
        model.handles().any(|handle| matches!(handle.0.statement, Statement::Maximize(_)));
    let answers_of = |group: &Group| Some((group.answers.clone()?, group.rows.as_ref()?.start));
    let mut answers: Vec<_> = groups.iter().filter_map(answers_of).collect();
    answers.retain(|_| composite.method() != Method::Prox);
    answers.sort_by_key(|(columns, _)| columns.start);
    let sense = if is_maximized { -1.0 } else { 1.0 };
    let (crossed, terms) =
        (BTreeMap::new(), model.terms.iter().map(|entry| entry.handle.clone()).collect());
    Ok(Lowered {
        style,
        composite,
        layout,
        pieces,
        groups,
        markers,
        answers,
        sense,
        structural,
        crossed,
        terms,
    })
}

fn assemble(
    model: &Model,
    layout: &Layout,
    pieces: &[Piece],
    drafts: Vec<grouping::Draft>,
) -> Result<(Composite<f64>, Vec<Group>)> {
    let (mut builder, mut groups) = (Composite::builder(layout.unknowns), Vec::new());
    let mut origin = Evaluator::at_origin(layout);
    for grouping::Draft { mut group, form, picked, .. } in drafts {
        for place in 0..group.pieces.len() {
            let piece = &pieces[group.pieces[place]];
            let read = group.read(piece, &mut origin).and_then(|()| group.check_bounds(piece));
            read.map_err(|error| model.blame(piece.owner, error))?;
        }
        let (first, operator) = (&pieces[group.pieces[0]], SumOfMaps::new(form, layout.unknowns));
        builder = match first.kind {
            Kind::Squares => builder.least_squares(operator, &group.target),
            Kind::Costs(_) => {
                let (slopes, constant) = costs_of(model, &group, pieces, layout)?;
                builder.affine(&slopes, constant)
            }
            _ => {
                let function = group
                    .function(pieces, layout)
                    .map_err(|error| model.blame(first.owner, error))?;
                let target =
                    group.target.iter().any(|&entry| entry != 0.0).then_some(&group.target[..]);
                builder.placed_term(function, Box::new(operator), target, picked)
            }
        };
        groups.push(group);
    }
    if let Some(method) = model.method {
        builder = builder.method(method);
    }
    if model.is_admm_alone {
        builder = builder.without_polishing();
    }
    let owner = |group: &Group| pieces[group.pieces[0]].owner;
    let mut composite = builder.build().map_err(|error| match error {
        Error::InPart { part: "term", index, cause } => model.blame(owner(&groups[index]), *cause),
        other => other,
    })?;
    for (index, group) in groups.iter_mut().enumerate() {
        group.rows = composite.rows_of(index);
        let weight = owner(group).map_or(1.0, |owner| model.terms[owner].weight);
        if weight != 1.0 && !group.is_merged {
            composite.set_weight(index, weight)?;
        }
    }
    Ok((composite, groups))
}

/// The linear form of a group of costs. An error names the first term that fails alone.
fn costs_of(
    model: &Model,
    group: &Group,
    pieces: &[Piece],
    layout: &Layout,
) -> Result<(Vec<f64>, f64)> {
    let own = || group.pieces.iter().map(|&index| &pieces[index]);
    linear_form(own(), layout).map_err(|error| {
        let fault = |piece: &Piece| {
            Some(model.blame(piece.owner, linear_form([piece].into_iter(), layout).err()?))
        };
        own().find_map(fault).unwrap_or(error)
    })
}

impl Lowered {
    /// The pieces of the term at `index`.
    pub fn pieces_of(&self, index: Option<usize>) -> &[Piece] {
        let place = |owner: Option<usize>| owner.unwrap_or(usize::MAX);
        let start = self.pieces.partition_point(|piece| place(piece.owner) < place(index));
        let end = self.pieces.partition_point(|piece| place(piece.owner) <= place(index));
        &self.pieces[start..end]
    }

    /// A piece's rows of the iterate.
    pub fn rows_of(&self, piece: &Piece) -> Option<Range<usize>> {
        let start = self.groups[piece.group].rows.as_ref()?.start + piece.offset;
        Some(start..start + piece.argument.len())
    }

    /// Gives new data to each group that may hold this parameter.
    pub fn refresh(&mut self, model: &Model, parameter: &Leaf) -> Result<()> {
        let Self { composite, layout, pieces, groups, crossed, .. } = self;
        let (changed, mut origin) = (parameter.as_set(), Evaluator::at_origin(layout));
        for (index, group) in
            groups.iter_mut().enumerate().filter(|(_, group)| group.parameters & changed != 0)
        {
            for place in 0..group.pieces.len() {
                let (at, piece) = (group.pieces[place], &pieces[group.pieces[place]]);
                if piece.parameters() & changed == 0 {
                    continue;
                }
                group.read(piece, &mut origin).map_err(|error| model.blame(piece.owner, error))?;
                crossed.remove(&at);
                match (group.check_bounds(piece), piece.owner) {
                    // The user may be about to move the other bound.
                    (Err(error), _) if holds_another_parameter(piece, parameter) => {
                        crossed.insert(at, error.to_string());
                    }
                    (checked, owner) => checked.map_err(|error| model.blame(owner, error))?,
                }
            }
            match pieces[group.pieces[0]].kind {
                Kind::Costs(_) => {
                    let (slopes, constant) = costs_of(model, group, pieces, layout)?;
                    composite.set_affine(index, &slopes, constant)?;
                }
                Kind::Squares | Kind::Function(_) => composite.set_target(index, &group.target)?,
                Kind::Bounds(_) if crossed.keys().any(|&at| pieces[at].group == index) => {}
                Kind::Bounds(_) => {
                    composite.set_function(index, group.function(pieces, layout)?)?
                }
                Kind::Sublevel { .. } => {
                    composite.set_function(index, group.function(pieces, layout)?)?;
                    composite.set_target(index, &group.target)?;
                }
            }
        }
        Ok(())
    }
}

fn holds_another_parameter(piece: &Piece, parameter: &Leaf) -> bool {
    let (mut pending, mut seen): (Vec<&Expr>, _) =
        (piece.expressions().collect(), IdMap::default());
    while let Some(node) = pending.pop() {
        if node.holds().parameters != 0 && seen.insert(node.id(), ()).is_none() {
            if node.as_leaf().is_some_and(|leaf| leaf.index != parameter.index) {
                return true;
            }
            pending.extend(node.node.operands.iter().map(|(_, operand)| operand));
        }
    }
    false
}
