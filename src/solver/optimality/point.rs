//! The test of a point (x, λ). It reads the problem and the point, and nothing of how the point was found.
//!
//! Let λ be a subgradient of F at p, g one of G at x, and r = g + B*λ. For any solution x*, convexity gives
//!
//! ```text
//! f(x) − f*  ≤  [F(Bx) − F(p) − (λ, Bx − p)]  +  rᵀ(x − x*).
//! ```
//!
//! The bracket, the excess, is known exactly. In the remainder, each unknown is taken to be wrong by at most its own
//! size. That says nothing of an unknown that is still near zero, so each rⱼ must be small beside its own terms too.

use super::rounding::{ErrorBound, SLOPE_MARGIN, perturbed};
use super::rows::Rows;
use crate::kernel::{self, relative};
use crate::operator::sizes_of_terms;
use crate::problem::Tangent;
use crate::problem::optimality::{objective_error, stationarity};
use crate::real::resolution;
use crate::{Criterion, Iterate, Problem, Real};

/// An effect below this share of the tolerance is not worth finding.
const NEGLIGIBLE_SHARE: f64 = 0.1;

/// The measures of a point by their cause. A larger τ helps the first, and a smaller one the second.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Errors {
    pub primal: Criterion,
    pub dual: Criterion,
    /// Σ |rⱼxⱼ|, and the size of the objective.
    pub remainder: f64,
    pub size: f64,
}

impl Errors {
    pub fn worst(&self) -> Criterion {
        self.primal.worse(self.dual)
    }
}

/// The tangent of G at the answer, if the problem gives that and the adjoint.
pub(super) fn tangent_at<T: Real>(
    problem: &mut dyn Problem<Scalar = T>,
    point: &Iterate<T>,
) -> Option<Tangent<T>> {
    let zeros = vec![T::zero(); point.u.len()];
    let mut tangent =
        Tangent { point: point.u.clone(), slope: zeros.clone(), sizes: zeros, gap: 0.0 };
    problem.apply_b_adjoint(&point.lambda, &mut tangent.slope).ok()?;
    kernel::map([], &mut tangent.slope, |[], force| -force);
    problem.tangent_g(point, &mut tangent).then_some(tangent)
}

impl<T: Real> Rows<'_, '_, T> {
    /// The three measures, or `None` if the problem lacks values, and whether λ had to move to be a subgradient.
    pub fn judge(&mut self, point: &Iterate<T>, tangent: &Tangent<T>) -> Option<(Errors, bool)> {
        let objective = self.problem.objective(point)?;
        let rows = self.examine(point, &tangent.point, &point.lambda, Some(objective));

        let mut forces = tangent.point.clone();
        self.problem.apply_b_adjoint(&rows.subgradient, &mut forces).ok()?;
        let adjoint = |y: &[T], out: &mut [T]| drop(self.problem.apply_b_adjoint(y, out));
        let terms = sizes_of_terms(adjoint, &self.with_floor(&rows.subgradient), forces.len());
        let size = rows.objective?.abs();
        let (x, slope) = (&tangent.point, &tangent.slope);
        let residual = |j: usize| (slope[j] + forces[j]).as_f64().abs();
        let own_size = |j: usize| (tangent.sizes[j].max(slope[j].abs()) + terms[j]).as_f64();
        let forces_in = |j: usize| (slope[j].abs() + terms[j]).as_f64();

        // Each slope may be wrong by its `noise`, and by a relative `precision`.
        let measure = |noise: &dyn Fn(usize) -> f64, precision: f64| {
            let real = |j: usize| kernel::larger(residual(j) - noise(j), 0.0);
            let mut bound =
                ErrorBound { excess: rows.excess + tangent.gap, ..ErrorBound::default() };
            for (j, length) in x.iter().map(|x| x.as_f64().abs()).enumerate() {
                bound.remainder += (real(j) - precision * forces_in(j)).max(0.0) * length;
                bound.of_noise += residual(j).min(noise(j)) * resolution::<T>() * length;
                bound.work +=
                    ((slope[j].as_f64().abs() - noise(j)).max(0.0) + terms[j].as_f64()) * length;
                bound.net_work += forces[j].as_f64().abs() * length;
            }
            (stationarity((0..x.len()).map(|j| (real(j), own_size(j)))), bound)
        };
        let (mut balance, mut bound) = measure(&|_| 0.0, 0.0);
        let mut error = objective_error(bound.total::<T>(), size);
        // Rounding can explain only a gross failure, or one where the objective is small beside its terms.
        let worst = error.worse(balance).value;
        let has_large_terms = resolution::<T>() * relative(bound.work, size).powi(2)
            > NEGLIGIBLE_SHARE * self.tolerance;
        if worst > self.tolerance && (has_large_terms || worst * worst > self.tolerance) {
            let moved_slope = tangent_at(self.problem, &perturbed(point))?.slope;
            let origin = Iterate::zeros(self.problem.dims());
            let of_origin = tangent_at(self.problem, &origin)?;
            let noise = self.noise(point, &rows);
            // The slope at the origin limits what the data explain, unless the whole objective is noise.
            let margin = if size > noise.largest { SLOPE_MARGIN } else { f64::INFINITY };
            let noise_of_slope = |j: usize| {
                let data = of_origin.sizes[j].max(of_origin.slope[j].abs()).as_f64();
                (moved_slope[j] - slope[j]).as_f64().abs().min(margin * resolution::<T>() * data)
            };
            // Slopes can be found only as precisely as the objective. That matters beside an offset in the data.
            let share_explained = (noise.explained / (resolution::<T>() * bound.work)).min(1.0);
            let precision = relative(share_explained * noise.largest.min(noise.explained), size)
                .max(resolution::<T>())
                .min(self.tolerance);
            (balance, bound) = measure(&noise_of_slope, precision);
            error = self.error_beyond_rounding(point, &rows, bound, noise);
        }
        // Each side bears its share of the objective's error, which has no place of its own.
        let of_dual = relative(bound.remainder, bound.remainder + bound.excess);
        let with_share = |side: Criterion, share: f64| {
            let place = side.place.filter(|_| side.value > self.tolerance);
            let value = if share >= 0.5 || share.is_nan() {
                error.value
            } else {
                relative(share, error.value.recip())
            };
            side.worse(Criterion { value, place, ..error })
        };
        let errors = Errors {
            primal: with_share(rows.violation, 1.0 - of_dual),
            dual: with_share(balance, of_dual),
            remainder: bound.remainder,
            size,
        };
        let change = self.sum(|i| {
            ((rows.subgradient[i] - point.lambda[i]).as_f64() * rows.sizes[i].as_f64()).abs()
        });
        Some((errors, change > NEGLIGIBLE_SHARE * self.tolerance * size))
    }
}
