//! Evidence that a point is a solution, or that there is none.

use crate::kernel::{larger, relative};

/// One measure of error, which a solution brings below the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Criterion {
    /// What was measured, such as `"relative duality gap"`.
    pub name: &'static str,
    /// How large it is.
    pub value: f64,
}

impl Criterion {
    /// A measure with this name and value.
    #[inline]
    pub fn new(name: &'static str, value: f64) -> Self {
        Self { name, value }
    }

    /// The one that is further from being met. NaN counts as furthest.
    #[must_use]
    #[inline]
    pub fn worse(self, other: Self) -> Self {
        if self.value >= other.value || self.value.is_nan() { self } else { other }
    }
}

/// The outcome of a model's own stopping test.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Certificate {
    /// The point is a solution if this is within the tolerance.
    Accuracy(Criterion),
    /// The model holds a proof that no point is feasible.
    Infeasible,
    /// The model holds a direction in which the objective falls without bound.
    Unbounded,
}

/// Bounds on the optimal value from both sides.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DualityGap {
    /// The objective at a feasible point.
    pub primal: f64,
    /// The dual objective at a feasible multiplier.
    pub dual: f64,
    /// The least size to measure the gap against, for when the optimal value is zero.
    pub floor: f64,
}

impl DualityGap {
    /// The gap between these bounds, with a floor of zero.
    pub fn new(primal: f64, dual: f64) -> Self {
        Self { primal, dual, floor: 0.0 }
    }

    /// Measures the gap against at least `floor`.
    #[must_use]
    pub fn with_floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    /// `primal − dual`.
    pub fn absolute(&self) -> f64 {
        self.primal - self.dual
    }

    /// The gap as a fraction of the objective.
    pub fn relative(&self) -> f64 {
        if self.absolute() == f64::INFINITY {
            return f64::INFINITY;
        }
        relative(larger(self.absolute(), 0.0), self.primal.abs().max(self.floor))
    }
}

impl From<DualityGap> for Certificate {
    fn from(gap: DualityGap) -> Self {
        Self::Accuracy(Criterion::new("relative duality gap", gap.relative()))
    }
}

/// Where the solve stands when it calls [`Problem::revise`](crate::Problem::revise).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checkup {
    /// The iterations so far.
    pub iteration: usize,
    /// The current τ.
    pub tau: f64,
    /// The tolerance asked for.
    pub tolerance: f64,
    /// The larger of the relative primal and dual residuals.
    pub residual: f64,
}
