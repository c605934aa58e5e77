//! A semidefinite matrix that has given entries on the cliques of a chordal graph.

use nalgebra::DMatrix;

use super::cliques::Clique;
use crate::Result;
use crate::cones::triangle;
use crate::linsolve::dense::Eigen;

/// The share of the largest diagonal entry by which each clique is made definite.
const MARGIN: f64 = 1e-12;

/// Fills in the entries of `packed` that lie in no clique.
///
/// The cliques agree on the entries that they share only to the tolerance. So the diagonal first grows
/// by enough to make each of them definite. Then, from the root down, a clique's own vertices N are
/// joined to the earlier ones R through those that it shares, S: X_NR = X_NS·X_SS⁻¹·X_SR.
pub(super) fn complete(side: usize, cliques: &[Clique], packed: &mut [f64]) -> Result<()> {
    let mut matrix = crate::models::conic::unpack(packed)?;
    let block = |matrix: &DMatrix<f64>, rows: &[usize], columns: &[usize]| {
        DMatrix::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
    };
    let mut least = 0.0_f64;
    for clique in cliques {
        let vertices = [&clique.shared[..], &clique.own].concat();
        let eigen = Eigen::of(block(&matrix, &vertices, &vertices).as_slice(), vertices.len())?;
        least = least.min(eigen.values[0]);
    }
    let shift = MARGIN * matrix.diagonal().amax() - 2.0 * least;
    (0..side).for_each(|i| matrix[(i, i)] += shift);

    let (mut earlier, mut is_shared) = (Vec::new(), vec![false; side]);
    for Clique { own, shared } in cliques {
        if let Some(factor) = block(&matrix, shared, shared).cholesky() {
            shared.iter().for_each(|&vertex| is_shared[vertex] = true);
            let rest: Vec<usize> =
                earlier.iter().copied().filter(|&k: &usize| !is_shared[k]).collect();
            shared.iter().for_each(|&vertex| is_shared[vertex] = false);
            let joined = factor.solve(&block(&matrix, shared, own)).transpose()
                * block(&matrix, shared, &rest);
            for (k, &j) in rest.iter().enumerate() {
                for (&i, &entry) in own.iter().zip(&joined.column(k)) {
                    (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
                }
            }
        }
        earlier.extend_from_slice(own);
    }
    triangle::pack(matrix.as_slice(), side, packed);
    Ok(())
}
