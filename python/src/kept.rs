//! A solver that is kept between calls, with the data that it was built from.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use admm::{Iterate, Problem, Real, Result, Solution, Solver};
use pyo3::prelude::*;

use crate::input::{self, Object};
use crate::threads::{SIGNAL_PERIOD, detached, is_forked, polled, watched};

const DEFAULT_MAX_ITERATIONS: usize = 100_000;
const IS_PRESENT: &str = "the solver is only taken out while its settings change";

/// What a quadratic program and a conic one have in common.
pub trait Program: Problem<Scalar = f64> + Send + Sized {
    type Data: Send + Sync;
    type Duals: Clone + Send + Sync;

    fn build(data: &Self::Data) -> Result<Self>;

    /// Sets each part in which `new` differs from `old`. After an error, some may have been set.
    fn change(&mut self, old: &Self::Data, new: &Self::Data) -> Result<()>;

    fn duals_of(&self, iterate: &Iterate<f64>) -> Result<Self::Duals>;

    fn iterate_for(&self, x: &[f64], duals: &Self::Duals) -> Result<Iterate<f64>>;
}

/// The settings of one solve.
pub struct Settings {
    tolerance: f64,
    max_iterations: usize,
    time_limit: Duration,
    verbose: bool,
}

impl Settings {
    pub fn read(
        tolerance: Option<Object>,
        max_iterations: Option<Object>,
        time_limit: Option<Object>,
        verbose: bool,
    ) -> PyResult<Self> {
        let mut settings = Self {
            tolerance: f64::DEFAULT_TOLERANCE,
            max_iterations: DEFAULT_MAX_ITERATIONS,
            time_limit: Duration::MAX,
            verbose,
        };
        input::replace(&mut settings.tolerance, tolerance, |x| input::number("tolerance", x))?;
        input::replace(&mut settings.max_iterations, max_iterations, |x| {
            input::count("max_iterations", x)
        })?;
        input::replace(&mut settings.time_limit, time_limit, read_time_limit)?;
        Ok(settings)
    }
}

fn read_time_limit(object: Object) -> PyResult<Duration> {
    let seconds = input::number("time_limit", object)?;
    if seconds >= 0.0 {
        return Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    }
    Err(input::unexpected("time_limit", "a number of seconds from 0 up", object))
}

/// What one solve gave.
pub struct Outcome<P: Program> {
    pub solution: Solution<f64>,
    pub duals: P::Duals,
    pub setup_time: Duration,
    pub solve_time: Duration,
}

pub struct Kept<P: Program> {
    pub data: P::Data,
    solver: Option<Solver<P>>,
    /// The x and the dual variables of the last solve that passed, for a new solver to start from.
    last_answer: Option<(Vec<f64>, P::Duals)>,
    /// The time spent on set-up and on updates since the last solve.
    setup_time: Duration,
    /// Whether the last solve with this set-up passed in less time than a signal may wait.
    was_quick: bool,
}

impl<P: Program> Kept<P> {
    pub fn new(py: Python, data: P::Data) -> PyResult<Self> {
        let clock = Instant::now();
        let solver = detached(py, || P::build(&data).map(Solver::new))?;
        let setup_time = clock.elapsed();
        Ok(Self { data, solver: Some(solver), last_answer: None, setup_time, was_quick: false })
    }

    pub fn solver(&mut self) -> &mut Solver<P> {
        self.solver.as_mut().expect(IS_PRESENT)
    }

    /// Takes the new data in place if the set-up has room for them, and otherwise sets up again. Data that are
    /// refused leave the old ones as they were.
    pub fn update(&mut self, py: Python, new: P::Data) -> PyResult<()> {
        let clock = Instant::now();
        detached(py, || {
            let solver = self.solver.as_mut().expect(IS_PRESENT);
            if solver.problem_mut().change(&self.data, &new).is_err() {
                self.was_quick = false;
                match P::build(&new) {
                    Ok(problem) => *solver = Self::restarted(problem, self.last_answer.as_ref())?,
                    Err(error) => {
                        // The old data fit, so undoing fails only if the cones differ, and then nothing was set.
                        _ = solver.problem_mut().change(&new, &self.data);
                        return Err(error);
                    }
                }
            }
            self.data = new;
            self.setup_time += clock.elapsed();
            Ok(())
        })
    }

    /// A new solver, which starts from the last answer if that has the right sizes.
    fn restarted(problem: P, last_answer: Option<&(Vec<f64>, P::Duals)>) -> Result<Solver<P>> {
        let start = last_answer.and_then(|(x, duals)| problem.iterate_for(x, duals).ok());
        let mut solver = Solver::new(problem);
        start.map_or(Ok(()), |iterate| solver.set_iterate(&iterate))?;
        Ok(solver)
    }

    pub fn warm_start(&mut self, py: Python, x: &[f64], duals: Option<P::Duals>) -> PyResult<()> {
        let solver = self.solver();
        detached(py, || match duals {
            Some(duals) => solver.set_iterate(&solver.problem().iterate_for(x, &duals)?),
            None => solver.warm_start(x),
        })
    }

    pub fn solve(&mut self, py: Python, settings: &Settings) -> PyResult<Outcome<P>> {
        let (clock, cancel) = (Instant::now(), Arc::new(AtomicBool::new(false)));
        self.solver = self.solver.take().map(|solver| {
            solver
                .tolerance(settings.tolerance)
                .max_iterations(settings.max_iterations)
                .time_limit(settings.time_limit)
                .cancel_flag(cancel.clone())
        });
        // On a busy machine, a new thread may wait longer to start than a quick solve takes.
        let stays_here = std::mem::take(&mut self.was_quick) && !settings.verbose && !is_forked();
        let solver = self.solver();
        let solution = match (stays_here, settings.verbose) {
            (true, _) => polled(py, |poll| solver.solve_with(|_| poll())),
            (_, true) => watched(py, &cancel, |output| solver.solve_with_progress(output)),
            _ => watched(py, &cancel, |_| solver.solve()),
        }?;
        let iterate = &solution.iterate;
        let duals = detached(py, move || solver.problem().duals_of(iterate))?;
        self.was_quick = solution.is_solved() && clock.elapsed() < SIGNAL_PERIOD;
        if solution.is_solved() {
            self.last_answer = Some((solution.x.as_slice().to_vec(), duals.clone()));
        }
        let setup_time = std::mem::take(&mut self.setup_time);
        Ok(Outcome { solution, duals, setup_time, solve_time: clock.elapsed() })
    }
}
