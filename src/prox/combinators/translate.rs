use crate::problem::Cells;
use super::shifted;
use crate::prox::support::{begin_weighted, begin, fitting};
use crate::prox::{Curvature, Prox};
use crate::validate::{all_finite, same_size};
use crate::{Archive, Real, Result, kernel};

/// `f(x − b)`. It turns a loss of residuals into a loss of predictions.
#[derive(Clone, Debug)]
pub struct Translate<T, F> {
    inner: F,
    offset: Vec<T>,
    argument: Vec<T>,
}

impl<T: Real, F: Prox<T>> Translate<T, F> {
    /// With this b.
    pub fn new(inner: F, offset: &[T]) -> Result<Self> {
        all_finite("the offset of Translate", offset)?;
        inner.check_len(offset.len())?;
        Ok(Self { inner, offset: offset.to_vec(), argument: offset.to_vec() })
    }
}

impl<T: Real, F: Prox<T>> Prox<T> for Translate<T, F> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        kernel::map([v, &self.offset], &mut self.argument, |[v, b], _| v - b);
        self.inner.prox(&self.argument, tau, out)?;
        kernel::axpy(T::one(), &self.offset, out);
        Ok(())
    }

    fn cells(&self, len: usize, cells: &mut Cells) {
        self.inner.cells(len, cells);
    }

    fn weighted_prox(&mut self, v: &[T], weights: &[f64], out: &mut [T]) -> Result<()> {
        begin_weighted(self, v, weights, out)?;
        kernel::map([v, &self.offset], &mut self.argument, |[v, b], _| v - b);
        self.inner.weighted_prox(&self.argument, weights, out)?;
        kernel::axpy(T::one(), &self.offset, out);
        Ok(())
    }

    fn domain_support(&mut self, y: &mut [T]) -> f64 {
        if Prox::<T>::check_len(self, y.len()).is_err() {
 return f64::INFINITY;
}
self.inner.domain_support(y) + kernel::dot(y, &self.offset)
    }

    fn recession(&mut self, direction: &mut [T]) -> f64 {
        self.inner.recession(direction)
    }

    fn allow_inner_error(&mut self, error: f64) {
        self.inner.allow_inner_error(error);
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        self.inner.value(&shifted(fitting(self, x)?, &self.offset))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(self.inner.conjugate(fitting(self, y)?)? + kernel::dot(y, &self.offset))
    }

    fn check_len(&self, len: usize) -> Result<()> {
        same_size("the function's argument", self.offset.len(), len)
    }

    fn curvature(&self) -> Curvature {
        self.inner.curvature()
    }

    fn inner_error(&self) -> f64 {
        self.inner.inner_error()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.inner.persist(archive);
    }
}
