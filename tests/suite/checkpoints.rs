//! Saving and resuming.

use std::path::PathBuf;

use admm::policy::{
    Auto, Averaging, Balancing, Decay, Fixed, Preconditioned, Relaxed, Restart, Smooth, Spectral,
    Variable,
};
use admm::{Acceleration, Checkpoint, Problem, Solver, StepPolicy, Stop};

use crate::dense::Dense;
use crate::models::{NAMES, build, try_build};
use crate::{assert_close, assert_refused};

fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// Stops after each of several counts, and goes on in a new solver from a file.
fn assert_resumes<P: Problem<Scalar = f64>>(name: &str, solver: impl Fn() -> Solver<P>) {
    let mut whole = solver().max_iterations(60);
    whole.run().unwrap();
    for stop in [0, 1, 2, 7, 10, 23].into_iter().filter(|&stop| stop < whole.report().iterations) {
        let (mut first, mut second) =
            (solver().max_iterations(stop), solver().max_iterations(60 - stop));
        if first.run().unwrap().status == admm::Status::Solved {
            continue;
        }
        first.checkpoint().unwrap().save(scratch(name)).unwrap();
        second.restore(&Checkpoint::load(scratch(name)).unwrap()).unwrap();
        second.run().unwrap();
        assert!(
            second.iterate() == whole.iterate() && second.average() == whole.average(),
            "{name}, stopped at {stop}"
        );
        let counts = |solver: &Solver<P>| {
            (
                solver.report().iterations,
                solver.report().step_changes,
                solver.report().restarts,
                solver.report().history.len(),
            )
        };
        assert_eq!(
            (counts(&second), second.report().residuals),
            (counts(&whole), whole.report().residuals),
            "{name}"
        );
    }
}

#[test]
fn every_policy_and_acceleration_resumes_bit_for_bit() {
    let policies: [fn() -> Box<dyn StepPolicy>; 11] = [
        || Box::new(Auto::new().first_step(1e3)),
        || Box::new(Fixed::new(3.0)),
        || Box::new(Variable::new(16.0)),
        || Box::new(Variable::new(16.0).restart(Restart::KeepIterate)),
        || Box::new(Decay::new(50.0).period(3)),
        || Box::new(Smooth::accelerated()),
        || Box::new(Averaging::new()),
        || Box::new(Balancing::new().first_step(1e3)),
        || Box::new(Spectral::new()),
        || Box::new(Relaxed::per_block(Balancing::normalized().first_step(1e3), &[1.2, 1.8])),
        || Box::new(Preconditioned::new(Auto::new(), 1)),
    ];
    for (index, policy) in policies.into_iter().enumerate() {
        for acceleration in [
            Acceleration::None,
            Acceleration::Anderson(4),
            Acceleration::Nesterov(0.999),
            Acceleration::Halpern,
        ] {
            assert_resumes(&format!("policy {index}"), || {
                Solver::new(Dense::smooth(1))
                    .policy(policy())
                    .acceleration(acceleration)
                    .stop(Stop::Never)
                    .ergodic(true)
                    .history(true)
            });
        }
    }
}

#[test]
fn every_model_resumes_bit_for_bit() {
    for name in NAMES {
        assert_resumes(name, || Solver::new(build::<f64>(name)).tolerance(1e-10));
    }
}

#[test]
fn another_problems_checkpoint_is_refused_and_changes_nothing() {
    for name in NAMES {
        let mut other = Solver::new(try_build::<f64>(name, 1.0, 0.5).unwrap()).max_iterations(12);
        other.run().unwrap();
        let mut solver = Solver::new(build::<f64>(name)).max_iterations(4);
        solver.run().unwrap();
        assert_refused(solver.restore(&other.checkpoint().unwrap()), "saved with a different");
        assert_eq!(
            solver.max_iterations(100_000).solve().unwrap().iterate,
            crate::solved(build::<f64>(name), 1e-6).iterate,
            "{name}"
        );
    }
    let saved = Solver::new(Dense::new(1)).checkpoint().unwrap();
    assert_refused(
        Solver::new(Dense::new(1)).policy(Fixed::new(1.0)).restore(&saved),
        "different policy",
    );
    assert_refused(Solver::new(Dense::new(2)).restore(&saved), "different problem");
}

#[test]
fn sparse_data_with_the_same_values_elsewhere_are_another_problem() {
    let solver = |design: admm::nalgebra::DMatrix<f64>| {
        Solver::new(
            admm::models::Lasso::new(
                admm::nalgebra_sparse::CscMatrix::from(&design),
                &[1.0, 2.0],
                0.1,
            )
            .unwrap(),
        )
    };
    let saved = solver(admm::nalgebra::dmatrix![1.0; 0.0]).checkpoint().unwrap();
    assert_refused(solver(admm::nalgebra::dmatrix![0.0; 1.0]).restore(&saved), "different pattern");
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    let path = scratch("damaged");
    Solver::new(Dense::new(1)).checkpoint().unwrap().save(&path).unwrap();
    let bytes = std::fs::read(&path).unwrap();
    let load = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        Checkpoint::load(&path)
    };
    for len in 0..bytes.len() {
        assert_refused(load(&bytes[..len]), "truncated");
    }
    let changed = |index: usize, byte: u8| [&bytes[..index], &[byte], &bytes[index + 1..]].concat();
    assert_refused(load(&changed(100, !bytes[100])), "damaged");
    assert_refused(load(&changed(8, 2)), "format version 2");
    assert_refused(load(b"label,feature\n1,2\n"), "other kind of file");
    assert_refused(Checkpoint::load(scratch("absent")), "absent");
}

#[cfg(feature = "serde")]
#[test]
fn a_checkpoint_survives_serde() {
    let saved = Solver::new(Dense::new(1)).checkpoint().unwrap();
    assert_eq!(
        serde_json::from_str::<Checkpoint>(&serde_json::to_string(&saved).unwrap()).unwrap(),
        saved
    );
}

/// The fixture is iteration 13 of this solve, saved in format version 1. It must open in every release.
#[test]
fn a_version_1_file_opens_and_goes_on() {
    let design =
        admm::nalgebra::DMatrix::from_fn(6, 8, |i, j| ((3 * i + j * j + i * j) % 7) as f64 - 3.0);
    let lasso = || {
        admm::models::Lasso::new(design.clone(), &[1.0, -2.0, 3.0, 0.5, -1.0, 2.0], 0.25)
            .unwrap()
            .whole_problem()
    };
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1.checkpoint");
    let mut solver = Solver::new(lasso()).tolerance(1e-10);
    solver.restore(&Checkpoint::load(path).unwrap()).unwrap();
    assert_eq!(solver.report().iterations, 13);
    assert_close(
        &[solver.solve().unwrap().objective.unwrap()],
        &[crate::solved(lasso(), 1e-10).objective.unwrap()],
        1e-9,
    );
}
