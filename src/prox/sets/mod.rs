//! Indicator functions of convex sets, whose proxes are projections.

mod affine;
mod bounds;
mod exponential_cone;
mod l1_ball;
mod l2_ball;
mod linf_ball;
mod monotone;
mod non_negative;
mod nuclear_ball;
mod packed_semidefinite_cone;
mod point;
mod power_cone;
mod rotated_cone;
mod second_order_cone;
mod semidefinite_cone;
mod simplex;
mod slab;

pub use affine::Affine;
pub use bounds::Bounds;
pub use exponential_cone::ExponentialCone;
pub use l1_ball::L1Ball;
pub use l2_ball::L2Ball;
pub use linf_ball::LinfBall;
pub use monotone::Monotone;
pub use non_negative::NonNegative;
pub use nuclear_ball::NuclearBall;
pub use packed_semidefinite_cone::PackedSemidefiniteCone;
pub use point::Point;
pub use power_cone::PowerCone;
pub use rotated_cone::RotatedCone;
pub use second_order_cone::SecondOrderCone;
pub use semidefinite_cone::SemidefiniteCone;
pub use simplex::Simplex;
pub use slab::Slab;
