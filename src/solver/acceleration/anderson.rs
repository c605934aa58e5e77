//! Safeguarded Anderson acceleration, of type II.
//!
//! One plain step maps z to T(z), with residual g = T(z) − z. From the differences ΔG and ΔT of the
//! last few steps, the next point is T(z) − ΔT·γ, where γ minimises ‖g − ΔG·γ‖.
//!
//! Two safeguards keep the convergence of ADMM. A point whose residual has grown much is dropped for the
//! plain step that it replaced. And the n-th jump ‖ΔT·γ‖ may be at most `BUDGET`·‖g₀‖/n^1.1, so the
//! jumps are summable errors in an averaged iteration.

use crate::real::is_single;
use crate::solver::passes::{Point, inner};
use crate::{Archive, Real, kernel};

/// Its name in a checkpoint.
pub(super) const LABEL: &str = "anderson";
/// The longest memory. It fixes the size of the arrays that hold one number for each slot.
pub(super) const MAX_MEMORY: usize = 32;
/// The share of each diagonal entry of ΔGᵀΔG that is added to it.
const REGULARIZATION: f64 = 1e-10;
/// A jump is undone if the residual after it is more than this many times the least so far. Some growth
/// is usual where a jump crosses a kink.
const GROWTH: f64 = 2.0;
/// The first jump may be this many times the largest residual, which seldom binds.
const BUDGET: f64 = 1e6;
/// Any power above 1 makes the jumps summable.
const BUDGET_DECAY: f64 = 1.1;

/// The weight of the jump's own length. It keeps jumps finite where g does not change, as on the way to a
/// far-off kink, and short enough not to magnify the rounding errors of the type.
fn jump_penalty<T: Real>() -> f64 {
    if is_single::<T>() { 1e-7 } else { 1e-11 }
}

#[derive(Debug, Default)]
pub(super) struct Anderson<T> {
    memory: usize,
    /// The steps seen since the last clearing. Differences fill the slots in rotation.
    seen: usize,
    residual: Vec<T>,
    image: Vec<T>,
    residual_changes: Vec<T>,
    image_changes: Vec<T>,
    /// ΔGᵀΔG, with `memory` entries a row.
    gram: Vec<f64>,
    factor: Vec<f64>,
    /// ΔGᵀg.
    projections: [f64; MAX_MEMORY],
    image_change_norms: [f64; MAX_MEMORY],
    /// The least ‖g‖ since the last clearing.
    least_residual: f64,
    largest_residual: f64,
    jumps: usize,
    /// Whether the current point came from a jump.
    has_just_jumped: bool,
    weighted: Vec<T>,
}

impl<T: Real> Anderson<T> {
    pub fn begin(&mut self, memory: usize) {
        self.memory = memory;
        self.gram.resize(memory * memory, 0.0);
        self.factor.resize(memory * memory, 0.0);
        self.jumps = 0;
        self.largest_residual = 0.0;
    }

    pub fn clear(&mut self) {
        self.seen = 0;
        self.has_just_jumped = false;
    }

