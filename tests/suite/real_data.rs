//! Public data sets against optimal values from other solvers.
//!
//! `ADMM_DATA` names the folder of data sets, and `expected` beside it holds the values.

use std::path::PathBuf;

use admm::io::{ConicProgram, Program, Table};
use admm::models::consensus::{Consensus, Threads};
use admm::models::imaging::{Image, Restoration, Tgv};
use admm::models::{GraphicalLasso, Lasso, Logistic, SqrtLasso};
use admm::{Result, Solver, Status};
use approx::assert_relative_eq;

use crate::ordinary::{Model, Score, Way};
use crate::qp::Plain;
use crate::solved;

fn path(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("ADMM_DATA").expect("ADMM_DATA names the data folder"))
        .join(file)
}

fn expected<const N: usize>(name: &str) -> Vec<[String; N]> {
    let text = std::fs::read_to_string(path("../expected").join(name)).unwrap();
    let rows: Vec<_> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(String::from).collect::<Vec<_>>().try_into().unwrap())
        .collect();
    assert!(!rows.is_empty());
    rows
}

fn number(text: &str) -> f64 {
    text.parse().unwrap()
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn statistical_models_match_in_both_forms() -> Result<()> {
    for [file, model, ratio, alpha, objective] in expected("statistics.csv") {
        for whole in [false, true] {
            let (Table { features, response, .. }, alpha) =
                (Table::read(path(&file))?, number(&alpha));
            macro_rules! solve {
                ($model:expr) => {
                    solved(if whole { $model.whole_problem() } else { $model }, 1e-8)
                };
            }
            let solution = match model.as_str() {
                "lasso" => {
                    let lasso = Lasso::new(features, &response, alpha)?;
                    assert_relative_eq!(
                        number(&ratio) * lasso.alpha_max(),
                        alpha,
                        max_relative = 1e-10
                    );
                    solve!(lasso)
                }
                "sqrt-lasso" => solve!(SqrtLasso::new(features, &response, alpha)?),
                "logistic" => solve!(Logistic::new(features, &response, alpha)?),
                _ => solve!(GraphicalLasso::from_samples(features, alpha)?),
            };
            assert_relative_eq!(
                solution.objective.unwrap(),
                number(&objective),
                max_relative = 1e-7
            );
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn consensus_on_threads_matches() -> Result<()> {
    let wanted = |[file, model, ..]: &[String; 5]| {
        [("libsvm/a9a", "logistic"), ("libsvm/w4a", "lasso")].contains(&(file, model))
    };
    for [file, model, _, alpha, objective] in expected("statistics.csv").into_iter().filter(wanted)
    {
        for count in [1, 4, 16] {
            let shards = (0..count)
                .map(|part| {
                    Table::read_part(path(&file), part, count)
                        .map(|table| (table.features, table.response))
                })
                .collect::<Result<_>>()?;
            let build = if model == "lasso" { Consensus::lasso } else { Consensus::logistic };
            assert_relative_eq!(
                solved(build(Threads, shards, number(&alpha))?, 1e-6).objective.unwrap(),
                number(&objective),
                max_relative = 1e-6
            );
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn denoising_matches() -> Result<()> {
    for [file, model, alpha, objective] in expected("denoise.csv") {
        let (picture, alpha) = (image::open(path(&file)).unwrap(), number(&alpha));
        let channels = usize::from(picture.color().channel_count());
        let image = Image::new(
            picture.height() as usize,
            picture.width() as usize,
            channels,
            picture.as_bytes().iter().map(|&byte| f64::from(byte) / 255.0).collect(),
        )?;
        let accuracy = if file.contains("patch") { 1e-6 } else { 1e-5 };
        let solution = match model.as_str() {
            "tv" => solved(Restoration::tv(image, alpha)?, accuracy / 10.0),
            "tv-l1" => solved(Restoration::tv_l1(image, alpha)?, accuracy / 10.0),
            "huber" => solved(Restoration::huber(image, alpha, 0.05)?, accuracy / 10.0),
            _ => solved(Tgv::new(image, alpha)?, accuracy / 10.0),
        };
        assert_relative_eq!(
            solution.objective.unwrap(),
            number(&objective),
            max_relative = accuracy
        );
    }
    Ok(())
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn ordinary_models_are_right_cold_and_warm_and_never_wrong_in_single_precision() -> Result<()> {
    let (models, mut unfinished) = (Model::read_all(&path("../models")), Vec::new());
    assert_eq!(models.len(), 90);
    for (model, way) in
        models.iter().flat_map(|model| [Way::Cold, Way::Warm, Way::Single].map(|way| (model, way)))
    {
        let run = model.run(way)?;
        let line = format!("{} {way:?}: {}", model.name, run.report);
        if run.score == Score::Unfinished && way == Way::Single {
            unfinished.push(line);
            continue;
        }
        assert_eq!(run.score, Score::Right, "{line}");
        assert!(model.status() == Status::Solved || run.report.iterations <= 2000, "{line}");
    }
    assert!(unfinished.len() <= 3, "{unfinished:#?}");
    Ok(())
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn quadratic_programs_are_solved_or_disproved_and_never_wrongly() -> Result<()> {
    let unfinished = unfinished_programs(expected("qp.csv"), 2500)?;
    let are_hard = unfinished.iter().all(|file| file.starts_with("maros"));
    assert!(are_hard && unfinished.len() <= 6, "{unfinished:?}");
    Ok(())
}

#[test]
#[ignore = "needs ADMM_DATA"]
fn linear_programs_are_solved_and_never_wrongly() -> Result<()> {
    let is_small = |[file, ..]: &[String; 3]| path(file).metadata().unwrap().len() < 150_000;
    let programs: Vec<_> = expected("lp.csv").into_iter().filter(is_small).collect();
    assert!(programs.len() >= 40, "{}", programs.len());
    let unfinished = unfinished_programs(programs, 2500)?;
    assert!(unfinished.len() <= 4, "{unfinished:?}");
    Ok(())
}

/// Checks every ending, and returns the files that need more than `cap` iterations.
fn unfinished_programs(programs: Vec<[String; 3]>, cap: usize) -> Result<Vec<String>> {
    let mut unfinished = Vec::new();
    for [file, status, objective] in programs {
        let program = Program::read(path(&file))?;
        let mut solver = Solver::new(program.to_qp::<f64>()?).max_iterations(cap);
        let solution = solver.solve()?;
        let plain = Plain {
            p: &program.hessian + program.hessian.transpose() - program.hessian.diagonal_as_csc(),
            q: program.linear,
            a: program.constraints,
            lower: [program.row_lower, program.lower].concat(),
            upper: [program.row_upper, program.upper].concat(),
        };
        match (status.as_str(), solution.report.status) {
            ("infeasible", Status::Infeasible) => {
                plain.assert_proof(solver.problem().no_solution())
            }
            ("solved", Status::IterationLimit | Status::Stalled) => unfinished.push(file),
            ("solved", Status::Solved) => {
                assert!(
                    plain.kkt_error(
                        solution.x.as_slice(),
                        &solver.problem().multipliers(&solution.iterate).unwrap()
                    ) <= 1e-5,
                    "{file}"
                );
                let (ours, published) = (solution.objective.unwrap(), number(&objective));
                assert!(
                    (ours - published).abs() <= 1e-4 * (1.0 + published.abs()),
                    "{file}: {ours}"
                );
            }
            _ => panic!("{file}: {}", solution.report),
        }
    }
    Ok(unfinished)
}

/// The programs that take a fraction of a second. `benches/peers/conic.py` runs them all.
#[test]
#[ignore = "needs ADMM_DATA"]
fn quick_conic_programs_are_right_and_their_certificates_hold() -> Result<()> {
    const SLOW: [&str; 14] = [
        "G11", "250", "500", "10000", "100_", "theta4", "theta5", "nql90", "qssp", "mra", "varun",
        "qap10", "arch", "m2000",
    ];
    for [file, status, objective] in expected("conic.csv") {
        if SLOW.iter().any(|slow| file.contains(slow)) {
            continue;
        }
        let program = ConicProgram::read(path(&file))?;
        let mut solver = Solver::new(program.to_conic::<f64>()?).tolerance(1e-5);
        let solution = solver.solve()?;
        assert_eq!(solution.report.status.to_string(), status, "{file}");
        let ConicProgram { maximize, cost, constraints: a, offset, cones, .. } = program;
        if status == "solved" {
            let value = solution.objective.unwrap() * if maximize { -1.0 } else { 1.0 };
            assert!((value / number(&objective) - 1.0).abs() <= 1e-3, "{file}: {value}");
        } else {
            let plain = crate::conic::Plain { p: None, c: cost.into(), a, b: offset.into(), cones };
            plain.assert_proof(solver.problem().no_solution(), &solution.x);
        }
    }
    Ok(())
}
