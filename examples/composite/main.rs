//! Models stated as sums of terms, with no solver code. They are in `recipes.rs` and `gallery/models.rs`.

mod gallery;
mod instances;
mod recipes;
#[path = "../support/mod.rs"]
mod support;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueEnum};
use gallery::Exhibit;
use instances::Recipe;
use support::pictures::has_extension;
use support::{Common, Outcome};

/// Solves one of the cookbook's models on generated data. --tol is the objective's estimated relative error. For a model of a picture, --out may name a PNG file
#[derive(Parser)]
struct Flags {
    #[arg(long, default_value = "fused-lasso", value_parser = choices())]
    model: Choice,
    /// A factor on the sides of the data
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=100))]
    size: u16,
    /// Write the data of a model of the gallery into this folder, as CSV files
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy)]
enum Choice {
    Recipe(Recipe),
    Exhibit(Exhibit),
}

fn choices() -> impl TypedValueParser<Value = Choice> {
    let recipes = Recipe::value_variants().iter().filter_map(ValueEnum::to_possible_value);
    let exhibits = Exhibit::value_variants().iter().filter_map(ValueEnum::to_possible_value);
    PossibleValuesParser::new(recipes.chain(exhibits)).try_map(|name| {
        let exhibit = |_| Exhibit::from_str(&name, false).map(Choice::Exhibit);
        Recipe::from_str(&name, false).map(Choice::Recipe).or_else(exhibit)
    })
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    support::main(flags.common.threads, || match flags.model {
        Choice::Exhibit(exhibit) => show(exhibit, &flags),
        Choice::Recipe(_) if flags.data.is_some() => {
            Err("--data is for the models of the gallery".into())
        }
        Choice::Recipe(recipe) => {
            let result = flags.common.solve(recipe.draw(flags.size.into()))?;
            say!("method: {}", result.solver.problem().method());
            flags.common.write_and_report(&result, 1)
        }
    })
}

fn show(exhibit: Exhibit, flags: &Flags) -> Outcome {
    let instance = exhibit.draw(flags.size.into(), 1)?;
    let drawing = flags.common.out.as_ref().filter(|out| has_extension(out, "png"));
    if drawing.is_some() && instance.comparison.is_none() {
        return Err("this model makes no picture, so --out cannot be a PNG file".into());
    }
    flags.data.iter().try_for_each(|folder| instance.save(folder))?;
    let result = flags.common.solve(|| instance.build())?;
    say!("method: {}", result.solver.problem().method());
    if let Some(balance) = result.solver.problem().handle("balance") {
        say!("prices: {}", support::files::join(&result.solver.term(&balance)?.dual));
    }
    instance.comparison.iter().for_each(|comparison| comparison.describe(&result.x));
    match instance.comparison.zip(drawing) {
        Some((comparison, path)) => {
            comparison.draw(&result.x, path).and_then(|()| flags.common.report(&result))
        }
        None => flags.common.write_and_report(&result, 1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From Clarabel through CVXPY, as `benches/peers/cookbook.py` prints them.
    const OPTIMA: [f64; 10] = [
        7.073397219,
        100.6873255,
        16.90136428,
        56.24183932,
        7.282648953,
        6.839763212,
        1.861215673,
        71.63872585,
        33.28156147,
        2.465619167,
    ];

    #[test]
    fn every_recipe_matches_an_independent_solver_with_defaults() {
        for (recipe, optimum) in Recipe::value_variants().iter().zip(OPTIMA) {
            let solution = admm::Solver::new(recipe.draw(1)().unwrap()).solve().unwrap();
            assert!(solution.is_solved(), "{recipe:?}: {}", solution.report);
            approx::assert_relative_eq!(solution.objective.unwrap(), optimum, max_relative = 1e-6);
        }
    }
}
