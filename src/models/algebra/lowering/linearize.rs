//! From affine expressions to their linear maps, in time and memory that follow the size of their graph.
//!
//! Multiplying an expression out can make it far larger than what was written: x − mean(x) is dense, and so is
//! a recurrence. Such a part is *cut*: a new variable stands in for it, and one equation defines that variable.

use std::rc::Rc;
use std::vec::Drain;

use super::Style;
use super::form::Form;
use crate::Result;
use crate::models::algebra::Expr;
use crate::models::algebra::expression::Op;
use crate::models::algebra::layout::Layout;
use crate::models::algebra::map::Factor;
use crate::models::algebra::rows::Scratch;
use crate::models::algebra::walk::{Fold, IdMap, Input, flatten};

/// A node is never cut while its rows have at most this many entries on average.
const SHORT_ROW: usize = 4;
/// A node with longer rows is cut once it is this many operations from the variables.
const DEEP: usize = 12;
/// Or if its rows are copied more than this many times, and the copies have more than this many entries.
const FEW_COPIES: usize = 8;
const MANY_ENTRIES: usize = 1 << 17;
/// Or if it is shared and has more than this many chains, whose number could double at each step.
const MANY_CHAINS: usize = 64;
/// In the literal style, a node is cut only when it has this many chains, which would soon fill the memory.
const TOO_MANY_CHAINS: usize = 1 << 21;

/// How much a node is read.
#[derive(Clone, Copy, Default)]
struct Demand {
    readers: usize,
    /// The rows that other nodes make of its rows.
    rows: usize,
}

pub(super) struct Linearizer<'a> {
    layout: &'a mut Layout,
    style: Style,
    demands: IdMap<Demand>,
    memory: IdMap<Rc<Form>>,
    pub scratch: Scratch,
    /// Expressions that must be zero, one for each cut.
    pub definitions: Vec<Expr>,
}

impl<'a> Linearizer<'a> {
    /// For these expressions.
    pub fn new<'b>(
        layout: &'a mut Layout,
        style: Style,
        roots: impl Iterator<Item = &'b Expr>,
    ) -> Self {
        let (mut demands, mut pending) = (IdMap::<Demand>::default(), Vec::new());
        for root in roots {
            pending.push((root, 0));
            while let Some((node, rows)) = pending.pop() {
                if node.is_tiny() || !node.holds().variables || layout.columns_of(node).is_some() {
                    continue;
                }
                let demand = demands.entry(node.id()).or_default();
                demand.readers += 1;
                demand.rows = demand.rows.saturating_add(rows);
                if demand.readers == 1 {
                    let is_stack = matches!(node.op(), Op::Stack(_));
                    let rows_of = |input: &Expr| if is_stack { input.len() } else { node.len() };
                    pending
                        .extend(node.borrowed_inputs().map(|(_, input)| (input, rows_of(input))));
                }
            }
        }
        Self {
            layout,
            style,
            demands,
            memory: IdMap::default(),
            scratch: Scratch::default(),
            definitions: Vec::new(),
        }
    }

    fn demand(&self, node: &Expr) -> Demand {
        self.demands.get(&node.id()).copied().unwrap_or_default()
    }

    /// Lets a new variable stand in for `node`. `definition` makes of that variable what must be zero.
    fn cut(&mut self, node: &Expr, definition: impl FnOnce(Expr) -> Expr) -> Rc<Form> {
        let (index, start) = (self.layout.slots.len(), self.layout.unknowns);
        self.definitions.push(definition(self.layout.add_variable(node.shape(), Some(node))));
        self.layout.place(index);
        Rc::new(Form::of_columns(start..self.layout.unknowns))
    }

    /// The form that the readers of `node` get: its own, or that of a variable.
    fn settle(&mut self, node: &Expr, mut form: Rc<Form>) -> Rc<Form> {
        let Demand { readers, rows } = self.demand(node);
        if rows == 0 || form.len == 0 {
            return form;
        }
        let copies = rows / form.len;
        if readers.max(copies) > FEW_COPIES {
            form = form.written_out(&mut self.scratch);
        }
        let (entries, chains) = (form.rows.entries.len(), form.chains.len());
        let is_copied = copies > FEW_COPIES && copies.saturating_mul(entries) > MANY_ENTRIES;
        let has_costly_rows = entries > SHORT_ROW * form.len && (is_copied || form.depth >= DEEP);
        let has_costly_chains = (chains > 0 && (readers > FEW_COPIES || form.depth >= DEEP))
            || (chains > MANY_CHAINS && readers > 1);
        let is_cut = match self.style {
            Style::Compact => has_costly_rows || has_costly_chains,
            Style::Literal => chains > TOO_MANY_CHAINS,
        };
        if !is_cut {
            return form;
        }
        let twin = Expr::new(node.shape(), node.op().clone(), node.node.operands.clone());
        self.cut(node, |variable| twin - variable)
    }
}

