//! Linear solvers and transforms. All work in `f64`, and none allocates in a solve.
//!
//! faer's sums depend on the number of parts that it cuts work into. So that number follows from a matrix's size
//! alone, and the results are the same on any number of threads. Without the feature `parallel-dense`, and for
//! sparse matrices, there is one part.

mod cached_for;
mod circulant;
mod conjugate_gradient;
mod cosine;
pub(crate) mod dense;
mod descent;
mod fourier;
mod gauss_seidel;
mod lines;
mod multigrid;
mod partial_eigen;
mod quasi_definite;
mod ridge;
pub(crate) mod rows;
mod singular_threshold;
mod sparse;
mod sparse_sum;
mod spectral;
mod substitution;

pub(crate) use cached_for::CachedFor;
pub(crate) use circulant::Circulant;
pub(crate) use conjugate_gradient::ConjugateGradient;
pub(crate) use cosine::{Cosine, laplacian_eigenvalues};
pub(crate) use descent::{Bowl, Descent};
pub(crate) use fourier::{Complex, Fourier};
pub(crate) use gauss_seidel::symmetric_sweep;
pub(crate) use lines::along_axis;
pub(crate) use multigrid::Multigrid;
pub(crate) use partial_eigen::PartialEigen;
pub(crate) use quasi_definite::QuasiDefinite;
pub(crate) use ridge::Ridge;
pub(crate) use singular_threshold::SingularThreshold;
pub(crate) use sparse::{SparseFactor, elimination_graph};
pub(crate) use sparse_sum::{FactoredSum, SparseSum};
pub(crate) use spectral::GramSpectrum;

/// The largest side of a dense matrix that is decomposed when the user has not asked for that.
pub(crate) const MAX_DENSE_SIDE: usize = 2500;

/// How faer should cut up the decomposition of a dense matrix with this shorter side.
fn parallelism(side: usize) -> faer::Par {
    /// With less of the side for each part, the threads mostly wait for one another.
    const SIDE_PER_PART: usize = 384;
    const MOST_PARTS: usize = 8;
    match (side / SIDE_PER_PART).min(MOST_PARTS) {
        #[cfg(feature = "parallel-dense")]
        parts @ 2.. => faer::Par::rayon(1 << parts.ilog2()),
        _ => faer::Par::Seq,
    }
}

/// faer's scratch memory. It holds nothing between calls.
struct Scratch(faer::dyn_stack::MemBuffer);

impl Scratch {
    fn new(request: faer::dyn_stack::StackReq) -> Self {
        Self(faer::dyn_stack::MemBuffer::new(request))
    }

    fn stack(&mut self) -> &mut faer::dyn_stack::MemStack {
        faer::dyn_stack::MemStack::new(&mut self.0)
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new(faer::dyn_stack::StackReq::EMPTY)
    }
}

opaque_debug!(Scratch);
