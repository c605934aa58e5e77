//! Sun, "Analysis of fully preconditioned ADMM with relaxation in Hilbert spaces with applications
//! to imaging". The paper's pictures are not ours, so its counts are a guide.

use std::cell::RefCell;

use admm::models::imaging::{Image, Restoration, Tgv};
use admm::policy::{Fixed, Preconditioned, Relaxed};
use admm::{Iterate, Problem, Solver, StepPolicy, Stop};

use crate::baselines::ChambollePock;
use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::pictures::Picture;
use crate::support::plot::Chart;
use crate::{Flags, beside, objective, reached, say, trace};

const CAP: usize = 6000;

/// A method by the paper's name for it: r is ρ = 1.9, f is s = 1.618, and p takes sweeps.
fn policy(name: &str, tau: f64, sweeps: usize) -> Box<dyn StepPolicy> {
    let base: Box<dyn StepPolicy> = if name.contains('p') {
        Box::new(Preconditioned::new(Fixed::new(tau), sweeps))
    } else {
        Box::new(Fixed::new(tau))
    };
    match name.chars().next() {
        Some('r') => Box::new(Relaxed::new(base, 1.9)),
        Some('f') => Box::new(Relaxed::multiplier(base, 1.618)),
        _ => base,
    }
}

fn image(picture: &Picture, values: &[f64]) -> admm::Result<Image<f64>> {
    Image::new(picture.height, picture.width, 1, values.to_vec())
}

/// Runs each method, prints its counts beside the paper's, and draws it.
fn table<const N: usize>(
    flags: &Flags,
    (file, title): (&str, &str),
    tolerances: [f64; N],
    rows: &[(&str, [u16; N])],
    errors: impl Fn(&str) -> Outcome<Vec<f64>>,
) -> Outcome<()> {
    say!("\n{title}, to {tolerances:?}");
    let mut chart = Chart::convergence(title, "error").log_x();
    for (name, published) in rows {
        let errors = errors(name)?;
        say!(
            "{name:<8}{}",
            (0..N)
                .map(|k| beside(reached(&errors, tolerances[k]), published[k]))
                .collect::<String>()
        );
        chart.series(name, &errors);
    }
    flags.save(file, &chart)
}

/// ALG1 or ALG2 on the model's own B and F. `error` sees u and the dual variable as an iterate.
fn primal_dual<P: Problem<Scalar = f64>>(
    model: P,
    prox_g: &dyn Fn(&mut [f64], f64),
    [squared_norm, primal_step, gamma]: [f64; 3],
    least: f64,
    error: impl Fn(&mut P, &Iterate<f64>) -> f64,
) -> Vec<f64> {
    let (mut iterate, model) = (Iterate::zeros(model.dims()), RefCell::new(model));
    model.borrow().initialize(&mut iterate);
    let forward = &|u: &[f64], out: &mut [f64]| model.borrow().apply_b(u, out);
    let adjoint = &|y: &[f64], out: &mut [f64]| {
        model.borrow().apply_b_adjoint(y, out).unwrap_or_else(|_| out.fill(f64::NAN))
    };
    let prox_f = &mut |v: &[f64], tau: f64, p: &mut [f64]| {
        model.borrow_mut().prox_f(v, tau, p).unwrap_or_else(|_| p.fill(f64::NAN))
    };
    ChambollePock { forward, adjoint, prox_f, prox_g, squared_norm, primal_step, gamma }.trace(
        &iterate.u.clone(),
        iterate.p.len(),
        CAP,
        least,
        |u, y| {
            iterate.u.copy_from_slice(u);
            iterate.lambda.copy_from_slice(y);
            error(&mut model.borrow_mut(), &iterate)
        },
    )
}

/// The prox of ½‖u − f‖² on the first field.
fn toward(data: &[f64]) -> impl Fn(&mut [f64], f64) {
    |u, t| u.iter_mut().zip(data.iter()).for_each(|(u, f)| *u = (*u + t * f) / (1.0 + t))
}

/// The duality gap for each pixel, after each iteration.
fn tv_gaps(picture: &Picture, alpha: f64, name: &str) -> Outcome<Vec<f64>> {
    let data = Random::new(1).noisy(&picture.values, 0.1);
    let model =
        || Restoration::tv(image(picture, &data)?, alpha).map(Restoration::without_coarse_start);
    let gap = |model: &mut Restoration<f64>, iterate: &Iterate<f64>| {
        model.duality_gap(iterate).map_or(f64::NAN, |gap| gap.absolute() / data.len() as f64)
    };
    if name == "ALG2" {
        return Ok(primal_dual(
            model()?,
            &toward(&data),
            [8.0, 8_f64.sqrt().recip(), 0.35],
            1e-7,
            gap,
        ));
    }
    let mut judge = model()?;
    Ok(trace(Solver::new(model()?).policy(policy(name, 9.0, 2)), CAP, 1e-7, |solver| {
        gap(&mut judge, solver.iterate())
    })?)
}

