//! The cost of writing a model in the natural way. `textbook`, `loops` or `changes` on the command line picks one part.
//!
//! - `textbook`: each textbook model with functions as expressions, against its statement in cones and `Prox`es.
//! - `loops`: models written in loops, against their vectorised forms.
//! - `changes`: the iterations of a warm solve after a change, against those of a cold one.

#[path = "../examples/support/data.rs"]
#[allow(dead_code, reason = "the examples use the rest")]
mod data;
#[path = "../tests/support/textbook/mod.rs"]
#[allow(dead_code, reason = "other benchmarks use the rest")]
mod textbook;
mod timing;
#[path = "../tests/support/written.rs"]
mod written;

use admm::models::algebra::ModelProblem;
use admm::nalgebra::{DMatrix, dmatrix};
use admm::{Expr, Model, Result, Solver};
use data::Random;
use textbook::{Data, MODELS, solve_each};
use written::{WRITTEN, Written};

const ROUNDS: usize = 3;
const SCALARS: usize = 100_000;
const STEPS: usize = 1000;

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

/// The processor time of this thread, where the system tells it, and otherwise the time on the clock.
fn seconds(work: impl FnOnce()) -> f64 {
    let so_far = || {
        // The count is brought up to date when the thread gives way.
        std::thread::yield_now();
        let counts = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
        Some(1e-9 * counts.split_whitespace().next()?.parse::<f64>().ok()?)
    };
    let (before, on_the_clock, after) = (so_far(), timing::seconds(work), so_far());
    after.zip(before).map_or(on_the_clock, |(after, before)| after - before)
}

/// What it took to state, build and solve a model.
#[derive(Default)]
struct Run {
    seconds: f64,
    iterations: usize,
    objective: f64,
    is_unsolved: bool,
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { seconds, iterations, objective, is_unsolved } = self;
        let mark = if *is_unsolved { "unsolved" } else { "" };
        write!(f, "{:8.1} ms {iterations:6} iterations {objective:14.6e} {mark:8}", 1e3 * seconds)
    }
}

fn run(data: &Data, state: impl Fn() -> Result<Model>) -> Result<Run> {
    let (mut run, mut outcome) = (Run::default(), Ok(()));
    let mut solve = || {
        solve_each(data, &mut Solver::new(state()?.build()?), |_, solution| {
            run.iterations += solution.report.iterations;
            run.objective = solution.objective.unwrap_or(f64::NAN);
            run.is_unsolved |= !solution.is_solved();
            Ok(())
        })
    };
    let seconds = seconds(|| outcome = solve());
    outcome.map(|()| Run { seconds, ..run })
}

fn textbook() -> Result<()> {
    let mut ratios = Vec::new();
    for (stated, written) in MODELS.iter().zip(&WRITTEN) {
        let data = stated.data(0);
        let in_cones = run(&data, || {
            let mut model = Model::new();
            (stated.statement)(&data, &mut model).map(|_| model)
        })?;
        let natural = run(&data, || Ok(written.model(&data)))?;
        println!("{:21} {in_cones} | {natural}", written.name);
        ratios.push(natural.seconds / in_cones.seconds);
    }
    println!("time as expressions, over that as cones: {:.2}", geometric_mean(&ratios));
    Ok(())
}

fn target(i: usize) -> f64 {
    (i % 7) as f64 - 3.0
}

fn scalars(model: &mut Model, in_loop: bool) {
    if in_loop {
        for i in 0..SCALARS {
            let x = model.scalar("x");
            model.least_squares("fit", &x - target(i));
            model.constrain("sign", x.at_least(0));
        }
    } else {
        let x = model.vector("x", SCALARS);
        model.least_squares("fit", &x - (0..SCALARS).map(target).collect::<Vec<_>>());
        model.constrain("sign", x.at_least(0));
    }
}

/// An account that earns interest is emptied by the evenest withdrawals. In vectorised form its balances are variables.
fn account(model: &mut Model, in_loop: bool) {
    let drawn = model.vector("drawn", STEPS);
    model.least_squares("evenness", &drawn);
    if in_loop {
        let mut balance = Expr::from(100);
        for step in 0..STEPS {
            balance = &balance + 0.001 * &balance - drawn.row(step);
        }
        model.constrain("empty", balance.equals(0));
    } else {
        let balance = model.vector("balance", STEPS + 1);
        model
            .constrain("interest", balance.rows(1..).equals(1.001 * balance.rows(..STEPS) - drawn));
        model.constrain("ends", balance.select_rows(&[0, STEPS]).equals([100.0, 0.0]));
    }
}

/// A mass on a spring follows a path, with a cost and a bound at each step.
fn tracking(model: &mut Model, in_loop: bool) {
    let (a, b) = (dmatrix![1.0, 0.1; -0.1, 0.98], dmatrix![0.0; 0.1]);
    let path = DMatrix::from_fn(2, STEPS, |i, t| (0.05 * t as f64 + i as f64).sin());
    let u = model.matrix("u", 1, STEPS);
    model.constrain("force", u.between(-0.6, 0.6));
    model.least_squares("effort", 0.3 * &u);
    if in_loop {
        let mut state = Expr::from([0.0, 0.0]);
        for t in 0..STEPS {
            state = &a * state + &b * u.column(t);
            model.least_squares("tracking", &state - path.column(t));
            model.constrain("ceiling", state.at_most(0.8));
        }
    } else {
        let x = model.matrix("x", 2, STEPS);
        model.constrain(
            "motion",
            x.equals(a * Expr::hstack([0.into(), x.columns(..STEPS - 1)]) + b * u),
        );
        model.least_squares("tracking", &x - path);
        model.constrain("ceiling", x.at_most(0.8));
    }
}

