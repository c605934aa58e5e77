//! A diagonal D plus a few long rows A, by a dense factor of their Schur complement S = W⁻¹ + AD⁻¹Aᵀ:
//!
//! ```text
//! (D + AᵀWA)⁻¹r = D⁻¹(r − Aᵀν),   where Sν = AD⁻¹r.
//! ```

use nalgebra::DMatrix;

use super::{Block, CompressedRows, Diagonal, Part};
use crate::Result;
use crate::kernel::{self, dense::project_and_expand};
use crate::linsolve::dense::{Cholesky, add_outer, view};
use crate::validate::affordable;

/// An unknown that is in long rows only, such as an intercept, has no entry in D. It gets a proximal term with this
/// share of its whole diagonal entry, which leaves S half of its digits. Each solve corrects the last one's error.
const FREE_SHARE: f64 = 1e-8;
/// The least share for any other unknown.
const LEAST_SHARE: f64 = 1e-11;
/// The columns of the dense rows that are multiplied out at a time.
const PANEL_WIDTH: usize = 256;
/// The operations that a dense product does in the time that a solve takes to touch one entry.
const PRODUCT_SPEED: f64 = 16.0;

#[derive(Debug)]
pub(super) struct Schur {
    /// The dense parts, with the largest first. Their rows are the first of S.
    dense_parts: Vec<usize>,
    dense_height: usize,
    /// The index among all rows of each row of S.
    long_rows: Vec<usize>,
    /// The columns of the other long rows.
    sparse_columns: CompressedRows,
    /// Each unknown that has no entry in D, with its column of A.
    free: Vec<(usize, Vec<f64>)>,
    /// D⁻¹.
    compliance: Vec<f64>,
    /// The lower triangle of AD⁻¹Aᵀ without the free unknowns, and the D⁻¹ that it is for. A new W alone keeps it.
    gram: Vec<f64>,
    gram_compliance: Vec<f64>,
    cholesky: Cholesky,
    /// Room for some scaled columns of the dense rows, for their product, and for ν.
    panel: Vec<f64>,
    corner: Vec<f64>,
    multipliers: Vec<f64>,
}

/// The number of rows with several entries, and the unknowns that are in no other row.
pub(super) fn long_rows_and_free_unknowns(len: usize, parts: &[Part]) -> (usize, Vec<usize>) {
    let (mut count, mut is_free) = (0, vec![true; len]);
    for Part { block, rows } in parts {
        if matches!(block, Block::Dense(_)) {
            count += rows.len();
            continue;
        }
        block.for_each_row(|_, columns, values| match (columns, values) {
            ([], _) => {}
            ([j], [value]) => is_free[*j as usize] &= *value == 0.0,
            _ => count += 1,
        });
    }
    (count, (0..len).filter(|&j| is_free[j]).collect())
}

fn dense(part: &Part) -> Option<&DMatrix<f64>> {
    if let Block::Dense(matrix) = &part.block { Some(matrix) } else { None }
}

