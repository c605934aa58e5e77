//! A first τ for a model whose largest curvature does not give it a scale.

use super::hooks::FIRST_ROW_STEP;
use super::{G, Step, TermSum};
use crate::real::LARGEST_STEP;
use crate::{Real, kernel};

/// A first τ is changed if τ‖p‖²/F(0) is below the first of these, so that it comes to the second.
const FAR_OFF: f64 = 1e-2;
const FAIR_SHARE: f64 = 0.5;
/// The policy finds a τ within this factor in a few iterations, so the costs change only one that is further off.
const WITHIN_REACH: f64 = 1e3;

impl<T: Real> TermSum<T> {
    /// The factor on the first τ that suits the units of the losses, or else those of the costs.
    pub(super) fn find_factor_on_first_step(&mut self) -> f64 {
        if let G::Quadratic(g, Step::FewSteps(steps)) = &self.g {
            // An operator that averages, such as a projection, has a few curvatures that are far above the rest.
            let share = steps.mean_curvature(g) / self.first_step();
            return if share.is_normal() { share.min(1.0) } else { 1.0 };
        }
        match self.find_step_for_losses() {
            1.0 => self.find_step_for_costs(),
            factor => factor,
        }
    }

    /// A τ at which the terms' proxes, taken at 0, go a fair part of the way to their minima: there
    /// τ‖p‖² is about F(0). It is 1 unless that is far off.
    fn find_step_for_losses(&mut self) -> f64 {
        let G::Quadratic(g, Step::ByRows(rows)) = &self.g else { return 1.0 };
        if g.curvature.is_normal() {
            return 1.0;
        }
        let [mut at_zero, mut at_prox, mut energy] = [0.0; 3];
        for term in &mut self.terms {
            let zero = vec![T::zero(); term.rows.len()];
            let Some(value) =
                term.function.value(&zero).filter(|value| value.is_normal() && *value > 0.0)
            else {
                continue;
            };
            let logs: f64 = rows.first_steps[term.rows.clone()].iter().map(|step| step.ln()).sum();
            let geometric_mean = (logs / zero.len() as f64).exp();
            let penalty = FIRST_ROW_STEP * geometric_mean;
            let mut p = zero.clone();
            if term.function.prox(&zero, T::cast(penalty), &mut p).is_ok() {
                at_zero += value;
                at_prox += term.function.value(&p).unwrap_or(value);
                energy += penalty * kernel::dot(&p, &p);
            }
        }
        let share = energy / at_zero;
        if !(share.is_normal() && share < FAR_OFF) {
            1.0
        } else if at_prox > at_zero / 2.0 {
            // The proxes hardly moved, so τ is too large.
            share / FAIR_SHARE
        } else {
            // They went all the way and were hardly held back, so τ is too small.
            FAIR_SHARE / share
        }
    }

    /// ‖λ‖/‖p‖, for the λ that could balance the costs and the p nearest to 0 that meets the constraints. In a linear
    /// program that is ‖c‖/‖b‖, once the rows and columns are scaled. It is 1 unless that is far off.
    fn find_step_for_costs(&mut self) -> f64 {
        let G::Quadratic(g, Step::ByRows(rows)) = &self.g else { return 1.0 };
        if g.curvature.is_normal() || g.linear.is_empty() {
            return 1.0;
        }
        let mut squared_length = 0.0;
        for term in &mut self.terms {
            let own = term.rows.clone();
            let zero = vec![T::zero(); own.len()];
            let mut nearest = zero.clone();
            if term.function.value(&zero) == Some(f64::INFINITY)
                && term.function.prox(&zero, T::one(), &mut nearest).is_ok()
            {
                let entries = nearest.iter().zip(&rows.first_steps[own]);
                squared_length += entries.map(|(p, step)| step * p.as_f64().powi(2)).sum::<f64>();
            }
        }
        let tau = rows.multiplier_for(&g.costs) / (FIRST_ROW_STEP * squared_length.sqrt());
        let is_far_off = tau.is_normal() && tau.max(tau.recip()) > WITHIN_REACH;
        if is_far_off { kernel::clip(tau, LARGEST_STEP.recip(), LARGEST_STEP) } else { 1.0 }
    }
}
