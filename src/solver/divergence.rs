//! Proofs that there is no solution, from the direction in which the iterates run away.
//!
//! When no point is feasible, the steps of λ tend to a certificate of that, and when the objective has
//! no lower bound, the steps of u tend to a ray (Banjac, Goulart, Stellato and Boyd, "Infeasibility
//! detection in the alternating direction method of multipliers for convex optimization", 2019).
//!
//! A ray proves nothing without a feasible point. So once there is one, the solve starts again with
//! a τ so large that the objective is lost beside the constraints.

use super::Solver;
use crate::kernel;
use crate::real::{converted, resolution};
use crate::{Archive, Criterion, Evidence, Iterate, Problem, Proof, Real, Result, Status};

/// The iterations between two looks, or a `GROWING_PERIOD`-th of those so far if that is more.
const PERIOD: usize = 10;
const GROWING_PERIOD: usize = 20;
/// A residual that has fallen to this share since the last look is converging.
const CONVERGING: f64 = 0.5;
/// An entry of a proof below this share of the error that it may have counts as zero.
const NEGLIGIBLE: f64 = 0.01;
/// The pseudo-random trials that estimate the size of a sum's terms.
const TRIALS: u64 = 2;

/// How exact a proof must be.
struct Standard {
    /// The error that it may have, beside the size of its terms.
    error: f64,
    /// An inexact proof rules out only points up to some size. That must be this many times the
    /// iterate's.
    reach: f64,
    /// The share of its terms by which a sum must be negative to count as more than rounding.
    significance: f64,
    /// The factor on the first τ that makes the objective negligible.
    stiffening: f64,
}

fn standard<T: Real>() -> Standard {
    if size_of::<T>() == size_of::<f32>() {
        Standard { error: 1e-5, reach: 1e3, significance: 1e-5, stiffening: 1e9 }
    } else {
        Standard { error: crate::tune("PERR",1e-8), reach: 1e4, significance: 1e-9, stiffening: 1e15 }
    }
}

#[derive(Debug, Default)]
pub(super) struct Prover<T> {
    /// A ray is kept here while the solve looks for a feasible point.
    pub proof: Option<Proof<T>>,
    next_look_at: usize,
    /// The relative primal and dual residuals at the last look.
    last_residuals: [f64; 2],
    /// The direction under test is in `u` or `lambda`, and `p` is room for B times it.
    pub direction: Iterate<T>,
    /// Room for two vectors like u, and one like p.
    columns: [Vec<T>; 2],
    rows: Vec<T>,
}

impl<T: Real> Prover<T> {
    pub fn begin_solve(&mut self) {
        (self.proof, self.next_look_at, self.last_residuals) = (None, PERIOD, [f64::INFINITY; 2]);
    }

    /// Makes room at once, so that no later look allocates.
    pub fn make_room(&mut self, like: &Iterate<T>) {
        if self.rows.len() != like.p.len() || self.direction.u.len() != like.u.len() {
            self.direction.assign(like);
            self.columns.iter_mut().for_each(|column| column.clone_from(&like.u));
            self.rows.clone_from(&like.p);
        }
    }

    #[inline]
    pub fn is_due(&self, iteration: usize) -> bool {
        iteration >= self.next_look_at
    }

    #[inline]
    pub fn seeks_feasible_point(&self) -> bool {
        matches!(self.proof, Some(Proof::Unbounded { .. }))
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.count(&mut self.next_look_at);
        archive.numbers(&mut self.last_residuals);
        let (mut kind, mut vector, mut value) = match self.proof.take() {
            None => (0, Vec::new(), 0.0),
            Some(Proof::Infeasible { multipliers, support }) => (1, multipliers, support),
            Some(Proof::Unbounded { direction, slope }) => (2, direction, slope),
        };
        archive.count(&mut kind);
        archive.vector(&mut vector);
        archive.number(&mut value);
        self.proof = match kind {
            1 => Some(Proof::Infeasible { multipliers: vector, support: value }),
            2 => Some(Proof::Unbounded { direction: vector, slope: value }),
            _ => None,
        };
    }
}

/// Scales `vector` to a largest entry of 1. Returns the factor, unless there is none.
fn normalize<T: Real>(vector: &mut [T]) -> Option<f64> {
    let largest = T::cast(kernel::max_abs(vector));
    largest.is_normal().then(|| {
        vector.iter_mut().for_each(|entry| *entry /= largest);
        largest.as_f64().recip()
    })
}

/// Σ wᵢ|xᵢyᵢ|.
fn size_of_products<T: Real>(weights: Option<&[T]>, x: &[T], y: &[T]) -> f64 {
    let size = |x: T, y: T| (x.as_f64() * y.as_f64()).abs();
    match weights {
        None => kernel::sum([x, y], move |[x, y]| size(x, y)),
        Some(weights) => kernel::sum([weights, x, y], move |[w, x, y]| w.as_f64() * size(x, y)),
    }
}

