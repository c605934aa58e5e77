use std::f64::consts::{FRAC_PI_2, PI};

use super::{Basis, LinearOperator, Spectrum, array_len, sparse};
use crate::linsolve::{Fourier, laplacian_eigenvalues};
use crate::{Matrix, Real, Result, kernel};

/// Forward differences along every axis of an array. The result is one array for each axis.
///
/// Use it with [`GroupL2::across`](crate::prox::GroupL2::across) for the total variation of a picture or a volume. The last
/// axis is the one whose entries are adjacent.
///
/// ```
/// use admm::operator::{Gradient, LinearOperator};
///
/// let operator = Gradient::new(&[2, 2])?;
/// let mut out = [0.0; 8];
/// operator.apply(&[0.0, 1.0, 10.0, 12.0], &mut out);
/// approx::assert_abs_diff_eq!(out[..], [10.0, 11.0, 0.0, 0.0, 1.0, 0.0, 2.0, 0.0], epsilon = 1e-12);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gradient {
    shape: Vec<usize>,
    len: usize,
    periodic: bool,
}

impl Gradient {
    /// With a difference of zero at the end of each axis.
    ///
    /// # Errors
    ///
    /// The shape has no axis or an empty one, or does not fit in memory.
    pub fn new(shape: &[usize]) -> Result<Self> {
        Ok(Self { shape: shape.to_vec(), len: array_len(shape)?, periodic: false })
    }

    /// With each axis wrapped around, as in a [`Convolution`](super::Convolution).
    ///
    /// # Errors
    ///
    /// The shape has no axis or an empty one, or does not fit in memory.
    pub fn periodic(shape: &[usize]) -> Result<Self> {
        Ok(Self { periodic: true, ..Self::new(shape)? })
    }

    /// For each axis, the distance between neighbours and the length of the slab that they stay in.
    fn axes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.shape.iter().scan(self.len, |slab, &n| {
            let whole = std::mem::replace(slab, *slab / n);
            Some((*slab, whole))
        })
    }
}

/// Calls `work` on each run of `slab` entries of `input`, with the same run of `out`.
fn for_each_slab<T: Real>(
    input: &[T],
    slab: usize,
    out: &mut [T],
    work: impl Fn(&[T], &mut [T]) + Sync,
) {
    kernel::split(out.len() / slab, slab, [out], |slabs, [out]| {
        let inputs = input[slabs.start * slab..].chunks_exact(slab);
        inputs.zip(out.chunks_exact_mut(slab)).for_each(|(input, out)| work(input, out));
        []
    });
}

impl<T: Real> LinearOperator<T> for Gradient {
    fn shape(&self) -> (usize, usize) {
        (self.shape.len() * self.len, self.len)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        for ((stride, slab), out) in self.axes().zip(out.chunks_exact_mut(self.len)) {
            let wrap = T::cast(f64::from(self.periodic));
            for_each_slab(x, slab, out, |x, out| {
                let (inside, last) = out.split_at_mut(slab - stride);
                kernel::map([&x[stride..], x], inside, |[next, x], _| next - x);
                for ((last, &first), &x) in last.iter_mut().zip(x).zip(&x[slab - stride..]) {
                    *last = wrap * (first - x);
                }
            });
        }
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        out.fill(T::zero());
        for ((stride, slab), y) in self.axes().zip(y.chunks_exact(self.len)) {
            for_each_slab(y, slab, out, |y, out| {
                // Each difference adds to the entry after it and takes from its own. The last is 0 unless it wraps.
                let end = slab - stride;
                if end == 0 {
                    return;
                }
                let middle = &mut out[stride..end];
                kernel::map([y, &y[stride..]], middle, |[before, own], out| out + (before - own));
                for k in 0..stride {
                    let wrapped = if self.periodic { y[end + k] } else { T::zero() };
                    out[k] += wrapped - y[k];
                    out[end + k] += y[end - stride + k] - wrapped;
                }
            });
        }
    }

    fn norm_bound(&self) -> f64 {
        2.0 * (self.shape.len() as f64).sqrt()
    }

    fn to_matrix(&self) -> Option<Matrix> {
        let entries = self.axes().enumerate().flat_map(|(axis, (stride, slab))| {
            let rows = (0..self.len).filter(move |i| self.periodic || i % slab + stride < slab);
            rows.flat_map(move |i| {
                let row = axis * self.len + i;
                let slab_start = i - i % slab;
                let next = slab_start + (i + stride) % slab;
                [(row, i, -1.0), (row, next, 1.0)]
            })
        });
        sparse(LinearOperator::<T>::shape(self), entries)
    }

    fn gram_spectrum(&self) -> Option<Spectrum> {
        let shape = self.shape.clone();
        Some(if self.periodic {
            Spectrum {
                values: laplacian_eigenvalues(&shape, &Fourier::half_shape(&shape), PI),
                basis: Basis::Fourier(shape),
            }
        } else {
            Spectrum {
                values: laplacian_eigenvalues(&shape, &shape, FRAC_PI_2),
                basis: Basis::Cosine(shape),
            }
        })
    }
}
