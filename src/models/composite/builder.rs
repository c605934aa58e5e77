//! Collecting and checking the terms of a model.

use std::ops::Range;

use super::by_rows::{ByRows, find_constraints};
use super::quadratic::{Linear, Quadratic, Square};
use super::system::Survey;
use super::{
    Composite, FewSteps, Function, G, Method, NormalEquations, ProxStep, Step, Term, TermSum,
    UsedRows,
};
use crate::operator::{Diagonal, Identity, LinearOperator, Product};
use crate::precompiled::precompiled;
use crate::prox::{Prox, Zero};
use crate::validate::{affordable, finite_vector, non_negative, same_size};
use crate::{Error, Real, Result, kernel};

/// From this many unknowns on, an operator's norm waits for its matrix, which may bound it in a single pass.
const UNKNOWNS_FOR_LATE_NORMS: usize = 2000;
/// Up to this many unknowns, new factors cost too little to give up a step for each row.
const FEW_UNKNOWNS: usize = 64;
/// From this many on, conjugate gradients on operators take only a few steps an iteration.
const UNKNOWNS_FOR_FEW_STEPS: usize = 4096;

/// The terms of a [`Composite`]. A term that does not fit is reported by [`build`](Self::build),
/// with its position among all that were added, counted from 0.
#[must_use]
pub struct CompositeBuilder<T> {
    len: usize,
    squares: Vec<Square<T>>,
    linear: Vec<Linear<T>>,
    terms: Vec<Term<T>>,
    method: Option<Method>,
    polishes: bool,
    added: usize,
    error: Option<Error>,
}

type Operator<T> = Box<dyn LinearOperator<T>>;

precompiled! {
    fn add_square<T>(
        builder: CompositeBuilder<T>,
        operator: Operator<T>,
        target: &[T],
        weights: Option<&[f64]>,
    ) -> CompositeBuilder<T> {
        builder.add(|builder| builder.push_square(operator, target, weights))
    }

    fn add_term<T>(
        builder: CompositeBuilder<T>,
        function: Box<dyn Prox<T>>,
        operator: Operator<T>,
        target: Option<&[T]>,
        picked: Option<Range<usize>>,
    ) -> CompositeBuilder<T> {
        builder.add(|builder| {
            let mut function = Function::new(function);
            if let Some(target) = target {
                function.set_target(target)?;
            }
            builder.push(function, operator, picked)
        })
    }

    fn build<T>(builder: CompositeBuilder<T>) -> Result<TermSum<T>> { builder.into_sum() }
}

impl<T: Real> CompositeBuilder<T> {
    pub(super) fn new(len: usize) -> Self {
        let error = affordable("the number of unknowns", &[len]).err();
        Self {
            len,
            squares: Vec::new(),
            linear: Vec::new(),
            terms: Vec::new(),
            method: None,
            polishes: true,
            added: 0,
            error,
        }
    }

    /// Adds `½‖Au − b‖²` to G.
    pub fn least_squares(self, operator: impl LinearOperator<T> + 'static, target: &[T]) -> Self {
        add_square(self, Box::new(operator), target, None)
    }

    /// Adds `½ Σ wᵢ(Au − b)ᵢ²` to G, for weights w ≥ 0.
    pub fn weighted_least_squares(
        self,
        operator: impl LinearOperator<T> + 'static,
        target: &[T],
        weights: &[f64],
    ) -> Self {
        add_square(self, Box::new(operator), target, Some(weights))
    }

    fn push_square(
        &mut self,
        mut operator: Operator<T>,
        target: &[T],
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.check_operator(&*operator)?;
        finite_vector("the target", operator.shape().0, target)?;
        let (mut target, mut roots) = (target.to_vec(), Vec::new());
        if let Some(weights) = weights {
            // Each row and its target take the root of their weight.
            same_size("the list of weights", target.len(), weights.len())?;
            let root = |&weight: &f64| Ok(T::cast(non_negative("each weight", weight)?.sqrt()));
            roots = weights.iter().map(root).collect::<Result<Vec<T>>>()?;
            Square::weigh(&roots, &mut target);
            operator = Box::new(Product::new(Diagonal::new(&roots)?, operator)?);
        }
        let mut square = Square::new(operator, target, 1.0, self.added);
        square.roots = roots;
        self.squares.push(square);
        Ok(())
    }

