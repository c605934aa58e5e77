//! The picture that the imaging models recover, and the usual ways to recover it.

use std::f64::consts::PI;

use admm::operator::{LinearOperator, ParallelBeam};

/// Ellipses like a slice of a head, with values in [0, 1]: the centre, the half-axes, the turn and the value.
const ELLIPSES: [([f64; 2], [f64; 2], f64, f64); 7] = [
    ([0.0, 0.0], [0.72, 0.9], 0.0, 1.0),
    ([0.0, 0.01], [0.65, 0.82], 0.0, 0.3),
    ([-0.24, 0.02], [0.13, 0.36], 0.3, 0.1),
    ([0.24, 0.02], [0.11, 0.3], -0.3, 0.1),
    ([0.0, -0.42], [0.2, 0.18], 0.0, 0.5),
    ([0.0, 0.56], [0.12, 0.06], 0.0, 0.6),
    ([0.4, 0.42], [0.06, 0.06], 0.0, 0.8),
];

pub fn phantom(side: usize) -> Vec<f64> {
    let coordinate = |index: usize| (2 * index + 1) as f64 / side as f64 - 1.0;
    let shade = |x: f64, y: f64| {
        let mut holding = ELLIPSES.iter().filter(|([left, top], [width, height], turn, _)| {
            let (x, y, (sin, cos)) = (x - left, y - top, turn.sin_cos());
            ((x * cos + y * sin) / width).hypot((y * cos - x * sin) / height) <= 1.0
        });
        holding.next_back().map_or(0.0, |ellipse| ellipse.3)
    };
    (0..side * side).map(|k| shade(coordinate(k % side), coordinate(k / side))).collect()
}

/// The peak signal-to-noise ratio, in decibels.
pub fn decibels(picture: &[f64], truth: &[f64]) -> f64 {
    let squares: f64 = picture.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum();
    let peak = truth.iter().copied().fold(0.0, f64::max);
    10.0 * (peak * peak * truth.len() as f64 / squares).log10()
}

/// Filtered back projection, with the ramp filter, for angles that are spread evenly over half a turn.
pub fn back_project(beam: &ParallelBeam, shadows: &[f64]) -> Vec<f64> {
    let ramp = |distance: usize| match distance {
        0 => 0.25,
        odd if odd % 2 == 1 => -(PI * odd as f64).powi(-2),
        _ => 0.0,
    };
    let per_angle = PI * beam.detectors() as f64 / shadows.len() as f64;
    let filter = |rays: &[f64], k: usize| {
        rays.iter().enumerate().map(|(j, ray)| per_angle * ramp(k.abs_diff(j)) * ray).sum()
    };
    let filtered: Vec<f64> = shadows
        .chunks(beam.detectors())
        .flat_map(|rays| (0..rays.len()).map(move |k| filter(rays, k)))
        .collect();
    let mut picture = vec![0.0; LinearOperator::<f64>::shape(beam).1];
    beam.apply_adjoint(&filtered, &mut picture);
    picture
}

/// Averages each pixel with those near it whose values are within a few `sigma` of its own.
pub fn bilateral_filter(side: usize, noisy: &[f64], sigma: f64, clean: &mut [f64]) {
    const RADIUS: usize = 2;
    let near = |centre: usize| centre.saturating_sub(RADIUS)..side.min(centre + RADIUS + 1);
    for (k, clean) in clean.iter_mut().enumerate() {
        let (mut sum, mut total) = (0.0, 0.0);
        for value in near(k / side).flat_map(|y| &noisy[y * side..][near(k % side)]) {
            let weight = (-((value - noisy[k]) / (3.0 * sigma)).powi(2)).exp();
            sum += weight * value;
            total += weight;
        }
        *clean = sum / total;
    }
}
