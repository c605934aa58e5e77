//! Quadratic and linear programs from MPS and QPS files.

mod support;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use admm::io::Program;
use admm::models::qp::{Multipliers, NoSolution};
use admm::nalgebra::DVector;
use clap::Parser;
use support::{Common, Outcome, files};

/// The least risky mix of three assets that returns at least 8%.
const PORTFOLIO: &str = "\
NAME portfolio
ROWS
 N risk
 E budget
 G return
COLUMNS
 bonds  budget 1 return 0.04
 shares budget 1 return 0.10
 gold   budget 1 return 0.06
RHS
 budget 1 return 0.08
BOUNDS
 UP gold 0.2
QUADOBJ
 bonds  bonds  0.01
 bonds  shares 0.004
 shares shares 0.08
 shares gold  -0.01
 gold   gold   0.05
ENDATA";

/// Minimises ½xᵀPx + qᵀx + r with l ≤ Ax ≤ u and bounds on x
#[derive(Parser)]
struct Flags {
    /// An MPS or QPS file [default: a small portfolio]
    file: Option<PathBuf>,
    /// Write the multipliers of the rows and then the bounds here, or the certificate if there is no solution
    #[arg(long, value_name = "FILE")]
    duals: Option<PathBuf>,
    /// Write a CSV table here, with the name, value and price of each variable and row. A price is the rate at which the objective changes with the bound that is met
    #[arg(long, value_name = "FILE")]
    solution: Option<PathBuf>,
    /// Run ADMM alone, as every policy but `auto` does
    #[arg(long)]
    no_polish: bool,
    /// Use conjugate gradients in place of a factorisation
    #[arg(long)]
    iterative: bool,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    support::main(flags.common.threads, || run(&flags))
}

fn run(flags: &Flags) -> Outcome {
    let program = flags
        .file
        .as_ref()
        .map_or_else(|| Program::from_reader(PORTFOLIO.as_bytes(), "portfolio"), Program::read)?;
    program.notes.iter().for_each(|note| say!("note: {note}"));
    flags.duals.iter().chain(&flags.solution).try_for_each(|path| files::check_writable(path))?;
    let mut result = flags.common.solve(|| -> Outcome<_> {
        let qp = program.to_qp::<f64>().map_err(support::blame(flags.file.as_deref()))?;
        let qp = if flags.iterative { qp.iterative() } else { qp };
        Ok(if flags.no_polish || flags.common.wants_plain_form() {
            qp.without_polishing()
        } else {
            qp
        })
    })?;
    result.objective = result.objective.map(|value| if program.maximize { -value } else { value });

    let qp = result.solver.problem();
    if let Some(path) = &flags.duals {
        let joined = |Multipliers { rows, bounds, .. }| [rows, bounds].concat();
        let values = match qp.no_solution() {
            Some(NoSolution::Infeasible(multipliers)) => joined(multipliers),
            Some(NoSolution::Unbounded(direction)) => direction,
            _ => joined(qp.multipliers(result.solver.iterate())?),
        };
        files::write_numbers(path, &values, 1)?;
    }
    if let Some(path) = &flags.solution {
        write_named(path, &program, &result.x, &qp.multipliers(result.solver.iterate())?)?;
    }
    say!("sense: {}", if program.maximize { "maximise" } else { "minimise" });
    say!(
        "variables: {}\nrows: {}\npolished: {}",
        program.linear.len(),
        program.row_lower.len(),
        qp.is_polished()
    );
    flags.common.write_and_report(&result, 1)
}

fn write_named(
    path: &Path,
    program: &Program,
    x: &[f64],
    multipliers: &Multipliers<f64>,
) -> Outcome<()> {
    let activities = &program.constraints * DVector::from_column_slice(x);
    let sign = if program.maximize { 1.0 } else { -1.0 };
    let parts = [
        ("variable", &program.column_names, x, &multipliers.bounds),
        ("row", &program.row_names, activities.as_slice(), &multipliers.rows),
    ];
    files::write(path, |file| {
        writeln!(file, "kind,name,value,price")?;
        for (kind, names, values, multipliers) in parts {
            for (name, (&value, multiplier)) in names.iter().zip(values.iter().zip(multipliers)) {
                writeln!(
                    file,
                    "{kind},{},{}",
                    files::text_cell(name),
                    files::join(&[value, sign * multiplier])
                )?;
            }
        }
        Ok(())
    })
}
