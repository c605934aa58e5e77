//! The three measures of optimality, as functions of the program and a point.
//!
//! Each is a residual over the size of its own terms plus a floor, which serves where the terms all vanish. The
//! floor is the size that such terms have elsewhere at this point, in equilibrated units, and at most 1 in
//! the user's. So neither small units nor a bound that is not met make a point count as solved.

use super::{Data, Point};
use crate::kernel::{self, larger, relative};
use crate::problem::optimality::{
    ROUNDING_ALLOWANCE, RUNAWAY, objective_error, stationarity, typical_rounding, violation,
};
use crate::real::{FEW_ROUNDINGS, resolution};
use crate::{Criterion, Real};

/// A column's floor is at most this many times its own cost.
const COST_FLOOR: f64 = 30.0;
/// A row's floor is at most this many times its own bound. That may be what is left of a difference, so
/// it lowers the floor to no less than this share.
const BOUND_FLOOR: f64 = 1e3;
const LEAST_FLOOR: f64 = 1e-4;
/// The objective's floor is this share of the others'. Optimal values of a few hundredths, such as risks and
/// returns, are common, and should have their digits too.
const OBJECTIVE_FLOOR: f64 = 0.03;
/// No x is measured against less than this, since the objective holds its square.
const LEAST_LENGTH: f64 = 1e-100;

#[derive(Debug)]
pub(in crate::models) struct Optimality {
    /// The largest entries of P and q.
    curvature: f64,
    slope: f64,
    /// The most that a row with a bound is measured against. With no objective there is no gap to expose a huge x
    /// that makes the bounds look small, so it is then a multiple of the largest that the origin misses.
    largest_size: f64,
    /// The least size of x at which the scalar type has all its digits.
    least_length: f64,
    /// The default tolerance, and the share of a sum's terms whose error at that tolerance is the sum's rounding
    /// error. Each size includes that share of all its terms, however much they cancel.
    usual_tolerance: f64,
    rounding_share: f64,
    cx: Vec<f64>,
    px: Vec<f64>,
    forces: Vec<f64>,
    /// The point of the set that Cx is compared with.
    nearest: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::models) struct Measures {
    pub primal: Criterion,
    pub dual: Criterion,
    /// The parts of the objective's error that are due to the dual residual, and to the rows.
    gap_from_dual: f64,
    gap_from_primal: f64,
    /// The sizes that the point was measured against.
    pub sizes: Sizes,
}

/// Sizes at a point, in equilibrated units.
#[derive(Clone, Copy, Debug)]
pub(in crate::models) struct Sizes {
    /// Of x, or of the bounds that hold it.
    pub length: f64,
    /// Of the terms of the objective's gradient.
    pub gradient: f64,
    /// Of the objective, with its floor.
    pub objective: f64,
}

impl Measures {
    /// The primal and the dual error, each with its part of the gap.
    pub fn by_cause(&self) -> (f64, f64) {
        let [of_primal, of_dual] = [self.gap_from_primal, self.gap_from_dual]
            .map(|gap| relative(gap, self.sizes.objective));
        (self.primal.value.max(of_primal), self.dual.value.max(of_dual))
    }

    /// The largest of the three measures. The objective's error is put down to the row or the column that is
    /// furthest off.
    pub fn worst(&self) -> Criterion {
        let gap = self.gap_from_dual + self.gap_from_primal;
        let residual = self.primal.worse(self.dual);
        let worst = residual.worse(objective_error(gap, self.sizes.objective));
        Criterion { place: residual.place, ..worst }
    }
}

/// Σ |aᵢxᵢ| over one column a of `matrix`.
fn term_sizes(matrix: &nalgebra_sparse::CscMatrix<f64>, column: usize, x: &[f64]) -> f64 {
    let (offsets, indices, values) = matrix.csc_data();
    (offsets[column]..offsets[column + 1]).map(|k| (values[k] * x[indices[k]]).abs()).sum()
}

/// |x|ᵀ|P||x| + |y|ᵀ|A||x|, to which the rounding error of the duality gap is proportional.
fn gap_terms(data: &Data, Point { x, y, .. }: &Point) -> f64 {
    let column = |j: usize| x[j].abs() * (term_sizes(&data.p, j, x) + term_sizes(&data.a, j, y));
    (0..data.n).map(column).sum()
}