impl<P: Problem> Solver<P> {
    /// Tests the last step and the iterate itself as proofs, unless the solve is converging.
    #[cold]
    pub(super) fn look_for_proof(&mut self) -> Result<()> {
        let (iteration, residuals) = (self.report.iterations, &self.report.residuals);
        let now = [residuals.relative_primal, residuals.relative_dual];
        let before = std::mem::replace(&mut self.prover.last_residuals, now);
        self.prover.next_look_at = iteration + PERIOD.max(iteration / GROWING_PERIOD);
        let [primal_is_stuck, dual_is_stuck] = [0, 1].map(|k| now[k] > CONVERGING * before[k]);
        if self.structure.memory_bound || self.structure.reduced {
            return Ok(());
        }
        self.prover.make_room(&self.iterate);
        if !(primal_is_stuck || dual_is_stuck) {
            return Ok(());
        }

        for from_origin in [false, true] {
            let Some((image, old_u)) = self.work.image_and_old_u() else { break };
            let direction = &mut self.prover.direction;
            direction.assign(&self.iterate);
            if !from_origin {
                kernel::axpy(P::Scalar::cast(-1.0), old_u, &mut direction.u);
                kernel::map([image, &self.iterate.p], &mut direction.lambda, |[bu, p], _| bu - p);
                self.rows.multiply(&mut direction.lambda);
            }
            if self.try_direction(primal_is_stuck, dual_is_stuck)? {
                break;
            }
        }
        Ok(())
    }

    /// Tests the prover's direction for the kinds of proof that are asked for, and acts on any.
    /// Returns whether there was one.
    pub(super) fn try_direction(&mut self, infeasible: bool, unbounded: bool) -> Result<bool> {
        if infeasible && let Some(proof) = self.prove_infeasible() {
            self.problem.note_proof(&proof);
            (self.prover.proof, self.report.status) = (Some(proof), Status::Infeasible);
            return Ok(true);
        }
        if unbounded && self.prover.proof.is_none() && let Some(proof) = self.prove_unbounded() {
            self.prover.proof = Some(proof);
            self.seek_feasible_point()?;
            return Ok(true);
        }
        Ok(false)
    }

    /// A feasible u has 0 = (y, Bu) + gᵀu + eᵀu, where g + e = −B*y, and the first two terms are at most
    /// the supports of the domains. If these sum to less than zero, eᵀu must make up the difference.
    fn prove_infeasible(&mut self) -> Option<Proof<P::Scalar>> {
        let standard = standard::<P::Scalar>();
        let Prover { direction, columns: [slope, error], .. } = &mut self.prover;
        let (y, Iterate { u, p, .. }) = (&mut direction.lambda, &self.iterate);
        let size = |i: usize, y: P::Scalar| y.as_f64().abs() / self.rows.first_step(i).sqrt();
        let mut length = [y.iter().enumerate().map(|(i, &y)| size(i, y).powi(2)).sum::<f64>()];
        self.problem.sum_across(&mut length);
        let length = Some(length[0].sqrt()).filter(|length| length.is_normal())?;
        // Rows that have no part in the conflict are left with rounding error, and are cleared.
        for (i, y) in y.iter_mut().enumerate() {
            if size(i, *y) <= NEGLIGIBLE * standard.error * length {
                *y = P::Scalar::default();
            }
        }

        let mut support = self.problem.domain_support_f(y)?;
        let mut remaining = [kernel::max_abs(y)];
        self.problem.sum_across(&mut remaining);
        if remaining[0] == 0.0 {
            return None;
        }
        self.problem.apply_b_adjoint(y, error).ok()?;
        slope.clear();
        slope.extend(error.iter().map(|&entry| -entry));
        match self.problem.domain_support_g(slope) {
            Some(of_g) => support += of_g,
            None => slope.fill(P::Scalar::default()),
        }
        kernel::axpy(P::Scalar::cast(1.0), slope, error);

        let mut terms = [size_of_products(self.problem.weights(), y, p)];
        self.problem.sum_across(&mut terms);
        let rounding = standard.significance * (terms[0] + size_of_products(None, slope, u));
        let holds = support < -rounding && standard.reach * size_of_products(None, error, u) < -support;
        if !(holds && self.columns_are_balanced(standard.error * length)) {
            return None;
        }
        let mut multipliers = self.prover.direction.lambda.clone();
        let scale = remaining[0].recip();
        multipliers.iter_mut().for_each(|y| *y /= P::Scalar::cast(remaining[0]));
        Some(Proof::Infeasible { multipliers, support: scale * support })
    }

