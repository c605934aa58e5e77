use crate::prox::Prox;
use crate::prox::support::{begin, indicator, l1_norm, water_level};
use crate::validate::non_negative;
use crate::{Real, Result, kernel};

/// The ℓ∞ norm, `α·max |xᵢ|`.
#[derive(Clone, Debug)]
pub struct Linf {
    alpha: f64,
}

impl Linf {
    /// With α ≥ 0.
    pub fn new(alpha: f64) -> Result<Self> {
        Ok(Self { alpha: non_negative("the weight of Linf", alpha)? })
    }
}

impl<T: Real> Prox<T> for Linf {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        let cap = T::cast(water_level(v, t * self.alpha, f64::abs).max(0.0));
        kernel::map([v], out, move |[v], _| kernel::clip(v, -cap, cap));
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(self.alpha * kernel::max_abs(x))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(indicator::<T>(l1_norm(y) - self.alpha, self.alpha))
    }
}
