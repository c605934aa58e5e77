use crate::Result;
use crate::prox::pointwise::Pointwise;
use crate::prox::support::{Slack, between, increasing_root, x_log_x};
use crate::prox::{Coefficients, Curvature};

/// The logistic loss, `Σ log(1 + exp(−cᵢxᵢ))`.
#[derive(Clone, Debug)]
pub struct LogisticLoss {
    labels: Coefficients,
}

impl LogisticLoss {
    /// With labels c of ±1.
    pub fn new(labels: impl Into<Coefficients>) -> Result<Self> {
        Ok(Self { labels: labels.into().signs("the label of LogisticLoss")? })
    }

    /// The loss at a margin cx, and the probability of the other label, which is minus its slope.
    #[inline]
    pub(crate) fn loss_and_miss(margin: f64) -> (f64, f64) {
        let small = (-margin.abs()).exp();
        (small.ln_1p() - margin.min(0.0), if margin > 0.0 { small } else { 1.0 } / (1.0 + small))
    }

    /// The conjugate at a slope of −`miss`.
    #[inline]
    pub(crate) fn negative_entropy(miss: f64) -> f64 {
        x_log_x(miss) + if miss < 1.0 { (1.0 - miss) * (-miss).ln_1p() } else { 0.0 }
    }
}

impl Pointwise for LogisticLoss {
    fn prox(&self, i: usize, v: f64, t: f64) -> f64 {
        let label = self.labels.at(i);
        let start = label * v;
        label
            * increasing_root(start, start + t, |margin| {
                let miss = 1.0 / (1.0 + margin.exp());
                (margin - start - t * miss, 1.0 + t * miss * (1.0 - miss))
            })
    }

    fn value(&self, i: usize, x: f64, _: Slack) -> f64 {
        Self::loss_and_miss(self.labels.at(i) * x).0
    }

    fn slopes(&self, i: usize) -> (f64, f64) {
        if self.labels.at(i) > 0.0 { (-1.0, 0.0) } else { (0.0, 1.0) }
    }

    fn conjugate(&self, i: usize, y: f64, slack: Slack) -> f64 {
        let miss = -self.labels.at(i) * y;
        Self::negative_entropy(miss) + between(miss, 0.0, 1.0, slack)
    }

    fn check_len(&self, len: usize) -> Result<()> {
        self.labels.check_len(len)
    }

    fn curvature(&self) -> Curvature {
        Curvature::new(0.0, 0.25)
    }
}

pointwise!(LogisticLoss);
