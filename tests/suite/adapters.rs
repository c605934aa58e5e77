//! Other forms of problem, brought to the one loop.

use admm::nalgebra::{DMatrix, DVector};
use admm::policy::{Averaging, Fixed, Preconditioned, Relaxed};
use admm::problem::{Block, Inclusion, TwoBlock};
use admm::{Dims, Solver};

use crate::data::Random;
use crate::dense::vector;
use crate::{assert_close, assert_refused};

/// ½‖x‖², with the matrix M.
struct Quadratic(DMatrix<f64>);

impl Block<f64> for Quadratic {
    fn dims(&self) -> Dims {
        Dims::new(self.0.ncols(), self.0.nrows())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice((&self.0 * vector(x)).as_slice());
    }

    fn solve(&mut self, v: &[f64], tau: f64, x: &mut [f64]) -> admm::Result<()> {
        let matrix = DMatrix::identity(x.len(), x.len()) + tau * self.0.tr_mul(&self.0);
        x.copy_from_slice(
            matrix.lu().solve(&(tau * self.0.tr_mul(&vector(v)))).unwrap().as_slice(),
        );
        Ok(())
    }

    fn sweep(&mut self, v: &[f64], tau: f64, _: usize, x: &mut [f64]) -> admm::Result<f64> {
        let weight = tau * self.0.norm_squared();
        let new = (weight * vector(x) - tau * self.0.tr_mul(&(&self.0 * vector(x) - vector(v))))
            / (1.0 + weight);
        let error = tau * self.0.norm() * (&new - vector(x)).norm();
        x.copy_from_slice(new.as_slice());
        Ok(error)
    }
}

#[test]
fn two_blocks_find_the_least_norm_solution_with_exact_or_preconditioned_steps() {
    let (whole, c) = (Random::new(1).matrix(3, 6), [1.0, -2.0, 0.5]);
    let expected = whole.clone().pseudo_inverse(1e-12).unwrap() * vector(&c);
    let problem = |c: &[f64]| {
        TwoBlock::new(
            Quadratic(whole.columns(0, 2).into()),
            Quadratic(whole.columns(2, 4).into()),
            c,
        )
    };
    for sweeps in [None, Some(1)] {
        let policy = Relaxed::new(
            Preconditioned::blocks(Fixed::new(0.5), sweeps, sweeps),
            if sweeps.is_some() { 1.0 } else { 1.6 },
        );
        assert_close(
            Solver::new(problem(&c).unwrap())
                .policy(policy)
                .tolerance(1e-9)
                .solve()
                .unwrap()
                .x
                .as_slice(),
            expected.as_slice(),
            1e-7,
        );
    }
    assert_refused(problem(&[1.0]), "the right-hand side has size 1");
}

#[test]
fn an_inclusion_with_a_skew_operator_is_douglas_rachford() {
    let (root, rhs) = (Random::new(1).matrix(6, 6), vector(&Random::new(2).vector(6)));
    let (a, b) = (root.tr_mul(&root), &root - root.transpose());
    let resolve = |matrix: &DMatrix<f64>, v: DVector<f64>, t: f64| {
        (DMatrix::identity(6, 6) + t * matrix).lu().solve(&v).unwrap()
    };
    let inclusion = || {
        let first = |v: &[f64], t: f64, out: &mut [f64]| {
            out.copy_from_slice(resolve(&a, vector(v) + t * &rhs, t).as_slice())
        };
        Inclusion::new(6, first, |v: &[f64], t: f64, out: &mut [f64]| {
            out.copy_from_slice(resolve(&b, vector(v), t).as_slice())
        })
    };

    // The non-stationary scheme u ← J_B(J_A(u − tBu) + tBu), with whatever steps the rule takes.
    let (mut solver, mut u) =
        (Solver::new(inclusion()).policy(Averaging::single_valued()), DVector::zeros(6));
    for _ in 0..20 {
        let t = solver.step().unwrap().tau.recip();
        u = resolve(&b, resolve(&a, &u - t * &b * &u + t * &rhs, t) + t * &b * &u, t);
        assert_close(&solver.iterate().u, u.as_slice(), 1e-10);
    }
    let expected = (&a + &b).lu().solve(&rhs).unwrap();
    assert_close(crate::solved(inclusion(), 1e-10).x.as_slice(), expected.as_slice(), 1e-7);
    let relaxed = Solver::new(inclusion())
        .policy(Relaxed::new(Fixed::new(2.0), 1.5))
        .tolerance(1e-10)
        .solve()
        .unwrap();
    assert_close(relaxed.x.as_slice(), expected.as_slice(), 1e-7);
}

/// `curvature/2·x² + slope·|x|` of one number.
struct Cost {
    curvature: f32,
    slope: f32,
}

impl Block<f32> for Cost {
    fn dims(&self) -> admm::Dims {
        admm::Dims::new(1, 1)
    }

    fn apply(&self, x: &[f32], out: &mut [f32]) {
        out[0] = x[0];
    }

    fn solve(&mut self, v: &[f32], tau: f32, x: &mut [f32]) -> admm::Result<()> {
        let shrunk = (v[0].abs() - self.slope / tau).max(0.0).copysign(v[0]);
        x[0] = tau * shrunk / (self.curvature + tau);
        Ok(())
    }
}

/// The second block's answer comes from the last prox, and in `f32` the stopping test tries that at a tiny step.
#[test]
fn the_stopping_test_leaves_the_second_block_as_it_was() -> admm::Result<()> {
    let (square, size) = (Cost { curvature: 1.0, slope: 0.0 }, Cost { curvature: 0.0, slope: 1.0 });
    let solution = Solver::new(TwoBlock::new(square, size, &[4.0])?).solve()?;
    assert!(solution.is_solved(), "{}", solution.report);
    approx::assert_abs_diff_eq!(solution.x.as_slice(), &[1.0, 3.0][..], epsilon = 1e-2);
    Ok(())
}
