//! Passes over vectors of one length.

use super::{Upcoming, split, vectorized};
use crate::Real;

/// One fused pass. `entry` maps the inputs and old outputs at one index to the new outputs and
/// to terms, whose sums are returned.
#[inline(always)]
pub(crate) fn pass<T: Real, const R: usize, const W: usize, const N: usize>(
    inputs: [&[T]; R],
    outputs: [&mut [T]; W],
    entry: impl Fn([T; R], [T; W]) -> ([T; W], [f64; N]) + Sync + Copy,
) -> [f64; N] {
    let len = inputs.first().map_or_else(|| outputs[0].len(), |input| input.len());
    split(len, 1, outputs, |range, outputs| {
        vectorized(
            #[inline(always)]
            || {
                let add = {
                    #[inline(always)]
                    |sum: f64, term: f64| sum + term
                };
                // Few sums need wide rows to hide the latency of addition; many would spill.
                if N <= 2 {
                    in_rows::<T, f64, R, W, N, 16>(inputs, range, outputs, &[], entry, add)
                } else {
                    in_rows::<T, f64, R, W, N, 4>(inputs, range, outputs, &[], entry, add)
                }
            },
        )
    })
}

/// Like [`pass`], but sums the squares of the terms in their own type, by fused multiply-add, on one
/// thread. It is for short runs, on processors for which [`has_fma`](super::has_fma) holds.
/// It fetches as many entries of each of `upcoming` on the way.
#[inline(always)]
pub(crate) fn pass_of_squares<
    T: Real,
    const R: usize,
    const W: usize,
    const N: usize,
    const A: usize,
>(
    inputs: [&[T]; R],
    outputs: [&mut [T]; W],
    upcoming: [Upcoming<T>; A],
    entry: impl Fn([T; R], [T; W]) -> ([T; W], [T; N]),
) -> [f64; N] {
    vectorized(
        #[inline(always)]
        || {
            let (range, add) = (
                0..outputs[0].len(),
                #[inline(always)]
                |sum: T, term: T| term.mul_add(term, sum),
            );
            if size_of::<T>() == 4 {
                in_rows::<T, T, R, W, N, 8>(inputs, range, outputs, &{ upcoming }, entry, add)
            } else {
                in_rows::<T, T, R, W, N, 4>(inputs, range, outputs, &{ upcoming }, entry, add)
            }
        },
    )
}

/// Works through rows of `L` entries with one partial sum a lane. Loading a whole row before
/// storing any of it lets the compiler vectorise without proving that the slices are apart.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "constant ranges unroll; adapters may not inline")]
fn in_rows<T: Real, S: Real, const R: usize, const W: usize, const N: usize, const L: usize>(
    mut inputs: [&[T]; R],
    range: std::ops::Range<usize>,
    mut outputs: [&mut [T]; W],
    upcoming: &[Upcoming<T>],
    entry: impl Fn([T; R], [T; W]) -> ([T; W], [S; N]),
    add: impl Fn(S, S) -> S,
) -> [f64; N] {
    let len = range.len();
    for k in 0..R {
        inputs[k] = &inputs[k][range.start..][..len];
    }
    for k in 0..W {
        outputs[k] = &mut std::mem::take(&mut outputs[k])[..len];
    }
    let (mut read, mut old) = ([T::zero(); R], [T::zero(); W]);
    let mut lanes = [[S::zero(); L]; N];
    for row in 0..len / L {
        for k in 0..upcoming.len() {
            upcoming[k].skip(row * L).fetch();
        }
        let mut written = [[T::zero(); L]; W];
        for lane in 0..L {
            for k in 0..R {
                read[k] = inputs[k].as_chunks::<L>().0[row][lane];
            }
            for k in 0..W {
                old[k] = outputs[k].as_chunks::<L>().0[row][lane];
            }
            let (new, terms) = entry(read, old);
            for k in 0..W {
                written[k][lane] = new[k];
            }
            for k in 0..N {
                lanes[k][lane] = add(lanes[k][lane], terms[k]);
            }
        }
        for k in 0..W {
            outputs[k].as_chunks_mut::<L>().0[row] = written[k];
        }
    }
    // Passing the lanes through memory keeps the vectoriser working along rows, not across sums.
    let lanes = if N > 0 { std::hint::black_box(lanes) } else { lanes };
    let mut sums = [S::zero(); N];
    for k in 0..N {
        for quad in lanes[k].as_chunks::<4>().0 {
            sums[k] += (quad[0] + quad[2]) + (quad[1] + quad[3]);
        }
    }
    for i in len / L * L..len {
        for k in 0..R {
            read[k] = inputs[k][i];
        }
        for k in 0..W {
            old[k] = outputs[k][i];
        }
        let (new, terms) = entry(read, old);
        for k in 0..W {
            outputs[k][i] = new[k];
        }
        for k in 0..N {
            sums[k] = add(sums[k], terms[k]);
        }
    }
    sums.map(S::as_f64)
}

