//! The scalar types that the solver works in.

use std::fmt::{Debug, Display, LowerExp};
use std::iter::Sum;

mod sealed {
    pub trait Sealed: Sized {
        /// The same slice, if this type is `f64`.
        fn unconverted(values: &[f64]) -> Option<&[Self]>;
    }

    impl Sealed for f32 {
        fn unconverted(_: &[f64]) -> Option<&[Self]> {
            None
        }
    }

    impl Sealed for f64 {
        fn unconverted(values: &[f64]) -> Option<&[Self]> {
            Some(values)
        }
    }
}

/// `f32` or `f64`.
///
/// Vectors and data have this type. Parameters, sums, factorisations and reported numbers are
/// always `f64`.
pub trait Real:
    sealed::Sealed
    + num_traits::Float
    + num_traits::NumAssign
    + Sum
    + Default
    + Debug
    + Display
    + LowerExp
    + Send
    + Sync
    + 'static
{
    /// The tolerance of a solver that is given none: 1e-6 in `f64`, 1e-4 in `f32`.
    const DEFAULT_TOLERANCE: f64;

    /// The nearest value of this type.
    fn cast(value: f64) -> Self;

    /// The same value as an `f64`.
    fn as_f64(self) -> f64;
}

impl Real for f32 {
    const DEFAULT_TOLERANCE: f64 = 1e-4;

    #[inline(always)]
    fn cast(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn as_f64(self) -> f64 {
        f64::from(self)
    }
}

impl Real for f64 {
    const DEFAULT_TOLERANCE: f64 = 1e-6;

    #[inline(always)]
    fn cast(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn as_f64(self) -> f64 {
        self
    }
}

/// Copies between scalar types.
pub(crate) fn convert<S: Real, T: Real>(from: &[S], to: &mut [T]) {
    let len = from.len().min(to.len());
    crate::kernel::split(len, 1, [&mut to[..len]], |range, [to]| {
        to.iter_mut().zip(&from[range]).for_each(|(to, from)| *to = T::cast(from.as_f64()));
        []
    });
}

/// Whether `rounded` is `exact`, but for the rounding to its type.
pub(crate) fn rounds_to<T: Real>(exact: &[f64], rounded: &[T]) -> bool {
    let [pieces_that_differ] = crate::kernel::split::<T, 0, 1>(exact.len(), 1, [], |range, []| {
        let pairs = exact[range.clone()].iter().zip(&rounded[range]);
        [f64::from(pairs.fold(false, |differs, (&x, &rounded)| differs | (T::cast(x) != rounded)))]
    });
    pieces_that_differ == 0.0
}

/// `values` in the type `T`, through `buffer` only if that is another type.
pub(crate) fn narrowed<'a, T: Real>(values: &'a [f64], buffer: &'a mut Vec<T>) -> &'a [T] {
    T::unconverted(values).unwrap_or_else(|| {
        buffer.resize(values.len(), T::zero());
        convert(values, buffer);
        buffer
    })
}

/// A copy in another scalar type.
pub(crate) fn converted<S: Real, T: Real>(from: &[S]) -> Vec<T> {
    from.iter().map(|x| T::cast(x.as_f64())).collect()
}

/// The relative change up to which two results count as equal but for rounding: about 200 units in
/// the last place in `f64`, and about 10 in `f32`, which has few digits to spare.
pub(crate) fn resolution<T: Real>() -> f64 {
    if is_single::<T>() { 1e-6 } else { 5e-14 }
}

/// The relative error that a handful of roundings in `f64` can leave.
pub(crate) const FEW_ROUNDINGS: f64 = 8.0 * f64::EPSILON;

/// Steps stay between this and its inverse, so that `f32` can hold them and their products with data.
pub(crate) const LARGEST_STEP: f64 = 1e30;

/// Whether the type is `f32`.
pub(crate) const fn is_single<T: Real>() -> bool {
    size_of::<T>() == size_of::<f32>()
}
