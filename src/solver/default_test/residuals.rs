//! Tests on the residuals that an offset in the data does not loosen.

use super::frozen::SmallStepTrial;
use crate::real::resolution;
use crate::solver::stall::ROUNDING_MARGIN;
use crate::solver::state::Engine;
use crate::{Archive, Criterion, Evidence, Real};

/// R_j is held to this many times the tolerance beside ‖λ‖.
pub(super) const IMBALANCE: f64 = 30.0;
/// The residuals are compared over spans of this many iterations, or a `GROWING_SPAN`-th of those so far.
const SPAN: usize = 4;
const GROWING_SPAN: usize = 8;
/// A residual that had fallen at its present rate from the start would come down to this share from one
/// span to the next.
const FALLING: f64 = 0.4;
/// A solve that converges more slowly than that has this many spans to show what it hides. After them,
/// the second share will do.
const PATIENT_SPANS: usize = 12;
const SLOWLY_FALLING: f64 = 0.95;
/// Large entries may be mostly offset, so for those spans a solve also goes on until p moves by less than
/// this many times the tolerance, in the user's own units.
const FINE: f64 = 1e3;
/// With no values to go by, residuals are put down to rounding only after this many idle iterations.
const PATIENCE: usize = 60;

/// The residuals at earlier tests that passed.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::solver) struct Confirmation {
    /// The spans that have begun, and the iteration at which the last ends.
    spans: usize,
    span_end: usize,
    /// The largest primal and dual residuals in the span before the last, and in the last.
    earlier: [f64; 2],
    latest: [f64; 2],
    is_done: bool,
}

impl Confirmation {
    /// Residuals that pass only now and then confirm nothing.
    #[inline]
    pub fn interrupt(&mut self) {
        if self.spans > 0 {
            *self = Self::default();
        }
    }

    /// Adds the primal and dual residuals of one test to the present span.
    fn record(&mut self, residuals: [f64; 2]) {
        self.latest = [0, 1].map(|k| self.latest[k].max(residuals[k]));
    }

    /// Compares the span that ends at `iteration` with the one before, and starts the next. `is_noise` says whether
    /// the primal and the dual residual are rounding error, and `moves_little` whether p passes the test of [`FINE`].
    fn end_span(&mut self, iteration: usize, is_noise: [bool; 2], moves_little: bool) {
        let has_waited = self.spans > PATIENT_SPANS;
        let share = if has_waited { SLOWLY_FALLING } else { FALLING };
        let both_have_fallen =
            (0..2).all(|k| is_noise[k] || self.latest[k] <= share * self.earlier[k]);
        self.is_done |= self.spans > 2 && both_have_fallen && (moves_little || has_waited);

        self.earlier = self.latest;
        self.latest = [0.0; 2];
        self.spans = self.spans.saturating_add(1);
        self.span_end = iteration + SPAN.max(iteration / GROWING_SPAN);
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.count(&mut self.spans);
        archive.count(&mut self.span_end);
        archive.numbers(&mut self.earlier);
        archive.numbers(&mut self.latest);
        archive.flag(&mut self.is_done);
    }
}

