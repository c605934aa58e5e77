//! Linear solvers and transforms. All work in `f64`, and none allocates in a solve.
//!
//! Factorisations run on one thread, because faer's threaded sums depend on the number of threads.

mod conjugate_gradient;
mod cosine;
pub(crate) mod dense;
mod fourier;
mod gauss_seidel;
mod lines;
mod multigrid;
mod partial_eigen;
mod quasi_definite;
mod ridge;
pub(crate) mod rows;
mod sparse;
mod sparse_sum;
mod spectral;

pub(crate) use conjugate_gradient::ConjugateGradient;
pub(crate) use cosine::{Cosine, laplacian_eigenvalues};
pub(crate) use fourier::{Complex, Fourier};
pub(crate) use gauss_seidel::symmetric_sweep;
pub(crate) use lines::along_axis;
pub(crate) use multigrid::Multigrid;
pub(crate) use partial_eigen::PartialEigen;
pub(crate) use quasi_definite::QuasiDefinite;
pub(crate) use ridge::Ridge;
pub(crate) use sparse::{SparseFactor, elimination_graph};
pub(crate) use sparse_sum::{FactoredSum, SparseSum};
pub(crate) use spectral::GramSpectrum;

/// The largest side of a dense matrix that is decomposed when the user has not asked for that.
pub(crate) const MAX_DENSE_SIDE: usize = 2500;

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
