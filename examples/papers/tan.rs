//! Tan, "Acceleration of saddle-point methods in smooth cases".

use admm::models::PrimalDual;
use admm::models::imaging::{Image, Restoration};
use admm::nalgebra::{DMatrix, DVector};
use admm::operator::{Gradient, LinearOperator};
use admm::policy::Smooth;
use admm::prox::{AddQuadratic, Bounds, Envelope, GroupL2, Prox, SquaredL2, Translate};
use admm::{Constants, Dims, Problem, Solver};

use crate::baselines::fista;
use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::plot::Chart;
use crate::{Flags, reached, say, squared_distance, trace};

const N: usize = 15;
const CONVEXITY: f64 = 0.1;
/// M − m.
const SMOOTHNESS: f64 = 9.9;

/// (M − m)/2 ‖Kx‖² + m/2 ‖x‖² with x₀ = 1, where (Kx)ᵢ = (xᵢ₊₁ − xᵢ)/2.
struct Toy;

fn halved_differences() -> DMatrix<f64> {
    DMatrix::from_fn(N - 1, N, |i, j| (f64::from(j == i + 1) - f64::from(j == i)) / 2.0)
}

/// argmin m/2 ‖x‖² + τ/2 ‖Kx − v‖² with x₀ = 1.
fn toy_step(v: &[f64], tau: f64) -> Option<DVector<f64>> {
    let k = halved_differences();
    let (mut matrix, mut rhs) = (
        tau * k.tr_mul(&k) + DMatrix::identity(N, N) * CONVEXITY,
        tau * k.tr_mul(&DVector::from_column_slice(v)),
    );
    matrix.row_mut(0).fill(0.0);
    (matrix[0], rhs[0]) = (1.0, 1.0);
    matrix.lu().solve(&rhs)
}

impl Problem for Toy {
    type Scalar = f64;

    fn dims(&self) -> Dims {
        Dims::new(N, N - 1)
    }

    fn apply_b(&self, u: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(u.windows(2)).for_each(|(out, pair)| *out = (pair[1] - pair[0]) / 2.0);
    }

    fn prox_f(&mut self, v: &[f64], tau: f64, p: &mut [f64]) -> admm::Result<()> {
        SquaredL2::new(SMOOTHNESS)?.prox(v, tau, p)
    }

    fn solve_g(&mut self, v: &[f64], tau: f64, u: &mut [f64]) -> admm::Result<()> {
        u.copy_from_slice(
            toy_step(v, tau).ok_or(admm::Error::other("a singular system"))?.as_slice(),
        );
        Ok(())
    }

    fn constants(&self) -> Constants {
        let mut constants = Constants::default();
        (constants.g_convexity, constants.f_smoothness, constants.b_norm) =
            (Some(CONVEXITY), Some(SMOOTHNESS), Some(1.0));
        constants
    }
}

fn toy_g() -> admm::Result<impl Prox<f64>> {
    let bound = |free: f64| (0..N).map(|i| if i == 0 { 1.0 } else { free }).collect::<Vec<f64>>();
    AddQuadratic::new(Bounds::new(bound(f64::NEG_INFINITY), bound(f64::INFINITY))?, CONVEXITY)
}

