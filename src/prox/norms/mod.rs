//! Norms and penalties built from them.

mod cubed_l2;
mod elastic_net;
mod group_l2;
mod l1;
mod l2;
mod linf;
mod nuclear;
mod sorted_l1;
mod sparse_group;
mod squared_l2;
mod total_variation;

pub use cubed_l2::CubedL2;
pub use elastic_net::ElasticNet;
pub use group_l2::GroupL2;
pub use l1::L1;
pub use l2::L2;
pub use linf::Linf;
pub use nuclear::Nuclear;
pub use sorted_l1::SortedL1;
pub use sparse_group::SparseGroup;
pub use squared_l2::SquaredL2;
pub use total_variation::TotalVariation;
