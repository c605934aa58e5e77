//! The sizes that each iteration reports, and the scales that make them relative.

use crate::kernel::relative;
use crate::problem::SquaredNorms;
use crate::{Archive, Criterion, Real};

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
    pub(super) fn criterion(&self) -> Criterion {
        Criterion::new("relative primal residual", self.relative_primal)
            .worse(Criterion::new("relative dual residual", self.relative_dual))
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
}

/// τ must be too large or small by more than the inverse of this to loosen the test.
const STAND_IN: f64 = 1e-4;

impl Peaks {
    /// The residuals of an iteration with these norms.
    #[inline]
    pub fn measure<T: Real>(
        &mut self,
        norms: &SquaredNorms,
        tau: f64,
        tolerance: f64,
        data_scales: (f64, f64),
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
        let (block, dual) = (first_norm.max(second_norm), dual + inner_error);
        self.block = self.block.max(block).max(change);
        self.multiplier = self.multiplier.max(multiplier_norm).max(dual);

        let (epsilon, inverse) = (T::epsilon().as_f64(), tau.recip());
        let resolution = 100.0 * epsilon / tolerance;
        let stand_in = resolution.clamp(STAND_IN, 1.0);
        self.unrest = [
            self.unrest[0].max(relative(change.max(primal), block)),
            self.unrest[1].max(relative(multiplier_change.max(dual), multiplier_norm)),
        ];
        let measure = |residual: f64,
                       [own, own_peak]: [f64; 2],
                       [other, other_peak]: [f64; 2],
                       other_unrest: f64| {
            let from_other = stand_in * other.max(stand_in * other_peak);
            if other_unrest <= resolution.min(1e-3) {
                // The solve began at rest, so there is no peak to measure against.
                relative(residual, own.max(from_other))
            } else {
                relative(residual.max(0.25 * epsilon * other), own.max(own_peak.min(from_other)))
            }
        };
        let least_share = (10.0 * resolution).clamp(1e-6, 1e-3);
        let blocks = [block.max(least_share * data_scales.0), self.block];
        let multipliers = [multiplier_norm.max(least_share * data_scales.1), self.multiplier];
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

    /// The sizes carry over to the next solve, which may start too near its solution to show them.
    pub fn begin_solve(&mut self) {
        self.unrest = [0.0; 2];
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.numbers(&mut self.unrest);
        archive.number(&mut self.block);
        archive.number(&mut self.multiplier);
    }
}
