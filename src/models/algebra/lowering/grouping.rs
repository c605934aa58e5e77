//! From pieces to the terms of the `Composite`.
//!
//! Each of its terms costs a pass over all the unknowns, so many pieces of one kind are merged into one.

use std::ops::Range;
use std::rc::Rc;

use super::Style;
use super::data::Group;
use super::form::Form;
use super::linearize::Linearizer;
use super::piece::{Kind, Piece};
use crate::Result;
use crate::models::algebra::layout::Layout;
use crate::models::algebra::walk::Fold;
use crate::models::algebra::{Expr, Model};

/// Up to this many pieces of one class stay apart. Each then keeps its own operator, and a weight that can change
/// without a new set-up.
const FEW: usize = 16;

/// Pieces that could be merged.
struct Class {
    name: &'static str,
    /// Whether each is the first to pick out some variable, and so gives that variable its answer.
    gives_answers: bool,
    count: usize,
    rows: usize,
    /// The group that they are merged into.
    group: Option<usize>,
}

/// A group, with what the builder needs of it.
pub(super) struct Draft {
    pub group: Group,
    pub form: Form,
    /// The unknowns that it picks out, if the `Composite` is to know.
    pub picked: Option<Range<usize>>,
    gives_answers: bool,
}

struct Grouping {
    /// The most pieces of one class that stay apart.
    few: usize,
    classes: Vec<Class>,
    drafts: Vec<Draft>,
}

/// The slot of the variable that an expression is, but for its shape and a constant.
fn picked_variable(mut expression: &Expr) -> Option<usize> {
    while expression.is_sum() {
        let mut variable_parts =
            expression.borrowed_inputs().filter(|(_, input)| input.holds().variables);
        let (Some((1.0, only)), None) = (variable_parts.next(), variable_parts.next()) else {
            return None;
        };
        expression = only;
    }
    expression.as_leaf().filter(|leaf| leaf.is_variable).map(|leaf| leaf.index)
}

impl Grouping {
    /// Counts a piece, and returns its class.
    fn classify(&mut self, name: &'static str, gives_answers: bool, rows: usize) -> usize {
        let is_own = |class: &Class| class.name == name && class.gives_answers == gives_answers;
        let index = self.classes.iter().position(is_own).unwrap_or_else(|| {
            self.classes.push(Class { name, gives_answers, count: 0, rows: 0, group: None });
            self.classes.len() - 1
        });
        self.classes[index].count += 1;
        self.classes[index].rows += rows;
        index
    }

    /// Gives the variables their columns, and returns the class of each piece. The variables that a merged group
    /// answers for are put side by side, in the order of its pieces, so that it picks them out as one range.
    fn place_variables(&mut self, layout: &mut Layout, pieces: &[Piece]) -> Vec<usize> {
        let mut answering = vec![None; layout.slots.len()];
        let mut classes = Vec::with_capacity(pieces.len());
        for (index, piece) in pieces.iter().enumerate() {
            let picked = piece.kind.has_rows().then(|| picked_variable(&piece.argument)).flatten();
            let gives_answer =
                picked.is_some_and(|slot| *answering[slot].get_or_insert(index) == index);
            classes.push(self.classify(piece.kind.name(), gives_answer, piece.argument.len()));
        }
        let mut slots: Vec<usize> = (0..layout.slots.len()).collect();
        slots.sort_by_key(|&slot| {
            answering[slot]
                .map(|piece| (classes[piece], piece))
                .filter(|&(class, _)| self.classes[class].count > self.few)
        });
        slots.into_iter().for_each(|slot| layout.place(slot));
        classes
    }

