//! The constant picture, which is the answer when α is large.
//!
//! An iteration only tends to it, and α magnifies whatever variation rounding leaves. So the models
//! try it directly.

use super::grid::Grid;
use crate::{Real, kernel};

impl Grid {
    /// The entries of one channel of `field`, a row at a time.
    fn channel_rows<'a, T>(
        &self,
        field: &'a [T],
        channel: usize,
    ) -> impl Iterator<Item = &'a [T]> + use<'a, T> {
        field.chunks_exact(self.width).skip(channel).step_by(self.channels)
    }

    /// The mean of each channel.
    pub fn means<T: Real>(&self, field: &[T]) -> Vec<f64> {
        let sum = |channel| {
            self.channel_rows(field, channel)
                .map(|row| kernel::sum([row], |[x]| x.as_f64()))
                .sum::<f64>()
        };
        (0..self.channels)
            .map(|channel| sum(channel) / (self.len() / self.channels) as f64)
            .collect()
    }

    /// A median of each channel.
    pub fn medians<T: Real>(&self, field: &[T]) -> Vec<f64> {
        let median = |channel| {
            let mut values: Vec<f64> =
                self.channel_rows(field, channel).flatten().map(|x| x.as_f64()).collect();
            let middle = values.len() / 2;
            *values.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        (0..self.channels).map(median).collect()
    }

    /// Sets each channel of `field` to its level.
    pub fn fill_levels<T: Real>(&self, levels: &[f64], field: &mut [T]) {
        let rows = field.chunks_exact_mut(self.width).zip(levels.iter().cycle());
        rows.for_each(|(row, &level)| row.fill(T::cast(level)));
    }

    /// Σ loss(entry − its channel's level).
    pub fn misfit_of_levels<T: Real>(
        &self,
        field: &[T],
        levels: &[f64],
        loss: fn(f64) -> f64,
    ) -> f64 {
        let rows = field.chunks_exact(self.width).zip(levels.iter().cycle());
        rows.map(|(row, &level)| {
            kernel::sum([row], move |[x]| loss(x.as_f64() - T::cast(level).as_f64()))
        })
        .sum()
    }
}

/// The best constant picture, and its objective.
#[derive(Clone, Debug)]
pub(super) struct Flat {
    pub levels: Vec<f64>,
    pub objective: f64,
}

impl Flat {
    /// Under ½‖u − f‖².
    pub fn nearest<T: Real>(grid: &Grid, data: &[T]) -> Self {
        let levels = grid.means(data);
        Self { objective: grid.misfit_of_levels(data, &levels, |x| x * x / 2.0), levels }
    }

    /// Under ‖u − f‖₁.
    pub fn nearest_in_l1<T: Real>(grid: &Grid, data: &[T]) -> Self {
        let levels = grid.medians(data);
        Self { objective: grid.misfit_of_levels(data, &levels, f64::abs), levels }
    }
}
