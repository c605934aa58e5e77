use crate::prox::Prox;
use crate::prox::support::begin;
use crate::validate::positive;
use crate::{Real, Result};

/// A denoiser in place of a prox, for plug-and-play priors.
///
/// The prox of α·f removes noise of deviation σ = √(α/τ) from data whose prior is exp(−f). So the closure
/// gets the noisy data and that σ, and writes the clean data. It need be the prox of no function, so the term
/// has no value.
#[derive(Clone)]
pub struct Denoiser<D> {
    alpha: f64,
    denoise: D,
}

impl<D> Denoiser<D> {
    /// With α > 0.
    pub fn new<T: Real>(alpha: f64, denoise: D) -> Result<Self>
    where
        D: FnMut(&[T], f64, &mut [T]),
    {
        Ok(Self { alpha: positive("the weight of Denoiser", alpha)?, denoise })
    }
}

impl<T: Real, D: FnMut(&[T], f64, &mut [T]) + Send> Prox<T> for Denoiser<D> {
    not_convex!();

    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let deviation = (self.alpha * begin(self, v, tau, out)?).sqrt();
        (self.denoise)(v, deviation, out);
        Ok(())
    }
}

opaque_debug!(Denoiser<D>);
