//! The G step for a quadratic G: `(Σ cₖAₖᵀAₖ)u = b`, over the squares of G and then the terms.

use super::system::System;
use super::{Method, Term};
use crate::linsolve::ConjugateGradient;
use crate::operator::LinearOperator;
use crate::prox::support::widened;
use crate::real::{convert, narrowed};
use crate::{Real, Result, kernel};

/// `weight/2 ‖Au − target‖²`.
pub(super) struct Square<T> {
    pub operator: Box<dyn LinearOperator<T>>,
    pub target: Vec<T>,
    pub weight: f64,
}

pub(super) struct NormalEquations<T> {
    pub method: Method,
    squares: Vec<Square<T>>,
    /// A bound on the largest eigenvalue of G's Hessian.
    pub curvature: f64,
    costs: Vec<f64>,
    /// Minus G's gradient at zero.
    constant_rhs: Vec<f64>,
    coefficients: Vec<f64>,
    system: System,
    iterative: ConjugateGradient,
    rhs: Vec<f64>,
    x: Vec<f64>,
    product: Vec<f64>,
    scratch: Scratch<T>,
}

struct Scratch<T> {
    argument: Vec<T>,
    image: Vec<T>,
    part: Vec<T>,
    /// For each operator, the c of AᵀA = c·I if it has that form.
    multiples: Vec<Option<f64>>,
}

impl<T: Real> Scratch<T> {
    /// `out += scale·Aᵀy`.
    fn add_adjoint(
        part: &mut [T],
        operator: &dyn LinearOperator<T>,
        scale: f64,
        y: &[T],
        out: &mut [f64],
    ) {
        operator.apply_adjoint(y, part);
        out.iter_mut().zip(part).for_each(|(out, part)| *out += scale * part.as_f64());
    }

    /// `out = Σ cₖAₖᵀAₖx`.
    fn multiply<'a>(
        &mut self,
        operators: impl Iterator<Item = &'a dyn LinearOperator<T>>,
        coefficients: &[f64],
        x: &[f64],
        out: &mut [f64],
    ) {
        let argument = narrowed(x, &mut self.argument);
        let kinds = || self.multiples.iter().zip(coefficients);
        // The multiples of the identity go in with the first product.
        let mut shift =
            Some(kinds().filter_map(|(multiple, c)| Some(c * (*multiple)?)).sum::<f64>());
        for (operator, (_, &c)) in operators.zip(kinds()).filter(|(_, kind)| kind.0.is_none()) {
            let image = &mut self.image[..operator.shape().0];
            operator.apply(argument, image);
            if let Some(shift) = shift.take() {
                operator.apply_adjoint(image, &mut self.part);
                for ((out, x), part) in out.iter_mut().zip(x).zip(&self.part) {
                    *out = shift * x + c * part.as_f64();
                }
            } else {
                Self::add_adjoint(&mut self.part, operator, c, image, out);
            }
        }
        if let Some(shift) = shift {
            kernel::map([x], out, move |[x], _| shift * x);
        }
    }
}

fn operators<'a, T>(
    squares: &'a [Square<T>],
    terms: &'a [Term<T>],
) -> impl Iterator<Item = &'a dyn LinearOperator<T>> {
    squares
        .iter()
        .map(|square| &*square.operator as _)
        .chain(terms.iter().map(|term| &*term.operator as _))
}

/// A bound on ‖B‖ as a map into the weighted Y.
fn b_norm<T>(terms: &[Term<T>]) -> f64 {
    terms.iter().map(|term| term.weight * term.norm * term.norm).sum::<f64>().sqrt()
}

impl<T: Real> NormalEquations<T> {
    pub fn new(
        len: usize,
        squares: Vec<Square<T>>,
        linear: &[Vec<T>],
        terms: &[Term<T>],
        method: Option<Method>,
    ) -> Result<Self> {
        let operators: Vec<_> = operators(&squares, terms).collect();
        let (method, system) = System::choose(len, &operators, method)?;
        let tallest = operators.iter().map(|operator| operator.shape().0).max().unwrap_or(0);
        let mut scratch = Scratch {
            argument: Vec::new(),
            multiples: operators
                .iter()
                .map(|operator| operator.gram_spectrum()?.multiple_of_identity())
                .collect(),
            image: vec![T::zero(); tallest],
            part: vec![T::zero(); len],
        };
        let costs: Vec<f64> =
            (0..len).map(|j| linear.iter().map(|costs| costs[j].as_f64()).sum()).collect();
        let mut constant_rhs: Vec<f64> = costs.iter().map(|cost| -cost).collect();
        for square in &squares {
            Scratch::add_adjoint(
                &mut scratch.part,
                &*square.operator,
                square.weight,
                &square.target,
                &mut constant_rhs,
            );
        }
        let curvature =
            squares.iter().map(|square| square.weight * square.operator.norm_bound().powi(2)).sum();
        let (iterative, rhs) = (ConjugateGradient::default(), vec![0.0; len]);
        Ok(Self {
            method,
            squares,
            curvature,
            costs,
            constant_rhs,
            coefficients: Vec::new(),
            system,
            iterative,
            rhs,
            x: Vec::new(),
            product: Vec::new(),
            scratch,
        })
    }

