//! A step for each row: in the catalogue, in a user's problem, and under a user's policy.

use admm::models::Composite;
use admm::nalgebra::DMatrix;
use admm::policy::{Auto, Control, Fixed, Progress, Setup, Step, StepPolicy};
use admm::problem::Cells;
use admm::prox::{FromFn, L1, Prox, Translate};
use admm::{Dims, Problem, Result, Solver};
use proptest::prelude::*;

use crate::catalogue::catalogue;
use crate::data::Random;
use crate::{assert_close, assert_refused, seeded, solved};

/// Functions whose prox must take any weights.
const WEIGHTED: [&str; 16] = [
    "L1::new(&",
    "Linf::",
    "L1Ball",
    "Simplex",
    "Monotone",
    "groups()",
    "SparseGroup",
    "Huber",
    "Hinge",
    "Quantile",
    "LogisticLoss",
    "Bounds",
    "Scale",
    "Tilt",
    "Conjugate",
    "Envelope",
];

proptest! {
    #![proptest_config(seeded(100))]

    /// The result p is right if y = w∘(v − p) is a subgradient there, which is when prox(p + y, 1) = p.
    #[test]
    fn every_weighted_prox_is_exact(seed in 0..1000_u64, len in prop::sample::select(vec![2, 3, 4, 9])) {
        let mut random = Random::new(seed);
        let v = random.vector(len);
        let weights: Vec<f64> = random.vector(len).iter().map(|log| 10_f64.powf(*log)).collect();
        let mut unmet = WEIGHTED.to_vec();
        for (name, mut function) in catalogue::<f64>(len, seed)? {
            let (mut p, mut again) = (vec![0.0; len], vec![0.0; len]);
            if function.weighted_prox(&v, &weights, &mut p).is_err() {
                continue;
            }
            unmet.retain(|start| !name.starts_with(start));
            let pushed: Vec<f64> = (0..len).map(|i| p[i] + weights[i] * (v[i] - p[i])).collect();
            function.prox(&pushed, 1.0, &mut again)?;
            prop_assert!(p.iter().zip(&again).all(|(p, again)| (p - again).abs() < 1e-7), "{name}");
        }
        prop_assert!(unmet.is_empty(), "{unmet:?}");
    }
}

#[test]
fn a_users_prox_is_one_cell() -> Result<()> {
    let mut own = FromFn::new(|v: &[f64], tau: f64, out: &mut [f64]| {
        out.iter_mut().zip(v).for_each(|(out, v)| *out = tau * v / (1.0 + tau));
    });
    let mut out = [0.0; 2];
    own.weighted_prox(&[2.0, 4.0], &[3.0, 3.0], &mut out)?;
    assert_close(&out, &[1.5, 3.0], 1e-15);
    assert_refused(own.weighted_prox(&[2.0, 4.0], &[3.0, 1.0], &mut out), "weight");
    Ok(())
}

/// ½ Σ hᵢ(uᵢ − fᵢ)² subject to u ≥ 0, with curvatures h over six decades.
struct Nearest {
    curvatures: Vec<f64>,
    targets: Vec<f64>,
    steps: Vec<f64>,
    /// The rows that it claims to have cells for.
    claimed_rows: usize,
}

const LEN: usize = 40;

impl Nearest {
    fn new() -> Self {
        Self {
            curvatures: (0..LEN).map(|i| 10_f64.powf(6.0 * i as f64 / LEN as f64 - 3.0)).collect(),
            targets: Random::new(1).vector(LEN),
            steps: vec![1.0; LEN],
            claimed_rows: LEN,
        }
    }

    fn solution(&self) -> Vec<f64> {
        self.targets.iter().map(|target| target.max(0.0)).collect()
    }
}

impl Problem for Nearest {
    type Scalar = f64;

    fn dims(&self) -> Dims {
        Dims::new(LEN, LEN)
    }

    fn apply_b(&self, u: &[f64], out: &mut [f64]) {
        out.copy_from_slice(u);
    }

