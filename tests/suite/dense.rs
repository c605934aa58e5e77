//! A small problem with every hook, and a textbook iteration on it that shares no code with the solver.

use admm::nalgebra::{DMatrix, DVector};
use admm::{Constants, Dims, Iterate, Order, Problem, Result, Solver, Stop};

use crate::data::Random;

type Vector = DVector<f64>;

/// G(u) = ½uᵀHu − hᵀu, and F(p) = Σ wᵢ·huber(pᵢ) with slope `ALPHA`. Y has the weights w.
#[derive(Clone)]
pub struct Dense {
    pub b: DMatrix<f64>,
    pub hessian: DMatrix<f64>,
    pub pull: Vector,
    pub weights: Vector,
    /// The knee of the Huber function. With 0 it is the absolute value.
    pub knee: f64,
}

pub const ALPHA: f64 = 0.4;

impl Dense {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let (root, weights) =
            (random.matrix(9, 6), Vector::from_fn(7, |_, _| 0.3 + random.uniform()));
        Self {
            b: random.matrix(7, 6),
            hessian: root.tr_mul(&root) / 9.0,
            pull: random.vector(6).into(),
            weights,
            knee: 0.0,
        }
    }

    pub fn smooth(seed: u64) -> Self {
        Self { knee: 0.2, ..Self::new(seed) }
    }

    pub fn norm(&self, y: &Vector) -> f64 {
        y.component_mul(&self.weights).dot(y).sqrt()
    }

    pub fn adjoint(&self, y: &Vector) -> Vector {
        self.b.tr_mul(&y.component_mul(&self.weights))
    }

    fn system(&self, tau: f64) -> DMatrix<f64> {
        &self.hessian + tau * self.b.tr_mul(&(DMatrix::from_diagonal(&self.weights) * &self.b))
    }

    pub fn f_step(&self, v: &Vector, tau: f64) -> Vector {
        v.map(|v| v - (ALPHA * v / (self.knee + ALPHA / tau)).clamp(-ALPHA, ALPHA) / tau)
    }

    pub fn g_step(&self, v: &Vector, tau: f64) -> Vector {
        self.system(tau).lu().solve(&(&self.pull + tau * self.adjoint(v))).unwrap()
    }

    /// One symmetric Gauss-Seidel sweep, with the proximal metric M that it amounts to.
    pub fn sweep(&self, u: &Vector, v: &Vector, tau: f64) -> (Vector, DMatrix<f64>) {
        let system = self.system(tau);
        let splitting = system.lower_triangle()
            * DMatrix::from_diagonal(&system.diagonal().map(f64::recip))
            * system.upper_triangle();
        (
            u + splitting
                .clone()
                .lu()
                .solve(&(&self.pull + tau * self.adjoint(v) - &system * u))
                .unwrap(),
            splitting - system,
        )
    }

    pub fn saddle_point(&self) -> Iterate<f64> {
        Solver::new(self.clone()).stop(Stop::Residuals).tolerance(1e-12).solve().unwrap().iterate
    }
}

pub fn vector(values: &[f64]) -> Vector {
    Vector::from_column_slice(values)
}

impl Problem for Dense {
    type Scalar = f64;

    fn dims(&self) -> Dims {
        Dims::new(6, 7)
    }

    fn apply_b(&self, u: &[f64], out: &mut [f64]) {
        out.copy_from_slice((&self.b * vector(u)).as_slice());
    }

    fn prox_f(&mut self, v: &[f64], tau: f64, p: &mut [f64]) -> Result<()> {
        p.copy_from_slice(self.f_step(&vector(v), tau).as_slice());
        Ok(())
    }

    fn solve_g(&mut self, v: &[f64], tau: f64, u: &mut [f64]) -> Result<()> {
        u.copy_from_slice(self.g_step(&vector(v), tau).as_slice());
        Ok(())
    }

    fn sweep_g(&mut self, v: &[f64], tau: f64, _: usize, u: &mut [f64]) -> Result<f64> {
        let (new, metric) = self.sweep(&vector(u), &vector(v), tau);
        let error = (metric * (&new - vector(u))).norm() / self.b.norm();
        u.copy_from_slice(new.as_slice());
        Ok(error)
    }

