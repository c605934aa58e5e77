use super::{Control, Progress, Setup, Step, StepPolicy};
use crate::{Archive, Result};

/// Plain ADMM: one τ throughout, with no relaxation or acceleration.
///
/// It converges for every τ > 0, at a speed that depends strongly on τ. The default takes the step
/// that the problem suggests.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed {
    tau: Option<f64>,
}

impl Fixed {
    /// Keeps the penalty at `tau`.
    pub fn new(tau: f64) -> Self {
        Self { tau: Some(tau) }
    }
}

impl StepPolicy for Fixed {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        Ok(Step::new(setup.first_step(self.tau)))
    }

    fn next(&mut self, _: &Progress, _: &mut Step) -> Control {
        Control::Continue
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.label("policy", "fixed");
        if !archive.is_version_1() {
            archive.identity("fixed step", self.tau);
        }
    }
}
