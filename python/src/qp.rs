//! The class `Qp`.
#![expect(non_snake_case, reason = "Python's arguments have the names of the formula")]
#![expect(clippy::too_many_arguments, reason = "Python passes them by keyword")]

use std::sync::{Arc, Mutex, PoisonError};

use admm::models::qp::{self, Hessian, Multipliers, NoSolution};
use admm::{Iterate, Matrix, Result};
use pyo3::prelude::*;

use crate::input::{self, Object, replace};
use crate::kept::{Kept, Program, Settings};
use crate::refused;
use crate::result::result;

#[derive(Clone)]
pub struct Data {
    hessian: Option<Arc<Matrix>>,
    linear: Vec<f64>,
    constraints: Arc<Matrix>,
    row_bounds: Bounds,
    bounds: Bounds,
    constant: f64,
    polishes: bool,
    is_iterative: bool,
}

#[derive(Clone, PartialEq)]
struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Bounds {
    fn infinite(len: usize) -> Self {
        Self { lower: vec![f64::NEG_INFINITY; len], upper: vec![f64::INFINITY; len] }
    }

    /// Overwrites each side that has an argument.
    fn read(&mut self, len: usize, sides: [(&'static str, Option<Object>); 2]) -> PyResult<()> {
        for (side, (name, argument)) in [&mut self.lower, &mut self.upper].into_iter().zip(sides) {
            replace(side, argument, |x| input::bounds(name, x, len))?;
        }
        Ok(())
    }
}

impl Data {
    fn read_bounds(&mut self, [l, u, lower, upper]: [Option<Object>; 4]) -> PyResult<()> {
        let rows = self.constraints.nrows();
        // One number for no rows would be dropped in silence.
        if rows == 0 && [l, u].into_iter().flatten().any(|bound| !bound.is_empty().unwrap_or(false))
        {
            let cause = "they bound the rows of A, and there are none; `lower` and `upper` bound x";
            return Err(input::invalid("l and u", cause));
        }
        self.row_bounds.read(rows, [("l", l), ("u", u)])?;
        self.bounds.read(self.linear.len(), [("lower", lower), ("upper", upper)])
    }

    fn hessian(&self) -> Result<Hessian> {
        match self.hessian.as_deref() {
            Some(matrix) => Hessian::whole(matrix.clone()),
            None => Hessian::zero(self.linear.len()),
        }
    }
}

impl Program for qp::Qp<f64> {
    type Data = Data;
    type Duals = Multipliers<f64>;

    fn build(data: &Data) -> Result<Self> {
        let Data { linear, constraints, row_bounds: rows, bounds, .. } = data;
        let constraints = Matrix::clone(constraints);
        let mut qp = Self::new(data.hessian()?, linear, constraints, &rows.lower, &rows.upper)?
            .bounds(&bounds.lower, &bounds.upper)?
            .constant(data.constant)?;
        if !data.polishes {
            qp = qp.without_polishing();
        }
        Ok(if data.is_iterative { qp.iterative() } else { qp })
    }

    fn change(&mut self, old: &Data, new: &Data) -> Result<()> {
        if new.linear != old.linear {
            self.set_linear(&new.linear)?;
        }
        if new.row_bounds != old.row_bounds {
            self.set_row_bounds(&new.row_bounds.lower, &new.row_bounds.upper)?;
        }
        if new.bounds != old.bounds {
            self.set_bounds(&new.bounds.lower, &new.bounds.upper)?;
        }
        if new.hessian != old.hessian {
            self.set_hessian(new.hessian()?)?;
        }
        if new.constraints != old.constraints {
            self.set_constraints(Matrix::clone(&new.constraints))?;
        }
        Ok(())
    }

    fn duals_of(&self, iterate: &Iterate<f64>) -> Result<Self::Duals> {
        self.multipliers(iterate)
    }

    fn iterate_for(&self, x: &[f64], duals: &Self::Duals) -> Result<Iterate<f64>> {
        self.iterate_at(x, duals)
    }
}

/// Minimises ½xᵀPx + qᵀx + constant subject to l ≤ Ax ≤ u and lower ≤ x ≤ upper.
///
/// P has both triangles, or is None for a linear program. A bound may be one number for all entries, and is
/// infinite if it is left out. `polish=False` leaves the whole solve to ADMM, and `iterative=True` uses
/// conjugate gradients in place of a factorisation.
#[pyclass(module = "admm_rs")]
pub struct Qp(
    // Python's classes must be `Sync`. It is never locked, since each method has the only borrow.
    Mutex<Kept<qp::Qp<f64>>>,
);

impl Qp {
    fn kept(&mut self) -> &mut Kept<qp::Qp<f64>> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Qp {
    #[new]
    #[pyo3(signature = (
        P, q, A=None, l=None, u=None, *, lower=None, upper=None, constant=None, polish=true, iterative=false
    ))]
    fn new(
        py: Python,
        P: Option<Object>,
        q: Object,
        A: Option<Object>,
        l: Option<Object>,
        u: Option<Object>,
        lower: Option<Object>,
        upper: Option<Object>,
        constant: Option<Object>,
        polish: bool,
        iterative: bool,
    ) -> PyResult<Self> {
        let linear = input::vector("q", q)?;
        let constraints = match A {
            Some(A) => input::matrix("A", A)?,
            None => Arc::new(Matrix::from_row_major::<f64>(0, linear.len(), &[]).map_err(refused)?),
        };
        let (rows, variables) = (constraints.nrows(), linear.len());
        let mut data = Data {
            hessian: P.map(|P| input::matrix("P", P)).transpose()?,
            linear,
            constraints,
            row_bounds: Bounds::infinite(rows),
            bounds: Bounds::infinite(variables),
            constant: constant.map_or(Ok(0.0), |x| input::number("constant", x))?,
            polishes: polish,
            is_iterative: iterative,
        };
        data.read_bounds([l, u, lower, upper])?;
        Ok(Self(Kept::new(py, data)?.into()))
    }

    /// Changes the data that are given, and the next solve starts warm. If any is refused, none is changed.
    #[pyo3(signature = (*, P=None, q=None, A=None, l=None, u=None, lower=None, upper=None))]
    fn update(
        &mut self,
        py: Python,
        P: Option<Object>,
        q: Option<Object>,
        A: Option<Object>,
        l: Option<Object>,
        u: Option<Object>,
        lower: Option<Object>,
        upper: Option<Object>,
    ) -> PyResult<()> {
        let mut data = self.kept().data.clone();
        replace(&mut data.hessian, P, |P| input::matrix("P", P).map(Some))?;
        replace(&mut data.linear, q, |q| input::vector("q", q))?;
        replace(&mut data.constraints, A, |A| input::matrix("A", A))?;
        data.read_bounds([l, u, lower, upper])?;
        self.kept().update(py, data)
    }

    /// Starts the next solve from a guess. If only one kind of dual variable is given, the other is zero.
    #[pyo3(signature = (x, duals=None, bound_duals=None))]
    fn warm_start(
        &mut self,
        py: Python,
        x: Object,
        duals: Option<Object>,
        bound_duals: Option<Object>,
    ) -> PyResult<()> {
        let Data { constraints, linear, .. } = &self.kept().data;
        let mut guess = Multipliers::new(vec![0.0; constraints.nrows()], vec![0.0; linear.len()]);
        replace(&mut guess.rows, duals, |y| input::vector("duals", y))?;
        replace(&mut guess.bounds, bound_duals, |z| input::vector("bound_duals", z))?;
        let guess = duals.or(bound_duals).map(|_| guess);
        self.kept().warm_start(py, &input::vector("x", x)?, guess)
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
        let proof = match self.kept().solver().problem().no_solution() {
            Some(NoSolution::Infeasible(duals)) => Some([duals.rows, duals.bounds].concat()),
            Some(NoSolution::Unbounded(direction)) => Some(direction),
            _ => None,
        };
        let Multipliers { rows, bounds, .. } = &outcome.duals;
        result(py, "QpResult", &outcome, [("duals", rows), ("bound_duals", bounds)], proof)
    }
}
