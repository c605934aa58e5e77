//! The parts of a fused iteration on an image, one line at a time.

use std::ops::Range;

use super::grid::{Grid, SPAN, Shrinkage};
use crate::kernel::Upcoming;
use crate::{Iterate, Real, Step, kernel};

/// Consecutive lines of u, and of the two fields each of p and λ.
pub(super) struct Rows<'a, T> {
    pub u: &'a mut [T],
    /// p along the width and the height, then λ along both.
    pub fields: [&'a mut [T]; 4],
}

impl<'a, T: Real> Rows<'a, T> {
    pub fn new(iterate: &'a mut Iterate<T>) -> Self {
        let ((px, py), (lx, ly)) =
            (iterate.p.split_at_mut(iterate.u.len()), iterate.lambda.split_at_mut(iterate.u.len()));
        Self { u: &mut iterate.u, fields: [px, py, lx, ly] }
    }

    pub fn split_at(self, index: usize) -> (Self, Self) {
        let ((u0, u1), [(a0, a1), (b0, b1), (c0, c1), (d0, d1)]) =
            (self.u.split_at_mut(index), self.fields.map(|field| field.split_at_mut(index)));
        (Self { u: u0, fields: [a0, b0, c0, d0] }, Self { u: u1, fields: [a1, b1, c1, d1] })
    }

    /// p and λ from `index` on.
    pub fn fields_from(&self, index: usize) -> [&[T]; 4] {
        self.fields.each_ref().map(|field| &field[index..])
    }
}

/// A [`Step`] in the image's scalar type.
#[derive(Clone, Copy)]
pub(super) struct RowStep<T> {
    pub grid: Grid,
    pub tau_first: T,
    inverse_tau: T,
    /// ρ − 1.
    excess: T,
    /// sτ₂ and 1 − s.
    multiplier_gain: T,
    multiplier_memory: T,
    shrinkage: Shrinkage<T>,
}

impl<T: Real> RowStep<T> {
    pub fn new(grid: Grid, step: &Step, shrinkage: Shrinkage<T>) -> Self {
        Self {
            grid,
            tau_first: T::cast(step.tau_first),
            inverse_tau: T::cast(step.tau_second.recip()),
            excess: T::cast(step.relaxation - 1.0),
            multiplier_gain: T::cast(step.multiplier_factor * step.tau_second),
            multiplier_memory: T::cast(1.0 - step.multiplier_factor),
            shrinkage,
        }
    }

    /// One row of `f + ∇ᵀ(τp − λ)`, at height `y`. `here` and `above` start at this row and the one
    /// above it; at the top, `above` is ignored.
    pub fn right_hand_side(
        &self,
        y: usize,
        f: &[T],
        here: [&[T]; 4],
        above: [&[T]; 4],
        out: &mut [T],
    ) {
        let (tau, last) = (self.tau_first, self.grid.width - 1);
        let [top, bottom] =
            [y > 0, y + 1 < self.grid.height].map(|inside| T::cast(f64::from(inside)));
        let ([px, py, lx, ly], [_, py_above, _, ly_above]) = (here, above);
        // Two passes of few streams each: rows whose distance is a power of two compete for cache sets.
        kernel::map([py_above, ly_above, py, ly], out, move |[p_above, l_above, p, l], _| {
            top * (tau * p_above - l_above) - bottom * (tau * p - l)
        });
        let flux = |x: usize| if x < last { tau * px[x] - lx[x] } else { T::zero() };
        out[0] += f[0] - flux(0);
        if last > 0 {
            out[last] += f[last] + flux(last - 1);
            kernel::map(
                [&f[1..], px, lx, &px[1..], &lx[1..]],
                &mut out[1..last],
                move |[f, p_left, l_left, p, l], vertical| {
                    vertical + f + (tau * (p_left - p) - (l_left - l))
                },
            );
        }
    }

    /// Overwrites u with the whole right-hand side.
    pub fn right_hand_sides(&self, f: &[T], rows: &mut Rows<T>) {
        let (grid, fields) = (&self.grid, rows.fields.each_ref().map(|field| &**field));
        let from = |row: usize| fields.map(|field| grid.row(field, row));
        grid.for_each_row(rows.u, |row, out| {
            let (y, above, _) = grid.along(1, row);
            self.right_hand_side(y, grid.row(f, row), from(row), from(above.unwrap_or(row)), out);
        });
    }

    /// Updates all of p and λ from the new u.
    pub fn update_all(&self, rows: Rows<T>) -> [f64; 7] {
        let (len, u) = (self.grid.line_len(), &*rows.u);
        self.norms(kernel::split(self.grid.height, len, rows.fields, |lines, mut fields| {
            let mut lengths = [T::zero(); SPAN];
            lines.enumerate().fold([0.0; 6], |sums, (k, y)| {
                let below = (y + 1).min(self.grid.height - 1);
                let upcoming = std::array::from_fn(|j| match fields.get(j) {
                    Some(field) => Upcoming::new(field, (k + 1) * len),
                    None => Upcoming::new(u, (y + 2) * len),
                });
                let line = fields.each_mut().map(|field| &mut field[k * len..]);
                add(
                    sums,
                    self.update([&u[y * len..], &u[below * len..]], line, upcoming, &mut lengths),
                )
            })
        }))
    }

