//! A sparse factor of MᵀWM. Short rows are multiplied out, and long ones stay rows of a
//! quasi-definite system, so that they cause no fill.

use super::{Diagonal, Part};
use crate::linsolve::{QuasiDefinite, SparseFactor};
use crate::{Error, Result};

/// The most entries in a row that is multiplied out.
const SHORT_ROW: usize = 6;
/// The shares of the diagonal that are tried in turn as a proximal term.
const SHIFTS: [f64; 4] = [0.0, 1e-13, 1e-10, 1e-7];
/// A pivot below this share of its diagonal entry has no correct digits.
const LEAST_PIVOT: f64 = 2e-14;
/// The same with long rows, whose own diagonal is lost when such a pivot is divided by.
const LEAST_PIVOT_BESIDE_ROWS: f64 = 2e-11;

#[derive(Debug)]
pub(super) struct SparseNormal {
    len: usize,
    system: QuasiDefinite,
    /// For each short row in turn, the places of the products of its pairs of entries.
    places: Vec<u32>,
    /// The place of each added entry, its column if it is on the diagonal, and its value.
    added: Vec<(usize, Option<usize>, f64)>,
    /// The index of each long row.
    long_rows: Vec<usize>,
    /// The diagonal that the short rows give.
    short_diagonal: Vec<f64>,
    rhs: Vec<f64>,
}

/// Calls `visit` with the index among all rows, the columns and the values of each short row.
#[inline]
fn for_each_short_row(parts: &[Part], mut visit: impl FnMut(usize, &[u32], &[f64])) {
    for Part { block, rows } in parts {
        if (0..rows.len()).any(|i| block.row_len(i) <= SHORT_ROW) {
            block.for_each_row(|i, columns, values| {
                if columns.len() <= SHORT_ROW {
                    visit(rows.start + i, columns, values);
                }
            });
        }
    }
}

/// The offsets and the sorted rows of the columns of the short rows' Gram matrix, above its diagonal,
/// with the `added` entries.
fn short_pattern(
    len: usize,
    parts: &[Part],
    added: &[(usize, usize, f64)],
) -> (Vec<usize>, Vec<usize>) {
    // A counting sort by column. `ends` holds each column's count at first, and then the place of
    // its next entry. Entries that several rows give are repeated until the last loop.
    let mut ends = vec![0; len];
    for_each_short_row(parts, |_, columns, _| {
        for (a, &j) in columns.iter().enumerate() {
            ends[j as usize] += a;
        }
    });
    let above = || added.iter().filter(|(i, j, _)| i < j);
    for &(_, j, _) in above() {
        ends[j] += 1;
    }
    let mut total = 0;
    for end in &mut ends {
        let count = *end;
        *end = total;
        total += count;
    }
    let mut repeated = vec![0; total];
    for_each_short_row(parts, |_, columns, _| {
        for (a, &j) in columns.iter().enumerate() {
            let end = &mut ends[j as usize];
            repeated[*end..][..a].copy_from_slice(&columns[..a]);
            *end += a;
        }
    });
    for &(i, j, _) in above() {
        repeated[ends[j]] = i as u32;
        ends[j] += 1;
    }
    let mut offsets = vec![0];
    let mut indices = Vec::new();
    let mut start = 0;
    for end in ends {
        let column = &mut repeated[start..end];
        start = end;
        column.sort_unstable();
        indices.extend(column.chunk_by(|a, b| a == b).map(|run| run[0] as usize));
        offsets.push(indices.len());
    }
    (offsets, indices)
}

