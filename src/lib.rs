//! ADMM.
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

/// Implements `Debug` by name alone, for a type that holds closures or trait objects.
macro_rules! opaque_debug {
    ($name:ident $(<$($parameter:ident),*>)?) => {
        impl$(<$($parameter),*>)? std::fmt::Debug for $name$(<$($parameter),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

mod archive;
pub mod check;
mod error;
#[cfg(feature = "io")]
pub mod io;
mod kernel;
mod linsolve;
mod loss;
mod matrix;
pub mod models;
pub mod operator;
pub mod policy;
pub mod problem;
pub mod prox;
mod real;
mod solver;

pub use archive::Archive;
pub use error::{Error, Result};
pub use matrix::Matrix;
pub use policy::{Step, StepPolicy};
pub use problem::{Constants, Criterion, Dims, DualityGap, Iterate, Order, Problem, Structure};
pub use real::Real;
pub use solver::{
    Acceleration, Checkpoint, Record, Report, Residuals, Solution, Solver, Status, Stop, Verdict,
};
pub use {nalgebra, nalgebra_sparse};
