use crate::prox::support::{begin, fitting, indicator, water_level};
use crate::prox::{Maximum, NonNegative, Prox};
use crate::validate::{at_least_one, non_negative};
use crate::{Real, Result, kernel};

/// The simplex `x ≥ 0, Σ xᵢ = total`. The default total is 1.
#[derive(Clone, Debug)]
pub struct Simplex {
    total: f64,
}

impl Simplex {
    /// With a total ≥ 0.
    pub fn new(total: f64) -> Result<Self> {
        Ok(Self { total: non_negative("the total of Simplex", total)? })
    }
}

impl Default for Simplex {
    fn default() -> Self {
        Self { total: 1.0 }
    }
}

impl<T: Real> Prox<T> for Simplex {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        let level = water_level(v, self.total, |v| v);
        kernel::map([v], out, move |[v], _| {
            T::cast(kernel::clip(v.as_f64() - level, 0.0, f64::INFINITY))
        });
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        let sum = kernel::sum([fitting(self, x)?], |[x]| x.as_f64());
        Some(NonNegative.value(x)? + indicator::<T>((sum - self.total).abs(), self.total))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(self.total * Maximum.value(y)?)
    }

    fn check_len(&self, len: usize) -> Result<()> {
        at_least_one("the number of entries", len).map(drop)
    }
}
