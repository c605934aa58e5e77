//! The two cases in which an error beyond the tolerance is put down to rounding: the optimal value
//! cannot be told from zero, so that no relative test could pass; or the type is `f32`, which may have
//! no point nearer to the optimum.

use super::{entry_or_one, wide};
use crate::real::{is_single, resolution};
use crate::solver::stall::ROUNDING_MARGIN;
use crate::solver::start;
use crate::solver::state::Engine;
use crate::{Real, kernel};

/// In `f32`, the error that rounding the answer causes is excused up to this many times the tolerance.
const SINGLE_ALLOWANCE: f64 = 30.0;

/// In `f32`, the iterations without improvement after which an optimum may count as zero.
const SINGLE_PATIENCE: usize = 100;

/// An objective may count as zero only below this share of its first value.
const NEGLIGIBLE: f64 = 1e-9;

/// The slopes along one trial move can partly cancel, so the change that they make counts this many times.
const SLOPE_MARGIN: f64 = 10.0;

/// |moved − still|, or 0 if that is not known and finite.
fn change(moved: Option<f64>, still: Option<f64>) -> f64 {
    let change = moved.zip(still).map(|(moved, still)| (moved - still).abs());
    change.filter(|change| change.is_finite()).unwrap_or(0.0)
}

impl<T: Real> Engine<'_, T> {
    /// `descent` is the part of the `error` that a trial at a smaller step has gained.
    pub(super) fn is_rounding_error(&mut self, error: f64, descent: f64, objective: f64) -> bool {
        if self.scales.block_has_vanished(&self.report.residuals) || self.rests_at_origin() {
            return self.first_objective().is_none_or(|value| value == 0.0);
        }
        // In `f32`, the rounding of a large unknown can exceed the error of a small one that is still
        // converging.
        let is_single = is_single::<T>();
        if is_single && !self.monitor.is_idle(self.report.iterations) {
            return false;
        }
        self.perturb();
        let (problem, now, moved) = (&self.problem, &self.iterate, &self.test_scratch.trial);
        // The trial is made only where λ is mostly rounding error, so λ cannot excuse a large descent.
        let has_descended = descent > objective.abs() / 2.0;
        let priced = if has_descended { 0.0 } else { self.priced_rounding() };
        let noise = priced + change(problem.objective(moved), problem.objective(now));
        if is_single
            && noise <= objective.abs()
            && error <= noise.min(SINGLE_ALLOWANCE * self.settings.tolerance * objective.abs())
        {
            return true;
        }
        // p sits exactly on the kinks of F, so F(p) + G(u) can show a small optimum that the answer hides.
        let of_f = problem.value_f(&now.p).filter(|value| value.is_finite());
        let of_g = problem.value_g(&now.u);
        let noise_of_g = change(problem.value_g(&moved.u), of_g).min(of_g.unwrap_or(0.0).abs());
        let least_noise = priced + noise_of_g;
        let optimum_is_zero =
            of_g.is_none_or(|of_g| (of_f.unwrap_or(0.0) + of_g).abs() <= least_noise);
        let size = error.max(objective.abs());
        let has_waited =
            !is_single || self.monitor.waited(self.report.iterations) >= SINGLE_PATIENCE;
        has_waited
            && optimum_is_zero
            && size <= noise
            && self.is_negligible(size, of_f.unwrap_or(0.0))
            && self.slopes_explain(objective)
    }

    /// Whether the objective's own slopes turn rounding errors in the iterate into a change as large as `objective`.
    ///
    /// Constraints that face each other can have huge multipliers that cancel, and the rounding that those price is
    /// then no measure of the objective. Through a constraint, any entry may take on the error of the largest.
    fn slopes_explain(&mut self, objective: f64) -> bool {
        let mut largest = [kernel::max_abs(&self.iterate.u).max(kernel::max_abs(&self.iterate.p))];
        self.problem.sum_across(&mut largest);
        let error = resolution::<T>() * largest[0];
        let trial = &mut self.test_scratch.trial;
        trial.assign(&self.iterate);
        for values in [&mut trial.u, &mut trial.p] {
            for (i, value) in values.iter_mut().enumerate() {
                *value += T::cast(error * kernel::probe_entry(i, 0));
            }
        }
        let moved = self.problem.objective(trial).filter(|value| value.is_finite());
        moved.is_none_or(|moved| objective.abs() <= SLOPE_MARGIN * (moved - objective).abs())
    }

    /// Whether p is zero, and Bu differs from it only by the rounding of λ/τ.
    fn rests_at_origin(&self) -> bool {
        let residuals = &self.report.residuals;
        let rounding = resolution::<T>() * residuals.multiplier_norm;
        residuals.first_norm.min(residuals.second_norm) == 0.0
            && self.report.tau * residuals.primal <= rounding
    }

    /// Sets the scratch's trial to the iterate, with each entry of u and p moved by its resolution.
    fn perturb(&mut self) {
        let (resolution, trial) = (resolution::<T>(), &mut self.test_scratch.trial);
        trial.assign(&self.iterate);
        for values in [&mut trial.u, &mut trial.p] {
            for (i, value) in values.iter_mut().enumerate() {
                *value *= T::cast(1.0 + resolution.copysign(kernel::probe_entry(i, 0)));
            }
        }
    }

    /// The rounding of p, priced by λ. Linear terms can cancel in a change of the objective, but not here.
    fn priced_rounding(&self) -> f64 {
        let rows = wide(&self.iterate.p).zip(wide(&self.iterate.lambda)).enumerate();
        let price = |(i, (p, lambda)): (usize, (f64, f64))| {
            entry_or_one(self.problem.weights(), i) * (lambda * p).abs()
        };
        let mut sum = [rows.map(price).sum()];
        self.problem.sum_across(&mut sum);
        resolution::<T>() * sum[0]
    }

    /// Whether the objective's `size` is negligible beside its value at the first iterate, and likewise
    /// `of_f`, unless G cancels that. An iterate that has run away has large rounding errors, and they
    /// excuse nothing.
    fn is_negligible(&self, size: f64, of_f: f64) -> bool {
        let share =
            self.settings.tolerance.min(NEGLIGIBLE).max(ROUNDING_MARGIN * resolution::<T>());
        let passes = |size: f64, at_first: Option<f64>| {
            at_first.is_none_or(|value| value == 0.0 || size <= share * value.abs())
        };
        let first_f = start::first_iterate(&self.problem)
            .ok()
            .and_then(|first| self.problem.value_f(&first.p));
        passes(size, self.first_objective())
            && (size <= share * of_f.abs() || passes(of_f.abs(), first_f))
    }

    fn first_objective(&self) -> Option<f64> {
        self.problem.objective(&start::first_iterate(&self.problem).ok()?)
    }
}
