//! Models stated as sums of terms, with no solver code. The models are in `recipes.rs`.

mod instances;
mod recipes;
#[path = "../support/mod.rs"]
mod support;

use std::process::ExitCode;

use clap::Parser;
use instances::Recipe;
use support::Common;

/// Solves one of the cookbook's models on generated data. --tol is the objective's estimated relative error
#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "fused-lasso")]
    model: Recipe,
    /// A factor on the sides of the data
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=100))]
    size: u16,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let Flags { model, size, common } = Flags::parse();
    support::main(common.threads, || {
        let result = common.solve(model.draw(size.into()))?;
        say!("method: {}", result.solver.problem().method());
        common.write_and_report(&result, 1)
    })
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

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
