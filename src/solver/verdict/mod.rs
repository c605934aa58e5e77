//! The default stopping test, for a problem with no test of its own. Its stages, cheapest first:
//!
//! 1. Both relative residuals pass, and R_j is small beside λ ([`settling`]).
//! 2. The multiplier is not lost in rounding, as it is when a huge step freezes the iterate ([`frozen`]).
//! 3. If the problem gives values, an estimate of the objective's error passes ([`estimate`]), and so
//!    does each constraint's [`violation`]. Otherwise the residuals must still be falling ([`settling`]).

mod estimate;
mod excuses;
mod frozen;
mod settling;
mod violation;

pub(super) use settling::Confirmation;

use super::Solver;
use super::stall::Measure;
use crate::kernel;
use crate::{Criterion, Evidence, Iterate, Order, Problem, Real};

/// After the costly stages fail, their next try waits for this share of the iterations so far.
const SPACING: usize = 20;

/// Room for the test.
#[derive(Debug, Default)]
pub(super) struct Estimator<T> {
    /// The multiplier of the first hook less λ, or empty if the iteration was fused.
    difference: Vec<T>,
    /// The subgradient of F at p.
    pub subgradient: Vec<T>,
    image: Vec<T>,
    trial: Iterate<T>,
}

/// An entry of a list of weights or steps, all of which are 1 if there is no list.
fn entry_or_one<T: Real>(list: Option<&[T]>, i: usize) -> f64 {
    list.map_or(1.0, |list| list[i].as_f64())
}

fn wide<T: Real>(values: &[T]) -> impl Iterator<Item = f64> {
    values.iter().map(|value| value.as_f64())
}

impl<P: Problem> Solver<P> {
    /// Unless `in_full`, a stage runs only if those before it pass.
    #[inline]
    pub(super) fn default_test(&mut self, in_full: bool) -> Criterion {
        let residual = self.report.residuals.criterion();
        if residual.value <= self.settings.tolerance || in_full {
            self.test_beyond_residuals(residual, in_full)
        } else {
            self.watch.confirmation.interrupt();
            residual
        }
    }

    fn test_beyond_residuals(&mut self, residual: Criterion, in_full: bool) -> Criterion {
        let (iteration, tolerance) = (self.report.iterations, self.settings.tolerance);
        let residual = residual.worse(self.settling());
        if !in_full && residual.value > tolerance {
            return residual;
        }
        if !in_full && iteration < self.watch.next_estimate_at {
            return Criterion::new("error at the last full test", self.watch.estimate)
                .resting_on(Evidence::Estimate);
        }

        self.find_subgradient();
        let (forces, thawed) = self.test_forces(residual.value <= tolerance);
        let error = self.objective_error(thawed.map_or(0.0, |thawed| thawed.descent));
        let violation = self.violation().unwrap_or(0.0);
        let mut criterion = residual
            .worse(forces)
            .worse(Criterion::new("relative violation of a constraint", violation));
        criterion =
            match (error, thawed) {
                (Some(error), _) => criterion
                    .worse(Criterion::new("estimated relative error of the objective", error)),
                (None, Some(thawed)) => criterion
                    .worse(Criterion::new("relative move at a smaller step", thawed.distance)),
                (None, None) => criterion,
            };
        if criterion.value > tolerance {
            if thawed.is_some() {
                self.peaks.mark_block_frozen();
            }
            self.watch.note(Measure::Violation, violation, iteration);
            self.watch.note(Measure::Forces, forces.value, iteration);
            (self.watch.estimate, self.watch.next_estimate_at) =
                (criterion.value, iteration + 1 + iteration / SPACING);
        } else if error.is_none() {
            criterion = criterion.worse(self.confirm());
        }
        criterion.resting_on(if error.is_some() { Evidence::Estimate } else { Evidence::Residuals })
    }

    /// Sets the estimator's `subgradient` and `difference`.
    pub(super) fn find_subgradient(&mut self) {
        let Estimator { difference, subgradient, .. } = &mut self.estimator;
        subgradient.clone_from(&self.iterate.lambda);
        if !self.work.dual_residual(&self.iterate, self.rows.last_factors(), difference) {
            difference.clear();
        } else if self.work.order == Order::FFirst {
            kernel::axpy(P::Scalar::cast(1.0), difference, subgradient);
        }
    }

    /// Row i's penalty in the last iteration.
    fn penalty(&self, i: usize) -> f64 {
        self.report.tau * entry_or_one(self.rows.last_factors(), i)
    }
}
