//! The geometry of convex cones, in `f64`: projections, and their derivatives.
//!
//! Each v is the sum of its projections onto a cone and onto the polar cone, and those are at right
//! angles. That is Moreau's decomposition. The dual cone is the negative of the polar one.

pub(crate) mod exponential;
pub(crate) mod power;
pub(crate) mod second_order;
pub(crate) mod semidefinite;
mod subspace;
pub(crate) mod triangle;
