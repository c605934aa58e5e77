//! A semismooth Newton method, for programs with no curved cone: solve the KKT system of the active set that
//! ADMM suggests, and correct that set.
//!
//! With a centre (x̂, ŷ), a stiff penalty σ and a faint proximal weight δ, let
//!
//! ```text
//! φ(x) = ½xᵀPx + qᵀx + δ/2 ‖x − x̂‖² + σ/2 dist²(Cx + ŷ/σ, bounds).
//! ```
//!
//! A Newton step on φ is the regularised KKT solve for the rows that are outside their bounds, and
//! moving the centre is its iterative refinement. If the guess was wrong, an exact line search changes
//! the set and lowers φ, so the corrections cannot cycle. They are paid for from a budget that
//! ADMM's iterations earn, and go on from where they stopped at the next check.

mod line_search;

use line_search::Kink;

use super::{Data, Kkt, Optimality, Point};
use crate::{Archive, kernel};

/// The first limit on σ/δ. Beyond it, the factorisation has no correct digits.
const STIFFNESS: f64 = 1e15;
/// An attempt is given up once that limit has fallen to this.
const LEAST_STIFFNESS: f64 = 1e4;
/// The factor by which σ and δ change, and that by which the error should fall for them not to.
const GROWTH: f64 = 10.0;
/// The steps after which the centre moves even if the active set still changes.
const MAX_STEPS: usize = 1000;
/// With a stiff σ, the minimum along a line is just past the first new bound, so each step finds about one active row.
/// A step this many times as long finds several. It may raise φ, so only the first steps of a re-solve take it.
const OVERSHOOT: f64 = 2.0;
const OVERSHOOTING_STEPS: usize = 15;
/// The moves of the centre without progress after which an attempt is given up.
const MAX_STALLS: usize = 30;
/// The work of a Newton step apart from its factorisation, in solves.
const STEP_COST: f64 = 4.0;
/// One error is ignored if the other is this many times as large.
const NEGLIGIBLE_RATIO: f64 = 100.0;
/// A move of the centre is progress if it brings the error below this share of the best.
const PROGRESS: f64 = 0.9;

#[derive(Debug)]
pub(super) struct Newton {
    pub kkt: Kkt,
    /// The work that may still be done, in solves.
    pub credit: f64,
    /// Whether an attempt is under way.
    pub running: bool,
    sigma: f64,
    delta: f64,
    /// The largest σ/δ that the factorisation is trusted with.
    stiffness: f64,
    /// The least error of this attempt, and the moves of the centre since.
    pub best: f64,
    stalls: usize,
    last_error: f64,
    /// The Newton steps since the centre moved.
    steps: usize,
    center: Point,
    /// x − x̂. Working with it keeps σ from magnifying the rounding error of Cx.
    shift: Vec<f64>,
    /// x, and the multipliers that φ gives it.
    candidate: Point,
    /// Whether all that follows is up to date with the centre and σ.
    is_set_up: bool,
    /// The objective's gradient at x̂.
    slope: Vec<f64>,
    /// The bounds less Cx̂ + ŷ/σ, and C(x − x̂).
    lower: Vec<f64>,
    upper: Vec<f64>,
    z: Vec<f64>,
    /// σ for each active row, and 0 for the others.
    active: Vec<f64>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    rate: Vec<f64>,
    product: Vec<f64>,
    kinks: Vec<Kink>,
}

/// What one call of the method did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    /// Nothing: no attempt is under way, or the credit has run out.
    Resting,
    Stepped,
    /// It minimised φ, and moved the centre to the minimiser.
    Recentered,
    /// It found a point that passes the test.
    Solved,
}

impl Newton {
    pub fn new(kkt: Kkt, shape: &Point) -> Self {
        let [shift, slope, gradient, direction, product] = [(); 5].map(|()| shape.x.clone());
        let [lower, upper, z, active, rate] = [(); 5].map(|()| shape.y.clone());
        let kinks = Vec::with_capacity(2 * z.len());
        Self {
            kkt: kkt.for_few_changes(),
            credit: 0.0,
            running: false,
            sigma: 1.0,
            delta: 1.0,
            stiffness: 1.0,
            best: f64::INFINITY,
            stalls: 0,
            last_error: 0.0,
            steps: 0,
            center: shape.clone(),
            shift,
            candidate: shape.clone(),
            is_set_up: false,
            slope,
            lower,
            upper,
            z,
            active,
            gradient,
            direction,
            rate,
            product,
            kinks,
        }
    }

