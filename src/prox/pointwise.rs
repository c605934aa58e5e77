//! Sums of functions of one entry each, which need only their scalar formulas.

use super::Curvature;
use crate::{Real, Result, kernel};

/// f(x) = Σ fᵢ(xᵢ). `pointwise!` turns this into a [`Prox`](super::Prox).
pub(super) trait Pointwise: Sync {
    /// argmin fᵢ(x) + (x − v)²/(2t), where t = 1/τ.
    fn prox(&self, i: usize, v: f64, t: f64) -> f64;
    /// fᵢ(x). `slack` is the relative distance from the domain that still counts as inside.
    fn value(&self, i: usize, x: f64, slack: f64) -> f64;
    /// fᵢ*(y).
    fn conjugate(&self, i: usize, y: f64, slack: f64) -> f64;

    fn check_len(&self, _len: usize) -> Result<()> {
        Ok(())
    }

    fn curvature(&self) -> Curvature {
        Curvature::default()
    }
}

pub(super) fn apply<T: Real>(function: &impl Pointwise, v: &[T], t: f64, out: &mut [T]) {
    kernel::split(v.len(), 1, [out], |range, [out]| {
        kernel::vectorized(
            #[inline(always)]
            || {
                for ((out, v), i) in out.iter_mut().zip(&v[range.clone()]).zip(range) {
                    *out = T::cast(function.prox(i, v.as_f64(), t));
                }
                []
            },
        )
    });
}

pub(super) fn total<T: Real, F: Pointwise>(
    function: &F,
    x: &[T],
    term: fn(&F, usize, f64, f64) -> f64,
) -> Option<f64> {
    function.check_len(x.len()).ok()?;
    Some(
        x.iter()
            .enumerate()
            .map(|(i, x)| term(function, i, x.as_f64(), super::support::slack::<T>()))
            .sum(),
    )
}

macro_rules! pointwise {
    ($function:ty) => {
        impl<T: $crate::Real> $crate::prox::Prox<T> for $function {
            fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> $crate::Result<()> {
                let t = $crate::prox::support::begin(self, v, tau, out)?;
                $crate::prox::pointwise::apply(self, v, t, out);
                Ok(())
            }

            fn value(&self, x: &[T]) -> Option<f64> {
                $crate::prox::pointwise::total(self, x, Pointwise::value)
            }

            fn conjugate(&self, y: &[T]) -> Option<f64> {
                $crate::prox::pointwise::total(self, y, Pointwise::conjugate)
            }

            fn check_len(&self, len: usize) -> $crate::Result<()> {
                Pointwise::check_len(self, len)
            }

            fn curvature(&self) -> $crate::prox::Curvature {
                Pointwise::curvature(self)
            }
        }
    };
}
