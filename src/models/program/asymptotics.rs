//! The program far from the origin, from which the solver proves that it has no solution.

use super::Data;
use crate::kernel::{self, sparse::gather};

/// P counts as zero along a direction if its curvature there is below this share of its diagonal's.
const FLAT: f64 = 1e-14;
/// An entry of a ray below this share of the largest is what is left of its convergence.
const NEGLIGIBLE: f64 = 1e-9;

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

    /// The slope of the objective along `direction`, or ∞ unless it is flat and falls by more than the
    /// share `significant` of its terms. Negligible entries are cleared first. `curvature` is scratch space.
    pub fn falling_slope(
        &self,
        direction: &mut [f64],
        significant: f64,
        curvature: &mut [f64],
    ) -> f64 {
        let negligible = NEGLIGIBLE * kernel::max_abs(direction);
        direction
            .iter_mut()
            .filter(|entry| entry.abs() <= negligible)
            .for_each(|entry| *entry = 0.0);
        let [slope, terms] =
            kernel::pass([direction, &self.q], [], |[d, q], []| ([], [d * q, (d * q).abs()]));
        if slope >= -significant * terms {
            return f64::INFINITY;
        }
        self.curvature(direction, curvature);
        let on_diagonal = self.p.triplet_iter().filter(|(i, j, _)| i == j);
        let uncancelled: f64 = on_diagonal.map(|(j, _, p)| p * direction[j] * direction[j]).sum();
        if kernel::dot(direction, curvature) <= FLAT * uncancelled { slope } else { f64::INFINITY }
    }
}
