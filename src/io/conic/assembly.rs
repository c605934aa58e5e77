//! Gathering a file's entries into a program.

use super::ConicProgram;
use super::fields::MAX_SIZE;
use crate::io::text::{Fault, push};
use crate::matrix::sparse_from_entries;
use crate::models::conic::Cone;
use crate::validate::affordable;

/// The copies of b and c that reading and setting up make.
const COPIES: usize = 6;

/// An entry of the matrix [r cᵀ; b A]. `None` stands for its first row or column.
struct Entry {
    column: Option<usize>,
    row: Option<usize>,
    line: usize,
    value: f64,
}

#[derive(Default)]
pub(super) struct Assembly {
    pub rows: usize,
    pub columns: usize,
    cones: Vec<Cone>,
    entries: Vec<Entry>,
}

/// `total + more`, unless that is past the limit or the memory.
fn grown(what: &str, total: usize, more: usize, line: usize) -> Result<usize, Fault> {
    let sum = total.saturating_add(more);
    if sum > MAX_SIZE {
        return Err(Fault::new(
            line,
            format!("this makes {sum} {what}, and the limit is {MAX_SIZE}"),
        ));
    }
    // Asking at each doubling is soon enough.
    if sum.checked_ilog2() != total.checked_ilog2() {
        affordable("the program", &[COPIES, sum])
            .map_err(|error| Fault::new(line, error.to_string()))?;
    }
    Ok(sum)
}

impl Assembly {
    /// Returns the first of the new columns.
    pub fn add_columns(&mut self, count: usize, line: usize) -> Result<usize, Fault> {
        self.columns = grown("variables", self.columns, count, line)?;
        Ok(self.columns - count)
    }

    /// Returns the cone's first row.
    pub fn add_cone(&mut self, cone: Cone, line: usize) -> Result<usize, Fault> {
        cone.check().map_err(|error| Fault::new(line, error.to_string()))?;
        let first = self.rows;
        self.rows = grown("rows", first, cone.rows(), line)?;
        push(&mut self.cones, cone, line)?;
        Ok(first)
    }

    pub fn set(
        &mut self,
        row: Option<usize>,
        column: Option<usize>,
        value: f64,
        line: usize,
    ) -> Result<(), Fault> {
        if !value.is_finite() {
            return Err(Fault::new(line, "the value overflows when it is multiplied by √2"));
        }
        push(&mut self.entries, Entry { column, row, line, value }, line)
    }

    pub fn finish(mut self, scalars: usize, maximize: bool) -> Result<ConicProgram, Fault> {
        self.entries.sort_unstable_by_key(|entry| (entry.column, entry.row, entry.line));
        let is_repeat =
            |pair: &&[Entry]| (pair[0].row, pair[0].column) == (pair[1].row, pair[1].column);
        if let Some(pair) =
            self.entries.windows(2).filter(is_repeat).min_by_key(|pair| pair[1].line)
        {
            let cause = format!(
                "line {} has given this entry already; give each once, and one triangle of a symmetric matrix",
                pair[0].line
            );
            return Err(Fault::new(pair[1].line, cause));
        }
        affordable("the program", &[COPIES, self.rows + self.columns + self.entries.len()])
            .map_err(|error| Fault::new(1, error.to_string()))?;

        let sign = if maximize { -1.0 } else { 1.0 };
        let (mut cost, mut offset, mut constant) =
            (vec![0.0; self.columns], vec![0.0; self.rows], 0.0);
        for entry in &self.entries {
            match (entry.row, entry.column) {
                (None, None) => constant = sign * entry.value,
                (None, Some(j)) => cost[j] = sign * entry.value,
                (Some(i), None) => offset[i] = entry.value,
                (Some(_), Some(_)) => {}
            }
        }
        let of_a = self.entries.iter().filter(|entry| entry.value != 0.0);
        let of_a = of_a.filter_map(|entry| Some((entry.row?, entry.column?, entry.value)));
        let constraints = sparse_from_entries(self.rows, self.columns, of_a);
        Ok(ConicProgram {
            maximize,
            cost,
            constant,
            scalars,
            constraints,
            offset,
            cones: self.cones,
        })
    }
}
