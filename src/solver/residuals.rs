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
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peaks {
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

        // Below this fraction of the other variable, a residual is rounding error.
        let rounding = (4.0 * T::epsilon().as_f64() / tolerance).min(1.0);
        let stand_in = STAND_IN.max(25.0 * rounding).min(1.0);
        let scale = |own: f64, own_peak: f64, other: f64, other_peak: f64| {
            let from_other = stand_in * other.max(stand_in * other_peak);
            own.max(own_peak.min(from_other)).max(rounding * other)
        };
        let inverse = tau.recip();
        Residuals {
            combined: (norms.multiplier_change + tau * tau * norms.block_change).sqrt(),
            multiplier_change,
            block_change: tau * change,
            primal,
            dual,
            inner_error,
            relative_primal: relative(
                primal,
                scale(block, self.block, inverse * multiplier_norm, inverse * self.multiplier),
            ),
            relative_dual: relative(
                dual,
                scale(multiplier_norm, self.multiplier, tau * block, tau * self.block),
            ),
            first_norm,
            second_norm,
            multiplier_norm,
        }
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.number(&mut self.block);
        archive.number(&mut self.multiplier);
    }
}
