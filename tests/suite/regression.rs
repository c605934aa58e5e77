//! The statistical models, against their optimality conditions.

use admm::models::{GraphicalLasso, Lasso, Logistic, SqrtLasso};
use admm::nalgebra::{DMatrix, DVector, dmatrix};
use admm::nalgebra_sparse::CscMatrix;
use admm::{Matrix, Result, Solver, Stop};
use proptest::prelude::*;

use crate::data::Random;
use crate::dense::vector;
use crate::{assert_close, assert_refused, seeded, solved};

/// Zero must be in gradient + l1·∂|x|.
#[track_caller]
fn assert_stationary(
    x: &[f64],
    gradient: &DVector<f64>,
    l1: impl Fn(usize) -> f64,
    tolerance: f64,
) {
    for (j, (&x, g)) in x.iter().zip(gradient).enumerate() {
        assert!(
            if x == 0.0 { g.abs() - l1(j) } else { (g + l1(j) * x.signum()).abs() } <= tolerance,
            "feature {j}: x = {x}, gradient {g}"
        );
    }
}

/// Half the entries are zero, and the first columns are zero, constant and a duplicate.
fn awkward(seed: u64, rows: usize, cols: usize) -> DMatrix<f64> {
    let base = Random::new(seed).matrix(rows, cols).map(|x| if x > 0.0 { 2.0 * x } else { 0.0 });
    DMatrix::from_fn(rows, cols + 3, |i, j| {
        [0.0, 3.0, base[(i, 0)], base[(i, j.saturating_sub(3))]][j.min(3)]
    })
}

fn stored(design: &DMatrix<f64>, sparse: bool) -> Matrix {
    if sparse { CscMatrix::from(design).into() } else { design.clone().into() }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_option_of_the_lasso_meets_its_optimality_condition(
        seed in 0..1000_u64, rows in 1..25_usize, cols in 1..60_usize, ratio in 0.01..1.2_f64, [sparse, intercept, standardize, ridge, factors, whole] in any::<[bool; 6]>(),
    ) {
        let (design, c, n) = (awkward(seed, rows, cols), Random::new(seed + 1).vector(rows), cols + 3);
        let (factor, beta) = (|j: usize| if factors { (j % 4) as f64 } else { 1.0 }, if ridge { 0.5 } else { 0.0 });
        let mut model = Lasso::new(stored(&design, sparse), &c, 1.0)?.ridge(beta)?.penalty_factors(&(0..n).map(factor).collect::<Vec<_>>())?;
        model = if intercept { model.intercept() } else { model };
        model = if standardize { model.standardize() } else { model };
        model = if whole { model.whole_problem() } else { model };
        let alpha = (ratio * model.alpha_max()).max(1e-3);
        model.set_alpha(alpha)?;
        let x = solved(model, 1e-11).x;

        let scale = |j: usize| {
            let (rms, deviation) = (design.column(j).norm() / (rows as f64).sqrt(), design.column(j).variance().sqrt());
            if !standardize { 1.0 } else if intercept && deviation > 1e-9 { deviation } else { rms }
        };
        let residual = (&design * x.rows(0, n) - vector(&c)).add_scalar(if intercept { x[n] } else { 0.0 });
        let gradient = design.tr_mul(&residual) + DVector::from_fn(n, |j, _| beta * factor(j) * scale(j).powi(2) * x[j]);
        assert_stationary(&x.as_slice()[..n], &gradient, |j| alpha * factor(j) * scale(j), 1e-3);
        prop_assert!(!intercept || residual.sum().abs() < 1e-3);
        prop_assert!(ratio < 1.0 || factors || x.rows(0, n).amax() == 0.0);
    }

    #[test]
    fn logistic_regression_meets_its_optimality_condition(seed in 0..1000_u64, rows in 2..40_usize, cols in 1..40_usize, alpha in 0.02..5.0, [sparse, whole] in any::<[bool; 2]>()) {
        // With few rows the classes are separable.
        let (design, labels) = (awkward(seed, rows, cols), (0..rows).map(|i| if i % 3 == 0 { 7.0 } else { 2.0 }).collect::<Vec<f64>>());
        let model = Logistic::new(stored(&design, sparse), &labels, alpha)?;
        let x = solved(if whole { model.whole_problem() } else { model }, 1e-10).x;
        let scores = (&design * x.rows(0, cols + 3)).add_scalar(x[cols + 3]);
        let slopes = scores.zip_map(&vector(&labels), |score, label| 1.0 / (1.0 + (-score).exp()) - f64::from(label == 7.0));
        assert_stationary(&x.as_slice()[..cols + 3], &design.tr_mul(&slopes), |_| alpha, 1e-4);
        prop_assert!(slopes.sum().abs() < 1e-4);
    }

    /// Wide designs with a small α interpolate, so the loss is not smooth at the solution.
    #[test]
    fn the_square_root_lasso_matches_the_composite_model(seed in 0..1000_u64, rows in 1..15_usize, cols in 1..25_usize, alpha in 0.05..4.0) {
        use admm::prox::{L1, L2, Translate};
        let (design, c) = (awkward(seed, rows, cols), Random::new(seed + 1).vector(rows));
        let other = admm::models::Composite::builder(cols + 3).term(Translate::new(L2::new(1.0)?, &c)?, design.clone()).penalty(L1::new(alpha)?).build()?;
        assert_close(&[solved(SqrtLasso::new(design, &c, alpha)?, 1e-8).objective.unwrap()], &[solved(other, 1e-9).objective.unwrap()], 1e-6);
    }

    /// X⁻¹ − S must be a subgradient of the penalty. With few samples S is singular.
    #[test]
    fn the_graphical_lasso_meets_its_optimality_condition(seed in 0..1000_u64, samples in 2..20_usize, n in 1..9_usize, alpha in 0.02..0.8, [diagonal, whole] in any::<[bool; 2]>()) {
        let data = Random::new(seed).chain(samples, n) * DMatrix::from_diagonal(&DVector::from_fn(n, |i, _| 0.5 + i as f64 / 3.0));
        let (covariance, mut model) = (data.tr_mul(&data), GraphicalLasso::new(data.tr_mul(&data), alpha)?);
        model = if diagonal { model.penalize_diagonal() } else { model };
        let x = solved(if whole { model.whole_problem() } else { model }, 1e-13).x;
        let gradient = covariance - DMatrix::from_column_slice(n, n, x.as_slice()).try_inverse().unwrap();
        assert_stationary(x.as_slice(), &vector(gradient.as_slice()), |k| if diagonal || k % (n + 1) != 0 { alpha } else { 0.0 }, 1e-4);
    }
}

