//! A boxed or borrowed problem is a problem, so that a model can be chosen at run time, or lent.

use super::{Cells, Certificate, Checkup, Estimate, Proof, Refinement, SquaredNorms};
use crate::{
    Archive, Constants, Dims, DualityGap, Error, Iterate, Order, Problem, Result, Step, Structure,
};

macro_rules! forward {
    ($(fn $name:ident(&self $(, $argument:ident: $kind:ty)*) -> $output:ty;)*) => {
        $(fn $name(&self $(, $argument: $kind)*) -> $output { (**self).$name($($argument),*) })*
    };
    ($(fn $name:ident(&mut self $(, $argument:ident: $kind:ty)*) -> $output:ty;)*) => {
        $(fn $name(&mut self $(, $argument: $kind)*) -> $output { (**self).$name($($argument),*) })*
    };
}

macro_rules! through {
    ($pointer:ty) => {
        #[deny(clippy::missing_trait_methods)]
        impl<T: crate::Real, P: Problem<Scalar = T> + ?Sized> Problem for $pointer {
            type Scalar = T;

            forward! {
                fn dims(&self) -> Dims;
                fn apply_b(&self, u: &[T], out: &mut [T]) -> ();
                fn constants(&self) -> Constants;
                fn structure(&self) -> Structure;
                fn weights(&self) -> Option<&[T]>;
                fn blocks(&self) -> &[usize];
                fn cells(&self, cells: &mut Cells) -> ();
                fn whole_iterate(&self, iterate: &Iterate<T>) -> Option<Iterate<T>>;
                fn whole_residual(&self) -> f64;
                fn initialize(&self, iterate: &mut Iterate<T>) -> ();
                fn extract(&self, iterate: &Iterate<T>) -> Vec<T>;
                fn value_f(&self, p: &[T]) -> Option<f64>;
                fn value_g(&self, u: &[T]) -> Option<f64>;
                fn objective(&self, iterate: &Iterate<T>) -> Option<f64>;
                fn conjugate_f(&self, lambda: &[T]) -> Option<f64>;
                fn conjugate_g(&self, y: &[T]) -> Option<f64>;
                fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> Result<()>;
                fn make_dual_feasible(&self, lambda: &mut [T]) -> ();
                fn inner_error(&self) -> f64;
                fn sum_across(&self, values: &mut [f64]) -> ();
                fn share_failure(&self, own: Option<Error>) -> Option<Error>;
            }

            forward! {
                fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()>;
                fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()>;
                fn embed(&mut self, x: &[T], iterate: &mut Iterate<T>) -> Result<()>;
                fn duality_gap(&mut self, iterate: &Iterate<T>) -> Option<DualityGap>;
                fn certify(&mut self, iterate: &Iterate<T>, tolerance: f64) -> Option<Certificate>;
                fn imbalance(&mut self, iterate: &Iterate<T>) -> Option<f64>;
                fn set_row_steps(&mut self, steps: &[f64]) -> ();
                fn estimate(&mut self, iterate: &Iterate<T>, subgradient: &[T]) -> Option<Estimate>;
                fn violation(&mut self, iterate: &Iterate<T>, tau: f64) -> Option<f64>;
                fn domain_support_f(&mut self, y: &mut [T]) -> Option<f64>;
                fn domain_support_g(&mut self, y: &mut [T]) -> Option<f64>;
                fn recession_f(&mut self, direction: &mut [T]) -> Option<f64>;
                fn recession_g(&mut self, direction: &mut [T]) -> Option<f64>;
                fn note_proof(&mut self, proof: &Proof<T>) -> ();
                fn refine(&mut self, iterate: &Iterate<T>, checkup: &Checkup, candidate: &mut Iterate<T>) -> Result<Refinement>;
                fn revise(&mut self, iterate: &mut Iterate<T>, checkup: &Checkup) -> Result<bool>;
                fn sweep_g(&mut self, v: &[T], tau: T, sweeps: usize, u: &mut [T]) -> Result<f64>;
                fn sweep_f(&mut self, v: &[T], tau: T, sweeps: usize, p: &mut [T]) -> Result<f64>;
                fn allow_inner_error(&mut self, error: f64) -> ();
                fn fused_step(&mut self, step: &Step, order: Order, iterate: &mut Iterate<T>) -> Option<SquaredNorms>;
                fn persist(&mut self, archive: &mut Archive) -> ();
            }
        }
    };
}

through!(Box<P>);
through!(&mut P);
