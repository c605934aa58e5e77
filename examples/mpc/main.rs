//! Model predictive control: one quadratic program, solved again at every tick.

mod masses;
#[path = "../support/mod.rs"]
mod support;

use std::process::ExitCode;
use std::time::Instant;

use admm::Status;
use clap::Parser;
use masses::Plant;
use support::plot::Chart;
use support::{Common, Outcome, files};

/// Brings a chain of masses and springs to rest with bounded forces. --out writes the state and the forces at each tick, and --plot draws them
#[derive(Parser)]
struct Flags {
    /// The number of masses
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u16).range(1..=100))]
    masses: u16,
    /// The ticks that each plan looks ahead
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=500))]
    horizon: u16,
    /// The ticks to simulate
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u16).range(2..))]
    ticks: u16,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    support::main(flags.common.threads, || run(&flags))
}

fn run(flags: &Flags) -> Outcome {
    if flags.common.checkpoint.is_some() {
        return Err("--checkpoint is for single solves".into());
    }
    let clock = Instant::now();
    let mut plant = Plant::new(flags.masses.into(), flags.horizon.into());
    let mut solver = flags.common.solver(plant.program()?)?.history(false);
    let (mut log, mut iterations, mut cost, mut warm_seconds) = (Vec::new(), 0, 0.0, 0.0);
    for tick in 0..flags.ticks {
        // Only the bounds that fix the first state change. Nothing here allocates after the first tick.
        let warm_clock = Instant::now();
        plant.plan_from_state(&mut solver)?;
        warm_seconds += if tick > 0 { warm_clock.elapsed().as_secs_f64() } else { 0.0 };

        iterations += solver.report().iterations;
        if solver.report().status != Status::Solved {
            break;
        }
        log.extend(plant.state.iter().chain(&plant.forces));
        cost += plant.advance();
    }
    let seconds = clock.elapsed().as_secs_f64();

    let width = plant.state.len() + plant.forces.len();
    if let Some(out) = &flags.common.out {
        files::write_numbers(out, &log, width)?;
    }
    if let Some(plot) = &flags.common.plot {
        let mut chart =
            Chart::new("Masses on springs, kicked every 50 ticks", "tick", "position and force");
        let column = |k: usize| log.iter().skip(k).step_by(width).copied().collect::<Vec<f64>>();
        (0..usize::from(flags.masses).min(6))
            .for_each(|k| chart.series(&format!("mass {}", k + 1), &column(k)));
        chart.series("force on mass 1", &column(plant.state.len()));
        chart.save(plot)?;
    }
    say!("seconds per warm solve: {:.3e}", warm_seconds / f64::from(flags.ticks - 1));
    let mut report = solver.report().clone();
    report.iterations = iterations;
    Ok(support::conclude(&report, Some(cost), seconds))
}
