//! The flags that all examples take.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use admm::policy::{
    Auto, Averaging, Balancing, Decay, Fixed, Preconditioned, Relaxed, Restart, Smooth, Spectral,
    Variable,
};
use admm::{Problem, Solver, StepPolicy};

use super::{Outcome, files};

#[derive(Clone, Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Common {
    /// The tolerance of the stopping test
    #[arg(long, value_name = "X")]
    pub tol: Option<f64>,
    /// The most iterations
    #[arg(long, value_name = "N")]
    pub max_iter: Option<usize>,
    /// The most time for the solve
    #[arg(long, value_name = "SECONDS")]
    pub time_limit: Option<f64>,
    /// The rule for the step
    #[arg(long, value_enum, value_name = "NAME", default_value = "auto")]
    pub policy: Policy,
    /// The first τ
    #[arg(long, value_name = "X")]
    pub step: Option<f64>,
    /// Relax the policy with this ρ in (0, 2)
    #[arg(long, value_name = "RHO")]
    pub relaxation: Option<f64>,
    /// Take this many sweeps in place of exact G steps
    #[arg(long, value_name = "N")]
    pub sweeps: Option<usize>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroU16>,
    /// Write the solution here
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Draw the residuals, the gap and the step here
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Resume from this file if it exists, and save to it every minute and at the end
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Policy {
    /// The library's default
    Auto,
    /// Plain ADMM
    Fixed,
    /// Variable-ADMM, with restarts that keep the iterate
    Variable,
    /// Chambolle-Pock decay
    Decay,
    /// Tan's two steps, for smooth and strongly convex models
    Smooth,
    /// Douglas-Rachford averaging of the norm ratio
    Averaging,
    /// Residual balancing
    Balancing,
    /// The spectral rule
    Spectral,
    /// A fixed step with ρ = 1.7
    Relaxed,
    /// A fixed step with two sweeps
    Preconditioned,
}

impl Common {
    /// Whether a model should keep to its textbook form, so that the policy means what it does in
    /// its paper.
    pub fn wants_plain_form(&self) -> bool {
        self.policy != Policy::Auto
    }

    pub fn solver<P: Problem>(&self, problem: P) -> Outcome<Solver<P>> {
        // Better to learn of a bad path before the solve than after it.
        [&self.out, &self.plot, &self.checkpoint]
            .into_iter()
            .flatten()
            .try_for_each(|path| files::check_writable(path))?;
        if let Some(plot) =
            self.plot.as_ref().filter(|plot| !super::pictures::has_extension(plot, "svg"))
        {
            return Err(format!("{}: a plot's name must end in .svg", plot.display()).into());
        }
        if self.policy == Policy::Smooth && self.step.is_some() {
            return Err("--policy smooth derives its steps, so it takes no --step".into());
        }
        let suggested = problem.structure().first_step.filter(|tau| tau.is_normal()).unwrap_or(1.0);
        let mut solver =
            Solver::new(problem).policy(self.policy(suggested)).history(self.plot.is_some());
        if let Some(tolerance) = self.tol {
            solver = solver.tolerance(tolerance);
        }
        if let Some(iterations) = self.max_iter {
            solver = solver.max_iterations(iterations);
        }
        if let Some(seconds) = self.time_limit {
            let limit = Duration::try_from_secs_f64(seconds.clamp(f64::MIN, 1e15));
            solver = solver.time_limit(
                limit
                    .map_err(|_| format!("--time-limit must not be negative, but is {seconds}"))?,
            );
        }
        Ok(solver)
    }

    fn policy(&self, suggested: f64) -> Box<dyn StepPolicy> {
        let (step, large) = (self.step.unwrap_or(suggested), self.step.unwrap_or(1e3 * suggested));
        let mut policy: Box<dyn StepPolicy> = match self.policy {
            Policy::Auto => {
                Box::new(self.step.map_or(Auto::new(), |step| Auto::new().first_step(step)))
            }
            Policy::Fixed => Box::new(Fixed::new(step)),
            Policy::Variable => Box::new(
                Variable::new(large)
                    .smallest_step(large.min(suggested) / 10.0)
                    .restart(Restart::KeepIterate),
            ),
            Policy::Decay => Box::new(Decay::new(large)),
            Policy::Smooth => Box::new(Smooth::accelerated()),
            Policy::Averaging => Box::new(Averaging::new().first_step(step)),
            Policy::Balancing => Box::new(Balancing::new().first_step(step)),
            Policy::Spectral => Box::new(Spectral::new().first_step(step)),
            Policy::Relaxed => Box::new(Relaxed::new(Fixed::new(step), 1.7)),
            Policy::Preconditioned => Box::new(Preconditioned::new(Fixed::new(step), 2)),
        };
        if let Some(relaxation) = self.relaxation {
            policy = Box::new(Relaxed::new(policy, relaxation));
        }
        if let Some(sweeps) = self.sweeps {
            policy = Box::new(Preconditioned::new(policy, sweeps));
        }
        policy
    }
}
