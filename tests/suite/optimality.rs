//! What `Solved` means on ordinary but awkward data: zeros, rounding dust, fill values and second solves.

use admm::models::algebra::{Expr, Model};
use admm::models::conic::{Cone, Conic};
use admm::models::{Composite, Lasso, Logistic, Method, SqrtLasso};
use admm::nalgebra::{DMatrix, DVector, dmatrix, dvector};
use admm::nalgebra_sparse::CscMatrix;
use admm::operator::Identity;
use admm::policy::Fixed;
use admm::problem::Place;
use admm::prox::{
    Affine, Bounds, Huber, L1, L2Ball, LogBarrier, NonNegative, Point, Prox, Translate, Weighted,
};
use admm::{Matrix, Problem, Real, Result, Solution, Solver, Status};

use crate::assert_close;
use crate::data::Random;

#[track_caller]
fn assert_optimum<T: Real>(solution: &Solution<T>, optimum: f64) {
    assert!(solution.is_solved(), "{}", solution.report);
    let error = (solution.objective.unwrap() - optimum).abs();
    assert!(
        error <= 100.0 * T::DEFAULT_TOLERANCE * optimum.abs(),
        "{:?} is not {optimum}",
        solution.objective
    );
}

/// Runs a case with the interior-point method at hand, and with ADMM alone.
fn both_ways(case: impl Fn(Model) -> Result<()>) -> Result<()> {
    let mut alone = Model::new();
    alone.without_polishing();
    case(Model::new()).and_then(|()| case(alone))
}

#[test]
fn a_plant_that_was_off_is_dispatched_in_merit_order() -> Result<()> {
    both_ways(|mut model| {
        let power = model.vector("power", 3);
        let demand = model.parameter("demand", 0.0);
        model.constrain("capacity", power.between(0.0, [300.0, 200.0, 800.0]));
        model.linear("fuel", [15.0, 40.0, 70.0], &power);
        model.constrain("balance", power.sum().equals(&demand));
        let mut solver = Solver::new(model.build()?);
        for (load, cost) in
            [(0.0, 0.0), (450.0, 10_500.0), (0.0, 0.0), (1e-6, 15e-6), (600.0, 19_500.0)]
        {
            solver.set(&demand, load)?;
            assert_optimum(&solver.solve()?, cost);
        }
        Ok(())
    })
}

#[test]
fn a_controller_comes_to_rest_and_leaves_it() -> Result<()> {
    both_ways(|mut model| {
        let (x, push) = (model.vector("x", 41), model.vector("push", 40));
        let start = model.parameter("start", 0.0);
        model.least_squares("state", &x);
        model.least_squares("effort", &push);
        model.constrain("start", x.row(0).equals(&start));
        model.constrain("dynamics", x.rows(1..).equals(x.rows(..40) + &push));
        model.constrain("limit", push.between(-10.0, 10.0));
        let mut solver = Solver::new(model.build()?);
        // The Riccati equation P = 1 + P/(1 + P) has the golden ratio as its root.
        let riccati = (1.0 + 5_f64.sqrt()) / 2.0;
        for position in [0.0, 3.0, 0.0, 0.0, -2e-5, 7.0] {
            solver.set(&start, position)?;
            assert_optimum(&solver.solve()?, riccati * position * position / 2.0);
        }
        Ok(())
    })
}

#[test]
fn no_step_makes_a_wrong_point_pass() -> Result<()> {
    for tau in [1e-25, 1e-12, 1e12, 1e17, 1e25] {
        let model = Composite::<f64>::builder(2)
            .linear(&[1.0, 2.0])
            .term(Point::new(5.0)?, dmatrix![1.0, 1.0])
            .penalty(NonNegative)
            .without_polishing();
        let solution =
            Solver::new(model.build()?).policy(Fixed::new(tau)).max_iterations(400).solve()?;
        let is_right = (solution.x[0] - 5.0).abs() < 1e-4 && solution.x[1].abs() < 1e-4;
        assert!(is_right || !solution.is_solved(), "τ = {tau}: {}", solution.report);
    }
    Ok(())
}

#[test]
fn a_row_of_rounding_dust_constrains_nothing() -> Result<()> {
    let dust = std::f64::consts::PI.sin();
    for (row, target) in [([dust, dust], 0.0), ([dust, 0.0], 0.0), ([0.0, -dust], dust)] {
        let model = Composite::builder(2)
            .linear(&[3.0, 4.0])
            .term(Point::new([2.0, target])?, dmatrix![1.0, 1.0; row[0], row[1]])
            .penalty(NonNegative)
            .without_polishing();
        assert_optimum(&Solver::new(model.build()?).solve()?, 6.0);
    }
    Ok(())
}