/// Each row of `sums` less the row above it, where the first has zero above it.
fn increments(sums: &Expr) -> Expr {
    let above = |k: usize| (!k.is_multiple_of(sums.shape().0)).then(|| (k - 1, -1.0));
    sums.combined(sums.shape(), "diff", |k| above(k).into_iter().chain([(k, 1.0)]))
}

impl Fold for Linearizer<'_> {
    type Value = Rc<Form>;

    fn memory(&mut self) -> &mut IdMap<Rc<Form>> {
        &mut self.memory
    }

    fn is_worth_remembering(&self, node: &Expr) -> bool {
        !node.inputs().is_empty() && self.demand(node).readers > 1
    }

    /// A sum takes in each sum that nothing else reads, so that one made in a loop is added up once.
    fn inputs<'a>(&mut self, node: &'a Expr, inputs: &mut Vec<Input<'a>>) {
        if !node.holds().variables || self.layout.columns_of(node).is_some() {
            return;
        }
        match node.op() {
            Op::Cumulative => {}
            Op::Sum | Op::Alias(_) => {
                flatten(
                    node,
                    |sum, readers| sum.holds().variables && self.demand(sum).readers <= readers,
                    inputs,
                );
                inputs.retain(|(_, input)| input.holds().variables);
            }
            _ => inputs.extend(node.borrowed_inputs()),
        }
    }

    fn combine(&mut self, node: &Expr, inputs: Drain<(f64, Rc<Form>)>) -> Result<Rc<Form>> {
        let len = node.len();
        if !node.holds().variables {
            return Ok(Rc::new(Form { len, ..Form::default() }));
        }
        if let Some(columns) = self.layout.columns_of(node) {
            return Ok(Rc::new(Form::of_columns(columns)));
        }
        let depth = 1 + inputs.as_slice().iter().map(|(_, input)| input.depth).max().unwrap_or(0);
        let form = match (node.op(), inputs.as_slice()) {
            (Op::Cumulative, _) => {
                return Ok(self.cut(node, |sums| increments(&sums) - node.operand(0)));
            }
            (Op::Sum | Op::Alias(_), [(1.0, only)]) => {
                return Ok(self.settle(node, Rc::clone(only)));
            }
            (Op::Sum | Op::Alias(_), parts) => Form::sum(len, parts, &mut self.scratch),
            (Op::Stack(_), _) => {
                Form::stack(len, inputs.map(|(_, block)| block), &mut self.scratch)
            }
            (op, _) => match (self.layout.factor(node)?, inputs.into_iter().next()) {
                (Some(factor), Some((_, input))) => {
                    let is_operator = matches!(op, Op::Map(Factor::Operator(_), _));
                    input.then(&factor, is_operator, &mut self.scratch)
                }
                _ => unreachable!("a variable stands in for each function of variables"),
            },
        };
        Ok(self.settle(node, Rc::new(Form { depth, ..form })))
    }
}
