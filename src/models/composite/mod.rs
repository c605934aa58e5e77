//! Models stated as a sum of terms.

mod builder;
mod method;
mod normal_equations;
mod system;

use std::ops::Range;

pub use builder::CompositeBuilder;
pub use method::Method;
use normal_equations::NormalEquations;

use crate::operator::LinearOperator;
use crate::problem::Checkup;
use crate::prox::Prox;
use crate::{Archive, Dims, Iterate, Problem, Real, Result, Structure, kernel};

/// `G(u) + Σ Fᵢ(Bᵢu)`, from [functions](crate::prox) and [operators](crate::operator), with the
/// linear algebra chosen for you.
///
/// The answer is the output of the first [`penalty`](CompositeBuilder::penalty)'s prox, so it has
/// that function's exact zeros and meets its constraints exactly. With no penalty it is u.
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
    len: usize,
    terms: Vec<Term<T>>,
    /// The length of each term's block of Y.
    blocks: Vec<usize>,
    weights: Vec<T>,
    g: G<T>,
    /// The term whose block is the answer.
    answer: Option<usize>,
    /// p and λ at the last balancing of the blocks, or empty.
    balanced_at: Iterate<T>,
    allowed_error: f64,
    error: f64,
}

/// One Fᵢ(Bᵢu). Its block of Y has the inner product `weight`·xᵀy.
struct Term<T> {
    function: Box<dyn Prox<T>>,
    operator: Box<dyn LinearOperator<T>>,
    rows: Range<usize>,
    norm: f64,
    weight: f64,
}

enum G<T> {
    /// A function with a prox, when every Bᵢ is the identity. The vector is its argument.
    Prox(Box<dyn Prox<T>>, Vec<T>),
    Quadratic(Box<NormalEquations<T>>),
}

/// Blocks are balanced at this iteration, and at each of its first few multiples by a power of 2.
const FIRST_BALANCING: usize = 10;
const BALANCINGS: u32 = 10;

impl<T: Real> Composite<T> {
    /// Starts a model of `len` unknowns, whose objective is zero until terms are added.
    pub fn builder(len: usize) -> CompositeBuilder<T> {
        CompositeBuilder::new(len)
    }

    /// How the G step is solved.
    pub fn method(&self) -> Method {
        match &self.g {
            G::Prox(..) => Method::Prox,
            G::Quadratic(equations) => equations.method,
        }
    }

    fn spread_weights(&mut self) {
        self.weights.clear();
        for term in &self.terms {
            self.weights.resize(term.rows.end, T::cast(term.weight));
        }
    }

    /// Gives each block a share of τ in proportion to its own ‖Δλ‖/‖Δp‖, as [`Auto`](crate::policy::Auto)
    /// does for the whole. Returns whether any weight changed.
    fn balance(&mut self, iterate: &mut Iterate<T>) -> bool {
        let old = &self.balanced_at;
        let movement = |term: &Term<T>| {
            [(&iterate.lambda, &old.lambda), (&iterate.p, &old.p)].map(|(new, old)| {
                kernel::distance(&new[term.rows.clone()], &old[term.rows.clone()])
            })
        };
        let log_ratio = |term: &Term<T>| {
            Some(movement(term)).map(|[lambda, p]| (lambda / p).ln().clamp(-1e3, 1e3))
        };
        let whole = self.terms.iter().fold([0.0; 2], |sums, term| {
            std::array::from_fn(|k| sums[k] + term.weight * movement(term)[k].powi(2))
        });
        let mean = (whole[0] / whole[1]).ln() / 2.0;
        // A block in which p or λ stands still gives no ratio, only a direction.
        let factor = |term: &Term<T>| {
            log_ratio(term).map_or(1.0, |ratio| {
                ((ratio - mean) / 2.0).exp().clamp(
                    if ratio.abs() == 1e3 { 0.5 } else { 0.03 },
                    if ratio.abs() == 1e3 { 2.0 } else { 30.0 },
                )
            })
        };
        let worthwhile = |factor: f64| factor.ln().abs() >= 2_f64.ln();
        if !mean.is_finite() || !self.terms.iter().any(|term| worthwhile(factor(term))) {
            return false;
        }
        let factors: Vec<f64> = self.terms.iter().map(factor).collect();
        for (term, factor) in
            self.terms.iter_mut().zip(factors).filter(|(_, factor)| factor.is_finite())
        {
            term.weight *= factor;
            iterate.lambda[term.rows.clone()]
                .iter_mut()
                .for_each(|lambda| *lambda /= T::cast(factor));
        }
        self.spread_weights();
        true
    }
}

impl<T: Real> Problem for Composite<T> {
    type Scalar = T;

    fn dims(&self) -> Dims {
        Dims::new(self.len, self.weights.len())
    }

    fn apply_b(&self, u: &[T], out: &mut [T]) {
        self.terms.iter().for_each(|term| term.operator.apply(u, &mut out[term.rows.clone()]));
    }

    fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()> {
        self.terms.iter_mut().try_for_each(|term| {
            term.function.prox(
                &v[term.rows.clone()],
                tau * T::cast(term.weight),
                &mut p[term.rows.clone()],
            )
        })
    }

    fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()> {
        match &mut self.g {
            G::Quadratic(equations) => {
                self.error = equations.solve(&self.terms, v, tau.as_f64(), self.allowed_error, u)?
            }
            G::Prox(function, mean) => {
                let total: f64 = self.terms.iter().map(|term| term.weight).sum();
                mean.fill(T::zero());
                self.terms.iter().for_each(|term| {
                    kernel::axpy(T::cast(term.weight / total), &v[term.rows.clone()], mean)
                });
                function.prox(mean, tau * T::cast(total), u)?;
                self.error = function.inner_error() / total.sqrt();
            }
        }
        Ok(())
    }

