//! The integration tests, as one program so that they are compiled once.

mod adapters;
mod algebra;
mod as_written;
#[path = "../support/catalogue.rs"]
mod catalogue;
mod checkpoints;
mod composite;
mod cones;
mod conic;
mod conic_files;
mod consensus;
#[path = "../../examples/support/data.rs"]
#[allow(dead_code, reason = "the examples use the rest")]
mod data;
mod dense;
mod fem;
mod finishing;
mod functions;
mod gaps;
#[path = "../support/geometry.rs"]
mod geometry;
mod hook_check;
mod imaging;
mod inputs;
mod interior;
mod language;
mod large;
mod loops;
mod matrix_market;
mod models;
mod mps;
mod operators;
mod optima;
mod optimality;
#[path = "../support/ordinary.rs"]
#[allow(dead_code, reason = "the benchmarks use the rest")]
mod ordinary;
mod pitfalls;
mod planted;
mod policies;
mod program_edges;
mod program_updates;
mod proofs;
mod prox;
mod qp;
mod real_data;
mod refinement;
mod regression;
mod row_steps;
mod solver;
mod sparse_semidefinite;
mod spectral;
mod tables;
#[path = "../support/textbook/mod.rs"]
#[allow(dead_code, reason = "the benchmarks use the rest")]
mod textbook;
mod theorems;
mod units;
#[path = "../support/written.rs"]
#[allow(dead_code, reason = "the benchmarks use the rest")]
mod written;

use admm::{Problem, Solution, Solver};
use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run.
fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (k, (a, b)) in actual.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance * (1.0 + b.abs()), "entry {k} is {a}, not {b}");
    }
}

/// Asserts an error whose message has these words.
#[track_caller]
fn assert_refused<V>(result: admm::Result<V>, words: &str) {
    let message = result.map(drop).expect_err(words).to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

#[track_caller]
fn solved<P: Problem>(problem: P, tolerance: f64) -> Solution<P::Scalar> {
    let solution = Solver::new(problem).tolerance(tolerance).solve().unwrap();
    assert!(solution.is_solved(), "{}", solution.report);
    solution
}
