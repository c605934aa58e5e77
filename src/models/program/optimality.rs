//! The three measures of optimality, in the user's units.
//!
//! Each is a residual over the size of its terms plus a floor. The floor is 1, as in other solvers,
//! unless the data are smaller than that: small units must not make a problem count as solved.

use super::{Data, Point};
use crate::kernel::{self, larger, relative};
use crate::real::resolution;
use crate::{Criterion, Evidence};

/// A column's floor is at most this many times its own cost.
const COST_FLOOR: f64 = 30.0;

#[derive(Debug)]
pub(in crate::models) struct Optimality {
    primal_floor: f64,
    dual_floor: f64,
    gap_floor: f64,
    cx: Vec<f64>,
    px: Vec<f64>,
    forces: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::models) struct Measures {
    pub primal: f64,
    pub dual: f64,
    /// The estimate of the objective's error.
    pub gap: f64,
    /// The part of it that is due to the dual residual, and the rest.
    gap_parts: [f64; 2],
}

impl Measures {
    /// The primal and the dual error, each with its part of the gap.
    pub fn by_cause(&self) -> (f64, f64) {
        (self.primal.max(self.gap_parts[1]), self.dual.max(self.gap_parts[0]))
    }
    pub fn worst(&self) -> Criterion {
        Criterion::new("relative primal residual", self.primal)
            .worse(Criterion::new("relative dual residual", self.dual))
            .worse(Criterion::new("estimated relative error of the objective", self.gap))
            .resting_on(Evidence::Estimate)
    }
}

/// Σ |aᵢxᵢ| over one column a of `matrix`.
fn term_sizes(matrix: &nalgebra_sparse::CscMatrix<f64>, column: usize, x: &[f64]) -> f64 {
    let (offsets, indices, values) = matrix.csc_data();
    (offsets[column]..offsets[column + 1]).map(|k| (values[k] * x[indices[k]]).abs()).sum()
}

impl Optimality {
    pub fn new(data: &Data) -> Self {
        Self {
            primal_floor: 1.0,
            dual_floor: 1.0,
            gap_floor: 1.0,
            cx: vec![0.0; data.len()],
            px: vec![0.0; data.n],
            forces: vec![0.0; data.n],
        }
    }

    /// Sets the floors from typical sizes of Cx, of x and of the gradient.
    pub fn rescale(&mut self, data: &Data) {
        let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
        let finite = |bound: f64| if bound.is_finite() { bound.abs() } else { 0.0 };
        let bound = |i: usize| finite(data.lower[i]).max(finite(data.upper[i]));
        let rows = (0..data.len()).map(|i| bound(i) / data.row_scales[i]).fold(0.0, f64::max);
        // In equilibrated units, P and C have entries near 1.
        let (slope, curvature) = (kernel::max_abs(&data.q), kernel::max_abs(data.p.values()));
        let reach = (0..data.len()).map(bound).fold(0.0, f64::max);
        let length =
            or_one(if reach > 0.0 || curvature == 0.0 { reach } else { slope / curvature });
        let (least_unit, gradient) = (
            data.units.iter().copied().fold(f64::INFINITY, f64::min),
            slope.max(curvature * length) / data.cost,
        );
        self.primal_floor =
            or_one(if rows > 0.0 { rows } else { length * kernel::max_abs(&data.units) }).min(1.0);
        self.dual_floor = or_one(gradient / least_unit).min(1.0);
        self.gap_floor = or_one(gradient * length).min(1.0);
    }

    /// Measures the objective's error against a floor that is this share of the usual one.
    pub fn lower_gap_floor(&mut self, share: f64) {
        self.gap_floor *= share;
    }

    /// `point.y` must be admissible.
    pub fn measure(&mut self, data: &Data, point: &Point) -> Measures {
        self.measure_within(data, [&data.lower, &data.upper], 0.0, point)
    }

