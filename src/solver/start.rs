//! Starting a solve, and starting afresh after the model has changed.

use num_traits::Zero;

use super::{Report, Solver};
use crate::policy::Setup;
use crate::validate::{affordable, positive, same_size};
use crate::{Iterate, Problem, Real, Result};

pub(super) fn first_iterate<P: Problem>(problem: &P) -> Result<Iterate<P::Scalar>> {
    let dims = problem.dims();
    affordable("the problem", &[dims.u.max(dims.p)])?;
    let mut iterate = Iterate::zeros(dims);
    problem.initialize(&mut iterate);
    Ok(iterate)
}

impl<P: Problem> Solver<P> {
    /// Checks the settings, and starts a solve unless one is under way.
    #[inline]
    pub(super) fn prepare(&mut self) -> Result<()> {
        self.report.tolerance = positive("the tolerance", self.settings.tolerance)?;
        self.peaks.set_tolerance::<P::Scalar>(self.settings.tolerance);
        if !self.started {
            self.begin()?;
        }
        self.settings.stop.check(&self.structure)
    }

    /// Nothing here allocates the second time, so that a re-solve does not.
    fn begin(&mut self) -> Result<()> {
        self.fit_iterate()?;
        self.check_problem()?;
        self.iterate.check(self.problem.dims())?;
        let mut structure = self.problem.structure();
        structure.order = self.settings.order.unwrap_or(structure.order);

        self.requests.acceleration = crate::Acceleration::None;
        self.requests.block_relaxation.clear();
        self.requests.keep_start = false;
        let mut size = [self.iterate.p.len() as f64];
        self.problem.sum_across(&mut size);
        let step = self.policy.start(&mut Setup {
            size: size[0] as usize,
            constants: &|| self.problem.constants(),
            structure,
            block_count: self.problem.blocks().len().max(1),
            previous_tau: self.step_is_warm.then_some(self.step.tau()),
            requests: &mut self.requests,
        })?;
        step.check::<P::Scalar>()?;
        self.accelerator.select(
            self.settings.acceleration.unwrap_or(self.requests.acceleration),
            structure.proximal_g,
        )?;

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

        self.peaks.begin_solve();
        self.adopt_revision()?;
        (self.started, self.step_is_warm, self.cancel_pending) = (true, true, false);
        Ok(())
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
                weights.iter().find(|&&w| !(w > P::Scalar::zero() && w.as_f64().is_finite()))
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
        self.structure = self.problem.structure();
        if self.requests.keep_start {
            self.start.assign(&self.iterate);
        }
        self.rewind = false;
        self.work.is_current = false;
        self.forget_path();
        Ok(())
    }

    pub(super) fn forget_path(&mut self) {
        self.accelerator.clear();
        self.snapshots.clear();
        self.ergodic.clear();
    }
}
