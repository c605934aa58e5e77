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
mod sequences;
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
    is_single: bool,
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
    let (mut wrong, first) = (Vec::new(), setting("ADMM_SEED").unwrap_or(0));
    // The cases that are right, wrong and unfinished, in `f64` and in `f32`.
    let mut tally = [[0_u32; 3]; 2];
    for seed in first..first + count {
        let outcome =
            case(&mut Random::new(seed)).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let [right, claims, unfinished] = &mut tally[usize::from(outcome.is_single)];
        if outcome.is_right() {
            *right += 1;
        } else if outcome.is_wrong() {
            *claims += 1;
            wrong.push(format!("wrong seed {seed}: {outcome}"));
        } else {
            *unfinished += 1;
            println!("unfinished seed {seed}: {outcome}");
        }
    }
    let family = std::thread::current().name().map(String::from).unwrap_or_default();
    println!("{family}: right, wrong, unfinished: f64 {:?}, f32 {:?}", tally[0], tally[1]);
    assert!(wrong.is_empty(), "wrong claims:\n{}", wrong.join("\n"));
    let finished = tally[0][0] + tally[1][0];
    assert!(
        f64::from(finished) >= least_finished * count as f64,
        "only {finished} of {count} finished"
    );
}

/// Rare cases that pass every check on a claim but one.
#[test]
fn rounding_error_is_not_taken_for_evidence() -> Result<()> {
    let cases: &[(&str, Family, u64)] = &[
        ("an exponential loss asks for a huge first τ", sums::composite, 1_007_564),
        ("a descent is as large as the objective", sums::composite, 1_001_572),
        ("a row of zeros misses its set by rounding", sums::composite, 5_000_092),
        ("G allows no direction but for rounding", sums::composite, 5_003_218),
        ("u runs away along the null space of B", sums::matrix_free, 1_002_283),
        ("some rows are lost beside the data of F", sums::composite, 3541),
        (
            "a huge τ hides forces beside multipliers that cancel",
            own_problem::with_four_methods,
            990,
        ),
        ("the start is further off than `f32` has digits", own_problem::with_four_methods, 7185),
        ("the answer is far along the null space of a quadratic", sums::composite, 5285),
    ];
    let mut missed = Vec::new();
    for (trap, case, seed) in cases.iter().copied() {
        let outcome = case(&mut Random::new(seed))?;
        missed.extend((!outcome.is_right()).then(|| format!("{trap}: {outcome}")));
    }
    assert!(missed.is_empty(), "{}", missed.join("\n"));
    Ok(())
}

/// One τ may not finish these: p is lost beside λ/τ or the data of F, rows span eight decades, or τ hides every force. It
/// must then make no claim, and a step for each row must give the answer.
#[test]
fn what_one_step_loses_is_not_taken_for_met() -> Result<()> {
    let with_values =
        [962, 1_000_390, 2_011_854].map(|seed| (seed, own_problem::with_values as Family));
    let with_four_methods =
        [546, 6228].map(|seed| (seed, own_problem::with_four_methods as Family));
    for (seed, with_one_step) in with_values.into_iter().chain(with_four_methods) {
        let with_one_step = with_one_step(&mut Random::new(seed))?;
        assert!(!with_one_step.is_wrong(), "{with_one_step}");
        let by_rows = own_problem::as_sum(&mut Random::new(seed))?;
        assert!(by_rows.is_right(), "{by_rows}");
    }
    Ok(())
}

/// The reported objective is at a p that is far off, or the point has run away beside an unrelated huge unknown.
#[test]
fn a_point_cannot_inflate_its_own_scale() -> Result<()> {
    let cases: [(Family, u64); 9] = [
        (own_problem::with_gradient, 20_002_447),
        (sums::primal_dual, 20_002_593),
        (sums::matrix_free, 20_001_135),
        (sums::matrix_free, 22_000_264),
        (sums::matrix_free, 40_000_304),
        (sums::matrix_free, 40_001_730),
        (sums::degenerate, 20_001_920),
        (sums::model, 20_008_704),
        (sums::conic, 20_003_881),
    ];
    for (case, seed) in cases {
        let outcome = case(&mut Random::new(seed))?;
        assert!(!outcome.is_wrong(), "{outcome}");
    }
    Ok(())
}

/// With one τ, the offset hides the primal residual from the policy. In a sum, it takes the digits of Newton steps.
#[test]
fn large_offsets_are_solved() -> Result<()> {
    let cases: [(Family, u64); 3] = [
        (own_problem::with_four_methods, 20_001_121),
        (sums::primal_dual, 20_000_117),
        (sums::model, 21_001_363),
    ];
    for (case, seed) in cases {
        let outcome = case(&mut Random::new(seed))?;
        assert!(outcome.is_right(), "{outcome}");
    }
    Ok(())
}

/// Multipliers that cancel leave the test unable to confirm this answer, or to take its optimum for zero.
#[test]
fn a_small_optimum_beside_huge_multipliers_is_reached() -> Result<()> {
    let outcome = sums::composite(&mut Random::new(5_029_832))?;
    assert!(outcome.excess <= 1.0 && !outcome.is_wrong(), "{outcome}");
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
    check_family(25, 0.92, sums::composite);
}

#[test]
fn degenerate_sums() {
    check_family(9, 0.9, sums::degenerate);
}

#[test]
fn large_sums() {
    check_family(1, 0.8, sums::large);
}

#[test]
fn models() {
    check_family(10, 0.9, sums::model);
}

#[test]
fn conic_programs() {
    check_family(5, 0.85, sums::conic);
}

#[test]
fn own_problems_with_a_gradient() {
    check_family(4, 0.85, own_problem::with_gradient);
}

#[test]
fn sums_of_terms_without_a_solution() {
    check_family(5, 0.88, sums::without_solution);
}

#[test]
fn matrix_free_sums() {
    check_family(4, 0.7, sums::matrix_free);
}

#[test]
fn quadratic_programs() {
    check_family(8, 0.85, sums::quadratic_program);
}

#[test]
fn primal_dual_forms() {
    check_family(3, 0.5, sums::primal_dual);
}

#[test]
fn consensus_forms() {
    check_family(4, 0.83, sums::consensus);
}

#[test]
fn own_problems_with_values() {
    check_family(5, 0.85, own_problem::with_values);
}

#[test]
fn own_problems_with_four_methods() {
    check_family(4, 0.9, own_problem::with_four_methods);
}

#[test]
fn regressions() {
    check_family(9, 0.87, ready_made::regression);
}

#[test]
fn pictures_meshes_and_covariances() {
    check_family(4, 0.9, ready_made::structured);
}