    /// The work of a Newton step with a new factor, in solves.
    pub fn step_cost(&self) -> f64 {
        STEP_COST + self.kkt.factor().cost_in_solves()
    }

    /// Starts an attempt at `point`, whose error is `error`.
    pub fn start(&mut self, point: &Point, sigma: f64, delta: f64, error: f64) {
        self.center.x.copy_from_slice(&point.x);
        self.center.y.copy_from_slice(&point.y);
        self.shift.fill(0.0);
        self.is_set_up = false;
        self.sigma = sigma;
        self.delta = delta;
        self.stiffness = STIFFNESS;
        self.best = error;
        self.last_error = f64::INFINITY;
        self.stalls = 0;
        self.steps = 0;
        self.running = true;
    }

    /// Takes one Newton step. If that ends at the minimiser of φ, it goes to `result`.
    pub fn step(
        &mut self,
        data: &Data,
        optimality: &mut Optimality,
        tolerance: f64,
        result: &mut Point,
    ) -> Progress {
        if !(self.running && self.credit > 0.0) {
            return Progress::Resting;
        }
        if !self.is_set_up {
            self.set_up(data);
            self.is_set_up = true;
        }
        if !self.newton_step(data) {
            self.soften();
            return Progress::Stepped;
        }
        self.steps += 1;
        let changed_rows = self.evaluate(data);
        if changed_rows > 0 && self.steps < MAX_STEPS {
            return Progress::Stepped;
        }

        kernel::map([&self.center.x, &self.shift], &mut self.candidate.x, |[center, shift], _| {
            center + shift
        });
        result.x.copy_from_slice(&self.candidate.x);
        data.clip_to_bounds(&mut result.x);
        result.y.copy_from_slice(&self.candidate.y);
        if optimality.measure(data, result).worst().value <= tolerance {
            self.running = false;
            return Progress::Solved;
        }
        result.x.copy_from_slice(&self.candidate.x);
        self.recenter(data, optimality);
        Progress::Recentered
    }

    /// Rounding has swamped the factor. A milder problem restores it.
    fn soften(&mut self) {
        self.stiffness = self.stiffness.min(self.sigma / self.delta) / (GROWTH * GROWTH);
        self.sigma /= GROWTH;
        self.delta *= GROWTH;
        self.running = self.stiffness > LEAST_STIFFNESS;
        self.is_set_up = false;
    }

    /// Moves the centre to the candidate, and ends the attempt if it has stalled too often.
    fn recenter(&mut self, data: &Data, optimality: &mut Optimality) {
        let (primal, dual) = optimality.measure(data, &self.candidate).by_cause();
        let error = primal.max(dual);
        let is_slow = GROWTH * error > self.last_error;
        if is_slow {
            self.stiffen(primal, dual);
        }
        std::mem::swap(&mut self.center, &mut self.candidate);
        self.shift.fill(0.0);
        self.stalls = if error < PROGRESS * self.best { 0 } else { self.stalls + 1 };
        self.best = self.best.min(error);
        self.last_error = error;
        self.steps = 0;
        self.running = self.stalls < MAX_STALLS;
        self.is_set_up = false;
    }

    /// Raises σ to cut the `primal` error, and lowers δ to cut the `dual` one.
    fn stiffen(&mut self, primal: f64, dual: f64) {
        if NEGLIGIBLE_RATIO * primal >= dual {
            self.sigma *= GROWTH;
        }
        if NEGLIGIBLE_RATIO * dual >= primal {
            self.delta /= GROWTH;
        }
        // If σ/δ is now past its limit, the parameter of the smaller error gives way.
        if primal > dual {
            self.delta = self.delta.max(self.sigma / self.stiffness);
        } else {
            self.sigma = self.sigma.min(self.delta * self.stiffness);
        }
    }