impl<T: Real> Engine<'_, T> {
    /// R_j beside λ, or 0 if it is down to rounding error. An offset in the data inflates p, but not the
    /// solution's λ.
    pub(super) fn multiplier_movement(&self) -> Criterion {
        let residuals = &self.report.residuals;
        let moved = residuals.combined + residuals.inner_error;
        let noise = self.noise(self.monitor.is_idle(self.report.iterations));
        let value =
            if moved <= noise { 0.0 } else { moved / (IMBALANCE * residuals.multiplier_norm) };
        Criterion::new("relative change of the multiplier", value).resting_on(Evidence::Residuals)
    }

    /// The R_j that may be put down to rounding.
    fn noise(&self, is_idle: bool) -> f64 {
        let (residuals, tau) = (&self.report.residuals, self.report.tau);
        let [block, multiplier] = residuals.sizes(tau);
        let data = self.structure.multiplier_scale.max(tau * self.structure.block_scale);
        if self.scales.block_has_vanished(residuals) {
            f64::INFINITY
        } else if is_idle {
            // If both variables are themselves rounding error, only their past gives a scale.
            let now = block.max(multiplier);
            let past = self.scales.largest(tau).max(data);
            // A start that is far off can exceed the solution by all the digits of `f32`. Unlike a
            // solution, rounding error changes by a fair part of its size in each iteration.
            let is_restless = now <= ROUNDING_MARGIN * residuals.combined;
            let margin = if is_restless { resolution::<T>() } else { resolution::<f64>() };
            let rounding = (margin * past).max(resolution::<T>() * data);
            let scale = if now <= rounding { past } else { now };
            let own = ROUNDING_MARGIN * resolution::<T>() * scale;
            own.max(ROUNDING_MARGIN * resolution::<f64>() * self.structure.multiplier_scale)
        } else {
            // Rounding in `f32` is coarse enough to hide a small unknown that is still converging.
            resolution::<f64>() * block.max(multiplier).max(data)
        }
    }

    /// Passes once the residuals, which are small, have been seen to go on falling.
    ///
    /// From a start that is far off, both variables can be huge, and the residuals can drop by many orders
    /// in a few iterations before the real work begins. They are then small, but fall too slowly to have
    /// got there at their present rate.
    pub(super) fn confirm(&mut self, trial: Option<SmallStepTrial>) -> Criterion {
        let (iteration, residuals) = (self.report.iterations, &self.report.residuals);
        let tau = self.report.tau;
        let is_idle = self.monitor.waited(iteration) >= PATIENCE;
        let noise = self.noise(is_idle);

        // A τ so small that λ cannot move must not excuse the primal residual.
        let [block, multiplier] = residuals.sizes(tau);
        let has_block = residuals.second_norm > 0.0 && block > resolution::<T>() * multiplier;
        let share_of_block = if has_block { (block / multiplier).min(1.0) } else { 1.0 };
        let primal_is_noise = tau * residuals.primal <= share_of_block * noise;
        let dual_is_noise = residuals.dual <= noise;
        let beside_block =
            if primal_is_noise { 0.0 } else { tau * residuals.primal / (IMBALANCE * block) };

        let tolerance = self.settings.tolerance;
        let may_hide_a_force = dual_is_noise && self.rounding_may_hide_a_force(trial, is_idle);

        let state = &mut self.monitor.confirmation;
        // A solve that passes at once began at its solution.
        state.is_done |= iteration == 1 || (primal_is_noise && dual_is_noise && !may_hide_a_force);
        state.record([residuals.primal, residuals.dual]);
        if iteration >= state.span_end {
            let moves_little = residuals.combined / tau <= FINE * tolerance && !may_hide_a_force;
            state.end_span(iteration, [primal_is_noise, dual_is_noise], moves_little);
        }
        // The least value that fails the test stands for "not yet".
        let value = if state.is_done { 0.0 } else { self.settings.tolerance.next_up() };
        let criterion = Criterion::new("relative residual, not yet seen to fall further,", value)
            .worse(Criterion::new("relative primal residual", beside_block));
        if criterion.value > tolerance || !self.block_is_lost() {
            return criterion;
        }
        let imbalance = self.imbalance_at_origin() / IMBALANCE;
        criterion.worse(Criterion::new("relative force at a larger step", imbalance))
    }

    /// Whether a dual residual that looks like rounding error may be a force that matters, under too large a τ.
    /// The solve then goes on, so that the step rule can bring τ down.
    fn rounding_may_hide_a_force(&self, trial: Option<SmallStepTrial>, is_idle: bool) -> bool {
        if self.scales.block_has_vanished(&self.report.residuals) {
            return false;
        }
        if let Some(trial) = trial {
            return trial.distance > 0.0;
        }
        // An offset in the data does the same at the right τ, so the wait has an end.
        let [block, multiplier] = self.report.residuals.sizes(self.report.tau);
        !is_idle && resolution::<f64>() * block > self.settings.tolerance * multiplier
    }
}
