//! The experiments of the five papers, with each published table beside ours.

mod bartels;
mod bartels_tables;
mod baselines;
mod douglas_rachford;
mod splitting;
mod sun;
#[path = "../support/mod.rs"]
mod support;
mod tan;
mod tian_yuan;

use std::path::PathBuf;
use std::process::ExitCode;

use admm::{Problem, Solver, Status, Stop, Verdict};
use clap::{Parser, ValueEnum};
use support::Outcome;
use support::pictures::Picture;
use support::plot::Chart;

/// Reproduces published experiments. Tables show ours and then [the paper's]; a dash is a run that hit the cap
#[derive(Parser)]
struct Flags {
    /// The experiments to run [default: tan-toy]
    #[arg(value_enum)]
    experiments: Vec<Experiment>,
    /// The finest mesh of the finite element tables. The paper goes to 9, which takes hours
    #[arg(long, value_name = "L", default_value_t = 6, value_parser = clap::value_parser!(u8).range(3..=9))]
    max_level: u8,
    /// The coarsest mesh
    #[arg(long, value_name = "L", default_value_t = 3, value_parser = clap::value_parser!(u8).range(3..=9))]
    min_level: u8,
    /// A table for `microarray` and `dr-logistic`, or a clean picture for the imaging experiments [default: generated data]
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// Where to draw the figures
    #[arg(long, value_name = "FOLDER", default_value = "target/figures")]
    figures: PathBuf,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<std::num::NonZeroU16>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Experiment {
    /// Bartels and Milicevic: Tables 1, 2 and 5
    Obstacle,
    /// Bartels and Milicevic: Tables 3, 4 and 5
    Rof,
    /// Tian and Yuan: Table 1 and Figure 1
    TianYuan,
    /// Tian and Yuan: Tables 3, 4 and 8
    Microarray,
    /// Tan: Figure 3
    TanToy,
    /// Tan: Figure 5
    TanHuber,
    /// Adaptive Douglas-Rachford: Figure 3
    DrLinear,
    /// Adaptive Douglas-Rachford: Figures 4 and 7
    DrLasso,
    /// Adaptive Douglas-Rachford: Figure 5
    DrTv,
    /// Adaptive Douglas-Rachford: Figure 6
    DrCovariance,
    /// Adaptive Douglas-Rachford: Figure 8
    DrSqrtLasso,
    /// Adaptive Douglas-Rachford: Figures 9 and 10
    DrLogistic,
    /// Sun: Table 3
    SunTv,
    /// Sun: Table 4
    SunTvL1,
    /// Sun: Table 5
    SunTgv,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    support::main(flags.threads, || {
        for experiment in if flags.experiments.is_empty() {
            &[Experiment::TanToy][..]
        } else {
            &flags.experiments
        } {
            let run = match experiment {
                Experiment::Obstacle => bartels::obstacle,
                Experiment::Rof => bartels::rof,
                Experiment::TianYuan => tian_yuan::synthetic,
                Experiment::Microarray => tian_yuan::microarray,
                Experiment::TanToy => tan::toy,
                Experiment::TanHuber => tan::huber,
                Experiment::DrLinear => douglas_rachford::linear,
                Experiment::DrLasso => splitting::lasso,
                Experiment::DrTv => douglas_rachford::total_variation,
                Experiment::DrCovariance => splitting::covariance,
                Experiment::DrSqrtLasso => splitting::square_root_lasso,
                Experiment::DrLogistic => splitting::logistic,
                Experiment::SunTv => sun::tv,
                Experiment::SunTvL1 => sun::tv_l1,
                Experiment::SunTgv => sun::tgv,
            };
            run(&flags)?;
        }
        Ok(ExitCode::SUCCESS)
    })
}

impl Flags {
    fn save(&self, name: &str, chart: &Chart) -> Outcome<()> {
        std::fs::create_dir_all(&self.figures)
            .map_err(|error| format!("{}: {error}", self.figures.display()))?;
        let path = self.figures.join(name).with_extension("svg");
        chart.save(&path).inspect(|()| say!("figure: {}", path.display()))
    }

    /// The clean picture, in grey.
    fn picture(&self, side: usize) -> Outcome<Picture> {
        let Some(path) = &self.data else {
            return Ok(Picture::new(side, side, 1, support::data::test_card(side, side)));
        };
        let Picture { depth, height, width, channels, values, .. } = Picture::open(path)?;
        if depth > 1 {
            return Err(format!(
                "{}: the papers' experiments take one picture, not a stack",
                path.display()
            )
            .into());
        }
        Ok(Picture::new(
            height,
            width,
            1,
            values
                .chunks(channels)
                .map(|pixel| pixel.iter().sum::<f64>() / channels as f64)
                .collect(),
        ))
    }
}

/// The error after each iteration, until it is within `least` or there have been `cap` iterations.
fn trace<P: Problem>(
    solver: Solver<P>,
    cap: usize,
    least: f64,
    mut error: impl FnMut(&Solver<P>) -> f64,
) -> admm::Result<Vec<f64>> {
    let mut errors = Vec::new();
    let mut solver = solver.stop(Stop::Never).max_iterations(cap);
    let report = solver.run_with(|solver| {
        errors.push(error(solver));
        if errors[errors.len() - 1] <= least { Verdict::Solved } else { Verdict::Continue }
    })?;
    if report.status == Status::NumericalFailure {
        Err(admm::Error::other(report.to_string()))
    } else {
        Ok(errors)
    }
}

/// The first iteration whose error is within `tolerance`.
fn reached(errors: &[f64], tolerance: f64) -> Option<usize> {
    errors.iter().position(|&error| error <= tolerance).map(|index| index + 1)
}

/// Our count and the paper's, in which 0 stands for a dash.
fn beside(ours: Option<usize>, published: u16) -> String {
    let show = |count: usize| if count == 0 { "-".into() } else { count.to_string() };
    format!("{:>5} {:<7}", show(ours.unwrap_or(0)), format!("[{}]", show(published.into())))
}

/// The problem's objective, for [`trace`].
fn objective<P: Problem>(solver: &Solver<P>) -> f64 {
    solver.problem().objective(solver.iterate()).unwrap_or(f64::NAN)
}

fn squared_distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y).powi(2)).sum()
}

/// The path of a file in the folder that `ADMM_DATA` names.
#[cfg(test)]
fn real_data(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("ADMM_DATA").expect("ADMM_DATA names the data folder"))
        .join(file)
}