impl Schur {
    pub fn new(len: usize, parts: &[Part]) -> Result<Self> {
        let (side, free) = long_rows_and_free_unknowns(len, parts);
        affordable("the Schur complement", &[side, 3 * side + free.len()])?;
        let mut dense_parts: Vec<usize> =
            (0..parts.len()).filter(|&k| dense(&parts[k]).is_some()).collect();
        dense_parts.sort_by_key(|&k| std::cmp::Reverse(parts[k].rows.len()));
        let mut long_rows: Vec<usize> =
            dense_parts.iter().flat_map(|&k| parts[k].rows.clone()).collect();
        let dense_height = long_rows.len();
        let mut sparse_rows = Vec::new();
        for Part { block, rows } in parts {
            let Block::Sparse(block) = block else { continue };
            for i in (0..rows.len()).filter(|&i| block.row(i).0.len() > 1) {
                long_rows.push(rows.start + i);
                sparse_rows.push(block.row(i));
            }
        }
        let sparse_columns = CompressedRows::from_entries(len, sparse_rows.len(), || {
            sparse_rows.iter().enumerate().flat_map(|(i, (columns, values))| {
                columns.iter().zip(*values).map(move |(&j, &value)| (j as usize, i, value))
            })
        });
        let column_of = |j: usize| {
            let mut column = vec![0.0; parts.last().map_or(0, |part| part.rows.end)];
            parts.iter().for_each(|part| part.block.column(j, &mut column[part.rows.clone()]));
            (j, long_rows.iter().map(|&row| column[row]).collect())
        };
        Ok(Self {
            free: free.into_iter().map(column_of).collect(),
            dense_parts,
            dense_height,
            long_rows,
            sparse_columns,
            compliance: vec![0.0; len],
            gram: vec![0.0; side * side],
            gram_compliance: vec![f64::NAN; len],
            cholesky: Cholesky::default(),
            panel: Vec::with_capacity(dense_height * PANEL_WIDTH.min(len)),
            corner: vec![0.0; dense_height * dense_height],
            multipliers: vec![0.0; side],
        })
    }

    pub fn side(&self) -> usize {
        self.long_rows.len()
    }

    /// The cost of a new factor, with or without a new D.
    pub fn cost(&self, has_new_diagonal: bool) -> f64 {
        let (side, height) = (self.side() as f64, self.dense_height as f64);
        let (len, entries) = (self.compliance.len() as f64, self.sparse_columns.size() as f64);
        let of_gram = height * height * len / PRODUCT_SPEED + entries * (height + entries / len);
        let of_factor = height * len + entries + side * side * (1.0 + side / (3.0 * PRODUCT_SPEED));
        of_factor + if has_new_diagonal { of_gram } else { 0.0 }
    }

    /// The part that [`solve`](Self::solve) multiplies by itself, so that it comes from memory twice and not four times.
    pub fn fused_part(&self) -> Option<usize> {
        self.dense_parts.first().copied()
    }

    /// Factors S for these weights, and sets `diagonal`.
    pub fn factor(
        &mut self,
        parts: &[Part],
        weights: &[f64],
        diagonal: &mut Diagonal,
    ) -> Result<()> {
        let own = &mut self.compliance;
        diagonal.sum_in_two(parts, weights, own);
        for Part { block, rows } in parts {
            if let Block::Sparse(_) = block
                && !block.is_diagonal()
            {
                block.for_each_row(|i, columns, values| {
                    if let ([j], [value]) = (columns, values) {
                        own[*j as usize] += weights[rows.start + i] * value * value;
                    }
                });
            }
        }
        diagonal.shifts.extend(own.iter().zip(&diagonal.entries).map(|(&own, &whole)| {
            let share = if own == 0.0 { FREE_SHARE } else { LEAST_SHARE };
            if whole == 0.0 { 1.0 } else { (share * whole - own).max(0.0) }
        }));
        diagonal.fill_gaps();
        kernel::map([&diagonal.shifts], own, |[shift], own| (own + shift).recip());

        self.free.iter().for_each(|&(j, _)| self.gram_compliance[j] = self.compliance[j]);
        if self.gram_compliance != self.compliance {
            self.gram_compliance.copy_from_slice(&self.compliance);
            self.free.iter().for_each(|&(j, _)| self.gram_compliance[j] = 0.0);
            self.multiply_out(parts);
        }
        let side = self.side();
        self.cholesky.factor_with_floor(side, |i, column, floor| {
            column.copy_from_slice(&self.gram[i * side..][i..side]);
            for (j, free) in &self.free {
                kernel::axpy(self.compliance[*j] * free[i], &free[i..], column);
            }
            column[0] += weights[self.long_rows[i]].recip().max(floor * column[0]);
        })
    }