    /// From G's gradient at zero: the least Bu that could undo it, and the λ that could balance it.
    pub fn data_scales(&self, terms: &[Term<T>]) -> (f64, f64) {
        let (pull, norm) = (kernel::norm(&self.constant_rhs), b_norm(terms));
        if self.curvature > 0.0 {
            (norm * pull / self.curvature, kernel::relative(pull, norm))
        } else {
            (0.0, 0.0)
        }
    }

    /// The entries that a solve touches, and the cost of a change of τ in solves.
    pub fn costs(&self) -> (f64, f64) {
        let (solve, refactor) = self.system.costs();
        (solve, if self.squares.is_empty() { 0.0 } else { refactor })
    }

    pub fn value(&self, u: &[T]) -> f64 {
        let square = |square: &Square<T>| {
            let mut image = square.target.clone();
            square.operator.apply(u, &mut image);
            square.weight * kernel::distance(&image, &square.target).powi(2) / 2.0
        };
        self.squares.iter().map(square).sum::<f64>()
            + self.costs.iter().zip(u).map(|(cost, u)| cost * u.as_f64()).sum::<f64>()
    }

    /// Sets up the equations divided by τ, whose matrix does not depend on τ if G has no squares.
    fn load(&mut self, terms: &[Term<T>], v: &[T], tau: f64, u: &[T]) {
        self.coefficients.clear();
        self.coefficients.extend(
            self.squares
                .iter()
                .map(|square| square.weight / tau)
                .chain(terms.iter().map(|term| term.weight)),
        );
        kernel::map([&self.constant_rhs], &mut self.rhs, move |[rhs], _| rhs / tau);
        for term in terms {
            Scratch::add_adjoint(
                &mut self.scratch.part,
                &*term.operator,
                term.weight,
                &v[term.rows.clone()],
                &mut self.rhs,
            );
        }
        widened(&mut self.x, u);
    }

    /// Solves to within `tolerance`, and returns the error left. Both are in the units of λ.
    pub fn solve(
        &mut self,
        terms: &[Term<T>],
        v: &[T],
        tau: f64,
        tolerance: f64,
        u: &mut [T],
    ) -> Result<f64> {
        if matches!(self.method, Method::GaussSeidel | Method::Linearized) {
            return Ok(self.sweep(terms, v, tau, 1, u));
        }
        self.load(terms, v, tau, u);
        let (unit, epsilon) = (tau / b_norm(terms), T::epsilon().as_f64());
        let error = if let Some(diagonal) = self.system.preconditioner(&self.coefficients) {
            let apply = |x: &[f64], out: &mut [f64]| {
                self.scratch.multiply(operators(&self.squares, terms), &self.coefficients, x, out)
            };
            self.iterative.solve(apply, diagonal, &self.rhs, tolerance / unit, epsilon, &mut self.x)
        } else {
            self.system.solve(&self.coefficients, epsilon, &mut self.rhs, &mut self.x)?
        };
        convert(&self.x, u);
        Ok(kernel::relative(error, unit.recip()))
    }

    /// Returns a bound on the error, in the units of λ.
    pub fn sweep(
        &mut self,
        terms: &[Term<T>],
        v: &[T],
        tau: f64,
        sweeps: usize,
        u: &mut [T],
    ) -> f64 {
        self.load(terms, v, tau, u);
        let largest = self.curvature / tau + b_norm(terms).powi(2);
        self.product.resize(u.len(), 0.0);
        for _ in 0..sweeps {
            if !self.system.gauss_seidel(&self.coefficients, &self.rhs, &mut self.x) {
                self.scratch.multiply(
                    operators(&self.squares, terms),
                    &self.coefficients,
                    &self.x,
                    &mut self.product,
                );
                kernel::map([&self.rhs, &self.product], &mut self.x, move |[b, ax], x| {
                    x + (b - ax) / largest
                });
            }
        }
        let moved = u
            .iter()
            .zip(&self.x)
            .map(|(old, new)| (new - old.as_f64()).powi(2))
            .sum::<f64>()
            .sqrt();
        convert(&self.x, u);
        kernel::relative(tau * largest * moved, b_norm(terms))
    }
}
