use super::Quantity::{SecondBlock, SecondMultiplier};
use super::{Control, Movement, Progress, Setup, Snapshot, Step, StepPolicy};
use crate::{Acceleration, Archive, Residuals, Result};

/// The default: τ follows the movement of the iterates, with relaxation and Anderson acceleration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Auto {
    first_step: Option<f64>,
    change_cost: f64,
    /// The iteration that takes the next snapshot.
    window_end: usize,
    /// How much more Σ|log(τ_new/τ)| may grow.
    budget: f64,
}

const RELAXATION: f64 = 1.7;
const SHORTEST_WINDOW: usize = 5;
const LARGEST_CHANGE: f64 = 100.0;
const SMALLEST_CHANGE: f64 = 1.5;
const TOTAL_LOG_CHANGE: f64 = 200.0;

impl Auto {
    /// Starts from the step that the problem suggests.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first τ.
    #[must_use]
    pub fn first_step(self, tau: f64) -> Self {
        Self { first_step: Some(tau), ..self }
    }

    fn factor(&self, movement: &Movement, residuals: &Residuals, tau: f64) -> f64 {
        let ratio = movement.norm(SecondMultiplier) / (tau * movement.norm(SecondBlock));
        let _ = (residuals, self.change_cost);
        if ratio.is_nan() {
            1.0
        } else if ratio == 0.0 {
            0.2
        } else if ratio.is_infinite() {
            5.0
        } else {
            ratio.sqrt().clamp(1.0 / LARGEST_CHANGE, LARGEST_CHANGE)
        }
    }
}

impl StepPolicy for Auto {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        let structure = *setup.structure();
        self.change_cost = structure.step_change_cost;
        self.window_end = 1;
        self.budget = TOTAL_LOG_CHANGE;
        if structure.g_sweeps.is_none() {
            setup.accelerate(Acceleration::Anderson(10));
        }
        Ok(Step {
            relaxation: RELAXATION,
            g_sweeps: structure.g_sweeps,
            snapshot: Snapshot::SecondBlock,
            ..Step::new(setup.first_step(self.first_step))
        })
    }

    fn next(&mut self, progress: &Progress, step: &mut Step) -> Control {
        let iteration = progress.iteration;
        if let Some(movement) = progress.movement {
            let factor = self.factor(movement, progress.residuals, step.tau());
            let size = factor.ln().abs();
            if size > SMALLEST_CHANGE.ln() && size <= self.budget {
                self.budget -= size;
                step.set_tau(step.tau() * factor);
            }
        }
        if progress.revised {
            self.window_end = iteration + 1;
        } else if iteration >= self.window_end {
            self.window_end = iteration + SHORTEST_WINDOW.max(iteration / 4);
        }
        step.snapshot =
            if iteration + 1 == self.window_end { Snapshot::SecondBlock } else { Snapshot::None };
        Control::Continue
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.label("policy", "auto");
        archive.number(&mut self.change_cost);
        archive.count(&mut self.window_end);
        archive.number(&mut self.budget);
    }
}
