//! All that happens around one iteration: sums, tests, and the policy's turn.

use std::sync::atomic::Ordering;

use super::iteration::Outcome;
use super::{Record, Solver};
use crate::policy::{Control, Movement, Progress, Snapshot};
use crate::problem::SquaredNorms;
use crate::{Error, Problem, Result, Status};

/// The share of the last residual that an iterative hook may leave as its error.
const INNER_SHARE: f64 = 0.1;

/// An iteration's results, agreed between all processes.
struct Agreed {
    norms: SquaredNorms,
    failed: bool,
    interruption: Option<Status>,
}

impl<P: Problem> Solver<P> {
    /// One iteration. A numerical breakdown becomes a status.
    #[inline]
    pub(super) fn advance(&mut self, out_of_time: bool) -> Result<()> {
        let result = self.try_advance(out_of_time);
        self.absorb_breakdown(result)
    }

    #[inline]
    pub(super) fn absorb_breakdown(&mut self, result: Result<()>) -> Result<()> {
        let Err(Error::Numerical(cause)) = result else { return result };
        self.report.status = Status::NumericalFailure;
        self.report.failure = Some(cause);
        Ok(())
    }

    #[inline]
    fn try_advance(&mut self, out_of_time: bool) -> Result<()> {
        let was_solved = std::mem::take(&mut self.report.status) == Status::Solved;
        self.report.failure = None;
        if std::mem::take(&mut self.rewind) {
            self.iterate.assign(&self.start);
            self.work.is_current = false;
        }

        let last_residual = if self.report.iterations == 0 {
            f64::INFINITY
        } else {
            self.report.residuals.combined
        };
        self.problem.allow_inner_error(INNER_SHARE * last_residual);
        let mut outcome = Outcome::default();
        let norms = self.fused_or_plain(&mut outcome);
        let mut movement = match self.step.snapshot {
            Snapshot::None => None,
            _ => self.snapshots.take(&self.step, &self.work, &self.iterate, self.problem.weights()),
        };
        let agreed = self.agree(norms, movement.as_mut(), outcome.failure.is_some(), out_of_time);
        if agreed.failed {
            return Err(self.fail(outcome.failure));
        }
        self.record(&agreed.norms);

        let iteration = self.report.iterations;
        let due = was_solved || self.check_is_due();
        let revised = due && self.check_and_revise()?;
        if self.settings.history {
            let criterion = self.report.criterion.filter(|_| due);
            self.report.history.push(Record {
                iteration,
                tau: self.report.tau,
                residuals: self.report.residuals,
                criterion,
            });
        }
        // Even after the last iteration, so that a solve that goes on is the same as one that never stopped.
        self.consult_policy(movement.as_ref(), revised)?;
        if self.report.status == Status::Running {
            self.report.status = agreed.interruption.unwrap_or(Status::Running);
        }
        Ok(())
    }

    #[inline]
    fn fused_or_plain(&mut self, outcome: &mut Outcome) -> SquaredNorms {
        let fusable = self.settings.fused
            && self.accelerator.is_off()
            && self.work.block_relaxation.is_empty()
            && self.step.snapshot != Snapshot::BothBlocks;
        if fusable
            && let Some(norms) =
                self.problem.fused_step(&self.step, self.work.order, &mut self.iterate)
        {
            self.work.is_current = false;
            return norms;
        }
        self.work.prepare(&self.problem, &self.iterate);
        let norms = self.work.iterate(
            &mut self.problem,
            &mut self.iterate,
            &self.step,
            &mut self.accelerator,
            outcome,
        );
        SquaredNorms {
            inner_error: (outcome.sweep_error + self.problem.inner_error()).powi(2),
            ..norms
        }
    }

    /// Sends the norms, the flags and any movement through one sum, so that no process stops alone.
    #[inline]
    fn agree(
        &mut self,
        norms: SquaredNorms,
        movement: Option<&mut Movement>,
        failed: bool,
        out_of_time: bool,
    ) -> Agreed {
        const FLAGS: usize = SquaredNorms::COUNT;
        const MOVEMENT: usize = FLAGS + 3;
        let cancelled = std::mem::take(&mut self.cancel_pending)
            || self.settings.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        let mut sums = [0.0; MOVEMENT + 16];
        sums[..FLAGS].copy_from_slice(&norms.to_array());
        sums[FLAGS..MOVEMENT].copy_from_slice(&[failed, cancelled, out_of_time].map(f64::from));
        if let Some(movement) = movement {
            sums[MOVEMENT..].copy_from_slice(movement.products.as_flattened());
            self.problem.sum_across(&mut sums);
            movement.products.as_flattened_mut().copy_from_slice(&sums[MOVEMENT..]);
        } else {
            self.problem.sum_across(&mut sums[..MOVEMENT]);
        }
        let [failed, cancelled, out_of_time] = [0, 1, 2].map(|flag| sums[FLAGS + flag] != 0.0);
        Agreed {
            norms: SquaredNorms {
                inner_error: sums[FLAGS - 1],
                ..SquaredNorms::from_sums(std::array::from_fn(|k| sums[k]))
            },
            failed: failed
                || !(0..FLAGS / 2).map(|k| sums[k] + sums[k + FLAGS / 2]).sum::<f64>().is_finite(),
            interruption: cancelled
                .then_some(Status::Cancelled)
                .or(out_of_time.then_some(Status::TimeLimit)),
        }
    }

    /// Goes back to the last good iterate, and names the cause.
    #[cold]
    fn fail(&mut self, own: Option<Error>) -> Error {
        if self.work.is_current {
            self.work.undo(&mut self.iterate);
        }
        self.forget_path();
        let not_finite = || {
            Error::Numerical(format!(
                "iteration {} produced a NaN or an infinity",
                self.report.iterations + 1
            ))
        };
        self.problem.share_failure(own).unwrap_or_else(not_finite)
    }

    #[inline]
    fn record(&mut self, norms: &SquaredNorms) {
        let (report, tau) = (&mut self.report, self.step.tau());
        report.iterations += 1;
        report.step_changes += usize::from(tau != report.tau);
        report.tau = tau;
        report.residuals = self.peaks.measure::<P::Scalar>(norms, tau, &self.structure);
        report.restarts += usize::from(self.accelerator.after_iteration(report.residuals.combined));
        self.last_tau_first = self.step.tau_first;

        if self.settings.ergodic {
            self.ergodic.add(&self.iterate, self.step.ergodic_growth);
        }
    }

    #[inline]
    fn consult_policy(&mut self, movement: Option<&Movement>, revised: bool) -> Result<()> {
        let progress = Progress {
            iteration: self.report.iterations,
            residuals: &self.report.residuals,
            tolerance: self.settings.tolerance,
            movement,
            revised,
            structure: &self.structure,
        };
        let mut next = self.step;
        let control = self.policy.next(&progress, &mut next);
        if next != self.step {
            next.check::<P::Scalar>()?;
            if next.tau() != self.step.tau() || next.relaxation != self.step.relaxation {
                self.accelerator.step_changed();
            }
            self.step = next;
        }
        if control != Control::Continue {
            if control == Control::Rewind && !self.requests.keep_start {
                return Err(Error::missing("Control::Rewind", "a call of Setup::keep_start"));
            }
            self.rewind = control == Control::Rewind;
            self.report.restarts += 1;
            self.forget_path();
        }
        Ok(())
    }
}
