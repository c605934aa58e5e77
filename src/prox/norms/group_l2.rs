use crate::problem::Cells;
use crate::prox::support::{
    begin, begin_weighted, fitting, indicator, shrink_factor, shrink_group,
};
use crate::prox::{ConicForm, Prox, Scalar};
use crate::validate::{at_least_one, non_negative, require, same_size};
use crate::{Real, Result, kernel};

/// The group norm ℓ₂,₁, `α Σ_g ‖x_g‖₂`.
///
/// Use it to make whole groups of entries zero together, such as the levels of one categorical feature.
///
/// ```
/// use admm::prox::{GroupL2, Prox};
///
/// let mut f = GroupL2::new(5.0, &[2, 1])?;
/// let mut x = [0.0; 3];
/// f.prox(&[6.0, 8.0, 4.0], 1.0, &mut x)?;
/// approx::assert_abs_diff_eq!(x[..], [3.0, 4.0, 0.0], epsilon = 1e-9);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GroupL2 {
    alpha: f64,
    layout: Layout,
}

#[derive(Clone, Debug)]
enum Layout {
    /// The end of each group, after a first 0.
    Consecutive(Vec<usize>),
    Across(usize),
}

impl GroupL2 {
    /// For consecutive groups of these sizes.
    ///
    /// # Errors
    ///
    /// α is negative or not finite.
    pub fn new(alpha: f64, sizes: &[usize]) -> Result<Self> {
        let mut ends = vec![0_usize];
        let mut end = 0_usize;
        for &size in sizes {
            end = end.saturating_add(size);
            ends.push(end);
        }
        Ok(Self {
            alpha: non_negative("the weight of GroupL2", alpha)?,
            layout: Layout::Consecutive(ends),
        })
    }

    /// For `parts` arrays end to end, with a group for each position. On a
    /// [`Gradient`](crate::operator::Gradient) this is isotropic total variation.
    ///
    /// # Errors
    ///
    /// α is negative or not finite, or `parts` is zero.
    pub fn across(alpha: f64, parts: usize) -> Result<Self> {
        Ok(Self {
            layout: Layout::Across(at_least_one("the number of parts", parts)?),
            ..Self::new(alpha, &[])?
        })
    }

    /// The indices of each group.
    fn groups(&self, len: usize) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone> {
        let count = match &self.layout {
            Layout::Consecutive(ends) => ends.len() - 1,
            Layout::Across(parts) => len / parts,
        };
        (0..count).map(move |group| match &self.layout {
            Layout::Consecutive(ends) => (ends[group]..ends[group + 1]).step_by(1),
            Layout::Across(_) => (group..len).step_by(count),
        })
    }

    /// The prox at the vector whose entries are `entry(vᵢ)`.
    pub(super) fn shrink<T: Real>(
        &self,
        v: &[T],
        entry: impl Fn(f64) -> f64,
        t: f64,
        out: &mut [T],
    ) {
        for group in self.groups(v.len()) {
            let length = group.clone().map(|i| entry(v[i].as_f64()).powi(2)).sum::<f64>().sqrt();
            let factor = shrink_factor(length, t * self.alpha);
            group.for_each(|i| out[i] = T::cast(factor * entry(v[i].as_f64())));
        }
    }

    /// The weighted prox at the vector whose entries are `v(i)`.
    pub(super) fn shrink_weighted<T: Real>(
        &self,
        v: impl Fn(usize) -> f64,
        weights: &[f64],
        out: &mut [T],
    ) {
        for group in self.groups(weights.len()) {
            shrink_group(group, &v, weights, self.alpha, out);
        }
    }

    fn lengths<T: Real>(&self, x: &[T]) -> impl Iterator<Item = f64> {
        self.groups(x.len()).map(|group| group.map(|i| x[i].as_f64().powi(2)).sum::<f64>().sqrt())
    }
}

