//! The semidefinite relaxation of the maximum cut of a graph, and a cut rounded from it.
//!
//! With the graph's Laplacian L, the cut that signs s make weighs sᵀLs/4. Any x for which
//! Diag(x) − L/4 is semidefinite bounds that by Σ xᵢ. The dual variable of the least such bound is a
//! matrix of inner products of unit vectors, one for each vertex, and a random hyperplane cuts those.

use admm::Result;
use admm::models::conic::{Cone, Conic, ConicBuilder, pack, packed_entry, unpack};
use admm::nalgebra::{DMatrix, DVector};
use admm::nalgebra_sparse::CooMatrix;

use crate::support::data::Random;

/// The hyperplanes to try.
const ROUNDINGS: usize = 200;

pub struct Graph {
    laplacian: DMatrix<f64>,
}

impl Graph {
    /// Each pair of vertices is joined with this chance.
    pub fn random(vertices: usize, chance: f64, random: &mut Random) -> Self {
        let mut laplacian = DMatrix::zeros(vertices, vertices);
        for (i, j) in (0..vertices).flat_map(|i| (0..i).map(move |j| (i, j))) {
            if random.uniform() < chance {
                (laplacian[(i, j)], laplacian[(j, i)]) = (-1.0, -1.0);
                laplacian[(i, i)] += 1.0;
                laplacian[(j, j)] += 1.0;
            }
        }
        Self { laplacian }
    }

    pub fn edges(&self) -> f64 {
        self.laplacian.trace() / 2.0
    }

    pub fn relaxation(&self) -> Result<ConicBuilder<f64>> {
        let n = self.laplacian.nrows();
        let offset = pack(&(&self.laplacian / -4.0))?;
        let mut diagonal = CooMatrix::new(offset.len(), n);
        for i in 0..n {
            if let Some((row, factor)) = packed_entry(n, i, i) {
                diagonal.push(row, i, factor);
            }
        }
        Ok(Conic::builder(&vec![1.0; n], diagonal, &offset, vec![Cone::Semidefinite(n)]))
    }

    /// The weight of the best of several cuts that are rounded from the relaxation's dual variables.
    pub fn rounded_cut(&self, duals: &[f64], random: &mut Random) -> Result<f64> {
        let eigen = unpack(duals)?.symmetric_eigen();
        let lengths = eigen.eigenvalues.map(|value| value.max(0.0).sqrt());
        let cuts = (0..ROUNDINGS).map(|_| {
            let normal = DVector::from_vec(random.vector(lengths.len()));
            let signs = (&eigen.eigenvectors * lengths.component_mul(&normal)).map(f64::signum);
            signs.dot(&(&self.laplacian * &signs)) / 4.0
        });
        Ok(cuts.fold(0.0, f64::max))
    }
}
