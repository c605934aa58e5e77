//! Dense Gram matrices of chosen columns.

use nalgebra_sparse::CscMatrix;

use super::Matrix;
use crate::{kernel, linsolve};

impl Matrix {
    /// `A_Sᵀ·diag(weights)·A_S` for the columns S, whole and by columns.
    pub(crate) fn gram(&self, columns: &[usize], weights: Option<&[f64]>) -> Vec<f64> {
        let (rows, k) = (self.nrows(), columns.len());
        let mut gram = vec![0.0; k * k];
        match self {
            Self::Sparse(sparse) => sparse_gram(sparse, columns, weights, &mut gram),
            Self::Dense(dense)
                if weights.is_none() && columns.iter().copied().eq(0..self.ncols()) =>
            {
                linsolve::dense::add_gram(dense.as_slice(), rows, k, &mut gram);
            }
            Self::Dense(_) => {
                // Rows go in panels, so that the copy stays in cache and small beside the data.
                let height = ((1 << 17) / k.max(1)).max(256);
                let roots: Option<Vec<f64>> =
                    weights.map(|weights| weights.iter().map(|w| w.sqrt()).collect());
                let mut panel = Vec::with_capacity(height.min(rows) * k);
                for start in (0..rows).step_by(height) {
                    let range = start..rows.min(start + height);
                    panel.clear();
                    for &j in columns {
                        let filled = panel.len();
                        panel.extend_from_slice(&self.column_values(j)[range.clone()]);
                        if let Some(roots) = &roots {
                            kernel::map(
                                [&roots[range.clone()]],
                                &mut panel[filled..],
                                |[root], x| root * x,
                            );
                        }
                    }
                    linsolve::dense::add_gram(&panel, range.len(), k, &mut gram);
                }
            }
        }
        linsolve::dense::mirror_lower(&mut gram, k);
        gram
    }

    /// `AᵀA`.
    pub(crate) fn full_gram(&self) -> Vec<f64> {
        self.gram(&(0..self.ncols()).collect::<Vec<_>>(), None)
    }
}

/// Fills the lower triangle, as a sum over the rows of their outer products.
fn sparse_gram(
    matrix: &CscMatrix<f64>,
    columns: &[usize],
    weights: Option<&[f64]>,
    gram: &mut [f64],
) {
    let (offsets, indices, values) = matrix.csc_data();
    let mut next = vec![0_usize; matrix.nrows() + 1];
    for &j in columns {
        indices[offsets[j]..offsets[j + 1]].iter().for_each(|&i| next[i + 1] += 1);
    }
    for i in 0..matrix.nrows() {
        next[i + 1] += next[i];
    }
    let mut by_row = vec![(0, 0.0); next[matrix.nrows()]];
    for (slot, &j) in columns.iter().enumerate() {
        for entry in offsets[j]..offsets[j + 1] {
            by_row[next[indices[entry]]] = (slot, values[entry]);
            next[indices[entry]] += 1;
        }
    }
    let (k, mut start) = (columns.len(), 0);
    for (i, &end) in next[..matrix.nrows()].iter().enumerate() {
        let (row, weight) = (&by_row[start..end], weights.map_or(1.0, |weights| weights[i]));
        for (position, &(a, value)) in row.iter().enumerate() {
            let (column, scale) = (&mut gram[a * k..][..k], weight * value);
            row[position..].iter().for_each(|&(b, other)| column[b] += scale * other);
        }
        start = end;
    }
}
