//! Running a solve with progress, Ctrl-C and checkpoints, and reporting it.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use admm::{Checkpoint, Problem, Report, Solver, Status, Verdict};
use indicatif::{ProgressBar, ProgressStyle};

use super::{Common, Outcome, files, plot};
use crate::say;

const CHECKPOINT_PERIOD: Duration = Duration::from_secs(60);

/// A finished solve.
pub struct Timed<P: Problem> {
    pub solver: Solver<P>,
    pub x: Vec<P::Scalar>,
    pub objective: Option<f64>,
    /// Set-up and solve, without files.
    pub seconds: f64,
}

impl Common {
    /// Builds the problem and solves it. Ctrl-C ends the solve with its current result.
    pub fn solve<P: Problem, E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        &self,
        build: impl FnOnce() -> Result<P, E>,
    ) -> Outcome<Timed<P>> {
        let clock = Instant::now();
        let problem = build().map_err(Into::into)?;
        let solver = self.solver(problem)?;
        let setup = clock.elapsed();
        let interrupted = interruption()?;
        let mut solver = solver.cancel_flag(Arc::clone(&interrupted));
        if let Some(path) = self.checkpoint.as_ref().filter(|path| path.exists()) {
            Checkpoint::load(path)
                .and_then(|saved| solver.restore(&saved))
                .map_err(|error| format!("{}: {error}", path.display()))?;
        }

        // indicatif draws on standard error, and only on a terminal.
        let bar =
            ProgressBar::new(1000).with_style(ProgressStyle::with_template("{bar:30} {msg}")?);
        let (mut drawn, first_iteration) = (Instant::now(), solver.report().iterations);
        loop {
            let (saved, mut paused) = (Instant::now(), false);
            solver.run_with(|solver| {
                if !bar.is_hidden() && drawn.elapsed() > Duration::from_millis(100) {
                    drawn = Instant::now();
                    show_progress(&bar, solver.report());
                }
                paused |= self.checkpoint.is_some() && saved.elapsed() > CHECKPOINT_PERIOD;
                if paused { Verdict::Cancel } else { Verdict::Continue }
            })?;
            if let Some(path) = &self.checkpoint {
                solver.checkpoint()?.save(path)?;
            }
            let (status, iterations, elapsed) = (
                solver.report().status,
                solver.report().iterations - first_iteration,
                solver.report().elapsed,
            );
            if status != Status::Cancelled || interrupted.load(Ordering::Relaxed) {
                break;
            }
            // The limits are for each run, so the next gets what is left of them.
            solver =
                solver.max_iterations(self.max_iter.unwrap_or(100_000).saturating_sub(iterations));
            if let Some(limit) = self.time_limit {
                solver = solver
                    .time_limit(Duration::from_secs_f64(limit.min(1e15)).saturating_sub(elapsed));
            }
        }
        bar.finish_and_clear();

        let seconds = (setup + solver.report().elapsed).as_secs_f64();
        let (x, objective) = (
            solver.problem().extract(solver.iterate()),
            solver.problem().objective(solver.iterate()),
        );
        Ok(Timed { solver, x, objective, seconds })
    }

    /// Draws the plot and prints the closing lines.
    pub fn report<P: Problem>(&self, result: &Timed<P>) -> Outcome {
        if let Some(path) = &self.plot {
            plot::history(path, result.solver.report())?;
        }
        Ok(conclude(result.solver.report(), result.objective, result.seconds))
    }

    /// The same, after writing the answer with `width` numbers a line.
    pub fn write_and_report<P: Problem>(&self, result: &Timed<P>, width: usize) -> Outcome {
        if let Some(path) = &self.out {
            files::write_numbers(path, &result.x, width)?;
        }
        self.report(result)
    }
}

/// A flag that the first Ctrl-C sets. The second ends the process.
fn interruption() -> Outcome<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    let seen = Arc::clone(&flag);
    ctrlc::set_handler(move || {
        if seen.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;
    Ok(flag)
}

/// The bar fills as the error falls from 1 to the tolerance, in logarithms.
fn show_progress(bar: &ProgressBar, report: &Report) {
    if let Some(criterion) = report.criterion {
        bar.set_position((1000.0 * criterion.value.ln() / report.tolerance.ln()) as u64);
        bar.set_message(format!(
            "iteration {}, {} {:.1e}",
            report.iterations, criterion.name, criterion.value
        ));
    }
}

/// Prints the closing `key: value` lines, and gives the exit code.
pub fn conclude(report: &Report, objective: Option<f64>, seconds: f64) -> ExitCode {
    if let Some(cause) = &report.failure {
        say!("cause: {cause}");
    }
    let objective = match report.status {
        Status::Infeasible | Status::Unbounded => f64::NAN,
        _ => objective.unwrap_or(f64::NAN),
    };
    if let Some(criterion) = report.criterion.filter(|_| !objective.is_nan()) {
        say!("{}: {:.3e}", criterion.name, criterion.value);
    }
    if let Some(evidence) = report.evidence {
        say!("rests on: {evidence}");
    }
    if let Some(refinement) = report.refinement.filter(|refinement| refinement.finished) {
        say!("finished by: {}", refinement.method);
    }
    say!(
        "status: {}\niterations: {}\nobjective: {objective:.15e}\nseconds: {seconds:.6}",
        report.status,
        report.iterations
    );
    ExitCode::from(u8::from(!matches!(
        report.status,
        Status::Solved | Status::Settled | Status::Infeasible | Status::Unbounded
    )))
}
