use crate::prox::Prox;
use crate::prox::support::{begin, indicator, l1_norm, water_level};
use crate::validate::non_negative;
use crate::{Real, Result, kernel};

/// The ball `‖x‖₁ ≤ r`.
#[derive(Clone, Debug)]
pub struct L1Ball {
    radius: f64,
}

impl L1Ball {
    /// With r ≥ 0.
    pub fn new(radius: f64) -> Result<Self> {
        Ok(Self { radius: non_negative("the radius of L1Ball", radius)? })
    }
}

impl<T: Real> Prox<T> for L1Ball {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        let threshold = water_level(v, self.radius, f64::abs).max(0.0);
        kernel::map([v], out, move |[v], _| T::cast(kernel::shrink(v.as_f64(), threshold)));
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(indicator::<T>(l1_norm(x) - self.radius, self.radius))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(self.radius * kernel::max_abs(y))
    }
}
