//! Polishing: solve the KKT system of the active set that ADMM suggests, and correct that set.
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

use super::certificate::Prover;
use super::kkt::Kkt;
use super::line_search::{self, Kink};
use super::{Data, Optimality, Point};
use crate::{Archive, kernel};

pub(super) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

#[derive(Debug)]
pub(super) struct Polisher {
    pub kkt: Kkt,
    /// The work that may still be done, in solves.
    pub credit: f64,
    /// Whether an attempt is under way.
    pub running: bool,
    center: Point,
    /// x, with the multipliers that φ gives it.
    current: Point,
    /// The same with x inside its bounds.
    pub candidate: Point,
    pub sigma: f64,
    pub delta: f64,
    /// The least error of this attempt, and the moves of the centre since.
    pub best: f64,
    stalls: usize,
    last_change: f64,
    pub steps: usize,
    inner: usize,
    /// Cx + ŷ/σ.
    z: Vec<f64>,
    /// σ for each row, and that or 0 by whether the row is active.
    penalties: Vec<f64>,
    active: Vec<f64>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    rate: Vec<f64>,
    product: Vec<f64>,
    kinks: Vec<Kink>,
    k: [f64; 8],
}

/// How a round of polishing ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Solved,
    Disproved,
    Unfinished,
}

impl Polisher {
    pub fn new(kkt: Kkt, shape: &Point) -> Self {
        let ([center, current, candidate], [gradient, product]) =
            ([(); 3].map(|()| shape.clone()), [(); 2].map(|()| shape.x.clone()));
        let [z, penalties, active, direction, rate] = [(); 5].map(|()| shape.y.clone());
        let kinks = Vec::with_capacity(2 * z.len());
        let k = [
            knob("GROW", 10.0),
            knob("SMAX", 1e9),
            knob("DMIN", 1e-9),
            knob("REF", 2.0),
            knob("INNER", 30.0),
            knob("EQ", 1.0),
            knob("PROD", 1e14),
            knob("TRACE", 0.0),
        ];
        Self {
            kkt,
            credit: 0.0,
            running: false,
            center,
            current,
            candidate,
            sigma: 1.0,
            delta: 1.0,
            best: f64::INFINITY,
            stalls: 0,
            last_change: 0.0,
            steps: 0,
            inner: 0,
            z,
            penalties,
            active,
            gradient,
            direction,
            rate,
            product,
            kinks,
            k,
        }
    }

    /// Starts an attempt at `point`.
    pub fn start(&mut self, point: &Point, sigma: f64, delta: f64, error: f64) {
        self.center.x.copy_from_slice(&point.x);
        self.center.y.copy_from_slice(&point.y);
        self.current.x.copy_from_slice(&point.x);
        (self.sigma, self.delta, self.best, self.stalls, self.last_change, self.running) =
            (sigma, delta, error, 0, f64::INFINITY, true);
        self.inner = 0;
    }

    /// Works until the candidate passes the test, the credit runs out, or the attempt is hopeless.
    pub fn run(
        &mut self,
        data: &Data,
        optimality: &mut Optimality,
        prover: &mut Prover,
        tolerance: f64,
    ) -> Outcome {
        while self.running && self.credit > 0.0 {
            self.evaluate(data);
            let Some(length) = self.newton_step(data) else {
                self.running = false;
                break;
            };
            self.steps += 1;
            self.inner += 1;
            let changes = self.evaluate(data);
            let settled = changes == 0 || length == 0.0;
            if !(settled || self.inner as f64 >= self.k[4]) {
                continue;
            }
            self.candidate.y.copy_from_slice(&self.current.y);
            kernel::map(
                [&self.current.x, &data.lower[data.m..], &data.upper[data.m..]],
                &mut self.candidate.x,
                |[x, lower, upper], _| kernel::clip(x, lower, upper),
            );
            let measures = optimality.measure(data, &self.candidate);
            let error = measures.worst().value;
            if self.k[7] > 0.0 {
                eprintln!(
                    "  steps {} inner {} sigma {:.1e} delta {:.1e} len {length:.1e} {:.1e} {:.1e} {:.1e}",
                    self.steps,
                    self.inner,
                    self.sigma,
                    self.delta,
                    measures.primal,
                    measures.dual,
                    measures.gap
                );
            }
            self.inner = 0;
            if error <= tolerance {
                self.running = false;
                return Outcome::Solved;
            }
            if prover.examine(data, &self.center, &self.current, tolerance).is_some() {
                self.running = false;
                return Outcome::Disproved;
            }
            if settled || measures.dual < measures.primal {
                self.recenter(error, measures);
            }
        }
        Outcome::Unfinished
    }