    /// The same with other bounds. A row of a cone has both at its entry of a point of that cone, and
    /// `slackness` is what those points add to the duality gap.
    pub fn measure_within(
        &mut self,
        data: &Data,
        bounds: [&[f64]; 2],
        slackness: f64,
        point: &Point,
    ) -> Measures {
        let (Point { x, y }, [lower, upper]) = (point, bounds);
        data.constraints(x, &mut self.cx);
        data.curvature(x, &mut self.px);
        data.forces(y, &mut self.forces);

        // A row is held to the smaller of ‖Cx‖∞ and its own terms, so that large rows do not hide it.
        let largest = self
            .cx
            .iter()
            .zip(&data.row_scales)
            .fold(0.0, |largest, (cx, scale)| larger(largest, cx.abs() / scale));
        let mut primal = 0.0 * largest;
        for (i, &cx) in self.cx.iter().enumerate() {
            let (violation, scale) =
                ((cx - kernel::clip(cx, lower[i], upper[i])).abs(), data.row_scales[i]);
            if violation > primal * scale * self.primal_floor {
                let own = if i < data.m { term_sizes(&data.rows, i, x) } else { cx.abs() };
                primal = larger(
                    primal,
                    violation / (scale * self.primal_floor + own.min(scale * largest)),
                );
            }
        }

        // Likewise a column, so that one large cost does not hide the others.
        let parts = |j: usize| [self.px[j], data.q[j], self.forces[j]];
        let size = (0..data.n)
            .fold(0.0, |size, j| larger(size, kernel::max_abs(&parts(j)) / data.units[j]));
        let mut dual = 0.0 * size;
        for (j, unit) in data.units.iter().enumerate() {
            let (residual, floor) =
                (parts(j).iter().sum::<f64>().abs(), data.cost * unit * self.dual_floor);
            // A cost in small units is no less real.
            let floor =
                if data.q[j] == 0.0 { floor } else { floor.min(COST_FLOOR * data.q[j].abs()) };
            if residual > dual * floor {
                let own = data.q[j].abs()
                    + y.get(data.m + j).map_or(0.0, |y| y.abs())
                    + term_sizes(&data.p, j, x)
                    + term_sizes(&data.a, j, y);
                dual = larger(dual, residual / (floor + own.min(unit * size)));
            }
        }

        let gap_parts = self.objective_error(data, bounds, slackness, point);
        Measures { primal, dual, gap: gap_parts[0] + gap_parts[1], gap_parts }
    }

    /// The duality gap is xᵀr + Σ yᵢ(boundᵢ − (Cx)ᵢ), where r is the dual residual. Terms of opposite signs
    /// can cancel in it far from the optimum, so this gives the sums of their sizes.
    fn objective_error(
        &self,
        data: &Data,
        [lower, upper]: [&[f64]; 2],
        slackness: f64,
        point: &Point,
    ) -> [f64; 2] {
        let Point { x, y } = point;
        let [from_dual, objective, terms] =
            kernel::pass([x, &self.px, &data.q, &self.forces], [], |[x, px, q, force], []| {
                (
                    [],
                    [
                        (x * (px + q + force)).abs(),
                        x * (px / 2.0 + q),
                        (x * px).abs() + (x * q).abs(),
                    ],
                )
            });
        let [from_primal, prices] =
            kernel::pass([y, &self.cx, lower, upper], [], |[y, cx, lower, upper], []| {
                let bound = if y > 0.0 {
                    upper
                } else if y < 0.0 {
                    lower
                } else {
                    cx
                };
                ([], [(y * (bound - cx)).abs(), (y * bound).abs()])
            });
        let rounding = resolution::<f64>() * (terms + prices);
        let size =
            data.cost * self.gap_floor + (objective + data.cost * data.constant).abs().min(terms);
        [from_dual, from_primal + slackness]
            .map(|part| relative(larger(part - rounding, 0.0), size))
    }
}
