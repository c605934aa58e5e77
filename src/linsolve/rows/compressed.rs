//! Sparse rows with 32-bit columns, whose products run on any number of threads with the same bits.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use nalgebra_sparse::CscMatrix;

use crate::kernel;

/// A transposed product adds up bands of rows apart. Each band needs a vector of sums, so it must have this many
/// entries for each column.
const BAND_ENTRIES_PER_COLUMN: usize = 5;
const MOST_BANDS: usize = 8;

#[derive(Debug)]
pub(crate) struct CompressedRows {
    width: usize,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    /// The least and the most entries in a row.
    lengths: (usize, usize),
    /// The sums of each band, or empty if there is one band. The lock only keeps the type `Sync`.
    band_sums: Mutex<Vec<f64>>,
}

impl From<&CscMatrix<f64>> for CompressedRows {
    fn from(matrix: &CscMatrix<f64>) -> Self {
        let (offsets, rows, values) = matrix.csc_data();
        Self::from_entries(matrix.nrows(), matrix.ncols(), || {
            offsets.windows(2).enumerate().flat_map(move |(j, ends)| {
                let entries = ends[0]..ends[1];
                rows[entries.clone()].iter().zip(&values[entries]).map(move |(&i, &x)| (i, j, x))
            })
        })
    }
}

impl CompressedRows {
    /// By a counting sort of the `entries` (row, column, value), which keeps their order within each row.
    pub fn from_entries<I: Iterator<Item = (usize, usize, f64)>>(
        height: usize,
        width: usize,
        entries: impl Fn() -> I,
    ) -> Self {
        // `offsets[i + 1]` is the count of row i at first, then the place of its next entry, and so at last its end.
        let mut offsets = vec![0; height + 1];
        entries().for_each(|(i, ..)| offsets[i + 1] += 1);
        let (mut size, mut lengths) = (0, (usize::MAX, 0));
        for offset in &mut offsets[1..] {
            lengths = (lengths.0.min(*offset), lengths.1.max(*offset));
            size += std::mem::replace(offset, size);
        }
        let (mut columns, mut values) = (vec![0; size], vec![0.0; size]);
        entries().for_each(|(i, j, value)| {
            let place = &mut offsets[i + 1];
            columns[*place] = j as u32;
            // A pattern with no values then never touches their memory.
            if value != 0.0 {
                values[*place] = value;
            }
            *place += 1;
        });
        let band_size = (BAND_ENTRIES_PER_COLUMN * width).max(2 * kernel::TASK_WORK);
        let bands = 1 << (size / band_size).clamp(1, MOST_BANDS).ilog2();
        let band_sums = vec![0.0; if bands > 1 { bands * width } else { 0 }].into();
        Self { width, offsets, columns, values, lengths, band_sums }
    }

    pub fn height(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn size(&self) -> usize {
        self.values.len()
    }

    pub fn longest_row(&self) -> usize {
        self.lengths.1
    }

    /// The columns and the values of row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> (&[u32], &[f64]) {
        let entries = self.offsets[i]..self.offsets[i + 1];
        (&self.columns[entries.clone()], &self.values[entries])
    }

