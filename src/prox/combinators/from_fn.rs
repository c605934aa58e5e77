use crate::prox::Prox;
use crate::prox::support::begin;
use crate::{Real, Result};

type ValueFn<T> = Box<dyn Fn(&[T]) -> f64 + Send>;

/// A function given by a closure for its prox, and perhaps one for its value.
pub struct FromFn<T, P> {
    prox: P,
    value: Option<ValueFn<T>>,
}

impl<T: Real, P: FnMut(&[T], T, &mut [T]) + Send> FromFn<T, P> {
    /// `prox` takes `(v, τ, out)`, as [`Prox::prox`] does.
    pub fn new(prox: P) -> Self {
        Self { prox, value: None }
    }

    /// Adds the function's value, for objectives and gaps.
    #[must_use]
    pub fn with_value(self, value: impl Fn(&[T]) -> f64 + Send + 'static) -> Self {
        Self { value: Some(Box::new(value)), ..self }
    }
}

impl<T: Real, P: FnMut(&[T], T, &mut [T]) + Send> Prox<T> for FromFn<T, P> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        (self.prox)(v, tau, out);
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        self.value.as_ref().map(|value| value(x))
    }
}

opaque_debug!(FromFn<T, P>);
