//! A dense triangular factor of MᵀWM: by Cholesky's method, or by QR where that loses its digits.

use nalgebra::DMatrix;

use super::{Block, Diagonal, Part};
use crate::linsolve::dense::{Cholesky, add_gram};
use crate::validate::affordable;
use crate::{Result, kernel};

/// A Cholesky pivot below this share of its diagonal entry has too few correct digits.
const LEAST_PIVOT: f64 = 1e-11;
/// One below this share may be the rounding error of a singular matrix, which only QR can tell.
const CLEAR_PIVOT: f64 = 1e-7;
/// Weights that differ by less than this share count as equal. Each solve corrects the last one's error.
const SAME_WEIGHT: f64 = 1e-6;
/// The operations that a dense product does in the time that a solve takes to touch one entry.
const PRODUCT_SPEED: f64 = 8.0;
/// The entries of the panel in which rows are gathered, so that it stays in cache.
const PANEL_SIZE: usize = 1 << 16;
/// A dense product over fewer rows than this is inefficient.
const LEAST_PANEL_HEIGHT: usize = 256;

#[derive(Debug)]
pub(super) struct DenseNormal {
    len: usize,
    first_weights: Vec<f64>,
    /// For each dense part, the Gram matrix with unit weights, and with the first weights.
    grams: Vec<[Option<Vec<f64>>; 2]>,
    /// Whether each column is a combination of the others.
    is_dependent: Vec<bool>,
    /// The lower triangle.
    sum: Vec<f64>,
    cholesky: Cholesky,
    panel: Panel,
}

/// The cost of a factor, when the weights of these parts are new.
pub(super) fn cost(len: usize, changing: &[Part]) -> f64 {
    let dense_rows = changing.iter().filter(|part| matches!(part.block, Block::Dense(_)));
    let rows: usize = dense_rows.map(|part| part.rows.len()).sum();
    let (rows, len) = (rows as f64, len as f64);
    len * len * (3.0 + (rows + len / 3.0) / PRODUCT_SPEED)
}

impl DenseNormal {
    pub fn new(len: usize, parts: &[Part], weights: &[f64], precision: f64) -> Result<Self> {
        affordable("the dense system", &[len, len, parts.len() + 2])?;
        let mut normal = Self {
            len,
            first_weights: weights.to_vec(),
            grams: vec![[None, None]; parts.len()],
            is_dependent: vec![false; len],
            sum: vec![0.0; len * len],
            cholesky: Cholesky::default(),
            panel: Panel::default(),
        };
        // An identity among the rows makes every column independent.
        if parts.iter().any(|part| matches!(part.block, Block::Identity(_))) {
            return Ok(normal);
        }
        let mut diagonal = Diagonal { entries: vec![0.0; len], shifts: Vec::new() };
        let is_accurate = normal.try_cholesky(parts, weights, &mut diagonal);
        if !(is_accurate && normal.pivots_reach(CLEAR_PIVOT, &diagonal)) {
            affordable("the dense system", &[len, weights.len()])?;
            normal.is_dependent = find_dependent(len, parts, weights, precision);
        }
        Ok(normal)
    }