    /// Records the plain step from z = `point` to T(z) = `image`, and replaces `image` by the next point.
    pub fn extrapolate(
        &mut self,
        point: Point<T>,
        image: &mut [T],
        weights: Option<&[T]>,
        may_jump: bool,
        sum_across: &dyn Fn(&mut [f64]),
    ) {
        let len = image.len();
        if self.seen == 0 {
            self.resize(len);
        }
        let used = self.seen.min(self.memory);
        let slot = self.seen.saturating_sub(1) % self.memory;
        let mut sums = [0.0; MAX_MEMORY + 3];
        self.store(point, image, slot, weights, &mut sums[..used + 3]);
        sum_across(&mut sums[..used + 3]);
        let residual_norm = sums[0].sqrt();
        let products = &sums[3..used + 3];

        let has_just_jumped = std::mem::take(&mut self.has_just_jumped);
        if has_just_jumped && residual_norm > GROWTH * self.least_residual {
            // Taking off the newest column of ΔT gives back the plain step that the jump replaced.
            kernel::axpy(-T::one(), &self.image_changes[slot * len..][..len], image);
            return self.clear();
        }
        self.least_residual =
            if self.seen == 0 { residual_norm } else { self.least_residual.min(residual_norm) };
        self.largest_residual = self.largest_residual.max(residual_norm);
        self.seen += 1;
        if used == 0 {
            return;
        }
        for (k, &product) in products.iter().enumerate() {
            self.gram[slot * self.memory + k] = product;
            self.gram[k * self.memory + slot] = product;
            // g has just grown by the newest column of ΔG.
            self.projections[k] += product;
        }
        self.projections[slot] = sums[1];
        self.image_change_norms[slot] = sums[2].sqrt();
        if !may_jump {
            return;
        }
        match self.coefficients(used) {
            Some(gamma) => self.jump(&gamma[..used], image),
            None => self.clear(),
        }
    }

    fn resize(&mut self, len: usize) {
        for buffer in [&mut self.residual, &mut self.image] {
            buffer.clear();
            buffer.resize(len, T::zero());
        }
        self.residual_changes.resize(self.memory * len, T::zero());
        self.image_changes.resize(self.memory * len, T::zero());
    }

    /// Stores g, T(z) and their changes. `sums` gets ‖g‖², (g, Δg), ‖ΔT‖², then Δg against each slot.
    fn store(
        &mut self,
        point: Point<T>,
        image: &[T],
        slot: usize,
        weights: Option<&[T]>,
        sums: &mut [f64],
    ) {
        let (len, scale) = (image.len(), T::cast(point.lambda_scale));
        let newest = slot * len..(slot + 1) * len;
        let outputs = [
            &mut self.residual[..],
            &mut self.image,
            &mut self.residual_changes[newest.clone()],
            &mut self.image_changes[newest.clone()],
        ];
        let entry = {
            #[inline(always)]
            move |[w, lambda, image]: [T; 3], [old_g, old_image, _, _]: [T; 4], weight: f64| {
                let g = image - (w + scale * lambda);
                let (dg, dt) = (g - old_g, image - old_image);
                let product = |x: T, y: T| weight * x.as_f64() * y.as_f64();
                ([g, image, dg, dt], [product(g, g), product(g, dg), product(dt, dt)])
            }
        };
        sums[..3].copy_from_slice(&match weights {
            None => kernel::pass(
                [point.w, point.lambda, image],
                outputs,
                #[inline(always)]
                move |read, old| entry(read, old, 1.0),
            ),
            Some(weights) => kernel::pass(
                [point.w, point.lambda, image, weights],
                outputs,
                #[inline(always)]
                move |[w, lambda, image, weight], old| {
                    entry([w, lambda, image], old, weight.as_f64())
                },
            ),
        });

        let mut change = &self.residual_changes[newest];
        if let Some(weights) = weights {
            self.weighted.resize(len, T::zero());
            kernel::map([weights, change], &mut self.weighted, |[weight, change], _| {
                weight * change
            });
            change = &self.weighted;
        }
        let column = |k: usize| &self.residual_changes[k * len..][..len];
        let (quads, rest) = sums[3..].as_chunks_mut::<4>();
        for (k, quad) in quads.iter_mut().enumerate() {
            *quad = kernel::dense::dot_four([0, 1, 2, 3].map(|i| column(4 * k + i)), change);
        }
        for (i, product) in rest.iter_mut().enumerate() {
            *product = inner(None, column(4 * quads.len() + i), change);
        }
    }

    /// Factors ΔGᵀΔG plus its regularisation as LLᵀ. The diagonal of L is stored as reciprocals.
    fn factor_gram(&mut self, used: usize) {
        let factor = &mut self.factor;
        let ridge = REGULARIZATION.max(T::epsilon().as_f64());
        for i in 0..used {
            for j in 0..=i {
                let known: f64 = (0..j).map(|k| factor[i * used + k] * factor[j * used + k]).sum();
                let entry = self.gram[i * self.memory + j];
                factor[i * used + j] = if i == j {
                    let penalty = jump_penalty::<T>() * self.image_change_norms[i].powi(2);
                    (entry * (1.0 + ridge) + penalty - known).sqrt().recip()
                } else {
                    (entry - known) * factor[j * used + j]
                };
            }
        }
    }

