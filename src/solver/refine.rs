//! What follows a stopping test that fails: refinement by another method, then the model's revision
//! of itself, then the policy's turn.

use std::time::{Duration, Instant};

use super::advance::{Limits, interruption};
use super::optimality::judge;
use super::stall::Measure;
use super::state::Engine;
use super::{RefinementReport, Status, Stop};
use crate::policy::Movement;
use crate::problem::{Certificate, Checkup, Refinement};
use crate::{Archive, Criterion, Iterate, Real, Result, kernel};

/// Where refinement was interrupted. A solve that goes on finishes it first.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pause {
    pub units: usize,
    /// What the policy has yet to be told.
    pub movement: Option<Movement>,
}

#[derive(Debug, Default)]
pub(super) struct Refiner<T> {
    pub pause: Option<Pause>,
    candidate: Iterate<T>,
    /// The candidate before it, or empty.
    previous: Iterate<T>,
}

impl<T: Real> Refiner<T> {
    pub fn begin_solve(&mut self) {
        self.pause = None;
        self.previous.assign(&Iterate::default());
    }

    pub fn persist(
        &mut self,
        method: Option<&'static str>,
        report: &mut Option<RefinementReport>,
        archive: &mut Archive,
    ) {
        let (mut is_paused, mut pause) = (self.pause.is_some(), self.pause.unwrap_or_default());
        let (mut has_moved, mut movement) =
            (pause.movement.is_some(), pause.movement.unwrap_or_default());
        archive.flag(&mut is_paused);
        archive.count(&mut pause.units);
        archive.flag(&mut has_moved);
        archive.numbers(movement.products.as_flattened_mut());
        self.pause =
            is_paused.then_some(Pause { movement: has_moved.then_some(movement), ..pause });
        self.previous.persist(archive);

        let mut work = report.unwrap_or(RefinementReport::new(method.unwrap_or("refinement")));
        archive.count(&mut work.units);
        archive.flag(&mut work.finished);
        *report = (work.units > 0).then_some(work);
    }
}

impl RefinementReport {
    fn new(method: &'static str) -> Self {
        Self { method, units: 0, elapsed: Duration::ZERO, finished: false }
    }
}

/// How a round of refinement ended.
#[derive(Clone, Copy)]
enum Round {
    Idle,
    Paused,
    /// A candidate became the iterate, having passed the test with this result.
    Replaced(Criterion),
    /// The candidates gave a proof or a ray.
    Disproved,
}

