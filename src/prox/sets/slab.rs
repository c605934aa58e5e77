use crate::prox::Prox;
use crate::prox::support::{begin, check_interval, fitting, indicator, interval_support, slack};
use crate::validate::{all_finite, positive, same_size};
use crate::{Real, Result, kernel};

/// The slab `l ≤ aᵀx ≤ u`, which may be a half-space or a hyperplane.
#[derive(Clone, Debug)]
pub struct Slab<T> {
    normal: Vec<T>,
    squared_norm: f64,
    lower: f64,
    upper: f64,
}

impl<T: Real> Slab<T> {
    /// With a ≠ 0 and l ≤ u.
    pub fn new(normal: &[T], lower: f64, upper: f64) -> Result<Self> {
        all_finite("the normal", normal)?;
        check_interval(lower, upper)?;
        let squared_norm = positive("the length of the normal", kernel::dot(normal, normal))?;
        Ok(Self { normal: normal.to_vec(), squared_norm, lower, upper })
    }

    /// The half-space `aᵀx ≤ u`.
    pub fn half_space(normal: &[T], upper: f64) -> Result<Self> {
        Self::new(normal, f64::NEG_INFINITY, upper)
    }

    /// How far aᵀx is outside `[l, u]`, with its sign.
    fn excess(&self, x: &[T]) -> f64 {
        let height = kernel::dot(&self.normal, x);
        height - kernel::clip(height, self.lower, self.upper)
    }
}

impl<T: Real> Prox<T> for Slab<T> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        let shift = T::cast(self.excess(v) / self.squared_norm);
        kernel::map([v, &self.normal], out, move |[v, a], _| v - shift * a);
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(indicator::<T>(
            self.excess(fitting(self, x)?).abs() / self.squared_norm.sqrt(),
            kernel::norm(x),
        ))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        let along = kernel::dot(&self.normal, fitting(self, y)?) / self.squared_norm;
        let across =
            kernel::sum([y, &self.normal], move |[y, a]| (y.as_f64() - along * a.as_f64()).powi(2))
                .sqrt();
        Some(
            interval_support(along, self.lower, self.upper, slack::<T>())
                + indicator::<T>(across, kernel::norm(y)),
        )
    }

    fn check_len(&self, len: usize) -> Result<()> {
        same_size("the function's argument", self.normal.len(), len)
    }
}
