//! Choosing how to solve with MᵀWM, by cost.
//!
//! An ordering can cost more than a whole solve by conjugate gradients, so the fill is first guessed from a search of
//! the pattern. Where a factor looks dear, conjugate gradients begin. They buy the ordering once they have spent what it
//! may cost, and give way to the factor once they have spent what a solve's factors would. Whichever is right, the
//! loss is then a bounded multiple.

use super::schur::long_rows_and_free_unknowns;
use super::{Block, CompressedRows, Part, Storage};
use crate::linsolve::MAX_DENSE_SIDE;

/// With fewer entries or fewer unknowns, any factor is cheap.
const FEWEST_ENTRIES: usize = 10_000;
const FEWEST_UNKNOWNS: usize = 500;
/// A dense factor is taken if its side² is at most this many times the entries in the rows.
const DENSE_SHARE: usize = 4;
/// Rows that are all stored as sparse keep a sparse factor up to this many entries in the average column.
const MOST_SPARSE_COLUMN_ENTRIES: usize = 8;
/// Each unknown without a diagonal entry adds a product to every factor of a Schur complement.
const MOST_FREE_UNKNOWNS: usize = 32;
/// A pattern whose separators are this small is factored at once.
const NARROW: usize = 150;
/// A row or a column with this many times √len entries is eliminated last, as the ordering does.
const LONG_LINE: f64 = 10.0;
/// An ordering touches each entry about this many times, and once more for each unknown in a separator.
const ORDERING_PASSES: usize = 500;

pub(crate) fn entries(parts: &[Part]) -> usize {
    parts.iter().map(|part| part.block.size()).sum()
}

/// Whether the choice is worth a survey of the pattern.
pub(crate) fn is_large(len: usize, parts: &[Part]) -> bool {
    len >= FEWEST_UNKNOWNS && entries(parts) >= FEWEST_ENTRIES
}

impl Storage {
    /// The one to begin with. Conjugate gradients are chosen only if the solves `may_be_inexact`.
    pub fn cheapest(len: usize, parts: &[Part], may_be_inexact: bool) -> Self {
        if parts.iter().all(|part| part.block.is_diagonal()) {
            return Self::Diagonal;
        }
        let entries = entries(parts);
        let is_full = |side: usize| {
            side <= 2 * MAX_DENSE_SIDE && side * side <= DENSE_SHARE.saturating_mul(entries)
        };
        let is_large = is_large(len, parts);
        if is_large {
            let (long_rows, free) = long_rows_and_free_unknowns(len, parts);
            if 2 * long_rows <= len && is_full(long_rows) && free.len() <= MOST_FREE_UNKNOWNS {
                return Self::Schur;
            }
        }
        let has_dense_part = parts.iter().any(|part| matches!(part.block, Block::Dense(_)));
        if is_full(len) && (has_dense_part || entries > MOST_SPARSE_COLUMN_ENTRIES * len) {
            return Self::Dense;
        }
        let separator = if is_large && may_be_inexact { separator(len, parts) } else { 0 };
        if separator <= NARROW {
            return Self::Sparse;
        }
        Self::Iterative { patience: entries as f64 * (ORDERING_PASSES + separator) as f64 }
    }
}

/// About the unknowns that a factor must couple at once: the widest level of a breadth-first search, which separates
/// the levels before it from those after it, and the long rows and columns that the search leaves out.
fn separator(len: usize, parts: &[Part]) -> usize {
    let longest = (LONG_LINE * (len as f64).sqrt()) as usize;
    let (mut rows, mut long_lines) = (Vec::new(), 0);
    for part in parts.iter().filter(|part| !part.block.is_diagonal()) {
        let Block::Sparse(block) = &part.block else {
            long_lines += part.rows.len();
            continue;
        };
        for (columns, _) in (0..block.height()).map(|i| block.row(i)) {
            long_lines += usize::from(columns.len() > longest);
            rows.extend((2..=longest).contains(&columns.len()).then_some(columns));
        }
    }
    let by_columns = CompressedRows::from_entries(len, rows.len(), || {
        let rows = rows.iter().enumerate();
        rows.flat_map(|(i, columns)| columns.iter().map(move |&j| (j as usize, i, 0.0)))
    });
    let mut is_reached: Vec<bool> = (0..len).map(|j| by_columns.row(j).0.len() > longest).collect();
    long_lines += is_reached.iter().filter(|&&is_long| is_long).count();

    let (mut level, mut next, mut widest) = (Vec::new(), Vec::new(), 0);
    for start in 0..len {
        if !std::mem::replace(&mut is_reached[start], true) {
            level.push(start as u32);
        }
        while !level.is_empty() {
            widest = widest.max(level.len());
            for &i in level.drain(..).flat_map(|j| by_columns.row(j as usize).0) {
                // A row that has been followed is left empty.
                let columns = std::mem::take(&mut rows[i as usize]).iter();
                next.extend(
                    columns.filter(|&&j| !std::mem::replace(&mut is_reached[j as usize], true)),
                );
            }
            std::mem::swap(&mut level, &mut next);
        }
    }
    widest + long_lines
}
