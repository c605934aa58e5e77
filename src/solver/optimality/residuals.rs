//! The test for a problem that gives no tangent of G. The last G step stands in for one: it found a multiplier λ + d
//! that balances G. So this test does depend on τ, and counts the forces that rounding hides at that τ.

use super::rounding::ErrorBound;
use super::rows::Rows;
use crate::kernel::{self, relative};
use crate::operator::sizes_of_terms;
use crate::problem::optimality::objective_error;
use crate::real::{LARGEST_STEP, resolution};
use crate::solver::state::Engine;
use crate::{Criterion, Evidence, Iterate, Real, Residuals};

/// The residuals are held to this many times the tolerance beside ‖λ‖.
const BESIDE_MULTIPLIER: f64 = 30.0;
/// λ cannot be told from zero if it is within this many times the forces that rounding hides.
const INDISTINCT: f64 = 1e3;
/// The share of τ at which the G step is then tried again, and the same for the prox, which tolerates less.
const TRIAL_SHARE_G: f64 = 1e-6;
const TRIAL_SHARE_F: f64 = 1e-15;
/// The move at those steps is held to this share of the tolerance, since an offset inflates its scale.
const TRIAL_MOVE: f64 = 1e-3;

/// Where p is lost in the rounding of λ/τ, the hooks are tried at this multiple of τ.
const LARGER_STEP: f64 = 1e6;
/// Residuals that rest on nothing else must fall to this share after they first pass.
const CONFIRMING_FALL: f64 = 0.1;
/// Large entries may be mostly offset, so p must also move by less than this many times the tolerance, in the user's units.
const FINE: f64 = 1e3;
/// That is waived after this many times the iterations that the first pass took, and this many more.
const PATIENCE: (usize, usize) = (4, 60);

/// What the last iteration found.
struct LastIteration<'a, T> {
    residuals: &'a Residuals,
    tau: f64,
    /// The least and the greatest τ at which the G step is accurate.
    step_range: (f64, f64),
    /// The steps of its rows, unless all were 1.
    steps: Option<&'a [T]>,
    /// The multipliers that the prox and the G step found. A fused iteration gives λ for both.
    of_f: Vec<T>,
    of_g: Vec<T>,
    /// The part of the dual residual that their difference does not show.
    unseen: f64,
    /// The R_j that may be put down to rounding.
    noise: f64,
}

impl<T: Real> Engine<'_, T> {
    /// The test on the last iteration, whose prox and G step found these multipliers.
    pub(super) fn test_iteration(&mut self, of_f: Vec<T>, of_g: Vec<T>) -> Criterion {
        let (iteration, tolerance) = (self.report.iterations, self.settings.tolerance);
        let (residuals, tau) = (&self.report.residuals, self.report.tau);
        let last = LastIteration {
            residuals,
            tau,
            step_range: (
                self.structure.smallest_step.unwrap_or(0.0),
                self.structure.largest_step.unwrap_or(LARGEST_STEP),
            ),
            steps: self.rows.last_factors(),
            unseen: if self.work.is_current { residuals.inner_error } else { residuals.dual },
            noise: self.rounding(self.monitor.is_idle(iteration)),
            of_f,
            of_g,
        };
        let criterion = Rows::new(&mut self.problem, &self.rows, tolerance, tau)
            .judge_iteration(&self.iterate, &last);
        // A solve that passes at once began at its solution.
        if criterion.evidence != Evidence::Residuals
            || criterion.value > tolerance
            || iteration == 1
        {
            return criterion;
        }

        // From a start that is far off, both variables can be huge, and the residuals can drop by many orders before
        // the real work begins. With no values to show that, they must be seen to go on falling.
        let first = &mut self.monitor.schedule.first_passed;
        if first.0 == 0 {
            *first = (iteration, residuals.combined);
        }
        let has_fallen = residuals.combined <= last.noise.max(CONFIRMING_FALL * first.1);
        // Where rounding may hide a force that matters, the wait lets the policy bring τ down.
        let [block, multiplier] = residuals.sizes(tau);
        let may_hide = multiplier > INDISTINCT * f64::EPSILON * block
            && tolerance * multiplier < resolution::<f64>() * block;
        let is_hasty = may_hide || residuals.combined > FINE * tolerance * tau;
        let has_waited = iteration >= PATIENCE.0 * first.0 + PATIENCE.1;
        // The least value that fails the test stands for "not yet".
        let value = if has_fallen && (has_waited || !is_hasty) { 0.0 } else { tolerance.next_up() };
        criterion.worse_in_value(Criterion::new(
            "relative residual, not yet seen to fall further,",
            value,
        ))
    }
}