    fn add(
        &mut self,
        linearizer: &mut Linearizer,
        class: usize,
        index: usize,
        piece: &mut Piece,
        weight: f64,
    ) -> Result<()> {
        let class = &mut self.classes[class];
        let mut form = match piece.kind {
            Kind::Costs(_) => Rc::default(),
            _ => linearizer.fold(&piece.argument)?,
        };
        form.check()?;
        if class.count > self.few && FEW * form.len <= class.rows {
            form = form.written_out(&mut linearizer.scratch);
        }
        let is_merged = class.count > self.few && form.chains.is_empty();
        piece.group = if is_merged {
            *class.group.get_or_insert(self.drafts.len())
        } else {
            self.drafts.len()
        };
        if piece.group == self.drafts.len() {
            let (group, gives_answers) = (Group::new(is_merged), class.gives_answers);
            self.drafts.push(Draft { group, form: Form::default(), picked: None, gives_answers });
        }
        let draft = &mut self.drafts[piece.group];
        piece.offset = draft.form.len;
        draft.group.pieces.push(index);
        if is_merged {
            piece.weight = weight;
            draft.form.append_rows(
                if matches!(piece.kind, Kind::Squares) { weight.sqrt() } else { 1.0 },
                &form,
            );
        } else {
            draft.form = Rc::unwrap_or_clone(form);
        }
        Ok(())
    }

    /// Lets no two groups answer for one unknown. Those that were first to pick out a whole variable go first.
    fn assign_answers(&mut self, pieces: &[Piece], unknowns: usize) {
        let mut order: Vec<usize> = (0..self.drafts.len()).collect();
        order.sort_by_key(|&index| !self.drafts[index].gives_answers);
        let (mut is_answered, mut answers_all) = (vec![false; unknowns], usize::MAX);
        for index in order {
            let draft = &mut self.drafts[index];
            let has_rows = pieces[draft.group.pieces[0]].kind.has_rows();
            let Some(picked) = draft.form.picked().filter(|_| has_rows) else { continue };
            if !is_answered[picked.clone()].contains(&true) {
                is_answered[picked.clone()].fill(true);
                answers_all = if picked.len() == unknowns { index } else { answers_all };
                (draft.picked, draft.group.answers) = (Some(picked.clone()), Some(picked));
            } else if picked.len() == unknowns && answers_all < index {
                // If every term acts on the unknowns themselves, the `Composite` needs no linear system.
                draft.picked = Some(picked);
            }
        }
    }
}

/// Places the variables, adds the definitions of cuts to `pieces`, and puts each piece in a group.
pub(super) fn group(
    model: &Model,
    style: Style,
    layout: &mut Layout,
    pieces: &mut Vec<Piece>,
) -> Result<Vec<Draft>> {
    let few = if style == Style::Compact { FEW } else { pieces.len() };
    let mut grouping = Grouping { few, classes: Vec::new(), drafts: Vec::new() };
    let classes = grouping.place_variables(layout, pieces);
    let with_forms = pieces.iter().filter(|piece| !matches!(piece.kind, Kind::Costs(_)));
    let mut linearizer = Linearizer::new(layout, style, with_forms.map(|piece| &piece.argument));
    for (index, (piece, class)) in pieces.iter_mut().zip(classes).enumerate() {
        let weight = piece.owner.map_or(1.0, |owner| model.terms[owner].weight);
        grouping
            .add(&mut linearizer, class, index, piece, weight)
            .map_err(|error| model.blame(piece.owner, error))?;
    }
    // Definitions are all merged, and each may lead to more.
    let (count, rows) = (usize::MAX, usize::MAX);
    grouping.classes.push(Class {
        name: "definitions",
        gives_answers: false,
        count,
        rows,
        group: None,
    });
    let (class, zero) = (grouping.classes.len() - 1, Some(Expr::from(0.0)));
    while !linearizer.definitions.is_empty() {
        for definition in std::mem::take(&mut linearizer.definitions) {
            let mut piece =
                Piece::new(None, Kind::Bounds([zero.clone(), zero.clone()]), definition);
            grouping.add(&mut linearizer, class, pieces.len(), &mut piece, 1.0)?;
            pieces.push(piece);
        }
    }
    for draft in &mut grouping.drafts {
        draft.form = std::mem::take(&mut draft.form).simplified();
    }
    grouping.assign_answers(pieces, layout.unknowns);
    Ok(grouping.drafts)
}
