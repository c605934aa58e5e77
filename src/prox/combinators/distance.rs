use std::cell::RefCell;

use super::nearest;
use crate::prox::Prox;
use crate::prox::support::{begin, indicator, shrink_factor};
use crate::validate::non_negative;
use crate::{Real, Result, kernel};

/// α times the Euclidean distance to a set.
#[derive(Clone, Debug)]
pub struct Distance<F> {
    /// The value needs a projection.
    set: RefCell<F>,
    alpha: f64,
}

impl<F> Distance<F> {
    /// With α ≥ 0. The prox of `set` must be a projection.
    pub fn new(set: F, alpha: f64) -> Result<Self> {
        Ok(Self { set: RefCell::new(set), alpha: non_negative("the weight of Distance", alpha)? })
    }
}

impl<T: Real, F: Prox<T>> Prox<T> for Distance<F> {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        self.set.get_mut().prox(v, tau, out)?;
        let left = T::cast(shrink_factor(kernel::distance(v, out), t * self.alpha));
        kernel::map([v], out, move |[v], projection| projection + left * (v - projection));
        Ok(())
    }

    fn recession(&mut self, direction: &mut [T]) -> f64 {
        let mut receding = direction.to_vec();
        let slope = self.set.get_mut().recession(&mut receding);
        slope + self.alpha * kernel::distance(direction, &receding)
    }

    fn allow_inner_error(&mut self, error: f64) {
        self.set.get_mut().allow_inner_error(error);
    }

    fn is_convex(&self) -> bool {
        self.set.borrow().is_convex()
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(self.alpha * kernel::distance(x, &nearest(&self.set, x, 1.0)?))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(
            self.set.borrow().conjugate(y)?
                + indicator::<T>(kernel::norm(y) - self.alpha, self.alpha),
        )
    }

    fn check_len(&self, len: usize) -> Result<()> {
        self.set.borrow().check_len(len)
    }

    fn inner_error(&self) -> f64 {
        self.set.borrow().inner_error()
    }

    fn persist(&mut self, archive: &mut crate::Archive) {
        self.set.get_mut().persist(archive);
    }
}
