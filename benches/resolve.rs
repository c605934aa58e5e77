//! Solves one conic program for many b, each from the last solution. `benches/peers/trajectory.py` runs it.
//!
//!     resolve PROGRAM OFFSETS TOLERANCE
//!
//! OFFSETS has one b a line. The output has a line for each: the seconds, the iterations and Newton steps, and x.

use std::error::Error;
use std::time::Instant;

use admm::io::ConicProgram;
use admm::{Problem, Solver};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [program, offsets, tolerance] = &arguments[..] else {
        println!("`benches/peers/run trajectory` runs this benchmark");
        return Ok(());
    };
    let conic = ConicProgram::read(program)?.to_conic::<f64>()?;
    let mut solver = Solver::new(conic).tolerance(tolerance.parse()?);
    for line in std::fs::read_to_string(offsets)?.lines() {
        let offset: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let clock = Instant::now();
        solver.problem_mut().set_offset(&offset)?;
        let report = solver.run()?;
        let iterations = report.iterations + report.refinement.map_or(0, |work| work.units);
        let x = solver.problem().extract(solver.iterate());
        let seconds = clock.elapsed().as_secs_f64();
        let x: Vec<String> = x.iter().map(f64::to_string).collect();
        println!("{seconds} {iterations} {}", x.join(" "));
    }
    Ok(())
}
