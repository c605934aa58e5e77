//! The scales that make the residuals relative.
//!
//! A residual is measured against its own variable: ‖Bu − p‖ against the blocks, and ‖d‖ against λ. If that
//! variable tends to zero, something else must give the scale. That is either the other variable, converted by τ,
//! or the largest that the variable itself has been. A bad τ can inflate either, so the smaller is taken.
//!
//! A residual also counts as no smaller than the rounding error that the other variable puts in it. Otherwise a τ
//! so large that nothing moves would look like convergence.

use crate::kernel::relative;
use crate::problem::SquaredNorms;
use crate::{Archive, Real, Residuals, Structure};

/// The least share of the other variable that serves as a scale. τ must be too large or too small by more than the
/// inverse of this to loosen the test.
const LEAST_SHARE_OF_OTHER: f64 = 1e-4;
/// The least and the greatest share of the sizes in the data that serve as a scale.
const SHARES_OF_DATA: (f64, f64) = (1e-6, 1e-3);
/// A relative change above this is movement, whatever the tolerance.
const CLEAR_MOVEMENT: f64 = 1e-3;
/// The rounding error of a whole iteration, in units of ε.
const ROUNDING_OF_ITERATION: f64 = 100.0;
/// The same for one typical rounding.
const ROUNDING_OF_SUM: f64 = 0.25;
/// Errors in the data pass through a linear solve, which magnifies them by about this factor.
const DATA_MARGIN: f64 = 10.0;

/// What one variable has done in this solve.
#[derive(Clone, Copy, Debug, Default)]
struct History {
    largest_size: f64,
    /// Its largest relative change in one iteration. Beyond [`CLEAR_MOVEMENT`], this is not kept up to date.
    largest_change: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scales {
    blocks: History,
    multiplier: History,
    floors: Floors,
}

/// The shares that depend on how near the tolerance is to rounding error.
#[derive(Clone, Copy, Debug, Default)]
struct Floors {
    /// The share of the other variable that serves as a scale.
    of_other: f64,
    /// The same for the sizes that the data suggest.
    of_data: f64,
    /// The relative change up to which a variable is at rest.
    rest: f64,
}

/// A variable's norm now, and the largest that it has had.
#[derive(Clone, Copy)]
struct Size {
    now: f64,
    largest: f64,
}

impl Size {
    /// The same in the units of the other variable.
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        Self { now: factor * self.now, largest: factor * self.largest }
    }
}

