//! The part of the objective's error that rounding explains.
//!
//! A point that has run away along a flat direction has as much rounding error as one likes. So it is excused only what
//! the data would cause at any solution.

use super::rows::{Rows, RowsAtPoint};
use crate::kernel::{self, larger};
use crate::problem::optimality::{ROUNDING_ALLOWANCE, RUNAWAY, objective_error, typical_rounding};
use crate::real::resolution;
use crate::{Criterion, Iterate, Real};

/// The slopes along one trial move can partly cancel, so what it shows counts up to this many times.
pub(super) const SLOPE_MARGIN: f64 = 10.0;
/// λ over the step of its check is about as long as p. This many times that passes any bound that p rests on.
const FAR_PUSH: f64 = 100.0;
/// An objective within this many ε of its terms may be zero.
const ZERO_IN_ROUNDINGS: f64 = 20.0;

/// The parts of the estimate of the objective's error.
#[derive(Clone, Copy, Default)]
pub(super) struct ErrorBound {
    /// The part that values show exactly.
    pub excess: f64,
    /// Σ |rⱼxⱼ|, without the part of each rⱼ that may be rounding error.
    pub remainder: f64,
    /// What that part adds. It leaves xⱼ wrong by only its own resolution.
    pub of_noise: f64,
    /// The size of the terms of the Lagrangian. Their rounding error counts against the point.
    pub work: f64,
    /// Σ |B*λ|ⱼ|xⱼ|, the part of that which does not cancel within a column.
    pub net_work: f64,
}

impl ErrorBound {
    pub fn total<T: Real>(&self) -> f64 {
        self.excess + self.remainder + self.of_noise + typical_rounding::<T>(self.work)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Noise {
    /// The changes in F and in G when the point moves by its resolution, and the largest of those and the objective's.
    /// Multipliers play no part in them, so huge ones that cancel excuse nothing.
    of_f: f64,
    pub of_g: f64,
    pub largest: f64,
    /// The most that the data explain.
    pub explained: f64,
    /// |F| at the origin, plus Σ |λᵢpᵢ| over the bounds p that λ prices.
    data_of_f: f64,
    /// |G| at the origin.
    data_of_g: f64,
}

/// The iterate with each entry of u and p moved by about its resolution.
pub(super) fn perturbed<T: Real>(point: &Iterate<T>) -> Iterate<T> {
    let mut moved = point.clone();
    for values in [&mut moved.u, &mut moved.p] {
        for (i, value) in values.iter_mut().enumerate() {
            let random = kernel::probe_entry(i, 0);
            *value *= T::cast(1.0 + resolution::<T>() * (random + random.signum()) / 2.0);
        }
    }
    moved
}

impl<T: Real> Rows<'_, '_, T> {
    pub(super) fn noise(&mut self, point: &Iterate<T>, rows: &RowsAtPoint<T>) -> Noise {
        let (mut moved, origin) = (perturbed(point), Iterate::zeros(self.problem.dims()));
        moved.p = self.project(&moved.p, &point.p);
        let nearest_to_origin = self.project(&origin.p, &origin.p);
        // A push from the origin along λ is stopped by the bounds that λ prices.
        let push = |i: usize| rows.subgradient[i].as_f64() / (rows.step * self.steps.step(i));
        let pushed: Vec<T> = (0..origin.p.len()).map(|i| T::cast(FAR_PUSH * push(i))).collect();
        let stopped = self.project(&pushed, &origin.p);
        let priced = |i: usize| {
            let is_bound = (stopped[i] - pushed[i]).abs() > stopped[i].abs();
            f64::from(is_bound) * (rows.subgradient[i] * stopped[i]).as_f64()
        };

        let problem = &*self.problem;
        let size = |value: Option<f64>| value.filter(|value| value.is_finite()).map(f64::abs);
        let change = |value: &dyn Fn(&Iterate<T>) -> Option<f64>| {
            size(value(&moved).zip(value(point)).map(|(moved, still)| moved - still)).unwrap_or(0.0)
        };
        let of_f = change(&|at| problem.value_f(&at.p));
        let of_g = change(&|at| problem.value_g(&at.u));
        let largest = change(&|at| problem.objective(at)).max(of_f).max(of_g);

        let at_origin = size(problem.value_f(&nearest_to_origin)).unwrap_or(0.0);
        let data_of_f = at_origin + self.sum(|i| priced(i).abs());
        // A G that keeps x from the origin may itself hold data of any size.
        let data_of_g = size(problem.value_g(&origin.u)).unwrap_or(f64::INFINITY);
        // The terms of ½‖Ax − b‖² are the residuals times b.
        let terms_of_g = (rows.size() * data_of_g).max(0.0).sqrt();
        let explained = RUNAWAY * resolution::<T>() * (data_of_f + terms_of_g);
        Noise { of_f, of_g, largest, explained, data_of_f, data_of_g }
    }

    /// The objective's relative error, without what rounding explains.
    pub(super) fn error_beyond_rounding(
        &self,
        point: &Iterate<T>,
        rows: &RowsAtPoint<T>,
        bound: ErrorBound,
        noise: Noise,
    ) -> Criterion {
        let (size, resolution) = (rows.size(), resolution::<T>());
        let of_terms = noise.of_f.max(resolution * bound.work);
        let rounding = noise.largest.max(of_terms);
        let excused = rounding.min(noise.explained).min(ROUNDING_ALLOWANCE * self.tolerance * size);

        // No relative test passes an optimal value of zero. The value and its error must both be rounding error, of
        // terms that are no larger than the data.
        let zero_beside_terms = ZERO_IN_ROUNDINGS * T::epsilon().as_f64() * rounding / resolution;
        let zero_beside_data = (RUNAWAY * RUNAWAY * resolution).min(self.tolerance)
            * (noise.data_of_f + noise.data_of_g);
        let priced = self.sum(|i| (rows.subgradient[i] * point.p[i]).as_f64().abs());
        let has_run_away = noise.data_of_g.is_finite()
            && priced + bound.net_work > RUNAWAY * (noise.data_of_f + size);
        // A point that misses the kinks of F can be all noise. At p, which is on them, the value must be zero too.
        let on_kinks = self.problem.value_f(&point.p).zip(self.problem.value_g(&point.u));
        let is_zero_on_kinks = on_kinks.is_none_or(|(of_f, of_g)| {
            let noise =
                noise.of_f.min(of_f.abs()) + noise.of_g.min(of_g.abs()) + resolution * priced;
            !of_f.is_finite() || (of_f + of_g).abs() <= SLOPE_MARGIN * noise
        });
        let is_zero = size
            <= zero_beside_terms.min(zero_beside_data).min(SLOPE_MARGIN * noise.largest)
            && is_zero_on_kinks
            && bound.excess + bound.remainder <= of_terms + 2.0 * size
            && !has_run_away;
        objective_error(if is_zero { 0.0 } else { larger(bound.total::<T>() - excused, 0.0) }, size)
    }
}
