//! The second-order cone ‖x‖ ≤ t, and the rotated cone ‖x‖² ≤ 2st with s, t ≥ 0.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::kernel;

/// The projection's first entry, and the factor on its others, given t and ‖x‖.
#[inline(always)]
fn height_and_factor(height: f64, radius: f64) -> (f64, f64) {
    let middle = 0.5 * (height + radius);
    let on_boundary = (middle, middle / radius);
    let outside = if middle <= 0.0 { (0.0, 0.0) } else { on_boundary };
    if radius <= height { (height, 1.0) } else { outside }
}

#[inline(always)]
fn length(v: &[f64]) -> f64 {
    match v.len() {
        ..=16 => v.iter().map(|x| x * x).sum::<f64>().sqrt(),
        _ => kernel::norm(v),
    }
}

#[inline(always)]
fn project_one<const ROTATED: bool>(v: &mut [f64]) {
    if ROTATED {
        return project_rotated(v);
    }
    let (height, factor) = height_and_factor(v[0], length(&v[1..]));
    v[0] = height;
    v[1..].iter_mut().for_each(|x| *x *= factor);
}

/// The same projection in the axes (s ± t)/√2, arranged so that nothing cancels. The smaller of s and t then keeps its
/// digits, however far below the other it is.
#[inline(always)]
fn project_rotated(v: &mut [f64]) {
    let (s, t, square) = (v[0], v[1], length(&v[2..]).powi(2));
    let (height, lean) = (FRAC_1_SQRT_2 * (s + t), FRAC_1_SQRT_2 * (s - t).abs());
    let radius = (lean * lean + square).sqrt();
    // This is radius² − height², which is positive outside the cone and its polar.
    let excess = square - 2.0 * s * t;
    let sum = if height >= 0.0 { radius + height } else { excess / (radius - height) };
    let factor = 0.5 * sum / radius;
    let larger = FRAC_1_SQRT_2 * factor * (radius + lean);
    let smaller = FRAC_1_SQRT_2 * factor * (square / (radius + lean));
    let on_boundary = if s >= t { [larger, smaller, factor] } else { [smaller, larger, factor] };
    let off_boundary = if height >= 0.0 { [s, t, 1.0] } else { [0.0; 3] };
    let [s, t, factor] = if excess <= 0.0 { off_boundary } else { on_boundary };
    (v[0], v[1]) = (s, t);
    v[2..].iter_mut().for_each(|x| *x *= factor);
}

/// Projects each run of `width` entries in place. Short cones have no branches, so that several share
/// one vector instruction.
pub(crate) fn project_all<const ROTATED: bool>(v: &mut [f64], width: usize) {
    kernel::vectorized(
        #[inline(always)]
        || match width {
            3 => project_short::<3, ROTATED>(v),
            4 => project_short::<4, ROTATED>(v),
            _ => v.chunks_exact_mut(width).for_each(project_one::<ROTATED>),
        },
    );
}

#[inline(always)]
fn project_short<const WIDTH: usize, const ROTATED: bool>(v: &mut [f64]) {
    for cone in v.as_chunks_mut::<WIDTH>().0 {
        project_one::<ROTATED>(cone);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_inside_outside_and_in_the_polar_cone_have_their_closed_forms() {
        let mut v = [6.0, 3.0, 4.0, 1.0, 3.0, 4.0, -6.0, 3.0, 4.0];
        project_all::<false>(&mut v, 3);
        assert!(kernel::distance(&v, &[6.0, 3.0, 4.0, 3.0, 1.8, 2.4, 0.0, 0.0, 0.0]) < 1e-14);

        // This is (1, 2, 2), which is on the rotated cone, plus its normal (−2, −1, 2).
        let mut v = [-1.0, 1.0, 4.0];
        project_all::<true>(&mut v, 3);
        assert!(kernel::distance(&v, &[1.0, 2.0, 2.0]) < 1e-14);
    }

    #[test]
    fn the_small_side_of_a_lopsided_rotated_cone_keeps_its_digits() {
        let mut v = [1e10, -1.0, 2.0];
        project_all::<true>(&mut v, 3);
        approx::assert_relative_eq!(2.0 * v[0] * v[1], v[2] * v[2], max_relative = 1e-14);
        approx::assert_relative_eq!(v[1], 2e-10, max_relative = 1e-9);
    }
}
