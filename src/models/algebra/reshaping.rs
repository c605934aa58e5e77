//! Slices, sums along an axis, transposes and the like. Each is a sparse matrix on the entries.

use std::ops::{Bound, RangeBounds};
use std::sync::{Arc, Mutex};

use super::Expr;
use super::map::Factor;
use crate::matrix::sparse_from_entries;
use crate::operator::{Identity, Kronecker, LinearOperator};

impl Expr {
    /// The result's entry (i, j) is the entry at `source(i, j)`, or zero.
    fn gathered(
        &self,
        shape: (usize, usize),
        source: impl Fn(usize, usize) -> Option<(usize, usize)>,
    ) -> Self {
        self.mapped(shape, || {
            let len = shape.0 * shape.1;
            let entries = (0..len).filter_map(|k| {
                let (i, j) = source(k % shape.0, k / shape.0)?;
                Some((k, j * self.shape.0 + i, 1.0))
            });
            Factor::of_matrix(sparse_from_entries(len, self.len(), entries))
        })
    }

    /// Entry (i, j) is added to the result's entry `target(i, j)`, counted by columns.
    fn summed(&self, shape: (usize, usize), target: impl Fn(usize, usize) -> usize) -> Self {
        let entries = (0..self.len()).map(|k| (target(k % self.shape.0, k / self.shape.0), k, 1.0));
        self.mapped(shape, || {
            Factor::of_matrix(sparse_from_entries(shape.0 * shape.1, self.len(), entries))
        })
    }

    /// Some of its rows, such as `x.rows(1..)`. For a vector, those are entries.
    pub fn rows(&self, range: impl RangeBounds<usize>) -> Self {
        match span(&range, self.shape.0) {
            Some((first, count)) => {
                self.gathered((count, self.shape.1), |i, j| Some((first + i, j)))
            }
            None => self.refused(|name| format!("the rows {} are not all in {name}", show(&range))),
        }
    }

    /// Some of its columns.
    pub fn columns(&self, range: impl RangeBounds<usize>) -> Self {
        match span(&range, self.shape.1) {
            Some((first, count)) => {
                self.gathered((self.shape.0, count), |i, j| Some((i, first + j)))
            }
            None => {
                self.refused(|name| format!("the columns {} are not all in {name}", show(&range)))
            }
        }
    }

    /// One row, counted from 0.
    pub fn row(&self, i: usize) -> Self {
        self.rows(i..=i)
    }

    /// One column, counted from 0.
    pub fn column(&self, j: usize) -> Self {
        self.columns(j..=j)
    }

    /// The column of the entries at these (row, column) positions.
    pub fn entries(&self, positions: &[(usize, usize)]) -> Self {
        match positions.iter().find(|(i, j)| *i >= self.shape.0 || *j >= self.shape.1) {
            None => self.gathered((positions.len(), 1), |k, _| Some(positions[k])),
            Some(position) => {
                self.refused(|name| format!("the entry {position:?} is not in {name}"))
            }
        }
    }

    /// Its diagonal, as a column.
    pub fn diagonal(&self) -> Self {
        self.gathered((self.shape.0.min(self.shape.1), 1), |i, _| Some((i, i)))
    }

    /// Its transpose.
    pub fn transpose(&self) -> Self {
        let (rows, cols) = self.shape;
        if rows.min(cols) == 1 {
            self.reshape(cols, rows)
        } else {
            self.gathered((cols, rows), |i, j| Some((j, i)))
        }
    }

    /// The same entries by columns, in another shape.
    pub fn reshape(&self, rows: usize, cols: usize) -> Self {
        if rows.checked_mul(cols) != Some(self.len()) {
            return self.refused(|name| format!("{name} cannot be reshaped to {rows} × {cols}"));
        }
        Self { shape: (rows, cols), ..self.clone() }
    }

    /// The sum of all its entries.
    pub fn sum(&self) -> Self {
        self.summed((1, 1), |_, _| 0)
    }

    /// The column that has the sum of each row.
    pub fn row_sums(&self) -> Self {
        self.summed((self.shape.0, 1), |i, _| i)
    }

    /// The row that has the sum of each column.
    pub fn column_sums(&self) -> Self {
        self.summed((1, self.shape.1), |_, j| j)
    }

    /// Each column less the one before it: the changes, if the columns are times.
    pub fn column_differences(&self) -> Self {
        self.columns(1..) - self.columns(..self.shape.1.saturating_sub(1))
    }