impl<T: Real> Rows<'_, '_, T> {
    fn judge_iteration(&mut self, point: &Iterate<T>, last: &LastIteration<T>) -> Criterion {
        // An offset in the data inflates p, and so loosens the relative residuals. It does not inflate λ.
        let Residuals { combined, inner_error, multiplier_norm, .. } = *last.residuals;
        let moved = if combined + inner_error <= last.noise { 0.0 } else { combined + inner_error };
        let movement = relative(moved, BESIDE_MULTIPLIER * multiplier_norm);
        let movement = Criterion::new("relative change of the multiplier", movement);
        if movement.value > self.tolerance {
            return movement.resting_on(Evidence::Residuals);
        }

        let objective = self.problem.objective(point);
        let rows = self.examine(point, &point.u, &last.of_f, objective);
        let penalty = |i: usize| last.tau * last.steps.map_or(1.0, |steps| steps[i].as_f64());
        // A force below ε·τsᵢ|pᵢ| cannot move p, so no residual shows it.
        let hidden = |i: usize| (T::epsilon() * point.p[i].abs()).as_f64() * penalty(i);
        let difference = |i: usize| (last.of_g[i] - rows.subgradient[i]).as_f64().abs();
        let multiplier = |i: usize| last.of_f[i].as_f64().abs();
        let norm = |force: &dyn Fn(usize) -> f64| {
            self.sum(|i| f64::from(self.is_used[i]) * (force(i) * self.lengths[i]).powi(2)).sqrt()
        };
        let [hidden_norm, dual_norm, lambda_norm] =
            [norm(&hidden), norm(&difference), norm(&multiplier)];

        let (mut descent, mut balance) =
            (0.0, relative(dual_norm + hidden_norm, BESIDE_MULTIPLIER * lambda_norm));
        let [block, force] = last.residuals.sizes(last.tau);
        if lambda_norm <= INDISTINCT * hidden_norm {
            let (fall, distance) = self.try_small_steps(point, last);
            (descent, balance) = if objective.is_some() { (fall, 0.0) } else { (0.0, distance) };
        } else if objective.is_none() && block < resolution::<T>() * force {
            // At a solution, the hooks leave p where it is at any step. Otherwise their move shows a missing force.
            let step = (LARGER_STEP * last.tau).min(last.step_range.1);
            let moved =
                self.try_steps(point, &last.of_f, [step; 2]).map_or(0.0, |(_, moved)| moved);
            balance = balance.max(relative(step * moved, BESIDE_MULTIPLIER * force));
        }

        // In `f32`, a margin as wide as its resolution would hide forces that matter.
        let margin = resolution::<T>().min(2.0 * f64::from(f32::EPSILON)) / T::epsilon().as_f64();
        let real = |i: usize| {
            (difference(i) - margin * hidden(i) - resolution::<T>() * multiplier(i)).max(0.0)
        };
        let [block, _] = last.residuals.sizes(1.0);
        let unseen = (last.unseen - resolution::<T>() * last.tau * block).max(0.0) * block;
        let bound = ErrorBound {
            excess: rows.excess + descent,
            remainder: unseen + self.sum(|i| real(i) * point.p[i].as_f64().abs()),
            work: self
                .sum(|i| multiplier(i) * (rows.sizes[i].as_f64() + multiplier(i) / penalty(i))),
            ..ErrorBound::default()
        };
        let error = rows.objective.map(f64::abs).map(|size| {
            let strict = objective_error(bound.total::<T>(), size);
            if strict.value <= self.tolerance {
                return strict;
            }
            let mut noise = self.noise(point, &rows);
            // Where p is zero, all of u is the rounding error of λ/τ.
            if self.sum(|i| point.p[i].as_f64().abs()) == 0.0 {
                noise.of_g += resolution::<T>() * bound.work;
                noise.largest = noise.largest.max(noise.of_g);
            }
            self.error_beyond_rounding(point, &rows, bound, noise)
        });
        self.restore_last_prox(point, last);
        let criterion =
            Criterion::new("relative dual residual, with what rounding hides,", balance);
        let criterion = criterion.worse(movement).worse(rows.violation);
        match error {
            Some(error) => criterion.worse(error).resting_on(Evidence::Estimate),
            None => criterion.resting_on(Evidence::Residuals),
        }
    }

