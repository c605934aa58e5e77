//! A step policy written from scratch, and compared with a fixed step.

mod support;

use std::process::ExitCode;
use std::time::Instant;

use admm::Solver;
use admm::models::Lasso;
use admm::policy::{Control, Fixed, Progress, Relaxed, Setup, Step, StepPolicy};
use clap::Parser;
use support::data::Random;
use support::{Common, Outcome, Timed};

/// Every fifth iteration, moves τ to even out the relative residuals. It stops adapting after 200,
/// so ADMM's convergence holds.
struct Evening {
    first_step: f64,
}

impl StepPolicy for Evening {
    fn start(&mut self, _: &mut Setup) -> admm::Result<Step> {
        Ok(Step::new(self.first_step))
    }

    fn next(&mut self, progress: &Progress, step: &mut Step) -> Control {
        let ratio = progress.residuals.relative_primal / progress.residuals.relative_dual;
        if progress.iteration.is_multiple_of(5) && progress.iteration <= 200 && !ratio.is_nan() {
            step.set_tau(step.tau() * ratio.sqrt().clamp(0.1, 10.0));
        }
        Control::Continue
    }
}

/// Solves a generated LASSO from a poor first step, with a policy written from scratch
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let Flags { common } = Flags::parse();
    support::main(common.threads, || run(&common))
}

fn run(common: &Common) -> Outcome {
    if common.wants_plain_form() || common.sweeps.is_some() || common.checkpoint.is_some() {
        return Err(
            "this example has its own policy, and takes no --policy, --sweeps or --checkpoint"
                .into(),
        );
    }
    let (design, response) = Random::new(1).regression(100, 300, 10, 0.5);
    let lasso = || Lasso::new(design.clone(), &response, 0.05).map(Lasso::whole_problem);
    let first_step = common.step.unwrap_or(100.0);
    say!("with a fixed step: {}", Solver::new(lasso()?).policy(Fixed::new(first_step)).run()?);

    // The library's wrappers take any policy.
    let clock = Instant::now();
    let mut solver = common
        .solver(lasso()?)?
        .policy(Relaxed::new(Evening { first_step }, common.relaxation.unwrap_or(1.6)));
    let solution = solver.solve()?;
    let (x, seconds) = (solution.x.data.into(), clock.elapsed().as_secs_f64());
    common.write_and_report(&Timed { solver, x, objective: solution.objective, seconds }, 1)
}
