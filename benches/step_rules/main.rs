//! Every policy against the best fixed step, to the same true error.
//!
//! `cargo bench --bench step_rules` prints Markdown tables and draws `target/step-rules.svg`. Set
//! `ADMM_DATA` to include the problems on real data. An argument keeps only the policies whose names
//! contain it.

mod case;
#[path = "../../examples/composite/instances.rs"]
mod instances;
#[path = "../../tests/support/ordinary.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod ordinary;
mod problems;
#[path = "../../examples/composite/recipes.rs"]
mod recipes;
#[path = "../../examples/support/mod.rs"]
mod support;

use admm::Acceleration;
use admm::policy::{
    Auto, Averaging, Balancing, Decay, Fixed, Relaxed, Restart, Spectral, Variable,
};
use case::{Case, Rule};
use support::data;
use support::plot::Chart;

/// The first step, as a multiple of the best fixed one. `None` leaves it to the policy.
const STARTS: [Option<f64>; 4] = [Some(1e-3), Some(1.0), Some(1e3), None];
/// A run that needs more than this multiple of the best fixed step's iterations counts as that.
const CAP: usize = 16;

/// Makes a rule from its first step and the best fixed step.
type MakeRule = fn(Option<f64>, f64) -> Rule;

macro_rules! from {
    ($policy:expr, $start:expr) => {
        Box::new($start.map_or($policy, |tau| $policy.first_step(tau)))
    };
}

const RULES: [(&str, MakeRule); 14] = [
    ("Auto", |start, _| (from!(Auto::new(), start), None)),
    ("Auto, no acceleration", |start, _| (from!(Auto::new(), start), Some(Acceleration::None))),
    ("Auto, no relaxation", |start, _| {
        let auto = start.map_or(Auto::new(), |tau| Auto::new().first_step(tau));
        (Box::new(Relaxed::new(auto, 1.0)), None)
    }),
    ("Auto, no row steps", |start, _| (from!(Auto::new().without_row_steps(), start), None)),
    ("Auto, Halpern", |start, _| (from!(Auto::new(), start), Some(Acceleration::Halpern))),
    ("Spectral", |start, _| (from!(Spectral::new(), start), None)),
    ("Balancing, normalised", |start, _| (from!(Balancing::normalized(), start), None)),
    ("Balancing", |start, _| (from!(Balancing::new(), start), None)),
    ("Averaging", |start, _| (from!(Averaging::new(), start), None)),
    ("Variable", |start, best| {
        (
            Box::new(
                Variable::new(start.unwrap_or(1e2 * best))
                    .smallest_step(1e-3 * best)
                    .restart(Restart::KeepIterate),
            ),
            None,
        )
    }),
    ("Decay", |start, best| {
        (Box::new(Decay::new(start.unwrap_or(1e2 * best)).gamma(0.1 / best)), None)
    }),
    ("Fixed", |start, _| (Box::new(start.map_or(Fixed::default(), Fixed::new)), None)),
    ("Fixed, ρ = 1.7", |start, _| {
        (Box::new(Relaxed::new(start.map_or(Fixed::default(), Fixed::new), 1.7)), None)
    }),
    ("Fixed, Nesterov", |start, _| {
        (Box::new(start.map_or(Fixed::default(), Fixed::new)), Some(Acceleration::Nesterov(0.999)))
    }),
];

/// One run, as multiples of the best fixed step's.
#[derive(Clone, Copy)]
struct Score {
    iterations: f64,
    time: f64,
    step_changes: usize,
    capped: bool,
}

fn score(
    case: &dyn Case,
    make: MakeRule,
    start: Option<f64>,
    (best, best_iterations): (f64, usize),
) -> Score {
    let rule = || make(start.map(|factor| factor * best), best);
    let cap = (CAP * best_iterations).min(case::MOST_ITERATIONS);
    let Some(run) = case.run(rule(), cap) else {
        let multiple = cap as f64 / best_iterations as f64;
        return Score { iterations: multiple, time: multiple, step_changes: 0, capped: true };
    };
    // The two are timed in turn, and each keeps its best of three.
    let pair = |_| {
        [
            case.seconds(rule(), run.iterations),
            case.seconds((Box::new(Fixed::new(best)), None), best_iterations),
        ]
    };
    let [own, fixed] = (0..3)
        .map(pair)
        .fold([f64::INFINITY; 2], |least, pair| [least[0].min(pair[0]), least[1].min(pair[1])]);
    Score {
        iterations: run.iterations as f64 / best_iterations as f64,
        time: own / fixed,
        step_changes: run.step_changes,
        capped: false,
    }
}

fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    f64::exp(sum / count)
}

fn main() -> support::Outcome<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let problems = problems::Problems::all(std::env::var_os("ADMM_DATA").map(Into::into)).0;
    let best: Vec<(f64, usize)> = problems.iter().map(|(_, case)| case.best_fixed()).collect();

    let mut profile = Chart::new(
        "Runs that end within a multiple of the best fixed step's iterations",
        "multiple",
        "share of runs",
    )
    .log_x();
    let mut details = String::new();

    println!(
        "| policy | from 1e-3 | from 1 | from 1e3 | own start | worst | time | step changes | capped runs | fewest in |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let filter =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let rules: Vec<_> = RULES.into_iter().filter(|(name, _)| name.contains(&filter)).collect();
    let score_all = |&(_, make): &(&str, MakeRule)| {
        problems
            .iter()
            .zip(&best)
            .map(|((_, case), &best)| STARTS.map(|start| score(&**case, make, start, best)))
            .collect::<Vec<_>>()
    };
    let table: Vec<_> = rules.iter().map(score_all).collect();
    for ((name, _), scores) in rules.iter().zip(&table) {
        let all = || scores.iter().flatten();
        let by_start = [0, 1, 2, 3]
            .map(|start| {
                format!("{:.2}", geometric_mean(scores.iter().map(|row| row[start].iterations)))
            })
            .join(" | ");
        let (worst, time) = (
            all().map(|score| score.iterations).fold(0.0, f64::max),
            geometric_mean(all().map(|score| score.time)),
        );
        let changes = all().map(|score| score.step_changes).sum::<usize>()
            / all().filter(|score| !score.capped).count().max(1);
        let wins = all()
            .enumerate()
            .filter(|(k, score)| {
                table.iter().all(|other| score.iterations <= other[k / 4][k % 4].iterations)
            })
            .count();
        println!(
            "| {name} | {by_start} | {worst:.2} | {time:.2} | {changes} | {} | {wins} |",
            all().filter(|score| score.capped).count()
        );

        let mut ratios: Vec<f64> =
            all().filter(|score| !score.capped).map(|score| score.iterations).collect();
        ratios.sort_by(f64::total_cmp);
        profile.line(
            name,
            ratios
                .iter()
                .enumerate()
                .map(|(k, &ratio)| (ratio, (k + 1) as f64 / all().count() as f64)),
        );
        for ((problem, _), row) in problems.iter().zip(scores) {
            details += &STARTS
                .iter()
                .zip(row)
                .map(|(start, score)| {
                    format!(
                        "{name:?},{problem:?},{},{},{},{}\n",
                        start.map_or("own".into(), |start| start.to_string()),
                        score.iterations,
                        score.step_changes,
                        score.time
                    )
                })
                .collect::<String>();
        }
    }

    println!(
        "\n| problem | best fixed step | its iterations | the first policy from 1e-3 | from 1 | from 1e3 | own start | time |\n|---|---|---|---|---|---|---|---|"
    );
    for (((name, _), (tau, iterations)), row) in
        problems.iter().zip(&best).zip(table.first().into_iter().flatten())
    {
        let ratios = row.map(|score| format!("{:.2}", score.iterations)).join(" | ");
        println!(
            "| {name} | {tau:.1e} | {iterations} | {ratios} | {:.2} |",
            geometric_mean(row.iter().map(|score| score.time))
        );
    }
    std::fs::create_dir_all("target")?;
    std::fs::write(
        "target/step-rules.csv",
        format!("policy,problem,start,iterations,step changes,time\n{details}"),
    )?;
    profile.save("target/step-rules.svg".as_ref())
}
