//! Twenty-two well-known models, of the kind in Boyd and Vandenberghe's Convex Optimization, on generated data.

mod data;
mod random;
mod stated;

use std::collections::BTreeMap;

use admm::models::algebra::{Expr, Model, ModelProblem};
use admm::nalgebra::{DMatrix, DVector};
use admm::nalgebra_sparse::CscMatrix;
use admm::{Result, Solution, Solver};

use crate::data::Random;

/// A model's variables, by name.
pub type Variables = Vec<(&'static str, Expr)>;
pub type Statement = fn(&Data, &mut Model) -> Result<Variables>;

pub struct Textbook {
    pub name: &'static str,
    draw: fn(&mut Random) -> Data,
    pub statement: Statement,
}

macro_rules! by_name {
    ($($name:ident)*) => { [$(Textbook { name: stringify!($name), draw: data::$name, statement: stated::$name }),*] };
}

pub const MODELS: [Textbook; 22] = by_name!(
    water_filling channel_capacity chebyshev_centre min_volume_ellipsoid d_optimal nearest_correlation lyapunov
    fir_chebyshev fir_lowpass cvar_portfolio risk_parity multi_period battery dc_opf power_control mpc
    censored_regression cox isotonic matrix_completion truss power_bandwidth
);

impl Textbook {
    pub fn data(&self, seed: u64) -> Data {
        (self.draw)(&mut Random::new(seed))
    }
}

/// Solves a model once or, if it is a controller, from each of its starts. `read` is shown each solution.
pub fn solve_each(
    data: &Data,
    solver: &mut Solver<ModelProblem>,
    mut read: impl FnMut(&Solver<ModelProblem>, Solution<f64>) -> Result<()>,
) -> Result<()> {
    for k in 0..data.entries.get("starts").map_or(1, DMatrix::ncols) {
        if let Some(start) = solver.problem().variable("start").filter(|_| k > 0) {
            solver.set(&start, data.m("starts").column(k).into_owned())?;
        }
        let solution = solver.solve()?;
        read(solver, solution)?;
    }
    Ok(())
}

/// Named matrices, vectors and numbers.
#[derive(Clone, Default)]
pub struct Data {
    pub entries: BTreeMap<&'static str, DMatrix<f64>>,
}

impl Data {
    fn matrix(mut self, name: &'static str, matrix: DMatrix<f64>) -> Self {
        self.entries.insert(name, matrix);
        self
    }

    fn vector(self, name: &'static str, vector: DVector<f64>) -> Self {
        self.matrix(name, DMatrix::from_column_slice(vector.len(), 1, vector.as_slice()))
    }

    fn number(self, name: &'static str, number: f64) -> Self {
        self.matrix(name, DMatrix::from_element(1, 1, number))
    }

    /// The matrix with this name.
    pub fn m(&self, name: &str) -> &DMatrix<f64> {
        &self.entries[name]
    }

    /// The vector with this name.
    pub fn v(&self, name: &str) -> DVector<f64> {
        self.m(name).column(0).into_owned()
    }

    /// The scalar with this name.
    pub fn s(&self, name: &str) -> f64 {
        self.m(name)[0]
    }

    pub fn sparse(&self, name: &str) -> CscMatrix<f64> {
        self.m(name).into()
    }

    /// The rows of a matrix of two columns, as indices.
    pub fn pairs(&self, name: &str) -> Vec<(usize, usize)> {
        self.m(name).row_iter().map(|row| (row[0] as usize, row[1] as usize)).collect()
    }
}
