//! The default stopping test, for a problem with no test of its own.
//!
//! The residuals must pass first. If the problem gives values, so must an estimate of the objective's
//! error at the answer x. Let λ be the subgradient of F that the prox found at p, and λ + d the
//! multiplier that the G step found at u. Adding the subgradient inequalities of F and G at a
//! solution gives
//!
//! ```text
//! f(x) − f*  ≤  [f(x) − F(p) − G(u) − (λ, Bu − p)]  +  (d, Bu* − Bu).
//! ```
//!
//! The bracket, the excess, is known exactly and depends on neither units nor offsets. In the
//! remainder, each entry of Bu is taken to be wrong by at most its own size.

use super::Solver;
use super::stall::{Measure, ROUNDING_MARGIN};
use crate::kernel::{self, larger, relative};
use crate::problem::{Estimate, row_violation};
use crate::real::resolution;
use crate::{Criterion, Evidence, Iterate, Order, Problem, Real};

/// R_j is held to this many times the smaller of ‖λ‖ and τ‖p‖. An offset in the data inflates only
/// one of the two.
const IMBALANCE: f64 = 30.0;
/// After an estimate fails, the next waits for this share of the iterations so far.
const ESTIMATE_SPACING: usize = 20;
/// The share of τ at which an iterate that has never moved is tried again.
const THAW: f64 = 1e-9;

const OBJECTIVE_ERROR: &str = "estimated relative error of the objective";

/// Room for the test.
#[derive(Debug, Default)]
pub(super) struct Estimator<T> {
    /// The multiplier of the first hook less λ.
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
    #[inline]
    pub(super) fn default_test(&mut self, in_full: bool) -> Criterion {
        let residual = self.report.residuals.criterion();
        if residual.value <= self.settings.tolerance || in_full {
            self.test_beyond_residuals(residual, in_full)
        } else {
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
            return Criterion::new(OBJECTIVE_ERROR, self.watch.estimate).resting_on(Evidence::Estimate);
        }
        let error = self.objective_error();
        let evidence = if error.is_some() { Evidence::Estimate } else { Evidence::Residuals };
        let violation = Criterion::new("relative violation of a constraint", self.violation().unwrap_or(0.0));
        let at_answer = Criterion::new(OBJECTIVE_ERROR, error.unwrap_or(0.0)).worse(violation);
        if at_answer.value > tolerance {
            self.watch.note(Measure::Violation, violation.value, iteration);
            self.watch.estimate = at_answer.value;
            self.watch.next_estimate_at = iteration + 1 + iteration / ESTIMATE_SPACING;
        }
        let criterion = residual.worse(at_answer).resting_on(evidence);
        if criterion.value <= tolerance && self.is_frozen() {
            self.peaks.mark_block_frozen();
            return Criterion::new("relative move at a smaller step", 1.0).resting_on(evidence);
        }
        criterion
    }

    /// R_j beside the smaller of the two variables, or 0 if it is down to rounding error.
    fn settling(&self) -> Criterion {
        let (residuals, tau) = (&self.report.residuals, self.report.tau);
        let moved = residuals.combined + residuals.inner_error;
        let [block, multiplier] = residuals.sizes(tau);
        let data = self.structure.multiplier_scale.max(tau * self.structure.block_scale);
        let noise = if self.watch.is_idle(self.report.iterations) {
            ROUNDING_MARGIN * resolution::<P::Scalar>() * self.peaks.largest(tau).max(data)
        } else {
            // Rounding in `f32` is coarse enough to hide a small unknown that is still converging.
            resolution::<f64>() * block.max(multiplier).max(data)
        };
        let is_noise = moved <= noise || self.peaks.block_has_vanished::<P::Scalar>(residuals);
        let value = if is_noise { 0.0 } else { moved / (crate::tune("IMB",IMBALANCE) * block.min(multiplier)) };
        Criterion::new("R_j beside the smaller variable", value).resting_on(Evidence::Residuals)
    }

    /// Sets the estimator's subgradient. Returns whether its `difference` is known too.
    pub(super) fn find_subgradient(&mut self) -> bool {
        let Estimator { difference, subgradient, .. } = &mut self.estimator;
        subgradient.clone_from(&self.iterate.lambda);
        let is_known = self.work.dual_residual(&self.iterate, self.rows.last_factors(), difference);
        if is_known && self.work.order == Order::FFirst {
            kernel::axpy(P::Scalar::cast(1.0), difference, subgradient);
        }
        is_known
    }

