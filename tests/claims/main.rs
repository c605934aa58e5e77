//! No wrong claim of solved, infeasible or unbounded, on random models in disguise.
//!
//! Each case has a known optimum, and is then changed in ways whose effect on the optimum is known.
//! `ADMM_CASES` sets the number of cases in all, and `ADMM_SEED` the first seed of each family.

#[path = "../support/catalogue.rs"]
mod catalogue;
#[path = "../../examples/support/data.rs"]
#[allow(dead_code, reason = "the examples use the rest")]
mod data;
mod disguise;
mod own_problem;
mod planted;
mod ready_made;
mod sums;

use admm::{Report, Result, Status};
use data::Random;

const QUICK_CASES: u64 = 600;
/// No case needs more, and a slow one may count as unfinished.
const MAX_ITERATIONS: usize = 3000;

/// How one case ended.
struct Outcome {
    report: Report,
    /// The right status.
    truth: Status,
    /// The error of the answer, as a multiple of the error that is allowed.
    excess: f64,
    description: String,
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("a whole number"))
}

/// Runs `percent` of all the cases, of which at least `least_finished` must end with the right status.
fn check_family(percent: u64, least_finished: f64, case: fn(&mut Random) -> Result<Outcome>) {
    let count = (setting("ADMM_CASES").unwrap_or(QUICK_CASES) * percent).div_ceil(100);
    let (mut wrong, mut finished, first) = (Vec::new(), 0, setting("ADMM_SEED").unwrap_or(0));
    for seed in first..first + count {
        let outcome =
            case(&mut Random::new(seed)).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let Outcome { report, truth, excess, description } = outcome;
        let line =
            format!("seed {seed}: {excess:.1e} of the error allowed; {report}; {description}");
        match report.status {
            status if status == truth && (status != Status::Solved || excess <= 1.0) => {
                finished += 1
            }
            Status::Solved | Status::Infeasible | Status::Unbounded => wrong.push(line),
            _ => println!("unfinished {line}"),
        }
    }
    println!("{finished} of {count} right, {} wrong", wrong.len());
    assert!(wrong.is_empty(), "wrong claims:\n{}", wrong.join("\n"));
    assert!(
        f64::from(finished) >= least_finished * count as f64,
        "only {finished} of {count} finished"
    );
}

#[test]
fn sums_of_terms() {
    check_family(40, 0.92, sums::composite);
}

#[test]
fn sums_of_terms_without_a_solution() {
    check_family(6, 0.88, sums::without_solution);
}

#[test]
fn matrix_free_sums() {
    check_family(5, 0.7, sums::matrix_free);
}

#[test]
fn quadratic_programs() {
    check_family(10, 0.85, sums::quadratic_program);
}

#[test]
fn primal_dual_forms() {
    check_family(4, 0.5, sums::primal_dual);
}

#[test]
fn consensus_forms() {
    check_family(5, 0.83, sums::consensus);
}

#[test]
fn own_problems_with_values() {
    check_family(7, 0.85, own_problem::with_values);
}

#[test]
fn own_problems_with_four_methods() {
    check_family(5, 0.9, own_problem::with_four_methods);
}

#[test]
fn regressions() {
    check_family(12, 0.87, ready_made::regression);
}

#[test]
fn pictures_meshes_and_covariances() {
    check_family(6, 0.9, ready_made::structured);
}