    fn prox_f(&mut self, v: &[f64], _: f64, p: &mut [f64]) -> Result<()> {
        p.iter_mut().zip(v).for_each(|(p, v)| *p = v.max(0.0));
        Ok(())
    }

    fn solve_g(&mut self, v: &[f64], tau: f64, u: &mut [f64]) -> Result<()> {
        for (i, u) in u.iter_mut().enumerate() {
            let (curvature, penalty) = (self.curvatures[i], tau * self.steps[i]);
            *u = (curvature * self.targets[i] + penalty * v[i]) / (curvature + penalty);
        }
        Ok(())
    }

    fn cells(&self, cells: &mut Cells) {
        cells.add_rows(self.claimed_rows);
    }

    fn set_row_steps(&mut self, steps: &[f64]) {
        self.steps.copy_from_slice(steps);
    }
}

#[test]
fn a_users_problem_gains_from_row_steps_and_keeps_its_multipliers() -> Result<()> {
    let (problem, by_rows) = (Nearest::new(), solved(Nearest::new(), 1e-9));
    let one_step = Solver::new(Nearest::new()).policy(Auto::new().without_row_steps());
    let one_step = one_step.tolerance(1e-9).solve()?.report;
    assert!(3 * by_rows.report.iterations < one_step.iterations, "{}, {one_step}", by_rows.report);
    assert!(by_rows.report.row_step_changes > 0 && one_step.row_step_changes == 0);

    assert_close(by_rows.x.as_slice(), &problem.solution(), 1e-6);
    let forces = problem.curvatures.iter().zip(&problem.targets).map(|(h, f)| h * f.min(0.0));
    assert_close(&by_rows.iterate.lambda, &forces.collect::<Vec<_>>(), 1e-6);
    Ok(())
}

/// Keeps τ at 1, and adapts the rows every five iterations.
struct RowsOnly {
    asks_first: bool,
}

impl StepPolicy for RowsOnly {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        assert!(!self.asks_first || setup.adapt_rows());
        Ok(Step::new(1.0))
    }

    fn next(&mut self, progress: &Progress, _: &mut Step) -> Control {
        if progress.iteration.is_multiple_of(5) { Control::AdaptRows } else { Control::Continue }
    }
}

#[test]
fn a_users_policy_can_ask_for_row_steps_and_a_papers_policy_gets_none() -> Result<()> {
    let solver = || Solver::new(Nearest::new()).tolerance(1e-9).max_iterations(300);
    let solution = solver().policy(RowsOnly { asks_first: true }).solve()?;
    assert!(solution.is_solved(), "{}", solution.report);
    assert_close(solution.x.as_slice(), &Nearest::new().solution(), 1e-6);
    assert_refused(solver().policy(RowsOnly { asks_first: false }).solve(), "Setup::adapt_rows");

    let mut fixed = solver().policy(Fixed::new(1.0));
    assert_eq!(fixed.run()?.row_step_changes, 0);
    assert_eq!(fixed.problem().steps, [1.0; LEN]);
    Ok(())
}

#[test]
fn cells_that_do_not_cover_the_rows_are_refused() {
    assert_refused(Solver::new(Nearest { claimed_rows: 3, ..Nearest::new() }).solve(), "cells");
}

/// A line in calendar years, with three outliers, which least absolute deviations must ignore.
#[test]
fn a_robust_fit_in_raw_units_takes_few_iterations() -> Result<()> {
    let design = DMatrix::from_fn(30, 2, |i, j| if j == 0 { 1.0 } else { 1990.0 + i as f64 });
    let outlier = |i: usize| if i % 10 == 4 { 9e5 } else { 0.0 };
    let response: Vec<f64> = (0..30).map(|i| 2e4 * design[(i, 1)] - 3e7 + outlier(i)).collect();
    let loss = Translate::new(L1::new(1.0)?, &response)?;
    let solution = solved(Composite::builder(2).term(loss, design).build()?, 1e-8);
    assert_close(solution.x.as_slice(), &[-3e7, 2e4], 1e-6);
    assert!(solution.report.iterations < 100, "{}", solution.report);
    Ok(())
}