    /// Its product with constant `factors`, entry by entry.
    pub fn times(&self, factors: impl Into<Expr>) -> Self {
        let factors = factors.into().stretched_to(self, "the factors");
        if factors.fault.is_some() || !factors.parts.is_empty() {
            return factors.refused(|name| {
                format!("{} can be multiplied only by constants, not by {name}", self.describe())
            });
        }
        let entries = factors.constant.iter().enumerate().map(|(k, &factor)| (k, k, factor));
        self.mapped(self.shape, || {
            Factor::of_matrix(sparse_from_entries(self.len(), self.len(), entries))
        })
    }

    /// The sum of [`times`](Self::times).
    pub fn dot(&self, factors: impl Into<Expr>) -> Self {
        self.times(factors).sum()
    }

    /// The column that `operator` makes of its entries, taken by columns.
    pub fn apply(&self, operator: impl LinearOperator<f64> + 'static) -> Self {
        let (rows, cols) = operator.shape();
        if cols != self.len() {
            return self
                .refused(|name| format!("an operator on {cols} entries cannot act on {name}"));
        }
        self.mapped((rows, 1), || Factor::Operator(Arc::new(Mutex::new(operator))))
    }

    /// The matrix that `operator` makes of its columns, one by one.
    pub fn apply_to_columns(&self, operator: impl LinearOperator<f64> + 'static) -> Self {
        let ((rows, cols), count) = (operator.shape(), self.shape.1);
        if cols != self.shape.0 {
            return self.refused(|name| {
                format!("a {rows} × {cols} matrix cannot multiply {name} from the left")
            });
        }
        if count == 1 {
            return self.apply(operator);
        }
        self.apply_product(Identity::new(count), operator).reshape(rows, count)
    }

    pub(super) fn apply_product(
        &self,
        on_rows: impl LinearOperator<f64> + 'static,
        on_columns: impl LinearOperator<f64> + 'static,
    ) -> Self {
        match Kronecker::new(on_rows, on_columns) {
            Ok(product) => self.apply(product),
            Err(error) => self.refused(|name| format!("for {name}, {error}")),
        }
    }

    /// The expressions one above another. A number is repeated across the columns.
    pub fn stack(blocks: impl IntoIterator<Item = Expr>) -> Self {
        let blocks: Vec<Self> = blocks.into_iter().collect();
        let cols = blocks.iter().map(|block| block.shape.1).max().unwrap_or(1);
        let (rows, mut first) = (blocks.iter().map(|block| block.shape.0).sum(), 0);
        let placed = blocks.iter().map(|block| {
            let (start, (height, width)) = (first, block.shape);
            first += height;
            if width != cols && block.shape != (1, 1) {
                return block.refused(|name| {
                    format!("{name} cannot be stacked with blocks of {cols} columns")
                });
            }
            block.gathered((rows, cols), |i, j| {
                (start..start + height).contains(&i).then(|| (i - start, j % width))
            })
        });
        placed.reduce(|sum, block| sum + block).unwrap_or_else(|| Vec::new().into())
    }

    /// Whether repeating it can fill this shape.
    pub(super) fn fills(&self, (rows, cols): (usize, usize)) -> bool {
        [1, rows].contains(&self.shape.0) && [1, cols].contains(&self.shape.1)
    }

    /// Itself, repeated to the shape of `other`. `role` names it in a fault.
    pub(super) fn stretched_to(self, other: &Self, role: &str) -> Self {
        let (rows, cols) = self.shape;
        match self.shape {
            _ if other.fault.is_some() => other.clone(),
            shape if shape == other.shape => self,
            _ if self.fills(other.shape) => {
                self.gathered(other.shape, |i, j| Some((i % rows, j % cols)))
            }
            _ => {
                self.refused(|name| format!("{name}, as {role}, does not fit {}", other.describe()))
            }
        }
    }
}

/// The first index and the count of a range, if it lies within `0..len`.
fn span(range: &impl RangeBounds<usize>, len: usize) -> Option<(usize, usize)> {
    let first = match range.start_bound() {
        Bound::Included(&first) => first,
        Bound::Excluded(&before) => before.checked_add(1)?,
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&last) => last.checked_add(1)?,
        Bound::Excluded(&end) => end,
        Bound::Unbounded => len,
    };
    (first <= end && end <= len).then(|| (first, end - first))
}

fn show(range: &impl RangeBounds<usize>) -> String {
    let text = |bound: Bound<&usize>, included: &str| match bound {
        Bound::Included(index) => format!("{included}{index}"),
        Bound::Excluded(index) => index.to_string(),
        Bound::Unbounded => String::new(),
    };
    format!("{}..{}", text(range.start_bound(), ""), text(range.end_bound(), "="))
}
