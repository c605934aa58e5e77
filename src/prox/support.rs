//! Pieces that several proxes share.

use super::Prox;
pub(crate) use crate::kernel::{increasing_root, positive_root, x_log_x};
use crate::real::FEW_ROUNDINGS;
use crate::validate::{positive, require, same_size};
use crate::{Real, Result, kernel};

/// Checks the arguments of a prox, and gives t = 1/τ.
pub(super) fn begin<T: Real>(
    function: &(impl Prox<T> + ?Sized),
    v: &[T],
    tau: T,
    out: &[T],
) -> Result<f64> {
    function.check_len(v.len())?;
    same_size("the prox's output", v.len(), out.len())?;
    positive("the step τ", tau.as_f64()).map(f64::recip)
}

/// Checks the arguments of a weighted prox.
pub(super) fn begin_weighted<T: Real>(
    function: &(impl Prox<T> + ?Sized),
    v: &[T],
    weights: &[f64],
    out: &[T],
) -> Result<()> {
    function.check_len(v.len())?;
    same_size("the prox's output", v.len(), out.len())?;
    same_size("the list of weights", v.len(), weights.len())?;
    let is_valid = |weight: f64| (weight > 0.0) & (weight < f64::INFINITY);
    if weights.iter().fold(true, |all, &weight| all & is_valid(weight)) {
        return Ok(());
    }
    weights.iter().try_for_each(|&weight| positive("each weight", weight).map(drop))
}

/// The one weight of a function that is one cell.
pub(super) fn common_weight(len: usize, weights: &[f64]) -> Result<f64> {
    same_size("the list of weights", len, weights.len())?;
    let first = weights.first().copied().unwrap_or(1.0);
    match weights.iter().find(|&&weight| weight != first) {
        None => Ok(first),
        Some(&other) => require("each weight", other, false, "the same throughout a cell"),
    }
}

/// `x`, if its length fits `function`.
pub(super) fn fitting<'a, T: Real>(function: &impl Prox<T>, x: &'a [T]) -> Option<&'a [T]> {
    function.check_len(x.len()).ok().map(|()| x)
}

/// The relative distance from a set that still counts as inside it.
pub(super) fn slack<T: Real>() -> f64 {
    T::epsilon().as_f64().sqrt()
}

/// 0 if `excess` is at most rounding error in numbers of size `scale`, and otherwise ∞.
pub(super) fn indicator<T: Real>(excess: f64, scale: f64) -> f64 {
    within(excess, scale, Slack::relative::<T>())
}

/// The distance from a set that still counts as inside it, for one entry of a vector.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    /// A share of the entry's own size.
    relative: f64,
    /// The rounding error that the other entries may have left in it.
    absolute: f64,
}

impl Slack {
    pub fn relative<T: Real>() -> Self {
        Self { relative: slack::<T>(), absolute: 0.0 }
    }

    pub fn of<T: Real>(x: &[T]) -> Self {
        let absolute = crate::real::resolution::<T>() * kernel::max_abs(x);
        Self { absolute, ..Self::relative::<T>() }
    }
}

pub(super) fn within(excess: f64, scale: f64, slack: Slack) -> f64 {
    if excess <= slack.relative * scale.abs() + slack.absolute { 0.0 } else { f64::INFINITY }
}

/// The indicator of `[low, high]`.
pub(super) fn between(x: f64, low: f64, high: f64, slack: Slack) -> f64 {
    let width = if (high - low).is_finite() { high - low } else { 0.0 };
    // Beside a bound at zero, the other bound gives the scale of rounding errors.
    let absolute = slack.absolute + slack.relative.powi(2) * width;
    within((low - x).max(x - high), x, Slack { absolute, ..slack })
}

/// The support function of `[low, high]`.
pub(super) fn interval_support(y: f64, low: f64, high: f64, slack: Slack) -> f64 {
    let bound = if y > 0.0 { high } else { low };
    if bound.is_finite() { y * bound } else { within(y.abs(), 0.0, slack) }
}

/// Clears `y` unless `[low, high]` is bounded in its direction, and returns the support there.
pub(super) fn bounded_support(y: &mut f64, (low, high): (f64, f64)) -> f64 {
    let bound = if *y > 0.0 { high } else { low };
    if bound.is_finite() {
        return *y * bound;
    }
    *y = 0.0;
    0.0
}

/// The slopes of the indicator of `[low, high]` towards −∞ and +∞.
pub(super) fn interval_slopes(low: f64, high: f64) -> (f64, f64) {
    let slope = |bound: f64, wall: f64| if bound.is_finite() { wall } else { 0.0 };
    (slope(low, f64::NEG_INFINITY), slope(high, f64::INFINITY))
}

