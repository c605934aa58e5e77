//! The default stopping test, for a problem with no test of its own. Its stages, cheapest first:
//!
//! 1. Both relative residuals pass, and R_j is small beside λ ([`residuals`]).
//! 2. The multiplier is not lost in rounding, as it is when a huge step freezes the iterate ([`frozen`]).
//!    Nor is p, as it is beside a huge λ/τ or large data ([`lost`]).
//! 3. If the problem gives values, an estimate of the objective's error passes ([`estimate`]), and so
//!    does each constraint's [`violation`]. Otherwise the residuals must still be falling ([`residuals`]).

mod estimate;
mod frozen;
mod lost;
mod residuals;
mod rounding;
mod violation;

pub(super) use residuals::Confirmation;

use super::stall::Measure;
use crate::kernel;
use crate::operator::sizes_of_terms;
use crate::solver::state::Engine;
use crate::{Criterion, Evidence, Iterate, Order, Real};

/// After the costly stages fail, their next try waits for the iterations so far divided by this.
const SPACING: usize = 20;

/// Rows are uneven if the shortest is below this share of the longest.
const UNEVEN: f64 = 1e-3;

/// Room for the test.
#[derive(Debug, Default)]
pub(super) struct TestScratch<T> {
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

/// The length of the shortest row that is not zero, as a share of the longest.
fn shortest_beside_longest<T: Real>(row_lengths: &[T]) -> f64 {
    let shortest = wide(row_lengths).filter(|&length| length > 0.0).fold(f64::INFINITY, f64::min);
    (shortest / kernel::max_abs(row_lengths)).min(1.0)
}

impl<T: Real> Engine<'_, T> {
    /// Unless `in_full`, a stage runs only if those before it pass.
    #[inline]
    pub(super) fn default_test(&mut self, in_full: bool) -> Criterion {
        let residual = self.report.residuals.criterion();
        if residual.value <= self.settings.tolerance || in_full {
            self.test_beyond_residuals(residual, in_full)
        } else {
            self.monitor.confirmation.interrupt();
            residual
        }
    }

    fn test_beyond_residuals(&mut self, residual: Criterion, in_full: bool) -> Criterion {
        let (iteration, tolerance) = (self.report.iterations, self.settings.tolerance);
        let residual = residual.worse(self.multiplier_movement());
        if !in_full && residual.value > tolerance {
            return residual;
        }
        if !in_full && iteration < self.monitor.next_estimate_at {
            return Criterion::new("error at the last full test", self.monitor.estimate)
                .resting_on(Evidence::Estimate);
        }

        self.find_subgradient();
        let (row_lengths, may_try) = (self.row_lengths(), residual.value <= tolerance);
        if may_try {
            self.count_error_of_subgradient(&row_lengths);
        }
        let (forces, trial) = self.test_forces(&row_lengths, may_try);
        let error = self.objective_error(trial.map_or(0.0, |trial| trial.descent), &row_lengths);
        let violation = self.violation().unwrap_or(0.0);
        let of_objective = match (error, trial) {
            (Some(error), _) => {
                Some(Criterion::new("estimated relative error of the objective", error))
            }
            (None, Some(trial)) => {
                Some(Criterion::new("relative move at a smaller step", trial.distance))
            }
            (None, None) => None,
        };
        let of_constraints = Criterion::new("relative violation of a constraint", violation);
        let mut criterion = residual.worse(forces).worse(of_constraints);
        criterion = of_objective.map_or(criterion, |other| criterion.worse(other));
        if criterion.value > tolerance {
            if trial.is_some() {
                self.scales.mark_block_frozen();
            }
            self.monitor.note(Measure::Violation, violation, iteration);
            self.monitor.note(Measure::Forces, forces.value, iteration);
            self.monitor.estimate = criterion.value;
            self.monitor.next_estimate_at = iteration + 1 + iteration / SPACING;
        } else if error.is_none() {
            criterion = criterion.worse(self.confirm(trial));
        }
        criterion.resting_on(if error.is_some() { Evidence::Estimate } else { Evidence::Residuals })
    }

    /// Sets the scratch's `subgradient` and `difference`.
    pub(super) fn find_subgradient(&mut self) {
        let TestScratch { difference, subgradient, .. } = &mut self.test_scratch;
        subgradient.clone_from(&self.iterate.lambda);
        if !self.work.dual_residual(&self.iterate, self.rows.last_factors(), difference) {
            difference.clear();
        } else if self.work.order == Order::FFirst {
            kernel::axpy(T::cast(1.0), difference, subgradient);
        }
    }

    /// Sets the scratch's trial p to the prox of p + λ/σ at the step σ, where λ is the scratch's subgradient. That
    /// is p again, but for errors. Returns whether the prox worked.
    fn prox_at_step(&mut self, step: f64) -> bool {
        let (p, factors) = (&self.iterate.p, self.rows.factors());
        let TestScratch { subgradient, trial, .. } = &mut self.test_scratch;
        let argument = |i: usize| p[i] + subgradient[i] / T::cast(step * entry_or_one(factors, i));
        let arguments: Vec<T> = (0..p.len()).map(argument).collect();
        trial.p.clone_from(p);
        let outcome = self.problem.prox_f(&arguments, T::cast(step), &mut trial.p);
        outcome.is_ok() && kernel::is_finite(&trial.p)
    }

    /// Ends a trial of the prox. A problem may keep something from its last prox, such as a part of its answer, so
    /// the last call must be the iteration's own.
    fn repeat_last_prox(&mut self) {
        self.prox_at_step(self.report.tau);
    }

    /// About Σⱼ|Bᵢⱼ| for each row.
    pub(super) fn row_lengths(&self) -> Vec<T> {
        let ones = vec![T::cast(1.0); self.iterate.u.len()];
        sizes_of_terms(|x, out| self.problem.apply_b(x, out), &ones, self.iterate.p.len())
    }

    /// Whether the rows are in very different units, and no first steps have made up for that.
    fn rows_are_uneven(&self, row_lengths: &[T]) -> bool {
        if self.rows.has_own_first_steps() {
            return false;
        }
        let mut processes = [f64::from(shortest_beside_longest(row_lengths) < UNEVEN)];
        self.problem.sum_across(&mut processes);
        processes[0] > 0.0
    }

    /// Row i's penalty in the last iteration.
    fn penalty(&self, i: usize) -> f64 {
        self.report.tau * entry_or_one(self.rows.last_factors(), i)
    }
}
