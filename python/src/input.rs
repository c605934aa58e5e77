//! Copying Python's numbers and arrays. Only types and dimensions are checked here: the crate checks the rest.

use std::sync::Arc;

use admm::{Error, Matrix};
use numpy::{Element, PyArrayDyn, PyUntypedArray, prelude::*};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::refused;

pub type Object<'a, 'py> = &'a Bound<'py, PyAny>;

/// The kinds of NumPy's types that can be read as each type, and a name for them.
const REALS: (&[u8], &str) = (b"biuf", "real numbers");
const INTEGERS: (&[u8], &str) = (b"iu", "integers");

pub fn invalid(name: &'static str, cause: impl Into<String>) -> PyErr {
    refused(Error::invalid(name, cause))
}

pub fn unexpected(name: &'static str, expected: &str, found: Object) -> PyErr {
    match found.repr() {
        Ok(found) => invalid(name, format!("{expected} is needed, not {found}")),
        Err(error) => error,
    }
}

pub fn number(name: &'static str, object: Object) -> PyResult<f64> {
    object.extract().map_err(|_| unexpected(name, "a real number", object))
}

pub fn count(name: &'static str, object: Object) -> PyResult<usize> {
    object.extract().map_err(|_| unexpected(name, "an integer from 0 to 2⁶⁴ − 1", object))
}

/// The shape and the entries, by rows, of anything that NumPy can make an array of.
fn array<T: Element>(
    name: &'static str,
    object: Object,
    (kinds, expected): (&[u8], &str),
) -> PyResult<(Vec<usize>, Vec<T>)> {
    let py = object.py();
    let array = py.import("numpy")?.call_method1("asarray", (object,)).map_err(|error| {
        let is_ragged = error.is_instance_of::<PyValueError>(py);
        if is_ragged { invalid(name, error.value(py).to_string()) } else { error }
    })?;
    let dtype = array.cast::<PyUntypedArray>()?.dtype();
    // NumPy would parse strings, and drop imaginary parts.
    if !kinds.contains(&dtype.kind()) {
        let found = format!("a {} of dtype {dtype}", object.get_type().name()?);
        return Err(invalid(name, format!("{expected} are needed, but it is {found}")));
    }
    // The copy is contiguous, aligned and in this machine's byte order.
    let copy = array.call_method1("astype", (T::get_dtype(py), "C"))?;
    let copy = copy.cast::<PyArrayDyn<T>>()?;
    Ok((copy.shape().to_vec(), copy.to_vec()?))
}

fn wrong_dimensions(name: &'static str, expected: &str, shape: &[usize]) -> PyErr {
    invalid(name, format!("{expected} is needed, but its shape is {shape:?}"))
}

pub fn vector(name: &'static str, object: Object) -> PyResult<Vec<f64>> {
    match array(name, object, REALS)? {
        (shape, values) if shape.len() == 1 => Ok(values),
        (shape, _) => Err(wrong_dimensions(name, "an array of one dimension", &shape)),
    }
}

/// A vector, or one number for all `len` entries.
pub fn bounds(name: &'static str, object: Object, len: usize) -> PyResult<Vec<f64>> {
    match array(name, object, REALS)? {
        (shape, values) if shape.is_empty() => Ok(values.repeat(len)),
        (shape, values) if shape.len() == 1 => Ok(values),
        (shape, _) => Err(wrong_dimensions(name, "a number or an array of one dimension", &shape)),
    }
}

fn sides(name: &'static str, shape: &[usize]) -> PyResult<(usize, usize)> {
    match *shape {
        [rows, columns] => Ok((rows, columns)),
        _ => Err(wrong_dimensions(name, "an array of two dimensions", shape)),
    }
}

/// A dense matrix, or a sparse one in any of SciPy's formats.
pub fn matrix(name: &'static str, object: Object) -> PyResult<Arc<Matrix>> {
    let scipy = object.py().import("scipy.sparse")?;
    if scipy.call_method1("issparse", (object,))?.is_truthy()? {
        return sparse(name, object).map(Arc::new);
    }
    let (shape, values) = array::<f64>(name, object, REALS)?;
    let (rows, columns) = sides(name, &shape)?;
    Matrix::from_row_major(rows, columns, &values).map(Arc::new).map_err(refused)
}

fn sparse(name: &'static str, object: Object) -> PyResult<Matrix> {
    let (rows, columns) = sides(name, &object.getattr("shape")?.extract::<Vec<usize>>()?)?;
    // SciPy's conversions trust the indices, and the crate checks them.
    let is_by_rows = object.getattr("format")?.eq("csr")?;
    let compressed = if is_by_rows { object.clone() } else { object.call_method0("tocsc")? };
    let (_, offsets) = array::<i64>(name, &compressed.getattr("indptr")?, INTEGERS)?;
    let (_, indices) = array::<i64>(name, &compressed.getattr("indices")?, INTEGERS)?;
    let values = vector(name, &compressed.getattr("data")?)?;
    let build = if is_by_rows { Matrix::from_csr } else { Matrix::from_csc };
    build(rows, columns, &offsets, &indices, &values)
        .map_err(|error| invalid(name, error.to_string()))
}

/// Overwrites `kept` if an argument was given.
pub fn replace<T>(
    kept: &mut T,
    argument: Option<Object>,
    read: impl FnOnce(Object) -> PyResult<T>,
) -> PyResult<()> {
    if let Some(object) = argument {
        *kept = read(object)?;
    }
    Ok(())
}