impl<T: Real> Engine<'_, T> {
    /// Finishes the check during which the last call was interrupted.
    #[cold]
    pub(super) fn resume_check(&mut self, limits: Limits) -> Result<()> {
        let Some(Pause { units, movement }) = self.refiner.pause.take() else { return Ok(()) };
        self.finish_check(units, movement.as_ref(), limits)
    }

    /// Does all that follows a failed test, after `units` of refinement. The policy has yet to hear of `movement`.
    #[inline(always)]
    pub(super) fn finish_check(
        &mut self,
        mut units: usize,
        movement: Option<&Movement>,
        limits: Limits,
    ) -> Result<()> {
        let round = match self.structure.refinement {
            Some(method) => self.refine(method, &mut units, limits)?,
            None => Round::Idle,
        };
        let revised = match round {
            Round::Paused => {
                self.refiner.pause = Some(Pause { units, movement: movement.copied() });
                return Ok(());
            }
            Round::Disproved => false,
            Round::Replaced(_) => true,
            Round::Idle => {
                let checkup = self.checkup(units);
                self.problem.revise(&mut self.iterate, &checkup)?
            }
        };
        if revised {
            let known = if let Round::Replaced(criterion) = round { Some(criterion) } else { None };
            self.judge_revision(known)?;
        }
        if let Some(work) = &mut self.report.refinement {
            work.finished = units > 0 && self.report.status != Status::Running;
        }
        if self.proof_search.seeks_feasible_point() {
            return Ok(());
        }
        self.consult_policy(movement, revised)
    }

    #[inline]
    fn checkup(&self, units: usize) -> Checkup {
        Checkup {
            iteration: self.age(),
            tau: self.step.tau(),
            tolerance: self.settings.tolerance,
            residual: self.report.residuals.criterion().value,
            error: if self.settings.stop == Stop::Auto { self.monitor.error } else { 0.0 },
            units,
            allows_handover: self.requests.allows_handover,
        }
    }

    /// The residuals describe the point before a revision, so only the model can judge the new one.
    fn judge_revision(&mut self, known: Option<Criterion>) -> Result<()> {
        self.adopt_revision()?;
        if self.settings.stop == Stop::Auto
            && let Some(certificate) = known
                .map(Certificate::Accuracy)
                .or_else(|| self.problem.certify(&self.iterate, self.settings.tolerance))
        {
            self.conclude(certificate)?;
        }
        if let Some(record) = self.report.history.last_mut() {
            record.criterion = self.report.criterion;
        }
        Ok(())
    }

    /// Takes units of refinement until the model is idle, or there is a reason to stop.
    fn refine(&mut self, method: &'static str, units: &mut usize, limits: Limits) -> Result<Round> {
        if self.refiner.candidate.check_sizes(self.problem.dims()).is_err() {
            self.refiner.candidate.assign(&self.iterate);
        }
        loop {
            let (clock, checkup) = (Instant::now(), self.checkup(*units));
            let unit = self.problem.refine(&self.iterate, &checkup, &mut self.refiner.candidate)?;
            if unit == Refinement::Idle {
                return Ok(Round::Idle);
            }
            let ending = match unit {
                Refinement::Proposed => self.judge_candidate()?,
                Refinement::Diverged => self.judge_divergence()?,
                _ => None,
            };
            let work = self.report.refinement.get_or_insert(RefinementReport::new(method));
            work.units += 1;
            work.elapsed += clock.elapsed();
            *units += 1;
            if ending.is_some() {
                // A model may have more than one method, and names the one that worked last.
                work.method = self.problem.structure().refinement.unwrap_or(method);
            }
            if let Some(round) = ending {
                return Ok(round);
            }
            if limits.may_pause {
                let mut flags = [self.take_cancellation(), limits.is_out_of_time()].map(f64::from);
                self.problem.sum_across(&mut flags);
                if let Some(status) = interruption(flags[0] > 0.0, flags[1] > 0.0) {
                    self.report.status = status;
                    return Ok(Round::Paused);
                }
            }
        }
    }

    /// Tries the candidate itself as a proof.
    fn judge_divergence(&mut self) -> Result<Option<Round>> {
        let candidate = self.refiner.candidate.clone();
        candidate.check_sizes(self.problem.dims())?;
        let is_proof = self.settings.stop != Stop::Never && self.try_interior_point(&candidate)?;
        Ok(is_proof.then_some(Round::Disproved))
    }

    /// Keeps a candidate that passes the model's test, or the default one. Otherwise tries the step to it as a proof.
    fn judge_candidate(&mut self) -> Result<Option<Round>> {
        let (Refiner { candidate, previous, .. }, tolerance) =
            (&mut self.refiner, self.settings.tolerance);
        candidate.check_sizes(self.problem.dims())?;
        let criterion = match self.problem.certify(candidate, tolerance) {
            Some(Certificate::Accuracy(criterion)) => Some(criterion),
            Some(_) => None,
            None => judge(&mut self.problem, &self.rows, &self.structure, tolerance, candidate)
                .map(|errors| errors.worst()),
        };
        if let Some(criterion) = criterion {
            if criterion.value <= tolerance {
                std::mem::swap(&mut self.iterate, candidate);
                return Ok(Some(Round::Replaced(criterion)));
            }
            self.monitor.note(Measure::Candidate, criterion.value, self.report.iterations);
        }

        self.proof_search.make_room(candidate);
        let has_step =
            previous.check_sizes(self.problem.dims()).is_ok() && self.settings.stop != Stop::Never;
        if has_step {
            let step = &mut self.proof_search.direction;
            step.assign(candidate);
            kernel::axpy(T::cast(-1.0), &previous.u, &mut step.u);
            kernel::axpy(T::cast(-1.0), &previous.lambda, &mut step.lambda);
        }
        previous.assign(candidate);
        Ok((has_step && self.try_direction(true, true)?).then_some(Round::Disproved))
    }
}