/// Adds up the terms of a residual only if it could be the worst so far.
#[derive(Default)]
struct LazySizes {
    worst: f64,
}

impl LazySizes {
    #[inline]
    fn residual_and_size(
        &mut self,
        residual: f64,
        floor: f64,
        terms: impl Fn() -> f64,
    ) -> (f64, f64) {
        if residual <= self.worst * floor {
            return (0.0, floor);
        }
        let size = floor + terms();
        self.worst = self.worst.max(residual / size);
        (residual, size)
    }
}

impl Optimality {
    pub fn new<T: Real>(data: &Data) -> Self {
        let underflow = T::min_positive_value() / (T::epsilon() * T::epsilon());
        let mut optimality = Self {
            curvature: 0.0,
            slope: 0.0,
            largest_size: f64::INFINITY,
            least_length: underflow.as_f64().max(LEAST_LENGTH),
            usual_tolerance: T::DEFAULT_TOLERANCE,
            rounding_share: resolution::<T>() / T::DEFAULT_TOLERANCE,
            cx: vec![0.0; data.len()],
            px: vec![0.0; data.n],
            forces: vec![0.0; data.n],
            nearest: vec![0.0; data.len()],
        };
        optimality.data_changed(data);
        optimality
    }

    pub fn data_changed(&mut self, data: &Data) {
        self.curvature = kernel::max_abs(data.p.values());
        self.slope = kernel::max_abs(&data.q);
        let missed = (0..data.len()).map(|i| data.least_size(i)).fold(0.0, f64::max);
        let is_capped = self.curvature == 0.0 && self.slope == 0.0 && missed > 0.0;
        self.largest_size = if is_capped { BOUND_FLOOR * missed } else { f64::INFINITY };
    }

    /// The measures, which are true if y is admissible and the curved rows of the member are in their cones.
    pub fn measure(&mut self, data: &Data, point: &Point) -> Measures {
        let Point { x, y, member } = point;
        data.constraints(x, &mut self.cx);
        data.curvature(x, &mut self.px);
        data.forces(y, &mut self.forces);
        kernel::map(
            [&self.cx, &data.lower, &data.upper],
            &mut self.nearest,
            |[cx, lower, upper], _| kernel::clip(cx, lower, upper),
        );
        for rows in &data.cones {
            self.nearest[rows.clone()].copy_from_slice(&member[rows.clone()]);
        }

        let [from_dual, objective, terms, curved_terms] = self.column_sums(data, x);
        let [from_primal, support_terms, bound_terms] = self.row_sums(data, y);
        let mut length = kernel::max_abs(x).max(self.least_length);
        let gradient = self.slope.max(self.curvature * length);
        if data.has_cones() && gradient > 0.0 {
            // A cone can hold x at zero though its apex is far away.
            length = length.max(support_terms / (gradient * data.len() as f64));
        }
        let floor = OBJECTIVE_FLOOR * data.cost.min(gradient * length);
        let mut objective = floor + (objective + data.cost * data.constant).abs().min(terms);
        if from_dual + from_primal <= ROUNDING_ALLOWANCE * self.usual_tolerance * objective {
            objective +=
                (self.rounding_share * gap_terms(data, point)).min(ROUNDING_ALLOWANCE * objective);
        }
        // The terms of the dual objective do not grow as x runs away along a flat direction.
        let dual_terms = curved_terms + bound_terms + (data.cost * data.constant).abs();
        let rounding = resolution::<f64>() * (terms + support_terms).min(RUNAWAY * dual_terms);
        let from_dual = from_dual + ROUNDING_ALLOWANCE * typical_rounding::<f64>(terms);
        let [gap_from_dual, gap_from_primal] =
            [from_dual, from_primal].map(|part| larger(part - rounding, 0.0));
        Measures {
            primal: self.primal_error(data, x, length),
            dual: self.dual_error(data, point, gradient),
            gap_from_dual,
            gap_from_primal,
            sizes: Sizes { length, gradient, objective },
        }
    }

