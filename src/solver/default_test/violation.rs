//! The violation of the constraints in F, for a problem that gives only the value of F as a whole.

use super::{TestScratch, entry_or_one};
use crate::kernel::{self, larger, relative};
use crate::operator::sizes_of_terms;
use crate::problem::violation::{
    joint_sums, keep_outstanding_rows, row_violation, worst_of_uncoupled,
};
use crate::real::LARGEST_STEP;
use crate::solver::state::Engine;
use crate::{Iterate, Problem, Real};

impl<T: Real> Engine<'_, T> {
    /// The largest relative violation of a constraint, if it can be known.
    pub(in crate::solver) fn violation(&mut self) -> Option<f64> {
        if let Some(own) = self.problem.violation(&self.iterate, self.report.tau) {
            return Some(own);
        }
        self.test_scratch.image.clone_from(&self.iterate.p);
        self.problem.apply_b(&self.iterate.u, &mut self.test_scratch.image);
        if self.problem.value_f(&self.test_scratch.image)?.is_finite() && !self.hides_a_violation()
        {
            return Some(0.0);
        }
        let (Iterate { u, p, lambda }, image) = (&self.iterate, &self.test_scratch.image);
        let sizes = sizes_of_terms(|x, out| self.problem.apply_b(x, out), u, p.len());
        let largest = kernel::max_abs(p).max(kernel::max_abs(&sizes));
        let of_row = |i: usize| {
            let pull = lambda[i].as_f64().abs() / self.penalty(i);
            row_violation([image[i], p[i]], sizes[i].as_f64(), pull, largest)
        };
        let violations: Vec<f64> = (0..p.len()).map(of_row).collect();
        let mut worst = [violations.iter().copied().fold(0.0, larger)];
        self.problem.sum_across(&mut worst);
        if worst[0] <= self.settings.tolerance || worst[0].is_nan() {
            return Some(worst[0]);
        }
        let if_coupled = self.violation_of_coupled_rows(&violations, &sizes);
        self.repeat_last_prox();
        Some(if_coupled.min(worst[0]))
    }

    /// Whether Bu, which must be in the scratch's image, is outside the domain of F though its value is finite.
    ///
    /// A set forgives each entry the rounding error of the largest, which can be all of a short row. Under a huge
    /// penalty the prox is the projection onto the domain, and it shows that.
    fn hides_a_violation(&mut self) -> bool {
        if !self.rows_are_uneven(&self.row_lengths()) {
            return false;
        }
        let huge = (self.report.tau / T::epsilon().as_f64().powi(2)).min(LARGEST_STEP);
        let TestScratch { image, trial, .. } = &mut self.test_scratch;
        let (problem, nearest) = (&mut self.problem, &mut trial.p);
        nearest.clone_from(&self.iterate.p);
        let has_worked = problem.prox_f(image, T::cast(huge), nearest).is_ok();
        let sizes = sizes_of_terms(|x, out| problem.apply_b(x, out), &self.iterate.u, image.len());
        let is_violated = |i: usize| {
            let distance = (image[i] - nearest[i]).abs().as_f64();
            let size = sizes[i].max(nearest[i].abs()).as_f64();
            // p is in the domain, so a constraint moves the row about as far as p. A mere slope does not.
            let to_p = (image[i] - self.iterate.p[i]).abs().as_f64();
            distance > self.settings.tolerance * size && to_p > 0.0 && distance > to_p / 2.0
        };
        let mut processes = [f64::from(has_worked && (0..image.len()).any(is_violated))];
        problem.sum_across(&mut processes);
        self.find_subgradient();
        self.repeat_last_prox();
        processes[0] > 0.0
    }

    /// The violation as it is if F couples its rows. Bu must be in the scratch's image.
    fn violation_of_coupled_rows(&mut self, violations: &[f64], sizes: &[T]) -> f64 {
        let joint = |problem: &dyn Problem<Scalar = T>, pair: [&[T]; 2]| {
            let mut sums = joint_sums(pair, sizes);
            problem.sum_across(&mut sums);
            relative(sums[0], sums[1])
        };
        self.find_subgradient();
        let (problem, p, tau) = (&mut self.problem, &self.iterate.p, self.report.tau);
        let TestScratch { image, subgradient, trial, .. } = &mut self.test_scratch;
        let of_all = joint(problem, [image, p]);
        let of_rest = keep_outstanding_rows(image, p, violations, of_all);

        // The prox takes p + λ/τ to p, so near p this finds the nearest point that F allows.
        trial.assign(&self.iterate);
        for (i, argument) in trial.lambda.iter_mut().enumerate() {
            let penalty = tau * entry_or_one(self.rows.last_factors(), i);
            *argument = image[i] + subgradient[i] / T::cast(penalty);
        }
        let failed = problem.prox_f(&trial.lambda, T::cast(tau), &mut trial.p).is_err();
        let of_rest = larger(of_rest, worst_of_uncoupled([p, &trial.p], violations));
        let mut of_rest = [if failed { f64::INFINITY } else { of_rest }];
        problem.sum_across(&mut of_rest);
        larger(of_rest[0], joint(problem, [image, &trial.p]))
    }
}
