//! The parameters of one iteration.

use crate::validate::{at_least_one, positive, require};
use crate::{Archive, Real, Result};

/// Everything that a policy chooses for one iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// τ₁, the penalty in the block updated first.
    pub tau_first: f64,
    /// τ₂, the penalty in the block updated second and in the multiplier step.
    pub tau_second: f64,
    /// ρ, in (0, 2).
    pub relaxation: f64,
    /// s, the factor on the multiplier step, in (0, (1 + √5)/2).
    pub multiplier_factor: f64,
    /// Sweeps to take in place of `solve_g`.
    pub g_sweeps: Option<usize>,
    /// Sweeps to take in place of `prox_f`.
    pub f_sweeps: Option<usize>,
    /// This iterate's weight in the ergodic average, as a multiple of the last one's.
    pub ergodic_growth: f64,
    /// What to record at the end of this iteration.
    pub snapshot: Snapshot,
}

/// A request to record the iterate. From the second one on, the policy is told the
/// [`Movement`](super::Movement) since the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Snapshot {
    /// Record nothing.
    #[default]
    None,
    /// Record the block updated second, and λ.
    SecondBlock,
    /// Also record the block updated first, and its multiplier. This iteration is not fused.
    BothBlocks,
}

impl Step {
    /// Plain ADMM with penalty `tau`.
    #[inline]
    pub fn new(tau: f64) -> Self {
        Self {
            tau_first: tau,
            tau_second: tau,
            relaxation: 1.0,
            multiplier_factor: 1.0,
            g_sweeps: None,
            f_sweeps: None,
            ergodic_growth: 1.0,
            snapshot: Snapshot::None,
        }
    }

    /// The penalty: τ₂, where the two differ.
    #[inline]
    pub fn tau(&self) -> f64 {
        self.tau_second
    }

    /// Sets both penalties.
    #[inline]
    pub fn set_tau(&mut self, tau: f64) {
        self.tau_first = tau;
        self.tau_second = tau;
    }

    /// Whether the iteration is Douglas-Rachford's map of the second hook's input alone.
    #[inline]
    pub(crate) fn is_douglas_rachford(&self) -> bool {
        self.tau_first == self.tau_second
            && self.multiplier_factor == 1.0
            && self.g_sweeps.is_none()
            && self.f_sweeps.is_none()
    }

    pub(crate) fn check<T: Real>(&self) -> Result<()> {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        positive("the step τ", T::cast(self.tau_first).as_f64())?;
        positive("the step τ", T::cast(self.tau_second).as_f64())?;
        check_relaxation(self.relaxation)?;
        let factor = self.multiplier_factor;
        require(
            "the multiplier factor s",
            factor,
            factor > 0.0 && factor < GOLDEN_RATIO,
            "in (0, (1 + √5)/2)",
        )?;
        positive("the ergodic growth", self.ergodic_growth)?;
        for sweeps in [self.g_sweeps, self.f_sweeps].into_iter().flatten() {
            at_least_one("the number of sweeps", sweeps)?;
        }
        Ok(())
    }

    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        for value in [
            &mut self.tau_first,
            &mut self.tau_second,
            &mut self.relaxation,
            &mut self.multiplier_factor,
            &mut self.ergodic_growth,
        ] {
            archive.number(value);
        }
        for sweeps in [&mut self.g_sweeps, &mut self.f_sweeps] {
            let mut count = sweeps.unwrap_or(0);
            archive.count(&mut count);
            *sweeps = (count > 0).then_some(count);
        }
        let mut snapshot = self.snapshot as usize;
        archive.count(&mut snapshot);
        self.snapshot =
            [Snapshot::None, Snapshot::SecondBlock, Snapshot::BothBlocks][snapshot.min(2)];
    }
}

pub(super) fn check_relaxation(rho: f64) -> Result<f64> {
    require("the relaxation ρ", rho, rho > 0.0 && rho < 2.0, "in (0, 2)")
}
