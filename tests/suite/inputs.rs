//! Matrices from raw arrays, sample weights and signs, and the cached solver.

use admm::models::{Lasso, Logistic};
use admm::nalgebra::{DMatrix, DVector, dmatrix};
use admm::nalgebra_sparse::CscMatrix;
use admm::operator::LinearOperator;
use admm::problem::CachedSolver;
use admm::{Matrix, Problem, Result};
use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::data::Random;

#[test]
fn raw_arrays_give_the_same_matrix() -> Result<()> {
    let matrices = [
        Matrix::from_row_major(2, 3, &[1.0_f32, 0.0, 2.0, 0.0, 3.0, 4.0])?,
        Matrix::from_csr(2, 3, &[0_i32, 2, 4], &[2, 0, 1, 2], &[2.0, 1.0, 3.0, 4.0])?,
        Matrix::from_csc(2, 3, &[0_usize, 1, 2, 4], &[0, 1, 0, 1], &[1.0, 3.0, 2.0, 4.0])?,
    ];
    for matrix in matrices {
        let mut image = [0.0; 2];
        matrix.apply(&[1.0, 10.0, 100.0], &mut image);
        assert_eq!(image, [201.0, 430.0]);
    }
    assert!(Matrix::from_row_major(2, 3, &[1.0; 5]).is_err());
    assert!(Matrix::from_row_major(usize::MAX, 3, &[1.0; 5]).is_err());
    for (offsets, indices) in
        [([0, 2, 1], [0, 1]), ([0, 1, 2], [0, 3]), ([0, 1, 2], [0, -1]), ([0, 1, 3], [0, 1])]
    {
        assert!(Matrix::from_csr(2, 3, &offsets, &indices, &[1.0; 2]).is_err());
    }
    Ok(())
}

fn answer(problem: impl Problem<Scalar = f64>) -> Result<Vec<f64>> {
    Ok(crate::solved(problem, 1e-11).x.as_slice().to_vec())
}

/// Features with offsets and units, and a response that falls with the first.
fn table(rows: usize, cols: usize) -> (DMatrix<f64>, Vec<f64>) {
    let mut random = Random::new(3);
    let standard = random.matrix(rows, cols);
    let response =
        (0..rows).map(|i| standard[(i, 1)] - standard[(i, 0)] + 0.5 * random.normal()).collect();
    (standard.map_with_location(|_, j, z| (z + 4.0) * 10_f64.powi(j as i32 % 3)), response)
}

#[test]
fn a_weight_counts_as_that_many_copies() -> Result<()> {
    for (rows, cols) in [(60, 6), (30, 90)] {
        let (design, response) = table(rows, cols);
        let labels: Vec<f64> = response.iter().map(|y| y.signum()).collect();
        let weights: Vec<f64> = (0..rows).map(|i| (i % 4) as f64).collect();
        let copies: Vec<usize> = (0..rows).flat_map(|i| vec![i; i % 4]).collect();
        let copied = |values: &[f64]| copies.iter().map(|&i| values[i]).collect::<Vec<_>>();

        let weighted =
            Lasso::new(design.clone(), &response, 5.0)?.intercept().sample_weights(&weights)?;
        let repeated =
            Lasso::new(design.select_rows(&copies), &copied(&response), 5.0)?.intercept();
        assert_abs_diff_eq!(
            answer(weighted)?.as_slice(),
            answer(repeated)?.as_slice(),
            epsilon = 1e-4
        );

        let weighted = Logistic::new(design.clone(), &labels, 2.0)?.sample_weights(&weights)?;
        let repeated = Logistic::new(design.select_rows(&copies), &copied(&labels), 2.0)?;
        assert_abs_diff_eq!(
            answer(weighted)?.as_slice(),
            answer(repeated)?.as_slice(),
            epsilon = 1e-4
        );
    }
    Ok(())
}

#[test]
fn signed_coefficients_meet_their_optimality_conditions() -> Result<()> {
    for (rows, cols) in [(60, 6), (30, 90)] {
        let (design, response) = table(rows, cols);
        let x = DVector::from_vec(answer(
            Lasso::new(design.clone(), &response, 5.0)?.intercept().signs(1.0)?,
        )?);
        let (x, intercept) = (x.rows(0, cols), x[cols]);
        let pulls =
            design.tr_mul(&(DVector::from_vec(response) - &design * x).add_scalar(-intercept));
        assert!(x.min() == 0.0 && x.max() > 0.0 && pulls.min() < -5.0);
        for (&x, &pull) in x.iter().zip(&pulls) {
            assert!(pull < 5.001 && (x == 0.0 || pull > 4.999), "{x} has the pull {pull}");
        }
    }
    Ok(())
}

#[test]
fn the_cached_solver_factors_only_for_new_steps() -> Result<()> {
    let (h, b) = (
        dmatrix![4.0, 1.0, 0.0; 1.0, 3.0, 0.0; 0.0, 0.0, 0.0],
        dmatrix![1.0, 0.0, -2e3; 0.0, 5.0, 1.0],
    );
    let (steps, rhs) = ([0.5, 8.0], [1.0, -2.0, 3.0]);
    let system: DMatrix<f64> =
        &h + b.transpose() * DMatrix::from_partial_diagonal(2, 2, &steps) * &b * 3.0;
    let expected = system.lu().solve(&DVector::from_row_slice(&rhs)).unwrap();
    let sparse = CachedSolver::new(CscMatrix::from(&h), CscMatrix::from(&b))?;
    for mut solver in [CachedSolver::new(h, b)?, sparse] {
        let mut u = [0.0; 3];
        for tau in [1.0, 3.0, 3.0] {
            solver.set_row_steps(&steps);
            solver.solve(tau, &rhs, &mut u)?;
        }
        assert_relative_eq!(&u[..], expected.as_slice(), max_relative = 1e-9);
        assert_eq!(solver.factorizations(), 2);
        assert!(
            solver.solve(-1.0, &rhs, &mut u).is_err()
                && solver.solve(1.0, &rhs[..2], &mut u).is_err()
        );
    }
    Ok(())
}
