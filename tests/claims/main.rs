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

impl Outcome {
    fn is_right(&self) -> bool {
        self.report.status == self.truth && (self.truth != Status::Solved || self.excess <= 1.0)
    }

    fn is_wrong(&self) -> bool {
        let claims = [Status::Solved, Status::Infeasible, Status::Unbounded];
        claims.contains(&self.report.status) && !self.is_right()
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:.1e} of the error allowed; {}; {}", self.excess, self.report, self.description)
    }
}

type Family = fn(&mut Random) -> Result<Outcome>;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("a whole number"))
}

/// Runs `percent` of all the cases, of which at least `least_finished` must end with the right status.
fn check_family(percent: u64, least_finished: f64, case: Family) {
    let count = (setting("ADMM_CASES").unwrap_or(QUICK_CASES) * percent).div_ceil(100);
    let (mut wrong, mut finished, first) = (Vec::new(), 0, setting("ADMM_SEED").unwrap_or(0));
    for seed in first..first + count {
        let outcome =
            case(&mut Random::new(seed)).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        if outcome.is_right() {
            finished += 1;
        } else if outcome.is_wrong() {
            wrong.push(format!("seed {seed}: {outcome}"));
        } else {
            println!("unfinished seed {seed}: {outcome}");
        }
    }
    println!("{finished} of {count} right, {} wrong", wrong.len());
    assert!(wrong.is_empty(), "wrong claims:\n{}", wrong.join("\n"));
    assert!(
        f64::from(finished) >= least_finished * count as f64,
        "only {finished} of {count} finished"
    );
}

/// Rare cases that pass every check on a claim but one.
#[test]
fn rounding_error_is_not_taken_for_evidence() -> Result<()> {
    let cases: &[(&str, Family, u64)] = &[
        ("p is lost beside λ/τ", own_problem::with_four_methods, 546),
        ("p is lost beside the data of F", own_problem::with_values, 962),
        ("a long row is lost beside the data of F", own_problem::with_values, 1_000_390),
        (
            "a short row's violation is below a long row's rounding",
            own_problem::with_values,
            2_011_854,
        ),
        ("an exponential loss asks for a huge first τ", sums::composite, 1_007_564),
        ("a descent is as large as the objective", sums::composite, 1_001_572),
        ("multipliers that cancel make the optimum look like zero", sums::composite, 5_029_832),
        ("a row of zeros misses its set by rounding", sums::composite, 5_000_092),
        ("G allows no direction but for rounding", sums::composite, 5_003_218),
        ("u runs away along the null space of B", sums::matrix_free, 1_002_283),
        ("some rows are lost beside the data of F", sums::composite, 3541),
        (
            "a huge τ hides forces beside multipliers that cancel",
            own_problem::with_four_methods,
            990,
        ),
        ("a huge τ hides every force", own_problem::with_four_methods, 6228),
        ("the start is further off than `f32` has digits", own_problem::with_four_methods, 7185),
        ("the answer is far along the null space of a quadratic", sums::composite, 5285),
    ];
    for (trap, case, seed) in cases.iter().copied() {
        let outcome = case(&mut Random::new(seed))?;
        assert!(!outcome.is_wrong(), "{trap}: {outcome}");
    }
    Ok(())
}

#[test]
fn a_suggested_step_that_f32_cannot_hold_is_passed_over() -> Result<()> {
    let outcome = sums::composite(&mut Random::new(1_002_110))?;
    assert!(outcome.is_right(), "{outcome}");
    Ok(())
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