    /// The estimate of the error as a fraction of the objective, if the problem gives values.
    fn objective_error(&mut self) -> Option<f64> {
        let has_difference = self.find_subgradient();
        let own = self.problem.estimate(&self.iterate, &self.estimator.subgradient);
        let Estimate { objective, excess, remainder } = own.or_else(|| self.estimate_from_values())?;
        let remainder = self.remainder(has_difference).min(remainder.unwrap_or(f64::INFINITY));
        let error = excess + remainder;
        let share = relative(error, objective.abs());
        if share <= self.settings.tolerance {
            return Some(share);
        }
        self.watch.note(Measure::Estimate, error, self.report.iterations);
        let is_zero = self.peaks.block_has_vanished::<P::Scalar>(&self.report.residuals)
            || (self.may_excuse_rounding() && self.optimum_is_zero(error.max(objective.abs())));
        Some(if is_zero { 0.0 } else if share.is_nan() { f64::INFINITY } else { share })
    }

    /// In `f32`, the rounding of a large unknown can exceed the error of a small one that is still
    /// converging.
    fn may_excuse_rounding(&self) -> bool {
        size_of::<P::Scalar>() == size_of::<f64>() || self.watch.is_idle(self.report.iterations)
    }

    /// The objective and the excess from F and G as wholes.
    fn estimate_from_values(&mut self) -> Option<Estimate> {
        let Iterate { u, p, .. } = &self.iterate;
        let objective = self.problem.objective(&self.iterate)?;
        let Estimator { subgradient, image, .. } = &mut self.estimator;
        image.clone_from(p);
        self.problem.apply_b(u, image);

        let mut sums = [0.0; 2];
        for (i, lambda) in wide(subgradient).enumerate() {
            let weight = entry_or_one(self.problem.weights(), i);
            let priced = weight * lambda * (image[i] - p[i]).as_f64();
            sums = [sums[0] + priced, sums[1] + priced.abs()];
        }
        self.problem.sum_across(&mut sums);
        let [linear, priced_violation] = sums;
        let (Some(at_p), Some(of_g)) = (self.problem.value_f(p), self.problem.value_g(u)) else {
            return Some(Estimate::new(objective, priced_violation));
        };
        // A constraint's value is infinite at Bu, or the same as at p.
        let at_u = match self.problem.value_f(image) {
            Some(at_image) if at_image.is_finite() && at_image != at_p => (at_image - at_p - linear).abs(),
            _ => priced_violation,
        };
        // The answer may be neither u nor p, but the objective is the answer's.
        let at_answer = (objective - (at_p + of_g + linear)).abs();
        let rounding = resolution::<f64>() * (at_p.abs() + of_g.abs());
        objective.is_finite().then(|| Estimate::new(objective, larger(at_u, at_answer - rounding)))
    }

    /// Σ |dᵢ||pᵢ|, without the part of each dᵢ that is rounding error.
    fn remainder(&self, has_difference: bool) -> f64 {
        let (residuals, tau) = (&self.report.residuals, self.report.tau);
        let [block, multiplier] = residuals.sizes(tau);
        let resolution = resolution::<P::Scalar>();
        let in_norms = |dual: f64| (dual - resolution * (block + multiplier)).max(0.0) * block / tau;
        if !has_difference {
            return in_norms(residuals.dual);
        }
        let (steps, weights) = (self.rows.last_factors(), self.problem.weights());
        let mut sum = [0.0];
        for (i, difference) in wide(&self.estimator.difference).enumerate() {
            let (p, lambda) = (self.iterate.p[i].as_f64().abs(), self.iterate.lambda[i].as_f64());
            let noise = resolution * (tau * entry_or_one(steps, i) * p + lambda.abs());
            sum[0] += entry_or_one(weights, i) * (difference.abs() - noise).max(0.0) * p;
        }
        self.problem.sum_across(&mut sum);
        crate::tune("REM",1.0) * sum[0] + in_norms(residuals.inner_error)
    }