#[test]
fn dust_in_a_cone_changes_nothing() -> Result<()> {
    // The sines at the last frequency are all rounding error.
    let fit = |clean: fn(f64) -> f64| {
        let frequency = |i: usize| std::f64::consts::PI * i as f64 / 19.0;
        let mut model = Model::new();
        model.without_polishing();
        let (taps, worst) = (model.vector("taps", 6), model.scalar("worst"));
        let error = |part: fn(f64) -> f64| {
            let wanted = DVector::from_fn(20, |i, _| f64::from(i < 6) * part(1.7 * frequency(i)));
            (DMatrix::from_fn(20, 6, |i, k| clean(part(frequency(i) * k as f64))) * &taps - wanted)
                .transpose()
        };
        model.linear("worst", 1.0, &worst);
        model.constrain(
            "error",
            Expr::stack([error(f64::cos), error(f64::sin)]).column_norms_at_most(&worst),
        );
        Solver::new(model.build()?).solve()
    };
    let clean = fit(|entry| if entry.abs() < 1e-12 { 0.0 } else { entry })?;
    assert!(
        clean.is_solved() && (0.1..1.0).contains(&clean.objective.unwrap()),
        "{}",
        clean.report
    );
    assert_optimum(&fit(|entry| entry)?, clean.objective.unwrap());
    Ok(())
}

type Samples = (DMatrix<f64>, Vec<f64>);

/// A design and a response, the same with three more samples that hold fill values, and weights that leave those out.
fn with_fill_values(fill: f64) -> ([Samples; 2], Vec<f64>) {
    let (design, response) = Random::new(3).regression(20, 4, 2, 0.3);
    let filled = (design.clone().insert_rows(20, 3, fill), [&response[..], &[fill; 3]].concat());
    ([(design, response), filled], (0..23).map(|i| f64::from(i < 20)).collect())
}

#[test]
fn samples_of_weight_zero_have_no_effect_on_a_regression() -> Result<()> {
    fn answer(problem: impl Problem<Scalar = f64>) -> Vec<f64> {
        crate::solved(problem, 1e-10).x.data.into()
    }
    for (fill, is_sparse) in [(1e20, false), (-999.0, false), (1e20, true)] {
        let ([(design, response), (filled, more)], weights) = with_fill_values(fill);
        let filled: Matrix =
            if is_sparse { CscMatrix::from(&filled).into() } else { filled.into() };
        let lasso = || Lasso::new(filled.clone(), &more, 0.05);
        let plain = answer(Lasso::new(design.clone(), &response, 0.05)?.intercept());
        assert_close(&answer(lasso()?.intercept().sample_weights(&weights)?), &plain, 1e-6);
        assert_close(&answer(lasso()?.sample_weights(&weights)?.intercept()), &plain, 1e-6);

        let plain =
            answer(SqrtLasso::new(design.clone(), &response, 0.05)?.intercept().standardize());
        let root = SqrtLasso::new(filled.clone(), &more, 0.05)?.intercept().standardize();
        assert_close(&answer(root.sample_weights(&weights)?), &plain, 1e-4);

        let labels: Vec<f64> = more.iter().map(|value| value.signum()).collect();
        let plain = answer(Logistic::new(design, &labels[..20], 0.05)?);
        assert_close(
            &answer(Logistic::new(filled, &labels, 0.05)?.sample_weights(&weights)?),
            &plain,
            1e-4,
        );
    }
    Ok(())
}

#[test]
fn samples_of_weight_zero_have_no_effect_on_a_sum_of_terms() -> Result<()> {
    let ([(design, response), (filled, more)], weights) = with_fill_values(1e20);
    let plain = Composite::builder(4).term(Translate::new(Huber::new(0.05)?, &response)?, design);
    let optimum = crate::solved(plain.build()?, 1e-9).objective.unwrap();
    let loss = |weights: &[f64]| Translate::new(Weighted::new(Huber::new(0.05)?, weights)?, &more);
    for method in [Method::DenseCholesky, Method::ConjugateGradient] {
        // At first the fill values count, and later they are left out.
        let model = Composite::builder(4).term(loss(&[1.0; 23])?, filled.clone()).method(method);
        let mut solver = Solver::new(model.without_polishing().build()?);
        solver.problem_mut().set_function(0, loss(&weights)?)?;
        assert_optimum(&solver.solve()?, optimum);
    }
    Ok(())
}

