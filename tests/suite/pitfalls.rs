//! What goes wrong with other solvers, held against every model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use admm::models::consensus::{Consensus, Threads};
use admm::models::fem::{Mesh, Obstacle, Rof};
use admm::models::imaging::{Image, Restoration, Tgv};
use admm::models::qp::{Hessian, Qp};
use admm::models::{Composite, GraphicalLasso, Lasso, Logistic, PrimalDual, SqrtLasso};
use admm::nalgebra::DMatrix;
use admm::nalgebra_sparse::CscMatrix;
use admm::operator::{Differences, Identity, Product};
use admm::policy::Fixed;
use admm::problem::Inclusion;
use admm::prox::{
    AddQuadratic, Conjugate, Distance, Envelope, FromFn, L1, Precompose, Prox, Scale, SeparableSum,
    SquaredL2, Tilt, Translate, Zero,
};
use admm::{Problem, Solver, Status, Verdict};

use crate::data::{Random, test_card};
use crate::models::{Model, NAMES, build, try_build};
use crate::{assert_close, assert_refused, solved};

#[test]
fn solving_twice_or_with_an_observer_gives_the_same_bits() {
    for name in NAMES {
        let first = solved(build::<f64>(name), 1e-6);
        assert!(!first.iterate.u.is_empty(), "{name}");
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
    assert!(!one.0.u.is_empty());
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
    assert_same_on_any_threads(|| Tgv::new(image()?, 0.1));
    let volume = || Image::volume(45, 40, 37, 1, signal[..45 * 40 * 37].to_vec());
    assert_same_on_any_threads(|| Restoration::tv(volume()?, 0.3));
    assert_same_on_any_threads(|| Restoration::tv(image()?, 1.0));
    assert_same_on_any_threads(|| {
        use admm::models::fem::{Mesh, Obstacle};
        Obstacle::new(&Mesh::unit_square(8)?, -5.0, -0.25, 0.0)
    });
    let (blur, known) =
        (Image::new(1, 3, 1, vec![0.2, 0.6, 0.2]).unwrap(), (0..331 * 203).map(|k| k % 7 < 4));
    assert_same_on_any_threads(|| Restoration::deblur(image()?, &blur, 0.05));
    assert_same_on_any_threads(|| {
        Restoration::inpaint(image()?, &known.clone().collect::<Vec<_>>())
    });
    assert_same_on_any_threads(|| SqrtLasso::new(design.clone(), &response, 0.1));
    let labels: Vec<f64> = response.iter().map(|c| c.signum()).collect();
    assert_same_on_any_threads(|| Logistic::new(design.clone(), &labels, 0.1));
    assert_same_on_any_threads(|| {
        let data = Translate::new(SquaredL2::new(1.0)?, &signal)?;
        PrimalDual::new(L1::new(1.0)?, Differences::new(90_000, 1)?, data)
    });
    assert_same_on_any_threads(|| {
        let (identity, ones) = (CscMatrix::<f64>::identity(40_000), vec![1.0; 40_000]);
        Qp::new(
            Hessian::whole(identity.clone())?,
            &signal[..40_000],
            identity,
            &[0.0; 40_000],
            &ones,
        )
    });
    for name in NAMES {
        assert_same_on_any_threads(|| Ok(build::<f64>(name)));
    }
}

#[test]
fn a_users_function_that_returns_nan_ends_the_solve_at_the_last_finite_iterate() {
    let faulty = || {
        let mut calls = 0;
        FromFn::new(move |v: &[f64], _, out: &mut [f64]| {
            calls += 1;
            out.iter_mut()
                .zip(v)
                .for_each(|(out, v)| *out = if calls < 3 { v.max(0.0) } else { f64::NAN });
        })
    };
    let (y, differences) = ([3.0, -1.0, 2.0], || Differences::new(3, 1).unwrap());
    let data = || Translate::new(SquaredL2::new(1.0).unwrap(), &y).unwrap();
    let models: [Model<f64>; 3] = [
        Box::new(
            Composite::builder(3)
                .least_squares(Identity::new(3), &y)
                .term(faulty(), differences())
                .build()
                .unwrap(),
        ),
        Box::new(PrimalDual::new(faulty(), differences(), data()).unwrap()),
        Box::new(Consensus::new(Threads, 3, vec![data()], faulty()).unwrap()),
    ];
    for model in models {
        let solution = Solver::new(model).solve().unwrap();
        assert_eq!(
            (solution.report.status, solution.report.iterations),
            (Status::NumericalFailure, 2)
        );
        assert!(solution.x.iter().all(|x| x.is_finite()));
    }
}

#[test]
fn a_model_with_no_variables_is_solved() -> admm::Result<()> {
    let models: [Model<f64>; 4] = [
        Box::new(GraphicalLasso::new(DMatrix::<f64>::zeros(0, 0), 0.1)?),
        Box::new(PrimalDual::new(Zero, Identity::new(0), Zero)?),
        Box::new(Consensus::new(Threads, 0, vec![Zero], Zero)?),
        Box::new(Obstacle::new(&Mesh::unit_square(0)?, -5.0, -0.25, 0.0)?),
    ];
    for model in models {
        assert!(solved(model, 1e-6).iterate.u.is_empty());
    }
    Ok(())
}

#[test]
fn a_size_past_the_limit_is_refused() {
    let huge = || Identity::new(usize::MAX);
    assert_refused(Product::<f64, _, _>::new(huge(), huge()), "too large");
    assert_refused(Precompose::<f64, _, _>::new(Zero, huge()), "too large");
    assert_refused(PrimalDual::<f64>::new(Zero, huge(), Zero), "too large");
    let inclusion = Inclusion::new(usize::MAX, |_: &[f64], _, _| (), |_, _, _| ());
    assert_refused(Solver::new(inclusion).solve(), "too large");
}

/// An inner solve that is left unfinished must reach the stopping test through any wrapper.
#[test]
fn an_inner_error_is_never_hidden() -> admm::Result<()> {
    struct Unfinished;
    impl Prox<f64> for Unfinished {
        fn prox(&mut self, v: &[f64], _: f64, out: &mut [f64]) -> admm::Result<()> {
            out.copy_from_slice(v);
            Ok(())
        }
        fn inner_error(&self) -> f64 {
            1.0
        }
    }
    let y = [3.0, -1.0];
    let wrapped: [Box<dyn Prox<f64>>; 9] = [
        Box::new(Scale::new(Unfinished, 2.0)?),
        Box::new(Translate::new(Unfinished, &y)?),
        Box::new(Tilt::new(Unfinished, &y)?),
        Box::new(AddQuadratic::new(Unfinished, 1.0)?),
        Box::new(Conjugate::new(Unfinished)),
        Box::new(Envelope::new(Unfinished, 1.0)?),
        Box::new(Distance::new(Unfinished, 1.0)?),
        Box::new(SeparableSum::new().part(2, Unfinished)?),
        Box::new(Precompose::new(Unfinished, Identity::new(2))?),
    ];
    let data = || Translate::new(SquaredL2::new(1.0)?, &y);
    let mut models: Vec<Model<f64>> = vec![
        Box::new(PrimalDual::new(Unfinished, Identity::new(2), data()?)?),
        Box::new(PrimalDual::new(data()?, Identity::new(2), Unfinished)?),
        Box::new(Composite::builder(2).penalty(Unfinished).penalty(data()?).build()?),
        Box::new(Consensus::new(Threads, 2, vec![data()?], Unfinished)?),
    ];
    for function in wrapped {
        models.push(Box::new(
            Composite::builder(2).least_squares(Identity::new(2), &y).penalty(function).build()?,
        ));
    }
    for (index, model) in models.into_iter().enumerate() {
        let report = Solver::new(model).policy(Fixed::new(1.0)).max_iterations(200).solve()?.report;
        assert_eq!(report.status, Status::IterationLimit, "model {index}");
    }
    Ok(())
}

#[test]
fn a_solver_of_any_model_can_move_to_another_thread() {
    fn sendable<P: Problem>()
    where
        Solver<P>: Send,
    {
    }
    sendable::<Logistic<f64>>();
    sendable::<GraphicalLasso<f64>>();
    sendable::<Composite<f64>>();
    sendable::<PrimalDual<f64>>();
    sendable::<Qp<f64>>();
    sendable::<Restoration<f64>>();
    sendable::<Tgv<f64>>();
    sendable::<Obstacle<f64>>();
    sendable::<Rof<f64>>();
    sendable::<Consensus<f64>>();

    let mut lasso = Lasso::new(DMatrix::from_element(1, 1, 1.0), &[3.0], 1.0).unwrap();
    let mut lent = Solver::new(&mut lasso);
    let x =
        std::thread::scope(|scope| scope.spawn(move || lent.solve().unwrap().x).join().unwrap());
    assert_close(x.as_slice(), &[2.0], 1e-5);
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
fn an_iterative_prox_hears_what_error_it_may_leave() -> admm::Result<()> {
    struct Listener(Arc<AtomicBool>);
    impl Prox<f64> for Listener {
        fn prox(&mut self, v: &[f64], tau: f64, out: &mut [f64]) -> admm::Result<()> {
            out[0] = (1.0 + tau * v[0]) / (1.0 + tau);
            Ok(())
        }
        fn allow_inner_error(&mut self, error: f64) {
            self.0.fetch_or(error > 0.0, Ordering::Relaxed);
        }
    }
    let heard = Arc::new(AtomicBool::new(false));
    let (listener, other) = (|| Scale::new(Listener(Arc::clone(&heard)), 2.0), || L1::new(0.1));
    let models: [Model<f64>; 5] = [
        Box::new(Consensus::new(Threads, 1, vec![listener()?], other()?)?),
        Box::new(Composite::builder(1).penalty(listener()?).penalty(other()?).build()?),
        Box::new(Composite::builder(1).penalty(other()?).penalty(listener()?).build()?),
        Box::new(PrimalDual::new(listener()?, Identity::new(1), other()?)?),
        Box::new(PrimalDual::new(other()?, Identity::new(1), listener()?)?),
    ];
    for (index, model) in models.into_iter().enumerate() {
        assert_close(solved(model, 1e-6).x.as_slice(), &[0.95], 1e-5);
        assert!(heard.swap(false, Ordering::Relaxed), "model {index}");
    }
    Ok(())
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