    fn weights(&self) -> Option<&[f64]> {
        Some(self.weights.as_slice())
    }

    fn blocks(&self) -> &[usize] {
        &[3, 4]
    }

    fn constants(&self) -> Constants {
        let mut constants = Constants::default();
        constants.g_convexity = Some(self.hessian.symmetric_eigenvalues().min());
        constants.f_smoothness = (self.knee > 0.0).then(|| ALPHA / self.knee);
        constants.b_norm =
            Some((self.system(1.0) - &self.hessian).symmetric_eigenvalues().max().sqrt());
        constants
    }

    fn value_f(&self, p: &[f64]) -> Option<f64> {
        let huber = |p: f64| {
            if p.abs() < self.knee { p * p / (2.0 * self.knee) } else { p.abs() - self.knee / 2.0 }
        };
        Some(ALPHA * vector(p).map(huber).dot(&self.weights))
    }

    fn value_g(&self, u: &[f64]) -> Option<f64> {
        Some((&self.hessian * vector(u) / 2.0 - &self.pull).dot(&vector(u)))
    }

    fn conjugate_f(&self, lambda: &[f64]) -> Option<f64> {
        Some(if vector(lambda).amax() > ALPHA + 1e-9 {
            f64::INFINITY
        } else {
            self.knee / (2.0 * ALPHA) * self.norm(&vector(lambda)).powi(2)
        })
    }

    fn conjugate_g(&self, y: &[f64]) -> Option<f64> {
        let shifted = vector(y) + &self.pull;
        Some(self.hessian.clone().lu().solve(&shifted)?.dot(&shifted) / 2.0)
    }

    fn apply_b_adjoint(&self, lambda: &[f64], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(self.adjoint(&vector(lambda)).as_slice());
        Ok(())
    }

    fn make_dual_feasible(&self, lambda: &mut [f64]) {
        lambda.iter_mut().for_each(|lambda| *lambda = lambda.clamp(-ALPHA, ALPHA));
    }
}

/// ADMM as it is written in the papers.
#[derive(Clone)]
pub struct Textbook {
    pub problem: Dense,
    pub order: Order,
    pub u: Vector,
    pub p: Vector,
    pub lambda: Vector,
    pub rho: Vector,
    pub s: f64,
    pub sweeps: bool,
    /// R_j and ‖d‖.
    pub residual: f64,
    pub dual: f64,
}

impl Textbook {
    pub fn new(problem: Dense, order: Order) -> Self {
        let (u, p, rho) = (Vector::zeros(6), Vector::zeros(7), Vector::repeat(7, 1.0));
        Self {
            problem,
            order,
            u,
            lambda: p.clone(),
            p,
            rho,
            s: 1.0,
            sweeps: false,
            residual: f64::INFINITY,
            dual: 0.0,
        }
    }

    pub fn second_block(&self) -> Vector {
        if self.order == Order::GFirst { self.p.clone() } else { &self.problem.b * &self.u }
    }

    pub fn iterate(&mut self, tau1: f64, tau2: f64) {
        let (problem, old) = (&self.problem, self.second_block());
        let g_step = |u: &Vector, v: Vector, tau| {
            if self.sweeps { problem.sweep(u, &v, tau).0 } else { problem.g_step(&v, tau) }
        };
        let relax = |new: &Vector| &old + (new - &old).component_mul(&self.rho);
        let (change, d);
        if self.order == Order::GFirst {
            self.u = g_step(&self.u, &self.p - &self.lambda / tau1, tau1);
            let q = relax(&(&problem.b * &self.u));
            self.p = problem.f_step(&(&q + &self.lambda / tau2), tau2);
            change = self.s * tau2 * (q - &self.p);
            d = tau1 * (&problem.b * &self.u - &old) - &change;
        } else {
            self.p = problem.f_step(&(&old + &self.lambda / tau1), tau1);
            let q = relax(&self.p);
            self.u = g_step(&self.u, &q - &self.lambda / tau2, tau2);
            change = self.s * tau2 * (&problem.b * &self.u - q);
            d = tau1 * (&old - &self.p) - &change;
        }
        self.lambda += &change;
        (self.residual, self.dual) = (
            problem.norm(&change).hypot(tau2 * problem.norm(&(self.second_block() - old))),
            problem.norm(&d),
        );
    }
}