/// One instruction each, where `f64::max` and `f64::min` take several to handle a NaN. The norms are finite.
#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Scales {
    pub fn set_tolerance<T: Real>(&mut self, tolerance: f64) {
        // Below this share of a scale, the tolerance asks for less than rounding error.
        let resolution = ROUNDING_OF_ITERATION * T::epsilon().as_f64() / tolerance;
        self.floors = Floors {
            of_other: resolution.clamp(LEAST_SHARE_OF_OTHER, 1.0),
            of_data: (DATA_MARGIN * resolution).clamp(SHARES_OF_DATA.0, SHARES_OF_DATA.1),
            rest: resolution.min(CLEAR_MOVEMENT),
        };
    }

    /// The residuals of an iteration with these norms.
    #[inline]
    pub fn measure<T: Real>(
        &mut self,
        norms: &SquaredNorms,
        tau: f64,
        structure: &Structure,
    ) -> Residuals {
        let [
            first_norm,
            second_norm,
            multiplier_norm,
            primal,
            dual,
            change,
            multiplier_change,
            inner_error,
        ] = norms.to_array().map(f64::sqrt);
        let block_norm = max(first_norm, second_norm);
        let dual = dual + inner_error;

        self.blocks.largest_size = max(self.blocks.largest_size, max(block_norm, change));
        self.multiplier.largest_size =
            max(self.multiplier.largest_size, max(multiplier_norm, dual));
        if min(self.blocks.largest_change, self.multiplier.largest_change) <= CLEAR_MOVEMENT {
            self.blocks.note_change(relative(max(change, primal), block_norm));
            self.multiplier.note_change(relative(max(multiplier_change, dual), multiplier_norm));
        }

        let blocks = self.size(self.blocks, block_norm, structure.block_scale);
        let multiplier = self.size(self.multiplier, multiplier_norm, structure.multiplier_scale);
        Residuals {
            combined: (norms.multiplier_change + tau * tau * norms.block_change).sqrt(),
            multiplier_change,
            block_change: tau * change,
            primal,
            dual,
            inner_error,
            relative_primal: self.relative::<T>(
                primal,
                blocks,
                multiplier.times(tau.recip()),
                self.multiplier,
            ),
            relative_dual: self.relative::<T>(dual, multiplier, blocks.times(tau), self.blocks),
            first_norm,
            second_norm,
            multiplier_norm,
        }
    }

    /// A variable's size, which is at least a small share of the size that the data suggest for it.
    #[inline(always)]
    fn size(&self, history: History, norm: f64, in_data: f64) -> Size {
        Size { now: max(self.floors.of_data * in_data, norm), largest: history.largest_size }
    }

    /// `max(residual, ε·other/4) / max(own, min(largest own, share·other))`.
    #[inline(always)]
    fn relative<T: Real>(&self, residual: f64, own: Size, other: Size, of_other: History) -> f64 {
        let share = self.floors.of_other;
        let from_other = share * max(other.now, share * other.largest);
        if of_other.largest_change <= self.floors.rest {
            // The solve began at rest, so its largest sizes say nothing.
            return relative(residual, max(own.now, from_other));
        }
        let rounding = ROUNDING_OF_SUM * T::epsilon().as_f64() * other.now;
        relative(max(residual, rounding), max(own.now, min(own.largest, from_other)))
    }

    /// Forgets the last solve, whose data may have been in other units.
    pub fn begin_solve(&mut self) {
        *self = Self { floors: self.floors, ..Self::default() };
    }

    /// The largest τ‖p‖ or ‖λ‖ of this solve, at the present τ.
    pub fn largest(&self, tau: f64) -> f64 {
        max(tau * self.blocks.largest_size, self.multiplier.largest_size)
    }

    pub fn largest_block(&self) -> f64 {
        self.blocks.largest_size
    }

    pub fn largest_multiplier(&self) -> f64 {
        self.multiplier.largest_size
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        let mut changes = [self.blocks.largest_change, self.multiplier.largest_change];
        archive.numbers(&mut changes);
        [self.blocks.largest_change, self.multiplier.largest_change] = changes;
        archive.number(&mut self.blocks.largest_size);
        archive.number(&mut self.multiplier.largest_size);
    }
}

impl History {
    #[inline(always)]
    fn note_change(&mut self, relative_change: f64) {
        self.largest_change = max(self.largest_change, relative_change);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The residuals after each of these iterations, given as the norms of p, λ, Bu − p and d.
    fn last_residuals(iterations: &[[f64; 4]], tau: f64) -> Residuals {
        let mut scales = Scales::default();
        scales.set_tolerance::<f64>(1e-6);
        let measure = |&[p, lambda, primal, dual]: &[f64; 4]| {
            let norms = [p, p, lambda, primal, dual, dual / tau, tau * primal];
            scales.measure::<f64>(
                &SquaredNorms::from_sums(norms.map(|norm| norm * norm)),
                tau,
                &Structure::default(),
            )
        };
        iterations.iter().map(measure).reduce(|_, last| last).unwrap()
    }

    #[test]
    fn each_residual_is_measured_against_its_own_variable() {
        let residuals = last_residuals(&[[200.0, 5.0, 2.0, 1.0]], 1.0);
        assert_eq!((residuals.relative_primal, residuals.relative_dual), (0.01, 0.2));
    }

    #[test]
    fn a_multiplier_that_tends_to_zero_takes_its_scale_from_p() {
        let residuals = last_residuals(&[[1.0, 1.0, 0.5, 0.5], [1.0, 1e-12, 0.0, 1e-12]], 1.0);
        approx::assert_relative_eq!(residuals.relative_dual, 1e-12 / LEAST_SHARE_OF_OTHER);
    }

    #[test]
    fn a_step_so_large_that_nothing_moves_does_not_pass() {
        let residuals = last_residuals(&[[1.0, 1.0, 0.5, 0.5], [1.0, 1.0, 0.0, 0.0]], 1e18);
        assert!(residuals.relative_dual > 1.0);
    }
}
