//! Saving and resuming.

use std::path::PathBuf;

use admm::models::Composite;
use admm::operator::Identity;
use admm::policy::{
    Auto, Averaging, Balancing, Decay, Fixed, Preconditioned, Relaxed, Restart, Smooth, Spectral,
    Variable,
};
use admm::prox::Bounds;
use admm::{Acceleration, Checkpoint, Problem, Solver, StepPolicy, Stop};

use crate::dense::Dense;
use crate::models::{Model, NAMES, build, try_build};
use crate::{assert_close, assert_refused};

fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// Stops after each of several counts, and goes on in a new solver from a file.
fn assert_resumes<P: Problem<Scalar = f64>>(name: &str, solver: impl Fn() -> Solver<P>) {
    let mut whole = solver().max_iterations(60);
    whole.run().unwrap();
    assert!(!whole.iterate().u.is_empty(), "{name}");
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
            second.iterate() == whole.iterate()
                && second.ergodic_average() == whole.ergodic_average(),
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

/// The proof that the answer is flat is not stored, so it must be found again from the iterate.
#[test]
fn a_picture_that_was_proved_flat_is_solved_again_after_restoring() -> admm::Result<()> {
    use admm::models::imaging::{Image, Tgv};
    let noise = crate::data::Random::new(1).vector(15 * 15);
    let image = Image::new(15, 15, 1, noise.iter().map(|noise| 0.5 + 0.01 * noise).collect())?;
    let mut first = Solver::new(Tgv::<f64>::new(image.clone(), 1.0)?);
    let solution = first.solve()?;
    assert!(solution.is_solved());

    let mut second = Solver::new(Tgv::new(image, 1.0)?).max_iterations(20);
    second.restore(&first.checkpoint()?)?;
    let again = second.solve()?;
    assert!(again.is_solved(), "{}", again.report);
    assert_close(again.x.as_slice(), solution.x.as_slice(), 1e-9);
    Ok(())
}

const POLICIES: [fn() -> Box<dyn StepPolicy>; 11] = [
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

const ACCELERATIONS: [Acceleration; 4] = [
    Acceleration::Anderson(4),
    Acceleration::None,
    Acceleration::Nesterov(0.999),
    Acceleration::Halpern,
];

#[test]
fn every_policy_and_acceleration_resumes_bit_for_bit() {
    for (index, policy) in POLICIES.into_iter().enumerate() {
        for acceleration in ACCELERATIONS {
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
fn conic_programs_resume_bit_for_bit_whole_split_and_in_newton_steps() -> admm::Result<()> {
    use crate::conic::{bisection, max_cut};
    for (name, plain) in [("whole cone", max_cut(60, 900)), ("split cone", max_cut(70, 8))] {
        assert_resumes(name, || Solver::new(plain.builder().build().unwrap()));
    }

    // With no time at all, each run takes one iteration or one Newton step.
    let solver = || bisection().builder().build().map(|conic| Solver::new(conic).tolerance(1e-5));
    let (whole, mut saved) = (solver()?.solve()?, solver()?.checkpoint()?);
    loop {
        let mut part = solver()?.time_limit(std::time::Duration::ZERO);
        part.restore(&saved)?;
        if part.run()?.status != admm::Status::TimeLimit {
            assert!(whole.report.refinement.is_some() && *part.iterate() == whole.iterate);
            return Ok(());
        }
        saved = part.checkpoint()?;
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
fn other_bounds_or_another_fixed_step_are_another_solve() -> admm::Result<()> {
    let solver = |upper: f64, tau: f64| {
        let builder = Composite::builder(2).least_squares(Identity::new(2), &[9.0, 9.0]);
        let model = builder.penalty(Bounds::new(-5.0, upper)?).build();
        model.map(|model| Solver::new(model).policy(Fixed::new(tau)))
    };
    let saved = solver(2.0, 1.0)?.checkpoint()?;
    assert_refused(solver(3.0, 1.0)?.restore(&saved), "saved with a different");
    assert_refused(solver(2.0, 50.0)?.restore(&saved), "saved with a different");
    Ok(())
}

#[test]
fn two_threads_that_save_to_one_path_leave_a_whole_file() {
    let saved = ["tv", "tgv"].map(|name| Solver::new(build::<f64>(name)).checkpoint().unwrap());
    std::thread::scope(|scope| {
        for own in &saved {
            scope.spawn(|| {
                for _ in 0..25 {
                    own.save(scratch("shared")).unwrap();
                    assert!(saved.contains(&Checkpoint::load(scratch("shared")).unwrap()));
                }
            });
        }
    });
}

#[cfg(unix)]
#[test]
fn a_save_keeps_a_link_and_the_files_mode() -> std::io::Result<()> {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (target, link) = (scratch("private"), scratch("link"));
    std::fs::write(&target, "old")?;
    std::fs::set_permissions(&target, PermissionsExt::from_mode(0o600))?;
    std::fs::remove_file(&link).ok();
    symlink(&target, &link)?;

    let saved = Solver::new(Dense::new(1)).checkpoint().unwrap();
    saved.save(&link).unwrap();
    assert!(link.is_symlink() && Checkpoint::load(&target).unwrap() == saved);
    assert_eq!(target.metadata()?.permissions().mode() & 0o777, 0o600);
    Ok(())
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
    assert_refused(load(&[&bytes[..], b"junk"].concat()), "damaged");
    assert_refused(load(&changed(8, 4)), "format version 4");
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

/// Each format version, with the iterations after which its files were saved.
const STORED: [(usize, usize); 2] = [(1, 3), (2, 9)];

/// Restores `solver` from a file that an earlier build saved from it.
fn open_stored<P: Problem>(
    (version, iterations): (usize, usize),
    name: &str,
    solver: &mut Solver<P>,
) {
    let folder =
        PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/version-{version}"));
    let path = folder.join(name.replace(' ', "-")).with_extension("checkpoint");
    solver.restore(&Checkpoint::load(path).unwrap()).unwrap();
    assert_eq!(solver.report().iterations, iterations, "{name}");
}

/// The stored files are never rewritten: every release must open them.
#[test]
fn stored_files_of_every_model_and_policy_open_and_go_on() {
    STORED.into_iter().for_each(assert_files_open_and_go_on);
}

fn assert_files_open_and_go_on(stored: (usize, usize)) {
    let assert_ends_as = |mut solver: Solver<Model<f64>>, problem: Model<f64>| {
        let (resumed, fresh) = (solver.solve().unwrap(), crate::solved(problem, 1e-6));
        assert!(resumed.is_solved(), "{}", resumed.report);
        assert_close(&[resumed.objective.unwrap()], &[fresh.objective.unwrap()], 1e-4);
    };
    for name in NAMES {
        let mut solver = Solver::new(build(name));
        open_stored(stored, name, &mut solver);
        assert_ends_as(solver, build(name));
    }
    let dense = || -> Model<f64> { Box::new(Dense::smooth(1)) };
    for (index, policy) in POLICIES.into_iter().enumerate() {
        let solver = Solver::new(dense()).policy(policy()).acceleration(ACCELERATIONS[index % 4]);
        let mut solver = solver.ergodic(true).history(true);
        open_stored(stored, &format!("policy {index}"), &mut solver);
        assert_ends_as(solver, dense());
    }
}

/// The models that version 1 did not have.
#[test]
fn stored_files_of_a_conic_program_and_a_model_open_and_go_on() -> admm::Result<()> {
    use admm::models::conic::{Cone, Conic};
    let rows = admm::nalgebra::dmatrix![0.0, 0.0; 1.0, 0.0; 0.0, 16.0];
    let disc = Conic::new(&[3.0, 64.0], rows, &[2.0, 0.0, 0.0], vec![Cone::SecondOrder(3)])?;

    let mut dispatch = admm::models::algebra::Model::new();
    let power = dispatch.vector("power", 3);
    dispatch.constrain("capacity", power.between(0.0, [400.0, 500.0, 900.0]));
    dispatch.linear("fuel", [20.0, 35.0, 60.0], &power);
    dispatch.constrain("balance", power.sum().equals(700.0));

    let stored: [(&str, Model<f64>, f64); 2] =
        [("conic", Box::new(disc), -10.0), ("model", Box::new(dispatch.build()?), 18_500.0)];
    for (name, problem, optimum) in stored {
        let mut solver = Solver::new(problem);
        open_stored(STORED[1], name, &mut solver);
        let solution = solver.solve()?;
        assert!(solution.is_solved(), "{name}: {}", solution.report);
        approx::assert_relative_eq!(solution.objective.unwrap(), optimum, max_relative = 1e-5);
    }
    Ok(())
}

/// Twenty scalars with terms of their own, which are merged, and a recurrence, which is cut.
fn model_in_loops() -> admm::Result<admm::models::algebra::Model> {
    let mut model = admm::models::algebra::Model::new();
    let mut level = model.scalar("level");
    model.constrain("start", level.equals(0.0));
    for _ in 0..20 {
        let inflow = model.scalar("inflow");
        model.constrain("valve", inflow.between(0.0, 1.0));
        level = 0.5 * &level + &inflow;
        model.least_squares("shortfall", &level - 2.0);
    }
    Ok(model)
}

#[test]
fn a_stored_file_of_a_model_whose_terms_are_now_merged_opens_and_goes_on() -> admm::Result<()> {
    let mut solver = Solver::new(model_in_loops()?.build()?);
    open_stored(STORED[1], "model in loops", &mut solver);
    let mut twin = Solver::new(model_in_loops()?.build()?);
    twin.restore(&solver.checkpoint()?)?;
    let solution = solver.solve()?;
    assert_eq!(twin.solve()?.iterate, solution.iterate);
    // With every valve open, the shortfalls are 1, ½, ¼, …
    assert!(solution.is_solved(), "{}", solution.report);
    approx::assert_relative_eq!(solution.objective.unwrap(), 2.0 / 3.0, max_relative = 1e-5);
    Ok(())
}
