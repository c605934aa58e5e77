//! The native part of the Python package `admm_rs`.
#![forbid(unsafe_code)]

mod cone;
mod conic;
mod input;
mod kept;
mod qp;
mod result;
mod threads;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The crate's error, as Python's.
fn refused(error: admm::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        cone::{Cone, pack, unpack},
        conic::Conic,
        qp::Qp,
    };
}
