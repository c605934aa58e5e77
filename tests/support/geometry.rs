//! Membership of cones, from their definitions and with none of the library's projections.

use admm::models::conic::{Cone, unpack};
use admm::nalgebra::DVector;

fn norm(v: &[f64]) -> f64 {
    v.iter().map(|v| v * v).sum::<f64>().sqrt()
}

pub fn dual_of(cone: &Cone) -> Cone {
    match cone.clone() {
        Cone::Zero(len) => Cone::Free(len),
        Cone::Free(len) => Cone::Zero(len),
        Cone::Exponential => Cone::DualExponential,
        Cone::DualExponential => Cone::Exponential,
        Cone::Power { weights, len } => Cone::DualPower { weights, len },
        Cone::DualPower { weights, len } => Cone::Power { weights, len },
        self_dual => self_dual,
    }
}

/// Whether moving each entry of `v` by `slack` can bring it into the cone.
pub fn contains(cone: &Cone, v: &[f64], slack: f64) -> bool {
    let exponential = |x: f64, y: f64, z: f64| {
        // The least y·exp(x/y) over the allowed y is at y = x, or at an end.
        let (x, least) = (x - slack, (y - slack).max(f64::MIN_POSITIVE));
        let best = x.clamp(least, least.max(y + slack));
        y + slack > 0.0 && [best, y + slack].iter().any(|y| y * (x / y).exp() <= z + slack)
    };
    let power = |weights: &[f64], is_dual: bool| {
        let (sum, (x, z)) = (weights.iter().sum::<f64>(), v.split_at(weights.len()));
        let factors = x.iter().zip(weights).map(|(x, weight)| {
            let alpha = weight / sum;
            ((x + slack) / if is_dual { alpha } else { 1.0 }).powf(alpha)
        });
        factors.product::<f64>() >= norm(z) - slack
    };
    match cone {
        Cone::Zero(_) => v.iter().all(|v| v.abs() <= slack),
        Cone::Free(_) => true,
        Cone::NonNegative(_) => v.iter().all(|&v| v >= -slack),
        Cone::SecondOrder(_) => norm(&v[1..]) <= v[0] + slack,
        Cone::Rotated(_) => {
            let (s, t) = (v[0] + slack, v[1] + slack);
            s >= 0.0 && t >= 0.0 && norm(&v[2..]) - slack <= (2.0 * s * t).sqrt()
        }
        Cone::Semidefinite(side) => {
            let shift = admm::nalgebra::DMatrix::from_diagonal(&DVector::repeat(*side, slack));
            (unpack(v).unwrap() + shift).cholesky().is_some()
        }
        Cone::Exponential => exponential(v[0], v[1], v[2]),
        Cone::DualExponential => exponential(v[0] - v[1], -v[0], v[2]),
        Cone::Power { weights, .. } => power(weights, false),
        Cone::DualPower { weights, .. } => power(weights, true),
        _ => panic!("{cone:?} has no test of membership"),
    }
}

/// The same for a product of cones.
pub fn all_contain(cones: impl IntoIterator<Item = Cone>, mut v: &[f64], slack: f64) -> bool {
    cones.into_iter().all(|cone| contains(&cone, v.split_off(..cone.rows()).unwrap(), slack))
}
