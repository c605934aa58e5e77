//! Conjugate gradients with a diagonal preconditioner.

use crate::kernel;

/// Each solve gains at least this factor, so that the outer iteration never stalls.
const LEAST_GAIN: f64 = 0.1;
const MAX_STEPS: usize = 2000;

#[derive(Clone, Debug, Default)]
pub(crate) struct ConjugateGradient {
    residual: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
}

impl ConjugateGradient {
    /// Improves `x` until `‖b − Ax‖ ≤ tolerance` or rounding prevents it, and returns that norm.
    /// A must be positive semidefinite, and `diagonal` positive, or empty for no preconditioner.
    /// `epsilon` is the precision of `apply`.
    pub fn solve(
        &mut self,
        mut apply: impl FnMut(&[f64], &mut [f64]),
        diagonal: &[f64],
        b: &[f64],
        tolerance: f64,
        epsilon: f64,
        x: &mut [f64],
    ) -> f64 {
        let Self { residual, direction, image } = self;
        for buffer in [&mut *residual, direction, image] {
            buffer.resize(x.len(), 0.0);
        }
        apply(x, image);
        let [mut squared] =
            kernel::pass([b, image], [residual], |[b, ax], _| ([b - ax], [(b - ax) * (b - ax)]));
        let mut scaled = f64::INFINITY;
        direction.fill(0.0);
        let target =
            tolerance.min(LEAST_GAIN * squared.sqrt()).max(4.0 * epsilon * kernel::norm(b));
        for _ in 0..MAX_STEPS {
            if squared.sqrt() <= target {
                break;
            }
            let previous = scaled;
            if diagonal.is_empty() {
                scaled = squared;
                let momentum = scaled / previous;
                kernel::map([residual], direction, move |[r], p| r + momentum * p);
            } else {
                scaled = kernel::sum([residual, diagonal], |[r, d]| r * r / d);
                let momentum = scaled / previous;
                kernel::map([residual, diagonal], direction, move |[r, d], p| r / d + momentum * p);
            }
            apply(direction, image);
            let length = scaled / kernel::dot(direction, image);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            [squared] = kernel::pass([direction, image], [x, residual], move |[p, ap], [x, r]| {
                let r = r - length * ap;
                ([x + length * p, r], [r * r])
            });
        }
        squared.sqrt()
    }

    /// The last residual's norm after division by the roots of `diagonal`, or 0 if that is empty.
    pub fn scaled_residual(&self, diagonal: &[f64]) -> f64 {
        kernel::sum([diagonal, &self.residual], |[d, r]| r * r / d).sqrt()
    }
}
