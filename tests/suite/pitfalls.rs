//! What goes wrong with other solvers, held against every model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use admm::models::imaging::{Image, Restoration};
use admm::models::{Composite, Lasso};
use admm::operator::{Differences, Identity};
use admm::prox::L1;
use admm::{Problem, Solver, Status, Verdict};

use crate::data::{Random, test_card};
use crate::models::{NAMES, build, try_build};
use crate::{assert_close, assert_refused, solved};

#[test]
fn solving_twice_or_with_an_observer_gives_the_same_bits() {
    for name in NAMES {
        let first = solved(build::<f64>(name), 1e-6);
        let watched =
            Solver::new(build::<f64>(name)).history(true).ergodic(true).solve_with(|solver| {
                std::hint::black_box(solver.problem().objective(solver.iterate()));
                Verdict::Continue
            });
        assert_eq!(watched.unwrap().iterate, first.iterate, "{name}");
    }
}

fn assert_same_on_any_threads<P: Problem<Scalar = f64>>(
    build: impl Fn() -> admm::Result<P> + Sync,
) {
    let [one, two, five] = [1, 2, 5].map(|threads| {
        let pool = pool_of(threads);
        pool.install(|| {
            Solver::new(build().unwrap())
                .max_iterations(14)
                .solve()
                .map(|solution| (solution.iterate, solution.report.residuals))
                .unwrap()
        })
    });
    assert!(one == two && one == five);
}

fn pool_of(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let (signal, (design, response)) =
        (Random::new(1).vector(90_000), Random::new(2).regression(150, 3000, 10, 0.3));
    assert_same_on_any_threads(|| {
        Composite::builder(90_000)
            .least_squares(Identity::new(90_000), &signal)
            .term(L1::new(1.0)?, Differences::new(90_000, 1)?)
            .build()
    });
    assert_same_on_any_threads(|| Lasso::new(design.clone(), &response, 0.1));
    assert_same_on_any_threads(|| Ok(Lasso::new(design.clone(), &response, 0.1)?.whole_problem()));
    let image = || Image::new(331, 203, 1, Random::new(3).noisy(&test_card(331, 203), 0.1));
    assert_same_on_any_threads(|| Restoration::tv(image()?, 0.1));
    assert_same_on_any_threads(|| Restoration::tv_l1(image()?, 1.0));
    assert_same_on_any_threads(|| Ok(build::<f64>("consensus logistic")));
}

#[test]
fn data_that_are_not_finite_are_refused_with_their_value() {
    for name in NAMES {
        assert_refused(try_build::<f64>(name, 1.0, f64::NAN), "NaN");
        assert_refused(try_build::<f64>(name, 1.0, f64::INFINITY), "inf");
    }
    assert_refused(
        try_build::<f64>("lasso", 1.0, f64::NAN),
        "the design holds NaN at row 3, column 0",
    );
}

#[test]
fn the_iteration_limit_says_what_is_unmet() {
    for name in NAMES {
        let report = Solver::new(build::<f64>(name)).max_iterations(3).solve().unwrap().report;
        let criterion = report.criterion.unwrap();
        assert!(
            report.status == Status::IterationLimit && criterion.value > report.tolerance,
            "{name}: {report}"
        );
        assert!(report.to_string().contains(criterion.name));
    }
}

#[test]
fn a_solve_from_the_solution_ends_at_the_first_check() {
    for name in NAMES {
        let mut solver = Solver::new(build::<f64>(name)).tolerance(1e-9);
        solver.run().unwrap();
        solver = solver.tolerance(1e-6);
        solver.problem_mut();
        let report = solver.run().unwrap();
        assert_eq!((report.status, report.iterations), (Status::Solved, 1), "{name}");
    }
}

#[test]
fn a_warm_start_from_the_answer_alone_is_kept_and_finishes() {
    for name in NAMES {
        let (cold, mut solver) =
            (solved(build::<f64>(name), 1e-8), Solver::new(build::<f64>(name)));
        solver.warm_start(cold.x.as_slice()).unwrap();
        assert_close(&solver.problem().extract(solver.iterate()), cold.x.as_slice(), 1e-12);
        let warm = solver.solve().unwrap();
        assert!(warm.is_solved(), "{name}: {}", warm.report);
        assert_close(&[warm.objective.unwrap()], &[cold.objective.unwrap()], 1e-5);
        // These models derive λ from the answer.
        if ["lasso", "whole lasso", "logistic", "obstacle"].contains(&name) {
            assert_eq!(warm.report.iterations, 1, "{name}");
        }
    }
}

#[test]
fn a_flag_or_an_observer_stops_a_solve_that_can_go_on() {
    for name in NAMES {
        let flag = Arc::new(AtomicBool::new(true));
        let mut solver = Solver::new(build::<f64>(name)).cancel_flag(Arc::clone(&flag));
        assert_eq!(solver.run().unwrap().status, Status::Cancelled, "{name}");
        flag.store(false, Ordering::Relaxed);
        assert_eq!(
            solver.run_with(|_| Verdict::Cancel).unwrap().status,
            Status::Cancelled,
            "{name}"
        );
        assert_eq!(
            solver.solve().unwrap().iterate,
            solved(build::<f64>(name), 1e-6).iterate,
            "{name}"
        );
    }
}

#[test]
fn other_units_give_the_same_answer_in_about_as_many_iterations() {
    let mut slow = Vec::new();
    for name in NAMES {
        let base = solved(build::<f64>(name), 1e-6);
        for unit in [1e-6, 1e6] {
            let scaled = Solver::new(try_build::<f64>(name, unit, 0.0).unwrap()).solve().unwrap();
            let (ours, theirs) = (scaled.report.iterations as f64, base.report.iterations as f64);
            if !scaled.is_solved() || (ours / theirs).max(theirs / ours) >= 1.5 {
                slow.push(format!("{name} × {unit}: {} against {theirs}", scaled.report));
            }
            // An intercept of a logistic model has no unit.
            let len = base.x.len() - usize::from(name.contains("logistic"));
            assert_close(&(scaled.x / unit).as_slice()[..len], &base.x.as_slice()[..len], 1e-2);
        }
    }
    assert!(slow.is_empty(), "{slow:#?}");
}

#[test]
fn single_precision_reaches_its_default_tolerance() {
    for name in NAMES {
        let single = Solver::new(build::<f32>(name)).max_iterations(5000).solve().unwrap();
        assert!(single.is_solved(), "{name}: {}", single.report);
        assert_close(
            &[single.objective.unwrap()],
            &[solved(build::<f64>(name), 1e-7).objective.unwrap()],
            1e-3,
        );
    }
}

#[test]
fn every_models_adjoint_fits_its_operator() {
    for name in NAMES {
        assert!(admm::check::problem_adjoint(&build::<f64>(name)).unwrap() < 1e-12, "{name}");
    }
}