    /// Some rows of a matrix that has `N` entries in every row. Loops over these have no branches to mispredict.
    #[inline]
    fn even_rows<const N: usize>(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (&[u32; N], &[f64; N])> {
        self.columns.as_chunks().0[rows.clone()].iter().zip(&self.values.as_chunks().0[rows])
    }

    /// `out = Mx`.
    pub fn product(&self, x: &[f64], out: &mut [f64]) {
        kernel::split(out.len(), 1 + self.size() / out.len().max(1), [out], |rows, [out]| {
            let at = |j: u32| x[j as usize];
            match self.lengths {
                (1, 1) => {
                    for (out, ([j], [a])) in out.iter_mut().zip(self.even_rows(rows)) {
                        *out = a * at(*j);
                    }
                }
                (2, 2) => {
                    for (out, ([j, k], [a, b])) in out.iter_mut().zip(self.even_rows(rows)) {
                        *out = a * at(*j) + b * at(*k);
                    }
                }
                _ => out.iter_mut().zip(rows).for_each(|(out, i)| *out = self.row_dot(i, x)),
            }
            []
        });
    }

    #[inline(always)]
    fn row_dot(&self, i: usize, x: &[f64]) -> f64 {
        let (columns, values) = self.row(i);
        if let (&[j, k], &[a, b]) = (columns, values) {
            return a * x[j as usize] + b * x[k as usize];
        }
        let ((column_pairs, last_column), (value_pairs, last_value)) =
            (columns.as_chunks::<2>(), values.as_chunks::<2>());
        let mut sums = [0.0; 2];
        for (&[j, k], &[a, b]) in column_pairs.iter().zip(value_pairs) {
            sums = [sums[0] + a * x[j as usize], sums[1] + b * x[k as usize]];
        }
        if let ([j], [a]) = (last_column, last_value) {
            sums[0] += a * x[*j as usize];
        }
        sums[0] + sums[1]
    }

    /// Adds Σᵢ yᵢ·`entry`(Mᵢⱼ) to each `out[j]`.
    #[inline]
    pub fn add_by_column(&self, y: &[f64], entry: impl Fn(f64) -> f64 + Sync, out: &mut [f64]) {
        if self.size() < 4 * kernel::TASK_WORK {
            return self.add_band(0..y.len(), y, &entry, out);
        }
        let band_sums = &mut *self.band_sums.lock().unwrap_or_else(PoisonError::into_inner);
        if band_sums.is_empty() {
            return self.add_band(0..y.len(), y, &entry, out);
        }
        let count = band_sums.len() / self.width;
        kernel::split(count, self.size() / count, [&mut band_sums[..]], |bands, [sums]| {
            for (band, sums) in bands.zip(sums.chunks_exact_mut(self.width)) {
                sums.fill(0.0);
                let rows = band * y.len() / count..(band + 1) * y.len() / count;
                self.add_band(rows, y, &entry, sums);
            }
            []
        });
        for pair in band_sums.chunks_exact(2 * self.width) {
            let (first, second) = pair.split_at(self.width);
            kernel::map([first, second], out, |[first, second], out| out + (first + second));
        }
    }

    #[inline]
    fn add_band(&self, rows: Range<usize>, y: &[f64], entry: impl Fn(f64) -> f64, out: &mut [f64]) {
        let y = &y[rows.clone()];
        let mut add = |y: f64, columns: &[u32], values: &[f64]| {
            columns.iter().zip(values).for_each(|(&j, &a)| out[j as usize] += y * entry(a))
        };
        match self.lengths {
            (1, 1) => y.iter().zip(self.even_rows::<1>(rows)).for_each(|(&y, (j, a))| add(y, j, a)),
            (2, 2) => y.iter().zip(self.even_rows::<2>(rows)).for_each(|(&y, (j, a))| add(y, j, a)),
            _ => {
                for (&y, (columns, values)) in y.iter().zip(rows.map(|i| self.row(i))) {
                    if let (&[j, k], &[a, b]) = (columns, values) {
                        add(y, &[j, k], &[a, b]);
                    } else {
                        add(y, columns, values);
                    }
                }
            }
        }
    }

    /// √(‖M‖₁‖M‖∞), which is at least ‖M‖.
    pub fn norm_bound(&self) -> f64 {
        let mut column_sums = vec![0.0; self.width];
        self.add_by_column(&vec![1.0; self.height()], f64::abs, &mut column_sums);
        let row_sum = |i: usize| self.row(i).1.iter().map(|value| value.abs()).sum();
        let largest_row = (0..self.height()).map(row_sum).fold(0.0, f64::max);
        largest_row.sqrt() * kernel::max_abs(&column_sums).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_agree_with_the_entries_for_even_rows_ragged_rows_and_several_bands() {
        let width = 50;
        for (height, lengths) in [(9, [1, 1]), (9, [2, 2]), (9, [0, 5]), (70_000, [3, 4])] {
            let row = move |i: usize| {
                (0..lengths[i % 2])
                    .map(move |k| (i, (i + 7 * k) % width, kernel::probe_entry(i, 0)))
            };
            let entries = || (0..height).flat_map(row);
            let rows = CompressedRows::from_entries(height, width, entries);
            let (x, y) = (kernel::probe::<f64>(width, 1), kernel::probe::<f64>(height, 2));
            let (mut image, mut sums) = (vec![0.0; height], vec![0.0; width]);
            rows.product(&x, &mut image);
            rows.add_by_column(&y, |value| value, &mut sums);
            assert!(kernel::norm(&image) <= rows.norm_bound() * kernel::norm(&x));
            for (i, j, value) in entries() {
                image[i] -= value * x[j];
                sums[j] -= value * y[i];
            }
            assert!(kernel::max_abs(&image) < 1e-14 && kernel::max_abs(&sums) < 1e-10);
        }
    }
}
