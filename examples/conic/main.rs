//! Conic programs from SDPA sparse and CBF files.

mod max_cut;
#[path = "../support/mod.rs"]
mod support;

use std::path::PathBuf;
use std::process::ExitCode;

use admm::io::ConicProgram;
use admm::models::conic::NoSolution;
use clap::Parser;
use max_cut::Graph;
use support::data::Random;
use support::{Common, Outcome, files};

/// Minimises cᵀx with Ax + b in a product of cones
#[derive(Parser)]
struct Flags {
    /// An SDPA sparse or CBF file [default: the relaxation of a random graph's maximum cut]
    file: Option<PathBuf>,
    /// Write the dual variables here, or the certificate if there is no solution
    #[arg(long, value_name = "FILE")]
    duals: Option<PathBuf>,
    /// Keep sparse semidefinite cones whole
    #[arg(long)]
    no_decompose: bool,
    /// Run ADMM alone, as every policy but `auto` does
    #[arg(long)]
    no_polish: bool,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    support::main(flags.common.threads, || run(&flags))
}

fn run(flags: &Flags) -> Outcome {
    let program = flags.file.as_ref().map(ConicProgram::read).transpose()?;
    let mut random = Random::new(0);
    let graph = Graph::random(120, 0.08, &mut random);
    flags.duals.iter().try_for_each(|path| files::check_writable(path))?;

    let mut result = flags.common.solve(|| -> Outcome<_> {
        let mut builder = match &program {
            Some(program) => program.builder(),
            None => graph.relaxation()?,
        };
        if flags.no_decompose {
            builder = builder.without_decomposition();
        }
        if flags.no_polish || flags.common.wants_plain_form() {
            builder = builder.without_polishing();
        }
        Ok(builder.build().map_err(support::blame(flags.file.as_deref()))?)
    })?;

    let (conic, iterate) = (result.solver.problem(), result.solver.iterate());
    if let Some(path) = &flags.duals {
        let values = match conic.no_solution() {
            Some(NoSolution::Infeasible(proof) | NoSolution::Unbounded(proof)) => proof,
            _ => conic.duals(iterate)?,
        };
        files::write_numbers(path, &values, 1)?;
    }
    let cliques = conic.clique_sides();
    if let Some(largest) = cliques.iter().max() {
        say!("cliques: {}\nlargest clique: {largest}", cliques.len());
    }
    if let Some(program) = &program {
        let sense = if program.maximize { "maximise" } else { "minimise" };
        say!("sense: {sense}\nvariables: {}\nrows: {}", program.cost.len(), program.offset.len());
        result.x.truncate(program.scalars);
        result.objective =
            result.objective.map(|value| if program.maximize { -value } else { value });
    } else {
        let cut = graph.rounded_cut(&conic.duals(iterate)?, &mut random)?;
        say!("edges: {}\nrounded cut: {cut}", graph.edges());
    }
    flags.common.write_and_report(&result, 1)
}
