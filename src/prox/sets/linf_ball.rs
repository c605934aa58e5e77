use crate::prox::pointwise::Pointwise;
use crate::prox::support::{Slack, within};
use crate::validate::non_negative;
use crate::{Result, kernel};

/// The ball `‖x‖∞ ≤ r`.
#[derive(Clone, Copy, Debug)]
pub struct LinfBall {
    radius: f64,
}

impl LinfBall {
    /// With r ≥ 0.
    pub fn new(radius: f64) -> Result<Self> {
        Ok(Self { radius: non_negative("the radius of LinfBall", radius)? })
    }
}

impl Pointwise for LinfBall {
    #[inline(always)]
    fn prox(&self, _: usize, v: f64, _: f64) -> f64 {
        kernel::clip(v, -self.radius, self.radius)
    }

    fn value(&self, _: usize, x: f64, slack: Slack) -> f64 {
        within(x.abs() - self.radius, x, slack)
    }

    fn domain(&self, _: usize) -> (f64, f64) {
        (-self.radius, self.radius)
    }

    fn slopes(&self, _: usize) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    fn conjugate(&self, _: usize, y: f64, _: Slack) -> f64 {
        self.radius * y.abs()
    }
}

pointwise!(LinfBall);
