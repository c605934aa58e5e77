//! The obstacle problem at level 9: the default against Variable-ADMM as published.
//!
//! Each is timed, set-up included, for just the iterations that bring ‖∇(u − u*)‖ to 1e-3, the
//! paper's stop.

mod timing;

use admm::models::fem::{Mesh, Obstacle};
use admm::policy::Variable;
use admm::{Solver, Stop};

fn main() -> admm::Result<()> {
    let mesh = Mesh::unit_square(9)?;
    let solver =
        |power: Option<i32>| {
            let solver = Solver::new(Obstacle::<f64>::new(&mesh, -5.0, -0.25, 0.0)?);
            Ok::<_, admm::Error>(power.into_iter().fold(solver, |solver, power| {
                solver.policy(Variable::new(mesh.size().powi(-power)))
            }))
        };
    println!(
        "with defaults: {}, peak memory {:.0} MB",
        solver(None)?.run()?,
        timing::peak_memory() / 1e6
    );
    let reference = solver(None)?.tolerance(1e-9).solve()?.iterate.u;

    for (name, power) in [
        ("Auto", None),
        ("Variable-ADMM from h⁻¹", Some(1)),
        ("Variable-ADMM from h⁻²", Some(2)),
        ("Variable-ADMM from h⁻³", Some(3)),
    ] {
        let mut built = None;
        let mut time = timing::seconds(|| built = Some(solver(power)));
        let Some(solver) = built else { continue };
        let mut solver = solver?.stop(Stop::Never);
        loop {
            time += timing::seconds(|| assert!(solver.step().is_ok()));
            let error: Vec<f64> = solver
                .iterate()
                .u
                .iter()
                .zip(&reference)
                .map(|(u, reference)| u - reference)
                .collect();
            if mesh.energy_norm(&solver.problem().heights(&error)?)? <= 1e-3 {
                break;
            }
        }
        println!(
            "{name}: {time:.2} s, {} iterations, {} step changes",
            solver.report().iterations,
            solver.report().step_changes
        );
    }
    Ok(())
}
