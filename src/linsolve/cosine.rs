//! The discrete cosine transform, which diagonalises the Laplacian with reflecting boundaries.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use rustdct::rustfft::{Fft, FftPlanner};

use super::Complex;
use crate::kernel;

/// The lines that are gathered at a time: enough to use whole cache lines.
const BATCH: usize = 16;
/// Each share of an axis's lines needs its own room.
const MOST_SHARES: usize = 16;

/// Transforms arrays of one shape, or several of them end to end.
pub(crate) struct Cosine {
    /// The length of each axis that is longer than 1, with its plan if it is transformed.
    axes: Vec<(usize, Option<Plan>)>,
    /// The result of every other pass.
    other: Vec<f64>,
    rooms: Vec<Vec<Complex>>,
}

/// Makhoul's method: the cosine transform is a Fourier transform of the even entries followed by the odd ones in
/// reverse. Two real lines go through it as one complex line.
struct Plan {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// ½·exp(−iπk/2n).
    twiddles: Vec<Complex>,
}

/// The place of entry `i` in Makhoul's order.
#[inline(always)]
fn folded(i: usize, n: usize) -> usize {
    if i.is_multiple_of(2) { i / 2 } else { n - 1 - i / 2 }
}

impl Plan {
    /// The complex numbers that it needs to work on an axis of this many lines.
    fn room(&self, lines: usize) -> usize {
        let for_plans =
            self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len());
        lines.min(BATCH).div_ceil(2) * self.twiddles.len() + for_plans
    }

    /// Transforms a batch of lines into consecutive runs of `out`. Entry i of line k is `input[i·stride + k]`.
    fn transform(
        &self,
        input: &[f64],
        stride: usize,
        is_inverse: bool,
        room: &mut [Complex],
        out: &mut [f64],
    ) {
        let n = self.twiddles.len();
        let count = out.len() / n;
        let (lines, scratch) = room.split_at_mut(count.div_ceil(2) * n);
        for i in 0..n {
            let place = if is_inverse { i } else { folded(i, n) };
            let (pairs, last) = input[i * stride..][..count].as_chunks();
            for (k, &[re, im]) in pairs.iter().enumerate() {
                lines[k * n + place] = Complex::new(re, im);
            }
            if let [re] = *last {
                lines[pairs.len() * n + place] = Complex::new(re, 0.0);
            }
        }
        if is_inverse {
            lines.chunks_exact_mut(n).for_each(|line| self.to_frequencies(line));
            self.inverse.process_with_scratch(lines, scratch);
        } else {
            self.forward.process_with_scratch(lines, scratch);
            lines.chunks_exact_mut(n).for_each(|line| self.to_cosines(line));
        }
        for (k, out) in out.chunks_exact_mut(n).enumerate() {
            let line = &lines[k / 2 * n..][..n];
            let part = |value: &Complex| if k.is_multiple_of(2) { value.re } else { value.im };
            if is_inverse {
                let (pairs, last) = out.as_chunks_mut();
                for (pair, (even, odd)) in pairs.iter_mut().zip(line.iter().zip(line.iter().rev()))
                {
                    *pair = [part(even), part(odd)];
                }
                last.fill(part(&line[n / 2]));
            } else {
                out.iter_mut().zip(line).for_each(|(out, value)| *out = part(value));
            }
        }
    }

    /// Replaces entries k and n − k by `mix` of their twiddles and values, for 0 < k ≤ n/2.
    #[inline(always)]
    fn mix_opposites(
        &self,
        line: &mut [Complex],
        mix: impl Fn(Complex, Complex, Complex) -> Complex,
    ) {
        let n = line.len();
        for k in 1..=n / 2 {
            let (own, opposite) = (line[k], line[n - k]);
            line[k] = mix(self.twiddles[k], own, opposite);
            line[n - k] = mix(self.twiddles[n - k], opposite, own);
        }
    }

    /// Cₖ = tₖZₖ + t̄ₖZₙ₋ₖ, for the twiddles t.
    fn to_cosines(&self, line: &mut [Complex]) {
        self.mix_opposites(line, |twiddle, own, opposite| {
            twiddle * own + twiddle.conj() * opposite
        });
    }

    /// Zₖ/2 = t̄ₖ(Cₖ − iCₙ₋ₖ).
    fn to_frequencies(&self, line: &mut [Complex]) {
        line[0] *= 0.5;
        self.mix_opposites(line, |twiddle, own, opposite| {
            twiddle.conj() * Complex::new(own.re + opposite.im, own.im - opposite.re)
        });
    }
}

impl Cosine {
    /// Transforms along each axis for which `transformed` holds.
    pub fn new(shape: &[usize], transformed: impl Fn(usize) -> bool) -> Self {
        let mut planner = FftPlanner::new();
        let mut plan = |n: usize| Plan {
            forward: planner.plan_fft_forward(n),
            inverse: planner.plan_fft_inverse(n),
            twiddles: (0..n)
                .map(|k| Complex::from_polar(0.5, -FRAC_PI_2 * k as f64 / n as f64))
                .collect(),
        };
        let long_axes = shape.iter().enumerate().filter(|(_, n)| **n > 1);
        let axes = long_axes.map(|(axis, &n)| (n, transformed(axis).then(|| plan(n)))).collect();
        Self { axes, other: Vec::new(), rooms: Vec::new() }
    }

