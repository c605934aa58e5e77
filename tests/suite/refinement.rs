//! Working sets and polishing: what the user sees of them, and how soon they stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use admm::models::qp::{Hessian, Qp};
use admm::models::{Lasso, Logistic};
use admm::nalgebra::dmatrix;
use admm::{Result, Solver, Status, Stop, Verdict};

use crate::data::Random;
use crate::models::build;
use crate::{assert_close, solved};

#[test]
fn the_report_names_the_method_that_finished() {
    let methods =
        [("qp", "semismooth Newton"), ("lasso", "active set"), ("logistic", "proximal Newton")];
    for (name, method) in methods {
        let refinement = solved(build::<f64>(name), 1e-12).report.refinement.expect(name);
        assert!(refinement.method == method && refinement.units > 0, "{refinement:?}");
        assert!(refinement.finished, "{name}");
    }
    for name in ["unpolished qp", "whole lasso", "composite"] {
        assert_eq!(solved(build::<f64>(name), 1e-6).report.refinement, None, "{name}");
    }
}

#[test]
fn admm_alone_reaches_the_polished_answer() -> Result<()> {
    let (design, response) = Random::new(1).regression(40, 90, 5, 0.5);
    let labels: Vec<f64> = response.iter().map(|response| response.signum()).collect();
    let lasso = || Lasso::new(design.clone(), &response, 0.1);
    let logistic = || Logistic::new(design.clone(), &labels, 0.1);
    let pairs = [
        [solved(lasso()?.without_polishing(), 1e-9), solved(lasso()?, 1e-9)],
        [solved(logistic()?.without_polishing(), 1e-9), solved(logistic()?, 1e-9)],
    ];
    for [alone, polished] in pairs {
        assert_eq!(alone.report.refinement, None);
        assert_close(&[alone.objective.unwrap()], &[polished.objective.unwrap()], 1e-8);
    }
    Ok(())
}

#[test]
fn a_working_set_does_not_hide_the_whole_problem_from_an_observer() -> Result<()> {
    let lasso = Lasso::new(dmatrix![1.0, 0.5; 0.0, 2.0], &[3.0, 0.1], 1.0)?;
    let solution = Solver::new(lasso).stop(Stop::Never).solve_with(|solver| {
        assert_eq!(solver.iterate().p.len(), 2);
        if solver.report().residuals.combined < 1e-9 { Verdict::Solved } else { Verdict::Continue }
    })?;
    assert_close(solution.x.as_slice(), &[2.0, 0.0], 1e-8);
    assert_close(&solution.iterate.p, &[2.0, 0.0], 1e-8);
    Ok(())
}

#[test]
fn a_cancelled_re_solve_does_no_polishing_and_can_go_on() -> Result<()> {
    let mut random = Random::new(3);
    let (root, rows) = (random.matrix(20, 20), random.matrix(30, 20));
    let (first, second) = (random.vector(20), random.vector(20));
    let re_solver = |flag: &Arc<AtomicBool>| {
        let hessian = Hessian::whole(root.tr_mul(&root))?;
        let program = Qp::new(hessian, &first, rows.clone(), &[-0.1; 30], &[0.1; 30])?;
        let mut solver = Solver::new(program).tolerance(1e-10).cancel_flag(Arc::clone(flag));
        solver.run()?;
        solver.problem_mut().set_linear(&second).map(|()| solver)
    };
    let flag = Arc::new(AtomicBool::new(false));
    let (whole, mut interrupted) = (re_solver(&flag)?.solve()?, re_solver(&flag)?);
    assert!(whole.report.refinement.is_some_and(|refinement| refinement.units > 1));

    flag.store(true, Ordering::Relaxed);
    let report = interrupted.run()?;
    assert_eq!(report.status, Status::Cancelled);
    assert!(report.refinement.is_none_or(|refinement| refinement.units == 0));
    flag.store(false, Ordering::Relaxed);
    assert_eq!(interrupted.solve()?.iterate, whole.iterate);
    Ok(())
}
