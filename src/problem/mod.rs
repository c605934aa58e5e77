//! The [`Problem`] trait, and adapters that bring other forms to it.

mod certificate;
mod closures;
mod inclusion;
mod iterate;
mod pointers;
mod structure;
mod two_block;

pub use certificate::{Certificate, Checkup, Criterion, DualityGap};
pub use closures::Closures;
pub use inclusion::Inclusion;
pub use iterate::{Dims, Iterate, SquaredNorms};
pub use structure::{Constants, Order, Structure};
pub use two_block::{Block, TwoBlock};

use crate::validate::finite_vector;
use crate::{Archive, Error, Real, Result, Step};

/// The problem of minimising F(Bu) + G(u), for convex F and G and a linear B.
///
/// Four methods are required. Each provided method adds one ability, independently of the rest.
/// Norms and inner products are those of the space Y that holds p = Bu and the multiplier λ, which
/// is Euclidean unless [`weights`](Self::weights) says otherwise.
///
/// The solver gives every method slices and iterates of the lengths in [`dims`](Self::dims). If you
/// call one yourself with other lengths, it may panic.
///
/// The [crate documentation](crate) has a complete example.
#[expect(unused_variables, reason = "provided methods name their arguments for the reader")]
pub trait Problem {
    /// `f32` or `f64`.
    type Scalar: Real;

    /// The lengths of u and p.
    fn dims(&self) -> Dims;

    /// `out = Bu`.
    fn apply_b(&self, u: &[Self::Scalar], out: &mut [Self::Scalar]);

    /// `p = argmin F(p) + τ/2 ‖p − v‖²`. On entry `p` holds its previous value.
    fn prox_f(
        &mut self,
        v: &[Self::Scalar],
        tau: Self::Scalar,
        p: &mut [Self::Scalar],
    ) -> Result<()>;

    /// `u = argmin G(u) + τ/2 ‖Bu − v‖²`. On entry `u` holds its previous value.
    fn solve_g(
        &mut self,
        v: &[Self::Scalar],
        tau: Self::Scalar,
        u: &mut [Self::Scalar],
    ) -> Result<()>;

    // Shape and constants.

    /// Constants of F, G and B. They are asked for only by the policies that need them.
    fn constants(&self) -> Constants {
        Constants::default()
    }

    /// Costs and preferences, for good defaults.
    fn structure(&self) -> Structure {
        Structure::default()
    }

    /// Positive weights w for the inner product (x, y) = Σ wᵢxᵢyᵢ of Y. The hooks must use the
    /// same norm.
    fn weights(&self) -> Option<&[Self::Scalar]> {
        None
    }

    /// The lengths of consecutive blocks of p over which F is separable, for relaxation per block.
    /// Empty means one block.
    fn blocks(&self) -> &[usize] {
        &[]
    }

    // Between the user's variables and the iterate.

    /// Sets the first iterate, which is zero on entry.
    fn initialize(&self, iterate: &mut Iterate<Self::Scalar>) {}

    /// The answer that an iterate stands for, in the user's terms. By default it is u.
    fn extract(&self, iterate: &Iterate<Self::Scalar>) -> Vec<Self::Scalar> {
        iterate.u.clone()
    }

    /// The reverse of [`extract`](Self::extract), for a warm start. By default u = x and p = Bx,
    /// and λ keeps its value.
    fn embed(&mut self, x: &[Self::Scalar], iterate: &mut Iterate<Self::Scalar>) -> Result<()> {
        finite_vector("the warm start", iterate.u.len(), x)?;
        iterate.u.copy_from_slice(x);
        self.apply_b(x, &mut iterate.p);
        Ok(())
    }

    // Values, for objectives and gaps.

    /// F(p).
    fn value_f(&self, p: &[Self::Scalar]) -> Option<f64> {
        None
    }

    /// G(u).
    fn value_g(&self, u: &[Self::Scalar]) -> Option<f64> {
        None
    }

    /// The objective to report. By default it is F(p) + G(u), which is finite at every iterate.
    fn objective(&self, iterate: &Iterate<Self::Scalar>) -> Option<f64> {
        Some(self.value_f(&iterate.p)? + self.value_g(&iterate.u)?)
    }

