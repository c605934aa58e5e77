//! A boxed or borrowed problem is a problem, so that a model can be chosen at run time, or lent.

use crate::Problem;

macro_rules! forward_methods {
    ($this:ident => $inner:expr; $(fn $name:ident(&self $(, $argument:ident: $kind:ty)*) -> $output:ty;)*) => {
        $(fn $name(&self $(, $argument: $kind)*) -> $output { let $this = self; $inner.$name($($argument),*) })*
    };
    ($this:ident => $inner:expr; $(fn $name:ident(&mut self $(, $argument:ident: $kind:ty)*) -> $output:ty;)*) => {
        $(fn $name(&mut self $(, $argument: $kind)*) -> $output { let $this = self; $inner.$name($($argument),*) })*
    };
}

/// Every method of `Problem`, each left to the problem `$inner` that `$this` holds. A second expression
/// serves the methods that change it, and a third `persist`.
macro_rules! forward_problem {
    ($this:ident => $inner:expr) => {
        $crate::problem::forward_problem!($this => $inner, $inner);
    };
    ($this:ident => $inner:expr, $inner_mut:expr) => {
        $crate::problem::forward_problem!($this => $inner, $inner_mut, $inner_mut);
    };
    ($this:ident => $inner:expr, $inner_mut:expr, $stored:expr) => {
        $crate::problem::forward_methods! {
            $this => $inner;
            fn dims(&self) -> $crate::Dims;
            fn apply_b(&self, u: &[Self::Scalar], out: &mut [Self::Scalar]) -> ();
            fn constants(&self) -> $crate::Constants;
            fn structure(&self) -> $crate::Structure;
            fn weights(&self) -> Option<&[Self::Scalar]>;
            fn blocks(&self) -> &[usize];
            fn cells(&self, cells: &mut $crate::problem::Cells) -> ();
            fn whole_iterate(&self, iterate: &$crate::Iterate<Self::Scalar>) -> Option<$crate::Iterate<Self::Scalar>>;
            fn whole_residual(&self) -> f64;
            fn to_user_units(&self, direction: &mut Vec<Self::Scalar>, multipliers: &mut Vec<Self::Scalar>) -> Option<f64>;
            fn name_of(&self, place: $crate::problem::Place) -> Option<String>;
            fn initialize(&self, iterate: &mut $crate::Iterate<Self::Scalar>) -> ();
            fn extract(&self, iterate: &$crate::Iterate<Self::Scalar>) -> Vec<Self::Scalar>;
            fn value_f(&self, p: &[Self::Scalar]) -> Option<f64>;
            fn value_g(&self, u: &[Self::Scalar]) -> Option<f64>;
            fn objective(&self, iterate: &$crate::Iterate<Self::Scalar>) -> Option<f64>;
            fn conjugate_f(&self, lambda: &[Self::Scalar]) -> Option<f64>;
            fn conjugate_g(&self, y: &[Self::Scalar]) -> Option<f64>;
            fn apply_b_adjoint(&self, lambda: &[Self::Scalar], out: &mut [Self::Scalar]) -> $crate::Result<()>;
            fn make_dual_feasible(&self, lambda: &mut [Self::Scalar]) -> ();
            fn inner_error(&self) -> f64;
            fn sum_across(&self, values: &mut [f64]) -> ();
            fn share_failure(&self, own: Option<$crate::Error>) -> Option<$crate::Error>;
        }

        $crate::problem::forward_methods! {
            $this => $inner_mut;
            fn prox_f(&mut self, v: &[Self::Scalar], tau: Self::Scalar, p: &mut [Self::Scalar]) -> $crate::Result<()>;
            fn solve_g(&mut self, v: &[Self::Scalar], tau: Self::Scalar, u: &mut [Self::Scalar]) -> $crate::Result<()>;
            fn embed(&mut self, x: &[Self::Scalar], iterate: &mut $crate::Iterate<Self::Scalar>) -> $crate::Result<()>;
            fn tangent_g(&mut self, iterate: &$crate::Iterate<Self::Scalar>, tangent: &mut $crate::problem::Tangent<Self::Scalar>) -> bool;
            fn duality_gap(&mut self, iterate: &$crate::Iterate<Self::Scalar>) -> Option<$crate::DualityGap>;
            fn certify(&mut self, iterate: &$crate::Iterate<Self::Scalar>, tolerance: f64) -> Option<$crate::problem::Certificate>;
            fn imbalance(&mut self, iterate: &$crate::Iterate<Self::Scalar>) -> Option<f64>;
            fn set_row_steps(&mut self, steps: &[f64]) -> ();
            fn estimate(&mut self, iterate: &$crate::Iterate<Self::Scalar>, subgradient: &[Self::Scalar]) -> Option<$crate::problem::Estimate>;
            fn violation(&mut self, iterate: &$crate::Iterate<Self::Scalar>, tau: f64) -> Option<f64>;
            fn domain_support_f(&mut self, y: &mut [Self::Scalar]) -> Option<f64>;
            fn domain_support_g(&mut self, y: &mut [Self::Scalar]) -> Option<f64>;
            fn recession_f(&mut self, direction: &mut [Self::Scalar]) -> Option<f64>;
            fn recession_g(&mut self, direction: &mut [Self::Scalar]) -> Option<f64>;
            fn note_proof(&mut self, proof: &$crate::Proof<Self::Scalar>) -> ();
            fn refine(&mut self, iterate: &$crate::Iterate<Self::Scalar>, checkup: &$crate::problem::Checkup, candidate: &mut $crate::Iterate<Self::Scalar>) -> $crate::Result<$crate::problem::Refinement>;
            fn revise(&mut self, iterate: &mut $crate::Iterate<Self::Scalar>, checkup: &$crate::problem::Checkup) -> $crate::Result<bool>;
            fn sweep_g(&mut self, v: &[Self::Scalar], tau: Self::Scalar, sweeps: usize, u: &mut [Self::Scalar]) -> $crate::Result<f64>;
            fn sweep_f(&mut self, v: &[Self::Scalar], tau: Self::Scalar, sweeps: usize, p: &mut [Self::Scalar]) -> $crate::Result<f64>;
            fn allow_inner_error(&mut self, error: f64) -> ();
            fn fused_step(&mut self, step: &$crate::Step, order: $crate::Order, iterate: &mut $crate::Iterate<Self::Scalar>) -> Option<$crate::problem::SquaredNorms>;
        }

        $crate::problem::forward_methods! {
            $this => $stored;
            fn persist(&mut self, archive: &mut $crate::Archive) -> ();
        }
    };
}

pub(crate) use {forward_methods, forward_problem};

#[deny(clippy::missing_trait_methods)]
impl<P: Problem + ?Sized> Problem for Box<P> {
    type Scalar = P::Scalar;

    forward_problem!(this => **this);
}

impl<P: Problem + ?Sized> Problem for &mut P {
    type Scalar = P::Scalar;

    forward_problem!(this => **this);
}
