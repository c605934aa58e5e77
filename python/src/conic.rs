//! The class `Conic`.
#![expect(non_snake_case, reason = "Python's arguments have the names of the formula")]

use std::sync::{Arc, Mutex, PoisonError};

use admm::models::conic::{self, Hessian, NoSolution};
use admm::{Error, Iterate, Matrix, Result};
use pyo3::prelude::*;

use crate::cone::read_cones;
use crate::input::{self, Object, replace};
use crate::kept::{Kept, Program, Settings};
use crate::result::result;
use crate::threads::detached;

#[derive(Clone)]
pub struct Data {
    hessian: Option<Arc<Matrix>>,
    cost: Vec<f64>,
    constraints: Arc<Matrix>,
    offset: Vec<f64>,
    cones: Vec<conic::Cone>,
    constant: f64,
    polishes: bool,
    is_iterative: bool,
    decomposes: bool,
}

impl Data {
    fn hessian(&self) -> Result<Hessian> {
        match self.hessian.as_deref() {
            Some(matrix) => Hessian::whole(matrix.clone()),
            None => Hessian::zero(self.cost.len()),
        }
    }
}

impl Program for conic::Conic<f64> {
    type Data = Data;
    type Duals = Vec<f64>;

    fn build(data: &Data) -> Result<Self> {
        let constraints = Matrix::clone(&data.constraints);
        let mut builder = Self::builder(&data.cost, constraints, &data.offset, data.cones.clone())
            .hessian(data.hessian()?)
            .constant(data.constant);
        if !data.polishes {
            builder = builder.without_polishing();
        }
        if data.is_iterative {
            builder = builder.iterative();
        }
        if !data.decomposes {
            builder = builder.without_decomposition();
        }
        builder.build()
    }

    fn change(&mut self, old: &Data, new: &Data) -> Result<()> {
        if new.cones != old.cones {
            return Err(Error::invalid("the cones", "they are part of the set-up"));
        }
        if new.cost != old.cost {
            self.set_cost(&new.cost)?;
        }
        if new.offset != old.offset {
            self.set_offset(&new.offset)?;
        }
        if new.hessian != old.hessian {
            self.set_hessian(new.hessian()?)?;
        }
        if new.constraints != old.constraints {
            self.set_constraints(Matrix::clone(&new.constraints))?;
        }
        Ok(())
    }

    fn duals_of(&self, iterate: &Iterate<f64>) -> Result<Vec<f64>> {
        self.duals(iterate)
    }

    fn iterate_for(&self, x: &[f64], duals: &Vec<f64>) -> Result<Iterate<f64>> {
        self.iterate_at(x, duals)
    }
}

/// Minimises ½xᵀPx + cᵀx + constant subject to Ax + b ∈ K. The `cones` of K take the rows of A in order.
///
/// P has both triangles. `polish=False` leaves the whole solve to ADMM, `iterative=True` uses conjugate gradients
/// in place of a factorisation, and `decompose=False` keeps sparse semidefinite cones whole.
#[pyclass(module = "admm_rs")]
pub struct Conic(
    // Python's classes must be `Sync`. It is never locked, since each method has the only borrow.
    Mutex<Kept<conic::Conic<f64>>>,
);

impl Conic {
    fn kept(&mut self) -> &mut Kept<conic::Conic<f64>> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Conic {
    #[new]
    #[pyo3(signature = (c, A, b, cones, *, P=None, constant=None, polish=true, iterative=false, decompose=true))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        py: Python,
        c: Object,
        A: Object,
        b: Object,
        cones: Object,
        P: Option<Object>,
        constant: Option<Object>,
        polish: bool,
        iterative: bool,
        decompose: bool,
    ) -> PyResult<Self> {
        let data = Data {
            hessian: P.map(|P| input::matrix("P", P)).transpose()?,
            cost: input::vector("c", c)?,
            constraints: input::matrix("A", A)?,
            offset: input::vector("b", b)?,
            cones: read_cones(cones)?,
            constant: constant.map_or(Ok(0.0), |x| input::number("constant", x))?,
            polishes: polish,
            is_iterative: iterative,
            decomposes: decompose,
        };
        Ok(Self(Kept::new(py, data)?.into()))
    }

    /// Changes the data that are given, and the next solve starts warm. If any is refused, none is changed.
    #[pyo3(signature = (*, c=None, A=None, b=None, cones=None, P=None))]
    fn update(
        &mut self,
        py: Python,
        c: Option<Object>,
        A: Option<Object>,
        b: Option<Object>,
        cones: Option<Object>,
        P: Option<Object>,
    ) -> PyResult<()> {
        let mut data = self.kept().data.clone();
        replace(&mut data.cost, c, |c| input::vector("c", c))?;
        replace(&mut data.constraints, A, |A| input::matrix("A", A))?;
        replace(&mut data.offset, b, |b| input::vector("b", b))?;
        replace(&mut data.cones, cones, read_cones)?;
        replace(&mut data.hessian, P, |P| input::matrix("P", P).map(Some))?;
        self.kept().update(py, data)
    }

    /// Starts the next solve from a guess.
    #[pyo3(signature = (x, duals=None))]
    fn warm_start(&mut self, py: Python, x: Object, duals: Option<Object>) -> PyResult<()> {
        let duals = duals.map(|y| input::vector("duals", y)).transpose()?;
        self.kept().warm_start(py, &input::vector("x", x)?, duals)
    }

    /// Solves, or goes on from where the last call ended.
    ///
    /// The defaults are a tolerance of 1e-6, 100,000 iterations, and no limit on the seconds.
    #[pyo3(signature = (*, tolerance=None, max_iterations=None, time_limit=None, verbose=false))]
    fn solve<'py>(
        &mut self,
        py: Python<'py>,
        tolerance: Option<Object>,
        max_iterations: Option<Object>,
        time_limit: Option<Object>,
        verbose: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        let settings = Settings::read(tolerance, max_iterations, time_limit, verbose)?;
        let outcome = self.kept().solve(py, &settings)?;
        let (solver, iterate) = (self.kept().solver(), &outcome.solution.iterate);
        let proof = match solver.problem().no_solution() {
            Some(NoSolution::Infeasible(vector) | NoSolution::Unbounded(vector)) => Some(vector),
            _ => None,
        };
        let slacks = detached(py, move || solver.problem().slacks(iterate))?;
        result(py, "ConicResult", &outcome, [("duals", &outcome.duals), ("slacks", &slacks)], proof)
    }
}
