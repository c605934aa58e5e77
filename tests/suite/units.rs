//! Data in their own units: offsets, extreme scales, exact fits and rounding errors.

use admm::models::imaging::{Image, Restoration, Tgv};
use admm::models::qp::{Hessian, Qp};
use admm::models::{Composite, GraphicalLasso, Lasso, PrimalDual, SqrtLasso};
use admm::nalgebra::{DMatrix, dmatrix};
use admm::operator::{Differences, Identity};
use admm::problem::Closures;
use admm::prox::{Affine, L1, Monotone, Prox, SquaredL2, Translate};
use admm::{Dims, Evidence, Iterate, Problem, Result, Solver, Status, Stop};

use crate::data::Random;
use crate::dense::vector;
use crate::models::build;
use crate::{assert_close, solved};

fn objective<P: Problem>(problem: P) -> f64 {
    let solution = Solver::new(problem).max_iterations(5000).solve().unwrap();
    assert!(solution.is_solved(), "{}", solution.report);
    solution.objective.unwrap()
}

fn shifted(values: &[f64], offset: f64) -> Vec<f64> {
    values.iter().map(|value| value + offset).collect()
}

/// Four noisy steps.
fn staircase() -> Vec<f64> {
    let noise = Random::new(9).vector(200);
    noise.iter().enumerate().map(|(i, noise)| (i / 50) as f64 + 0.3 * noise).collect()
}

#[test]
fn the_report_says_what_solved_rests_on() -> Result<()> {
    let evidence = |name| solved(build::<f64>(name), 1e-6).report.evidence;
    assert_eq!(evidence("lasso"), Some(Evidence::DualityGap));
    assert_eq!(evidence("composite"), Some(Evidence::Estimate));
    let four_methods = Closures::new(
        Dims::new(1, 1),
        |u: &[f64], out: &mut [f64]| out[0] = u[0],
        |v: &[f64], _, p: &mut [f64]| p[0] = v[0].min(1e9),
        |v: &[f64], tau: f64, u: &mut [f64]| u[0] = (1e9 + 2.0 + tau * v[0]) / (1.0 + tau),
    );
    let solution = solved(four_methods, 1e-6);
    assert_eq!(solution.report.evidence, Some(Evidence::Residuals));
    assert_close(&[solution.x[0] - 1e9, solution.iterate.lambda[0]], &[0.0, 2.0], 1e-3);
    Ok(())
}

#[test]
fn a_tolerance_beyond_rounding_stalls_with_the_accuracy_reached() -> Result<()> {
    let solution = Solver::new(build::<f64>("composite")).tolerance(1e-30).solve()?;
    let report = &solution.report;
    assert!(report.status == Status::Stalled && report.iterations < 2000, "{report}");
    assert!(report.criterion.unwrap().value < 1e-10 && report.evidence.is_none(), "{report}");
    assert_close(&[solution.objective.unwrap()], &[objective(build::<f64>("composite"))], 1e-6);
    Ok(())
}

#[test]
fn an_offset_does_not_change_a_monotone_fit() -> Result<()> {
    let fit = |offset: f64| {
        let data = shifted(&staircase(), offset);
        let builder = Composite::builder(200).least_squares(Identity::new(200), &data);
        builder.penalty(Monotone::new()).term(L1::new(0.5)?, Differences::new(200, 2)?).build()
    };
    assert_close(&[objective(fit(1e6)?)], &[objective(fit(0.0)?)], 1e-5);
    Ok(())
}

#[test]
fn an_offset_changes_only_the_intercept() -> Result<()> {
    let (design, mut response) = Random::new(7).regression(40, 80, 3, 0.3);
    // These sums with the offset are exact.
    response.iter_mut().for_each(|value| *value = (1024.0 * *value).round() / 1024.0);
    let optima = |offset: f64| -> Result<[f64; 2]> {
        let response = shifted(&response, offset);
        Ok([
            objective(SqrtLasso::new(design.clone(), &response, 0.2)?.intercept()),
            objective(Lasso::new(design.clone(), &response, 0.1)?.intercept()),
        ])
    };
    assert_close(&optima(1e11)?, &optima(0.0)?, 1e-5);
    Ok(())
}