    /// Whether the optimal value cannot be told from zero, and rounding the answer can cause an error of
    /// `size`. No relative test could then pass.
    fn optimum_is_zero(&mut self, size: f64) -> bool {
        let (resolution, priced) = (resolution::<P::Scalar>(), self.priced_rounding());
        let (problem, iterate, trial) = (&self.problem, &self.iterate, &mut self.estimator.trial);
        trial.assign(iterate);
        for values in [&mut trial.u, &mut trial.p] {
            for (i, value) in values.iter_mut().enumerate() {
                *value *= P::Scalar::cast(1.0 + resolution.copysign(kernel::probe_entry(i, 0)));
            }
        }
        let change = |moved: Option<f64>, still: Option<f64>| {
            moved.zip(still).map(|(moved, still)| (moved - still).abs()).filter(|change| change.is_finite())
        };
        let noise = priced + change(problem.objective(trial), problem.objective(iterate)).unwrap_or(0.0);
        // p sits exactly on the kinks of F, so F(p) + G(u) can show a small optimum that the answer hides.
        let (of_f, of_g) = (problem.value_f(&iterate.p).filter(|value| value.is_finite()), problem.value_g(&iterate.u));
        let least_noise = priced + change(problem.value_g(&trial.u), of_g).unwrap_or(0.0);
        size <= noise && of_g.is_none_or(|of_g| (of_f.unwrap_or(0.0) + of_g).abs() <= least_noise)
    }

    /// The hooks round p + λ/τ, and λ prices that error.
    fn priced_rounding(&self) -> f64 {
        let (steps, weights) = (self.rows.last_factors(), self.problem.weights());
        let mut sum = [0.0];
        for (i, (p, lambda)) in wide(&self.iterate.p).zip(wide(&self.iterate.lambda)).enumerate() {
            let argument = p.abs() + lambda.abs() / (self.report.tau * entry_or_one(steps, i));
            sum[0] += entry_or_one(weights, i) * lambda.abs() * argument;
        }
        self.problem.sum_across(&mut sum);
        resolution::<P::Scalar>() * sum[0]
    }

    /// The largest relative violation of a constraint, if it can be known.
    pub(super) fn violation(&mut self) -> Option<f64> {
        if let Some(own) = self.problem.violation(&self.iterate, self.report.tau) {
            return Some(own);
        }
        let (Iterate { u, p, lambda }, image) = (&self.iterate, &mut self.estimator.image);
        image.clone_from(p);
        self.problem.apply_b(u, image);
        if self.problem.value_f(image)?.is_finite() {
            return Some(0.0);
        }
        let (largest, steps) = (kernel::max_abs(p), self.rows.last_factors());
        let mut worst = [0.0];
        for (i, (image, p)) in wide(image).zip(wide(p)).enumerate() {
            let penalty = self.report.tau * entry_or_one(steps, i);
            let pull = lambda[i].as_f64().abs() / penalty;
            worst[0] = larger(worst[0], row_violation((image - p).abs(), p.abs(), pull, largest));
        }
        self.problem.sum_across(&mut worst);
        Some(worst[0])
    }

    /// Whether the iterate only seems at rest because τ is so large that its moves are lost in
    /// rounding. λ cannot then be told from zero, so a solution would minimise F and G separately, and
    /// the hooks would leave it where it is at any τ.
    fn is_frozen(&mut self) -> bool {
        let (tau, tolerance) = (self.report.tau, self.settings.tolerance);
        let [block, multiplier] = self.report.residuals.sizes(tau);
        let is_resolved = <P::Scalar as num_traits::Float>::epsilon().as_f64() * block <= tolerance * multiplier;
        let is_exact = !self.structure.proximal_g && self.step.g_sweeps.or(self.step.f_sweeps).is_none();
        if is_resolved || !is_exact || !self.peaks.block_is_at_rest() {
            return false;
        }
        let smaller = (THAW * tau).max(self.structure.smallest_step.unwrap_or(0.0));
        let smaller = P::Scalar::cast(smaller.max(f64::from(f32::MIN_POSITIVE)));
        let (p, Estimator { image, trial, .. }) = (&self.iterate.p, &mut self.estimator);
        trial.assign(&self.iterate);
        image.clone_from(p);
        let outcomes = [
            self.problem.prox_f(p, smaller, &mut trial.p),
            self.problem.solve_g(p, smaller, &mut trial.u),
        ];
        self.problem.apply_b(&trial.u, image);
        let moved = kernel::distance(image, p).powi(2) + kernel::distance(&trial.p, p).powi(2);
        let mut sums = [moved, kernel::dot(p, p), f64::from(outcomes.iter().any(Result::is_err))];
        self.problem.sum_across(&mut sums);
        let [moved, size, failures] = sums;
        failures == 0.0 && moved > (IMBALANCE * tolerance).powi(2) * size
    }
}
