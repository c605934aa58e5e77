//! The parts of a fused iteration on an image, one line at a time.

use std::ops::Range;

use super::grid::{Grid, SPAN, Shrinkage};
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
    tau_second: T,
    inverse_tau: T,
    /// ρ − 1.
    excess: T,
    multiplier_factor: T,
    shrinkage: Shrinkage<T>,
}

impl<T: Real> RowStep<T> {
    pub fn new(grid: Grid, step: &Step, shrinkage: Shrinkage<T>) -> Self {
        let [tau_first, tau_second, inverse_tau, excess, multiplier_factor] = [
            step.tau_first,
            step.tau_second,
            step.tau_second.recip(),
            step.relaxation - 1.0,
            step.multiplier_factor,
        ]
        .map(T::cast);
        Self { grid, tau_first, tau_second, inverse_tau, excess, multiplier_factor, shrinkage }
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
        let vertical = move |[p_above, l_above, p, l]: [T; 4]| {
            top * (tau * p_above - l_above) - bottom * (tau * p - l)
        };
        for x in [0, last] {
            let flux = |x: usize| tau * px[x] - lx[x];
            let horizontal = if x > 0 { flux(x - 1) } else { T::zero() }
                - if x < last { flux(x) } else { T::zero() };
            out[x] = f[x] + horizontal + vertical([py_above[x], ly_above[x], py[x], ly[x]]);
        }
        let inputs = [
            &f[1..],
            px,
            lx,
            &px[1..],
            &lx[1..],
            &py_above[1..],
            &ly_above[1..],
            &py[1..],
            &ly[1..],
        ];
        kernel::map(
            inputs,
            &mut out[1..last.max(1)],
            #[inline(always)]
            move |[f, p_left, l_left, p, l, a, b, c, d], _| {
                f + (tau * (p_left - p) - (l_left - l)) + vertical([a, b, c, d])
            },
        );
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
        kernel::split(self.grid.height, len, rows.fields, |lines, mut fields| {
            lines.enumerate().fold([0.0; 7], |sums, (k, y)| {
                let below = (y + 1).min(self.grid.height - 1);
                add(
                    sums,
                    self.update(
                        &u[y * len..],
                        &u[below * len..],
                        fields.each_mut().map(|field| &mut field[k * len..]),
                    ),
                )
            })
        })
    }

    /// The gradient, the shrinkage, the multiplier and the norms for one line. At the bottom,
    /// `below` is `u` again.
    pub fn update(&self, u: &[T], below: &[T], mut fields: [&mut [T]; 4]) -> [f64; 7] {
        let (step, Grid { width, channels, .. }) = (*self, self.grid);
        let (mut sums, mut cuts) = ([0.0; 7], [T::zero(); SPAN]);
        for (span, shift) in spans(width, if channels == 1 { width } else { SPAN }) {
            let rows = (0..channels)
                .map(|channel| channel * width + span.start..channel * width + span.end);
            let pixels = |row: &Range<usize>| {
                [&u[row.clone()], &u[row.start + shift..], &below[row.clone()]]
            };
            if channels == 1 {
                let outputs = fields.each_mut().map(|field| &mut field[span.clone()]);
                sums = add(
                    sums,
                    kernel::pass(
                        pixels(&span),
                        outputs,
                        #[inline(always)]
                        move |pixel, old| {
                            let (gradient, z) = step.input(pixel, old);
                            step.finish(
                                gradient,
                                z,
                                step.shrinkage.cut(z[0] * z[0] + z[1] * z[1]),
                                old,
                            )
                        },
                    ),
                );
                continue;
            }
            let cuts = &mut cuts[..span.len()];
            cuts.fill(T::zero());
            for row in rows.clone() {
                let ([u, right, below], [px, py, lx, ly]) =
                    (pixels(&row), fields.each_ref().map(|field| &field[row.clone()]));
                kernel::map(
                    [u, right, below, px, py, lx, ly],
                    cuts,
                    #[inline(always)]
                    move |[u, right, below, px, py, lx, ly], sum| {
                        let (_, z) = step.input([u, right, below], [px, py, lx, ly]);
                        sum + z[0] * z[0] + z[1] * z[1]
                    },
                );
            }
            kernel::map([], cuts, move |[], square| step.shrinkage.cut(square));
            for row in rows {
                let ([u, right, below], outputs) =
                    (pixels(&row), fields.each_mut().map(|field| &mut field[row.clone()]));
                sums = add(
                    sums,
                    kernel::pass(
                        [u, right, below, cuts],
                        outputs,
                        #[inline(always)]
                        move |[u, right, below, cut], old| {
                            let (gradient, z) = step.input([u, right, below], old);
                            step.finish(gradient, z, cut, old)
                        },
                    ),
                );
            }
        }
        sums
    }

    /// ∇u, and z = ρ∇u + (1 − ρ)p + λ/τ₂.
    #[inline(always)]
    fn input(self, [u, right, below]: [T; 3], [px, py, lx, ly]: [T; 4]) -> ([T; 2], [T; 2]) {
        let (ax, ay) = (right - u, below - u);
        (
            [ax, ay],
            [
                ax + self.excess * (ax - px) + self.inverse_tau * lx,
                ay + self.excess * (ay - py) + self.inverse_tau * ly,
            ],
        )
    }

    /// The new p and λ, and the terms of the norms.
    #[inline(always)]
    fn finish(self, a: [T; 2], z: [T; 2], cut: T, old: [T; 4]) -> ([T; 4], [f64; 7]) {
        let (x, y) = (
            self.finish_axis(a[0], z[0], cut, old[0], old[2]),
            self.finish_axis(a[1], z[1], cut, old[1], old[3]),
        );
        let square = |k: usize| (x[k] * x[k] + y[k] * y[k]).as_f64();
        (
            [x[1], y[1], x[2], y[2]],
            [square(0), square(1), square(2), square(3), square(4), square(5), square(6)],
        )
    }

    /// The vectors whose norms are wanted, in their order.
    #[inline(always)]
    fn finish_axis(self, a: T, z: T, cut: T, old_p: T, old_lambda: T) -> [T; 7] {
        let (p, change) =
            (z - cut * z, self.multiplier_factor * (self.tau_second * (cut * z) - old_lambda));
        [a, p, old_lambda + change, a - p, self.tau_first * (a - old_p) - change, p - old_p, change]
    }
}

pub(super) fn add<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    std::array::from_fn(|k| a[k] + b[k])
}

/// Runs of at most `longest` columns, each with the distance to a pixel's right-hand neighbour. The
/// last column is its own neighbour.
fn spans(width: usize, longest: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
    let last = width - 1;
    (0..last)
        .step_by(longest)
        .map(move |start| (start..last.min(start + longest), 1))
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
        lines.flat_map(|line| spans(grid.width, SPAN).map(move |span| (line, span)))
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
