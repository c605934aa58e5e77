//! The few positive eigenpairs of a symmetric matrix M that changes a little between calls.
//!
//! From the last eigenvectors X, a pass takes the Ritz pairs of M on the span of X, MX and M²X. The
//! error of the projection that they give is at most √2 times their residual ‖MX − XΛ‖, however small
//! the gaps between the eigenvalues are, provided that none is missed. Spare vectors watch for one that
//! is about to turn positive.

use crate::linsolve::dense::{self, Eigen, view};
use crate::{Archive, Result, kernel};

/// The blocks X, MX and M²X.
const BLOCKS: usize = 3;
/// The passes after which a whole decomposition is the cheaper way.
const MAX_PASSES: usize = 4;
const LEAST_SPARES: usize = 4;
/// The span may have at most this share of the matrix's side.
const LARGEST_SHARE: f64 = 0.45;
/// A unit vector that keeps less than this on being made orthogonal to the others is dropped.
const DEPENDENT: f64 = 1e-7;

#[derive(Debug, Default)]
pub(super) struct Subspace {
    side: usize,
    /// Orthonormal vectors, from the largest Ritz value down. It is empty while whole decompositions
    /// are cheaper.
    vectors: Vec<f64>,
    values: Vec<f64>,
    /// An orthonormal basis of the span, and M times it.
    basis: Vec<f64>,
    image: Vec<f64>,
    /// Room for a small matrix, and for a block of vectors.
    small: Vec<f64>,
    block: Vec<f64>,
    eigen: Eigen,
}

/// The vectors to keep for `rank` positive eigenvalues.
pub(super) fn width(rank: usize) -> usize {
    rank + LEAST_SPARES.max(rank / 5)
}

impl Subspace {
    pub fn new(side: usize) -> Self {
        Self { side, ..Self::default() }
    }

    pub fn pays(side: usize, rank: usize) -> bool {
        (BLOCKS * width(rank)) as f64 <= LARGEST_SHARE * side as f64
    }

    pub fn is_active(&self) -> bool {
        !self.vectors.is_empty()
    }

    /// The work of an update, in entries touched, if there are vectors to update.
    pub fn work(&self) -> Option<f64> {
        self.is_active().then(|| (self.side * (2 * self.vectors.len() + 10 * self.side)) as f64)
    }

    /// Starts from these leading eigenvectors, or stops if there are none.
    pub fn restart(&mut self, eigenvectors: &[f64]) {
        eigenvectors.clone_into(&mut self.vectors);
    }

    /// The positive eigenvalues of `sign·matrix` and their vectors, if a few passes find them with a
    /// residual of at most `allowed_error`.
    pub fn update(
        &mut self,
        matrix: &[f64],
        sign: f64,
        allowed_error: f64,
    ) -> Result<Option<(&[f64], &[f64])>> {
        for _ in 0..MAX_PASSES {
            let had = self.vectors.len() / self.side;
            self.span(matrix);
            let Some((rank, residual)) = self.take_ritz_pairs(sign)? else { break };
            if rank < had && residual <= allowed_error {
                return Ok(Some((&self.values[..rank], &self.vectors[..rank * self.side])));
            }
        }
        Ok(None)
    }

    /// Sets the basis and its image.
    fn span(&mut self, matrix: &[f64]) {
        let n = self.side;
        self.basis.clone_from(&self.vectors);
        self.image.clear();
        for block in 1..=BLOCKS {
            let start = self.image.len();
            let newest = view(&self.basis[start..], n, (self.basis.len() - start) / n);
            self.image.resize(self.basis.len(), 0.0);
            dense::multiply(view(matrix, n, n), newest, &mut self.image[start..]);
            if block < BLOCKS {
                self.block.clear();
                self.block.extend_from_slice(&self.image[start..]);
                // The second time removes what rounding left of the basis in the first.
                self.orthonormalize_block();
                self.orthonormalize_block();
                self.basis.extend_from_slice(&self.block);
            }
        }
    }

    /// Makes the block orthogonal to the basis, and then orthonormal.
    fn orthonormalize_block(&mut self) {
        let n = self.side;
        let (known, new) = (self.basis.len() / n, self.block.len() / n);
        let basis = view(&self.basis, n, known);
        let noise = f64::EPSILON * n as f64 * kernel::norm(&self.block);
        self.small.resize(known * new, 0.0);
        dense::multiply(basis.transpose(), view(&self.block, n, new), &mut self.small);
        dense::add_product(basis, view(&self.small, known, new), -1.0, &mut self.block);

        let mut kept = 0;
        for k in 0..new {
            self.block.copy_within(k * n..(k + 1) * n, kept * n);
            let (earlier, vector) = self.block[..(kept + 1) * n].split_at_mut(kept * n);
            let before = kernel::norm(vector);
            for other in earlier.chunks_exact(n) {
                kernel::axpy(-kernel::dot(other, vector), other, vector);
            }
            let length = kernel::norm(vector);
            if length > noise.max(DEPENDENT * before) {
                kernel::map([], vector, move |[], entry| entry / length);
                kept += 1;
            }
        }
        self.block.truncate(kept * n);
    }

    /// Keeps the leading Ritz pairs. Returns how many are positive and their residual, unless they
    /// have become too many.
    fn take_ritz_pairs(&mut self, sign: f64) -> Result<Option<(usize, f64)>> {
        let (n, size) = (self.side, self.basis.len() / self.side);
        let (basis, image) = (view(&self.basis, n, size), view(&self.image, n, size));
        self.small.resize(size * size, 0.0);
        dense::multiply(basis.transpose(), image, &mut self.small);
        // With this sign, the wanted pairs come first.
        self.small.iter_mut().for_each(|entry| *entry *= -sign);
        self.eigen.decompose(&self.small, size)?;

        let rank = self.eigen.values.partition_point(|&value| value < 0.0);
        if !Self::pays(n, rank) {
            return Ok(None);
        }
        let kept = width(rank).min(size);
        self.values.clear();
        self.values.extend(self.eigen.values[..kept].iter().map(|value| -value));
        self.vectors.resize(kept * n, 0.0);
        dense::multiply(basis, view(&self.eigen.vectors, size, kept), &mut self.vectors);
        self.block.resize(rank * n, 0.0);
        dense::multiply(image, view(&self.eigen.vectors, size, rank), &mut self.block);
        let pairs = self.vectors.chunks_exact(n).zip(&self.values);
        for (image, (vector, value)) in self.block.chunks_exact_mut(n).zip(pairs) {
            kernel::axpy(-sign * value, vector, image);
        }
        Ok(Some((rank, kernel::norm(&self.block))))
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.vector(&mut self.vectors);
        let fits = self.vectors.len().is_multiple_of(self.side.max(1));
        archive.check(fits, "a basis of eigenvectors");
        if !fits {
            self.vectors.clear();
        }
    }
}
