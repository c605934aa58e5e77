//! The class `Cone`, and the packing of symmetric matrices.

use admm::models::conic;
use numpy::{PyArray1, PyArray2, prelude::*};
use pyo3::prelude::*;

use crate::input::{self, Object};
use crate::refused;

/// The set that some consecutive rows of Ax + b must lie in.
#[pyclass(module = "admm_rs", frozen, eq)]
#[derive(PartialEq)]
pub struct Cone(conic::Cone);

#[pymethods]
impl Cone {
    /// Equations: each row is 0.
    #[staticmethod]
    fn zero(rows: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::Zero(input::count("rows", rows)?)))
    }

    /// Rows with no constraint.
    #[staticmethod]
    fn free(rows: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::Free(input::count("rows", rows)?)))
    }

    /// Each row is at least 0.
    #[staticmethod]
    fn non_negative(rows: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::NonNegative(input::count("rows", rows)?)))
    }

    /// Each row lies between its bounds, which may be infinite.
    #[staticmethod]
    fn r#box(lower: Object, upper: Object) -> PyResult<Self> {
        let (lower, upper) = (input::vector("lower", lower)?, input::vector("upper", upper)?);
        Ok(Self(conic::Cone::Box { lower, upper }))
    }

    /// (t, x) with ‖x‖ ≤ t.
    #[staticmethod]
    fn second_order(rows: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::SecondOrder(input::count("rows", rows)?)))
    }

    /// (s, t, x) with ‖x‖² ≤ 2st and s, t ≥ 0.
    #[staticmethod]
    fn rotated(rows: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::Rotated(input::count("rows", rows)?)))
    }

    /// A positive semidefinite matrix, in the side·(side + 1)/2 rows that `pack` gives.
    #[staticmethod]
    fn semidefinite(side: Object) -> PyResult<Self> {
        Ok(Self(conic::Cone::Semidefinite(input::count("side", side)?)))
    }

    /// Three rows (x, y, z) with y·exp(x/y) ≤ z.
    #[staticmethod]
    fn exponential() -> Self {
        Self(conic::Cone::Exponential)
    }

    /// Three rows (u, v, w) with −u·exp(v/u − 1) ≤ w.
    #[staticmethod]
    fn dual_exponential() -> Self {
        Self(conic::Cone::DualExponential)
    }

    /// (x, z) with Π xᵢ^αᵢ ≥ ‖z‖, where α is `weights` divided by their sum. By default z is one row.
    #[staticmethod]
    #[pyo3(signature = (weights, rows=None))]
    fn power(weights: Object, rows: Option<Object>) -> PyResult<Self> {
        let (weights, len) = read_power(weights, rows)?;
        Ok(Self(conic::Cone::Power { weights, len }))
    }

    /// (x, z) with Π (xᵢ/αᵢ)^αᵢ ≥ ‖z‖, which is the dual of `power`.
    #[staticmethod]
    #[pyo3(signature = (weights, rows=None))]
    fn dual_power(weights: Object, rows: Option<Object>) -> PyResult<Self> {
        let (weights, len) = read_power(weights, rows)?;
        Ok(Self(conic::Cone::DualPower { weights, len }))
    }

    /// The number of its rows.
    #[getter]
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn __repr__(&self) -> String {
        format!("<Cone {:?}>", self.0)
    }
}

fn read_power(weights: Object, rows: Option<Object>) -> PyResult<(Vec<f64>, usize)> {
    let weights = input::vector("weights", weights)?;
    let rows = rows.map_or(Ok(weights.len() + 1), |rows| input::count("rows", rows))?;
    Ok((weights, rows))
}

pub fn read_cones(cones: Object) -> PyResult<Vec<conic::Cone>> {
    let items = cones.try_iter().map_err(|_| input::unexpected("cones", "a list", cones))?;
    let read = |item: Bound<PyAny>| match item.cast::<Cone>() {
        Ok(cone) => Ok(cone.get().0.clone()),
        Err(_) => Err(input::unexpected("cones", "a Cone", &item)),
    };
    items.map(|item| read(item?)).collect()
}

/// A symmetric matrix as the rows of a semidefinite cone: its lower triangle by columns, with the entries off the
/// diagonal times √2.
#[pyfunction]
pub fn pack<'py>(matrix: Object<'_, 'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let dense = input::matrix("the matrix", matrix)?.to_dense().map_err(refused)?;
    Ok(PyArray1::from_vec(matrix.py(), conic::pack(&dense).map_err(refused)?))
}

/// The reverse of `pack`.
#[pyfunction]
pub fn unpack<'py>(rows: Object<'_, 'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let matrix = conic::unpack(&input::vector("rows", rows)?).map_err(refused)?;
    PyArray1::from_slice(rows.py(), matrix.as_slice()).reshape(matrix.shape())
}
