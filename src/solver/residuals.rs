//! The sizes that each iteration reports, and the scales that make them relative.

use crate::kernel::relative;
use crate::problem::SquaredNorms;
use crate::{Archive, Criterion, Evidence, Real, Structure};

/// The norms in Y after an iteration. w is the block updated second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// R_j = (‖Δλ‖² + τ²‖Δw‖²)^½.
    pub combined: f64,
    /// ‖Δλ‖.
    pub multiplier_change: f64,
    /// τ‖Δw‖.
    pub block_change: f64,
    /// ‖Bu − p‖.
    pub primal: f64,
    /// ‖d‖, the distance between the multipliers that the two hooks found, plus `inner_error`.
    pub dual: f64,
    /// The error that sweeps or iterative hooks left.
    pub inner_error: f64,
    /// `primal` as a fraction of the size of the blocks.
    pub relative_primal: f64,
    /// `dual` as a fraction of the size of λ.
    pub relative_dual: f64,
    /// The norm of the block updated first.
    pub first_norm: f64,
    /// ‖w‖.
    pub second_norm: f64,
    /// ‖λ‖.
    pub multiplier_norm: f64,
}

impl Residuals {
    /// The larger relative residual.
    #[inline]
    pub(super) fn criterion(&self) -> Criterion {
        Criterion::new("relative primal residual", self.relative_primal)
            .worse(Criterion::new("relative dual residual", self.relative_dual))
            .resting_on(Evidence::Residuals)
    }

    /// τ‖p‖ and ‖λ‖, the sizes of the two variables in the units of λ.
    pub(super) fn sizes(&self, tau: f64) -> [f64; 2] {
        [tau * self.first_norm.max(self.second_norm), self.multiplier_norm]
    }

    pub(super) fn persist(&mut self, archive: &mut Archive) {
        let Self {
            combined,
            multiplier_change,
            block_change,
            primal,
            dual,
            inner_error,
            relative_primal,
            relative_dual,
            first_norm,
            second_norm,
            multiplier_norm,
        } = self;
        for value in [
            combined,
            multiplier_change,
            block_change,
            primal,
            dual,
            inner_error,
            relative_primal,
            relative_dual,
            first_norm,
            second_norm,
            multiplier_norm,
        ] {
            archive.number(value);
        }
    }
}

/// The largest sizes that the blocks and the multiplier have had.
///
/// A residual is measured against its own variable. If that variable tends to zero, something else
/// must give the scale: the other variable, converted by τ, or its own peak. A bad τ can inflate
/// either, so the smaller is taken, and the first is discounted by [`STAND_IN`].
///
/// A residual also counts as no smaller than the rounding error that the other variable puts in it.
/// Otherwise a τ so large that nothing moves would look like convergence.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peaks {
    /// The largest relative change of the blocks, and of λ, in this solve.
    unrest: [f64; 2],
    block: f64,
    multiplier: f64,
    floors: Floors,
}

/// The shares that depend on how near the tolerance is to rounding error.
#[derive(Clone, Copy, Debug, Default)]
struct Floors {
    /// Of the other variable.
    stand_in: f64,
    /// Of the scales that the data suggest.
    of_data: f64,
    /// The relative change up to which a variable is at rest.
    rest: f64,
}

/// τ must be too large or small by more than the inverse of this to loosen the test.
const STAND_IN: f64 = 1e-4;
/// A relative change above this is movement, whatever the tolerance.
const AT_REST: f64 = 1e-3;

/// One instruction each, where `f64::max` and `f64::min` take several to handle a NaN. The norms are finite.
#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Peaks {
    pub fn set_tolerance<T: Real>(&mut self, tolerance: f64) {
        let resolution = 100.0 * T::epsilon().as_f64() / tolerance;
        self.floors = Floors {
            stand_in: resolution.clamp(STAND_IN, 1.0),
            of_data: (10.0 * resolution).clamp(1e-6, 1e-3),
            rest: resolution.min(AT_REST),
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
        let (block, dual) = (max(first_norm, second_norm), dual + inner_error);
        self.block = max(self.block, max(block, change));
        self.multiplier = max(self.multiplier, max(multiplier_norm, dual));

        let (epsilon, inverse) = (T::epsilon().as_f64(), tau.recip());
        let Floors { stand_in, of_data, rest } = self.floors;
        // Beyond `AT_REST` the value no longer matters.
        if min(self.unrest[0], self.unrest[1]) <= AT_REST {
            self.unrest = [
                max(self.unrest[0], relative(max(change, primal), block)),
                max(self.unrest[1], relative(max(multiplier_change, dual), multiplier_norm)),
            ];
        }
        let measure = |residual: f64,
                       [own, own_peak]: [f64; 2],
                       [other, other_peak]: [f64; 2],
                       other_unrest: f64| {
            let from_other = stand_in * max(other, stand_in * other_peak);
            if other_unrest <= rest {
                // The solve began at rest, so there is no peak to measure against.
                relative(residual, max(own, from_other))
            } else {
                relative(max(residual, 0.25 * epsilon * other), max(own, min(own_peak, from_other)))
            }
        };
        let blocks = [max(of_data * structure.block_scale, block), self.block];
        let multipliers =
            [max(of_data * structure.multiplier_scale, multiplier_norm), self.multiplier];
        Residuals {
            combined: (norms.multiplier_change + tau * tau * norms.block_change).sqrt(),
            multiplier_change,
            block_change: tau * change,
            primal,
            dual,
            inner_error,
            relative_primal: measure(
                primal,
                blocks,
                multipliers.map(|size| inverse * size),
                self.unrest[1],
            ),
            relative_dual: measure(
                dual,
                multipliers,
                blocks.map(|size| tau * size),
                self.unrest[0],
            ),
            first_norm,
            second_norm,
            multiplier_norm,
        }
    }

    /// Forgets the last solve, whose data may have been in other units.
    pub fn begin_solve(&mut self) {
        *self = Self { floors: self.floors, ..Self::default() };
    }

    /// The largest τ‖p‖ or ‖λ‖ of this solve, at the present τ.
    pub fn largest(&self, tau: f64) -> f64 {
        max(tau * self.block, self.multiplier)
    }

    /// Whether p has shrunk so far that it can only be tending to zero.
    pub fn block_has_vanished(&self, residuals: &Residuals) -> bool {
        const VANISHED: f64 = 1e-25;
        residuals.sizes(1.0)[0] < VANISHED * self.block
    }

    /// Whether p has not moved in this solve.
    pub fn block_is_at_rest(&self) -> bool {
        self.unrest[0] <= self.floors.rest
    }

    /// Takes note that p is not the solution, though it has not moved.
    pub fn mark_block_frozen(&mut self) {
        self.unrest[0] = 1.0;
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.numbers(&mut self.unrest);
        archive.number(&mut self.block);
        archive.number(&mut self.multiplier);
    }
}
