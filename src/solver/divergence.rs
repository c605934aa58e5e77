//! Proofs that there is no solution, from the direction in which the iterates run away.
//!
//! When no point is feasible, the steps of λ tend to a certificate of that, and when the objective has
//! no lower bound, the steps of u tend to a ray. Each is only a candidate, and is checked here on its own merits.
//!
//! A ray proves nothing without a feasible point. So once there is one, the solve starts again with
//! a τ so large that the objective is lost beside the constraints.

use super::state::Engine;
use crate::kernel;
use crate::operator::sizes_of_terms;
use crate::problem::significant_slope;
use crate::real::{LARGEST_STEP, is_single, resolution};
use crate::{Archive, Iterate, Problem, Proof, Real, Result, Status};

/// The iterations between two looks, or a `GROWING_PERIOD`-th of those so far if that is more.
const PERIOD: usize = 10;
const GROWING_PERIOD: usize = 20;
/// A residual that has fallen to this share since the last look is converging.
const CONVERGING: f64 = 0.5;
/// An entry of a proof below this share of the error that it may have counts as zero.
const NEGLIGIBLE: f64 = 0.01;
/// An interior point nears the zeros of a proof at different rates, so it is tried with each of these in that role.
const NEGLIGIBLE_IN_INTERIOR: [f64; 3] = [NEGLIGIBLE, 1e3, 0.0];
/// A direction that keeps less than this share of its length on being moved may be mere rounding error.
const LEAST_KEPT: f64 = 1e-3;
/// The share of its own terms that may be left in any one column of a proof.
const LARGEST_UNCANCELLED_SHARE: f64 = 0.01;
/// The policy chases a ray by lowering τ, so the steps of u never settle. Once τ is down to this share of
/// its first value with a relative dual residual that is still large, all steps are held for a while.
const CHASING_SHARE: f64 = 1e-6;
const LARGE_RESIDUAL: f64 = 0.1;
const HELD_ITERATIONS: usize = 150;

/// An entry belongs to the fastest part of a step if it is at least this share of the largest.
const FAST_SHARE: f64 = 1e-4;

/// The directions that are tried as proofs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Candidate {
    /// The largest entries of the last step of u. Some unknowns may run away while the rest never settle.
    FastestPart,
    /// The last step of u, and of λ.
    Step,
    /// The iterate itself, as a step from the origin.
    Iterate,
}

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
    if is_single::<T>() {
        Standard { error: 1e-5, reach: 1e3, significance: 1e-5, stiffening: 1e9 }
    } else {
        Standard { error: 1e-8, reach: 1e4, significance: 1e-9, stiffening: 1e15 }
    }
}

#[derive(Debug, Default)]
pub(super) struct ProofSearch<T> {
    /// A ray is kept here while the solve looks for a feasible point.
    pub proof: Option<Proof<T>>,
    /// The proof that the solve last ended with, in the user's units.
    pub for_user: Option<Proof<T>>,
    next_look_at: usize,
    /// The iteration until which the steps are held, or 0 if they have not been.
    held_until: usize,
    /// The relative primal and dual residuals at the last look.
    last_residuals: [f64; 2],
    /// The direction under test is in `u` or `lambda`, and `p` is room for B times it.
    pub direction: Iterate<T>,
    /// Room for two vectors like u, and one like p.
    columns: [Vec<T>; 2],
    rows: Vec<T>,
}

