use super::LinearOperator;
use crate::Real;

/// An operator given by two closures. Test it with [`check::adjoint`](crate::check::adjoint).
#[derive(Clone)]
pub struct MatrixFree<A, B> {
    shape: (usize, usize),
    apply: A,
    apply_adjoint: B,
}

impl<A, B> MatrixFree<A, B> {
    /// Takes `cols` entries to `rows`. Each closure gets its input, and overwrites its output.
    pub fn new<T: Real>(rows: usize, cols: usize, apply: A, apply_adjoint: B) -> Self
    where
        A: Fn(&[T], &mut [T]),
        B: Fn(&[T], &mut [T]),
    {
        Self { shape: (rows, cols), apply, apply_adjoint }
    }
}

impl<T: Real, A: Fn(&[T], &mut [T]) + Send, B: Fn(&[T], &mut [T]) + Send> LinearOperator<T>
    for MatrixFree<A, B>
{
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        (self.apply)(x, out);
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        (self.apply_adjoint)(y, out);
    }
}

opaque_debug!(MatrixFree<A, B>);