/// `out[i] = entry(inputs[i], out[i])`.
#[inline(always)]
pub(crate) fn map<T: Real, const R: usize>(
    inputs: [&[T]; R],
    out: &mut [T],
    entry: impl Fn([T; R], T) -> T + Sync + Copy,
) {
    split(out.len(), 1, [out], |range, [out]| {
        vectorized(
            #[inline(always)]
            || map_piece(inputs, range.start, out, entry),
        );
        []
    });
}

#[inline(always)]
fn map_piece<T: Real, const R: usize>(
    mut inputs: [&[T]; R],
    start: usize,
    out: &mut [T],
    entry: impl Fn([T; R], T) -> T,
) {
    for input in &mut inputs {
        *input = &input[start..][..out.len()];
    }
    let mut read = [T::zero(); R];
    for i in 0..out.len() {
        for k in 0..R {
            read[k] = inputs[k][i];
        }
        out[i] = entry(read, out[i]);
    }
}

/// `Σ term(inputs[i])`.
#[inline(always)]
pub(crate) fn sum<T: Real, const R: usize>(
    inputs: [&[T]; R],
    term: impl Fn([T; R]) -> f64 + Sync + Copy,
) -> f64 {
    pass(
        inputs,
        [],
        #[inline(always)]
        move |read, []| ([], [term(read)]),
    )[0]
}

pub(crate) fn copy<T: Real>(from: &[T], to: &mut [T]) {
    split(to.len(), 1, [to], |range, [to]| {
        to.copy_from_slice(&from[range]);
        []
    });
}

/// `y += scale·x`.
pub(crate) fn axpy<T: Real>(scale: T, x: &[T], y: &mut [T]) {
    map([x], y, move |[x], y| y + scale * x);
}

pub(crate) fn dot<T: Real>(x: &[T], y: &[T]) -> f64 {
    sum([x, y], |[x, y]| x.as_f64() * y.as_f64())
}

pub(crate) fn norm<T: Real>(x: &[T]) -> f64 {
    dot(x, x).sqrt()
}

pub(crate) fn distance<T: Real>(x: &[T], y: &[T]) -> f64 {
    sum([x, y], |[x, y]| (x - y).as_f64().powi(2)).sqrt()
}

/// Whether no entry is NaN or infinite. Only such an entry makes 0·x differ from 0.
pub(crate) fn is_finite<T: Real>(x: &[T]) -> bool {
    sum([x], |[x]| 0.0 * x.as_f64()) == 0.0
}

/// `‖x‖∞`, which is NaN if any entry is.
pub(crate) fn max_abs<T: Real>(x: &[T]) -> f64 {
    // Sizes are ordered as their bits are, with NaN above all. Integers need no chain of tests for it.
    let largest = x.iter().fold(0, |largest, x| x.as_f64().abs().to_bits().max(largest));
    f64::from_bits(largest)
}
