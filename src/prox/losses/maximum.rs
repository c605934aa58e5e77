use crate::prox::support::{begin, water_level};
use crate::prox::{Prox, Simplex};
use crate::validate::at_least_one;
use crate::{Real, Result, kernel};

/// The largest entry, `max xᵢ`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Maximum;

impl<T: Real> Prox<T> for Maximum {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let cap = T::cast(water_level(v, begin(self, v, tau, out)?, |v| v));
        kernel::map([v], out, move |[v], _| kernel::clip(v, T::neg_infinity(), cap));
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        x.iter().map(|x| x.as_f64()).reduce(kernel::larger)
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Simplex::default().value(y)
    }

    fn check_len(&self, len: usize) -> Result<()> {
        at_least_one("the number of entries", len).map(drop)
    }
}