/// Clears `direction` unless the slope is finite that way, and returns the rise along it. The slopes
/// are those towards −∞ and +∞, as derivatives.
pub(super) fn finite_rise(direction: &mut f64, slopes: (f64, f64)) -> f64 {
    bounded_support(direction, slopes)
}

pub(super) fn l1_norm<T: Real>(x: &[T]) -> f64 {
    kernel::sum([x], |[x]| x.as_f64().abs())
}

/// `out = factor·v`.
pub(super) fn scale_into<T: Real>(factor: f64, v: &[T], out: &mut [T]) {
    let factor = T::cast(factor);
    kernel::map([v], out, move |[v], _| factor * v);
}

/// The factor that takes `threshold` off a length, stopping at zero.
#[inline(always)]
pub(crate) fn shrink_factor(length: f64, threshold: f64) -> f64 {
    if length <= threshold { 0.0 } else { 1.0 - threshold / length }
}

/// The θ with Σ max(key(vᵢ) − θ, 0) = total.
pub(super) fn water_level<T: Real>(v: &[T], total: f64, key: impl Fn(f64) -> f64) -> f64 {
    weighted_level(v.len(), total, |i| (key(v[i].as_f64()), 1.0))
}

/// The θ with Σ widthᵢ·max(heightᵢ − θ, 0) = total, where `entry` gives a height and a width.
/// Michelot's method raises θ until the entries above it stop changing.
pub(super) fn weighted_level(len: usize, total: f64, entry: impl Fn(usize) -> (f64, f64)) -> f64 {
    let (mut level, mut above) = (f64::NEG_INFINITY, usize::MAX);
    loop {
        let (mut volume, mut widths, mut count) = (0.0, 0.0, 0);
        for (height, width) in (0..len).map(&entry).filter(|&(height, _)| height > level) {
            volume += width * height;
            widths += width;
            count += 1;
        }
        if count == 0 || count >= above {
            return level;
        }
        level = (volume - total) / widths;
        above = count;
    }
}

/// If a threshold has left nothing of `x`, its total was lost in the rounding of the input. The entry of greatest
/// `height` then becomes `unit`, and is to take all of that total.
pub(super) fn keep_highest_if_empty<T: Real>(
    x: &mut [T],
    height: impl Fn(usize) -> f64,
    unit: impl Fn(usize) -> T,
) {
    if kernel::max_abs(x) == 0.0
        && let Some(highest) = (0..x.len()).max_by(|&a, &b| height(a).total_cmp(&height(b)))
    {
        x[highest] = unit(highest);
    }
}

/// Scales the entries of `x`, which are not negative or are taken by size, to sum to `total`. A
/// threshold leaves rounding errors of the size of its input, which may be far larger.
pub(super) fn restore_total<T: Real>(x: &mut [T], total: f64) {
    let factor = T::cast(total / l1_norm(x));
    if factor.is_finite() {
        kernel::map([], x, move |[], x| factor * x);
    }
}

/// Consecutive entries that share their weighted mean.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pool {
    mean: f64,
    weight: f64,
    count: usize,
}

/// The nearest non-decreasing sequence to values with weights, by pooling adjacent violators. `pools`
/// is scratch space.
pub(super) fn isotonic<'a>(
    entries: impl ExactSizeIterator<Item = (f64, f64)>,
    pools: &'a mut Vec<Pool>,
) -> impl Iterator<Item = f64> + 'a {
    pools.clear();
    pools.reserve(entries.len());
    for (mean, weight) in entries {
        let mut pool = Pool { mean, weight, count: 1 };
        while let Some(left) = pools.pop_if(|left| left.mean > pool.mean) {
            pool.count += left.count;
            pool.weight += left.weight;
            pool.mean += (left.mean - pool.mean) * left.weight / pool.weight;
        }
        pools.push(pool);
    }
    pools.iter().flat_map(|pool| std::iter::repeat_n(pool.mean, pool.count))
}

