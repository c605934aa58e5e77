//! Continuous piecewise linear finite elements on triangles, and two models on them.
//!
//! A function is its values at the nodes: one number for all, or one for each.

mod assembly;
mod mesh;
mod obstacle;
mod rof;

pub use mesh::Mesh;
pub use obstacle::Obstacle;
pub use rof::Rof;