    /// Adds `β/2 ‖u‖²` to G.
    pub fn ridge(self, beta: f64) -> Self {
        self.add(|builder| {
            let (weight, target) = (non_negative("β", beta)?, vec![T::zero(); builder.len]);
            builder.squares.push(Square::new(
                Box::new(Identity::new(builder.len)),
                target,
                weight,
                builder.added,
            ));
            Ok(())
        })
    }

    /// Adds `cᵀu` to G.
    pub fn linear(self, costs: &[T]) -> Self {
        self.affine(costs, 0.0)
    }

    pub(crate) fn affine(self, costs: &[T], constant: f64) -> Self {
        self.add(|builder| {
            finite_vector("the costs", builder.len, costs)?;
            builder.linear.push(Linear {
                costs: costs.to_vec(),
                constant,
                weight: 1.0,
                position: builder.added,
            });
            Ok(())
        })
    }

    /// Adds `function(operator·u)`.
    pub fn term(
        self,
        function: impl Prox<T> + 'static,
        operator: impl LinearOperator<T> + 'static,
    ) -> Self {
        self.placed_term(Box::new(function), Box::new(operator), None, None)
    }

    /// Adds `function(u)`: a regulariser or a constraint on the unknowns themselves.
    pub fn penalty(self, function: impl Prox<T> + 'static) -> Self {
        let len = self.len;
        self.placed_term(Box::new(function), Box::new(Identity::new(len)), None, Some(0..len))
    }

    /// Adds `function(operator·u − target)`. `picked` are the unknowns that the operator picks out, if it
    /// does no more than that.
    pub(crate) fn placed_term(
        self,
        function: Box<dyn Prox<T>>,
        operator: Box<dyn LinearOperator<T>>,
        target: Option<&[T]>,
        picked: Option<Range<usize>>,
    ) -> Self {
        add_term(self, function, operator, target, picked)
    }

    /// Chooses how the G step is solved. A method that does not apply is refused by `build`.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Leaves the whole solve to ADMM, with no interior-point method to finish it.
    pub fn without_polishing(self) -> Self {
        Self { polishes: false, ..self }
    }

    /// Sets the model up.
    ///
    /// # Errors
    ///
    /// A term's sizes do not fit, its data are not finite or a weight is negative. The error gives that term's
    /// position. A [`method`](Self::method) that does not apply is refused too, as is a model too large for memory.
    pub fn build(self) -> Result<Composite<T>> {
        build(self).map(|sum| Composite { sum })
    }

