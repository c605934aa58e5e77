//! Starting a solve, and starting afresh after the model has changed.

use super::state::{Engine, Pending, Phase};
use super::{Report, Status};
use crate::policy::Setup;
use crate::validate::{affordable, positive, same_size};
use crate::{Iterate, Problem, Real, Result};

pub(super) fn first_iterate<T: Real>(problem: &dyn Problem<Scalar = T>) -> Result<Iterate<T>> {
    let dims = problem.dims();
    affordable("the problem", &[dims.u.max(dims.p)])?;
    let mut iterate = Iterate::zeros(dims);
    problem.initialize(&mut iterate);
    Ok(iterate)
}

impl<T: Real> Engine<'_, T> {
    /// Checks the settings, and starts a solve unless one is under way.
    #[inline]
    pub(super) fn prepare(&mut self) -> Result<()> {
        self.report.tolerance = positive("the tolerance", self.settings.tolerance)?;
        self.scales.set_tolerance::<T>(self.settings.tolerance);
        self.whole_iterate.take();
        self.report.culprit = None;
        if !matches!(self.phase, Phase::Solving(_)) {
            self.begin()?;
        }
        self.settings.stop.check(&self.structure)
    }

    /// Ends the solve under way, because the problem or the iterate is about to change.
    pub(super) fn end_solve(&mut self) {
        self.whole_iterate.take();
        self.leave_solve();
        self.phase.end_solve();
        self.work.is_current = false;
        (self.report.status, self.report.evidence) = (Status::Running, None);
        self.abandon_divergence();
    }

    /// The iterate and the steps of a solve that diverged are of no use to the next.
    fn abandon_divergence(&mut self) {
        if self.proof_search.proof.take().is_some() {
            self.iterate = first_iterate(&self.problem).unwrap_or_default();
            self.phase = Phase::Cold;
        }
    }

    /// Nothing here allocates the second time, so that a re-solve does not.
    pub(super) fn begin(&mut self) -> Result<()> {
        self.abandon_divergence();
        self.fit_iterate()?;
        self.check_problem()?;
        self.iterate.check(self.problem.dims())?;
        let mut structure = self.problem.structure();
        structure.order = self.settings.order.unwrap_or(structure.order);
        // The problem suggests its step in `f64`, and `f32` may not hold it.
        structure.first_step =
            structure.first_step.filter(|&tau| T::cast(tau).as_f64().is_normal());

        let is_warm = self.phase == Phase::Warm;
        self.requests.clear();
        self.rows.read_cells(&self.problem)?;
        let mut counts =
            [self.iterate.p.len(), self.rows.cell_count(), 1].map(|count| count as f64);
        self.problem.sum_across(&mut counts);
        let [size, cell_count, processes] = counts.map(|count| count as usize);
        self.processes = processes;
        let step = self.policy.start(&mut Setup {
            size,
            tolerance: self.settings.tolerance,
            cell_count,
            constants: &|| self.problem.constants(),
            structure,
            block_count: self.problem.blocks().len().max(1),
            previous_tau: is_warm.then_some(self.step.tau()),
            requests: &mut self.requests,
        })?;
        step.check::<T>()?;
        self.accelerator.select(
            self.settings.acceleration.unwrap_or(self.requests.acceleration),
            structure.proximal_g,
        )?;

        self.accelerator.rests_at_snapshots = self.requests.adapt_rows;
        self.step = step;
        self.work.order = structure.order;
        self.work.block_relaxation.clone_from(&self.requests.block_relaxation);
        let mut history = std::mem::take(&mut self.report.history);
        history.clear();
        self.report = Report {
            tau: step.tau(),
            tolerance: self.settings.tolerance,
            history,
            ..Report::default()
        };

        self.scales.begin_solve();
        self.warm_start.begin_solve();
        self.begin_monitoring(is_warm);
        self.adopt_revision()?;
        self.phase = Phase::Solving(Pending::default());
        Ok(())
    }

    /// Resets all that follows the course of a solve. The rows keep their steps if `is_warm`.
    pub(super) fn begin_monitoring(&mut self, is_warm: bool) {
        self.rows.begin_solve(self.requests.adapt_rows, is_warm);
        self.monitor = super::stall::Monitor::default();
        self.proof_search.begin_solve();
        self.refiner.begin_solve();
    }

    /// Goes back to the problem's first iterate if its sizes have changed.
    pub(super) fn fit_iterate(&mut self) -> Result<()> {
        if self.iterate.check_sizes(self.problem.dims()).is_err() {
            self.iterate = first_iterate(&self.problem)?;
        }
        Ok(())
    }

    pub(super) fn check_problem(&self) -> Result<()> {
        let len = self.problem.dims().p;
        if let Some(weights) = self.problem.weights() {
            same_size("the list of weights", len, weights.len())?;
            if let Some(weight) =
                weights.iter().find(|&&w| !(w > T::zero() && w.as_f64().is_finite()))
            {
                positive("each weight of Y", weight.as_f64())?;
            }
        }
        match self.problem.blocks() {
            [] => Ok(()),
            blocks => same_size("the sum of the blocks", len, blocks.iter().sum()),
        }
    }

    /// Takes the model and the iterate as they now are, and forgets all that led up to them.
    pub(super) fn adopt_revision(&mut self) -> Result<()> {
        self.iterate.check_sizes(self.problem.dims())?;
        self.check_problem()?;
        self.rows.read_cells(&self.problem)?;
        self.rows.apply(&mut self.problem);
        self.rows.forget_window();
        self.structure = self.problem.structure();
        self.accelerator.follow(self.structure.proximal_g);
        if self.requests.keep_start {
            self.start.assign(&self.iterate);
        }
        self.phase.replace_rewind(false);
        self.work.is_current = false;
        self.clear_history();
        Ok(())
    }

    pub(super) fn clear_history(&mut self) {
        self.accelerator.clear();
        self.snapshots.clear();
        self.ergodic.clear();
    }
}
