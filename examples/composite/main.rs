//! Models stated as sums of terms, with no solver code. The models are in `recipes.rs`.

mod instances;
mod recipes;
#[path = "../support/mod.rs"]
mod support;

use std::process::ExitCode;

use clap::Parser;
use instances::Recipe;
use support::Common;

/// Solves one of the cookbook's models on generated data. --tol bounds the relative residuals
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
