//! Proofs that there is no solution, from the direction in which the iterates run away.

use super::{Data, Point};
use crate::kernel::sparse::gather;
use crate::kernel::{self, larger};
use crate::problem::Certificate;

/// A ray is inexact, so it rules out only points up to some size. That size must be this many times
/// the iterate's.
const MARGIN: f64 = 1e4;
/// The share of its terms by which a sum must be negative to count as more than rounding.
const SIGNIFICANT: f64 = 1e-9;

#[derive(Debug)]
pub(super) struct Prover {
    pub found: Option<Certificate>,
    pub ray: Point,
    scratch: Point,
}

impl Prover {
    pub fn new(shape: &Point) -> Self {
        Self { found: None, ray: shape.clone(), scratch: shape.clone() }
    }

    /// Tests the direction from `from` to `to`, and keeps it if it is a proof.
    pub fn examine(
        &mut self,
        data: &Data,
        from: &Point,
        to: &Point,
        tolerance: f64,
    ) -> Option<Certificate> {
        if self.found.is_none() {
            kernel::map([&to.x, &from.x], &mut self.ray.x, |[to, from], _| to - from);
            self.ray
                .y
                .iter_mut()
                .enumerate()
                .for_each(|(i, y)| *y = data.admissible(i, to.y[i] - from.y[i]));
            // A loose tolerance must not let a feasible problem be called infeasible.
            let tolerance = tolerance.min(1e-6);
            let reach = |vector: &[f64]| MARGIN * (1.0 + kernel::max_abs(vector));
            if self.proves_infeasible(data, reach(&to.x), tolerance) {
                self.found = Some(Certificate::Infeasible);
            } else if self.proves_unbounded(data, reach(&to.y), tolerance) {
                self.found = Some(Certificate::Unbounded);
            }
        }
        self.found
    }

    /// For a feasible x, yᵀCx ≤ support(y). So Cᵀy ≈ 0 with a negative support rules out all x.
    fn proves_infeasible(&mut self, data: &Data, reach: f64, tolerance: f64) -> bool {
        let (y, residual) = (&mut self.ray.y, &mut self.scratch.x);
        gather(data.a.csc_data(), y, residual);
        // The bounds' multipliers cancel Aᵀy exactly wherever the bound exists.
        for (i, residual) in (data.m..).zip(residual.iter_mut()) {
            y[i] = data.admissible(i, -*residual);
            *residual += y[i];
        }
        let [support, terms] = data.support(y);
        support < -SIGNIFICANT * terms
            && reach * l1(residual) < -support
            && largest_ratio(residual, &data.units)
                <= tolerance * largest_product(y, &data.row_scales)
    }

    /// At a solution (x, y), qᵀd = −xᵀPd − yᵀCd. So a falling d with Pd ≈ 0 and Cd ≈ receding rules
    /// out all solutions.
    fn proves_unbounded(&mut self, data: &Data, multiplier_reach: f64, tolerance: f64) -> bool {
        let (direction, Point { x: curvature, y: blocked }) = (&self.ray.x, &mut self.scratch);
        let [slope, terms] =
            kernel::pass([direction, &data.q], [], |[d, q], []| ([], [d * q, (d * q).abs()]));
        if slope >= -SIGNIFICANT * terms {
            return false;
        }
        data.curvature(direction, curvature);
        data.constraints(direction, blocked);
        blocked.iter_mut().enumerate().for_each(|(i, rate)| *rate = data.admissible(i, *rate));
        let residual = larger(
            largest_ratio(curvature, &data.units) / data.cost,
            largest_ratio(blocked, &data.row_scales),
        );
        // x is running away, so its size says nothing. P must be singular along d to rounding.
        let flat = kernel::dot(direction, curvature) <= 1e-14 * kernel::dot(direction, direction);
        flat && multiplier_reach * l1(blocked) < -slope
            && residual <= tolerance * largest_product(direction, &data.units)
    }
}

fn l1(x: &[f64]) -> f64 {
    kernel::sum([x], |[x]| x.abs())
}

fn largest_ratio(x: &[f64], scales: &[f64]) -> f64 {
    x.iter().zip(scales).fold(0.0, |largest, (x, scale)| larger(largest, x.abs() / scale))
}

fn largest_product(x: &[f64], scales: &[f64]) -> f64 {
    x.iter().zip(scales).fold(0.0, |largest, (x, scale)| larger(largest, x.abs() * scale))
}
