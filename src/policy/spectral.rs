use super::Quantity::{FirstBlock, FirstMultiplier, SecondBlock, SecondMultiplier};
use super::{Control, Movement, Progress, Quantity, Setup, Snapshot, Step, StepPolicy};
use crate::{Archive, Result};

/// The spectral rule of Xu, Figueiredo and Goldstein.
///
/// Every second iteration it estimates the curvature of each block as Barzilai and Borwein do, and
/// sets τ to the geometric mean of the estimates whose correlation exceeds 0.2. A change at
/// iteration j is limited to a factor 1 + 1e6/j², which is summable, so the iteration converges.
#[derive(Clone, Debug, Default)]
pub struct Spectral {
    first_step: Option<f64>,
}

impl Spectral {
    /// Starts from the step that the problem suggests.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first τ.
    #[must_use]
    pub fn first_step(self, tau: f64) -> Self {
        Self { first_step: Some(tau) }
    }
}

/// A hybrid of the steepest-descent and minimum-gradient estimates, if they agree well enough.
fn curvature(movement: &Movement, point: Quantity, slope: Quantity) -> Option<f64> {
    let product = movement.inner(point, slope);
    let steepest = movement.inner(slope, slope) / product;
    let minimum = product / movement.inner(point, point);
    let credible =
        product > 0.2 * movement.norm(point) * movement.norm(slope) && steepest.is_normal();
    credible.then_some(if 2.0 * minimum > steepest { minimum } else { steepest - minimum / 2.0 })
}

impl StepPolicy for Spectral {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        Ok(Step { snapshot: Snapshot::BothBlocks, ..Step::new(setup.first_step(self.first_step)) })
    }

    fn next(&mut self, progress: &Progress, step: &mut Step) -> Control {
        if let Some(movement) = progress.movement {
            let estimate = match (
                curvature(movement, FirstBlock, FirstMultiplier),
                curvature(movement, SecondBlock, SecondMultiplier),
            ) {
                (Some(first), Some(second)) => (first * second).sqrt(),
                (first, second) => first.or(second).unwrap_or(step.tau()),
            };
            let limit = 1.0 + 1e6 / (progress.iteration as f64).powi(2);
            step.set_tau(estimate.clamp(step.tau() / limit, step.tau() * limit));
        }
        step.snapshot = if progress.iteration.is_multiple_of(2) {
            Snapshot::BothBlocks
        } else {
            Snapshot::None
        };
        Control::Continue
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.label("policy", "spectral");
    }
}
