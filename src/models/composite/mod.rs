//! Models stated as a sum of terms.

mod builder;
mod by_rows;
mod conic_program;
mod curvature;
mod few_steps;
mod finish;
mod first_steps;
mod first_tau;
mod function;
mod hooks;
mod method;
mod normal_equations;
mod operator;
mod quadratic;
mod system;
mod terms;

use std::cell::RefCell;
use std::ops::Range;

pub use builder::CompositeBuilder;
use by_rows::ByRows;
use few_steps::FewSteps;
use finish::Finisher;
use function::Function;
pub use method::Method;
use normal_equations::NormalEquations;
use operator::UsedRows;
use quadratic::Quadratic;
pub use terms::TermReport;

use crate::precompiled::precompiled;
use crate::problem::forward_problem;
use crate::{Problem, Proof, Real};

/// `G(u) + Σ Fᵢ(Bᵢu)`, from [functions](crate::prox) and [operators](crate::operator), with the
/// linear algebra chosen for you.
///
/// The answer is the output of the first [`penalty`](CompositeBuilder::penalty)'s prox, so it has
/// that function's exact zeros and meets its constraints exactly. With no penalty it is u.
///
/// Where ADMM is not on course, an interior-point method finishes the solve, and the report says so. That needs a
/// [conic form](crate::prox::Prox::conic_form) from every function, and a matrix from every operator.
///
/// The iterate's p and λ have an entry for each [row](Self::rows_of) of each term. λ is in the user's
/// units: it is the rate at which the optimal value rises as a constant is added to that row.
///
/// ```
/// use admm::operator::{Differences, Identity};
/// use admm::prox::{Bounds, L1};
/// use admm::{Solver, models::Composite};
///
/// // Least squares, plus ℓ₁ of the differences, plus a box.
/// let model = Composite::builder(4)
///     .least_squares(Identity::new(4), &[0.0, 0.1, 4.0, 4.1])
///     .term(L1::new(0.5)?, Differences::new(4, 1)?)
///     .penalty(Bounds::new(0.0, 3.0)?)
///     .build()?;
/// let x = Solver::new(model).solve()?.x;
/// approx::assert_abs_diff_eq!(x.as_slice(), &[0.3, 0.3, 3.0, 3.0][..], epsilon = 1e-4);
/// # Ok::<(), admm::Error>(())
/// ```
pub struct Composite<T> {
    sum: TermSum<T>,
}

/// The model itself. Its hooks are reached through [`hooks`] and [`hooks_mut`], so users do not compile them.
struct TermSum<T> {
    len: usize,
    terms: Vec<Term<T>>,
    /// The length of each term's block of Y.
    blocks: Vec<usize>,
    g: G<T>,
    /// The method that the user asked for.
    wanted: Option<Method>,
    /// There is none for a model that stays with ADMM.
    finisher: Option<Box<Finisher>>,
    /// The step of each row.
    steps: Vec<f64>,
    /// The steps times `penalized_at`, which is 0 if they are out of date. Only terms with several steps need them.
    penalties: Vec<f64>,
    penalized_at: f64,
    /// The factor on the first τ that suits the units of the losses or the costs, where G gives no scale.
    step_for_losses: f64,
    ones: Vec<T>,
    /// The G step for a policy that asks for sweeps where the method has none.
    linearized: Option<NormalEquations<T>>,
    allowed_error: f64,
    error: f64,
    scratch: RefCell<Vec<T>>,
}

/// One Fᵢ(Bᵢu).
struct Term<T> {
    function: Function<T>,
    operator: UsedRows<T>,
    /// Its position among all that were added to the builder, unless the builder made it.
    position: Option<usize>,
    rows: Range<usize>,
    /// The unknowns whose answer is its block of p, if it is the first term that just picks them out.
    answers: Option<Range<usize>>,
    /// A bound on the operator's norm.
    norm: f64,
    /// The least step of its rows, and whether they all have it.
    step: f64,
    has_one_step: bool,
}

impl<T: Real> Term<T> {
    fn image(&self, x: &[T]) -> Vec<T> {
        let mut image = vec![T::zero(); self.rows.len()];
        self.operator.apply(x, &mut image);
        image
    }

    /// The value at an output of the prox. That is feasible, so it is infinite only through rounding in a
    /// set that is far from the origin.
    fn value_at_prox(&self, p: &[T]) -> Option<f64> {
        self.function.value(p).map(|value| if value == f64::INFINITY { 0.0 } else { value })
    }

    /// The step that makes the operator's norm 1.
    fn unit_step(&self) -> f64 {
        Some(self.norm.powi(-2)).filter(|step| step.is_normal()).unwrap_or(1.0)
    }
}

enum G<T> {
    /// The first penalty, when every term is a penalty.
    Prox(ProxStep<T>),
    Quadratic(Quadratic<T>, Step<T>),
}

struct ProxStep<T> {
    function: Function<T>,
    /// Whether its prox is exact when each entry has its own weight.
    takes_any_steps: bool,
    /// The prox's argument and weights.
    mean: Vec<T>,
    weights: Vec<f64>,
}