impl<T: Real> ProofSearch<T> {
    pub fn begin_solve(&mut self) {
        (self.proof, self.for_user) = (None, None);
        self.next_look_at = PERIOD;
        self.last_residuals = [f64::INFINITY; 2];
        self.held_until = 0;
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

    #[inline]
    pub fn holds_steps(&self, iteration: usize) -> bool {
        iteration < self.held_until
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.count(&mut self.next_look_at);
        archive.count(&mut self.held_until);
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

/// Clears the entries of `step` that have all but stopped beside the fastest, each relative to its `value`.
pub(super) fn clear_settled<T: Real>(step: &mut [T], value: &[T]) {
    let rate = |step: T, value: T| {
        kernel::relative(step.as_f64().abs(), step.as_f64().abs() + value.as_f64().abs())
    };
    let fastest =
        step.iter().zip(value).fold(0.0, |fastest, (&step, &value)| rate(step, value).max(fastest));
    for (step, &value) in step.iter_mut().zip(value) {
        if rate(*step, value) <= standard::<T>().error * fastest {
            *step = T::zero();
        }
    }
}

/// Σ wᵢ|xᵢyᵢ|.
fn size_of_products<T: Real>(weights: Option<&[T]>, x: &[T], y: &[T]) -> f64 {
    let size = |x: T, y: T| (x.as_f64() * y.as_f64()).abs();
    match weights {
        None => kernel::sum([x, y], move |[x, y]| size(x, y)),
        Some(weights) => kernel::sum([weights, x, y], move |[w, x, y]| w.as_f64() * size(x, y)),
    }
}

impl<T: Real> Engine<'_, T> {
    /// Tests each [`Candidate`] as a proof, unless the solve is converging.
    #[cold]
    pub(super) fn look_for_proof(&mut self) -> Result<()> {
        let (iteration, residuals) = (self.report.iterations, &self.report.residuals);
        let now = [residuals.relative_primal, residuals.relative_dual];
        let before = std::mem::replace(&mut self.proof_search.last_residuals, now);
        self.proof_search.next_look_at = iteration + PERIOD.max(iteration / GROWING_PERIOD);
        let [primal_is_stuck, dual_is_stuck] = [0, 1].map(|k| now[k] >= CONVERGING * before[k]);
        if self.structure.memory_bound || self.structure.reduced || self.structure.non_convex {
            return Ok(());
        }
        self.proof_search.make_room(&self.iterate);
        self.hold_steps_while_chasing(dual_is_stuck);
        if !(primal_is_stuck || dual_is_stuck) {
            return Ok(());
        }
        for candidate in [Candidate::FastestPart, Candidate::Step, Candidate::Iterate] {
            let may_be_infeasible = primal_is_stuck && candidate != Candidate::FastestPart;
            if self.set_direction(candidate)
                && self.try_direction(may_be_infeasible, dual_is_stuck)?
            {
                break;
            }
        }
        Ok(())
    }

    /// Sets the search's direction, unless the last iteration was fused.
    fn set_direction(&mut self, candidate: Candidate) -> bool {
        let Some((image, old_u)) = self.work.image_and_old_u() else { return false };
        let direction = &mut self.proof_search.direction;
        direction.assign(&self.iterate);
        if candidate == Candidate::Iterate {
            return true;
        }
        kernel::axpy(T::cast(-1.0), old_u, &mut direction.u);
        clear_settled(&mut direction.u, &self.iterate.u);
        if candidate == Candidate::FastestPart {
            let least = T::cast(FAST_SHARE * kernel::max_abs(&direction.u));
            kernel::map(
                [],
                &mut direction.u,
                move |[], step| if step.abs() < least { T::zero() } else { step },
            );
        } else {
            kernel::map([image, &self.iterate.p], &mut direction.lambda, |[bu, p], _| bu - p);
            self.rows.multiply(&mut direction.lambda);
        }
        true
    }

    /// Holds the steps, once in a solve, if the policy seems to be chasing a ray: see [`CHASING_SHARE`]. Releases
    /// them when the dual residual is no longer large.
    fn hold_steps_while_chasing(&mut self, dual_is_stuck: bool) {
        let iteration = self.report.iterations;
        let relative_dual = self.report.residuals.relative_dual;
        if relative_dual <= LARGE_RESIDUAL {
            self.proof_search.held_until = self.proof_search.held_until.min(iteration);
        }
        let tau_has_fallen =
            self.structure.first_step.is_some_and(|first| self.report.tau < CHASING_SHARE * first);
        let is_chasing = self.requests.adapt_rows
            && self.rows.can_adapt()
            && tau_has_fallen
            && dual_is_stuck
            && relative_dual > LARGE_RESIDUAL;
        if is_chasing && self.proof_search.held_until == 0 {
            self.proof_search.held_until = iteration + HELD_ITERATIONS;
        }
    }

    /// Tests the point at which another method has diverged, and returns whether it gave a proof or a ray.
    pub(super) fn try_interior_point(&mut self, point: &Iterate<T>) -> Result<bool> {
        self.proof_search.make_room(point);
        for negligible in NEGLIGIBLE_IN_INTERIOR {
            self.proof_search.direction.assign(point);
            if let Some(proof) = self.prove_infeasible(negligible) {
                self.end_with_proof(proof, Status::Infeasible);
                return Ok(true);
            }
        }
        self.try_direction(false, true)
    }

    /// Tests the search's direction for the kinds of proof that are asked for, and acts on any.
    /// Returns whether there was one.
    pub(super) fn try_direction(&mut self, infeasible: bool, unbounded: bool) -> Result<bool> {
        if infeasible && let Some(proof) = self.prove_infeasible(NEGLIGIBLE) {
            self.end_with_proof(proof, Status::Infeasible);
            return Ok(true);
        }
        if unbounded
            && self.proof_search.proof.is_none()
            && let Some(proof) = self.prove_unbounded()
        {
            self.proof_search.proof = Some(proof);
            self.seek_feasible_point()?;
            return Ok(true);
        }
        Ok(false)
    }

    /// A feasible u has 0 = (y, Bu) + gᵀu + eᵀu, where g + e = −B*y, and the first two terms are at most
    /// the supports of the domains. If these sum to less than zero, eᵀu must make up the difference.
    fn prove_infeasible(&mut self, negligible: f64) -> Option<Proof<T>> {
        let standard = standard::<T>();
        self.find_multiplier_units();
        let ProofSearch { direction, columns: [slope, error], rows: units, .. } =
            &mut self.proof_search;
        let (y, Iterate { u, p, .. }) = (&mut direction.lambda, &self.iterate);
        let size = |i: usize, y: T| (y / units[i]).as_f64().abs();
        let length_of = |y: &[T], problem: &dyn Problem<Scalar = T>| {
            let mut sum = [y.iter().enumerate().map(|(i, &y)| size(i, y).powi(2)).sum::<f64>()];
            problem.sum_across(&mut sum);
            sum[0].sqrt()
        };
        let length = length_of(y, &self.problem);
        if !length.is_normal() {
            return None;
        }
        // Rows that have no part in the conflict are left with rounding error, and are cleared.
        for (i, y) in y.iter_mut().enumerate() {
            if size(i, *y) <= negligible * standard.error * length {
                *y = T::default();
            }
        }

        let mut support = self.problem.domain_support_f(y)?;
        if length_of(y, &self.problem) < LEAST_KEPT * length {
            return None;
        }
        self.problem.apply_b_adjoint(y, error).ok()?;
        slope.clear();
        slope.extend(error.iter().map(|&entry| -entry));
        match self.problem.domain_support_g(slope) {
            Some(of_g) => support += of_g,
            None => slope.fill(T::default()),
        }
        kernel::axpy(T::cast(1.0), slope, error);

        let mut terms = [size_of_products(self.problem.weights(), y, p)];
        self.problem.sum_across(&mut terms);
        let rounding = standard.significance * (terms[0] + size_of_products(None, slope, u));
        let is_negative = support < -rounding;
        let is_proof = is_negative && standard.reach * size_of_products(None, error, u) < -support;
        if !(is_proof && self.error_is_negligible_in_each_column(standard.error * length)) {
            return None;
        }
        // An iterate that has shrunk to the rounding error of its earlier size is held only by rounding error in the data.
        let [size, _] = self.report.residuals.sizes(1.0);
        let is_dust = 0.0 < size && size <= resolution::<T>() * self.scales.largest_block();
        if is_dust || -support <= self.rounding_in_rows_of_zeros() {
            return None;
        }
        let mut multipliers = self.proof_search.direction.lambda.clone();
        let mut largest = [kernel::max_abs(&multipliers)];
        self.problem.sum_across(&mut largest);
        multipliers.iter_mut().for_each(|y| *y /= T::cast(largest[0]));
        Some(Proof::Infeasible { multipliers, support: support / largest[0] })
    }

    /// The support that rounding can give to rows of zeros. Such a row has no terms to measure an error against,
    /// so it takes the size of the largest, and at least 1.
    fn rounding_in_rows_of_zeros(&self) -> f64 {
        let (y, weights) = (&self.proof_search.direction.lambda, self.problem.weights());
        let ones = vec![T::one(); self.iterate.u.len()];
        let lengths = sizes_of_terms(|x, out| self.problem.apply_b(x, out), &ones, y.len());
        let is_zero: Vec<T> =
            lengths.iter().map(|length| T::cast(f64::from(length.is_zero()))).collect();
        let mut sums = [size_of_products(weights, y, &is_zero), kernel::max_abs(&self.iterate.p)];
        self.problem.sum_across(&mut sums);
        let [multipliers, largest] = sums;
        resolution::<T>() * multipliers * largest.max(1.0)
    }

    /// Sets each of the search's `rows` to the multiplier that has length 1 in the norm of the first steps.
    fn find_multiplier_units(&mut self) {
        for (i, unit) in self.proof_search.rows.iter_mut().enumerate() {
            let weight = self.problem.weights().map_or(1.0, |weights| weights[i].as_f64());
            *unit = T::cast((self.rows.first_step(i) / weight).sqrt());
        }
    }

    /// Whether each entry of the error e is at most `share` of the length of its column of B, and what is
    /// left of terms that cancel. The iterate's size says nothing of an unknown that is still zero.
    fn error_is_negligible_in_each_column(&self, share: f64) -> bool {
        let ProofSearch { columns: [_, error], direction, rows: units, .. } = &self.proof_search;
        let sizes = |y: &[T]| {
            sizes_of_terms(|y, out| drop(self.problem.apply_b_adjoint(y, out)), y, error.len())
        };
        let limits = sizes(units).into_iter().zip(sizes(&direction.lambda));
        error.iter().zip(limits).all(|(error, (length, terms))| {
            error.as_f64().abs()
                <= (share * length.as_f64()).min(LARGEST_UNCANCELLED_SHARE * terms.as_f64())
        })
    }

    /// At a solution with multiplier λ, the slope along d is at least −(λ, blocked), where blocked is the
    /// part of Bd that the domain of F does not allow for ever.
    fn prove_unbounded(&mut self) -> Option<Proof<T>> {
        let standard = standard::<T>();
        let ProofSearch { direction: Iterate { u: d, p: blocked, .. }, rows: allowed, .. } =
            &mut self.proof_search;
        normalize(d)?;
        let of_g = self.problem.recession_g(d).filter(|slope| slope.is_finite())?;
        // G may allow none of the direction, and leave only the rounding error of taking it away.
        if kernel::max_abs(d) <= resolution::<T>() {
            return None;
        }
        self.problem.apply_b(d, blocked);
        allowed.clone_from(blocked);
        let of_f = self.problem.recession_f(allowed)?;
        kernel::axpy(T::cast(-1.0), allowed, blocked);

        let (weights, lambda) = (self.problem.weights(), &self.iterate.lambda);
        let mut sums = [&*allowed, blocked].map(|rates| size_of_products(weights, lambda, rates));
        self.problem.sum_across(&mut sums);
        let [terms, resistance] = sums;
        let slope = of_f + of_g;
        let rounding = significant_slope::<T>() * (terms + of_f.abs() + of_g.abs());
        // λ may not have reached the rows that block the way, so it may also be any vector as long as the longest so far.
        let squares =
            blocked.iter().enumerate().map(|(i, rate)| self.rows.step(i) * rate.as_f64().powi(2));
        let mut squared_length = [squares.sum::<f64>()];
        self.problem.sum_across(&mut squared_length);
        let most_resistance = self.scales.largest_multiplier() * squared_length[0].sqrt();
        let holds = slope < -rounding
            && (standard.reach * resistance).max(standard.reach.sqrt() * most_resistance) < -slope;
        if !(holds && self.blocked_part_is_negligible(standard.error)) {
            return None;
        }
        let mut direction = self.proof_search.direction.u.clone();
        let scale = normalize(&mut direction)?;
        Some(Proof::Unbounded { direction, slope: scale * slope })
    }

    /// Whether the blocked part of Bd is at most `share` of the terms of Bd. The multiplier says nothing
    /// of a bound that is not yet met.
    fn blocked_part_is_negligible(&self, share: f64) -> bool {
        let Iterate { u: d, p: blocked, .. } = &self.proof_search.direction;
        let terms = sizes_of_terms(|x, out| self.problem.apply_b(x, out), d, blocked.len());
        let squared_norm = |rates: &[T]| {
            rates
                .iter()
                .enumerate()
                .map(|(i, rate)| self.rows.first_step(i) * rate.as_f64().powi(2))
                .sum()
        };
        let mut sums: [f64; 2] = [squared_norm(blocked), squared_norm(&terms)];
        self.problem.sum_across(&mut sums);
        sums[0] <= share * share * sums[1]
    }

    /// Starts again from the problem's first iterate, with a τ that makes the objective negligible.
    fn seek_feasible_point(&mut self) -> Result<()> {
        self.iterate = super::start::first_iterate(&self.problem)?;
        let usual = self.structure.first_step.filter(|tau| tau.is_normal()).unwrap_or(1.0);
        let largest = self.structure.largest_step.unwrap_or(f64::INFINITY).min(LARGEST_STEP);
        self.step.set_tau((standard::<T>().stiffening * usual.abs()).min(largest));
        self.step.snapshot = crate::policy::Snapshot::None;
        self.rows.reset();
        self.scales.begin_solve();
        self.monitor.restart(self.report.iterations);
        self.adopt_revision()
    }

    /// The stopping test once a ray is known.
    pub(super) fn test_feasibility(&mut self) {
        let criterion = self.violation();
        self.report.criterion = Some(criterion);
        if criterion.value <= self.settings.tolerance
            && let Some(proof) = self.proof_search.proof.clone()
        {
            self.end_with_proof(proof, Status::Unbounded);
        }
    }

    /// Keeps a proof, puts it in the user's units, and shows that to the model.
    fn end_with_proof(&mut self, mut proof: Proof<T>, status: Status) {
        self.proof_search.proof = Some(proof.clone());
        let (unit, vector, value) = match &mut proof {
            Proof::Infeasible { multipliers, support } => {
                (self.problem.to_user_units(&mut Vec::new(), multipliers), multipliers, support)
            }
            Proof::Unbounded { direction, slope } => {
                (self.problem.to_user_units(direction, &mut Vec::new()), direction, slope)
            }
        };
        if let Some(unit) = unit {
            *value *= unit * normalize(vector).unwrap_or(1.0);
        }
        self.problem.note_proof(&proof);
        self.proof_search.for_user = Some(proof);
        self.report.status = status;
    }
}