    fn into_sum(mut self) -> Result<TermSum<T>> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let only_penalties = self.squares.is_empty()
            && self.linear.is_empty()
            && self.terms.iter().all(|term| term.answers == Some(0..self.len));
        let by_prox = only_penalties
            && self.terms.len() >= 2
            && self.method.is_none_or(|method| method == Method::Prox);
        let g_function = by_prox.then(|| self.terms.remove(0).function);
        if self.terms.iter().all(|term| is_void(term, self.len)) {
            // The residuals must have something to measure.
            self.push(Function::new(Box::new(Zero)), Box::new(Identity::new(self.len)), None)?;
            if let Some(term) = self.terms.last_mut() {
                term.position = None;
            }
        }
        let mut terms = self.terms;
        let row_count = assign_rows(&mut terms);
        crate::validate::Footprint::COMPOSITE.check(self.len, row_count, 0)?;
        assign_answers(&mut terms, by_prox);
        let is_constraint = find_constraints(&mut terms);
        let g = match g_function {
            Some(function) => {
                terms.iter_mut().for_each(|term| term.norm = term.operator.norm_bound());
                G::Prox(ProxStep::new(function, self.len))
            }
            None => {
                let mut g = Quadratic::new(self.len, self.squares, self.linear);
                let step = choose_step(self.len, &g, &terms, &is_constraint, self.method)?;
                settle_norms(&mut g, &mut terms, &step)?;
                G::Quadratic(g, step)
            }
        };
        let mut model = TermSum {
            len: self.len,
            blocks: terms.iter().map(|term| term.rows.len()).collect(),
            terms,
            g,
            wanted: self.method,
            finisher: None,
            steps: vec![1.0; row_count],
            penalties: vec![0.0; row_count],
            penalized_at: 0.0,
            step_for_losses: 1.0,
            ones: vec![T::one(); row_count],
            linearized: None,
            allowed_error: 0.0,
            error: 0.0,
            scratch: vec![T::zero(); self.len].into(),
        };
        // Until a solver gives steps, the hooks work in the Euclidean norm.
        crate::Problem::set_row_steps(&mut model, &vec![1.0; row_count]);
        model.step_for_losses = model.find_factor_on_first_step();
        // A model that needs a transform or an iteration for its G step is too large for Newton steps.
        let is_direct = matches!(model.g, G::Prox(_) | G::Quadratic(_, Step::ByRows(_)))
            || model.method() == Method::Spectral;
        let may_be_factored = is_direct && self.method != Some(Method::ConjugateGradient);
        model.finisher = (self.polishes && may_be_factored).then(Box::default);
        Ok(model)
    }

    fn add(mut self, add: impl FnOnce(&mut Self) -> Result<()>) -> Self {
        if self.error.is_none() {
            self.error = add(&mut self).err().map(|error| error.in_part("term", self.added));
        }
        self.added += 1;
        self
    }

    fn check_operator(&self, operator: &dyn LinearOperator<T>) -> Result<()> {
        same_size("the operator's input", self.len, operator.shape().1)?;
        affordable("the operator's output", &[operator.shape().0])?;
        operator.check()
    }

    fn push(
        &mut self,
        function: Function<T>,
        operator: Box<dyn LinearOperator<T>>,
        answers: Option<Range<usize>>,
    ) -> Result<()> {
        self.check_operator(&*operator)?;
        let rows = operator.shape().0;
        function.check_len(rows)?;
        let mut operator = UsedRows::new(operator);
        if answers.is_none() {
            operator.fit(&*function);
        }
        let norm = first_norm_bound(&*operator);
        if self.len < UNKNOWNS_FOR_LATE_NORMS {
            non_negative("the operator's norm", norm)?;
        }
        let term = Term {
            function,
            operator,
            position: Some(self.added),
            rows: 0..rows,
            answers,
            norm,
            step: 1.0,
            has_one_step: true,
        };
        self.terms.push(term);
        Ok(())
    }
}

impl<T: Real> TermSum<T> {
    /// Sets the G step up again, after a change of the rows that are used.
    pub(super) fn renew_step(&mut self) -> Result<()> {
        if let G::Quadratic(g, step) = &mut self.g {
            let is_constraint = find_constraints(&mut self.terms);
            *step = choose_step(self.len, g, &self.terms, &is_constraint, self.wanted)?;
            self.linearized = None;
            let steps = self.steps.clone();
            crate::Problem::set_row_steps(self, &steps);
        }
        Ok(())
    }
}

/// Gives the terms consecutive rows of B, and returns the number of rows.
fn assign_rows<T>(terms: &mut [Term<T>]) -> usize {
    let mut start = 0;
    for term in terms {
        term.rows = start..start + term.rows.len();
        start = term.rows.end;
    }
    start
}

/// Of the terms that pick out the same unknowns, only the first gives their answer. If G has a prox, none does,
/// because the answer is then u.
fn assign_answers<T>(terms: &mut [Term<T>], g_has_prox: bool) {
    let mut answered = std::collections::HashSet::new();
    for term in terms {
        let is_first = term.answers.clone().is_some_and(|picked| answered.insert(picked));
        if g_has_prox || !is_first {
            term.answers = None;
        }
    }
}

