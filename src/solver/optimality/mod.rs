//! The default stopping test, for a problem with no test of its own.
//!
//! [`point`] is the test itself, and [`residuals`] the weaker one for a problem that lacks what it needs. Both examine
//! F through [`rows`], and excuse what [`rounding`] explains. They cost several iterations, so this file decides when to
//! run them. [`zeros`] proposes other points to test.

mod point;
mod residuals;
mod rounding;
mod rows;
mod zeros;

use point::Errors;
use rows::Rows;

use super::rows::RowSteps;
use super::stall::{Measure, ROUNDING_MARGIN};
use super::state::Engine;
use crate::real::{is_single, resolution};
use crate::{
    Archive, Criterion, Evidence, Iterate, Order, Problem, Real, Residuals, Structure, kernel,
};

/// After a test fails, the next is due once the residuals have fallen by its factor, kept within this range.
const FALL: (f64, f64) = (0.01, 0.7);
/// Residuals that do not fall so far are tested after this many iterations, plus a share of those so far.
const LEAST_WAIT: usize = 8;
const WAITING_SHARE: f64 = 0.15;
/// The policy heeds an imbalance beyond a factor of 10. One just beyond that only keeps τ from moving the wrong way.
const HOLDING_IMBALANCE: f64 = 10.1;

/// The share of the first step at which a subgradient is checked a second time.
const SECOND_TRY: f64 = 1e-5;

fn holding(imbalance: f64) -> f64 {
    kernel::clip(imbalance, HOLDING_IMBALANCE.recip(), HOLDING_IMBALANCE)
}

/// When the next test is due.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    /// It is due below this residual, and from this iteration on.
    residual: f64,
    iteration: usize,
    /// The result of the last.
    value: f64,
    /// The iteration at which a test on residuals alone first passed, or 0, and R_j then.
    first_passed: (usize, f64),
    /// The primal error over the dual one at the last test, or NaN.
    imbalance: f64,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            residual: f64::INFINITY,
            iteration: 0,
            value: f64::INFINITY,
            first_passed: (0, 0.0),
            imbalance: f64::NAN,
        }
    }
}

impl Schedule {
    /// The imbalance for the policy. It moves τ once, and then holds it until the next test.
    pub fn take_imbalance(&mut self) -> Option<f64> {
        let holding = holding(self.imbalance);
        Some(std::mem::replace(&mut self.imbalance, holding)).filter(|ratio| !ratio.is_nan())
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        let Self { residual, iteration, value, first_passed: (passed_at, passed_with), imbalance } =
            self;
        [iteration, passed_at].into_iter().for_each(|count| archive.count(count));
        [residual, value, passed_with, imbalance]
            .into_iter()
            .for_each(|number| archive.number(number));
    }
}

/// The step that the problem suggests, which does not depend on the course of a solve.
fn usual_step(structure: &Structure) -> f64 {
    structure.first_step.filter(|step| step.is_normal()).unwrap_or(1.0)
}

/// The test of any point, if the problem gives all that it needs.
pub(super) fn judge<T: Real>(
    problem: &mut dyn Problem<Scalar = T>,
    steps: &RowSteps<T>,
    structure: &Structure,
    tolerance: f64,
    point: &Iterate<T>,
) -> Option<Errors> {
    let tangent = point::tangent_at(problem, point)?;
    let mut rows = Rows::new(problem, steps, tolerance, usual_step(structure));
    let (errors, has_moved_multiplier) = rows.judge(point, &tangent)?;
    // In `f32`, p would be lost in the shift of a smaller step.
    if errors.worst().value <= tolerance || !has_moved_multiplier || is_single::<T>() {
        return Some(errors);
    }
    // Any step gives a valid bound. A smaller one leaves λ nearer to what was offered, which suits an interior point.
    rows.step_share = SECOND_TRY;
    let (second, _) = rows.judge(point, &tangent)?;
    Some(if second.worst().value < errors.worst().value { second } else { errors })
}

