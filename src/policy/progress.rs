//! What a policy learns from each iteration.

use crate::Residuals;

/// The numbers that an iteration leaves for [`StepPolicy::next`](super::StepPolicy::next).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The iterations done, from 1.
    pub iteration: usize,
    /// R_j, the residuals and the norms.
    pub residuals: &'a Residuals,
    /// The solver's tolerance.
    pub tolerance: f64,
    /// The relative residual that rounding alone can cause, in the problem's scalar type.
    pub resolution: f64,
    /// The movement since the previous snapshot, if this iteration took one too.
    pub movement: Option<&'a Movement>,
    /// Whether the model has just revised itself or the iterate, which voids earlier snapshots.
    pub revised: bool,
    /// The model's own [primal error over its dual error](crate::Problem::imbalance), in an iteration
    /// that has a movement.
    pub imbalance: Option<f64>,
    /// The problem's costs and preferences, as of its last revision.
    pub structure: &'a crate::Structure,
}

/// A vector in Y that snapshots record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// The block updated second. A fused iteration records p.
    SecondBlock,
    /// The subgradient that the second hook found there: λ for G first, −λ for F first.
    SecondMultiplier,
    /// The block updated first. It needs [`Snapshot::BothBlocks`](super::Snapshot::BothBlocks).
    FirstBlock,
    /// The subgradient that the first hook found there. It needs the same.
    FirstMultiplier,
}

/// Inner products between the changes of each [`Quantity`] from one snapshot to the next.
///
/// They are exact up to 16,384 entries. Longer vectors are folded to that length with
/// pseudo-random signs, which keeps norms to about 1% and makes a snapshot's memory constant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Movement {
    pub(crate) products: [[f64; 4]; 4],
}

impl Movement {
    /// (Δa, Δb), summed over all processes.
    pub fn inner(&self, a: Quantity, b: Quantity) -> f64 {
        let (a, b) = (a as usize, b as usize);
        self.products[a.max(b)][a.min(b)]
    }

    /// ‖Δa‖.
    pub fn norm(&self, a: Quantity) -> f64 {
        self.inner(a, a).sqrt()
    }
}
