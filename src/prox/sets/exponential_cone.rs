use crate::problem::Cells;
use crate::prox::Prox;
use crate::prox::support::{
    begin, begin_weighted, common_weight, fitting, increasing_root, indicator,
};
use crate::validate::require;
use crate::{Real, Result, kernel};

/// The exponential cone: the closure of the triples (x, y, z) with y > 0 and `y·exp(x/y) ≤ z`.
///
/// A longer vector is a list of such triples.
#[derive(Clone, Copy, Debug, Default)]
pub struct ExponentialCone;

fn project([x, y, z]: [f64; 3]) -> [f64; 3] {
    if y > 0.0 && y * (x / y).exp() <= z {
        return [x, y, z];
    }
    if x > 0.0 && x * (y / x - 1.0).exp() <= -z {
        return [0.0; 3];
    }
    if x <= 0.0 && y <= 0.0 {
        return [x, 0.0, z.max(0.0)];
    }
    // The point is a·(r, 1, eʳ) + b·(1, 1 − r, −e⁻ʳ) with a, b > 0: a ray of the cone plus the ray
    // of the polar cone at right angles to it. The first two entries give a and b, and the third r.
    let mismatch = |r: f64| {
        let (a, b) = ((r - 1.0) * x + y, x - r * y);
        let growth = r.clamp(-600.0, 600.0).exp();
        let (scale, third) = (r * r - r + 1.0, a * growth - b / growth);
        (
            third / scale - z,
            ((a + x) * growth + (b + y) / growth - third * (2.0 * r - 1.0) / scale) / scale,
        )
    };
    const FAR: f64 = 1e16;
    let (mut low, mut high) = ((1.0 - y / x).clamp(-FAR, FAR), (x / y).clamp(-FAR, FAR));
    if y <= 0.0 {
        high = low + 700.0;
    } else if x <= 0.0 {
        low = high - 700.0;
    }
    let r =
        increasing_root(low.max(high.min(0.0) - 700.0), high.min(low.max(0.0) + 700.0), mismatch);
    let ray = if r > 0.0 { [r * (-r).exp(), (-r).exp(), 1.0] } else { [r, 1.0, r.exp()] };
    let length = kernel::larger(kernel::dot(&ray, &[x, y, z]), 0.0) / kernel::dot(&ray, &ray);
    ray.map(|entry| length * entry)
}

/// The indicator that `gap(v, projection of v)` is zero for every triple.
fn vanishes<T: Real>(v: &[T], gap: impl Fn(&[f64], &[f64]) -> f64) -> f64 {
    let triples = v.as_chunks::<3>().0.iter().map(|triple| triple.map(T::as_f64));
    triples.map(|v| indicator::<T>(gap(&v, &project(v)), kernel::norm(&v))).sum()
}

impl<T: Real> Prox<T> for ExponentialCone {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        begin(self, v, tau, out)?;
        for (v, out) in v.as_chunks::<3>().0.iter().zip(out.as_chunks_mut::<3>().0) {
            *out = project(v.map(T::as_f64)).map(T::cast);
        }
        Ok(())
    }

    fn cells(&self, len: usize, cells: &mut Cells) {
        (0..len / 3).for_each(|_| cells.add_cell(3));
    }

    fn weighted_prox(&mut self, v: &[T], weights: &[f64], out: &mut [T]) -> Result<()> {
        begin_weighted(self, v, weights, out)?;
        weights.chunks(3).try_for_each(|triple| common_weight(3, triple).map(drop))?;
        self.prox(v, T::one(), out)
    }

    like_a_cone!();

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(vanishes(fitting(self, x)?, kernel::distance))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(vanishes(fitting(self, y)?, |_, projection| kernel::norm(projection)))
    }

    fn check_len(&self, len: usize) -> Result<()> {
        require("the argument's length", len as f64, len.is_multiple_of(3), "a multiple of 3")
            .map(drop)
    }
}