impl<T: Real> Engine<'_, T> {
    /// Unless `in_full`, the test waits for the residuals to pass, or to stop falling near the tolerance or at rounding
    /// error.
    #[inline]
    pub(super) fn default_test(&mut self, in_full: bool) -> Criterion {
        let (residual, tolerance) = (self.report.residuals.criterion(), self.settings.tolerance);
        let is_near = residual.value * residual.value.min(1.0) <= tolerance;
        let moved = self.report.residuals.combined + self.report.residuals.inner_error;
        let is_at_rest = tolerance > f64::EPSILON && moved <= self.rounding(true);
        if in_full {
            // The trials can change what iterative hooks remember, and a solve that goes on must not differ for that.
            let mut before = Archive::saving();
            self.problem.persist(&mut before);
            let criterion = self.test_if_due(residual, is_at_rest, true);
            self.problem.persist(&mut before.rewound());
            return criterion;
        }
        if is_near || is_at_rest {
            return self.test_if_due(residual, is_at_rest, false);
        }
        self.monitor.schedule.imbalance = f64::NAN;
        residual
    }

    fn test_if_due(&mut self, residual: Criterion, is_at_rest: bool, in_full: bool) -> Criterion {
        let (iteration, tolerance) = (self.report.iterations, self.settings.tolerance);
        let (schedule, passes) = (self.monitor.schedule, residual.value <= tolerance);
        let is_ripe = passes
            || self.monitor.is_idle(iteration)
            || self.report.residuals.combined <= self.rounding(false);
        let has_fallen = passes && residual.value < schedule.residual;
        if !(in_full || has_fallen || (is_ripe && iteration >= schedule.iteration)) {
            let last = Criterion::new("error at the last full test", schedule.value);
            return if passes { last.resting_on(Evidence::Estimate) } else { residual };
        }

        let [of_f, of_g] = self.multipliers_of_hooks();
        let point = Iterate::new(self.iterate.u.clone(), self.iterate.p.clone(), of_f);
        self.monitor.schedule.imbalance = f64::NAN;
        let Residuals { combined, inner_error, .. } = self.report.residuals;
        let criterion = match self.judge(&point) {
            Some(errors) if passes || is_at_rest => self.help_after(errors, point, is_at_rest),
            Some(errors) if inner_error <= combined => errors.worst(),
            // The test calls the prox too, and cannot trust one whose error exceeds the iteration's move.
            Some(errors) => errors.worst().worse_in_value(residual),
            None if passes => self.test_iteration(point.lambda, of_g).worse_in_value(residual),
            None => residual,
        };
        if criterion.value > tolerance || criterion.value.is_nan() {
            self.monitor.note(Measure::FullTest, criterion.value, iteration);
            let schedule = &mut self.monitor.schedule;
            let fall = kernel::clip(tolerance / criterion.value, FALL.0, FALL.1);
            schedule.residual = if passes { fall * residual.value } else { schedule.residual };
            schedule.iteration =
                iteration + LEAST_WAIT + (WAITING_SHARE * iteration as f64) as usize;
            schedule.value = criterion.value;
        }
        criterion
    }

    /// The largest relative violation of a constraint.
    pub(super) fn violation(&mut self) -> Criterion {
        let answer =
            point::tangent_at(&mut self.problem, &self.iterate).map(|tangent| tangent.point);
        let mut rows =
            Rows::new(&mut self.problem, &self.rows, self.settings.tolerance, self.report.tau);
        rows.violation(&self.iterate, answer.as_ref().unwrap_or(&self.iterate.u))
    }

    fn judge(&mut self, point: &Iterate<T>) -> Option<Errors> {
        judge(&mut self.problem, &self.rows, &self.structure, self.settings.tolerance, point)
    }

    /// Helps the next test to pass, after one that failed at an iterate which has all but stopped.
    fn help_after(&mut self, errors: Errors, point: Iterate<T>, is_at_rest: bool) -> Criterion {
        let (criterion, tolerance) = (errors.worst(), self.settings.tolerance);
        let imbalance = errors.primal.value.max(tolerance) / errors.dual.value.max(tolerance);
        // At rest, only another τ can make a difference. Otherwise τ must merely not move the wrong way.
        let is_stuck = is_at_rest && self.monitor.is_idle(self.report.iterations);
        self.monitor.schedule.imbalance = if is_stuck { imbalance } else { holding(imbalance) };
        let is_far_off = criterion.value * criterion.value > tolerance;
        if is_far_off || (is_stuck && criterion.value > tolerance) {
            self.try_exact_zeros(point, errors.remainder).unwrap_or(criterion)
        } else {
            criterion
        }
    }

    /// The R_j that may be rounding error. In `f32` that is coarse enough to hide an unknown which is still converging,
    /// so it counts only once the solve `is_idle`.
    fn rounding(&self, is_idle: bool) -> f64 {
        let [block, multiplier] = self.report.residuals.sizes(self.report.tau);
        let precision =
            if is_idle { ROUNDING_MARGIN * resolution::<T>() } else { resolution::<f64>() };
        precision * block.max(multiplier).max(self.structure.multiplier_scale)
    }

    /// The multipliers that the last prox and the last G step found.
    fn multipliers_of_hooks(&self) -> [Vec<T>; 2] {
        let (second, mut first) = (self.iterate.lambda.clone(), Vec::new());
        if !self.work.multiplier_of_first_hook(&self.iterate, self.rows.last_factors(), &mut first)
        {
            first.clone_from(&second);
        }
        if self.work.order == Order::FFirst { [first, second] } else { [second, first] }
    }
}