#[test]
fn an_offset_in_a_column_changes_only_the_intercept() -> Result<()> {
    let response = Random::new(1).vector(20);
    let optimum = |first: f64, unit: f64| {
        let time = DMatrix::from_fn(20, 1, |i, _| (first + i as f64) * unit);
        Lasso::new(time, &response, 0.01 * unit).map(|lasso| objective(lasso.intercept()))
    };
    // Calendar years, and nanoseconds since 1970.
    assert_close(&[optimum(2000.0, 1.0)?, optimum(1.7e9, 1e9)?], &[optimum(0.0, 1.0)?; 2], 1e-5);
    Ok(())
}

#[test]
fn an_exact_fit_has_an_optimum_of_zero() -> Result<()> {
    let design = Random::new(1).matrix(3, 4);
    let constant = SqrtLasso::new(design.clone(), &[0.1; 3], 0.6)?.intercept();
    let unpenalised = SqrtLasso::new(design.clone(), &[1.0, 2.0, 3.0], 0.0)?;
    let deviations = Translate::new(L1::new(1.0)?, &[1.0, 2.0, 3.0])?;
    let sum = Composite::builder(4).term(deviations, design).build()?;
    assert_close(&[objective(constant), objective(unpenalised), objective(sum)], &[0.0; 3], 1e-9);
    Ok(())
}

#[test]
fn many_unpenalised_columns_keep_the_duality_gap() -> Result<()> {
    let (mut design, response) = Random::new(3).regression(560, 501, 3, 0.0);
    let fit = design.tr_mul(&design).cholesky().unwrap().solve(&design.tr_mul(&vector(&response)));
    let least = (&design * fit - vector(&response)).norm_squared() / 2.0;
    design.column_mut(0).scale_mut(1e8);
    let solution = solved(Lasso::new(design, &response, 0.0)?, 1e-6);
    assert_eq!(solution.report.evidence, Some(Evidence::DualityGap));
    assert_close(&[solution.objective.unwrap() / least], &[1.0], 1e-5);
    Ok(())
}

#[test]
fn a_gap_from_conjugates_is_a_bound_in_tiny_units() -> Result<()> {
    let ((design, response), unit) = (Random::new(5).regression(30, 60, 2, 0.0), 1e-9);
    let optimum = unit * unit * objective(Lasso::new(design.clone(), &response, 0.1)?);
    let loss = Translate::new(SquaredL2::new(1.0)?, (unit * vector(&response)).as_slice())?;
    let mut solver = Solver::new(PrimalDual::new(loss, design, L1::new(0.1 * unit)?)?)
        .stop(Stop::DualityGap)
        .max_iterations(3000);
    let report = solver.run()?.clone();
    let gap = solver.duality_gap()?;
    assert!(gap.dual <= (1.0 + 1e-5) * optimum, "{gap:?}");
    assert!(report.status != Status::Solved || gap.primal <= (1.0 + 1e-5) * optimum, "{report}");
    assert_close(&[gap.primal / optimum], &[1.0], 1e-4);
    Ok(())
}

#[test]
fn an_earlier_solve_in_large_units_does_not_loosen_the_next() -> Result<()> {
    let model = |unit: f64| {
        let data: Vec<f32> = staircase().iter().map(|value| (unit * value) as f32).collect();
        let builder = Composite::builder(200).least_squares(Identity::new(200), &data);
        builder.term(L1::new(unit)?, Differences::new(200, 1)?).build()
    };
    let mut solver = Solver::new(model(1e6)?);
    solver.run()?;
    *solver.problem_mut() = model(1.0)?;
    solver.set_iterate(&Iterate::zeros(solver.problem().dims()))?;
    let solution = solver.solve()?;
    assert!(solution.is_solved(), "{}", solution.report);
    assert_close(&[solution.objective.unwrap()], &[objective(model(1.0)?)], 1e-3);
    Ok(())
}