    /// Multiplies coefficient k of `data` by `gain(k)`.
    pub fn filter(&mut self, data: &mut [f64], gain: impl Fn(usize) -> f64 + Sync) {
        let normalization = self.forward(data);
        kernel::for_each_mut(data, 1, |k, value| *value *= normalization * gain(k));
        self.backward(data);
    }

    /// Returns the factor that makes [`backward`](Self::backward) the inverse.
    pub fn forward(&mut self, data: &mut [f64]) -> f64 {
        self.transform(data, false);
        self.axes.iter().filter(|(_, plan)| plan.is_some()).map(|(n, _)| 2.0 / *n as f64).product()
    }

    pub fn backward(&mut self, data: &mut [f64]) {
        self.transform(data, true);
    }

    /// Each pass transforms the slowest axis and makes it the fastest, so threads write to runs that are apart. After
    /// the last pass, the axes are in their first order again.
    fn transform(&mut self, data: &mut [f64], is_inverse: bool) {
        let Self { axes, other, rooms } = self;
        let len: usize = axes.iter().map(|(n, _)| n).product();
        other.resize(len, 0.0);
        if rooms.is_empty() {
            let room = axes
                .iter()
                .filter_map(|(n, plan)| Some(plan.as_ref()?.room(len / n)))
                .max()
                .unwrap_or(0);
            let shares = if axes.len() > 1 { len / (kernel::TASK_WORK / 2) } else { 1 };
            *rooms = vec![vec![Complex::ZERO; room]; 1 << shares.clamp(1, MOST_SHARES).ilog2()];
        }
        for array in data.chunks_exact_mut(len) {
            let (mut input, mut output) = (array, &mut other[..]);
            for (n, plan) in &*axes {
                let pass = Pass { input, n: *n, plan: plan.as_ref(), is_inverse };
                pass.run(0, rooms, output);
                std::mem::swap(&mut input, &mut output);
            }
            if !axes.len().is_multiple_of(2) {
                kernel::copy(input, output);
            }
        }
    }
}

/// The work along an axis of length `n`, which is the slowest of `input`.
struct Pass<'a> {
    input: &'a [f64],
    n: usize,
    plan: Option<&'a Plan>,
    is_inverse: bool,
}

impl Pass<'_> {
    /// Fills `out` with the lines from `first` on, in as many shares as there are `rooms`.
    fn run(&self, first: usize, rooms: &mut [Vec<Complex>], out: &mut [f64]) {
        let (n, stride) = (self.n, self.input.len() / self.n);
        let [room] = rooms else {
            let half = out.len() / n / (2 * BATCH) * BATCH;
            let ((left_rooms, right_rooms), (left, right)) =
                (rooms.split_at_mut(rooms.len() / 2), out.split_at_mut(half * n));
            kernel::join(
                || self.run(first, left_rooms, left),
                || self.run(first + half, right_rooms, right),
            );
            return;
        };
        for (batch, out) in out.chunks_mut(BATCH * n).enumerate() {
            let input = &self.input[first + batch * BATCH..];
            let Some(plan) = self.plan else {
                for (k, line) in out.chunks_exact_mut(n).enumerate() {
                    line.iter_mut().enumerate().for_each(|(i, out)| *out = input[i * stride + k]);
                }
                continue;
            };
            plan.transform(input, stride, self.is_inverse, room, out);
        }
    }
}

opaque_debug!(Cosine);

/// The eigenvalues Σ 4·sin²(turn·k/n) of a Laplacian, for k below `counts` along axes of lengths
/// `shape`. `turn` is π/2 for reflecting boundaries and π for periodic ones.
pub(crate) fn laplacian_eigenvalues(shape: &[usize], counts: &[usize], turn: f64) -> Vec<f64> {
    shape.iter().zip(counts).fold(vec![0.0], |outer, (&n, &count)| {
        let axis: Vec<f64> =
            (0..count).map(|k| 4.0 * (turn * k as f64 / n as f64).sin().powi(2)).collect();
        outer.iter().flat_map(|sum| axis.iter().map(move |value| sum + value)).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filtering_by_its_eigenvalues_applies_the_laplacian() {
        let shape @ [height, width] = [3, 10];
        let x = crate::kernel::probe::<f64>(height * width, 1);
        let eigenvalues = laplacian_eigenvalues(&shape, &shape, std::f64::consts::FRAC_PI_2);
        let mut filtered = x.clone();
        Cosine::new(&shape, |_| true).filter(&mut filtered, |k| eigenvalues[k]);
        let at = |i: usize, j: usize| x[i.min(height - 1) * width + j.min(width - 1)];
        for (k, value) in filtered.iter().enumerate() {
            let (i, j) = (k / width, k % width);
            let neighbours = at(i.saturating_sub(1), j)
                + at(i + 1, j)
                + at(i, j.saturating_sub(1))
                + at(i, j + 1);
            assert!((value - (4.0 * x[k] - neighbours)).abs() < 1e-12);
        }
    }
}
