use crate::prox::support::{begin, scale_into, sized};
use crate::prox::{Curvature, Prox};
use crate::validate::non_negative;
use crate::{Real, Result, kernel};

/// `f(x) + β/2 ‖x‖²`.
#[derive(Clone, Debug)]
pub struct AddQuadratic<T, F> {
    inner: F,
    beta: f64,
    argument: Vec<T>,
}

impl<T: Real, F: Prox<T>> AddQuadratic<T, F> {
    /// With β ≥ 0.
    pub fn new(inner: F, beta: f64) -> Result<Self> {
        Ok(Self { inner, beta: non_negative("β of AddQuadratic", beta)?, argument: Vec::new() })
    }
}

impl<T: Real, F: Prox<T>> Prox<T> for AddQuadratic<T, F> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        scale_into(1.0 / (1.0 + t * self.beta), v, sized(&mut self.argument, v.len()));
        self.inner.prox(&self.argument, tau + T::cast(self.beta), out)
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(self.inner.value(x)? + self.beta * kernel::dot(x, x) / 2.0)
    }

    fn curvature(&self) -> Curvature {
        let inner = self.inner.curvature();
        Curvature::new(inner.convexity + self.beta, inner.smoothness + self.beta)
    }

    fn inner_error(&self) -> f64 {
        self.inner.inner_error()
    }

    like_inner!();
}
