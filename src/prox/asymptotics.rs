//! The methods `domain_support` and `recession`, for the three kinds of function that share them.

use super::Prox;
use crate::Real;

/// A norm, or any other finite function with f(tx) = t·f(x), is its own slope.
macro_rules! like_a_norm {
    () => {
        fn recession(&mut self, direction: &mut [T]) -> f64 {
            self.value(direction).unwrap_or(f64::INFINITY)
        }
    };
}

/// A bounded set is bounded in every direction, by its conjugate.
macro_rules! like_a_bounded_set {
    () => {
        fn domain_support(&mut self, y: &mut [T]) -> f64 {
            self.conjugate(y).unwrap_or(f64::INFINITY)
        }
    };
}

/// A cone recedes along itself, and is bounded along its polar cone.
macro_rules! like_a_cone {
    () => {
        fn domain_support(&mut self, y: &mut [T]) -> f64 {
            $crate::prox::asymptotics::onto_polar(self, y)
        }

        fn recession(&mut self, direction: &mut [T]) -> f64 {
            $crate::prox::asymptotics::onto_cone(self, direction)
        }
    };
}

/// The same, with `value` and `conjugate` too, for a cone that has a method `project(&self, v, out)`.
macro_rules! by_projection {
    () => {
        like_a_cone!();

        fn value(&self, x: &[T]) -> Option<f64> {
            let (x, nearest) = $crate::prox::asymptotics::projected(self, x, Self::project)?;
            let distance = $crate::kernel::distance(&x, &nearest);
            Some($crate::prox::support::indicator::<T>(distance, $crate::kernel::norm(&x)))
        }

        fn conjugate(&self, y: &[T]) -> Option<f64> {
            let (y, nearest) = $crate::prox::asymptotics::projected(self, y, Self::project)?;
            let distance = $crate::kernel::norm(&nearest);
            Some($crate::prox::support::indicator::<T>(distance, $crate::kernel::norm(&y)))
        }
    };
}

/// `x` and its projection, both in `f64`.
pub(super) fn projected<T: Real, C: Prox<T>>(
    cone: &C,
    x: &[T],
    project: impl Fn(&C, &[f64], &mut [f64]) -> crate::Result<()>,
) -> Option<(Vec<f64>, Vec<f64>)> {
    cone.check_len(x.len()).ok()?;
    let (x, mut nearest) = (crate::real::converted(x), vec![0.0; x.len()]);
    project(cone, &x, &mut nearest).ok().map(|()| (x, nearest))
}

/// Projects `x` onto a cone, and returns 0, or ∞ if that fails.
pub(super) fn onto_cone<T: Real>(cone: &mut impl Prox<T>, x: &mut [T]) -> f64 {
    let argument = x.to_vec();
    cone.prox(&argument, T::one(), x).map_or(f64::INFINITY, |()| 0.0)
}

/// The same for its polar cone, by Moreau's decomposition.
pub(super) fn onto_polar<T: Real>(cone: &mut impl Prox<T>, y: &mut [T]) -> f64 {
    let mut inside = y.to_vec();
    let value = onto_cone(cone, &mut inside);
    crate::kernel::axpy(-T::one(), &inside, y);
    value
}
