//! A few steps of preconditioned conjugate gradients, for a system that is solved again in every iteration.
//!
//! Each solve starts from the last, so what one leaves undone is part of the next one's residual. It need only do most
//! of what remains. A step of length α lowers the squared error, in the matrix's own norm, by α·rᵀM⁻¹r (Hestenes and
//! Stiefel). The solve ends at the first step whose gain is a small share of all its gains.

use crate::{Archive, kernel};

/// That share at first. It falls as 1/(1 + solves/`SOLVES_TO_HALVE`), so a long run tends to exact solves.
const FIRST_SHARE: f64 = 0.3;
const SOLVES_TO_HALVE: f64 = 1000.0;
const MOST_STEPS: usize = 200;
/// Products that are carried from one solve to the next are made afresh this often, to shed their rounding errors.
const REFRESH_PERIOD: usize = 32;

/// A positive semidefinite system Hx = b, which holds its own x.
pub(crate) trait Bowl {
    /// `out = M⁻¹·residual`, for a positive definite M that is near H.
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]);

    /// dᵀHd. The next two methods are about this direction d.
    fn curvature(&mut self, direction: &[f64]) -> f64;

    /// `x += length·d`.
    fn advance(&mut self, length: f64, direction: &[f64]);

    /// `residual −= length·Hd`. The last step of a solve does without it.
    fn lower_residual(&mut self, length: f64, direction: &[f64], residual: &mut [f64]);
}

#[derive(Debug)]
pub(crate) struct Descent {
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    /// The solves since [`begin`](Self::begin), and the steps of all solves.
    solves: usize,
    pub steps: usize,
}

impl Descent {
    pub fn new(len: usize) -> Self {
        Self { preconditioned: vec![0.0; len], direction: vec![0.0; len], solves: 0, steps: 0 }
    }

    /// Starts a new run of solves.
    pub fn begin(&mut self) {
        self.solves = 0;
    }

    /// Whether carried products should be made afresh before the next solve.
    pub fn is_due_for_refresh(&self) -> bool {
        self.solves.is_multiple_of(REFRESH_PERIOD)
    }

    /// Moves the bowl's x towards the solution, and uses up its `residual` b − Hx. Returns the length of the last step
    /// in the norm of H, which stands for the error left.
    pub fn solve(&mut self, bowl: &mut impl Bowl, residual: &mut [f64]) -> f64 {
        let Self { preconditioned, direction, .. } = self;
        let share = FIRST_SHARE / (1.0 + self.solves as f64 / SOLVES_TO_HALVE);
        self.solves += 1;
        let (mut last_slope, mut gain, mut total_gain) = (0.0, 0.0, 0.0);
        for step in 0..MOST_STEPS {
            bowl.precondition(residual, preconditioned);
            let slope = kernel::dot(residual, preconditioned);
            if step == 0 {
                std::mem::swap(direction, preconditioned);
            } else {
                let momentum = slope / last_slope;
                kernel::map([preconditioned], direction, move |[z], d| z + momentum * d);
            }
            let length = slope / bowl.curvature(direction);
            self.steps += 1;
            if !(length > 0.0 && length.is_finite()) {
                // The residual is zero, unless it is not finite.
                return if slope.is_finite() { 0.0 } else { f64::NAN };
            }
            bowl.advance(length, direction);
            (last_slope, gain) = (slope, length * slope);
            total_gain += gain;
            if gain <= share * total_gain {
                break;
            }
            bowl.lower_residual(length, direction, residual);
        }
        gain.sqrt()
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.count(&mut self.solves);
        archive.count(&mut self.steps);
    }
}