    /// Sets `gram` from `gram_compliance`.
    fn multiply_out(&mut self, parts: &[Part]) {
        let (side, height) = (self.side(), self.dense_height);
        let dense_column = |j: usize| {
            let matrices = self.dense_parts.iter().filter_map(|&k| dense(&parts[k]));
            matrices.map(move |matrix| &matrix.as_slice()[j * matrix.nrows()..][..matrix.nrows()])
        };
        self.gram.fill(0.0);
        if height > 0 {
            self.corner.fill(0.0);
            for (panel, compliances) in self.gram_compliance.chunks(PANEL_WIDTH).enumerate() {
                self.panel.clear();
                for (j, compliance) in (panel * PANEL_WIDTH..).zip(compliances) {
                    let root = compliance.sqrt();
                    for piece in dense_column(j) {
                        self.panel.extend(piece.iter().map(|entry| root * entry));
                    }
                }
                add_outer(view(&self.panel, height, compliances.len()), 1.0, &mut self.corner);
            }
            for (column, own) in self.gram.chunks_exact_mut(side).zip(self.corner.chunks(height)) {
                column[..height].copy_from_slice(own);
            }
        }
        for (j, compliance) in self.gram_compliance.iter().enumerate() {
            let (rows, values) = self.sparse_columns.row(j);
            for (a, (&row, value)) in rows.iter().zip(values).enumerate() {
                let (row, scale) = (height + row as usize, compliance * value);
                for (i, entry) in dense_column(j).flatten().enumerate() {
                    self.gram[i * side + row] += scale * entry;
                }
                for (&later, other) in rows[a..].iter().zip(&values[a..]) {
                    self.gram[row * side + height + later as usize] += scale * other;
                }
            }
        }
    }

    /// Replaces the negative gradient `step` by the Newton step from `x`. It lacks the share of the fused part, whose
    /// `forces` are added here, and whose `image` is set for the new x. `scratch` is like x.
    pub fn solve(
        &mut self,
        parts: &[Part],
        [forces, x]: [&[f64]; 2],
        [step, image, scratch]: [&mut [f64]; 3],
    ) {
        let fused = self.fused_part().and_then(|k| Some((dense(&parts[k])?, &parts[k].rows)));
        let others = || self.dense_parts.iter().skip(1).map(|&k| &parts[k]);
        let (compliance, nu) = (&self.compliance[..], &mut self.multipliers[..]);
        let fused_height = fused.map_or(0, |(_, rows)| rows.len());

        // step ← D⁻¹r, and ν ← S⁻¹·A·step
        if let Some((matrix, rows)) = fused {
            let scaled = |j: usize, force: f64| {
                step[j] = compliance[j] * (step[j] + force);
                step[j]
            };
            let out = &mut nu[..fused_height];
            project_and_expand(matrix.as_slice(), &forces[rows.clone()], scaled, out);
        } else {
            kernel::map([compliance], step, |[compliance], slope| compliance * slope);
        }
        let mut start = fused_height;
        for Part { block, rows } in others() {
            block.product(step, &mut nu[start..][..rows.len()]);
            start += rows.len();
        }
        nu[start..].fill(0.0);
        if start < nu.len() {
            self.sparse_columns.add_by_column(step, |value| value, &mut nu[start..]);
        }
        self.cholesky.solve(nu);

        // step ← step − D⁻¹Aᵀν
        let subtract = |pull: &[f64], step: &mut [f64]| {
            kernel::map([compliance, pull], step, |[compliance, pull], step| {
                step - compliance * pull
            })
        };
        if start < nu.len() {
            self.sparse_columns.product(&nu[start..], scratch);
            subtract(scratch, step);
        }
        let mut start = fused_height;
        for matrix in others().filter_map(dense) {
            let own = &nu[start..][..matrix.nrows()];
            kernel::dense::transposed_product(matrix.as_slice(), own, scratch);
            subtract(scratch, step);
            start += matrix.nrows();
        }
        if let Some((matrix, rows)) = fused {
            let moved = |j: usize, pull: f64| {
                step[j] -= compliance[j] * pull;
                x[j] + step[j]
            };
            let out = &mut image[rows.clone()];
            project_and_expand(matrix.as_slice(), &nu[..fused_height], moved, out);
        }
    }
}
