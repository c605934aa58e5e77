//! One problem, and runs of it to a given true error.

use std::time::Instant;

use admm::policy::{Auto, Fixed};
use admm::{Acceleration, Problem, Solver, StepPolicy, Stop, Verdict};

/// How the error of an answer is measured against a reference solution.
#[derive(Clone, Copy)]
pub enum Target {
    /// ‖x − x*‖/‖x*‖.
    Distance(f64),
    /// The relative error of the objective, where the solution is not unique or not well defined.
    Objective(f64),
}

/// No run is longer. If no fixed step gets there by then, the best counts as taking this many.
pub const MOST_ITERATIONS: usize = 20_000;

pub type Rule = (Box<dyn StepPolicy>, Option<Acceleration>);

#[derive(Clone, Copy)]
pub struct Run {
    pub iterations: usize,
    pub step_changes: usize,
}

pub trait Case {
    /// The first iteration that meets the target, if one of the first `cap` does.
    fn run(&self, rule: Rule, cap: usize) -> Option<Run>;
    /// The time of that many iterations, with nothing watching.
    fn seconds(&self, rule: Rule, iterations: usize) -> f64;
    /// The τ that `Auto` reaches early on, without row steps.
    fn typical_step(&self) -> f64;

    /// The best fixed step on a grid of four a decade, six decades wide, with its iterations.
    fn best_fixed(&self) -> (f64, usize) {
        let center = (4.0 * self.typical_step().log10()).round();
        let grid = (0..=24).map(|k: i32| {
            10_f64.powf((center + f64::from(if k % 2 == 0 { k / 2 } else { -(k + 1) / 2 })) / 4.0)
        });
        grid.fold((self.typical_step(), MOST_ITERATIONS), |best, tau| {
            self.run((Box::new(Fixed::new(tau)), None), best.1 - 1)
                .map_or(best, |run| (tau, run.iterations))
        })
    }
}

pub struct Instance<P> {
    build: Box<dyn Fn() -> admm::Result<P>>,
    target: Target,
    solution: Vec<f64>,
    objective: f64,
    typical_step: f64,
}

impl<P: Problem<Scalar = f64>> Instance<P> {
    pub fn new(target: Target, build: impl Fn() -> admm::Result<P> + 'static) -> Self {
        let solver = || {
            Solver::new(build().expect("a valid problem")).stop(Stop::Residuals).tolerance(1e-11)
        };
        let reference = solver().max_iterations(15_000).solve().expect("a reference solve");
        let with_one_step =
            solver().policy(Auto::new().without_row_steps()).max_iterations(100).solve();
        Self {
            build: Box::new(build),
            target,
            typical_step: with_one_step.expect("a short solve").report.tau,
            objective: reference.objective.unwrap_or(f64::NAN),
            solution: reference.x.data.into(),
        }
    }

    fn solver(&self, (policy, acceleration): Rule, iterations: usize) -> Solver<P> {
        let solver = Solver::new((self.build)().expect("a valid problem"))
            .policy(policy)
            .stop(Stop::Never)
            .max_iterations(iterations);
        acceleration.into_iter().fold(solver, Solver::acceleration)
    }

    fn is_met(&self, solver: &Solver<P>) -> bool {
        match self.target {
            Target::Objective(error) => solver
                .problem()
                .objective(solver.iterate())
                .is_some_and(|value| (value / self.objective - 1.0).abs() <= error),
            Target::Distance(error) => {
                let x = solver.problem().extract(solver.iterate());
                let squared: f64 =
                    x.iter().zip(&self.solution).map(|(x, solution)| (x - solution).powi(2)).sum();
                squared <= error * error * self.solution.iter().map(|x| x * x).sum::<f64>()
            }
        }
    }
}

impl<P: Problem<Scalar = f64>> Case for Instance<P> {
    fn run(&self, rule: Rule, cap: usize) -> Option<Run> {
        let mut solver = self.solver(rule, cap);
        let report = solver
            .run_with(
                |solver| if self.is_met(solver) { Verdict::Solved } else { Verdict::Continue },
            )
            .ok()?;
        (report.status == admm::Status::Solved)
            .then_some(Run { iterations: report.iterations, step_changes: report.step_changes })
    }

    fn seconds(&self, rule: Rule, iterations: usize) -> f64 {
        let mut solver = self.solver(rule, iterations);
        let clock = Instant::now();
        solver.run().expect("a run that has succeeded before");
        clock.elapsed().as_secs_f64()
    }

    fn typical_step(&self) -> f64 {
        self.typical_step
    }
}