#[test]
fn a_new_target_keeps_the_weights_of_its_square() -> Result<()> {
    let model =
        Composite::builder(2).weighted_least_squares(Identity::new(2), &[1.0, 1.0], &[9.0, 0.25]);
    let mut solver = Solver::new(model.penalty(Bounds::new(-10.0, 4.0)?).build()?);
    solver.solve()?;
    solver.problem_mut().set_target(0, &[5.0, -2.0])?;
    let solution = solver.solve()?;
    assert_close(solution.x.as_slice(), &[4.0, -2.0], 1e-5);
    // The optimum 9/2·(target − 4)² rises with the target at this rate.
    assert_close(&solver.problem().term_report(0, &solution.iterate)?.dual, &[9.0, 0.0], 1e-4);
    Ok(())
}

#[test]
fn rows_whose_terms_all_vanish_are_met() -> Result<()> {
    both_ways(|mut model| {
        let x = model.vector("x", 3);
        model.add("rate", LogBarrier::new(1.0)?, x.times([1.0, 2.0, 500.0]) + 1.0);
        model.constrain("positive", x.at_least(0.0));
        model.constrain("power", x.sum().equals(0.2));
        assert_optimum(&Solver::new(model.build()?).solve()?, -101_f64.ln());
        Ok(())
    })?;
    both_ways(|mut model| {
        let (x, free) = (model.vector("x", 2), model.scalar("free"));
        model.least_squares("distance", Expr::stack([&x - [5.0, 12.0], &free - 1e3]));
        model.constrain("still", (2.0 * &x).in_set(L2Ball::new(0.0)?));
        assert_optimum(&Solver::new(model.build()?).solve()?, 84.5);
        Ok(())
    })
}

#[test]
fn optimal_values_of_zero_are_ordinary() -> Result<()> {
    let rows = || dmatrix![2.0, 1.0; 1.0, 3.0; 1.0, -1.0];
    let start = || Composite::<f64>::builder(2).without_polishing();
    let models = [
        // No objective, an exact fit in G, an exact fit in F, and the tip of a cone.
        start().term(Bounds::new([1.0, 2.0, -5.0], [4.0, 2.0, 5.0])?, rows()),
        start().least_squares(rows(), &[0.4, 0.7, -0.1]).penalty(NonNegative),
        start().term(Translate::new(Huber::new(1.0)?, &[0.4, 0.7, -0.1])?, rows()),
        start().linear(&[3.0, 4.0]).term(NonNegative, rows()),
    ];
    for (index, model) in models.into_iter().enumerate() {
        let solution = Solver::new(model.build()?).solve()?;
        assert!(solution.is_solved(), "model {index}: {}", solution.report);
        assert!(
            solution.objective.unwrap().abs() < 1e-12,
            "model {index}: {:?}",
            solution.objective
        );
    }
    Ok(())
}

/// Twenty readings of y = 5.4e6 + 3t, a second apart in Unix time, and the design for a line through them.
fn readings_in_unix_time(noise: f64) -> (DMatrix<f64>, DVector<f64>) {
    let design = DMatrix::from_fn(20, 2, |i, j| [1.0, 1.7e9 + i as f64][j]);
    // This pattern is orthogonal to both columns.
    let error = |i: usize| noise * [1.0, -1.0, -1.0, 1.0][i % 4];
    (design, DVector::from_fn(20, |i, _| 5.4e6 + 3.0 * i as f64 + error(i)))
}

#[test]
fn a_line_through_unix_times_has_its_slope() -> Result<()> {
    for noise in [0.0, 0.5] {
        let ((design, readings), mut model) = (readings_in_unix_time(noise), Model::new());
        let line = model.vector("line", 2);
        model.minimize("misfit", (design * &line - readings).sum_squares());
        let solution = Solver::new(model.build()?).solve()?;
        assert!(solution.is_solved(), "{}", solution.report);
        approx::assert_relative_eq!(solution.x[1], 3.0, max_relative = 1e-3);
    }
    Ok(())
}

