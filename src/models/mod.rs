//! Ready-made problems. Each is built by `new` and its options, solved by a
//! [`Solver`](crate::Solver), and read from [`Solution::x`](crate::Solution::x).

pub mod algebra;
mod composite;
pub mod conic;
pub mod consensus;
pub mod fem;
mod graphical_lasso;
pub mod imaging;
mod primal_dual;
mod program;
pub mod qp;
mod regression;

pub use composite::{Composite, CompositeBuilder, Method, TermReport};
pub use graphical_lasso::GraphicalLasso;
pub use primal_dual::PrimalDual;
pub use regression::{Lasso, Logistic, Regression, SqrtLasso, loss};

/// `apply_b` and its adjoint, for a model whose B is the identity and whose Y has no weights.
macro_rules! identity_b {
    () => {
        fn apply_b(&self, u: &[T], out: &mut [T]) {
            $crate::kernel::copy(u, out);
        }

        fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> $crate::Result<()> {
            $crate::kernel::copy(lambda, out);
            Ok(())
        }
    };
}
use identity_b;
