//! Polishing: with the support and the signs known, the subproblem is a linear system.

use super::Subproblem;
use crate::linsolve::dense::Cholesky;

/// The share of the diagonal that is added to it, for supports with dependent columns.
const REGULARIZATION: f64 = 1e-11;
/// The times that features may be added to the guessed support.
const ROUNDS: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Polisher {
    cholesky: Cholesky,
}

impl Polisher {
    /// Improves `y` and its `gradient`. The value never rises. At most `budget` features are
    /// dropped, each for about the cost of an iteration.
    pub fn polish(
        &mut self,
        model: &Subproblem,
        y: &mut [f64],
        gradient: &mut Vec<f64>,
        mut budget: usize,
    ) {
        let k = model.len();
        for round in 0..ROUNDS {
            let enters = |a: usize| round > 0 && gradient[a].abs() > model.l1[a] * (1.0 + 1e-12);
            let support: Vec<usize> =
                (0..k).filter(|&a| y[a] != 0.0 || model.l1[a] == 0.0 || enters(a)).collect();
            if round > 0 && !support.iter().any(|&a| y[a] == 0.0 && enters(a)) {
                return;
            }
            let factored = self.cholesky.factor(support.len(), |b, column| {
                let full = &model.hessian[support[b] * k..][..k];
                column.iter_mut().zip(&support[b..]).for_each(|(entry, &a)| *entry = full[a]);
                column[0] *= 1.0 + REGULARIZATION;
            });
            if !factored {
                return;
            }
            let reached = self.descend(model, &support, y, gradient, &mut budget);
            *gradient = model.gradient_at(y);
            if !reached {
                return;
            }
        }
    }

    /// Heads for the minimiser with these signs, and drops each feature that reaches zero on the
    /// way. Returns whether it arrived.
    fn descend(
        &mut self,
        model: &Subproblem,
        support: &[usize],
        y: &mut [f64],
        gradient: &[f64],
        budget: &mut usize,
    ) -> bool {
        let sign = |a: usize| {
            if model.l1[a] == 0.0 {
                0.0
            } else if y[a] == 0.0 {
                -gradient[a].signum()
            } else {
                y[a].signum()
            }
        };
        let signs: Vec<f64> = support.iter().map(|&a| sign(a)).collect();
        let mut downhill: Vec<f64> = support
            .iter()
            .zip(&signs)
            .map(|(&a, sign)| -gradient[a] - sign * model.l1[a])
            .collect();
        let mut step = downhill.clone();
        loop {
            step.copy_from_slice(&downhill);
            self.cholesky.solve(&mut step);
            let crossings = (0..support.len())
                .filter(|&b| step[b] * signs[b] < 0.0)
                .map(|b| (b, (-y[support[b]] / step[b]).max(0.0)));
            let blocking =
                crossings.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, length)| length < 1.0);
            let length = blocking.map_or(1.0, |(_, length)| length);
            support.iter().zip(&step).for_each(|(&a, step)| y[a] += length * step);
            let Some((b, _)) = blocking else { return true };
            y[support[b]] = 0.0;
            if *budget == 0 {
                return false;
            }
            *budget -= 1;
            self.cholesky.decouple(b);
            downhill.iter_mut().for_each(|slope| *slope *= 1.0 - length);
            downhill[b] = 0.0;
        }
    }
}