    /// The gradient, the shrinkage, the multiplier and the norms for one line. At the bottom,
    /// `below` is `u` again.
    ///
    /// Each span goes through a few short loops while it is in the nearest cache. One long loop would
    /// wait on its square root and division, and run out of registers.
    /// Meanwhile one line of each of `upcoming` is fetched from memory.
    pub fn update(
        &self,
        [u, below]: [&[T]; 2],
        [px, py, lx, ly]: [&mut [T]; 4],
        upcoming: [Upcoming<T>; 6],
        lengths: &mut [T],
    ) -> [f64; 6] {
        let (step, Grid { width, channels, .. }) = (*self, self.grid);
        let mut sums = [0.0; 6];
        for (span, shift) in spans(width) {
            let (lengths, starts) =
                (&mut lengths[..span.len()], (span.start..).step_by(width).take(channels));
            for (channel, at) in starts.clone().enumerate() {
                let inputs = [
                    &u[at..],
                    &u[at + shift..],
                    &below[at..],
                    &px[at..],
                    &py[at..],
                    &lx[at..],
                    &ly[at..],
                ];
                let carried = T::cast(f64::from(channel > 0));
                let square = {
                    #[inline(always)]
                    move |[u, right, below, px, py, lx, ly]: [T; 7], sum: T| {
                        let (x, y) = (step.input(right - u, px, lx), step.input(below - u, py, ly));
                        x.mul_add(x, y.mul_add(y, carried * sum))
                    }
                };
                let upcoming = [upcoming[0].skip(at), upcoming[1].skip(at)];
                if channel + 1 < channels {
                    kernel::pass_of_squares(
                        inputs,
                        [lengths],
                        upcoming,
                        #[inline(always)]
                        move |pixel, [sum]| ([square(pixel, sum)], []),
                    );
                } else {
                    kernel::pass_of_squares(
                        inputs,
                        [lengths],
                        upcoming,
                        #[inline(always)]
                        move |pixel, [sum]| ([step.shrinkage.length(square(pixel, sum))], []),
                    );
                }
            }
            for at in starts {
                for (next, p, lambda, k) in [
                    (&u[at + shift..], &mut *px, &mut *lx, 2),
                    (&below[at..], &mut *py, &mut *ly, 4),
                ] {
                    let outputs =
                        [&mut p[at..][..lengths.len()], &mut lambda[at..][..lengths.len()]];
                    sums = add(
                        sums,
                        kernel::pass_of_squares(
                            [lengths, &u[at..], next],
                            outputs,
                            [upcoming[k].skip(at), upcoming[k + 1].skip(at)],
                            #[inline(always)]
                            move |[length, u, next], [p, lambda]| {
                                step.finish(next - u, length, p, lambda)
                            },
                        ),
                    );
                }
            }
        }
        sums
    }

    /// z = ρa + (1 − ρ)p + λ/τ₂, for one component a of ∇u.
    #[inline(always)]
    fn input(self, a: T, p: T, lambda: T) -> T {
        self.excess.mul_add(a - p, self.inverse_tau.mul_add(lambda, a))
    }

    /// The new p and λ, and the vectors whose squares are summed: a, p, λ, then x = a − p, y = Δp and x + y.
    #[inline(always)]
    fn finish(self, a: T, length: T, old_p: T, old_lambda: T) -> ([T; 2], [T; 6]) {
        let z = self.input(a, old_p, old_lambda);
        let removed = self.shrinkage.cut_at(length) * z;
        let p = z - removed;
        let lambda = self.multiplier_gain.mul_add(removed, self.multiplier_memory * old_lambda);
        ([p, lambda], [a, p, lambda, a - p, p - old_p, a - old_p])
    }

    /// The sums of [`finish`](Self::finish) in the order of `SquaredNorms`. Δλ = sτ₂(ρx + (ρ − 1)y) and
    /// d = τ₁(x + y) − Δλ, so their norms follow from those of x, y and x + y.
    pub fn norms(&self, [a, p, lambda, xx, yy, both]: [f64; 6]) -> [f64; 7] {
        let [tau, gain, excess] =
            [self.tau_first, self.multiplier_gain, self.excess].map(T::as_f64);
        let square = |c: f64, d: f64| {
            kernel::larger(c * c * xx + c * d * (both - xx - yy) + d * d * yy, 0.0)
        };
        let (of_x, of_y) = (gain * (1.0 + excess), gain * excess);
        [a, p, lambda, xx, square(tau - of_x, tau - of_y), yy, square(of_x, of_y)]
    }
}

pub(super) fn add<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    std::array::from_fn(|k| a[k] + b[k])
}

/// Runs of at most `SPAN` columns, each with the distance to a pixel's right-hand neighbour. The
/// last column is its own neighbour.
fn spans(width: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
    let last = width - 1;
    (0..last)
        .step_by(SPAN)
        .map(move |start| (start..last.min(start + SPAN), 1))
        .chain([(last..width, 0)])
}

/// `Σ term(|∇u|)` over some lines of an image or a volume, with no field for the gradient.
pub(super) fn variation_of_lines<T: Real>(
    grid: &Grid,
    u: &[T],
    lines: Range<usize>,
    term: impl Fn(f64) -> f64 + Sync + Copy,
) -> f64 {
    let (mut sum, mut squares) = (0.0, [T::zero(); SPAN]);
    for (line, (span, shift)) in
        lines.flat_map(|line| spans(grid.width).map(move |span| (line, span)))
    {
        let squares = &mut squares[..span.len()];
        squares.fill(T::zero());
        for row in line * grid.channels..(line + 1) * grid.channels {
            let [here, below, behind] = [Some(row), grid.along(1, row).2, grid.along(2, row).2]
                .map(|other| &grid.row(u, other.unwrap_or(row))[span.start..]);
            kernel::map([here, &here[shift..], below, behind], squares, |[u, x, y, z], sum| {
                sum + (x - u) * (x - u) + (y - u) * (y - u) + (z - u) * (z - u)
            });
        }
        sum += kernel::sum([squares], move |[square]| term(square.as_f64().sqrt()));
    }
    sum
}
