//! Methods that the papers compare with, and that are not ADMM.

use admm::nalgebra::DMatrix;
use admm::operator::LinearOperator;
use admm::prox::{L1, Prox};

/// FISTA for a smooth function plus one with a prox, which may be `convexity`-strongly convex.
/// Returns `measure` after each iteration.
pub fn fista(
    start: &[f64],
    gradient: impl Fn(&[f64], &mut [f64]),
    smoothness: f64,
    simple: &mut dyn Prox<f64>,
    convexity: f64,
    iterations: usize,
    measure: impl Fn(&[f64]) -> f64,
) -> Vec<f64> {
    let (mut x, mut ahead, mut work) = (start.to_vec(), start.to_vec(), start.to_vec());
    let (q, mut t) = (convexity / (smoothness + convexity), 1.0);
    let iterate = |_| {
        gradient(&ahead, &mut work);
        work.iter_mut().zip(&ahead).for_each(|(work, ahead)| *work = ahead - *work / smoothness);
        simple.prox(&work, smoothness, &mut ahead).ok()?;
        let next_t = (1.0 - q * t * t + f64::hypot(1.0 - q * t * t, 2.0 * t)) / 2.0;
        let momentum = (t - 1.0) / next_t * (1.0 + (1.0 - next_t) * convexity / smoothness);
        x.iter_mut()
            .zip(&mut ahead)
            .for_each(|(x, new)| (*x, *new) = (*new, *new + momentum * (*new - *x)));
        t = next_t;
        Some(measure(&x))
    };
    (0..iterations).map_while(iterate).collect()
}

/// The LASSO's objective after each iteration of FISTA from zero.
pub fn fista_lasso(
    design: &DMatrix<f64>,
    response: &[f64],
    alpha: f64,
    iterations: usize,
) -> Vec<f64> {
    let residual = |x: &[f64]| {
        let mut residual = response.to_vec();
        LinearOperator::apply(design, x, &mut residual);
        residual.iter().zip(response).map(|(prediction, c)| prediction - c).collect::<Vec<f64>>()
    };
    let value = |x: &[f64]| {
        residual(x).iter().map(|r| r * r / 2.0).sum::<f64>()
            + alpha * x.iter().map(|x| x.abs()).sum::<f64>()
    };
    let gradient = |x: &[f64], out: &mut [f64]| design.apply_adjoint(&residual(x), out);
    L1::new(alpha).map_or(Vec::new(), |mut penalty| {
        fista(
            &vec![0.0; design.ncols()],
            gradient,
            design.norm_bound().powi(2),
            &mut penalty,
            0.0,
            iterations,
            value,
        )
    })
}

type ProxFn<'a> = &'a mut dyn FnMut(&[f64], f64, &mut [f64]);

/// Chambolle and Pock's method for F(Ku) + G(u): ALG1, or ALG2 if `gamma` is positive.
pub struct ChambollePock<'a> {
    pub forward: &'a dyn Fn(&[f64], &mut [f64]),
    pub adjoint: &'a dyn Fn(&[f64], &mut [f64]),
    /// The prox of F, with penalty τ as in the library.
    pub prox_f: ProxFn<'a>,
    /// The prox of G with step t, in place.
    pub prox_g: &'a dyn Fn(&mut [f64], f64),
    pub squared_norm: f64,
    pub primal_step: f64,
    pub gamma: f64,
}

impl ChambollePock<'_> {
    /// `error(u, y)` after each iteration, until it is within `least`.
    pub fn trace(
        self,
        start: &[f64],
        dual_len: usize,
        cap: usize,
        least: f64,
        mut error: impl FnMut(&[f64], &[f64]) -> f64,
    ) -> Vec<f64> {
        let (mut u, mut ahead, mut y) = (start.to_vec(), start.to_vec(), vec![0.0; dual_len]);
        let (mut v, mut p, mut t, mut errors) =
            (y.clone(), y.clone(), self.primal_step, Vec::new());
        while errors.len() < cap && errors.last().is_none_or(|&error| error > least) {
            // The prox of F*, by Moreau's identity.
            let sigma = 1.0 / (t * self.squared_norm);
            (self.forward)(&ahead, &mut v);
            v.iter_mut().zip(&y).for_each(|(v, y)| *v += y / sigma);
            (self.prox_f)(&v, sigma, &mut p);
            y.iter_mut().zip(v.iter().zip(&p)).for_each(|(y, (v, p))| *y = sigma * (v - p));

            (self.adjoint)(&y, &mut ahead);
            ahead.iter_mut().zip(&u).for_each(|(ahead, u)| *ahead = u - t * *ahead);
            (self.prox_g)(&mut ahead, t);
            let theta = 1.0 / (1.0 + 2.0 * self.gamma * t).sqrt();
            u.iter_mut()
                .zip(&mut ahead)
                .for_each(|(u, new)| (*u, *new) = (*new, *new + theta * (*new - *u)));
            t *= theta;
            errors.push(error(&u, &y));
        }
        errors
    }
}
