//! The part of the test that concerns F: whether λ is a subgradient, the violations, and the excess.

use crate::kernel::{self, larger, relative};
use crate::operator::sizes_of_terms;
use crate::problem::optimality::{Floor, violation};
use crate::problem::tangent::{make_exact, trial_step};
use crate::real::{LARGEST_STEP, is_single, resolution};
use crate::solver::rows::RowSteps;
use crate::{Criterion, Iterate, Problem, Real};

/// The share of the tolerance that an iterative prox may leave as its error in a trial.
const INNER_SHARE: f64 = 0.01;
/// The worst violation costs at least this share of what it would if every row were as far off.
const LEAST_PRICE: f64 = 1e-3;
/// The factor on the floor of a row of a cone. Near its tip, an error in one entry is a far larger one in another.
const CONE_FLOOR: f64 = 300.0;

/// A problem, with the norm in which its prox works.
pub(in crate::solver) struct Rows<'a, 'p, T> {
    pub problem: &'a mut (dyn Problem<Scalar = T> + 'p),
    pub steps: &'a RowSteps<T>,
    pub tolerance: f64,
    /// The largest step at which to check a subgradient.
    pub largest_step: f64,
    /// A factor on that step, whatever it is.
    pub step_share: f64,
    /// The length of each row of B, which brings all rows to common units.
    pub lengths: Vec<f64>,
    /// Whether each row has any entry. One that has none adds a constant to the objective, and its λ says nothing.
    pub is_used: Vec<bool>,
}

pub(in crate::solver) struct RowsAtPoint<T> {
    /// An exact subgradient of F, near the one that was offered.
    pub subgradient: Vec<T>,
    /// Σⱼ |Bᵢⱼxⱼ|, roughly.
    pub sizes: Vec<T>,
    pub violation: Criterion,
    pub objective: Option<f64>,
    /// The distance of the objective from the Lagrangian G(x) + F(p) + (λ, Bx − p).
    pub excess: f64,
    /// The step at which the subgradient was checked.
    pub step: f64,
}

impl<T> RowsAtPoint<T> {
    /// The size of the objective, or 0 if there is none.
    pub fn size(&self) -> f64 {
        self.objective.map_or(0.0, f64::abs)
    }
}