impl SparseNormal {
    /// `added` is the upper triangle of a matrix that is added to MᵀWM.
    pub fn new(len: usize, parts: &[Part], added: &[(usize, usize, f64)]) -> Result<Self> {
        let (mut offsets, mut indices) = short_pattern(len, parts, added);
        let first_long = indices.len();
        let mut long_rows = Vec::new();
        let mut long_values = Vec::new();
        for Part { block, rows } in parts {
            block.for_each_row(|i, columns, values| {
                if columns.len() > SHORT_ROW {
                    long_rows.push(rows.start + i);
                    indices.extend(columns.iter().map(|&j| j as usize));
                    long_values.extend_from_slice(values);
                    offsets.push(indices.len());
                }
            });
        }
        let side = len + long_rows.len();
        let column = |j: usize| &indices[offsets[j]..offsets[j + 1]];
        let mut system = QuasiDefinite::new(side, column)?;
        for j in len..side {
            system.set_above_diagonal(
                j,
                &long_values[offsets[j] - first_long..offsets[j + 1] - first_long],
            );
        }
        let place =
            |i: usize, j: usize| system.places(j).start + column(j).partition_point(|&row| row < i);
        let mut places = Vec::new();
        for_each_short_row(parts, |_, columns, _| {
            for (a, &j) in columns.iter().enumerate() {
                places.extend(columns[..=a].iter().map(|&i| place(i as usize, j as usize) as u32));
            }
        });
        let added = added
            .iter()
            .map(|&(i, j, value)| (place(i, j), (i == j).then_some(j), value))
            .collect();
        let rhs = vec![0.0; if long_rows.is_empty() { 0 } else { side }];
        Ok(Self { len, system, places, added, long_rows, short_diagonal: vec![0.0; len], rhs })
    }

    pub fn factor(&self) -> &SparseFactor {
        &self.system.factor
    }

    /// The entries that a new factor touches.
    pub fn cost(&self) -> f64 {
        4.0 * self.factor().cost_in_solves() * self.factor().size() as f64
    }

    /// Factors with the least of the [`SHIFTS`] that gives sound pivots, and sets `diagonal`.
    pub fn refactor(
        &mut self,
        parts: &[Part],
        weights: &[f64],
        diagonal: &mut Diagonal,
    ) -> Result<()> {
        self.assemble(parts, weights);
        if self.long_rows.is_empty() {
            diagonal.entries.copy_from_slice(&self.short_diagonal);
        } else {
            diagonal.sum(parts, weights);
            for &(_, column, value) in &self.added {
                if let Some(j) = column {
                    diagonal.entries[j] += value;
                }
            }
        }
        diagonal.shift_empty_columns();
        let least = if self.long_rows.is_empty() { LEAST_PIVOT } else { LEAST_PIVOT_BESIDE_ROWS };
        for share in SHIFTS.into_iter().filter(|&share| share == 0.0 || share > least) {
            if share > 0.0 {
                diagonal.shifts.resize(self.len, 0.0);
                for (shift, entry) in diagonal.shifts.iter_mut().zip(&diagonal.entries) {
                    *shift = shift.max(share * entry);
                }
            }
            for (j, entry) in self.short_diagonal.iter().enumerate() {
                *self.system.diagonal_mut(j) = entry + diagonal.shifts.get(j).unwrap_or(&0.0);
            }
            // The long rows come after the columns, and their pivots must be negative.
            let is_sound = |(j, pivot): (usize, f64)| {
                diagonal.entries.get(j).map_or(pivot < 0.0, |entry| pivot > least * entry)
            };
            if self.system.factor()? && self.system.factor.pivots().all(is_sound) {
                return Ok(());
            }
        }
        Err(Error::Numerical("the G step's matrix could not be factored".into()))
    }

    /// Writes the weighted products of the short rows, and −1/w on the diagonal of each long row.
    fn assemble(&mut self, parts: &[Part], weights: &[f64]) {
        let end = self.len.checked_sub(1).map_or(0, |last| self.system.places(last).end + 1);
        let sums = &mut self.system.values[..end];
        sums.fill(0.0);
        for &(place, _, value) in &self.added {
            sums[place] += value;
        }
        let mut places = self.places.iter();
        for_each_short_row(parts, |row, _, values| {
            for (a, value) in values.iter().enumerate() {
                let scale = weights[row] * value;
                for (other, &place) in values[..=a].iter().zip(&mut places) {
                    sums[place as usize] += scale * other;
                }
            }
        });
        for (j, entry) in self.short_diagonal.iter_mut().enumerate() {
            *entry = *self.system.diagonal_mut(j);
        }
        for (j, &row) in (self.len..).zip(&self.long_rows) {
            *self.system.diagonal_mut(j) = -weights[row].max(f64::MIN_POSITIVE.sqrt()).recip();
        }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        if self.long_rows.is_empty() {
            return self.system.factor.solve(x);
        }
        self.rhs[..self.len].copy_from_slice(x);
        self.rhs[self.len..].fill(0.0);
        self.system.factor.solve(&mut self.rhs);
        x.copy_from_slice(&self.rhs[..self.len]);
    }
}
