//! The textbook models with functions as expressions, against their statements in cones.

use admm::models::algebra::Model;
use admm::{Result, Solver};

use crate::textbook::{Data, MODELS, solve_each};
use crate::written::WRITTEN;

/// The size of the optimum for each start, if each is solved. Some models are maximised in one statement only.
fn optima(data: &Data, model: Model) -> Result<Vec<Option<f64>>> {
    let mut optima = Vec::new();
    solve_each(data, &mut Solver::new(model.build()?), |_, solution| {
        optima.push(solution.objective.filter(|_| solution.is_solved()).map(f64::abs));
        Ok(())
    })?;
    Ok(optima)
}

#[test]
fn both_statements_of_each_textbook_model_have_one_optimum() -> Result<()> {
    let mut faults = Vec::new();
    for (stated, written) in MODELS.iter().zip(&WRITTEN) {
        let (data, mut in_cones) = (stated.data(0), Model::new());
        (stated.statement)(&data, &mut in_cones)?;
        let (expected, found) = (optima(&data, in_cones)?, optima(&data, written.model(&data))?);
        let agree = |(a, b): (&Option<f64>, &Option<f64>)| {
            a.zip(*b).is_some_and(|(a, b)| (a - b).abs() <= 1e-4 * a)
        };
        if !expected.iter().zip(&found).all(agree) {
            faults.push(format!("{}: {found:?}, not {expected:?}", written.name));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}