type Statement = fn(&mut Model, bool);
const LOOPS: [(&str, Statement); 3] =
    [("scalars", scalars), ("account", account), ("tracking", tracking)];

/// Prints the seconds, the peak memory and the iterations of one form of one model.
fn one_loop(arguments: &[String]) -> Result<()> {
    let (_, state) = LOOPS.iter().find(|(name, _)| *name == arguments[0]).expect("a known model");
    let run = run(&Data::default(), || {
        let mut model = Model::new();
        state(&mut model, arguments[1] == "loop");
        Ok(model)
    })?;
    assert!(!run.is_unsolved);
    println!("{} {} {}", run.seconds, timing::peak_memory(), run.iterations);
    Ok(())
}

fn loops() {
    for (name, _) in LOOPS {
        let [looped, whole] = ["loop", "vectorised"].map(|form| {
            let runs = (0..ROUNDS).map(|_| timing::in_child(&[name, form]));
            let best = runs.min_by(|a, b| a[0].total_cmp(&b[0])).expect("there is a round");
            println!(
                "{name:9} {form:11} {:7.1} ms {:6.1} MB {:5} iterations",
                1e3 * best[0],
                best[1] / 1e6,
                best[2]
            );
            best
        });
        println!(
            "{name}: {:.1} times the time, {:.1} times the memory",
            looped[0] / whole[0],
            looped[1] / whole[1]
        );
    }
}

/// The iterations of a warm solver over those of a cold one for the same model.
fn share_of_cold(warm: &mut Solver<ModelProblem>, model: Model) -> Result<[f64; 2]> {
    let (warm, cold) = (warm.solve()?, Solver::new(model.build()?).solve()?);
    let mark = if warm.is_solved() && cold.is_solved() { "" } else { "unsolved" };
    print!(" {:6} of {:6} {mark:8}", warm.report.iterations, cold.report.iterations);
    let of_time = warm.report.elapsed.div_duration_f64(cold.report.elapsed);
    Ok([warm.report.iterations as f64 / cold.report.iterations as f64, of_time])
}

/// The shares after each entry of the main matrix moves by about 0.1%, and after a cut through the answer.
fn change(written: &Written, data: &Data) -> Result<[[f64; 2]; 2]> {
    let (mut random, matrix) = (Random::new(1), data.m(written.matrix));
    let mut noise = random.matrix(matrix.nrows(), matrix.ncols());
    if matrix.is_square() && matrix.relative_eq(&matrix.transpose(), 0.0, 1e-12) {
        noise.fill_upper_triangle_with_lower_triangle();
    }
    let mut moved = data.clone();
    moved.entries.insert(written.matrix, matrix + 1e-3 * matrix.component_mul(&noise));
    let (model, parameter) = written.with_parameter(data);
    let mut solver = Solver::new(model.build()?);
    solver.solve()?;
    solver.set(&parameter, moved.m(written.matrix))?;
    let after_matrix = share_of_cold(&mut solver, written.model(&moved))?;

    // A half-space at random, which leaves the answer outside by 1% of the size of its terms.
    let x = solver.problem().variable(written.variable).expect("the model has this variable");
    let (answer, normal) = (solver.value(&x)?, random.matrix(x.shape().0, x.shape().1));
    let limit = normal.dot(&answer) - 0.01 * normal.component_mul(&answer).norm();
    let with_cut = solver.edit(|model| {
        model.constrain("cut", x.dot(normal).at_most(limit));
        model.clone()
    })?;
    Ok([after_matrix, share_of_cold(&mut solver, with_cut)?])
}

fn changes() -> Result<()> {
    let mut shares: [Vec<f64>; 4] = Default::default();
    for (stated, written) in MODELS.iter().zip(&WRITTEN) {
        print!("{:21}", written.name);
        let own = change(written, &stated.data(0))?;
        shares.iter_mut().zip(own.concat()).for_each(|(all, share)| all.push(share));
        println!();
    }
    let [matrix, matrix_time, constraint, constraint_time] =
        shares.map(|shares| geometric_mean(&shares));
    println!(
        "share of a cold solve's iterations: {matrix:.2} for a matrix, {constraint:.2} for a constraint"
    );
    println!("share of its time: {matrix_time:.2} and {constraint_time:.2}");
    Ok(())
}

fn main() -> Result<()> {
    let picked: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_picked = |part: &str| picked.is_empty() || picked.iter().any(|word| word == part);
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("a thread pool");
    if let Some(arguments) = timing::child_arguments() {
        return one_loop(&arguments);
    }
    if is_picked("textbook") {
        textbook()?;
    }
    if is_picked("loops") {
        loops();
    }
    if is_picked("changes") { changes() } else { Ok(()) }
}
