//! A model written from scratch: the non-decreasing sequence nearest to some data.
//!
//! Minimise ½‖u − f‖² subject to uᵢ₊₁ − uᵢ ≥ 0. So G is the distance, B takes differences, and F is
//! the indicator of p ≥ 0.

mod support;

use std::process::ExitCode;

use admm::{Dims, Problem};
use clap::Parser;
use support::Common;
use support::data::Random;

struct Isotonic {
    data: Vec<f64>,
    /// The pivots of the tridiagonal solve, kept so that an iteration allocates nothing.
    pivots: Vec<f64>,
}

impl Problem for Isotonic {
    type Scalar = f64;

    fn dims(&self) -> Dims {
        Dims::new(self.data.len(), self.data.len() - 1)
    }

    fn apply_b(&self, u: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(u.windows(2)).for_each(|(out, pair)| *out = pair[1] - pair[0]);
    }

    fn prox_f(&mut self, v: &[f64], _tau: f64, p: &mut [f64]) -> admm::Result<()> {
        p.iter_mut().zip(v).for_each(|(p, v)| *p = v.max(0.0));
        Ok(())
    }

    /// Solves (I + τBᵀB)u = f + τBᵀv, by elimination down the rows and substitution back up.
    fn solve_g(&mut self, v: &[f64], tau: f64, u: &mut [f64]) -> admm::Result<()> {
        let last = v.len();
        for i in 0..=last {
            (self.pivots[i], u[i]) = (1.0, self.data[i]);
            if i < last {
                self.pivots[i] += tau;
                u[i] -= tau * v[i];
            }
            if i > 0 {
                let factor = tau / self.pivots[i - 1];
                self.pivots[i] += tau - factor * tau;
                u[i] += tau * v[i - 1] + factor * u[i - 1];
            }
        }
        for i in (0..=last).rev() {
            u[i] = (u[i] + if i < last { tau * u[i + 1] } else { 0.0 }) / self.pivots[i];
        }
        Ok(())
    }

    // The two values are optional. They let the solver report the objective.

    fn value_f(&self, p: &[f64]) -> Option<f64> {
        Some(if p.iter().all(|&p| p >= 0.0) { 0.0 } else { f64::INFINITY })
    }

    fn value_g(&self, u: &[f64]) -> Option<f64> {
        Some(u.iter().zip(&self.data).map(|(u, f)| (u - f).powi(2) / 2.0).sum())
    }
}

/// Fits a non-decreasing sequence to generated data, with a model written from scratch
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let Flags { common } = Flags::parse();
    let trend: Vec<f64> = (1..=500).map(|i| f64::from(i).ln()).collect();
    let problem =
        Isotonic { data: Random::new(1).noisy(&trend, 0.3), pivots: vec![0.0; trend.len()] };
    support::main(common.threads, || {
        common.write_and_report(&common.solve(|| Ok::<_, admm::Error>(problem))?, 1)
    })
}