pub fn tv(flags: &Flags) -> Outcome<()> {
    let (picture, names) = (flags.picture(256)?, ["ALG2", "ADMM", "rADMM", "pADMM", "rpADMM"]);
    for (alpha, published) in [
        (0.1, [[46, 214], [40, 128], [23, 69], [41, 134], [25, 76]]),
        (0.3, [[194, 845], [68, 915], [39, 482], [72, 919], [48, 508]]),
    ] {
        let (rows, file): (Vec<_>, _) = (
            names.into_iter().zip(published).collect(),
            format!("sun-tv-{}", (10.0 * alpha) as u8),
        );
        table(
            flags,
            (&file, &format!("Table 3: TV with α = {alpha}")),
            [1e-5, 1e-7],
            &rows,
            |name| tv_gaps(&picture, alpha, name),
        )?;
    }
    Ok(())
}

pub fn tv_l1(flags: &Flags) -> Outcome<()> {
    let (picture, mut random) = (flags.picture(256)?, Random::new(1));
    let data: Vec<f64> = picture
        .values
        .iter()
        .map(|&clean| if random.uniform() < 0.25 { random.below(2) as f64 } else { clean })
        .collect();
    let model = || Restoration::tv_l1(image(&picture, &data)?, 1.0);
    let least = Solver::new(model()?)
        .tolerance(1e-7)
        .max_iterations(2 * CAP)
        .solve()?
        .objective
        .unwrap_or(f64::NAN);
    let rows = [
        ("ALG1", [341, 871, 3446]),
        ("ADMM", [143, 351, 1371]),
        ("rADMM", [104, 199, 725]),
        ("fADMM", [115, 265, 869]),
        ("pADMM", [168, 397, 1420]),
        ("fpADMM", [140, 339, 938]),
        ("rpADMM", [107, 241, 776]),
    ];
    table(flags, ("sun-tv-l1", "Table 4: TV-L1"), [1e-4, 1e-5, 1e-6], &rows, |name| {
        if name != "ALG1" {
            return Ok(trace(
                Solver::new(model()?).policy(policy(name, 20.0, 2)),
                CAP,
                1e-6,
                |solver| objective(solver) / least - 1.0,
            )?);
        }
        // Here K is ∇ alone, as in the TV model, and the ℓ₁ misfit is G.
        let prox_g = |u: &mut [f64], t: f64| {
            u.iter_mut().zip(&data).for_each(|(u, f)| *u -= (*u - f).clamp(-t, t))
        };
        let judge = model()?;
        Ok(primal_dual(
            Restoration::tv(image(&picture, &data)?, 1.0)?.without_coarse_start(),
            &prox_g,
            [8.0, 0.02, 0.0],
            1e-6,
            |_, iterate| judge.objective(iterate).unwrap_or(f64::NAN) / least - 1.0,
        ))
    })
}

pub fn tgv(flags: &Flags) -> Outcome<()> {
    let (picture, names) = (flags.picture(200)?, ["ALG1", "pADMM", "fpADMM", "rpADMM"]);
    for (alpha, published) in [
        (0.05, [[158, 3090], [78, 1820], [66, 1152], [51, 966]]),
        (0.1, [[169, 4201], [83, 2343], [61, 1470], [50, 1250]]),
    ] {
        let data = Random::new(1).noisy(&picture.values, alpha);
        let model = || Tgv::new(image(&picture, &data)?, alpha);
        let least = Solver::new(model()?)
            .stop(Stop::Never)
            .max_iterations(CAP / 2)
            .solve()?
            .objective
            .unwrap_or(f64::NAN);
        let (rows, file): (Vec<_>, _) = (
            names.into_iter().zip(published).collect(),
            format!("sun-tgv-{}", (100.0 * alpha) as u8),
        );
        table(
            flags,
            (&file, &format!("Table 5: TGV with α₁ = {alpha}")),
            [1e-3, 1e-5],
            &rows,
            |name| {
                Ok(match name {
                    "ALG1" => primal_dual(
                        model()?,
                        &toward(&data),
                        [12.0, 0.05, 0.0],
                        1e-5,
                        |model, iterate| model.objective(iterate).unwrap_or(f64::NAN) / least - 1.0,
                    ),
                    _ => trace(
                        Solver::new(model()?).policy(policy(name, 3.0, 1)),
                        CAP,
                        1e-5,
                        |solver| objective(solver) / least - 1.0,
                    )?,
                })
            },
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The counts are those of an independent implementation, on the same photograph.
    #[test]
    #[ignore = "needs ADMM_DATA"]
    fn table_3_reproduces_within_a_tenth() {
        let picture = Picture::open(&crate::real_data("images/camera.png")).unwrap();
        for (name, expected) in [
            ("ADMM", [39.0, 138.0]),
            ("rADMM", [23.0, 73.0]),
            ("pADMM", [41.0, 145.0]),
            ("rpADMM", [26.0, 81.0]),
        ] {
            let gaps = tv_gaps(&picture, 0.1, name).unwrap();
            for (tolerance, expected) in [1e-5, 1e-7].into_iter().zip(expected) {
                approx::assert_relative_eq!(
                    reached(&gaps, tolerance).unwrap() as f64,
                    expected,
                    max_relative = 0.1
                );
            }
        }
    }
}
