//! A sparse LDLᵀ factor that recomputes only the columns that a change reaches.
//!
//! Column j depends on column j of the matrix, and on the columns below it in the elimination tree. So a changed
//! entry reaches only the path from its column to the root. Each column is computed afresh, by
//!
//! ```text
//! dⱼ·Lᵢⱼ = Mᵢⱼ − Σₖ Lᵢₖ·dₖ·Lⱼₖ,      for k < j ≤ i,
//! ```
//!
//! so the factor depends on the matrix alone. An update of low rank would carry the rounding errors of the old ones.

/// Rows and columns are counted in the order of elimination. Each column starts with its diagonal entry.
#[derive(Debug)]
pub(super) struct PartialFactor {
    /// The unknown that each column eliminates.
    order: Vec<usize>,
    offsets: Vec<usize>,
    rows: Vec<u32>,
    /// The matrix, and D with L below it, on that one pattern.
    matrix: Vec<f64>,
    factor: Vec<f64>,
    /// The entries of L by rows, without the diagonal.
    row_offsets: Vec<usize>,
    row_entries: Vec<Entry>,
    /// Where each of the caller's values belongs.
    targets: Vec<Entry>,
    is_stale: Vec<bool>,
    /// The place of each row in the column that is being computed.
    slots: Vec<u32>,
    permuted: Vec<f64>,
}

/// A column, and an index into the pattern.
#[derive(Clone, Copy, Debug)]
struct Entry {
    column: u32,
    place: u32,
}

impl PartialFactor {
    /// `entries` are those of one triangle, each once. The factor must have fewer than 2³² entries.
    pub fn new(order: Vec<usize>, entries: impl Iterator<Item = (usize, usize)>) -> Self {
        let side = order.len();
        let mut rank = vec![0; side];
        order.iter().enumerate().for_each(|(j, &unknown)| rank[unknown] = j as u32);
        let lower: Vec<(u32, u32)> =
            entries.map(|(i, j)| (rank[i].max(rank[j]), rank[i].min(rank[j]))).collect();
        let (row_offsets, columns) = fill_by_rows(side, lower.clone());

        let mut lengths = vec![1; side];
        columns.iter().for_each(|&k| lengths[k as usize] += 1);
        let mut offsets = vec![0];
        (0..side).for_each(|j| offsets.push(offsets[j] + lengths[j]));
        let (mut rows, mut next) = (vec![0; offsets[side]], offsets.clone());
        let mut append = |row: usize, column: u32| {
            let place = next[column as usize];
            (rows[place], next[column as usize]) = (row as u32, place + 1);
            Entry { column, place: place as u32 }
        };
        let mut row_entries = Vec::with_capacity(columns.len());
        for (j, ends) in row_offsets.windows(2).enumerate() {
            append(j, j as u32);
            row_entries.extend(columns[ends[0]..ends[1]].iter().map(|&k| append(j, k)));
        }

        let target = |&(row, column): &(u32, u32)| {
            let (start, end) = (offsets[column as usize], offsets[column as usize + 1]);
            Entry { column, place: (start + rows[start..end].partition_point(|&i| i < row)) as u32 }
        };
        Self {
            targets: lower.iter().map(target).collect(),
            matrix: vec![0.0; rows.len()],
            factor: vec![0.0; rows.len()],
            is_stale: vec![true; side],
            slots: vec![0; side],
            permuted: vec![0.0; side],
            order,
            offsets,
            rows,
            row_offsets,
            row_entries,
        }
    }

    /// Factors the matrix with these values of its entries. Returns whether every pivot is finite and not zero.
    pub fn factor(&mut self, values: &[f64]) -> bool {
        for (&value, target) in values.iter().zip(&self.targets) {
            let entry = &mut self.matrix[target.place as usize];
            if *entry != value {
                *entry = value;
                self.is_stale[target.column as usize] = true;
            }
        }
        for j in 0..self.order.len() {
            if !self.is_stale[j] {
                continue;
            }
            if let Some(&parent) = self.rows[self.offsets[j]..self.offsets[j + 1]].get(1) {
                self.is_stale[parent as usize] = true;
            }
            if !self.compute_column(j) {
                return false;
            }
            self.is_stale[j] = false;
        }
        true
    }