/// The prox of α‖x‖₂ under `weights`, on the entries in `group`, at the point whose entries are `v(i)`.
pub(super) fn shrink_group<T: Real>(
    group: impl Iterator<Item = usize> + Clone,
    v: impl Fn(usize) -> f64,
    weights: &[f64],
    alpha: f64,
    out: &mut [T],
) {
    let Some(first) = group.clone().next().map(|i| weights[i]) else { return };
    if alpha == 0.0 || group.clone().all(|i| weights[i] == first) {
        let length = group.clone().map(|i| v(i).powi(2)).sum::<f64>().sqrt();
        let factor = shrink_factor(length, alpha / first);
        return group.for_each(|i| out[i] = T::cast(factor * v(i)));
    }
    let length = shrunk_length(group.clone().map(|i| (v(i), weights[i])), alpha);
    group.for_each(|i| {
        out[i] = T::cast(v(i) * (weights[i] * length / (weights[i] * length + alpha)))
    });
}

/// The prox of α‖x‖₂ under weights w is xᵢ = vᵢ·wᵢr/(wᵢr + α), where r is its length. This returns r, for
/// `entries` (vᵢ, wᵢ).
///
/// r solves Σ (wᵢvᵢ/(wᵢr + α))² = 1. The inverse root of that sum is concave in r, so Newton's method
/// on it rises from 0 to the solution without passing it.
fn shrunk_length(entries: impl Iterator<Item = (f64, f64)> + Clone, alpha: f64) -> f64 {
    const MAX_STEPS: usize = 100;
    let mut length = 0.0;
    for _ in 0..MAX_STEPS {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (v, weight) in entries.clone() {
            let gain = weight / (weight * length + alpha);
            let square = (gain * v).powi(2);
            sum += square;
            slope += square * gain;
        }
        let step = sum * (sum.sqrt() - 1.0) / slope;
        if sum <= 1.0 || step <= 4.0 * f64::EPSILON * length {
            break;
        }
        length += step;
        if step.is_nan() {
            break;
        }
    }
    length
}

/// Ties a checkpoint to a function's parameters, by what it makes of fixed vectors of several sizes.
pub(crate) fn identify<T: Real>(
    function: &mut dyn Prox<T>,
    len: usize,
    archive: &mut crate::Archive,
) {
    if archive.is_version_1() {
        return;
    }
    for size in [1e-6, -1.0, 1.0, 1e6] {
        let mut x: Vec<T> = kernel::probe(len, 1);
        kernel::map([], &mut x, move |[], x| T::cast(size) * x);
        archive
            .outline("set of terms", [function.value(&x), Some(function.domain_support(&mut x))]);
    }
}

/// A buffer of `len` entries that is reused between calls.
pub(super) fn sized<T: Real>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    buffer.resize(len, T::zero());
    buffer
}

/// `buffer`, holding `v` in `f64`.
pub(crate) fn widened<'a, T: Real>(buffer: &'a mut Vec<f64>, v: &[T]) -> &'a mut [f64] {
    buffer.clear();
    buffer.extend(v.iter().map(|v| v.as_f64()));
    buffer
}

/// Whether a lower bound is above its upper bound by no more than rounding, as 0.1 + 0.2 is above 0.3.
/// The two then count as equal to the upper.
pub(crate) fn cross_by_rounding(lower: f64, upper: f64) -> bool {
    lower > upper && lower - upper <= FEW_ROUNDINGS * upper.abs()
}

/// Refuses bounds that enclose no finite number.
pub(crate) fn check_interval(lower: f64, upper: f64) -> Result<()> {
    require("the upper bound", upper, upper > f64::NEG_INFINITY, "a number above −∞")?;
    require(
        "the lower bound",
        lower,
        (lower <= upper || cross_by_rounding(lower, upper)) && lower < f64::INFINITY,
        "below ∞ and at most the upper bound",
    )
    .map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_leaves_the_total_above_it() {
        assert_eq!(water_level(&[5.0, 1.0, 4.0], 3.0, |x| x), 3.0);
        assert_eq!(weighted_level(2, 7.0, |i| [(5.0, 1.0), (4.0, 2.0)][i]), 2.0);
    }

    #[test]
    fn violators_are_pooled_by_their_weights() {
        let entries = [(0.0, 1.0), (5.0, 1.0), (1.0, 3.0), (7.0, 1.0)];
        assert!(isotonic(entries.into_iter(), &mut Vec::new()).eq([0.0, 2.0, 2.0, 7.0]));
    }

    #[test]
    fn a_weighted_group_meets_its_optimality_condition() {
        let (v, weights, mut x) = ([3.0, -400.0], [10.0, 0.01], [0.0; 2]);
        shrink_group(0..2, |i| v[i], &weights, 2.0, &mut x);
        for i in 0..2 {
            approx::assert_relative_eq!(
                weights[i] * (v[i] - x[i]),
                2.0 * x[i] / kernel::norm(&x),
                max_relative = 1e-12
            );
        }
    }
}
