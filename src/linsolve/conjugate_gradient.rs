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
    /// A must be positive semidefinite, and `diagonal` positive. `epsilon` is the precision of
    /// `apply`.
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
        let [mut squared, mut scaled] =
            kernel::pass([b, image, diagonal], [residual, direction], |[b, ax, d], _| {
                let r = b - ax;
                ([r, r / d], [r * r, r * r / d])
            });
        let target =
            tolerance.min(LEAST_GAIN * squared.sqrt()).max(4.0 * epsilon * kernel::norm(b));
        for _ in 0..MAX_STEPS {
            if squared.sqrt() <= target {
                break;
            }
            apply(direction, image);
            let length = scaled / kernel::dot(direction, image);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            let previous = scaled;
            [squared, scaled] = kernel::pass(
                [direction, image, diagonal],
                [x, residual],
                move |[p, ap, d], [x, r]| {
                    let r = r - length * ap;
                    ([x + length * p, r], [r * r, r * r / d])
                },
            );
            let momentum = scaled / previous;
            kernel::map([residual, diagonal], direction, move |[r, d], p| r / d + momentum * p);
        }
        squared.sqrt()
    }
}