impl<T: Real> ProxStep<T> {
    fn new(function: Function<T>, len: usize) -> Self {
        let mut step = Self {
            function,
            takes_any_steps: false,
            mean: vec![T::zero(); len],
            weights: vec![0.0; len],
        };
        step.read_cells();
        step
    }

    fn read_cells(&mut self) {
        let mut cells = crate::problem::Cells::default();
        self.function.cells(self.mean.len(), &mut cells);
        self.takes_any_steps = cells.takes_any_steps();
    }
}

/// The G step for a quadratic G.
enum Step<T> {
    /// From the matrices, with a step for each row.
    ByRows(Box<ByRows>),
    /// By a transform or an iteration, with a step for each term.
    ByTerms(Box<NormalEquations<T>>),
    /// By a few steps of conjugate gradients on the operators, with a step for each term.
    FewSteps(Box<FewSteps<T>>),
}

precompiled! {
    fn hooks<T>(sum: &TermSum<T>) -> &dyn Problem<Scalar = T> { sum }
    fn hooks_mut<T>(sum: &mut TermSum<T>) -> &mut dyn Problem<Scalar = T> { sum }
}

impl<T: Real> Problem for Composite<T> {
    type Scalar = T;

    forward_problem!(this => hooks(&this.sum), hooks_mut(&mut this.sum));
}

impl<T> TermSum<T> {
    fn method(&self) -> Method {
        match &self.g {
            G::Prox(_) => Method::Prox,
            G::Quadratic(_, Step::ByRows(rows)) => rows.method(),
            G::Quadratic(_, Step::FewSteps(_)) => Method::ConjugateGradient,
            G::Quadratic(_, Step::ByTerms(equations)) => equations.method,
        }
    }
}

impl<T: Real> Composite<T> {
    /// Starts a model of `len` unknowns, whose objective is zero until terms are added.
    pub fn builder(len: usize) -> CompositeBuilder<T> {
        CompositeBuilder::new(len)
    }

    /// How the G step is now solved.
    pub fn method(&self) -> Method {
        self.sum.method()
    }

    /// The entries of p, of λ and of a proof's multipliers that belong to a term.
    ///
    /// `term` counts all that was added to the builder, from 0. Parts of G have no rows, and nor does
    /// the first penalty under [`Method::Prox`].
    pub fn rows_of(&self, term: usize) -> Option<Range<usize>> {
        self.sum
            .terms
            .iter()
            .find(|other| other.position == Some(term))
            .map(|term| term.rows.clone())
    }

    /// The terms that a proof rests on, counted as in [`rows_of`](Self::rows_of): the constraints that
    /// contradict each other, or the terms that change along the ray, linear costs included.
    ///
    /// ```
    /// use admm::{Solver, Status, models::Composite, prox::{Bounds, L1}};
    ///
    /// let model = Composite::<f64>::builder(2)
    ///     .ridge(1.0)
    ///     .penalty(Bounds::new(0.0, 1.0)?)
    ///     .penalty(L1::new(1.0)?)
    ///     .penalty(Bounds::new(2.0, 3.0)?)
    ///     .build()?;
    /// let mut solver = Solver::new(model);
    /// assert_eq!(solver.run()?.status, Status::Infeasible);
    /// assert_eq!(solver.problem().terms_in(solver.proof().unwrap()), [1, 3]);
    /// # Ok::<(), admm::Error>(())
    /// ```
    pub fn terms_in(&self, proof: &Proof<T>) -> Vec<usize> {
        let is_zero = |entries: &[T]| entries.iter().all(|entry| entry.is_zero());
        let involves = |term: &&Term<T>| match proof {
            Proof::Infeasible { multipliers, .. } => {
                !is_zero(multipliers.get(term.rows.clone()).unwrap_or_default())
            }
            Proof::Unbounded { direction, .. } => {
                direction.len() == self.sum.len
                    && !crate::operator::NullTest::default().passes(&*term.operator, direction)
            }
        };
        let mut positions: Vec<usize> =
            self.sum.terms.iter().filter(involves).filter_map(|term| term.position).collect();
        if matches!(self.sum.g, G::Prox(_)) && self.first_penalty_is_in(proof) {
            positions.push(0);
        }
        if let (Proof::Unbounded { direction, .. }, G::Quadratic(g, _)) = (proof, &self.sum.g)
            && direction.len() == self.sum.len
        {
            let changing =
                g.linear.iter().filter(|term| crate::kernel::dot(&term.costs, direction) != 0.0);
            positions.extend(changing.map(|term| term.position));
        }
        positions.sort_unstable();
        positions
    }

    /// Whether G takes part in a proof, when it is the first penalty. Its multipliers are minus the sum
    /// of the others'.
    fn first_penalty_is_in(&self, proof: &Proof<T>) -> bool {
        let Proof::Infeasible { multipliers, .. } = proof else { return true };
        let sum = |j: usize| {
            multipliers.iter().skip(j).step_by(self.sum.len).map(|y| y.as_f64()).sum::<f64>()
        };
        (0..self.sum.len).any(|j| sum(j).abs() > T::epsilon().as_f64().sqrt())
    }
}

opaque_debug!(Composite<T>);
