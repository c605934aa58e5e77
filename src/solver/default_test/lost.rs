//! Telling a p that is small from one that is lost in rounding.
//!
//! [`frozen`](super::frozen) judges rounding by the size of p. But the hooks also round at the size of λ/τ, and
//! at that of data which the solver cannot see, such as the b in F(p − b). Beside either, all of p can be lost, and the
//! iterate then rests where it should not. At a solution, λ is a subgradient whatever the step, so the hooks are asked
//! again at another.

use super::frozen::SMALLEST_STEP;
use super::{TestScratch, entry_or_one};
use crate::kernel::relative;
use crate::operator::sizes_of_terms;
use crate::real::{LARGEST_STEP, is_single, resolution};
use crate::solver::state::Engine;
use crate::{Iterate, Real};

/// At this share of τ, a wrong λ moves p far enough to show beside the data of F.
const SMALLER_STEP: f64 = 1e-9;
/// At this multiple of τ, λ/τ is small enough for p to show beside it.
const LARGER_STEP: f64 = 1e6;

impl<T: Real> Engine<'_, T> {
    /// Whether p is below the rounding error of λ/τ.
    pub(super) fn block_is_lost(&self) -> bool {
        let [block, multiplier] = self.report.residuals.sizes(self.report.tau);
        block < resolution::<T>() * multiplier
    }

    /// Widens each entry of the scratch's `difference` by the error of the subgradient that the prox found.
    ///
    /// At a step σ, the prox takes p + λ/σ to a point p′ with the subgradient λ − σ(p′ − p). So σ‖p′ − p‖ is at most
    /// the distance from λ to the subgradients at p. That costs a prox, so it is done only where p may be lost.
    pub(super) fn count_error_of_subgradient(&mut self, row_lengths: &[T]) {
        let may_be_lost =
            is_single::<T>() || self.block_is_lost() || self.rows_are_uneven(row_lengths);
        let was_fused = self.test_scratch.difference.len() != self.iterate.p.len();
        if !may_be_lost || was_fused {
            return;
        }
        let step = (SMALLER_STEP * self.report.tau).max(SMALLEST_STEP);
        if self.prox_at_step(step) {
            let TestScratch { difference, trial, .. } = &mut self.test_scratch;
            for (i, difference) in difference.iter_mut().enumerate() {
                let penalty = T::cast(step * entry_or_one(self.rows.factors(), i));
                *difference = difference.abs() + penalty * (trial.p[i] - self.iterate.p[i]).abs();
            }
        }
        self.repeat_last_prox();
    }

    /// How far λ is from being the multiplier of a solution with p = 0, as a fraction of ‖λ‖.
    ///
    /// If it is that, the prox of λ/σ and the G step towards −λ/σ both end at zero. Otherwise σ times their
    /// distance from zero is the force that is missing. Gives 0 if the hooks cannot work at so large a step.
    pub(super) fn imbalance_at_origin(&mut self) -> f64 {
        let largest = self.structure.largest_step.unwrap_or(f64::INFINITY).min(LARGEST_STEP);
        let step = (LARGER_STEP * self.report.tau).min(largest);
        let (problem, factors) = (&mut self.problem, self.rows.factors());
        let Iterate { p, lambda, .. } = &self.iterate;
        let TestScratch { image, trial, .. } = &mut self.test_scratch;
        trial.assign(&self.iterate);
        for (i, argument) in trial.lambda.iter_mut().enumerate() {
            *argument /= T::cast(step * entry_or_one(factors, i));
        }
        let of_f = problem.prox_f(&trial.lambda, T::cast(step), &mut trial.p);
        trial.lambda.iter_mut().for_each(|argument| *argument = -*argument);
        let of_g = problem.solve_g(&trial.lambda, T::cast(step), &mut trial.u);
        image.clone_from(p);
        problem.apply_b(&trial.u, image);

        // Bu can be zero through the cancelling of terms that are not.
        let terms = sizes_of_terms(|x, out| problem.apply_b(x, out), &trial.u, p.len());
        let mut sums = [0.0, 0.0, f64::from(of_f.is_err() || of_g.is_err())];
        for i in 0..p.len() {
            let rounding = resolution::<T>() * (terms[i].as_f64() + p[i].as_f64().abs());
            let distance = (image[i].abs() + trial.p[i].abs()).as_f64();
            let force = step * entry_or_one(factors, i) * (distance - rounding).max(0.0);
            sums[0] += force.powi(2);
            sums[1] += lambda[i].as_f64().powi(2);
        }
        problem.sum_across(&mut sums);
        self.repeat_last_prox();
        let [forces, multiplier, failures] = sums;
        if failures > 0.0 || !forces.is_finite() {
            0.0
        } else {
            relative(forces, multiplier).sqrt()
        }
    }
}
