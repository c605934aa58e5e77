//! An estimate of the objective's error at the answer x, from values alone.
//!
//! Let λ be the subgradient of F that the prox found at p, and λ + d the multiplier that the G step
//! found at u. Adding the subgradient inequalities of F and G at a solution gives
//!
//! ```text
//! f(x) − f*  ≤  [f(x) − F(p) − G(u) − (λ, Bu − p)]  +  (d, Bu* − Bu).
//! ```
//!
//! The bracket, the excess, is known exactly and depends on neither units nor offsets. In the
//! remainder, each entry of Bu is taken to be wrong by at most its own size.

use super::{TestScratch, entry_or_one, wide};
use crate::kernel::{self, larger, relative};
use crate::operator::sizes_of_terms;
use crate::problem::Estimate;
use crate::real::resolution;
use crate::solver::stall::Measure;
use crate::solver::state::Engine;
use crate::{Iterate, Real};

/// The share of ε by which the errors of many roundings, of either sign, change a sum.
const TYPICAL_ROUNDING: f64 = 0.1;
/// A rounding error below this share of the error that is allowed is left out.
const NEGLIGIBLE_ROUNDING: f64 = 0.1;

impl<T: Real> Engine<'_, T> {
    /// The estimate as a fraction of the objective, if the problem gives values. `descent` is a part of
    /// the error that is already known.
    pub(super) fn objective_error(&mut self, descent: f64, row_lengths: &[T]) -> Option<f64> {
        let own = self.problem.estimate(&self.iterate, &self.test_scratch.subgradient);
        let Estimate { objective, excess } = own.or_else(|| self.estimate_from_values())?;
        let remainder = self.remainder().max(self.conjugate_remainder());
        let rounding = self.rounding() + self.rounding_of_product(row_lengths, objective);
        let error = excess + remainder + rounding + descent;
        let share = relative(error, objective.abs());
        if share <= self.settings.tolerance {
            return Some(share);
        }
        self.monitor.note(Measure::Estimate, error, self.report.iterations);
        if self.is_rounding_error(error, descent, objective) {
            return Some(0.0);
        }
        Some(if share.is_nan() { f64::INFINITY } else { share })
    }

    /// The objective and the excess from F and G as wholes.
    fn estimate_from_values(&mut self) -> Option<Estimate> {
        let Iterate { u, p, .. } = &self.iterate;
        let objective = self.problem.objective(&self.iterate)?;
        let TestScratch { subgradient, image, .. } = &mut self.test_scratch;
        image.clone_from(p);
        self.problem.apply_b(u, image);

        let mut sums = [0.0; 2];
        for (i, lambda) in wide(subgradient).enumerate() {
            let priced =
                entry_or_one(self.problem.weights(), i) * lambda * (image[i] - p[i]).as_f64();
            sums = [sums[0] + priced, sums[1] + priced.abs()];
        }
        self.problem.sum_across(&mut sums);
        let [rise, priced_violation] = sums;
        let (at_p, of_g) = (self.problem.value_f(p), self.problem.value_g(u));
        let (Some(at_p), Some(of_g)) = (at_p.filter(|_| objective.is_finite()), of_g) else {
            // Rounding can put a prox's own result just outside a set. What is left then gives the scale.
            let scale = [Some(objective), of_g, at_p]
                .into_iter()
                .flatten()
                .find(|value| value.is_finite())?;
            return Some(Estimate::new(scale, priced_violation));
        };
        // A constraint's value is infinite at Bu, or the same as at p.
        let at_u = match self.problem.value_f(image) {
            Some(at_image) if at_image.is_finite() && at_image != at_p => {
                (at_image - at_p - rise).abs()
            }
            _ => priced_violation,
        };
        // The answer may be neither u nor p, but the objective is the answer's.
        let at_answer = (objective - (at_p + of_g + rise)).abs();
        let rounding = resolution::<f64>() * (at_p.abs() + of_g.abs());
        Some(Estimate::new(objective, larger(at_u, at_answer - rounding)))
    }

    /// The hooks round p + λ/τ, and λ prices that error. It counts where an iterate has run away, or τ has.
    fn rounding(&self) -> f64 {
        let mut sum = [0.0];
        for (i, (p, lambda)) in wide(&self.iterate.p).zip(wide(&self.iterate.lambda)).enumerate() {
            let argument = p.abs() + lambda.abs() / self.penalty(i);
            sum[0] += entry_or_one(self.problem.weights(), i) * lambda.abs() * argument;
        }
        self.problem.sum_across(&mut sum);
        TYPICAL_ROUNDING * T::epsilon().as_f64() * sum[0]
    }

    /// Where the terms of Bu cancel, its rounding error is larger than p suggests, and λ prices that too. It counts
    /// where u has run away along the null space of B. The ε is that of `f64` for either type, because models
    /// add up their rows in `f64` where they can, and differences of ordinary data would fail at that of `f32`.
    fn rounding_of_product(&self, row_lengths: &[T], objective: f64) -> f64 {
        let Iterate { u, p, lambda } = &self.iterate;
        let priced = |size_of_terms: &dyn Fn(usize) -> f64| {
            let price = |i: usize| {
                let cancelled = (size_of_terms(i) - p[i].as_f64().abs()).max(0.0);
                entry_or_one(self.problem.weights(), i) * lambda[i].as_f64().abs() * cancelled
            };
            let mut sum = [(0..p.len()).map(price).sum()];
            self.problem.sum_across(&mut sum);
            TYPICAL_ROUNDING * f64::EPSILON * sum[0]
        };
        // A bound saves the products that find the sizes.
        let largest = kernel::max_abs(u);
        let bound = priced(&|i| row_lengths[i].as_f64() * largest);
        if bound <= NEGLIGIBLE_ROUNDING * self.settings.tolerance * objective.abs() {
            return 0.0;
        }
        let sizes = sizes_of_terms(|x, out| self.problem.apply_b(x, out), u, p.len());
        priced(&|i| sizes[i].as_f64())
    }

    /// G(u) + (λ, Bu) + G*(−B*λ), which is the remainder exactly, or 0 if that is not known and finite.
    ///
    /// It is asked for only where the G step is linearised. The error of such a step is measured in one
    /// norm, in which an unknown in small units does not show.
    fn conjugate_remainder(&mut self) -> f64 {
        if !self.structure.proximal_g {
            return 0.0;
        }
        let u = &self.iterate.u;
        let TestScratch { subgradient, trial, .. } = &mut self.test_scratch;
        trial.u.clone_from(u);
        if self.problem.apply_b_adjoint(subgradient, &mut trial.u).is_err() {
            return 0.0;
        }
        let pairing = kernel::dot(&trial.u, u);
        trial.u.iter_mut().for_each(|slope| *slope = -*slope);
        let Some(conjugate) = self.problem.conjugate_g(&trial.u) else { return 0.0 };
        let Some(value) = self.problem.value_g(u) else { return 0.0 };
        let gap = conjugate + value + pairing;
        if gap.is_finite() { gap } else { 0.0 }
    }

    /// Σ |dᵢ||pᵢ|, without the part of each dᵢ that is rounding error.
    fn remainder(&self) -> f64 {
        let (residuals, tau) = (&self.report.residuals, self.report.tau);
        let [block, multiplier] = residuals.sizes(tau);
        let resolution = resolution::<T>();
        let from_norms =
            |dual: f64| (dual - resolution * (block + multiplier)).max(0.0) * block / tau;
        if self.test_scratch.difference.len() != self.iterate.p.len() {
            return from_norms(residuals.dual);
        }
        // In `f32`, a wider margin would hide forces that matter.
        let row_resolution = resolution.min(2.0 * f64::from(f32::EPSILON));
        let mut sum = [0.0];
        for (i, difference) in wide(&self.test_scratch.difference).enumerate() {
            let (p, lambda) = (self.iterate.p[i].as_f64().abs(), self.iterate.lambda[i].as_f64());
            let noise = row_resolution * (self.penalty(i) * p + lambda.abs());
            sum[0] +=
                entry_or_one(self.problem.weights(), i) * (difference.abs() - noise).max(0.0) * p;
        }
        self.problem.sum_across(&mut sum);
        sum[0] + from_norms(residuals.inner_error)
    }
}
