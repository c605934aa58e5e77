//! Telling an iterate that is at rest from one that is frozen.
//!
//! A force f on row i moves it by f/(τsᵢ). Below ε·τsᵢ|pᵢ| that move is lost in rounding, and neither
//! residual shows the force.

use super::residuals::IMBALANCE;
use super::{TestScratch, entry_or_one, shortest_beside_longest, wide};
use crate::kernel::{self, relative};
use crate::real::resolution;
use crate::solver::stall::ROUNDING_MARGIN;
use crate::solver::state::Engine;
use crate::{Criterion, Real};

/// λ cannot be told from zero if it is within this many times the forces that rounding hides.
const INDISTINCT: f64 = 1e3;
/// The shares of τ at which such an iterate is tried again. A linear solve tolerates less than a prox.
const TRIAL_SHARE_F: f64 = 1e-9;
const TRIAL_SHARE_G: f64 = 1e-6;
const TRIAL_SHARE_G_WITHOUT_VALUES: f64 = 1e-5;
/// The move at those steps is held to this share of the tolerance, since an offset inflates its scale.
const TRIAL_MOVE: f64 = 1e-3;

/// Below this, a step or its inverse is near the end of the range of `f32`.
pub(super) const SMALLEST_STEP: f64 = 1e-30;

/// `before − after`, or 0 if that is not known and finite.
fn fall(before: Option<f64>, after: Option<f64>) -> f64 {
    match (before, after) {
        (Some(before), Some(after)) if (before - after).is_finite() => before - after,
        _ => 0.0,
    }
}

/// The norms of λ, of the dual residual, and of the forces that rounding hides.
struct Forces {
    multiplier: f64,
    dual: f64,
    hidden: f64,
}

impl Forces {
    fn relative_error(&self, inner_error: f64) -> f64 {
        relative(self.dual + self.hidden + inner_error, IMBALANCE * self.multiplier)
    }
}

/// What the hooks made of the iterate at a far smaller step, with λ = 0.
#[derive(Clone, Copy)]
pub(super) struct SmallStepTrial {
    /// The fall of F(p) + G(u), or 0 without values.
    pub descent: f64,
    /// The relative move, in units of the tolerance's.
    pub distance: f64,
}

