//! Filling the classes of `admm_rs._result`.

use admm::Status;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::kept::{Outcome, Program};

/// A result of this `class`. `arrays` are the fields that depend on the kind of program.
pub fn result<'py, P: Program>(
    py: Python<'py>,
    class: &str,
    outcome: &Outcome<P>,
    arrays: [(&str, &[f64]); 2],
    proof: Option<Vec<f64>>,
) -> PyResult<Bound<'py, PyAny>> {
    let solution = &outcome.solution;
    let objective = match solution.report.status {
        Status::Infeasible => f64::INFINITY,
        Status::Unbounded => f64::NEG_INFINITY,
        _ => solution.objective.unwrap_or(f64::NAN),
    };
    let fields = PyDict::new(py);
    fields.set_item("status", solution.report.status.to_string())?;
    fields.set_item("x", PyArray1::from_slice(py, solution.x.as_slice()))?;
    fields.set_item("objective", objective)?;
    for (name, values) in arrays {
        fields.set_item(name, PyArray1::from_slice(py, values))?;
    }
    fields.set_item("proof", proof.map(|proof| PyArray1::from_vec(py, proof)))?;
    fields.set_item("report", report(py, outcome)?)?;
    instance(class, &fields)
}

fn report<'py, P: Program>(py: Python<'py>, outcome: &Outcome<P>) -> PyResult<Bound<'py, PyAny>> {
    let report = &outcome.solution.report;
    let finisher = report.refinement.filter(|work| work.finished);
    let fields = PyDict::new(py);
    fields.set_item("summary", report.to_string())?;
    fields.set_item("iterations", report.iterations)?;
    fields.set_item("error", report.criterion.map(|criterion| criterion.value))?;
    fields.set_item("finished_by", finisher.map(|work| work.method))?;
    fields.set_item("newton_steps", report.refinement.map_or(0, |work| work.units))?;
    fields.set_item("setup_time", outcome.setup_time.as_secs_f64())?;
    fields.set_item("solve_time", outcome.solve_time.as_secs_f64())?;
    instance("Report", &fields)
}

fn instance<'py>(class: &str, fields: &Bound<'py, PyDict>) -> PyResult<Bound<'py, PyAny>> {
    fields.py().import("admm_rs._result")?.call_method(class, (), Some(fields))
}
