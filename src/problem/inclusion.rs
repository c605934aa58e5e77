//! Monotone inclusions, by Douglas-Rachford splitting.

use std::marker::PhantomData;

use crate::{Dims, Order, Problem, Real, Result, Structure};

/// Finds u with 0 ∈ 𝒜u + ℬu, for maximal monotone 𝒜 and ℬ given by their resolvents.
///
/// The operators need not be gradients, so skew-symmetric saddle-point systems fit. With B = I and
/// F first the iteration is the non-stationary Douglas-Rachford method with t = 1/τ, and −λ ∈ ℬu
/// at every iterate. [`Relaxed`](crate::policy::Relaxed) gives relaxed Douglas-Rachford.
///
/// ```
/// use admm::{Solver, policy::Averaging, problem::Inclusion};
///
/// // 𝒜u = u − (2, 0), and ℬ turns u by a right angle.
/// let inclusion = Inclusion::new(
///     2,
///     |v: &[f64], t, out| out.copy_from_slice(&[(v[0] + 2.0 * t) / (1.0 + t), v[1] / (1.0 + t)]),
///     |v, t, out| out.copy_from_slice(&[v[0] + t * v[1], v[1] - t * v[0]].map(|x| x / (1.0 + t * t))),
/// );
/// let x = Solver::new(inclusion).policy(Averaging::single_valued()).solve()?.x;
/// assert!((x[0] - 1.0).abs() < 1e-5 && (x[1] + 1.0).abs() < 1e-5);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone)]
pub struct Inclusion<T, A, B> {
    len: usize,
    resolvent_a: A,
    resolvent_b: B,
    scalar: PhantomData<T>,
}

impl<T, A: FnMut(&[T], T, &mut [T]), B: FnMut(&[T], T, &mut [T])> Inclusion<T, A, B> {
    /// Each resolvent takes `(v, t, out)` and sets `out = (I + t·operator)⁻¹v`.
    pub fn new(len: usize, resolvent_a: A, resolvent_b: B) -> Self {
        Self { len, resolvent_a, resolvent_b, scalar: PhantomData }
    }
}

impl<T: Real, A: FnMut(&[T], T, &mut [T]), B: FnMut(&[T], T, &mut [T])> Problem
    for Inclusion<T, A, B>
{
    type Scalar = T;

    fn dims(&self) -> Dims {
        Dims::new(self.len, self.len)
    }

    fn apply_b(&self, u: &[T], out: &mut [T]) {
        out.copy_from_slice(u);
    }

    fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()> {
        (self.resolvent_a)(v, tau.recip(), p);
        Ok(())
    }

    fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()> {
        (self.resolvent_b)(v, tau.recip(), u);
        Ok(())
    }

    fn structure(&self) -> Structure {
        Structure { order: Order::FFirst, ..Structure::default() }
    }
}

opaque_debug!(Inclusion<T, A, B>);