    pub fn factor(&mut self, parts: &[Part], weights: &[f64], diagonal: &mut Diagonal) {
        if !self.try_cholesky(parts, weights, diagonal) {
            self.orthogonalize(parts, weights, diagonal);
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.cholesky.solve(x);
    }

    /// Sets `diagonal`, and returns whether the factor is accurate.
    fn try_cholesky(&mut self, parts: &[Part], weights: &[f64], diagonal: &mut Diagonal) -> bool {
        let n = self.len;
        self.sum.fill(0.0);
        for (index, part) in parts.iter().enumerate() {
            self.add_part(index, part, weights);
        }
        for (j, entry) in diagonal.entries.iter_mut().enumerate() {
            *entry = self.sum[j * n + j];
        }
        diagonal.fill_gaps();
        if self.is_dependent.contains(&true) {
            let shifts = diagonal.entries.iter().zip(&self.is_dependent);
            diagonal
                .shifts
                .extend(shifts.map(|(entry, &is_dependent)| entry * f64::from(is_dependent)));
        }
        let is_definite = self.cholesky.factor(n, |j, column| {
            column.copy_from_slice(&self.sum[j * n..][j..n]);
            column[0] += diagonal.shifts.get(j).unwrap_or(&0.0);
        });
        is_definite && self.pivots_reach(LEAST_PIVOT, diagonal)
    }

    fn pivots_reach(&self, share: f64, diagonal: &Diagonal) -> bool {
        self.cholesky.pivots().zip(&diagonal.entries).all(|(pivot, entry)| pivot >= share * entry)
    }

    /// Adds one part's share of MᵀWM to the sum.
    fn add_part(&mut self, index: usize, Part { block, rows }: &Part, weights: &[f64]) {
        let n = self.len;
        let weights = &weights[rows.clone()];
        let Block::Dense(matrix) = block else {
            return add_sparse_gram(block, weights, n, &mut self.sum);
        };
        // The weights are written as least·base + excess, where the base's Gram matrix is stored. Only
        // rows with an excess need new products. No excess is negative, so nothing is ever subtracted.
        let first = &self.first_weights[rows.clone()];
        let is_uniform = weights.iter().all(|&weight| weight == weights[0]);
        let base = |i: usize| if is_uniform { 1.0 } else { first[i] };
        let least = (0..weights.len()).map(|i| weights[i] / base(i)).fold(f64::INFINITY, f64::min);
        let excess = |i: usize| {
            let excess = weights[i] - least * base(i);
            if excess > SAME_WEIGHT * weights[i] { excess } else { 0.0 }
        };
        let rows_with_excess = (0..weights.len()).filter(|&i| excess(i) > 0.0).count();
        if 2 * rows_with_excess > weights.len() {
            return self.panel.add_gram(matrix, |i| weights[i], &mut self.sum);
        }
        let stored = self.grams[index][usize::from(!is_uniform)].get_or_insert_with(|| {
            let mut gram = vec![0.0; n * n];
            self.panel.add_gram(matrix, base, &mut gram);
            gram
        });
        kernel::axpy(least, stored, &mut self.sum);
        self.panel.add_gram(matrix, excess, &mut self.sum);
    }

    /// Factors W^½M by modified Gram-Schmidt, whose triangle is as accurate as Householder's. A dependent
    /// column gets its proximal term.
    fn orthogonalize(&mut self, parts: &[Part], weights: &[f64], diagonal: &Diagonal) {
        let height = weights.len().max(1);
        let mut columns = weighted_columns(self.len, parts, weights);
        self.cholesky.set_factor(self.len, |j, factor| {
            let (column, later) = columns[j * height..].split_at_mut(height);
            let length = kernel::norm(column);
            if self.is_dependent[j] || length == 0.0 {
                factor.fill(0.0);
                factor[0] = diagonal.entries[j].sqrt();
                return;
            }
            factor[0] = length;
            for (other, entry) in later.chunks_exact_mut(height).zip(&mut factor[1..]) {
                *entry = kernel::dot(column, other) / length;
                kernel::axpy(-*entry / length, column, other);
            }
        });
    }
}

/// Adds Σ wᵢmᵢmᵢᵀ to the lower triangle of the n × n matrix `out`, one row mᵢ at a time.
fn add_sparse_gram(block: &Block, weights: &[f64], n: usize, out: &mut [f64]) {
    block.for_each_row(|i, columns, values| {
        for (a, (&j, value)) in columns.iter().zip(values).enumerate() {
            let column = &mut out[j as usize * n..][..n];
            let scale = weights[i] * value;
            for (&k, other) in columns[a..].iter().zip(&values[a..]) {
                column[k as usize] += scale * other;
            }
        }
    });
}

/// W^½M, by columns of at least one entry.
fn weighted_columns(len: usize, parts: &[Part], weights: &[f64]) -> Vec<f64> {
    let height = weights.len().max(1);
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let mut columns = vec![0.0; height * len];
    for Part { block, rows } in parts {
        block.for_each_entry(|i, j, value| {
            columns[j * height + rows.start + i] = roots[rows.start + i] * value
        });
    }
    columns
}

/// Whether each column is a combination of the others that are kept, up to `precision` of its length.
///
/// The column with the most left of it is always taken next, so those that are kept are well conditioned.
fn find_dependent(len: usize, parts: &[Part], weights: &[f64], precision: f64) -> Vec<bool> {
    let mut entries = weighted_columns(len, parts, weights);
    let columns = entries.chunks_exact_mut(weights.len().max(1)).enumerate();
    let mut rest: Vec<_> = columns.map(|(j, column)| (j, kernel::norm(column), column)).collect();
    let mut is_dependent = vec![true; len];
    loop {
        let shares = rest.iter().map(|(_, length, column)| kernel::norm(column) / length);
        let independent = shares.enumerate().filter(|(_, share)| *share > precision);
        let Some((next, _)) = independent.min_by(|a, b| b.1.total_cmp(&a.1)) else {
            return is_dependent;
        };
        let (j, _, column) = rest.remove(next);
        is_dependent[j] = false;
        let square = kernel::dot(column, column);
        for (_, _, other) in &mut rest {
            kernel::axpy(-kernel::dot(column, other) / square, column, other);
        }
    }
}

/// Room for a few weighted rows at a time.
#[derive(Debug, Default)]
struct Panel {
    rows: Vec<(usize, f64)>,
    entries: Vec<f64>,
}

impl Panel {
    /// Adds Σ weight(i)·mᵢmᵢᵀ to the lower triangle of `out`, skipping the rows of weight 0.
    fn add_gram(&mut self, matrix: &DMatrix<f64>, weight: impl Fn(usize) -> f64, out: &mut [f64]) {
        let (m, n) = matrix.shape();
        self.rows.clear();
        self.rows.reserve(m);
        self.rows.extend((0..m).map(|i| (i, weight(i).sqrt())).filter(|(_, root)| *root > 0.0));
        let height = (PANEL_SIZE / n.max(1)).max(LEAST_PANEL_HEIGHT).min(m.max(1));
        for rows in self.rows.chunks(height) {
            self.entries.clear();
            self.entries.reserve(height * n);
            for column in matrix.as_slice().chunks_exact(m) {
                self.entries.extend(rows.iter().map(|&(i, root)| root * column[i]));
            }
            add_gram(&self.entries, rows.len(), n, out);
        }
    }
}
