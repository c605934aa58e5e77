//! Collecting and checking the terms of a model.

use super::normal_equations::{NormalEquations, Square};
use super::{Composite, G, Method, Term};
use crate::operator::{Identity, LinearOperator};
use crate::prox::{Prox, Zero};
use crate::validate::{affordable, finite_vector, non_negative, same_size};
use crate::{Error, Iterate, Real, Result};

/// The terms of a [`Composite`]. A term that does not fit is reported by [`build`](Self::build),
/// with its position among all that were added, counted from 0.
#[must_use]
pub struct CompositeBuilder<T> {
    len: usize,
    squares: Vec<Square<T>>,
    linear: Vec<Vec<T>>,
    /// Each with whether it was added as a penalty.
    terms: Vec<(Term<T>, bool)>,
    method: Option<Method>,
    added: usize,
    error: Option<Error>,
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
            added: 0,
            error,
        }
    }

    /// Adds `½‖Au − b‖²` to G.
    pub fn least_squares(self, operator: impl LinearOperator<T> + 'static, target: &[T]) -> Self {
        self.add(|builder| {
            builder.check_operator(&operator)?;
            finite_vector("the target", operator.shape().0, target)?;
            builder.squares.push(Square {
                operator: Box::new(operator),
                target: target.to_vec(),
                weight: 1.0,
            });
            Ok(())
        })
    }

    /// Adds `β/2 ‖u‖²` to G.
    pub fn ridge(self, beta: f64) -> Self {
        self.add(|builder| {
            let (weight, target) = (non_negative("β", beta)?, vec![T::zero(); builder.len]);
            builder.squares.push(Square {
                operator: Box::new(Identity::new(builder.len)),
                target,
                weight,
            });
            Ok(())
        })
    }

    /// Adds `cᵀu` to G.
    pub fn linear(self, costs: &[T]) -> Self {
        self.add(|builder| {
            finite_vector("the costs", builder.len, costs)
                .map(|()| builder.linear.push(costs.to_vec()))
        })
    }

    /// Adds `function(operator·u)`.
    pub fn term(
        self,
        function: impl Prox<T> + 'static,
        operator: impl LinearOperator<T> + 'static,
    ) -> Self {
        self.add(|builder| builder.push(Box::new(function), Box::new(operator), false))
    }

    /// Adds `function(u)`: a regulariser or a constraint on the unknowns themselves.
    pub fn penalty(self, function: impl Prox<T> + 'static) -> Self {
        self.add(|builder| {
            builder.push(Box::new(function), Box::new(Identity::new(builder.len)), true)
        })
    }

    /// Chooses how the G step is solved. A method that does not apply is refused by `build`.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets the model up.
    pub fn build(mut self) -> Result<Composite<T>> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let only_penalties = self.squares.is_empty()
            && self.linear.is_empty()
            && self.terms.iter().all(|(_, is_penalty)| *is_penalty);
        let by_prox = only_penalties
            && self.terms.len() >= 2
            && self.method.is_none_or(|method| method == Method::Prox);
        let g_function = by_prox.then(|| self.terms.remove(0).0.function);
        if self.terms.iter().all(|(term, _)| term.norm == 0.0) {
            // The residuals must have something to measure.
            self.push(Box::new(Zero), Box::new(Identity::new(self.len)), false)?;
        }
        let answer = self.terms.iter().position(|(_, is_penalty)| *is_penalty).filter(|_| !by_prox);
        let (mut terms, mut start): (Vec<Term<T>>, usize) =
            (self.terms.into_iter().map(|(term, _)| term).collect(), 0);
        for term in &mut terms {
            term.rows = start..start + term.rows.len();
            start = term.rows.end;
        }
        let g = match g_function {
            Some(function) => G::Prox(function, vec![T::zero(); self.len]),
            None => G::Quadratic(Box::new(NormalEquations::new(
                self.len,
                self.squares,
                &self.linear,
                &terms,
                self.method,
            )?)),
        };
        let blocks = terms.iter().map(|term| term.rows.len()).collect();
        let mut model = Composite {
            len: self.len,
            terms,
            blocks,
            weights: Vec::new(),
            g,
            answer,
            balanced_at: Iterate::default(),
            allowed_error: 0.0,
            error: 0.0,
        };
        model.spread_weights();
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

    /// Each block starts with the weight that makes its operator's norm 1.
    fn push(
        &mut self,
        function: Box<dyn Prox<T>>,
        operator: Box<dyn LinearOperator<T>>,
        is_penalty: bool,
    ) -> Result<()> {
        self.check_operator(&*operator)?;
        let rows = operator.shape().0;
        function.check_len(rows)?;
        let norm = non_negative("the operator's norm", operator.norm_bound())?;
        let weight = if norm > 0.0 { norm.powi(-2) } else { 1.0 };
        self.terms.push((Term { function, operator, rows: 0..rows, norm, weight }, is_penalty));
        Ok(())
    }
}

opaque_debug!(CompositeBuilder<T>);
