//! A whole preconditioned iteration in one pass over the image.
//!
//! A wavefront moves down the image. At its head a line enters with its right-hand side; each line
//! behind it gets one more red or black update; and at its tail the finished u updates p and λ. The
//! lines in between stay in cache, with even and odd columns apart so that each colour is contiguous.
//!
//! Each thread takes a strip. It first copies the lines around its strip, and repeats their updates
//! itself, so the result does not depend on the number of strips.

use std::ops::Range;

use super::rows::{RowStep, Rows, add};
use crate::kernel::Upcoming;
use crate::{Real, kernel};

/// The fewest lines in a strip, so that the lines repeated around it stay a small part.
const SHORTEST_STRIP: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Wavefront<T> {
    strips: Vec<Strip<T>>,
    /// Each line's norms and ‖Δu‖², to be added in an order that does not depend on the strips.
    sums: Vec<([f64; 6], f64)>,
}

#[derive(Debug, Default)]
struct Strip<T> {
    lines: Range<usize>,
    /// The strip and the lines around it that affect it.
    reach: Range<usize>,
    /// The right-hand side and u for the lines around the strip.
    halo: Vec<T>,
    /// The rows in flight.
    ring: Vec<Row<T>>,
    zeros: Vec<T>,
    /// Room for one row of intermediate results.
    row: Vec<T>,
    /// The last two finished lines of u.
    finished: [Vec<T>; 2],
}

/// The even and the odd columns of one row. Those of u have a zero before and after.
#[derive(Debug, Default)]
struct Row<T> {
    rhs: [Vec<T>; 2],
    u: [Vec<T>; 2],
}

impl<T: Real> Wavefront<T> {
    /// One iteration with `sweeps` symmetric sweeps. Returns its norms and ‖Δu‖².
    pub fn run(
        &mut self,
        step: &RowStep<T>,
        f: &[T],
        sweeps: usize,
        rows: Rows<T>,
    ) -> ([f64; 7], f64) {
        let (grid, stages) = (step.grid, 2 * sweeps + 1);
        let count = if grid.len() < 1 << 16 {
            1
        } else {
            kernel::threads().min(grid.height / SHORTEST_STRIP).max(1)
        };
        self.strips.resize_with(count, Strip::default);
        self.sums.resize(grid.height, ([0.0; 6], 0.0));
        for (k, strip) in self.strips.iter_mut().enumerate() {
            strip.lines = k * grid.height / count..(k + 1) * grid.height / count;
            strip.prepare(step, f, stages, &rows);
        }
        run_strips(&mut self.strips, step, f, stages, rows, &mut self.sums);
        let (sums, moved) = self
            .sums
            .iter()
            .fold(([0.0; 6], 0.0), |total, line| (add(total.0, line.0), total.1 + line.1));
        (step.norms(sums), moved)
    }
}

fn run_strips<T: Real>(
    strips: &mut [Strip<T>],
    step: &RowStep<T>,
    f: &[T],
    stages: usize,
    rows: Rows<T>,
    sums: &mut [([f64; 6], f64)],
) {
    if let [strip] = strips {
        return strip.run(step, f, stages, rows, sums);
    }
    let (upper, lower) = strips.split_at_mut(strips.len() / 2);
    let lines = lower[0].lines.start - upper[0].lines.start;
    let (rows, sums) = (rows.split_at(lines * step.grid.line_len()), sums.split_at_mut(lines));
    kernel::join(
        || run_strips(upper, step, f, stages, rows.0, sums.0),
        || run_strips(lower, step, f, stages, rows.1, sums.1),
    );
}

impl<T: Real> Strip<T> {
    /// The lines whose right-hand side needs another strip's p and λ, which includes the first.
    fn halo_lines(&self) -> impl Iterator<Item = usize> + use<T> {
        (self.reach.start..=self.lines.start).chain(self.lines.end..self.reach.end)
    }

    /// Sizes the buffers, and fills the halo from the whole image before any strip has changed it.
    fn prepare(&mut self, step: &RowStep<T>, f: &[T], stages: usize, rows: &Rows<T>) {
        let (grid, len) = (step.grid, step.grid.line_len());
        self.reach =
            self.lines.start.saturating_sub(stages)..grid.height.min(self.lines.end + stages + 1);
        let halves = |padding: usize| {
            [grid.width.div_ceil(2), grid.width / 2].map(|count| vec![T::zero(); count + padding])
        };
        self.ring
            .resize_with((stages + 2) * grid.channels, || Row { rhs: halves(0), u: halves(2) });
        self.zeros.resize(grid.width + 2, T::zero());
        self.row.resize(grid.width, T::zero());
        self.finished.iter_mut().for_each(|line| line.resize(len, T::zero()));
        self.halo.resize(2 * len * self.halo_lines().count(), T::zero());
        let starts = self.halo_lines().flat_map(|y| {
            (0..grid.channels).map(move |channel| (y, y * len + channel * grid.width))
        });
        for ((y, start), saved) in starts.zip(self.halo.chunks_exact_mut(2 * grid.width)) {
            let (rhs, u) = saved.split_at_mut(grid.width);
            step.right_hand_side(
                y,
                &f[start..],
                rows.fields_from(start),
                rows.fields_from(if y > 0 { start - len } else { start }),
                rhs,
            );
            u.copy_from_slice(&rows.u[start..][..grid.width]);
        }
    }