    /// Returns whether its pivot is finite and not zero.
    fn compute_column(&mut self, j: usize) -> bool {
        let places = self.offsets[j]..self.offsets[j + 1];
        let rows = &self.rows[places.clone()];
        let (earlier, column) = self.factor[..places.end].split_at_mut(places.start);
        column.copy_from_slice(&self.matrix[places]);
        rows.iter().zip(0..).for_each(|(&i, slot)| self.slots[i as usize] = slot);

        for entry in &self.row_entries[self.row_offsets[j]..self.row_offsets[j + 1]] {
            let k = entry.column as usize;
            let tail = entry.place as usize..self.offsets[k + 1];
            let (tail_rows, tail) = (&self.rows[tail.clone()], &earlier[tail]);
            let scale = earlier[self.offsets[k]] * tail[0];
            // Its rows are among this column's. Often they are the first ones, and need no look-up.
            if tail_rows[tail.len() - 1] == rows[tail.len() - 1] {
                column.iter_mut().zip(tail).for_each(|(sum, l)| *sum -= scale * l);
            } else {
                for (&i, l) in tail_rows.iter().zip(tail) {
                    column[self.slots[i as usize] as usize] -= scale * l;
                }
            }
        }
        let inverse = column[0].recip();
        column[1..].iter_mut().for_each(|l| *l *= inverse);
        inverse.is_finite() && inverse != 0.0
    }

    /// Solves `LDLᵀx = b` in place.
    pub fn solve(&mut self, b: &mut [f64]) {
        let Self { order, offsets, rows, factor, permuted: x, .. } = self;
        let below =
            |ends: &[usize]| rows[ends[0] + 1..ends[1]].iter().zip(&factor[ends[0] + 1..ends[1]]);
        x.iter_mut().zip(&*order).for_each(|(x, &unknown)| *x = b[unknown]);
        for (j, ends) in offsets.windows(2).enumerate() {
            let known = x[j];
            below(ends).for_each(|(&i, l)| x[i as usize] -= l * known);
        }
        for (j, ends) in offsets.windows(2).enumerate().rev() {
            let start = x[j] / factor[ends[0]];
            x[j] = below(ends).rev().fold(start, |sum, (&i, l)| sum - l * x[i as usize]);
        }
        x.iter().zip(&*order).for_each(|(x, &unknown)| b[unknown] = *x);
    }
}

/// The offsets and the columns of L's rows, without the diagonal, from the matrix's entries (row, column) in the
/// lower triangle. A row holds the paths in the elimination tree from its own entries up to its diagonal.
fn fill_by_rows(side: usize, mut lower: Vec<(u32, u32)>) -> (Vec<usize>, Vec<u32>) {
    lower.sort_unstable();
    let mut lower = lower.into_iter().peekable();
    let (mut offsets, mut columns) = (vec![0], Vec::new());
    let (mut parents, mut last_row) = (vec![None; side], vec![0; side]);
    for row in 0..side as u32 {
        last_row[row as usize] = row;
        while let Some((_, mut k)) = lower.next_if(|entry| entry.0 == row) {
            while std::mem::replace(&mut last_row[k as usize], row) != row {
                columns.push(k);
                k = *parents[k as usize].get_or_insert(row);
            }
        }
        offsets.push(columns.len());
    }
    (offsets, columns)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel;

    #[test]
    fn after_any_changes_it_solves_the_system_exactly_as_a_new_factor_does() {
        let side = 40;
        let entries: Vec<(usize, usize)> = (0..side)
            .flat_map(|j| (0..=j).map(move |i| (i, j)))
            .filter(|&(i, j)| i == j || kernel::probe_entry(i * side + j, 1).abs() < 0.06)
            .collect();
        let order = || (0..side).map(|j| 7 * j % side).collect();
        let new = || PartialFactor::new(order(), entries.iter().copied());
        let mut values: Vec<f64> = kernel::probe(entries.len(), 2);
        for (value, (i, j)) in values.iter_mut().zip(&entries) {
            *value += if i == j { 20.0 * value.signum() } else { 0.0 };
        }

        let (mut kept, b) = (new(), kernel::probe::<f64>(side, 3));
        for changed in 0..values.len() {
            let old = std::mem::replace(&mut values[changed], f64::NAN);
            assert!(changed % 3 > 0 || !kept.factor(&values));
            values[changed] = 1.5 * old;
            let [x, expected] = [&mut kept, &mut new()].map(|factor| {
                let mut x = b.clone();
                assert!(factor.factor(&values));
                factor.solve(&mut x);
                x
            });
            assert_eq!(x, expected);

            let mut product = vec![0.0; side];
            for (&(i, j), value) in entries.iter().zip(&values) {
                product[i] += value * x[j];
                product[j] += if i == j { 0.0 } else { value * x[i] };
            }
            assert!(kernel::distance(&product, &b) < 1e-13);
        }
    }
}
