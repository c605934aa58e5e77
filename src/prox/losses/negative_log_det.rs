use crate::prox::Prox;
use crate::prox::spectral::Symmetric;
use crate::prox::support::{begin, indicator, positive_root};
use crate::{Real, Result, kernel};

/// `−log det X`, for symmetric positive definite X.
#[derive(Debug)]
pub struct NegativeLogDet {
    work: Symmetric,
}

impl NegativeLogDet {
    /// For `side` × `side` matrices.
    pub fn new(side: usize) -> Result<Self> {
        Ok(Self { work: Symmetric::new(side)? })
    }
}

impl<T: Real> Prox<T> for NegativeLogDet {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        self.work.map(v, |value| positive_root(value, t), out)
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        let (values, skew) = self.work.eigenvalues(x)?;
        Some(
            indicator::<T>(skew, kernel::norm(x))
                - values.iter().map(|value| value.max(0.0).ln()).sum::<f64>(),
        )
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(self.work.eigenvalues(y)?.0.iter().map(|value| -1.0 - (-value).max(0.0).ln()).sum())
    }

    fn check_len(&self, len: usize) -> Result<()> {
        self.work.check_len(len)
    }
}
