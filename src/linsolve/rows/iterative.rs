//! Conjugate gradients on MᵀWM, for rows whose factor would cost more than it saves.
//!
//! The preconditioner is the diagonal, after an exact elimination of the few columns that most rows share. For an
//! intercept, that centres all the other columns without filling them.

use super::{Diagonal, Part};
use crate::kernel;
use crate::linsolve::{Bowl, Descent};

/// Each column that is eliminated costs two passes over x in every step.
const MOST_SHARED_COLUMNS: usize = 4;
/// A shared column has at least half of a part's rows, and this many times the entries of its average column.
const LONGER_THAN_AVERAGE: usize = 10;
/// The share of the diagonal that is added as a proximal term. It keeps the steps finite where MᵀWM is singular.
const PROXIMITY: f64 = 1e-12;
/// A smaller share of a diagonal entry, left by the elimination, may be rounding error.
const LEAST_SHARE_LEFT: f64 = 1e-8;

#[derive(Debug)]
pub(super) struct Iterative {
    pub descent: Descent,
    /// The diagonal that the parts with one entry a row give, with the proximal term.
    own: Vec<f64>,
    /// The preconditioner is LDLᵀ. These are D⁻¹, and each shared column with its entries of L − I.
    inverse_pivots: Vec<f64>,
    shared: Vec<(usize, Vec<f64>)>,
    /// M times the direction.
    moved: Vec<f64>,
}

/// The rows, and the vectors that a solve moves.
pub(super) struct Point<'a> {
    pub parts: &'a [Part],
    pub weights: &'a [f64],
    pub x: &'a mut [f64],
    /// Mx.
    pub image: &'a mut [f64],
    /// Room for a vector like x.
    pub scratch: &'a mut [f64],
}

/// The parts that have a row of several entries.
fn coupling(parts: &[Part]) -> impl Iterator<Item = &Part> {
    parts.iter().filter(|part| !part.block.is_diagonal())
}

fn shared_columns(len: usize, parts: &[Part]) -> Vec<usize> {
    let mut shared = Vec::new();
    for Part { block, rows } in coupling(parts) {
        let mut counts = vec![0; len];
        block.for_each_entry(|_, j, _| counts[j] += 1);
        let least = (rows.len() / 2).max(LONGER_THAN_AVERAGE * block.size().div_ceil(len));
        shared.extend((0..len).filter(|&j| counts[j] >= least));
    }
    shared.sort_unstable();
    shared.dedup();
    shared.truncate(MOST_SHARED_COLUMNS);
    shared
}

impl Iterative {
    pub fn new(len: usize, parts: &[Part]) -> Self {
        Self {
            descent: Descent::new(len),
            own: vec![0.0; len],
            inverse_pivots: vec![0.0; len],
            shared: shared_columns(len, parts).into_iter().map(|j| (j, vec![0.0; len])).collect(),
            moved: vec![0.0; parts.last().map_or(0, |part| part.rows.end)],
        }
    }

    /// Sets the preconditioner and `diagonal` for these weights. `scratch` is like x.
    pub fn prepare(
        &mut self,
        parts: &[Part],
        weights: &[f64],
        diagonal: &mut Diagonal,
        scratch: &mut [f64],
    ) {
        diagonal.sum_in_two(parts, weights, &mut self.own);
        diagonal.shift_empty_columns();
        kernel::map([&diagonal.entries], &mut self.own, |[entry], own| own + PROXIMITY * entry);
        self.own.iter_mut().zip(&diagonal.shifts).for_each(|(own, shift)| *own += shift);

        let pivots = &mut self.inverse_pivots;
        pivots.copy_from_slice(&diagonal.entries);
        for k in 0..self.shared.len() {
            let (earlier, [(j, column), ..]) = self.shared.split_at_mut(k) else { continue };
            // Column j of MᵀWM, less what the earlier ones explain.
            column.fill(0.0);
            for Part { block, rows } in coupling(parts) {
                let forces = &mut self.moved[rows.clone()];
                block.column(*j, forces);
                kernel::map([&weights[rows.clone()]], forces, |[weight], entry| weight * entry);
                block.add_transposed_product(forces, scratch, column);
            }
            for (other, multipliers) in &*earlier {
                kernel::axpy(-multipliers[*j] * pivots[*other], multipliers, column);
            }
            earlier.iter().for_each(|(other, _)| column[*other] = 0.0);
            column[*j] = 0.0;
            let inverse = pivots[*j].recip();
            kernel::pass([&diagonal.entries], [column, pivots], move |[whole], [entry, pivot]| {
                let left = (pivot - entry * entry * inverse).max(LEAST_SHARE_LEFT * whole);
                ([entry * inverse, left], [])
            });
        }
        kernel::map([], pivots, |[], pivot| pivot.recip());
    }

    /// Moves the point against the gradient whose negative is `residual`. Returns the error left in W^½Mx.
    pub fn solve(&mut self, mut point: Point, residual: &mut [f64]) -> f64 {
        let Self { descent, own, inverse_pivots, shared, moved } = self;
        let mut bowl = Rows { point: &mut point, own, inverse_pivots, shared, moved };
        let error = descent.solve(&mut bowl, residual);
        for Part { block, rows } in point.parts.iter().filter(|part| part.block.is_diagonal()) {
            block.product(point.x, &mut point.image[rows.clone()]);
        }
        error
    }
}

struct Rows<'a, 'b> {
    point: &'a mut Point<'b>,
    own: &'a [f64],
    inverse_pivots: &'a [f64],
    shared: &'a [(usize, Vec<f64>)],
    moved: &'a mut [f64],
}

impl Bowl for Rows<'_, '_> {
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        if self.shared.is_empty() {
            return kernel::map([residual, self.inverse_pivots], out, |[r, inverse], _| {
                r * inverse
            });
        }
        kernel::copy(residual, out);
        for (j, multipliers) in self.shared {
            kernel::axpy(-out[*j], multipliers, out);
        }
        kernel::map([self.inverse_pivots], out, |[inverse], out| inverse * out);
        for (j, multipliers) in self.shared.iter().rev() {
            out[*j] -= kernel::dot(multipliers, out);
        }
    }

    fn curvature(&mut self, direction: &[f64]) -> f64 {
        let energy = |weights: &[f64], x: &[f64]| kernel::sum([weights, x], |[w, x]| w * x * x);
        let mut total = energy(self.own, direction);
        for Part { block, rows } in coupling(self.point.parts) {
            block.product(direction, &mut self.moved[rows.clone()]);
            total += energy(&self.point.weights[rows.clone()], &self.moved[rows.clone()]);
        }
        total
    }

    /// It leaves −length·WMd in `moved`, for the residual.
    fn advance(&mut self, length: f64, direction: &[f64]) {
        let Point { parts, weights, x, image, .. } = self.point;
        kernel::axpy(length, direction, x);
        for Part { rows, .. } in coupling(parts) {
            let outputs = [&mut image[rows.clone()], &mut self.moved[rows.clone()]];
            kernel::pass([&weights[rows.clone()]], outputs, move |[weight], [image, moved]| {
                ([image + length * moved, -length * weight * moved], [])
            });
        }
    }

    fn lower_residual(&mut self, length: f64, direction: &[f64], residual: &mut [f64]) {
        kernel::map([self.own, direction], residual, move |[own, d], r| r - length * own * d);
        for Part { block, rows } in coupling(self.point.parts) {
            block.add_transposed_product(&self.moved[rows.clone()], self.point.scratch, residual);
        }
    }
}