impl<'a, 'p, T: Real> Rows<'a, 'p, T> {
    pub fn new(
        problem: &'a mut (dyn Problem<Scalar = T> + 'p),
        steps: &'a RowSteps<T>,
        tolerance: f64,
        largest_step: f64,
    ) -> Self {
        let dims = problem.dims();
        let mut lengths: Vec<f64> = if steps.has_own_first_steps() {
            (0..dims.p).map(|i| steps.first_step(i).sqrt().recip()).collect()
        } else {
            let ones = vec![T::one(); dims.u];
            crate::real::converted(&sizes_of_terms(|x, out| problem.apply_b(x, out), &ones, dims.p))
        };
        let is_used = lengths.iter().map(|&length| length > 0.0).collect();
        // A row of zeros has no units of its own.
        let longest = Some(kernel::max_abs(&lengths)).filter(|&length| length > 0.0).unwrap_or(1.0);
        lengths.iter_mut().filter(|length| **length == 0.0).for_each(|length| *length = longest);
        Self { problem, steps, tolerance, largest_step, step_share: 1.0, lengths, is_used }
    }

    /// Σ wᵢ·term(i), over the rows of all processes.
    pub fn sum(&self, term: impl Fn(usize) -> f64) -> f64 {
        let weights = self.problem.weights();
        let weighted = |i: usize| weights.map_or(1.0, |weights| weights[i].as_f64()) * term(i);
        let mut sum = [(0..self.lengths.len()).map(weighted).sum()];
        self.problem.sum_across(&mut sum);
        sum[0]
    }

    /// Whether this holds on any process.
    pub fn anywhere(&self, holds: bool) -> bool {
        let mut count = [f64::from(holds)];
        self.problem.sum_across(&mut count);
        count[0] > 0.0
    }

    /// |λ|, with each entry raised to the floor of a multiplier that vanishes.
    pub fn with_floor(&self, lambda: &[T]) -> Vec<T> {
        let rows = || lambda.iter().zip(&self.lengths);
        let floor = Floor::of(&mut rows().map(|(y, length)| y.as_f64().abs() * length).collect());
        let least = floor.typical + self.rounding_share() * floor.largest;
        rows().map(|(y, length)| y.abs() + T::cast(least / length)).collect()
    }

    /// The share of the largest size that lets its rounding error pass. It is that of `f64` for either type, since in
    /// `f32` it would hide real rows.
    fn rounding_share(&self) -> f64 {
        resolution::<f64>() / self.tolerance.max(resolution::<f64>())
    }

    /// Examines the rows at `x`, given the point's p, a `lambda` that should be a subgradient there, and its objective.
    pub fn examine(
        &mut self,
        point: &Iterate<T>,
        x: &[T],
        lambda: &[T],
        objective: Option<f64>,
    ) -> RowsAtPoint<T> {
        let (p, steps) = (&point.p, self.steps);
        let mut image = p.clone();
        self.problem.apply_b(x, &mut image);
        let sizes = sizes_of_terms(|x, out| self.problem.apply_b(x, out), x, p.len());
        let slope = self.sum(|i| lambda[i].as_f64().powi(2) / steps.step(i)).sqrt();
        let length = self.sum(|i| p[i].as_f64().powi(2) * steps.step(i)).sqrt();
        // With no slope to go by, the stiffest row gets the usual step, or it could not move. With no length, the softest
        // does, or its shift would swamp its data.
        let (softest, stiffest) = steps.range();
        let has_no_length = length == 0.0 && objective == Some(0.0);
        let of_row = if slope == 0.0 {
            stiffest
        } else if has_no_length {
            softest
        } else {
            1.0
        };
        let largest = self.largest_step / of_row;
        let step = trial_step::<T>([slope, length], objective.unwrap_or(0.0), largest);
        let step = self.step_share * step;
        self.problem.allow_inner_error(INNER_SHARE * self.tolerance * slope);

        let (nearest, violation) = self.find_violation(&image, p, &sizes);
        let at_nearest = self.problem.value_f(&nearest);

        let touched = self.touch(p, lambda, step);
        // A prox that cannot work at that step leaves the pair as it was offered, which is no evidence for λ = 0.
        let is_founded = !self.anywhere(touched.is_none() && slope == 0.0);
        let (mut contact, subgradient) = touched.unwrap_or_else(|| (p.clone(), lambda.to_vec()));
        // The rounding of a long shift can leave the contact outside a set.
        if self.problem.value_f(&contact) == Some(f64::INFINITY) {
            contact = self.project(&contact, p);
        }

        let price = |to: &[T]| {
            let beyond_rounding = |i: usize| {
                (image[i] - to[i]).as_f64().abs() - resolution::<T>() * sizes[i].as_f64()
            };
            self.sum(|i| subgradient[i].as_f64().abs() * beyond_rounding(i).max(0.0))
        };
        // A violation is never free, though its multiplier may not have grown yet.
        let work = self.sum(|i| (subgradient[i] * sizes[i]).as_f64().abs());
        let least_price = LEAST_PRICE * violation.value * work;
        // A line with this slope through any point of F lies above the tangent. So if rounding has moved the contact
        // astray, p gives the lower one.
        let line_through = |point: &[T]| {
            let rise = self.sum(|i| subgradient[i].as_f64() * (image[i] - point[i]).as_f64());
            self.problem.value_f(point).map(|value| value + rise).filter(|value| value.is_finite())
        };
        let tangent =
            line_through(&contact).map(|low| line_through(p).map_or(low, |other| other.min(low)));
        let of_g = self.problem.value_g(x).filter(|value| value.is_finite());
        // An objective of exactly zero leaves no room for the rounding of the prox's input.
        let rounding = f64::from(objective == Some(0.0)) * resolution::<T>() * slope * slope / step;
        let above = |value: Option<f64>| {
            let gap = Some((value? - tangent?).abs()).filter(|gap| gap.is_finite());
            gap.map(|gap| (gap - rounding).max(0.0))
        };
        let excess = above(at_nearest).map_or_else(|| price(p), |gap| larger(gap, price(&nearest)));
        let excess = if is_founded { excess } else { f64::INFINITY };
        // The objective that is reported may be at p, and must be right too. One that is maximised has the other sign.
        let reported_f = |sign: f64| Some(sign * objective? - of_g?);
        let of_reported =
            above(reported_f(1.0)).zip(above(reported_f(-1.0))).map(|(a, b)| a.min(b));
        let excess = larger(excess, of_reported.unwrap_or(0.0).max(least_price));

        // Rounding can put a prox's own result just outside a set. What is left then gives the scale.
        let objective = objective
            .and_then(|objective| Some(objective).filter(|value| value.is_finite()).or(of_g));
        let (objective, excess) = match self.problem.estimate(point, lambda) {
            Some(own) => (Some(own.objective), own.excess),
            None => (objective, excess),
        };
        let violation = self.own_violation(point).unwrap_or(violation);
        RowsAtPoint { subgradient, sizes, violation, objective, excess, step }
    }

    /// A point and an exact subgradient there, near `p` and `lambda`, unless the prox fails at this step.
    fn touch(&mut self, p: &[T], lambda: &[T], step: f64) -> Option<(Vec<T>, Vec<T>)> {
        let is_zero = !self.anywhere(kernel::max_abs(lambda) > 0.0);
        let (mut contact, mut slope) = (p.to_vec(), lambda.to_vec());
        let prox = |v: &[T], out: &mut [T]| self.problem.prox_f(v, T::cast(step), out).is_ok();
        make_exact(prox, |i| step * self.steps.step(i), is_zero, &mut contact, &mut slope)
            .then_some((contact, slope))
    }

    /// The largest relative violation of a constraint by `x`.
    pub fn violation(&mut self, point: &Iterate<T>, x: &[T]) -> Criterion {
        self.own_violation(point).unwrap_or_else(|| {
            let mut image = point.p.clone();
            self.problem.apply_b(x, &mut image);
            let sizes = sizes_of_terms(|x, out| self.problem.apply_b(x, out), x, image.len());
            self.find_violation(&image, &point.p, &sizes).1
        })
    }

    fn own_violation(&mut self, point: &Iterate<T>) -> Option<Criterion> {
        let value = self.problem.violation(point, self.largest_step)?;
        Some(Criterion { value, ..violation(std::iter::empty()) })
    }

    /// The point of the domain of F that is nearest to `v`: the prox under a huge penalty. If that fails, `p` stands in.
    pub fn project(&mut self, v: &[T], p: &[T]) -> Vec<T> {
        let (least, most) = self.steps.range();
        let limit = if is_single::<T>() { LARGEST_STEP } else { LARGEST_STEP * LARGEST_STEP };
        let huge = (self.largest_step / (least * f64::EPSILON.powi(2))).min(limit / most);
        let mut nearest = p.to_vec();
        let has_worked = self.problem.prox_f(v, T::cast(huge), &mut nearest).is_ok();
        if has_worked && kernel::is_finite(&nearest) { nearest } else { p.to_vec() }
    }

    /// The projection of the `image` Bx, and the largest relative distance from it.
    fn find_violation(&mut self, image: &[T], p: &[T], sizes: &[T]) -> (Vec<T>, Criterion) {
        // At the origin nothing has a size, and the slopes of F would pass for a distance.
        let is_origin = !self.anywhere(kernel::max_abs(sizes) > 0.0);
        let is_inside = is_origin && self.problem.value_f(image).is_some_and(f64::is_finite);
        let nearest = if is_inside { image.to_vec() } else { self.project(image, p) };
        let distance = |i: usize| (image[i] - nearest[i]).as_f64().abs();
        let own = |i: usize| sizes[i].max(nearest[i].abs()).as_f64();
        let rows = 0..p.len();
        let floor = Floor::of(&mut rows.clone().map(|i| own(i) / self.lengths[i]).collect());
        // Most rows may vanish, as the bars of a truss do, so the floor lies midway between the median and the largest.
        let typical = floor.towards_largest();

        // A row that rests on a bound has p there too. Any other shares its distance with the rest of its cell, as
        // the rows of a plane do, so it may take their mean size.
        let is_on_bound = |i: usize| nearest[i] == p[i];
        let mut cells = vec![[0.0; 2]; self.steps.cell_count().max(1)];
        for i in rows.clone().filter(|&i| !is_on_bound(i)) {
            let [weighted, total] = &mut cells[self.steps.cell_of(i)];
            *weighted += distance(i) * own(i);
            *total += distance(i);
        }
        let size = |i: usize| {
            let [weighted, total] = cells[self.steps.cell_of(i)];
            let shared = if is_on_bound(i) { 0.0 } else { relative(weighted, total) };
            let may_vanish = !is_on_bound(i) || p[i].is_zero();
            let is_in_cone = !is_on_bound(i) && self.steps.is_coupled(i);
            let share = if is_in_cone { CONE_FLOOR } else { f64::from(may_vanish) };
            let least = share * typical + self.rounding_share() * floor.largest;
            own(i).max(shared) + least * self.lengths[i]
        };
        let mut worst = violation(rows.map(|i| (distance(i), size(i))));
        self.problem.sum_across(std::slice::from_mut(&mut worst.value));
        (nearest, worst)
    }
}