    /// Gauss-Seidel sweeps if that is the method, and otherwise linearised steps.
    fn sweep_g(&mut self, v: &[T], tau: T, sweeps: usize, u: &mut [T]) -> Result<f64> {
        self.error = 0.0;
        match &mut self.g {
            G::Quadratic(equations) => Ok(equations.sweep(&self.terms, v, tau.as_f64(), sweeps, u)),
            G::Prox(..) => self.solve_g(v, tau, u).map(|()| 0.0),
        }
    }

    fn structure(&self) -> Structure {
        let common = Structure {
            proximal_g: matches!(self.method(), Method::GaussSeidel | Method::Linearized),
            ..Structure::default()
        };
        let G::Quadratic(equations) = &self.g else { return common };
        let (solve_cost, step_change_cost) = equations.costs();
        let (block_scale, multiplier_scale) = equations.data_scales(&self.terms);
        let curvature = Some(equations.curvature).filter(|&curvature| curvature > 0.0);
        Structure {
            first_step: Some(0.1 * equations.curvature),
            // Below this, the terms are lost in the rounding of G's Hessian.
            smallest_step: curvature.map(|curvature| 1e-7 * curvature),
            largest_step: curvature.map(|curvature| 1e20 * curvature),
            block_scale,
            multiplier_scale,
            iteration_cost: Some(10.0 + solve_cost / self.weights.len().max(1) as f64),
            step_change_cost,
            ..common
        }
    }

    fn weights(&self) -> Option<&[T]> {
        Some(&self.weights)
    }

    fn blocks(&self) -> &[usize] {
        &self.blocks
    }

    fn extract(&self, iterate: &Iterate<T>) -> Vec<T> {
        self.answer
            .map_or(&iterate.u[..], |term| &iterate.p[self.terms[term].rows.clone()])
            .to_vec()
    }

    fn value_f(&self, p: &[T]) -> Option<f64> {
        self.terms.iter().map(|term| term.function.value(&p[term.rows.clone()])).sum()
    }

    fn value_g(&self, u: &[T]) -> Option<f64> {
        match &self.g {
            G::Prox(function, _) => function.value(u),
            G::Quadratic(equations) => Some(equations.value(u)),
        }
    }

    /// The objective at the answer. A constraint that it meets only to the tolerance counts as met.
    fn objective(&self, iterate: &Iterate<T>) -> Option<f64> {
        let (x, mut image) = (self.extract(iterate), iterate.p.clone());
        self.apply_b(&x, &mut image);
        let value = |term: &Term<T>| {
            let at = |y: &[T]| term.function.value(&y[term.rows.clone()]);
            at(&image).filter(|value| value.is_finite()).or_else(|| at(&iterate.p))
        };
        Some(self.value_g(&x)? + self.terms.iter().map(value).sum::<Option<f64>>()?)
    }

    fn conjugate_f(&self, lambda: &[T]) -> Option<f64> {
        let slope = |term: &Term<T>| {
            lambda[term.rows.clone()]
                .iter()
                .map(|&lambda| T::cast(term.weight) * lambda)
                .collect::<Vec<T>>()
        };
        self.terms.iter().map(|term| term.function.conjugate(&slope(term))).sum()
    }

    fn conjugate_g(&self, y: &[T]) -> Option<f64> {
        match &self.g {
            G::Prox(function, _) => function.conjugate(y),
            G::Quadratic(_) => None,
        }
    }

    fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> Result<()> {
        let mut part = out.to_vec();
        out.fill(T::zero());
        for term in &self.terms {
            term.operator.apply_adjoint(&lambda[term.rows.clone()], &mut part);
            kernel::axpy(T::cast(term.weight), &part, out);
        }
        Ok(())
    }

    fn revise(&mut self, iterate: &mut Iterate<T>, checkup: &Checkup) -> Result<bool> {
        let due = (0..=BALANCINGS)
            .any(|doublings| checkup.iteration == (FIRST_BALANCING << doublings) / 2);
        if self.terms.len() < 2 || !due {
            return Ok(false);
        }
        let changed = checkup.iteration >= FIRST_BALANCING
            && self.balanced_at.p.len() == iterate.p.len()
            && self.balance(iterate);
        self.balanced_at.p.clone_from(&iterate.p);
        self.balanced_at.lambda.clone_from(&iterate.lambda);
        Ok(changed)
    }

    fn allow_inner_error(&mut self, error: f64) {
        self.allowed_error = error;
    }

    fn inner_error(&self) -> f64 {
        self.error
            + self
                .terms
                .iter()
                .map(|term| term.function.inner_error() / term.weight.sqrt())
                .sum::<f64>()
    }

    fn persist(&mut self, archive: &mut Archive) {
        // The terms are opaque, so they are identified by what they do to fixed vectors.
        let (u, mut image) = (kernel::probe(self.len, 0), self.weights.clone());
        self.apply_b(&u, &mut image);
        let values = self
            .terms
            .iter()
            .map(|term| term.function.value(&image[term.rows.clone()]))
            .chain([self.value_g(&u)]);
        archive.outline("set of terms", values.chain([Some(kernel::norm(&image))]));
        for term in &mut self.terms {
            archive.number(&mut term.weight);
            term.function.persist(archive);
        }
        if let G::Prox(function, _) = &mut self.g {
            function.persist(archive);
        }
        self.balanced_at.persist(archive);
        self.spread_weights();
    }
}

opaque_debug!(Composite<T>);
