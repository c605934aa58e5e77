//! The ways to solve the G step.

use std::fmt;

/// How a [`Composite`](super::Composite) solves its G step, `(H + τ Σ wᵢBᵢᵀBᵢ)u = b`.
///
/// Unless told otherwise, the builder takes the one that looks cheapest. A large model whose sparse factor looks dear
/// begins with conjugate gradients, and moves to that factor once they have cost as much.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// There is no system: every term acts on u itself, and one of them is G.
    Prox,
    /// The matrix is diagonal.
    Diagonal,
    /// The cosine transform diagonalises every operator's AᵀA.
    Cosine,
    /// The Fourier transform does.
    Fourier,
    /// One wide dense matrix and multiples of the identity. One eigendecomposition serves every τ.
    Spectral,
    /// A dense Cholesky factor.
    DenseCholesky,
    /// A sparse Cholesky factor, with a fill-reducing ordering.
    SparseCholesky,
    /// Preconditioned conjugate gradients from the last u. A large model takes only a few steps an iteration. It
    /// always applies.
    ConjugateGradient,
    /// One symmetric Gauss-Seidel sweep an iteration.
    GaussSeidel,
    /// One gradient step an iteration. It always applies.
    Linearized,
    /// A diagonal plus a few long rows, by a dense Cholesky factor with one side for each of those rows.
    SchurComplement,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Prox => "prox",
            Self::Diagonal => "diagonal",
            Self::Cosine => "cosine transform",
            Self::Fourier => "Fourier transform",
            Self::Spectral => "spectral",
            Self::DenseCholesky => "dense Cholesky",
            Self::SparseCholesky => "sparse Cholesky",
            Self::ConjugateGradient => "conjugate gradients",
            Self::GaussSeidel => "Gauss-Seidel",
            Self::Linearized => "linearised",
            Self::SchurComplement => "Schur complement",
        })
    }
}
