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
