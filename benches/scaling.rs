//! How the time of an iteration and the memory grow from 100,000 unknowns to 1,000,000.
//!
//! Each size runs in a process of its own, on one thread, with the default policy.

mod timing;

use std::hint::black_box;

use admm::models::Composite;
use admm::operator::{Differences, Identity, MatrixFree};
use admm::prox::L1;
use admm::{Solver, Stop};

const ITERATIONS: usize = 60;

fn model(name: &str, n: usize) -> admm::Result<Composite<f64>> {
    let signal: Vec<f64> = (0..n)
        .map(|i| ((i % 1000) as f64 / 500.0 - 1.0).abs() + 0.2 * ((i * i % 1009) as f64).sin())
        .collect();
    let blur = |x: &[f64], out: &mut [f64]| {
        let last = x.len() - 1;
        out[1..]
            .iter_mut()
            .zip(x.windows(3))
            .for_each(|(out, x)| *out = 0.2 * (x[0] + x[2]) + 0.6 * x[1]);
        (out[0], out[last]) = (0.6 * x[0] + 0.2 * x[1], 0.6 * x[last] + 0.2 * x[last - 1]);
    };
    match name {
        "trend filtering" => Composite::builder(n)
            .least_squares(Identity::new(n), &signal)
            .term(L1::new(50.0)?, Differences::new(n, 2)?),
        _ => Composite::builder(n)
            .least_squares(MatrixFree::new(n, n, blur, blur), &signal)
            .penalty(L1::new(0.2)?),
    }
    .build()
}

/// The seconds for a bare pass over each of 16 vectors. It grows faster than n once they leave the cache.
fn bare_passes(n: usize) -> f64 {
    let mut vectors = vec![vec![1.0_f64; n]; 16];
    let mut add_one = || black_box(&mut vectors).iter_mut().flatten().for_each(|x| *x += 1.0);
    timing::best_of(30, [&mut || timing::seconds(&mut add_one)])[0]
}

fn main() -> admm::Result<()> {
    if let Some([name, n]) = timing::child_arguments().as_deref() {
        let mut solver = Solver::new(model(name, n.parse().map_err(admm::Error::other)?)?)
            .stop(Stop::Never)
            .max_iterations(ITERATIONS);
        let elapsed = timing::pool(1).install(|| solver.run().map(|report| report.elapsed))?;
        println!(
            "{} {}",
            1e3 * elapsed.as_secs_f64() / ITERATIONS as f64,
            timing::peak_memory() / 1e6
        );
        return Ok(());
    }
    for name in ["trend filtering", "matrix-free deconvolution"] {
        let mut best = [[f64::INFINITY; 2]; 2];
        for (size, n) in ["100000", "1000000"].into_iter().enumerate().cycle().take(6) {
            best[size]
                .iter_mut()
                .zip(timing::in_child(&[name, n]))
                .for_each(|(best, value)| *best = value.min(*best));
        }
        let [[small_time, small_memory], [time, memory]] = best;
        println!(
            "{name}: {small_time:.2} to {time:.2} ms an iteration ({:.1}×), {small_memory:.0} to {memory:.0} MB ({:.1}×)",
            time / small_time,
            memory / small_memory
        );
    }
    println!("bare passes over 16 vectors: {:.1}×", bare_passes(1_000_000) / bare_passes(100_000));
    Ok(())
}
