use crate::Result;
use crate::prox::Coefficients;
use crate::prox::pointwise::Pointwise;
use crate::prox::support::{Slack, within};

/// The single point `x = b`.
#[derive(Clone, Debug)]
pub struct Point {
    target: Coefficients,
}

impl Point {
    /// At b.
    pub fn new(target: impl Into<Coefficients>) -> Result<Self> {
        Ok(Self { target: target.into().finite("the target of Point")? })
    }
}

impl Pointwise for Point {
    #[inline(always)]
    fn prox(&self, i: usize, _: f64, _: f64) -> f64 {
        self.target.at(i)
    }

    fn value(&self, i: usize, x: f64, slack: Slack) -> f64 {
        within((x - self.target.at(i)).abs(), x, slack)
    }

    fn domain(&self, i: usize) -> (f64, f64) {
        (self.target.at(i), self.target.at(i))
    }

    fn slopes(&self, _: usize) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    fn conjugate(&self, i: usize, y: f64, _: Slack) -> f64 {
        self.target.at(i) * y
    }

    fn check_len(&self, len: usize) -> Result<()> {
        self.target.check_len(len)
    }
}

pointwise!(Point);