    /// Computes all that depends on the centre and σ.
    fn set_up(&mut self, data: &Data) {
        data.curvature(&self.center.x, &mut self.slope);
        kernel::axpy(1.0, &data.q, &mut self.slope);
        data.constraints(&self.center.x, &mut self.z);
        let sigma = self.sigma;
        kernel::pass(
            [&data.lower, &data.upper, &self.z, &self.center.y],
            [&mut self.lower, &mut self.upper],
            move |[lower, upper, cx, y], _| {
                ([(lower - cx) - y / sigma, (upper - cx) - y / sigma], [])
            },
        );
        self.evaluate(data);
    }

    /// Sets z, the multipliers and the active set at the current x. Returns how many rows changed sides.
    fn evaluate(&mut self, data: &Data) -> usize {
        data.constraints(&self.shift, &mut self.z);
        let sigma = self.sigma;
        let [changes] = kernel::pass(
            [&self.z, &self.lower, &self.upper],
            [&mut self.candidate.y, &mut self.active],
            move |[z, lower, upper], [old, _]| {
                let y = sigma * (z - kernel::clip(z, lower, upper));
                let changed =
                    (lower != upper) & (((y > 0.0) != (old > 0.0)) | ((y < 0.0) != (old < 0.0)));
                ([y, if y != 0.0 || lower == upper { sigma } else { 0.0 }], [f64::from(changed)])
            },
        );
        changes as usize
    }

    /// Whether these are the first steps from a point whose error is unknown, which is the last solution.
    fn is_finding_first_set(&self) -> bool {
        self.best.is_infinite() && self.steps < OVERSHOOTING_STEPS
    }

    /// Takes one step, unless rounding leaves no direction of descent.
    fn newton_step(&mut self, data: &Data) -> bool {
        let delta = self.delta;
        data.curvature(&self.shift, &mut self.product);
        data.forces(&self.candidate.y, &mut self.gradient);
        kernel::map(
            [&self.product, &self.slope, &self.shift],
            &mut self.gradient,
            move |[p_shift, slope, shift], force| (slope + force) + (p_shift + delta * shift),
        );

        // `direction` is free, and holds the diagonal δI until the factor is made.
        self.direction.fill(delta);
        let refactored = self.kkt.prepare(data, &self.direction, &self.active);
        self.credit -= if matches!(refactored, Ok(false)) { STEP_COST } else { self.step_cost() };
        if refactored.is_err() {
            return false;
        }
        self.direction.fill(0.0);
        kernel::axpy(-1.0, &self.gradient, &mut self.direction);
        self.kkt.solve(&mut self.direction);
        let direction = &self.direction;
        let slope = kernel::dot(direction, &self.gradient);
        if slope >= 0.0 {
            return slope == 0.0;
        }
        data.curvature(direction, &mut self.product);
        data.constraints(direction, &mut self.rate);
        let of_p = kernel::dot(direction, &self.product).max(0.0);
        let of_delta = delta * kernel::dot(direction, direction);
        let mut length = line_search::minimize(
            [&self.z, &self.rate, &self.lower, &self.upper],
            self.sigma,
            slope,
            of_p + of_delta,
            &mut self.kinks,
        );
        // Without P's curvature, the whole step is far too long to say which rows will be active.
        if length < 1.0 && of_p > of_delta && self.is_finding_first_set() {
            length = (OVERSHOOT * length).min(1.0);
        }
        if length.is_finite() {
            kernel::axpy(length, direction, &mut self.shift);
        }
        length.is_finite()
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        for vector in [&mut self.center.x, &mut self.center.y, &mut self.shift] {
            archive.numbers(vector);
        }
        for value in [
            &mut self.credit,
            &mut self.sigma,
            &mut self.delta,
            &mut self.stiffness,
            &mut self.best,
            &mut self.last_error,
        ] {
            archive.number(value);
        }
        archive.count(&mut self.stalls);
        archive.count(&mut self.steps);
        archive.flag(&mut self.running);
        self.is_set_up &= !archive.is_restoring();
    }
}