    /// Solves the regularised normal equations by Cholesky's method, unless they are singular.
    fn coefficients(&mut self, used: usize) -> Option<[f64; MAX_MEMORY]> {
        self.factor_gram(used);
        let factor = |i: usize, j: usize| self.factor[i * used + j];
        let mut gamma = self.projections;
        for i in 0..used {
            let known: f64 = (0..i).map(|k| factor(i, k) * gamma[k]).sum();
            gamma[i] = (gamma[i] - known) * factor(i, i);
        }
        for i in (0..used).rev() {
            let known: f64 = (i + 1..used).map(|k| factor(k, i) * gamma[k]).sum();
            gamma[i] = (gamma[i] - known) * factor(i, i);
        }
        gamma[..used].iter().all(|gamma| gamma.is_finite()).then_some(gamma)
    }

    /// Subtracts ΔT·γ from `image`, unless the bound Σ|γₖ|‖ΔTₖ‖ on its length is over the budget.
    fn jump(&mut self, gamma: &[f64], image: &mut [T]) {
        let bound: f64 = gamma
            .iter()
            .zip(&self.image_change_norms)
            .map(|(gamma, norm)| gamma.abs() * norm)
            .sum();
        let budget = BUDGET * self.largest_residual / ((self.jumps + 1) as f64).powf(BUDGET_DECAY);
        if bound > budget {
            return;
        }
        let len = image.len();
        let column = |k: usize| &self.image_changes[k * len..][..len];
        let (quads, rest) = gamma.as_chunks::<4>();
        for (k, quad) in quads.iter().enumerate() {
            kernel::dense::add_four(
                [0, 1, 2, 3].map(|i| column(4 * k + i)),
                quad.map(|gamma| T::cast(-gamma)),
                image,
            );
        }
        for (i, gamma) in rest.iter().enumerate() {
            kernel::axpy(T::cast(-gamma), column(4 * quads.len() + i), image);
        }
        self.jumps += 1;
        self.has_just_jumped = true;
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.label("acceleration", LABEL);
        let mut memory = self.memory;
        archive.count(&mut memory);
        archive.check((1..=MAX_MEMORY).contains(&memory), "Anderson memory");
        if archive.is_restoring() {
            self.begin(memory);
        }
        for vector in [
            &mut self.residual,
            &mut self.image,
            &mut self.residual_changes,
            &mut self.image_changes,
        ] {
            archive.vector(vector);
        }
        archive.numbers(&mut self.gram);
        archive.numbers(&mut self.projections[..self.memory]);
        archive.numbers(&mut self.image_change_norms[..self.memory]);
        archive.number(&mut self.least_residual);
        archive.number(&mut self.largest_residual);
        archive.count(&mut self.seen);
        archive.count(&mut self.jumps);
        archive.flag(&mut self.has_just_jumped);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_affine_map_of_the_plane_reaches_its_fixed_point_in_a_few_steps() {
        let (rates, fixed_point) = ([0.9, 0.5], [3.0, -2.0]);
        let mut anderson = Anderson::<f64>::default();
        anderson.begin(2);
        let mut z = [0.0; 2];
        for _ in 0..4 {
            let mut image = [0, 1].map(|i| fixed_point[i] + rates[i] * (z[i] - fixed_point[i]));
            let point = Point { w: &z, lambda: &[0.0; 2], lambda_scale: 1.0 };
            anderson.extrapolate(point, &mut image, None, true, &|_| {});
            z = image;
        }
        approx::assert_abs_diff_eq!(z[..], fixed_point[..], epsilon = 1e-5);
    }
}
