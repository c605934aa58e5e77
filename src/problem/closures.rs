//! A problem made of three closures.

use std::marker::PhantomData;

use crate::{Dims, Problem, Real, Result};

/// A [`Problem`] whose hooks are closures, for when a type of its own is too much.
///
/// ```
/// use admm::{Dims, Solver, problem::Closures};
///
/// // ½(u + 3)² over u ≥ 0.
/// let problem = Closures::new(
///     Dims::new(1, 1),
///     |u: &[f64], out| out[0] = u[0],
///     |v, _tau, p| p[0] = v[0].max(0.0),
///     |v, tau, u| u[0] = (tau * v[0] - 3.0) / (1.0 + tau),
/// );
/// assert_eq!(Solver::new(problem).solve()?.iterate.p, [0.0]);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone)]
pub struct Closures<T, B, F, G> {
    dims: Dims,
    apply_b: B,
    prox_f: F,
    solve_g: G,
    scalar: PhantomData<T>,
}

impl<T, B, F, G> Closures<T, B, F, G>
where
    B: Fn(&[T], &mut [T]),
    F: FnMut(&[T], T, &mut [T]),
    G: FnMut(&[T], T, &mut [T]),
{
    /// Takes the hooks of [`Problem`] with the same names.
    pub fn new(dims: Dims, apply_b: B, prox_f: F, solve_g: G) -> Self {
        Self { dims, apply_b, prox_f, solve_g, scalar: PhantomData }
    }
}

impl<T: Real, B, F, G> Problem for Closures<T, B, F, G>
where
    B: Fn(&[T], &mut [T]),
    F: FnMut(&[T], T, &mut [T]),
    G: FnMut(&[T], T, &mut [T]),
{
    type Scalar = T;

    fn dims(&self) -> Dims {
        self.dims
    }

    fn apply_b(&self, u: &[T], out: &mut [T]) {
        (self.apply_b)(u, out);
    }

    fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()> {
        (self.prox_f)(v, tau, p);
        Ok(())
    }

    fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()> {
        (self.solve_g)(v, tau, u);
        Ok(())
    }
}

opaque_debug!(Closures<T, B, F, G>);