    /// With λ = 0, a solution minimises F and G separately, so the hooks leave it where it is at any step. Returns the
    /// fall of G and the relative move at far smaller steps, or zeros if the hooks cannot work at those.
    fn try_small_steps(&mut self, point: &Iterate<T>, last: &LastIteration<T>) -> (f64, f64) {
        let shortest = self.lengths.iter().copied().fold(f64::INFINITY, f64::min);
        // The longest row must hold u no more firmly than the shortest does now.
        let is_uneven =
            self.anywhere(shortest < TRIAL_SHARE_G.sqrt() * kernel::max_abs(&self.lengths));
        let share = if is_uneven { TRIAL_SHARE_G.powi(2) } else { TRIAL_SHARE_G };
        let steps = [TRIAL_SHARE_F * last.tau, (share * last.tau).max(last.step_range.0)];
        let Some((trial, moved)) = self.try_steps(point, &vec![T::zero(); point.p.len()], steps)
        else {
            return (0.0, 0.0);
        };
        let values = self.problem.value_g(&point.u).zip(self.problem.value_g(&trial));
        let fall = values.map(|(before, after)| before - after).filter(|fall| fall.is_finite());
        let share = relative(moved, self.sum(|i| point.p[i].as_f64().powi(2)).sqrt());
        let rounding = crate::solver::stall::ROUNDING_MARGIN * resolution::<T>();
        (fall.unwrap_or(0.0).max(0.0), (share - rounding).max(0.0) / TRIAL_MOVE)
    }

    /// Runs the prox and the G step from p and `lambda`, each at its own step. Returns the new u, and how far the two
    /// hooks have gone from p beyond the rounding of Bu, unless one of them fails.
    fn try_steps(
        &mut self,
        point: &Iterate<T>,
        lambda: &[T],
        steps: [f64; 2],
    ) -> Option<(Vec<T>, f64)> {
        let [for_f, for_g] =
            steps.map(|step| kernel::clip(step, LARGEST_STEP.recip(), LARGEST_STEP));
        let shifted = |step: f64| -> Vec<T> {
            let entry =
                |i: usize| point.p[i] + T::cast(lambda[i].as_f64() / (step * self.steps.step(i)));
            (0..lambda.len()).map(entry).collect()
        };
        let (to_f, to_g) = (shifted(for_f), shifted(-for_g));
        let Iterate { mut u, mut p, lambda: mut image } = point.clone();
        self.problem.allow_inner_error(0.0);
        let of_f = self.problem.prox_f(&to_f, T::cast(for_f), &mut p);
        let of_g = self.problem.solve_g(&to_g, T::cast(for_g), &mut u);
        self.problem.apply_b(&u, &mut image);
        let terms = sizes_of_terms(|x, out| self.problem.apply_b(x, out), &u, p.len());
        let squared_move = |i: usize| {
            let distance = ((p[i] - point.p[i]).abs() + (image[i] - point.p[i]).abs()).as_f64();
            f64::from(self.is_used[i])
                * (distance - resolution::<T>() * terms[i].as_f64()).max(0.0).powi(2)
        };
        let moved = self.sum(squared_move).sqrt();
        (!self.anywhere(of_f.is_err() || of_g.is_err()) && moved.is_finite()).then_some((u, moved))
    }

    /// A problem may keep a part of its answer from its last prox, so the last call must be the iteration's own.
    fn restore_last_prox(&mut self, point: &Iterate<T>, last: &LastIteration<T>) {
        let shift = |i: usize| last.of_f[i] / T::cast(last.tau * self.steps.step(i));
        let input: Vec<T> = (0..point.p.len()).map(|i| point.p[i] + shift(i)).collect();
        drop(self.problem.prox_f(&input, T::cast(last.tau), &mut point.p.clone()));
    }
}
