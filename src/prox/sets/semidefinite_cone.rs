use crate::prox::Prox;
use crate::prox::spectral::Symmetric;
use crate::prox::support::{begin, indicator};
use crate::{Real, Result, kernel};

/// The symmetric positive semidefinite matrices, stored whole.
#[derive(Debug)]
pub struct SemidefiniteCone {
    work: Symmetric,
}

impl SemidefiniteCone {
    /// For `side` × `side` matrices.
    pub fn new(side: usize) -> Result<Self> {
        Ok(Self { work: Symmetric::new(side)? })
    }
}

impl<T: Real> Prox<T> for SemidefiniteCone {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        self.work.map(v, |value| value.max(0.0), out)
    }

    like_a_cone!();

    fn value(&self, x: &[T]) -> Option<f64> {
        let (values, skew) = self.work.eigenvalues(x)?;
        Some(indicator::<T>(values.first().map_or(0.0, |least| skew.max(-least)), kernel::norm(x)))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(indicator::<T>(
            self.work.eigenvalues(y)?.0.last().copied().unwrap_or(0.0),
            kernel::norm(y),
        ))
    }

    fn check_len(&self, len: usize) -> Result<()> {
        self.work.check_len(len)
    }
}
