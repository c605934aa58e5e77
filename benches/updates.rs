//! Warm solves after a change of data, beside cold ones: a path of the group lasso, and a landing that is
//! planned again from each new start. Each optimum is checked against a cold solve at a tolerance of 1e-10.

use std::time::Instant;

use admm::models::algebra::{Model, ModelProblem};
use admm::nalgebra::{DMatrix, dmatrix};
use admm::prox::GroupL2;
use admm::{Result, Solution, Solver};

#[allow(dead_code)]
#[path = "../examples/support/data.rs"]
mod data;
#[allow(dead_code)]
#[path = "../examples/composite/gallery/models.rs"]
mod models;
#[allow(dead_code)]
#[path = "../examples/composite/gallery/pictures.rs"]
mod pictures;

const REPEATS: usize = 5;

/// The least time of several runs, and the solutions.
fn timed(work: impl Fn() -> Result<Vec<Solution<f64>>>) -> Result<(f64, Vec<Solution<f64>>)> {
    let mut best = (f64::INFINITY, Vec::new());
    for _ in 0..REPEATS {
        let clock = Instant::now();
        let solutions = work()?;
        best = (clock.elapsed().as_secs_f64().min(best.0), solutions);
    }
    Ok(best)
}

/// `build` states the model for one datum, and `update` gives a solver the next.
fn race<D>(
    name: &str,
    data: &[D],
    build: impl Fn(&D) -> Result<ModelProblem>,
    update: impl Fn(&mut Solver<ModelProblem>, &D) -> Result<()>,
) -> Result<()> {
    let cold = timed(|| data.iter().map(|datum| Solver::new(build(datum)?).solve()).collect())?;
    let warm = timed(|| {
        let mut solver = Solver::new(build(&data[0])?);
        data.iter().map(|datum| update(&mut solver, datum).and_then(|()| solver.solve())).collect()
    })?;
    let exact = data.iter().map(|datum| Solver::new(build(datum)?).tolerance(1e-10).solve());
    let exact = exact.collect::<Result<Vec<_>>>()?;
    for (start, (seconds, solutions)) in [("cold", &cold), ("warm", &warm)] {
        solutions.iter().for_each(|solution| {
            assert!(solution.is_solved(), "{name}, {start}: {}", solution.report)
        });
        let errors = solutions
            .iter()
            .zip(&exact)
            .filter_map(|(own, exact)| Some(own.objective? / exact.objective? - 1.0));
        let worst = errors.map(f64::abs).fold(0.0, f64::max);
        let iterations: usize = solutions.iter().map(|solution| solution.report.iterations).sum();
        println!(
            "{name}, {start}: {:.1} ms, {iterations} iterations, off by at most {worst:.1e}",
            1e3 * seconds
        );
    }
    println!("{name}: {:.1}x", cold.0 / warm.0);
    Ok(())
}

fn group_lasso_path(rows: usize, groups: usize) -> Result<()> {
    let mut random = data::Random::new(1);
    let features = random.matrix(rows, 10 * groups);
    let response = features.columns(0, 50) * random.matrix(50, 1) + random.matrix(rows, 1);
    let slopes = features.tr_mul(&response);
    // At this weight, every group is zero.
    let largest = (0..groups).map(|group| slopes.rows(10 * group, 10).norm()).fold(0.0, f64::max);
    let weights: Vec<f64> =
        (1..=20).map(|k| largest * 0.01_f64.powf(f64::from(k) / 20.0)).collect();
    let build = |&weight: &f64| {
        let mut model = Model::new();
        let x = model.vector("x", features.ncols());
        model.add("groups", GroupL2::new(weight, &vec![10; groups])?, &x);
        model.least_squares("misfit", &features * x - &response);
        model.build()
    };
    race(&format!("group lasso {rows} x {}", 10 * groups), &weights, build, |solver, weight| {
        let groups = solver.problem().handle("groups").expect("the model has this term");
        solver.set_weight(&groups, weight / weights[0])
    })
}

/// Each start is off the planned one by errors of navigation: 5 m and 0.5 m/s along each axis.
fn landing() -> Result<()> {
    let (mut random, planned) =
        (data::Random::new(1), dmatrix![1500.0; 400.0; 1500.0; 10.0; 20.0; -75.0]);
    let deviations = dmatrix![5.0; 5.0; 5.0; 0.5; 0.5; 0.5];
    let starts: Vec<DMatrix<f64>> =
        (0..50).map(|_| &planned + random.matrix(6, 1).component_mul(&deviations)).collect();
    race(
        "landing",
        &starts,
        |start| models::landing(start, 60)?.build(),
        |solver, start| {
            let parameter =
                solver.problem().variable("start").expect("the model has this parameter");
            solver.set(&parameter, start)
        },
    )
}

fn main() -> Result<()> {
    group_lasso_path(2000, 50)?;
    group_lasso_path(300, 100)?;
    landing()
}
