//! Models written as on paper, with named variables and convex expressions of them.
//!
//! ```
//! use admm::{Model, Solver};
//!
//! // Two plants meet a demand at the least cost.
//! let mut model = Model::new();
//! let output = model.vector("output", 2);
//! let demand = model.parameter("demand", 150.0);
//! model.minimize("fuel", output.dot([20.0, 35.0]));
//! model.constrain("capacity", output.between(0.0, [100.0, 80.0]));
//! let balance = model.constrain("balance", output.sum().equals(&demand));
//!
//! let mut solver = Solver::new(model.build()?);
//! assert!(solver.solve()?.is_solved());
//! approx::assert_abs_diff_eq!(solver.value(&output)?.as_slice(), &[100.0, 50.0][..], epsilon = 1e-3);
//! // The price of one more unit of demand.
//! approx::assert_abs_diff_eq!(solver.term(&balance)?.dual[0], 35.0, epsilon = 1e-3);
//!
//! solver.set(&demand, 60.0)?;
//! solver.solve()?;
//! approx::assert_abs_diff_eq!(solver.term(&balance)?.dual[0], 20.0, epsilon = 1e-3);
//! # Ok::<(), admm::Error>(())
//! ```
//!
//! [`Expr`] lists the functions. A model is lowered to a [`Composite`](super::Composite), so it gets the same
//! linear algebra, steps and proofs. It works in `f64`.

mod atom;
mod changes;
mod constraint;
mod evaluation;
mod expression;
mod layout;
mod lowering;
mod map;
mod problem;
mod results;
mod root;
mod rows;
mod rules;
mod shared;
mod stored;
mod term;
mod walk;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use constraint::Constraint;
pub use expression::Expr;
use expression::{Leaf, Shape};
pub use problem::ModelProblem;
use shared::SharedProx;
pub use term::Handle;
use term::{Statement, Term};

use super::Method;
use crate::prox::Prox;
use crate::{Error, Result};

/// A sum of terms, and constraints. Any fault in them is reported by [`build`](Self::build), with the
/// name of the term and the text of the expression.
///
/// The [module's page](crate::models::algebra) has a longer example. A clone shares the variables and handles
/// that were made before it.
///
/// ```
/// use admm::{Model, Solver};
///
/// // The shares nearest to some scores.
/// let mut model = Model::new();
/// let shares = model.vector("shares", 2);
/// model.minimize("distance", (&shares - [0.9, 0.5]).norm(2));
/// model.subject_to([shares.at_least(0), shares.sum().equals(1)]);
/// let x = Solver::new(model.build()?).solve()?.x;
/// approx::assert_abs_diff_eq!(x.as_slice(), &[0.7, 0.3][..], epsilon = 1e-4);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Model {
    leaves: Vec<Declared>,
    terms: Vec<Entry>,
    method: Option<Method>,
    is_admm_alone: bool,
}

/// A variable or a parameter.
#[derive(Clone)]
struct Declared {
    leaf: Expr,
    /// The symmetric matrix of which the leaf is one triangle.
    whole: Option<Expr>,
    /// That of a parameter.
    value: Option<Expr>,
}

#[derive(Clone)]
struct Entry {
    handle: Handle,
    weight: f64,
    is_removed: bool,
}

impl Declared {
    /// The expression that the user was given.
    fn shown(&self) -> &Expr {
        self.whole.as_ref().unwrap_or(&self.leaf)
    }
}

impl Model {
    /// A model with no variables, whose objective is zero.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one unknown number.
    pub fn scalar(&mut self, name: impl AsRef<str>) -> Expr {
        self.matrix(name, 1, 1)
    }

    /// Adds an unknown column vector.
    pub fn vector(&mut self, name: impl AsRef<str>, len: usize) -> Expr {
        self.matrix(name, len, 1)
    }

    /// Adds an unknown matrix.
    pub fn matrix(&mut self, name: impl AsRef<str>, rows: usize, cols: usize) -> Expr {
        self.declare(name.as_ref(), (rows, cols), None).leaf.clone()
    }

    /// Adds an unknown symmetric matrix. Its unknowns are its lower triangle, by columns.
    pub fn symmetric(&mut self, name: impl AsRef<str>, side: usize) -> Expr {
        let triangle = side.saturating_mul(side.saturating_add(1)) / 2;
        let declared = self.declare(name.as_ref(), (triangle, 1), None);
        declared.whole.insert(declared.leaf.unpacked(side)).clone()
    }

    /// Adds data that can be [changed](crate::Solver::set) between solves, such as a target, a bound or a matrix.
    pub fn parameter(&mut self, name: impl AsRef<str>, value: impl Into<Expr>) -> Expr {
        let value = value.into();
        self.declare(name.as_ref(), value.shape(), Some(value)).leaf.clone()
    }

    fn declare(&mut self, name: &str, shape: Shape, value: Option<Expr>) -> &mut Declared {
        let index = self.leaves.len();
        let leaf = Leaf { index, name: name.into(), is_variable: value.is_none() };
        self.leaves.push(Declared { leaf: Expr::of_leaf(leaf, shape), whole: None, value });
        &mut self.leaves[index]
    }

    /// Adds a convex expression with one entry to the objective.
    pub fn minimize(&mut self, name: impl AsRef<str>, cost: impl Into<Expr>) -> Handle {
        self.add_term(Some(name.as_ref()), Statement::Minimize(cost.into()))
    }