#[test]
fn nearly_dependent_equations_are_projected_onto() -> Result<()> {
    for small in [1e-5, 1e-8] {
        let mut set = Affine::new(dmatrix![1.0, 0.0, 0.0; 1.0, small, 0.0], &[1.0, 1.0 + small])?;
        let mut nearest = [0.0; 3];
        set.prox(&[0.0; 3], 1.0, &mut nearest)?;
        assert_close(&nearest, &[1.0, 1.0, 0.0], 1e-6);
    }
    Ok(())
}

/// The answer's zeros have no size of their own, so the equations must be measured as wholes.
#[test]
fn a_sparse_answer_can_meet_a_set_that_couples_its_entries() -> Result<()> {
    let (matrix, mut sparse) = (Random::new(4).matrix(12, 30), [0.0; 30]);
    (sparse[3], sparse[17]) = (2.0, -1.0);
    let equations = || Affine::new(matrix.clone(), (&matrix * vector(&sparse)).as_slice());
    let sum = Composite::builder(30).penalty(L1::new(1.0)?).penalty(equations()?).build()?;
    let pair = PrimalDual::new(equations()?, Identity::new(30), L1::new(1.0)?)?;
    for solution in [solved(sum, 1e-6), solved(pair, 1e-6)] {
        assert_close(solution.x.as_slice(), &sparse, 1e-4);
        assert!(solution.report.iterations < 500, "{}", solution.report);
    }
    Ok(())
}

#[test]
fn rounding_errors_in_the_data_are_forgiven() -> Result<()> {
    let no_rows = || DMatrix::<f64>::zeros(0, 2);
    let crossed = Qp::new(Hessian::zero(2)?, &[1.0, 1.0], no_rows(), &[], &[])?;
    assert_close(&[objective(crossed.bounds(&[0.1 + 0.2, 0.0], &[0.3, 1.0])?)], &[0.3], 1e-6);
    for hessian in [dmatrix![1.0, 0.0; 0.0, -1e-18], dmatrix![1.0, 1e-17; 1e-17, 0.0]] {
        let program = Qp::new(Hessian::whole(hessian)?, &[-1.0, 1.0], no_rows(), &[], &[])?;
        assert_close(&[objective(program.bounds(&[0.0; 2], &[5.0; 2])?)], &[-0.5], 1e-6);
    }

    let samples = Random::new(2).matrix(4, 8);
    let singular = samples.tr_mul(&samples) / 4.0;
    let printed = singular.map(|entry| (1e6 * entry).round() / 1e6);
    let optima = [printed, singular].map(|matrix| GraphicalLasso::new(matrix, 0.1).map(objective));
    let [printed, exact] = optima;
    assert_close(&[printed?], &[exact?], 1e-4);
    Ok(())
}

/// With this much smoothing, the answer is the mean or the median.
#[test]
fn a_picture_that_is_smoothed_flat_is_solved() -> Result<()> {
    let noise = Random::new(1).vector(15 * 15);
    let mut pixels: Vec<f64> = noise.iter().map(|noise| 0.5 + 0.01 * noise).collect();
    let single = Image::new(15, 15, 1, pixels.iter().map(|&pixel| pixel as f32).collect())?;
    let image = Image::new(15, 15, 1, pixels.clone())?;
    let squares = vector(&pixels).variance() * pixels.len() as f64 / 2.0;
    pixels.sort_by(f64::total_cmp);
    let deviations: f64 = pixels.iter().map(|pixel| (pixel - pixels[pixels.len() / 2]).abs()).sum();

    assert_close(&[objective(Restoration::tv(single, 1.0)?) / squares], &[1.0], 1e-3);
    assert_close(&[objective(Restoration::tv_l1(image.clone(), 50.0)?) / deviations], &[1.0], 1e-5);
    assert!(objective(Tgv::new(image, 1.0)?) <= (1.0 + 1e-5) * squares);
    Ok(())
}

#[test]
fn stationarity_after_a_resize_is_an_error() -> Result<()> {
    let model = |len: usize| {
        let builder =
            Composite::builder(len).least_squares(Identity::new(len), &staircase()[..len]);
        builder.term(L1::new(0.1)?, Differences::new(len, 1)?).build()
    };
    let mut solver = Solver::new(model(4)?);
    solver.run()?;
    *solver.problem_mut() = model(9)?;
    assert!(solver.stationarity().is_err());
    Ok(())
}