    /// Moves the centre. Slow progress stiffens the penalty, or weakens the proximal term.
    fn recenter(&mut self, error: f64, measures: super::optimality::Measures) {
        self.center.x.copy_from_slice(&self.current.x);
        self.center.y.copy_from_slice(&self.current.y);
        if error > 0.1 * self.last_change {
            if measures.dual <= measures.primal.max(measures.gap) {
                self.sigma = (self.sigma * self.k[0]).min(self.k[1]);
            }
            if measures.primal <= measures.dual.max(measures.gap) {
                self.delta = (self.delta / self.k[0]).max(self.k[2]);
            }
        }
        self.last_change = error;
        self.stalls = if error < 0.9 * self.best { 0 } else { self.stalls + 1 };
        self.best = self.best.min(error);
        self.running = self.stalls < 50;
    }

    /// Sets z, the multipliers and the active set at the current x. Returns how many rows changed sides.
    fn evaluate(&mut self, data: &Data) -> usize {
        data.constraints(&self.current.x, &mut self.z);
        let mut changes = 0;
        for (i, z) in self.z.iter_mut().enumerate() {
            let (lower, upper) = (data.lower[i], data.upper[i]);
            let sigma = if lower == upper { self.k[5] * self.sigma } else { self.sigma };
            *z += self.center.y[i] / sigma;
            let y = sigma * (*z - kernel::clip(*z, lower, upper));
            let active = if y != 0.0 || lower == upper { sigma } else { 0.0 };
            changes += usize::from(
                active != self.active[i] || (lower != upper && y * self.current.y[i] < 0.0),
            );
            (self.current.y[i], self.active[i], self.penalties[i]) = (y, active, sigma);
        }
        changes
    }

    /// Takes one step, and returns its length.
    fn newton_step(&mut self, data: &Data) -> Option<f64> {
        let (n, delta) = (data.n, self.delta);
        data.curvature(&self.current.x, &mut self.product);
        data.forces(&self.current.y, &mut self.gradient);
        kernel::map(
            [&self.product, &data.q, &self.current.x, &self.center.x],
            &mut self.gradient,
            move |[px, q, x, center], force| px + q + force + delta * (x - center),
        );

        let refactored = self.kkt.prepare(data, delta, &self.active).ok();
        self.credit -=
            4.0 + if refactored == Some(false) { 0.0 } else { self.kkt.factor.cost_in_solves() };
        let mut slope = f64::NAN;
        if refactored.is_some() {
            self.direction.fill(0.0);
            kernel::axpy(-1.0, &self.gradient, &mut self.direction[..n]);
            self.kkt.solve(data, self.k[3] as usize, &mut self.direction);
            slope = kernel::dot(&self.direction[..n], &self.gradient);
        }
        if slope.is_nan() || slope > 0.0 {
            // Rounding has swamped the factor. More regularisation restores it.
            self.delta *= 10.0;
            return (self.delta < self.sigma).then_some(0.0);
        }
        let direction = &self.direction[..n];
        data.curvature(direction, &mut self.product);
        data.constraints(direction, &mut self.rate);
        let curvature = kernel::dot(direction, &self.product).max(0.0)
            + delta * kernel::dot(direction, direction);
        let length = if slope == 0.0 {
            0.0
        } else {
            line_search::minimize(
                data,
                &self.z,
                &self.rate,
                &self.penalties,
                slope,
                curvature,
                &mut self.kinks,
            )
        };
        kernel::axpy(length, direction, &mut self.current.x);
        length.is_finite().then_some(length)
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        for vector in [&mut self.center.x, &mut self.center.y, &mut self.current.x] {
            archive.numbers(vector);
        }
        for value in [
            &mut self.credit,
            &mut self.sigma,
            &mut self.delta,
            &mut self.best,
            &mut self.last_change,
        ] {
            archive.number(value);
        }
        archive.count(&mut self.stalls);
        archive.count(&mut self.inner);
        archive.flag(&mut self.running);
    }
}