#[test]
fn a_direction_that_the_rows_barely_block_is_no_ray() -> Result<()> {
    // The least t with ±(line − readings) + t ≥ 0.
    let (design, readings) = readings_in_unix_time(0.0);
    let sign = |i: usize| if i < 20 { 1.0 } else { -1.0 };
    let rows =
        DMatrix::from_fn(40, 3, |i, j| if j < 2 { sign(i) * design[(i % 20, j)] } else { 1.0 });
    let offset: Vec<f64> = (0..40).map(|i| -sign(i) * (readings[i % 20] - 5.4e6)).collect();
    let conic = Conic::<f64>::new(&[0.0, 0.0, 1.0], rows, &offset, vec![Cone::NonNegative(40)])?;
    let solution = Solver::new(conic).max_iterations(500).solve()?;
    assert_ne!(solution.report.status, Status::Unbounded);
    Ok(())
}

#[test]
fn a_problem_replaced_by_one_in_other_units_solves_as_a_fresh_one() -> Result<()> {
    let model = |unit: f32| {
        let fit = Composite::builder(3)
            .least_squares(Identity::new(3), &[3.0 * unit, -2.0 * unit, 0.5 * unit]);
        fit.term(L1::new(f64::from(unit))?, Identity::new(3)).without_polishing().build()
    };
    let mut solver = Solver::new(model(1.0)?);
    for unit in [1.0, 3e-7, 1e6, 1e-3] {
        *solver.problem_mut() = model(unit)?;
        // Soft thresholding gives (2, −1, 0) units.
        assert_optimum(&solver.solve()?, 4.125 * f64::from(unit).powi(2));
    }
    Ok(())
}

#[test]
fn a_repeated_equation_does_not_hide_a_nearly_repeated_one() -> Result<()> {
    let mut random = Random::new(5);
    for _ in 0..40 {
        let mut rows =
            random.matrix(2, 4).map(|entry| (5.0 * entry).round()).select_rows(&[0, 1, 1, 0]);
        rows[(3, random.below(4))] += 2_f64.powi(-27);
        let point = dvector![4.0, -3.0, 2.0, 5.0];
        let mut set = Affine::new(rows.clone(), (&rows * &point).as_slice())?;
        let mut nearest = DVector::zeros(4);
        set.prox(&[0.0; 4], 1.0, nearest.as_mut_slice())?;
        assert!((&rows * (nearest - point)).amax() < 1e-11);
    }
    Ok(())
}

#[test]
fn a_report_names_the_constraint_that_fails() -> Result<()> {
    // One iteration at a tiny step all but ignores the second row.
    let model = Composite::<f64>::builder(2)
        .least_squares(Identity::new(2), &[1.0, 1.0])
        .term(Bounds::new([0.0, 1e3], f64::INFINITY)?, dmatrix![1.0, 0.0; 0.0, 2.0]);
    let mut solver = Solver::new(model.build()?).policy(Fixed::new(1e-9)).max_iterations(1);
    let report = solver.run()?;
    assert_eq!(report.status, Status::IterationLimit);
    assert_eq!(
        report.criterion.and_then(|criterion| criterion.place),
        Some(Place::Row(1)),
        "{report}"
    );
    assert!(report.to_string().contains("at row 1 of term 1"), "{report}");
    Ok(())
}

#[test]
fn a_logarithm_that_falls_for_ever_is_never_solved() -> Result<()> {
    for bounds_first in [false, true] {
        both_ways(|mut model| {
            let x = model.vector("x", 2);
            model.add("utility", LogBarrier::new(1.0)?, &x);
            if bounds_first {
                model.constrain("limit", x.row(0).at_most(10.0));
            }
            let report = Solver::new(model.build()?).max_iterations(2000).solve()?.report;
            assert!(
                matches!(
                    report.status,
                    Status::Stalled | Status::IterationLimit | Status::NumericalFailure
                ),
                "{report}"
            );
            Ok(())
        })?;
    }
    // A singular covariance leaves the likelihood without a maximum.
    both_ways(|mut model| {
        let x = model.matrix("X", 2, 2);
        model.add("volume", admm::prox::NegativeLogDet::new(2)?, &x);
        model.linear("fit", DMatrix::from_element(2, 2, 1.0), &x);
        let report = Solver::new(model.build()?).max_iterations(2000).solve()?.report;
        assert!(
            matches!(
                report.status,
                Status::Stalled | Status::IterationLimit | Status::NumericalFailure
            ),
            "{report}"
        );
        Ok(())
    })
}