/// A bound on the norm of an operator that is being added. See [`settle_norms`].
pub(super) fn first_norm_bound<T: Real>(operator: &dyn LinearOperator<T>) -> f64 {
    if operator.shape().1 < UNKNOWNS_FOR_LATE_NORMS { operator.norm_bound() } else { f64::INFINITY }
}

/// Finds the norms that have waited for the G step.
fn settle_norms<T: Real>(
    g: &mut Quadratic<T>,
    terms: &mut [Term<T>],
    step: &Step<T>,
) -> Result<()> {
    let of_squares =
        g.squares.iter_mut().map(|own| (&mut own.norm, &*own.operator, Some(own.position)));
    let of_terms = terms.iter_mut().map(|own| (&mut own.norm, &*own.operator, own.position));
    for (k, (norm, operator, position)) in of_squares.chain(of_terms).enumerate() {
        if operator.shape().1 >= UNKNOWNS_FOR_LATE_NORMS {
            let of_matrix = match step {
                Step::ByRows(rows) => rows.system.parts[k].block.norm_bound(),
                _ => None,
            };
            *norm = non_negative(
                "the operator's norm",
                of_matrix.unwrap_or_else(|| operator.norm_bound()),
            )
            .map_err(|error| error.in_part("term", position.unwrap_or(0)))?;
        }
    }
    g.add_up_curvature();
    Ok(())
}

/// Whether a term's operator is zero.
fn is_void<T: Real>(term: &Term<T>, len: usize) -> bool {
    let moves_probe = || kernel::max_abs(&term.image(&kernel::probe(len, 0))) > 0.0;
    term.norm == 0.0 || (term.norm.is_infinite() && !moves_probe())
}

/// The fastest G step that applies, or the one that is `wanted`.
fn choose_step<T: Real>(
    len: usize,
    g: &Quadratic<T>,
    terms: &[Term<T>],
    is_constraint: &[bool],
    wanted: Option<Method>,
) -> Result<Step<T>> {
    use Method::{
        ConjugateGradient, Cosine, DenseCholesky, Diagonal, Fourier, SchurComplement,
        SparseCholesky, Spectral,
    };
    let mut survey = Survey::new(g, terms, wanted.is_some())?;
    let by_terms = |survey: &Survey<T>, method| {
        if method == ConjugateGradient && len >= UNKNOWNS_FOR_FEW_STEPS {
            let steps = FewSteps::new(g, terms, &survey.spectra, survey.diagonals()?);
            return Ok(Some(Step::FewSteps(Box::new(steps))));
        }
        let equations =
            survey.system(method)?.map(|system| NormalEquations::new(g, terms, method, system));
        Ok::<_, Error>(equations.map(|equations| Step::ByTerms(Box::new(equations))))
    };
    // A transform is faster than any factor, even with only one step for each term.
    let is_worthwhile = |method: &Method| *method != Spectral || len > FEW_UNKNOWNS;
    for method in [Cosine, Fourier, Spectral]
        .into_iter()
        .filter(|method| wanted.is_none() && is_worthwhile(method))
    {
        if let Some(step) = by_terms(&survey, method)? {
            return Ok(step);
        }
    }
    let takes_rows = |method| {
        matches!(method, Diagonal | DenseCholesky | SparseCholesky | SchurComplement)
            || (method == ConjugateGradient && len > FEW_UNKNOWNS)
    };
    if wanted.is_none_or(takes_rows)
        && let Some(matrices) = survey.take_matrices()?
        && let Some(rows) = ByRows::new(
            g,
            matrices,
            is_constraint,
            terms.iter().all(|term| term.function.is_convex()),
            wanted,
        )?
    {
        return Ok(Step::ByRows(Box::new(rows)));
    }
    let remaining =
        if wanted.is_some() { wanted.as_slice() } else { &[Diagonal, ConjugateGradient] };
    for &method in remaining {
        if let Some(step) = by_terms(&survey, method)? {
            return Ok(step);
        }
    }
    let method = wanted.unwrap_or(ConjugateGradient);
    Err(Error::invalid("the method", format!("{method} does not apply to these terms")))
}

opaque_debug!(CompositeBuilder<T>);