    /// The largest over the rows of |Cx − nearest|ᵢ / (floor + min(Σⱼ|Cᵢⱼxⱼ|, ‖Cx‖∞)).
    ///
    /// A row is held to its own terms where they are smaller, so that large rows do not hide it. Its bound
    /// counts as a term.
    fn primal_error(&self, data: &Data, x: &[f64], length: f64) -> Criterion {
        let rows = self.cx.iter().zip(&data.row_scales);
        let largest = rows.fold(0.0, |largest, (cx, scale)| larger(largest, cx.abs() / scale));
        let mut sizer = LazySizes::default();
        violation(self.cx.iter().zip(&self.nearest).enumerate().map(|(i, (&cx, &nearest))| {
            let bound = if data.is_curved[i] { data.lower[i] } else { nearest };
            let scale = data.row_scales[i];
            let (mut rounding, mut floor) = (0.0, scale.min(length));
            if data.is_constant[i] && !data.is_curved[i] {
                (rounding, floor) = (resolution::<f64>() * length, 0.0);
            } else if bound != 0.0 {
                // A bound in small units is no less real.
                floor = kernel::clip(BOUND_FLOOR * bound.abs(), LEAST_FLOOR * floor, floor);
            } else if !data.is_curved[i] {
                rounding = FEW_ROUNDINGS * length;
            }
            let most = if bound == 0.0 { f64::INFINITY } else { self.largest_size };
            sizer.residual_and_size((cx - nearest).abs() - rounding, floor.min(most), || {
                let terms = if i < data.m { term_sizes(&data.rows, i, x) } else { cx.abs() };
                let size = terms.min(scale * largest).max(bound.abs());
                most.min(size + self.rounding_share * terms)
            })
        }))
    }

    /// The largest over the columns of |Px + q + Cᵀy|ⱼ / (floor + size), where the size is the
    /// smaller of the column's own terms and max(‖Px‖∞, ‖q‖∞, ‖Cᵀy‖∞).
    ///
    /// Holding a column to its own terms keeps one large cost from hiding the others.
    fn dual_error(&self, data: &Data, Point { x, y, .. }: &Point, gradient: f64) -> Criterion {
        let parts = |j: usize| [self.px[j], data.q[j], self.forces[j]];
        let largest_part = |j: usize| kernel::max_abs(&parts(j)) / data.units[j];
        let largest = (0..data.n).map(largest_part).fold(0.0, larger);
        let mut sizer = LazySizes::default();
        stationarity(data.units.iter().enumerate().map(|(j, unit)| {
            let (mut rounding, mut floor) = (0.0, (data.cost * unit).min(gradient));
            if data.q[j] == 0.0 {
                rounding = FEW_ROUNDINGS * gradient;
            } else {
                // A cost in small units is no less real.
                floor = floor.min(COST_FLOOR * data.q[j].abs());
            }
            sizer.residual_and_size(parts(j).iter().sum::<f64>().abs() - rounding, floor, || {
                let of_bound = y.get(data.m + j).map_or(0.0, |y| y.abs());
                let of_matrices = term_sizes(&data.p, j, x) + term_sizes(&data.a, j, y);
                let terms = data.q[j].abs() + of_bound + of_matrices;
                terms.min(unit * largest) + self.rounding_share * terms
            })
        }))
    }

    /// The duality gap is xᵀr + Σ yᵢ(boundᵢ − (Cx)ᵢ), where r is the dual residual. Terms of opposite signs
    /// can cancel in it far from the optimum, so the test adds up their sizes. This gives Σ|xⱼrⱼ|, the
    /// objective, the sum of the sizes of its terms, and the part of that which P gives.
    fn column_sums(&self, data: &Data, x: &[f64]) -> [f64; 4] {
        kernel::pass([x, &self.px, &data.q, &self.forces], [], |[x, px, q, force], []| {
            let residual = px + q + force;
            let curved = (x * px).abs();
            ([], [(x * residual).abs(), x * (px / 2.0 + q), curved + (x * q).abs(), curved])
        })
    }

    /// The rows' part of that gap, the size of its terms, and Σ|yᵢ·boundᵢ|. In a cone, the member stands for the bounds in
    /// the first two, and the part yᵀ(member − apex) that this leaves out is added.
    fn row_sums(&self, data: &Data, y: &[f64]) -> [f64; 3] {
        let [mut gap, mut terms, mut of_bounds, mut slackness] = [0.0; 4];
        for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let bound = data.bound(i, y);
            let target = if data.is_curved[i] { self.nearest[i] } else { bound };
            gap += (y * (target - self.cx[i])).abs();
            slackness += y * (target - bound);
            terms += (y * bound).abs().max((y * target).abs());
            of_bounds += (y * bound).abs();
        }
        [gap + f64::abs(slackness), terms, of_bounds]
    }
}
