//! Functions that are not convex. A model with one can only [settle](crate::Status::Settled).

/// `is_convex`, and with `by rows` both proxes too, for a function that has a method `threshold`.
macro_rules! not_convex {
    () => {
        fn is_convex(&self) -> bool {
            false
        }
    };
    (by rows) => {
        not_convex!();

        fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> $crate::Result<()> {
            $crate::prox::support::begin(self, v, tau, out)?;
            self.threshold(v, |_| tau.as_f64(), out);
            Ok(())
        }

        fn cells(&self, len: usize, cells: &mut $crate::problem::Cells) {
            cells.add_rows(len);
        }

        fn weighted_prox(&mut self, v: &[T], weights: &[f64], out: &mut [T]) -> $crate::Result<()> {
            $crate::prox::support::begin_weighted(self, v, weights, out)?;
            self.threshold(v, |i| weights[i], out);
            Ok(())
        }
    };
}

mod denoiser;
mod rank;
mod sparsity;

pub use denoiser::Denoiser;
pub use rank::Rank;
pub use sparsity::{Cardinality, L0, Mcp};