#[test]
fn a_path_equals_separate_solves_in_fewer_iterations() -> Result<()> {
    let (design, c) = Random::new(1).regression(40, 200, 10, 0.7);
    let alphas: Vec<f64> = (0..12).map(|k| 0.7_f64.powi(k)).collect();
    let path = Solver::new(Lasso::new(design.clone(), &c, 1.0)?).tolerance(1e-10).path(&alphas)?;
    let cold: Vec<_> = alphas
        .iter()
        .map(|&alpha| solved(Lasso::new(design.clone(), &c, alpha).unwrap(), 1e-10))
        .collect();
    path.iter()
        .zip(&cold)
        .for_each(|(warm, cold)| assert_close(warm.x.as_slice(), cold.x.as_slice(), 1e-6));
    assert!(
        path.iter().map(|point| point.report.iterations).sum::<usize>()
            < cold.iter().map(|point| point.report.iterations).sum()
    );
    Ok(())
}

#[test]
fn no_penalty_gives_least_squares() -> Result<()> {
    let (design, c) = Random::new(1).regression(30, 6, 3, 0.5);
    let expected = design.clone().pseudo_inverse(1e-12).unwrap() * vector(&c);
    assert_close(
        solved(Lasso::new(design, &c, 0.0)?, 1e-12).x.as_slice(),
        expected.as_slice(),
        1e-6,
    );
    for cols in [40, 600] {
        let (design, c) = Random::new(1).regression(10, cols, 3, 0.5);
        assert!(solved(Lasso::new(design, &c, 0.0)?, 1e-8).objective.unwrap() < 1e-12);
    }
    Ok(())
}

