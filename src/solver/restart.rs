//! Falling back to a cold start, where a warm one is no help.
//!
//! The state that a solve leaves suits its own data. After a change it can be far worse than none: a τ that has run to
//! the end of its range beside a solution of zeros, or an iterate in other units.

use super::state::{Engine, Phase};
use super::{Status, Stop};
use crate::{Archive, Real, Result};

/// A start is no help once the iterate has shrunk or grown by this factor, since the origin is then at least as near.
const FAR_FROM_START: f64 = 1e3;
/// A solve that follows another may take this many times the iterations of the last cold one, and this many more.
const COLD_SOLVES: usize = 3;
const SPARE_ITERATIONS: usize = 200;
/// τ‖p‖ and ‖λ‖ of a solution differ by more than this factor only if one is zero, and τ then means nothing.
const LOPSIDED: f64 = 1e12;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WarmStart {
    /// Whether this solve began from anything but the problem's first iterate and step.
    is_warm: bool,
    /// Whether the iterate is still the problem's first.
    pub is_untouched: bool,
    /// The size of the blocks after the first iteration of this solve.
    first_size: f64,
    /// The iteration at which this solve last started cold.
    cold_from: usize,
    /// The iterations that the last cold solve took to end, or 0 if none has.
    cold_iterations: usize,
}

impl WarmStart {
    pub fn untouched() -> Self {
        Self { is_untouched: true, ..Self::default() }
    }

    /// A solve from a checkpoint of an earlier version, whose steps may not suit this one.
    pub fn inherited() -> Self {
        Self { is_warm: true, ..Self::default() }
    }

    pub fn begin_solve(&mut self) {
        self.is_warm = !std::mem::take(&mut self.is_untouched);
        self.cold_from = 0;
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.flag(&mut self.is_warm);
        archive.number(&mut self.first_size);
        archive.count(&mut self.cold_from);
        archive.count(&mut self.cold_iterations);
    }
}

impl<T: Real> Engine<'_, T> {
    /// Only the default test promises to end as a fresh solver would. Where a problem is not convex, the start is
    /// part of the question, and a model on a working set manages its own.
    fn may_start_again(&self) -> bool {
        self.settings.stop == Stop::Auto && !(self.structure.non_convex || self.structure.reduced)
    }

    /// Keeps what is of use from the solve that is ending, before the problem or the iterate changes.
    pub(super) fn leave_solve(&mut self) {
        if !matches!(self.phase, Phase::Solving(_)) {
            return;
        }
        let status = self.report.status;
        if !self.warm_start.is_warm && status.has_passed() {
            self.warm_start.cold_iterations = self.age().max(1);
        }
        let [block, multiplier] = self.report.residuals.sizes(self.report.tau);
        let is_lopsided = LOPSIDED * block.min(multiplier) <= block.max(multiplier);
        let has_failed = matches!(status, Status::Stalled | Status::NumericalFailure);
        if self.may_start_again() && self.report.iterations > 0 && (is_lopsided || has_failed) {
            self.phase = Phase::Cold;
        }
    }

    /// Starts again from the problem's first iterate and step, if this solve began warm and that was no help. Returns
    /// whether it did.
    #[inline]
    pub(super) fn fall_back_to_cold(&mut self) -> Result<bool> {
        if !self.warm_start.is_warm {
            return Ok(false);
        }
        let (iteration, [size, _]) = (self.report.iterations, self.report.residuals.sizes(1.0));
        let WarmStart { first_size, cold_iterations, .. } = &mut self.warm_start;
        if iteration == 1 || *first_size == 0.0 {
            *first_size = size;
        }
        let is_slow =
            *cold_iterations > 0 && iteration > COLD_SOLVES * *cold_iterations + SPARE_ITERATIONS;
        let is_no_help = match self.report.status {
            Status::Running => {
                is_slow || size.max(*first_size) > FAR_FROM_START * size.min(*first_size)
            }
            status => matches!(status, Status::Stalled | Status::NumericalFailure),
        };
        if !(is_no_help && self.may_start_again()) || self.proof_search.seeks_feasible_point() {
            return Ok(false);
        }
        self.start_cold().map(|()| true)
    }

    /// The report goes on counting, but the policy and the problem see a solve that begins now.
    #[cold]
    fn start_cold(&mut self) -> Result<()> {
        let before = std::mem::take(&mut self.report);
        // If not even one iteration worked, the start is the last good iterate, and only the steps can be to blame.
        if before.iterations > 0 {
            self.iterate = super::start::first_iterate(&self.problem)?;
        }
        (self.phase, self.warm_start.is_untouched) = (Phase::Cold, true);
        let outcome = self.begin();
        self.warm_start.cold_from = before.iterations;
        self.monitor.restart(before.iterations);
        self.report = super::Report {
            status: Status::Running,
            failure: None,
            restarts: before.restarts + 1,
            ..before
        };
        outcome
    }

    /// The iterations since this solve began, or last started cold.
    #[inline]
    pub(super) fn age(&self) -> usize {
        self.report.iterations.saturating_sub(self.warm_start.cold_from)
    }
}