/// Takes its `threshold` off the length of each group across `PARTS` arrays, with vector instructions and threads.
fn shrink_across<T: Real, const PARTS: usize>(
    v: &[T],
    threshold: impl Fn(usize) -> f64 + Sync,
    mut out: &mut [T],
) {
    /// The groups whose factors are found at a time.
    const RUN: usize = 256;
    let count = v.len() / PARTS;
    let outputs = [(); PARTS].map(|()| out.split_off_mut(..count).unwrap_or_default());
    kernel::split(count, PARTS, outputs, |groups, mut outputs| {
        kernel::vectorized(
            #[inline(always)]
            || {
                for start in groups.clone().step_by(RUN) {
                    let factors = &mut [0.0; RUN][..RUN.min(groups.end - start)];
                    for part in 0..PARTS {
                        for (square, v) in factors.iter_mut().zip(&v[part * count + start..]) {
                            *square += v.as_f64() * v.as_f64();
                        }
                    }
                    for (group, factor) in (start..).zip(&mut *factors) {
                        *factor = shrink_factor(factor.sqrt(), threshold(group));
                    }
                    for (part, out) in outputs.iter_mut().enumerate() {
                        let inputs = factors.iter().zip(&v[part * count + start..]);
                        for (out, (factor, v)) in out[start - groups.start..].iter_mut().zip(inputs)
                        {
                            *out = T::cast(factor * v.as_f64());
                        }
                    }
                }
                []
            },
        )
    });
}

impl<T: Real> Prox<T> for GroupL2 {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        match self.layout {
            Layout::Across(2) => shrink_across::<T, 2>(v, |_| t * self.alpha, out),
            Layout::Across(3) => shrink_across::<T, 3>(v, |_| t * self.alpha, out),
            _ => self.shrink(v, |v| v, t, out),
        }
        Ok(())
    }

    fn cells(&self, len: usize, cells: &mut Cells) {
        match &self.layout {
            Layout::Consecutive(ends) => {
                ends.windows(2).for_each(|ends| cells.add_group(ends[1] - ends[0]))
            }
            Layout::Across(parts) => {
                cells.add_interleaved(len / parts, *parts, crate::problem::CellKind::Group)
            }
        }
    }

    fn weighted_prox(&mut self, v: &[T], weights: &[f64], out: &mut [T]) -> Result<()> {
        begin_weighted(self, v, weights, out)?;
        let is_level = |parts: usize| {
            weights[weights.len() / parts..] == weights[..weights.len() - weights.len() / parts]
        };
        let threshold = |group: usize| self.alpha / weights[group];
        match self.layout {
            Layout::Across(2) if is_level(2) => shrink_across::<T, 2>(v, threshold, out),
            Layout::Across(3) if is_level(3) => shrink_across::<T, 3>(v, threshold, out),
            _ => self.shrink_weighted(|i| v[i].as_f64(), weights, out),
        }
        Ok(())
    }

    like_a_norm!();

    fn value(&self, x: &[T]) -> Option<f64> {
        Some(self.alpha * self.lengths(fitting(self, x)?).sum::<f64>())
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        Some(indicator::<T>(
            self.lengths(fitting(self, y)?).fold(0.0, kernel::larger) - self.alpha,
            self.alpha,
        ))
    }

    fn check_len(&self, len: usize) -> Result<()> {
        match &self.layout {
            Layout::Consecutive(ends) => {
                same_size("the function's argument", ends[ends.len() - 1], len)
            }
            Layout::Across(parts) => require(
                "the argument's length",
                len as f64,
                len.is_multiple_of(*parts),
                "a multiple of the number of parts",
            )
            .map(drop),
        }
    }

    fn conic_form(&self, x: &[Scalar], form: &mut ConicForm) -> bool {
        for group in self.groups(x.len()).filter(|_| self.alpha > 0.0) {
            let length = form.norm(&group.map(|i| x[i].clone()).collect::<Vec<_>>());
            form.add_cost(length * self.alpha);
        }
        true
    }
}
