//! Lines that touch a convex function from below, which the test of optimality rests on.

use crate::prox::Prox;
use crate::real::{LARGEST_STEP, is_single, resolution};
use crate::{Real, kernel};

/// With no slope to go by, the prox is taken at this share of the usual step, where it all but minimises the function.
const MINIMISING_SHARE: f64 = 1e-12;
/// The κ of [`trial_step`], in `f64` and in `f32`.
const REACH: f64 = 1e4;
const REACH_IN_SINGLE: f64 = 1.0;

/// A tangent of G at the answer, for [`Problem::tangent_g`](crate::Problem::tangent_g) to fill in. Each vector is as
/// long as u.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tangent<T> {
    /// The answer, as an argument of G. On entry it is the iterate's u.
    pub point: Vec<T>,
    /// The gradient of G there. On entry it is −B*λ, and where G has a kink, the subgradient nearest to that is best.
    pub slope: Vec<T>,
    /// For each entry of the slope, the size of the terms that cancel in it. For ½‖Au − b‖² that is Σᵢ |Aᵢⱼ(Au − b)ᵢ|.
    /// An offset is no part of it. On entry it is zero, and where it stays so, the slope's own size is used.
    pub sizes: Vec<T>,
    /// How far below G the tangent passes at the point. On entry it is 0, which is right for a gradient.
    pub gap: f64,
}

impl<T: Real> Tangent<T> {
    /// Fills in the slope and the gap for a G that has a prox and values, and returns whether that worked.
    pub fn fit_by_prox(&mut self, g: &mut (impl Prox<T> + ?Sized)) -> bool {
        let Some(at_point) = g.value(&self.point) else { return false };
        let sizes = [kernel::norm(&self.slope), kernel::norm(&self.point)];
        let step = trial_step::<T>(sizes, at_point, 1.0);
        let mut contact = self.point.clone();
        let prox = |v: &[T], out: &mut [T]| g.prox(v, T::cast(step), out).is_ok();
        if !make_exact(prox, |_| step, sizes[0] == 0.0, &mut contact, &mut self.slope) {
            return false;
        }
        let rise = kernel::sum([&self.slope, &self.point, &contact], |[slope, point, contact]| {
            slope.as_f64() * (point - contact).as_f64()
        });
        let gap = g.value(&contact).map(|at_contact| at_point - at_contact - rise);
        // Rounding can put a prox's own result just outside a set.
        self.gap = gap.filter(|gap| gap.is_finite()).unwrap_or(rise).abs();
        true
    }
}

/// The step at which to check a subgradient, from the norms of that and of the point.
///
/// At ‖λ‖²/(κ|value| + ‖λ‖‖p‖), the shift λ/σ is as long as p, or κ times the way over which λ does the work of the
/// objective. A long shift moves p and keeps λ, which gives the tightest bound, so κ is as large as rounding allows. Where
/// both lengths are zero, `largest` serves.
pub(crate) fn trial_step<T: Real>([slope, point]: [f64; 2], value: f64, largest: f64) -> f64 {
    let value = if value.is_finite() { value.abs() } else { 0.0 };
    let step = if slope == 0.0 {
        let usual = Some(value / (point * point)).filter(|step| step.is_normal());
        MINIMISING_SHARE * usual.unwrap_or(largest).min(largest)
    } else {
        let reach = if is_single::<T>() { REACH_IN_SINGLE } else { REACH };
        (slope * slope / (reach * value + slope * point)).min(largest)
    };
    // The least step falls with the length of the point, or one that has run away could not move.
    kernel::clip(
        step,
        LARGEST_STEP.recip() / if is_single::<T>() { 1.0 } else { (point * point).max(1.0) },
        LARGEST_STEP,
    )
}

/// Moves a point p and a slope λ to a pair for which λ is a subgradient at p, whatever they were before. Returns
/// whether the prox worked.
///
/// Under the penalties σᵢ, the prox takes p + λ/σ to a point p′ at which λ + σ(p − p′) is a subgradient. A slope that
/// `is_zero` stays so, since p′ is then a minimiser.
pub(crate) fn make_exact<T: Real>(
    prox: impl FnOnce(&[T], &mut [T]) -> bool,
    penalty: impl Fn(usize) -> f64,
    is_zero: bool,
    point: &mut [T],
    slope: &mut [T],
) -> bool {
    let shift = |i: usize| slope[i].as_f64() / penalty(i);
    let input: Vec<T> = (0..point.len()).map(|i| point[i] + T::cast(shift(i))).collect();
    let mut output = point.to_vec();
    if !(prox(&input, &mut output) && kernel::is_finite(&output)) {
        return false;
    }
    for (i, (point, slope)) in point.iter_mut().zip(slope).enumerate() {
        let change = penalty(i) * (*point - output[i]).as_f64();
        // A change that is rounding error of the shift is none, so that exact zeros stay exact.
        if !is_zero && change.abs() > resolution::<T>() * slope.as_f64().abs() {
            *slope += T::cast(change);
        }
        *point = output[i];
    }
    true
}