    /// F*(λ) = sup (λ, p) − F(p).
    fn conjugate_f(&self, lambda: &[Self::Scalar]) -> Option<f64> {
        None
    }

    /// G*(y) = sup yᵀu − G(u).
    fn conjugate_g(&self, y: &[Self::Scalar]) -> Option<f64> {
        None
    }

    /// `out = B*λ`, defined by outᵀu = (λ, Bu) for all u. With weights w it is Bᵀ(w∘λ).
    fn apply_b_adjoint(&self, lambda: &[Self::Scalar], out: &mut [Self::Scalar]) -> Result<()> {
        Err(Error::missing("this gap or residual", "Problem::apply_b_adjoint"))
    }

    /// Moves λ to a nearby point at which F*(λ) and G*(−B*λ) are finite.
    fn make_dual_feasible(&self, lambda: &mut [Self::Scalar]) {}

    // A model's own stopping test.

    /// A duality gap at this iterate. A problem that gives one stops on it by default.
    fn duality_gap(&mut self, iterate: &Iterate<Self::Scalar>) -> Option<DualityGap> {
        None
    }

    /// The default stopping test, in place of the residuals. It must not affect later iterates.
    fn certify(&mut self, iterate: &Iterate<Self::Scalar>, tolerance: f64) -> Option<Certificate> {
        self.duality_gap(iterate).map(Certificate::from)
    }

    /// Called after each stopping test that fails. The model may replace the iterate, resize itself
    /// or change its weights, and returns whether it did. The solver then clears its acceleration
    /// and repeats [`certify`](Self::certify).
    fn revise(&mut self, iterate: &mut Iterate<Self::Scalar>, checkup: &Checkup) -> Result<bool> {
        Ok(false)
    }

    // Inexact steps.

    /// Moves `u` towards the result of [`solve_g`](Self::solve_g) by symmetric sweeps or a
    /// linearised step, which amounts to adding ½‖u − u_old‖²_M to what is minimised.
    ///
    /// Returns the error ‖MΔu‖/‖B‖, or a bound on it. It has the units of λ, and is added to the
    /// dual residual, because R_j alone can be small far from the solution.
    fn sweep_g(
        &mut self,
        v: &[Self::Scalar],
        tau: Self::Scalar,
        sweeps: usize,
        u: &mut [Self::Scalar],
    ) -> Result<f64> {
        Err(Error::missing("a preconditioned G step", "Problem::sweep_g"))
    }

    /// The counterpart of [`sweep_g`](Self::sweep_g) for [`prox_f`](Self::prox_f).
    fn sweep_f(
        &mut self,
        v: &[Self::Scalar],
        tau: Self::Scalar,
        sweeps: usize,
        p: &mut [Self::Scalar],
    ) -> Result<f64> {
        Err(Error::missing("a preconditioned F step", "Problem::sweep_f"))
    }

    /// Gives iterative hooks the error that they may make in the next iteration, in the units of λ.
    /// It is infinite at first, and falls with the residuals.
    fn allow_inner_error(&mut self, error: f64) {}

    /// The error that `prox_f` and `solve_g` made in their last calls, in the units of λ.
    fn inner_error(&self) -> f64 {
        0.0
    }

    // Speed.

    /// A whole iteration in fewer passes over memory than the separate hooks need.
    ///
    /// Return `None`, with the iterate untouched, for any step or order that is not covered. The
    /// result must equal the unfused one up to rounding. The solver keeps no copy of the iterate
    /// here, so it cannot undo a step that produces NaN.
    fn fused_step(
        &mut self,
        step: &Step,
        order: Order,
        iterate: &mut Iterate<Self::Scalar>,
    ) -> Option<SquaredNorms> {
        None
    }

    // Several processes.

    /// Replaces each value by its sum over all the processes that share Y.
    fn sum_across(&self, values: &mut [f64]) {}

    /// Called on every process once any has failed, with its own error if it has one. Returns the
    /// error that all should report.
    fn share_failure(&self, own: Option<Error>) -> Option<Error> {
        own
    }

    // Checkpoints.

    /// Saves or restores any state that affects later iterates, and identifies the data.
    fn persist(&mut self, archive: &mut Archive) {}
}
