//! Solves one large model with default settings, for `benches/peers/large.py`.
//!
//! The arguments are the model's name, its data file, a limit in seconds, and a file for the answers along the way.
//! Times are the processor's, unless a last argument says `wall`. It prints one line of JSON.

mod data;
mod models;

use std::io::Write;
use std::time::Instant;

use admm::{Problem, Result, Solver, Verdict};
use cpu_time::ProcessTime;
use serde_json::json;

const TOLERANCE: f64 = 1e-4;
/// An answer is recorded each time that the iterations have grown by one part in this many.
const RECORD_SPACING: usize = 5;

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [name, path, limit, trace, rest @ ..] = &arguments[..] else {
        println!("`benches/peers/run large` generates the data for this benchmark, and runs it.");
        return Ok(());
    };
    let limit: f64 = limit.parse().expect("a limit in seconds");
    let mut trace = std::fs::File::create(trace).expect("a file for the answers");
    let mut record = |iteration: usize, seconds: f64, x: &[f64]| {
        let heading = [iteration as f64, seconds];
        let bytes: Vec<u8> =
            heading.iter().chain(x).flat_map(|value| value.to_le_bytes()).collect();
        trace.write_all(&bytes).expect("room for the answers");
    };
    let data = data::Data::read(path);

    let (wall, processor) = (Instant::now(), ProcessTime::now());
    let clock =
        || if rest == ["wall"] { wall.elapsed() } else { processor.elapsed() }.as_secs_f64();
    let model = models::state(name, &data)?;
    drop(data);
    let mut solver = Solver::new(model.build()?).tolerance(TOLERANCE);
    let (setup, mut untimed, mut next_record) = (clock(), 0.0, 1);
    let solution = solver.solve_with(|solver| {
        let (iteration, seconds) = (solver.report().iterations, clock() - untimed);
        if iteration >= next_record {
            record(iteration, seconds, &solver.problem().extract(solver.iterate()));
            next_record = iteration + iteration.div_ceil(RECORD_SPACING);
            untimed = clock() - seconds;
        }
        if seconds > limit { Verdict::Cancel } else { Verdict::Continue }
    })?;
    let (report, seconds) = (&solution.report, clock() - untimed);
    record(report.iterations, seconds, solution.x.as_slice());
    let summary = json!({
        "solved": solution.is_solved(),
        "report": report.to_string(),
        "method": solver.problem().method().to_string(),
        "iterations": report.iterations,
        "setup": setup,
        "seconds": seconds,
    });
    println!("{summary}");
    Ok(())
}