    /// `rows` and `sums` hold this strip's lines alone.
    fn run(
        &mut self,
        step: &RowStep<T>,
        f: &[T],
        stages: usize,
        mut rows: Rows<T>,
        sums: &mut [([f64; 6], f64)],
    ) {
        let (grid, len, mut halo_rows) = (step.grid, step.grid.line_len(), 0);
        for head in self.reach.start..=self.lines.end + stages {
            if self.reach.contains(&head) {
                self.enter(step, f, head, &rows, &mut halo_rows);
            }
            for (stage, y) in (self.reach.start..head).rev().take(stages).enumerate() {
                if y < self.reach.end {
                    (0..grid.channels)
                        .for_each(|channel| self.relax(step, y, channel, (y + stage) % 2));
                }
            }
            let Some(done) = head.checked_sub(stages).filter(|&y| y >= self.lines.start) else {
                continue;
            };
            let local = done - self.lines.start;
            self.finished.swap(0, 1);
            if done < grid.height {
                self.leave(step, done);
            }
            let [above, newest] = &self.finished;
            if done < self.lines.end {
                let u = &mut rows.u[local * len..][..len];
                [sums[local].1] = kernel::pass([newest], [u], |[new], [old]| {
                    ([new], [((new - old) * (new - old)).as_f64()])
                });
            }
            if local > 0 {
                let [px, py, lx, ly] = rows.fields_from(0);
                let upcoming = [px, lx, py, ly, &f[self.lines.start * len..], rows.u]
                    .map(|field| Upcoming::new(field, (local + stages + 1) * len));
                let fields = rows.fields.each_mut().map(|field| &mut field[(local - 1) * len..]);
                sums[local - 1].0 = step.update(
                    [above, if done < grid.height { newest } else { above }],
                    fields,
                    upcoming,
                    &mut self.row,
                );
            }
        }
    }

    fn slot(&self, step: &RowStep<T>, y: usize, channel: usize) -> usize {
        (y * step.grid.channels + channel) % self.ring.len()
    }

    /// Brings line `y` into the ring.
    fn enter(
        &mut self,
        step: &RowStep<T>,
        f: &[T],
        y: usize,
        rows: &Rows<T>,
        halo_rows: &mut usize,
    ) {
        let (width, len) = (step.grid.width, step.grid.line_len());
        for channel in 0..step.grid.channels {
            let slot = self.slot(step, y, channel);
            let (rhs, u) = if self.lines.start < y && y < self.lines.end {
                let start = (y - self.lines.start) * len + channel * width;
                step.right_hand_side(
                    y,
                    &f[y * len + channel * width..],
                    rows.fields_from(start),
                    rows.fields_from(start - len),
                    &mut self.row,
                );
                (&self.row[..], &rows.u[start..][..width])
            } else {
                *halo_rows += 1;
                self.halo[(*halo_rows - 1) * 2 * width..][..2 * width].split_at(width)
            };
            let Row { rhs: [even_rhs, odd_rhs], u: [even_u, odd_u] } = &mut self.ring[slot];
            kernel::vectorized(
                #[inline(always)]
                || {
                    unzip(rhs, even_rhs, odd_rhs);
                    unzip(u, &mut even_u[1..], &mut odd_u[1..]);
                },
            );
        }
    }

    /// Solves for the even (0) or odd (1) columns of one row.
    fn relax(&mut self, step: &RowStep<T>, y: usize, channel: usize, parity: usize) {
        let (grid, tau, slot) = (step.grid, step.tau_first, self.slot(step, y, channel));
        let mut padded = std::mem::take(&mut self.ring[slot].u[parity]);
        let neighbor = |y: usize| {
            if self.reach.contains(&y) {
                &self.ring[self.slot(step, y, channel)].u[parity][1..]
            } else {
                &self.zeros
            }
        };
        let Row { rhs, u } = &self.ring[slot];
        let (out, beside) = (&mut padded[1..=rhs[parity].len()], &u[1 - parity][parity..]);

        let vertical = usize::from(y > 0) + usize::from(y + 1 < grid.height);
        let diagonal = |horizontal: usize| T::one() + tau * T::cast((vertical + horizontal) as f64);
        let inverse = diagonal(2).recip();
        let inputs =
            [&rhs[parity][..], beside, &beside[1..], neighbor(y.wrapping_sub(1)), neighbor(y + 1)];
        kernel::map(
            inputs,
            out,
            #[inline(always)]
            move |[b, left, right, up, down], _| {
                inverse * tau.mul_add((left + right) + (up + down), b)
            },
        );
        // The first and last columns have fewer neighbours.
        for x in [0, grid.width - 1].into_iter().take(grid.width).filter(|x| x % 2 == parity) {
            out[x / 2] *= diagonal(2) / diagonal(usize::from(grid.width > 1));
        }
        self.ring[slot].u[parity] = padded;
    }

    /// Puts the finished line `y` back together.
    fn leave(&mut self, step: &RowStep<T>, y: usize) {
        for channel in 0..step.grid.channels {
            let [even, odd] = &self.ring[self.slot(step, y, channel)].u;
            let out = &mut self.finished[1][channel * step.grid.width..][..step.grid.width];
            kernel::vectorized(
                #[inline(always)]
                || zip(&even[1..], &odd[1..], out),
            );
        }
    }
}

#[inline(always)]
fn unzip<T: Real>(row: &[T], even: &mut [T], odd: &mut [T]) {
    let (pairs, last) = row.as_chunks::<2>();
    for ((pair, even), odd) in pairs.iter().zip(&mut *even).zip(odd) {
        [*even, *odd] = *pair;
    }
    even[pairs.len()..][..last.len()].copy_from_slice(last);
}

#[inline(always)]
fn zip<T: Real>(even: &[T], odd: &[T], row: &mut [T]) {
    let (pairs, last) = row.as_chunks_mut::<2>();
    last.copy_from_slice(&even[pairs.len()..][..last.len()]);
    for ((pair, even), odd) in pairs.iter_mut().zip(even).zip(odd) {
        *pair = [*even, *odd];
    }
}
