//! Pieces that several proxes share.

use super::Prox;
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
    within(excess, scale, slack::<T>())
}

pub(super) fn within(excess: f64, scale: f64, slack: f64) -> f64 {
    if excess <= slack * (1.0 + scale.abs()) { 0.0 } else { f64::INFINITY }
}

/// The indicator of `[low, high]`.
pub(super) fn between(x: f64, low: f64, high: f64, slack: f64) -> f64 {
    within((low - x).max(x - high), x, slack)
}

/// The support function of `[low, high]`.
pub(super) fn interval_support(y: f64, low: f64, high: f64, slack: f64) -> f64 {
    let bound = if y > 0.0 { high } else { low };
    if bound.is_finite() { y * bound } else { within(y.abs(), 0.0, slack) }
}

/// x·log x, which is 0 at and below 0.
pub(crate) fn x_log_x(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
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
pub(crate) fn shrink_factor(length: f64, threshold: f64) -> f64 {
    if length <= threshold { 0.0 } else { 1.0 - threshold / length }
}

/// The positive root of x² − bx − c for c ≥ 0, without cancellation.
pub(crate) fn positive_root(b: f64, c: f64) -> f64 {
    let root = (b * b + 4.0 * c).sqrt();
    if b >= 0.0 { (b + root) / 2.0 } else { 2.0 * c / (root - b) }
}

/// The θ with Σ max(key(vᵢ) − θ, 0) = total. Michelot's method raises θ until the entries above it
/// stop changing.
pub(super) fn water_level<T: Real>(v: &[T], total: f64, key: impl Fn(f64) -> f64) -> f64 {
    let (mut level, mut above) = (f64::NEG_INFINITY, usize::MAX);
    loop {
        let entries = v.iter().map(|v| key(v.as_f64())).filter(|&entry| entry > level);
        let (sum, count) = entries.fold((0.0, 0), |(sum, count), entry| (sum + entry, count + 1));
        if count == 0 || count >= above {
            return level;
        }
        (level, above) = ((sum - total) / count as f64, count);
    }
}

/// The root in `[low, high]` of an increasing function that gives its value and slope: Newton's
/// method, with bisection whenever a step leaves the bracket or fails to halve.
pub(super) fn increasing_root(
    mut low: f64,
    mut high: f64,
    function: impl Fn(f64) -> (f64, f64),
) -> f64 {
    let (mut x, mut last_step) = (f64::midpoint(low, high), high - low);
    for _ in 0..200 {
        let (value, slope) = function(x);
        *(if value > 0.0 { &mut high } else { &mut low }) = x;
        let newton = x - value / slope;
        let trusted = (low..=high).contains(&newton) && 2.0 * (newton - x).abs() <= last_step;
        let next = if trusted { newton } else { f64::midpoint(low, high) };
        last_step = (next - std::mem::replace(&mut x, next)).abs();
        if last_step <= 4.0 * f64::EPSILON * x.abs() || last_step.is_nan() {
            break;
        }
    }
    x
}

/// The nearest non-decreasing sequence, by pooling adjacent violators. `pools` is scratch space.
pub(super) fn isotonic<'a>(
    values: impl ExactSizeIterator<Item = f64>,
    pools: &'a mut Vec<(f64, usize)>,
) -> impl Iterator<Item = f64> + 'a {
    pools.clear();
    pools.reserve(values.len());
    for value in values {
        let (mut mean, mut count) = (value, 1);
        while let Some((left, size)) = pools.pop_if(|pool| pool.0 > mean) {
            count += size;
            mean += (left - mean) * size as f64 / count as f64;
        }
        pools.push((mean, count));
    }
    pools.iter().flat_map(|&(mean, count)| std::iter::repeat_n(mean, count))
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

/// Refuses bounds that enclose no finite number.
pub(crate) fn check_interval(lower: f64, upper: f64) -> Result<()> {
    require("the upper bound", upper, upper > f64::NEG_INFINITY, "a number above −∞")?;
    require(
        "the lower bound",
        lower,
        lower <= upper && lower < f64::INFINITY,
        "below ∞ and at most the upper bound",
    )
    .map(drop)
}