    /// Adds a concave expression with one entry, which is to be as large as it can.
    ///
    /// The objective of a model with such terms is their sum less that of all the other terms, and is maximised.
    pub fn maximize(&mut self, name: impl AsRef<str>, gain: impl Into<Expr>) -> Handle {
        self.add_term(Some(name.as_ref()), Statement::Maximize(gain.into()))
    }

    /// Adds `function(argument)` to the objective. A matrix is passed by columns. The function need not be
    /// convex, or give its values.
    ///
    /// The first function or constraint whose argument is just a variable gives that variable its value, so
    /// the variable has that function's exact zeros, or meets that constraint exactly.
    pub fn add(
        &mut self,
        name: impl AsRef<str>,
        function: impl Prox<f64> + 'static,
        argument: impl Into<Expr>,
    ) -> Handle {
        self.add_term(
            Some(name.as_ref()),
            Statement::Function(SharedProx::new(function), argument.into()),
        )
    }

    /// Adds half the sum of the squares of the entries of `residual`.
    pub fn least_squares(&mut self, name: impl AsRef<str>, residual: impl Into<Expr>) -> Handle {
        self.add_term(Some(name.as_ref()), Statement::Squares(residual.into()))
    }

    /// Adds the sum of `costs` times `argument`, entry by entry. The costs may hold parameters, but no variables.
    pub fn linear(
        &mut self,
        name: impl AsRef<str>,
        costs: impl Into<Expr>,
        argument: impl Into<Expr>,
    ) -> Handle {
        let argument = argument.into();
        let costs = costs.into().stretched_to(&argument, "the costs");
        self.add_term(Some(name.as_ref()), Statement::Linear { costs, argument })
    }

    /// Adds a constraint.
    pub fn constrain(&mut self, name: impl AsRef<str>, constraint: Constraint) -> Handle {
        self.add_term(Some(name.as_ref()), constraint.0)
    }

    /// Adds constraints, each named by its own text.
    pub fn subject_to(&mut self, constraints: impl IntoIterator<Item = Constraint>) -> Vec<Handle> {
        constraints.into_iter().map(|constraint| self.add_term(None, constraint.0)).collect()
    }

    /// Takes a term or a constraint out. The other handles stay valid.
    ///
    /// # Errors
    ///
    /// The handle belongs to another model, or was removed before.
    pub fn remove(&mut self, term: &Handle) -> Result<()> {
        let index = self.index(term)?;
        self.terms[index].is_removed = true;
        Ok(())
    }

    /// Chooses how the G step is solved, as [`CompositeBuilder::method`](super::CompositeBuilder::method) does.
    pub fn method(&mut self, method: Method) {
        self.method = Some(method);
    }

    /// Leaves the whole solve to ADMM, with no interior-point method to finish it.
    pub fn without_polishing(&mut self) {
        self.is_admm_alone = true;
    }

    /// Sets the model up for a [`Solver`](crate::Solver). To change it after that, use [`Solver::edit`](crate::Solver::edit).
    ///
    /// # Errors
    ///
    /// Shapes that do not fit, a breach of the rules of convexity, a variable of another model, data that are not
    /// finite, and bounds that cross. The error names the term, and the expression in it.
    pub fn build(self) -> Result<ModelProblem> {
        Ok(ModelProblem { lowered: lowering::lower(&self, lowering::Style::Compact)?, model: self })
    }

    fn add_term(&mut self, name: Option<&str>, statement: Statement) -> Handle {
        let name = name.map_or_else(OnceLock::new, |name| Box::<str>::from(name).into());
        let handle = Handle(Arc::new(Term { index: self.terms.len(), name, statement }));
        self.terms.push(Entry { handle: handle.clone(), weight: 1.0, is_removed: false });
        handle
    }

    fn handles(&self) -> impl Iterator<Item = &Handle> {
        self.terms.iter().filter(|entry| !entry.is_removed).map(|entry| &entry.handle)
    }

    fn index(&self, term: &Handle) -> Result<usize> {
        let cause = match self.terms.get(term.0.index).filter(|entry| entry.handle == *term) {
            Some(entry) if !entry.is_removed => return Ok(term.0.index),
            Some(_) => "its term was removed",
            None => "it belongs to another model",
        };
        Err(Error::invalid("the handle", cause).in_named("term", term.name()))
    }

    /// `error`, with the name of the term at `index`.
    fn blame(&self, index: Option<usize>, error: Error) -> Error {
        match index {
            Some(index) => error.in_named("term", self.terms[index].handle.name()),
            None => error,
        }
    }
}

/// One line for each variable, parameter, term and constraint.
impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for declared in &self.leaves {
            let (name, (rows, cols)) = (&declared.leaf, declared.shown().shape());
            match (&declared.value, &declared.whole) {
                (Some(value), _) => writeln!(f, "parameter {name} = {value}")?,
                (None, Some(_)) => writeln!(f, "variable {name}: {rows} × {cols}, symmetric")?,
                (None, None) => writeln!(f, "variable {name}: {rows} × {cols}")?,
            }
        }
        for handle in self.handles() {
            let (name, text) = (handle.name(), handle.0.statement.to_string());
            if name != text {
                write!(f, "{name}: ")?;
            }
            match self.terms[handle.0.index].weight {
                1.0 => writeln!(f, "{text}")?,
                weight => writeln!(f, "{text}, with weight {weight}")?,
            }
        }
        Ok(())
    }
}

opaque_debug!(Model);
