//! New functions from old.

/// The methods of `Prox` that a combinator leaves to its `inner` function.
macro_rules! like_inner {
    () => {
        fn check_len(&self, len: usize) -> Result<()> {
            self.inner.check_len(len)
        }

        fn cells(&self, len: usize, cells: &mut crate::problem::Cells) {
            self.inner.cells(len, cells);
        }

        fn is_convex(&self) -> bool {
            self.inner.is_convex()
        }

        fn persist(&mut self, archive: &mut crate::Archive) {
            self.inner.persist(archive);
        }
    };
}

mod add_quadratic;
mod conjugate;
mod distance;
mod dual_cone;
mod envelope;
mod from_fn;
mod precompose;
mod repeat;
mod scale;
mod separable_sum;
mod tilt;
mod translate;
mod weighted;

pub use add_quadratic::AddQuadratic;
pub use conjugate::Conjugate;
pub use distance::Distance;
pub use dual_cone::DualCone;
pub use envelope::Envelope;
pub use from_fn::FromFn;
pub use precompose::Precompose;
pub use repeat::Repeat;
pub use scale::Scale;
pub use separable_sum::SeparableSum;
pub use tilt::Tilt;
pub use translate::Translate;
pub use weighted::Weighted;

use crate::Real;
use crate::prox::Prox;

/// `x − offset`.
fn shifted<T: Real>(x: &[T], offset: &[T]) -> Vec<T> {
    x.iter().zip(offset).map(|(&x, &offset)| x - offset).collect()
}

/// `buffer`, holding `change` of each weight.
fn reweighted<'a>(
    buffer: &'a mut Vec<f64>,
    weights: &[f64],
    change: impl Fn(f64) -> f64,
) -> &'a [f64] {
    buffer.clear();
    buffer.extend(weights.iter().map(|&weight| change(weight)));
    buffer
}

/// The prox of `function` at `x`, for a value that is defined through it.
fn nearest<T: Real>(
    function: &std::cell::RefCell<impl Prox<T>>,
    x: &[T],
    tau: f64,
) -> Option<Vec<T>> {
    let mut out = x.to_vec();
    function.borrow_mut().prox(x, T::cast(tau), &mut out).ok().map(|()| out)
}
