use crate::prox::support::{begin, scale_into, sized};
use crate::prox::{Curvature, Prox};
use crate::{Real, Result, kernel};

/// The conjugate f*, by Moreau's identity. That of a set is its support function.
#[derive(Clone, Debug)]
pub struct Conjugate<T, F> {
    inner: F,
    argument: Vec<T>,
    last_tau: f64,
}

impl<T: Real, F: Prox<T>> Conjugate<T, F> {
    /// The conjugate of `inner`.
    pub fn new(inner: F) -> Self {
        Self { inner, argument: Vec::new(), last_tau: 0.0 }
    }
}

impl<T: Real, F: Prox<T>> Prox<T> for Conjugate<T, F> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = T::cast(begin(self, v, tau, out)?);
        self.last_tau = tau.as_f64();
        scale_into(self.last_tau, v, sized(&mut self.argument, v.len()));
        self.inner.prox(&self.argument, t, out)?;
        kernel::map([&self.argument], out, move |[argument], inner| t * (argument - inner));
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        self.inner.conjugate(x)
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        self.inner.value(y)
    }

    fn curvature(&self) -> Curvature {
        let inner = self.inner.curvature();
        Curvature::new(inner.smoothness.recip(), inner.convexity.recip())
    }

    /// The inner error bounds that of the result, and τ turns it into a gradient.
    fn inner_error(&self) -> f64 {
        self.last_tau * self.inner.inner_error()
    }

    like_inner!();
}
