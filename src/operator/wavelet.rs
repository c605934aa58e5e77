use std::cell::RefCell;

use super::{LinearOperator, Spectrum, array_len};
use crate::real::convert;
use crate::validate::require;
use crate::{Real, Result, kernel};

/// An orthogonal wavelet transform of an array, with its axes wrapped around.
///
/// Each level splits the corner of smooth coefficients in two along every axis, with the smooth half first.
///
/// Use it with ℓ₁ for pictures and signals that are smooth between a few edges. Since AᵀA = I, it keeps the G step simple.
///
/// ```
/// use admm::operator::{LinearOperator, Wavelet};
///
/// let operator = Wavelet::haar(&[2, 2], 1)?;
/// let mut out = [0.0; 4];
/// operator.apply(&[1.0, 1.0, 1.0, 1.0], &mut out);
/// approx::assert_abs_diff_eq!(out[..], [2.0, 0.0, 0.0, 0.0], epsilon = 1e-12);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Wavelet {
    shape: Vec<usize>,
    levels: usize,
    /// The taps of the smoothing filter and of the differencing one.
    taps: Vec<(f64, f64)>,
    /// Room for the array, for the corner of one level, and for that corner's transform.
    scratch: RefCell<[Vec<f64>; 3]>,
}

/// The smoothing filter of Daubechies with this many vanishing moments, up to a factor.
fn smoothing_filter(moments: usize) -> Option<Vec<f64>> {
    let (root_3, root_10) = (3.0_f64.sqrt(), 10.0_f64.sqrt());
    let nested = (5.0 + 2.0 * root_10).sqrt();
    match moments {
        1 => Some(vec![1.0, 1.0]),
        2 => Some(vec![1.0 + root_3, 3.0 + root_3, 3.0 - root_3, 1.0 - root_3]),
        3 => Some(vec![
            1.0 + root_10 + nested,
            5.0 + root_10 + 3.0 * nested,
            10.0 - 2.0 * root_10 + 2.0 * nested,
            10.0 - 2.0 * root_10 - 2.0 * nested,
            5.0 + root_10 - 3.0 * nested,
            1.0 + root_10 - nested,
        ]),
        _ => None,
    }
}

impl Wavelet {
    /// Haar's wavelet, which suits arrays that are constant in pieces.
    ///
    /// # Errors
    ///
    /// The shape has no axis or an empty one, the array does not fit in memory, or a side is not a multiple of 2^`levels`.
    pub fn haar(shape: &[usize], levels: usize) -> Result<Self> {
        Self::daubechies(shape, levels, 1)
    }

    /// Daubechies' wavelet with 1, 2 or 3 vanishing moments. Each side must be a multiple of 2^`levels`.
    ///
    /// # Errors
    ///
    /// As for [`haar`](Self::haar), or `moments` is not 1, 2 or 3.
    pub fn daubechies(shape: &[usize], levels: usize, moments: usize) -> Result<Self> {
        let len = array_len(shape)?;
        for &side in shape {
            require(
                "each side",
                side as f64,
                side.trailing_zeros() as usize >= levels,
                "a multiple of 2 to the number of levels",
            )?;
        }
        let filter = smoothing_filter(moments).unwrap_or_default();
        require(
            "the number of vanishing moments",
            moments as f64,
            !filter.is_empty(),
            "1, 2 or 3",
        )?;
        let length = kernel::norm(&filter);
        let mirrored = filter.iter().rev().zip([1.0, -1.0].into_iter().cycle());
        let taps = filter
            .iter()
            .zip(mirrored)
            .map(|(low, (high, sign))| (low / length, sign * high / length))
            .collect();
        Ok(Self {
            shape: shape.to_vec(),
            levels,
            taps,
            scratch: [(); 3].map(|()| vec![0.0; len]).into(),
        })
    }

    /// Splits each line of `n` entries that lie `stride` apart into its halves, or joins them. The lines of a slab are
    /// side by side in memory, so they are filtered together.
    fn filter(&self, input: &[f64], [n, stride]: [usize; 2], is_inverse: bool, out: &mut [f64]) {
        let (taps, half) = (&self.taps, n / 2);
        kernel::split(out.len() / (n * stride), n * stride, [out], |slabs, [out]| {
            out.fill(0.0);
            let inputs = input[slabs.start * n * stride..].chunks_exact(n * stride);
            for (input, out) in inputs.zip(out.chunks_exact_mut(n * stride)) {
                for (tap, &(low, high)) in taps.iter().enumerate() {
                    let places =
                        (0..half).map(|k| 2 * k + tap).map(|i| if i < n { i } else { i % n });
                    let mix = |[own, smooth, rough]: [usize; 3], out: &mut [f64]| {
                        if is_inverse {
                            out[own] += low * input[smooth] + high * input[rough];
                        } else {
                            out[smooth] += low * input[own];
                            out[rough] += high * input[own];
                        }
                    };
                    if stride == 1 {
                        places.enumerate().for_each(|(k, i)| mix([i, k, half + k], out));
                        continue;
                    }
                    for (k, i) in places.enumerate() {
                        let [own, smooth, rough] =
                            [i, k, half + k].map(|row| row * stride..(row + 1) * stride);
                        if is_inverse {
                            let halves = [&input[smooth], &input[rough]];
                            kernel::map(halves, &mut out[own], |[a, b], out| {
                                out + (low * a + high * b)
                            });
                        } else {
                            kernel::axpy(low, &input[own.clone()], &mut out[smooth]);
                            kernel::axpy(high, &input[own], &mut out[rough]);
                        }
                    }
                }
            }
            []
        });
    }

    /// The start of line number `index` along the last axis, in the corner of this level.
    fn line_start(&self, level: usize, mut index: usize) -> usize {
        let (mut start, mut stride) = (0, 1);
        for pair in self.shape.windows(2).rev() {
            stride *= pair[1];
            start += stride * (index % (pair[0] >> level));
            index /= pair[0] >> level;
        }
        start
    }

    fn transform<T: Real>(&self, x: &[T], is_inverse: bool, out: &mut [T]) {
        let [data, corner, filtered] = &mut *self.scratch.borrow_mut();
        let (mut corner, mut filtered) = (&mut corner[..], &mut filtered[..]);
        convert(x, data);
        for step in 0..self.levels {
            let level = if is_inverse { self.levels - 1 - step } else { step };
            let sides = || self.shape.iter().map(|side| side >> level);
            let (len, width) = (sides().product(), sides().next_back().unwrap_or(1));
            for (index, line) in corner[..len].chunks_exact_mut(width).enumerate() {
                line.copy_from_slice(&data[self.line_start(level, index)..][..width]);
            }
            let mut stride = len;
            for n in sides() {
                stride /= n;
                self.filter(&corner[..len], [n, stride], is_inverse, &mut filtered[..len]);
                std::mem::swap(&mut corner, &mut filtered);
            }
            for (index, line) in corner[..len].chunks_exact(width).enumerate() {
                data[self.line_start(level, index)..][..width].copy_from_slice(line);
            }
        }
        convert(data, out);
    }
}

impl<T: Real> LinearOperator<T> for Wavelet {
    fn shape(&self) -> (usize, usize) {
        let len = self.shape.iter().product();
        (len, len)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.transform(x, false, out);
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        self.transform(y, true, out);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn gram_spectrum(&self) -> Option<Spectrum> {
        Some(Spectrum::uniform(1.0))
    }
}