impl<T: Real> Engine<'_, T> {
    /// The dual residual and the hidden forces beside λ, in norms in which no row that has stiffened
    /// counts for less.
    ///
    /// If λ cannot be told from zero, and `may_try`, a trial at a far smaller step replaces that test.
    pub(super) fn test_forces(
        &mut self,
        lengths: &[T],
        may_try: bool,
    ) -> (Criterion, Option<SmallStepTrial>) {
        // A row of zeros adds a constant to the objective. Its λ can be huge, and says nothing.
        let by_steps =
            self.forces(|i| f64::from(lengths[i].as_f64() > 0.0) / self.rows.first_step(i));
        let criterion =
            |value| Criterion::new("relative dual residual, with what rounding hides,", value);

        let noise = by_steps.hidden + resolution::<f64>() * self.structure.multiplier_scale;
        if self.scales.block_has_vanished(&self.report.residuals) {
            return (criterion(0.0), None);
        }
        if by_steps.multiplier <= INDISTINCT * noise {
            if !may_try {
                return (criterion(0.0), None);
            }
            let trial = self.try_small_step(self.trial_step(lengths), lengths);
            self.repeat_last_prox();
            return (criterion(0.0), trial);
        }
        let mut value = by_steps.relative_error(self.report.residuals.inner_error);
        if !self.rows.has_own_first_steps() {
            // Nothing has made up for the rows' units, so a short row with a large λ could hide the rest.
            value = value.max(self.forces(|i| lengths[i].as_f64().powi(2)).relative_error(0.0));
        }
        (criterion(value), None)
    }

    fn forces(&self, weight: impl Fn(usize) -> f64) -> Forces {
        let epsilon = T::epsilon().as_f64();
        let mut sums = [0.0; 3];
        for (i, (p, lambda)) in wide(&self.iterate.p).zip(wide(&self.iterate.lambda)).enumerate() {
            let weight = entry_or_one(self.problem.weights(), i) * weight(i);
            let difference =
                self.test_scratch.difference.get(i).map_or(0.0, |entry| entry.as_f64());
            let hidden = epsilon * self.penalty(i) * p;
            for (sum, force) in sums.iter_mut().zip([lambda, difference, hidden]) {
                *sum += weight * force * force;
            }
        }
        self.problem.sum_across(&mut sums);
        let [multiplier, dual, hidden] = sums.map(f64::sqrt);
        Forces { multiplier, dual, hidden }
    }

    /// The step at which to try the G step again.
    ///
    /// A small step magnifies rounding errors along the flat directions of G. Values show those moves to
    /// be harmless. Without values, τ is cut as far only if nothing has moved yet.
    fn trial_step(&self, row_lengths: &[T]) -> f64 {
        let has_values = self.problem.value_g(&self.iterate.u).is_some();
        let mut share = if has_values || self.scales.block_is_at_rest() {
            TRIAL_SHARE_G
        } else {
            TRIAL_SHARE_G_WITHOUT_VALUES
        };
        if has_values && !self.rows.has_own_first_steps() {
            // The longest row must hold u no more firmly than the shortest does now.
            let spread = shortest_beside_longest(row_lengths);
            // All processes must use one step, so they take the geometric mean.
            let mut sums = [spread.ln(), 1.0];
            self.problem.sum_across(&mut sums);
            let mean_spread = (sums[0] / sums[1]).exp();
            share = share.min(mean_spread.powi(2));
        }
        let step = self.monitor.least_tau.min(share * self.report.tau);
        step.max(self.structure.smallest_step.unwrap_or(0.0))
    }

    /// The step at which moving p by its own size costs less than the error that the objective may have.
    /// A prox at that step finds any descent that matters, however large τ is.
    fn step_that_frees_p(&self) -> Option<f64> {
        let allowed = self.settings.tolerance * self.problem.objective(&self.iterate)?.abs();
        let [size, _] = self.report.residuals.sizes(1.0);
        Some(allowed / (size * size)).filter(|step| step.is_normal())
    }

    /// With λ = 0, a solution minimises F and G separately, so the hooks leave it where it is at any τ.
    /// Gives `None` if they cannot work at so small a step.
    fn try_small_step(&mut self, for_g: f64, row_lengths: &[T]) -> Option<SmallStepTrial> {
        let for_f = TRIAL_SHARE_F * for_g.min(self.report.tau);
        let for_f = self.step_that_frees_p().map_or(for_f, |freeing| freeing.min(for_f));
        let [for_f, for_g] = [for_f, for_g].map(|tau| T::cast(tau.max(SMALLEST_STEP)));
        let (problem, now) = (&mut self.problem, &self.iterate);
        let TestScratch { image, trial, .. } = &mut self.test_scratch;
        trial.assign(now);
        image.clone_from(&now.p);
        let (f_before, g_before) = (problem.value_f(&now.p), problem.value_g(&now.u));
        problem.allow_inner_error(0.0);
        let outcomes = [
            problem.prox_f(&now.p, for_f, &mut trial.p),
            problem.solve_g(&now.p, for_g, &mut trial.u),
        ];
        problem.apply_b(&trial.u, image);
        for i in (0..row_lengths.len()).filter(|&i| row_lengths[i].as_f64() == 0.0) {
            trial.p[i] = now.p[i];
        }

        let moved =
            kernel::distance(image, &now.p).powi(2) + kernel::distance(&trial.p, &now.p).powi(2);
        let mut sums =
            [moved, kernel::dot(&now.p, &now.p), f64::from(outcomes.iter().any(Result::is_err))];
        problem.sum_across(&mut sums);
        let [moved, size, failures] = sums;
        if failures > 0.0 || !moved.is_finite() {
            return None;
        }
        let of_f = fall(f_before, problem.value_f(&trial.p));
        let of_g = fall(g_before, problem.value_g(&trial.u));
        let rounding = ROUNDING_MARGIN * resolution::<T>();
        let distance = (relative(moved, size).sqrt() - rounding).max(0.0) / TRIAL_MOVE;
        Some(SmallStepTrial { descent: of_f.max(0.0) + of_g.max(0.0), distance })
    }
}