    /// Whether each entry of the error e is at most `share` of the length of its column of B. The
    /// iterate's size says nothing of an unknown that is still zero.
    fn columns_are_balanced(&mut self, share: f64) -> bool {
        let Prover { columns: [lengths, error], rows, direction, .. } = &mut self.prover;
        lengths.fill(P::Scalar::default());
        let mut trial = direction.u.clone();
        for seed in 0..TRIALS {
            let entry = |i: usize| kernel::probe_entry(i, seed) * self.rows.first_step(i).sqrt();
            rows.clear();
            rows.extend((0..direction.lambda.len()).map(|i| P::Scalar::cast(entry(i))));
            if self.problem.apply_b_adjoint(rows, &mut trial).is_err() {
                return false;
            }
            kernel::map([&trial], lengths, |[trial], length| length + num_traits::Float::abs(trial));
        }
        error.iter().zip(&*lengths).all(|(error, length)| error.as_f64().abs() <= share * length.as_f64())
    }

    /// At a solution with multiplier λ, the slope along d is at least −(λ, blocked), where blocked is the
    /// part of Bd that the domain of F does not allow for ever.
    fn prove_unbounded(&mut self) -> Option<Proof<P::Scalar>> {
        let standard = standard::<P::Scalar>();
        let Prover { direction: Iterate { u: d, p: blocked, .. }, rows: allowed, .. } = &mut self.prover;
        let scale = normalize(d)?;
        let of_g = self.problem.recession_g(d).filter(|slope| slope.is_finite())?;
        self.problem.apply_b(d, blocked);
        allowed.clone_from(blocked);
        let of_f = self.problem.recession_f(allowed)?;
        kernel::axpy(P::Scalar::cast(-1.0), allowed, blocked);

        let (weights, lambda) = (self.problem.weights(), &self.iterate.lambda);
        let mut sums = [&*allowed, blocked].map(|rates| size_of_products(weights, lambda, rates));
        self.problem.sum_across(&mut sums);
        let (slope, [terms, resistance]) = (of_f + of_g, sums);
        let rounding = standard.significance * (terms + of_f.abs() + of_g.abs());
        let holds = slope < -rounding && standard.reach * resistance < -slope;
        if !(holds && self.rows_are_clear(standard.error, scale)) {
            return None;
        }
        let mut direction = self.prover.direction.u.clone();
        let scale = normalize(&mut direction)?;
        Some(Proof::Unbounded { direction, slope: scale * slope })
    }

    /// Whether the blocked part of Bd is at most `share` of the terms of Bd. The multiplier says nothing
    /// of a bound that is not yet met. d is `scale` times a step of the iterate.
    fn rows_are_clear(&mut self, share: f64, scale: f64) -> bool {
        let Prover { direction: Iterate { u: d, p: blocked, .. }, rows, .. } = &mut self.prover;
        let square = |i: usize, rate: f64| self.rows.first_step(i) * rate * rate;
        let mut sums = [0.0; 2];
        for (i, (blocked, p)) in blocked.iter().zip(&self.iterate.p).enumerate() {
            let rounding = resolution::<P::Scalar>() * scale * p.as_f64().abs();
            sums[0] += square(i, (blocked.as_f64().abs() - rounding).max(0.0));
        }
        for seed in 0..TRIALS {
            let mixed: Vec<f64> =
                d.iter().enumerate().map(|(j, d)| d.as_f64() * kernel::probe_entry(j, seed)).collect();
            self.problem.apply_b(&converted(&mixed), rows);
            sums[1] += rows.iter().enumerate().map(|(i, rate)| square(i, rate.as_f64())).sum::<f64>();
        }
        self.problem.sum_across(&mut sums);
        sums[0] <= share * share * sums[1]
    }

    /// Starts again from the problem's first iterate, with a τ that makes the objective negligible.
    fn seek_feasible_point(&mut self) -> Result<()> {
        self.iterate = super::start::first_iterate(&self.problem)?;
        let usual = self.structure.first_step.filter(|tau| tau.is_normal()).unwrap_or(1.0);
        let largest = self.structure.largest_step.unwrap_or(f64::INFINITY).min(1e30);
        self.step.set_tau((standard::<P::Scalar>().stiffening * usual.abs()).min(largest));
        self.step.snapshot = crate::policy::Snapshot::None;
        self.rows.reset();
        self.peaks.begin_solve();
        self.watch.restart(self.report.iterations);
        self.adopt_revision()
    }

    /// The stopping test once a ray is known.
    pub(super) fn test_feasibility(&mut self) {
        let violation = self.violation().unwrap_or(self.report.residuals.relative_primal);
        let criterion = Criterion::new("relative violation of a constraint", violation);
        self.report.criterion = Some(criterion.resting_on(Evidence::Estimate));
        if let Some(proof) = &self.prover.proof && violation <= self.settings.tolerance {
            self.problem.note_proof(proof);
            self.report.status = Status::Unbounded;
        }
    }
}
