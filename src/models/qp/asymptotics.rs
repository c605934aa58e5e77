//! The program far from the origin, from which the solver proves that it has no solution.

use super::Data;
use crate::kernel::{self, sparse::gather};

/// P counts as zero along a direction if its curvature there is below this share of its diagonal's.
const FLAT: f64 = 1e-14;

impl Data {
    /// Moves the multipliers `y` to ones with finite bounds, and returns their support. `forces` is
    /// scratch space.
    pub fn bounded_support(&self, y: &mut [f64], forces: &mut [f64]) -> f64 {
        y.iter_mut().enumerate().for_each(|(i, y)| *y = self.admissible(i, *y));
        // The bounds' multipliers cancel Aᵀy exactly wherever the bound exists.
        gather(self.a.csc_data(), y, forces);
        for (i, force) in (self.m..).zip(forces) {
            y[i] = self.admissible(i, -*force);
        }
        self.support(y)[0]
    }

    /// The slope of the objective along `direction`, or ∞ if it curves. `curvature` is scratch space.
    pub fn slope(&self, direction: &[f64], curvature: &mut [f64]) -> f64 {
        let slope = kernel::dot(direction, &self.q);
        if slope >= 0.0 {
            return f64::INFINITY;
        }
        self.curvature(direction, curvature);
        // In equilibrated units, the diagonal of P is at most about 1.
        let is_flat = kernel::dot(direction, curvature) <= FLAT * kernel::dot(direction, direction);
        if is_flat { slope } else { f64::INFINITY }
    }
}
