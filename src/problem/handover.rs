//! The rule for handing a solve over to Newton steps.
//!
//! Newton steps do not crawl where ADMM does, but each costs far more. So they begin only when ADMM has done a good
//! share of the work that they would take, and is not on course to finish sooner.

use crate::Archive;

/// ADMM first takes this many iterations, and does this share of the work that the Newton steps would take.
const LEAST_ITERATIONS: usize = 50;
const ADMM_SHARE: f64 = 0.3;

/// ADMM's progress in one solve.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Handover {
    /// The least error so far.
    best: f64,
    /// Two earlier iterations, each at least twice the one before, with the least error then.
    earlier: [(usize, f64); 2],
}

impl Handover {
    /// Takes note of the `error` at an iteration, as a multiple of the tolerance. Returns the work, in iterations,
    /// that all the Newton steps together must stay under to be worth starting now. Iteration 1 starts a new solve.
    pub fn budget(&mut self, iteration: usize, error: f64) -> f64 {
        // A checkpoint of an earlier version holds no record.
        if iteration <= 1 || self.earlier[0].0 == 0 {
            *self = Self { best: error, earlier: [(iteration.max(1), error); 2] };
        }
        let to_go = self.iterations_to_go(iteration, error);
        if iteration < LEAST_ITERATIONS { 0.0 } else { to_go.min(iteration as f64 / ADMM_SHARE) }
    }

    /// The iterations that ADMM needs at the rate of the last half or more of those so far.
    fn iterations_to_go(&mut self, iteration: usize, error: f64) -> f64 {
        self.best = self.best.min(error);
        if iteration >= 2 * self.earlier[1].0 {
            self.earlier = [self.earlier[1], (iteration, self.best)];
        }
        let (then, best_then) = self.earlier[0];
        let rate = (best_then / self.best).ln() / iteration.saturating_sub(then) as f64;
        match self.best {
            ..=1.0 => 0.0,
            best if rate > 0.0 => best.ln() / rate,
            _ => f64::INFINITY,
        }
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.number(&mut self.best);
        for (iteration, best) in &mut self.earlier {
            archive.count(iteration);
            archive.number(best);
        }
    }
}