/// A method's name, its ‖x − x*‖² after each iteration, and its predicted rate.
type Curve = (&'static str, Vec<f64>, f64);

/// Tan's five methods, on one problem given in both forms.
fn curves<P: Problem<Scalar = f64>>(
    exact: impl Fn() -> admm::Result<P>,
    linearized: impl Fn() -> admm::Result<PrimalDual<f64>>,
    solution: &[f64],
    cap: usize,
    least: f64,
) -> admm::Result<Vec<Curve>> {
    let (constants, mut curves) = (exact()?.constants(), Vec::new());
    let policies = [
        ("ADMM", Smooth::plain()),
        ("accelerated", Smooth::accelerated()),
        ("tuned for iterates", Smooth::accelerated_for_iterates()),
    ];
    for (name, policy) in policies {
        let errors = trace(Solver::new(exact()?).policy(policy.clone()), cap, least, |solver| {
            squared_distance(&solver.iterate().u, solution)
        })?;
        curves.push((name, errors, policy.rates(&constants)?.iterates));
    }
    let (policy, rate) = (Smooth::accelerated(), Smooth::accelerated().rates(&constants)?.iterates);
    curves.push((
        "oPDHG (103)",
        trace(Solver::new(linearized()?).policy(policy.clone()), cap, least, |solver| {
            squared_distance(&solver.iterate().u, solution)
        })?,
        rate,
    ));
    curves.push((
        "oPDHG (24)",
        trace(Solver::new(linearized()?.dual()).policy(policy), cap, least, |solver| {
            squared_distance(&solver.iterate().lambda, solution)
        })?,
        rate,
    ));
    Ok(curves)
}

fn toy_curves() -> Outcome<(Vec<Curve>, DVector<f64>)> {
    let solution = toy_step(&[0.0; N - 1], SMOOTHNESS).ok_or("a singular system")?;
    let linearized = || {
        PrimalDual::new(SquaredL2::new(SMOOTHNESS)?, halved_differences(), toy_g()?)?
            .norm_bound(1.0)
    };
    Ok((curves(|| Ok(Toy), linearized, solution.as_slice(), 600, 1e-24)?, solution))
}

/// The mean factor by which the error fell over the second half of a run.
fn measured_rate(errors: &[f64]) -> f64 {
    let half = &errors[errors.len() / 2..];
    (half[half.len() - 1] / half[0]).powf(1.0 / (half.len() - 1) as f64)
}

fn present(title: &str, curves: &[Curve], fista: &[f64], tolerance: f64) -> Chart {
    let mut chart = Chart::convergence(title, "‖x − x*‖²");
    say!("{title}\n{:<22}to {tolerance:e}   rate  [predicted]", "");
    for (name, errors, predicted) in curves {
        say!(
            "{name:<22}{:>8}  {:.4} [{predicted:.4}]",
            reached(errors, tolerance).map_or("-".into(), |count| count.to_string()),
            measured_rate(errors)
        );
        chart.series(name, errors);
    }
    let fista = &fista[..reached(fista, tolerance * tolerance).unwrap_or(fista.len())];
    say!(
        "{:<22}{:>8}",
        "strongly convex FISTA",
        reached(fista, tolerance).map_or("-".into(), |count| count.to_string())
    );
    chart.series("strongly convex FISTA", fista);
    chart
}

pub fn toy(flags: &Flags) -> Outcome<()> {
    let ((curves, solution), k) = (toy_curves()?, halved_differences());
    let hessian = SMOOTHNESS * k.tr_mul(&k);
    let gradient = |x: &[f64], out: &mut [f64]| LinearOperator::apply(&hessian, x, out);
    let fista = fista(&[0.0; N], gradient, SMOOTHNESS, &mut toy_g()?, CONVEXITY, 600, |x| {
        squared_distance(x, solution.as_slice())
    });
    flags.save("tan-toy", &present("Tan's toy problem", &curves, &fista, 1e-10))
}

/// The paper's μ/2 ‖u − f‖² + Σ h(|∇u|) on values up to 255 is ours with α = 1/μ and ε = 1.
pub fn huber(flags: &Flags) -> Outcome<()> {
    const ALPHA: f64 = 10.0;
    let picture = flags.picture(128)?;
    let data = Random::new(1)
        .noisy(&picture.values.iter().map(|value| 255.0 * value).collect::<Vec<_>>(), 10.0);
    let exact = || {
        Restoration::huber(Image::new(picture.height, picture.width, 1, data.clone())?, ALPHA, 1.0)
            .map(Restoration::without_coarse_start)
    };
    let solution = Solver::new(exact()?)
        .stop(admm::Stop::Residuals)
        .tolerance(1e-13)
        .max_iterations(1000)
        .solve()?
        .iterate
        .u;
    let (gradient, misfit) = (Gradient::new(&[picture.height, picture.width])?, || {
        Translate::new(SquaredL2::new(1.0)?, &data)
    });
    let linearized = || {
        PrimalDual::new(
            Envelope::new(GroupL2::across(ALPHA, 2)?, ALPHA.recip())?,
            gradient.clone(),
            misfit()?,
        )
    };
    let curves = curves(exact, linearized, &solution, 400, 1e-12)?;

    let slope = |u: &[f64], out: &mut [f64]| {
        let mut field = vec![0.0; 2 * u.len()];
        gradient.apply(u, &mut field);
        let (along_height, along_width) = field.split_at_mut(u.len());
        for (y, x) in along_height.iter_mut().zip(along_width) {
            let factor = ALPHA / x.hypot(*y).max(1.0);
            (*x, *y) = (factor * *x, factor * *y);
        }
        gradient.apply_adjoint(&field, out);
    };
    let fista = fista(&data, slope, 8.0 * ALPHA, &mut misfit()?, 1.0, 400, |u| {
        squared_distance(u, &solution)
    });
    flags.save("tan-huber", &present("TV-Huber denoising", &curves, &fista, 1e-6))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_toy_problem_takes_129_and_89_iterations() {
        let (curves, _) = toy_curves().unwrap();
        assert_eq!([0, 1].map(|method| reached(&curves[method].1, 1e-10)), [Some(129), Some(89)]);
    }

    #[test]
    fn no_rate_is_worse_than_predicted() {
        for (name, errors, predicted) in toy_curves().unwrap().0 {
            assert!(
                measured_rate(&errors) <= predicted,
                "{name}: {} against {predicted}",
                measured_rate(&errors)
            );
        }
    }
}
