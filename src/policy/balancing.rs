use super::{Control, Progress, Setup, Step, StepPolicy};
use crate::{Archive, Result};

/// Residual balancing: raises τ when the primal residual dominates, and lowers it when the dual does.
///
/// τ changes at most 200 times, after which the iteration is plain ADMM and converges.
#[derive(Clone, Debug, Default)]
pub struct Balancing {
    normalized: bool,
    first_step: Option<f64>,
    changes: usize,
}

const MAX_CHANGES: usize = 200;

impl Balancing {
    /// The rule of He, Yang and Wang: double or halve τ whenever one residual is ten times the
    /// other. It depends on the units of the problem.
    pub fn new() -> Self {
        Self::default()
    }

    /// The rule that OSQP uses: every 25 iterations, multiply τ by the root of the ratio of the
    /// relative residuals, if that is beyond a factor 5. It does not depend on units.
    pub fn normalized() -> Self {
        Self { normalized: true, ..Self::default() }
    }

    /// Sets the first τ.
    #[must_use]
    pub fn first_step(self, tau: f64) -> Self {
        Self { first_step: Some(tau), ..self }
    }

    fn factor(&self, progress: &Progress) -> Option<f64> {
        let residuals = progress.residuals;
        if self.normalized {
            let factor = (residuals.relative_primal / residuals.relative_dual).sqrt();
            let due = progress.iteration.is_multiple_of(25) && factor.ln().abs() > 5_f64.ln();
            due.then(|| factor.clamp(1e-3, 1e3))
        } else if residuals.primal > 10.0 * residuals.dual {
            Some(2.0)
        } else {
            (residuals.dual > 10.0 * residuals.primal).then_some(0.5)
        }
    }
}

impl StepPolicy for Balancing {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        self.changes = 0;
        Ok(Step::new(setup.first_step(self.first_step)))
    }

    fn next(&mut self, progress: &Progress, step: &mut Step) -> Control {
        if let Some(factor) = self.factor(progress).filter(|_| self.changes < MAX_CHANGES) {
            step.set_tau(step.tau() * factor);
            self.changes += 1;
        }
        Control::Continue
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.label("policy", "balancing");
        archive.count(&mut self.changes);
    }
}