#[test]
fn almost_dependent_free_columns_are_solved_or_not_called_solved() -> Result<()> {
    let (times, c): (Vec<f64>, Vec<f64>) =
        (0..50).map(|i| (1.7e9 + f64::from(i), 0.5 * f64::from(i) + f64::from(i % 2))).unzip();
    let least =
        solved(Lasso::new(DMatrix::from_fn(50, 1, |i, _| i as f64), &c, 0.0)?.intercept(), 1e-9)
            .objective
            .unwrap();
    let timestamps = DMatrix::from_vec(50, 1, times);
    assert_close(
        &[solved(Lasso::new(timestamps.clone(), &c, 0.0)?.intercept(), 1e-9).objective.unwrap()],
        &[least],
        1e-8,
    );
    // Sparse columns are not centred.
    let sparse = Solver::new(Lasso::new(stored(&timestamps, true), &c, 0.0)?.intercept())
        .max_iterations(500)
        .solve()?;
    assert!(!sparse.is_solved() || sparse.objective.unwrap() <= least * (1.0 + 1e-5));
    Ok(())
}

#[test]
fn empty_data_and_a_zero_response_give_zero() -> Result<()> {
    assert_eq!(
        solved(Lasso::<f64>::new(DMatrix::<f64>::zeros(0, 2), &[], 1.0)?, 1e-8).x.as_slice(),
        [0.0; 2]
    );
    assert_eq!(
        solved(Lasso::new(DMatrix::<f64>::zeros(2, 0), &[1.0, 3.0], 1.0)?.whole_problem(), 1e-8)
            .objective,
        Some(5.0)
    );
    assert_eq!(solved(SqrtLasso::new(dmatrix![1.0; 2.0], &[0.0, 0.0], 1.0)?, 1e-8).x[0], 0.0);
    Ok(())
}

#[test]
fn large_sparse_designs_use_conjugate_gradients_in_the_whole_form() -> Result<()> {
    let (mut random, mut entries) =
        (Random::new(1), admm::nalgebra_sparse::CooMatrix::new(2600, 2700));
    (0..9000).for_each(|_| entries.push(random.below(2600), random.below(2700), random.normal()));
    let (c, labels): (Vec<f64>, Vec<f64>) =
        random.vector(2600).iter().map(|&c| (c, c.signum())).unzip();
    let (lasso, logistic) =
        (|| Lasso::new(entries.clone(), &c, 4.0), || Logistic::new(entries.clone(), &labels, 2.0));
    assert_close(
        &[solved(lasso()?.whole_problem(), 1e-8).objective.unwrap()],
        &[solved(lasso()?, 1e-8).objective.unwrap()],
        1e-8,
    );
    assert_close(
        &[solved(logistic()?.whole_problem(), 1e-8).objective.unwrap()],
        &[solved(logistic()?, 1e-8).objective.unwrap()],
        1e-8,
    );
    Ok(())
}

#[test]
fn the_graphical_lasso_splits_into_components() -> Result<()> {
    let model = GraphicalLasso::new(dmatrix![1.0, 0.1, 0.6; 0.1, 2.0, 0.0; 0.6, 0.0, 1.0], 0.2)?;
    assert_eq!(model.component_count(), 2);
    assert_close(
        solved(model, 1e-14).x.as_slice(),
        &[1.0 / 0.84, 0.0, -0.4 / 0.84, 0.0, 0.5, 0.0, -0.4 / 0.84, 0.0, 1.0 / 0.84],
        1e-6,
    );
    Ok(())
}

#[test]
fn bad_data_are_refused_with_the_cause() -> Result<()> {
    let design = || dmatrix![1.0, 5.0; 2.0, 5.0; 4.0, 5.0];
    assert_refused(Lasso::new(design(), &[1.0], 1.0), "the response has size 1, but 3 is needed");
    assert_refused(Lasso::new(design(), &[1.0; 3], -1.0), "α must be");
    assert_refused(Logistic::new(design(), &[1.0; 3], 1.0), "two classes, but all are 1");
    assert_refused(Logistic::new(design(), &[1.0, 2.0, 3.0], 1.0), "they include 1, 2 and 3");
    assert_refused(
        GraphicalLasso::<f64>::from_samples(design(), 0.1),
        "feature 2 of 2 has no variance",
    );
    assert_refused(GraphicalLasso::new(dmatrix![1.0, 0.5; 0.0, 1.0], 0.1), "not symmetric");
    assert_refused(GraphicalLasso::new(dmatrix![1.0, 1.0; 1.0, 1.0], 0.0), "not positive definite");
    assert_refused(
        Solver::new(Lasso::new(design(), &[1.0; 3], 1.0)?).stop(Stop::Residuals).solve(),
        "whole-problem form",
    );
    Ok(())
}
