//! The adaptive Douglas-Rachford method on monotone inclusions. The paper's t is 1/τ.

use admm::models::imaging::{Image, Restoration};
use admm::nalgebra::{DMatrix, DVector};
use admm::policy::{Averaging, Fixed};
use admm::problem::Inclusion;
use admm::{Iterate, Problem, Solver, StepPolicy};

use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::plot::Chart;
use crate::{Flags, say, trace};

/// 0 = Ax + Bx in 200 unknowns, for positive semidefinite A and B of ranks 110 and 100.
struct Linear {
    /// The eigenvectors and eigenvalues of each.
    parts: [(DMatrix<f64>, DVector<f64>); 2],
    sum: DMatrix<f64>,
    start: DVector<f64>,
}

impl Linear {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let [a, b] =
            [110, 100].map(|rank| random.matrix(rank, 200)).map(|factor| factor.tr_mul(&factor));
        let parts = [&a, &b]
            .map(|matrix| matrix.clone().symmetric_eigen())
            .map(|eigen| (eigen.eigenvectors, eigen.eigenvalues));
        Self { parts, sum: a + b, start: random.vector(200).into() }
    }

    /// ‖(A + B)u‖ relative to its first value, until it is within 1e-8.
    fn residuals(&self, policy: impl StepPolicy + 'static, cap: usize) -> admm::Result<Vec<f64>> {
        let [a, b] = self.parts.each_ref().map(|(vectors, values)| {
            move |v: &[f64], t: f64, out: &mut [f64]| {
                let coefficients = vectors
                    .tr_mul(&DVector::from_column_slice(v))
                    .zip_map(values, |v, value| v / (1.0 + t * value));
                out.copy_from_slice((vectors * coefficients).as_slice());
            }
        });
        let (mut solver, (vectors, values), start) = (
            Solver::new(Inclusion::new(200, a, b)).policy(policy),
            &self.parts[1],
            self.start.as_slice(),
        );
        let minus_bu = -(vectors * vectors.tr_mul(&self.start).component_mul(values));
        solver.set_iterate(&Iterate::new(start.into(), start.into(), minus_bu.data.into()))?;
        let first = (&self.sum * &self.start).norm();
        trace(solver, cap, 1e-8, |solver| {
            (&self.sum * DVector::from_column_slice(&solver.iterate().u)).norm() / first
        })
    }

    /// The best t from 0.03 to 3 on a grid of eight a decade, with its residuals.
    fn best_fixed(&self) -> admm::Result<(f64, Vec<f64>)> {
        (-12..=4).map(|k| 10_f64.powf(f64::from(k) / 8.0)).try_fold(
            (f64::NAN, vec![f64::NAN; 1500]),
            |best, t| {
                let residuals = self.residuals(Fixed::new(t.recip()), best.1.len())?;
                Ok(if residuals.len() < best.1.len() { (t, residuals) } else { best })
            },
        )
    }
}

pub fn linear(flags: &Flags) -> Outcome<()> {
    let mut chart = Chart::convergence("The linear example", "relative residual");
    say!("Iterations to a relative residual of 1e-8");
    for seed in 0..3 {
        let example = Linear::new(seed);
        let ((t, fixed), adaptive) =
            (example.best_fixed()?, example.residuals(Averaging::single_valued(), 1500)?);
        let multivalued = example.residuals(Averaging::multivalued(), 1500)?;
        say!(
            "draw {seed}: rule (20) {}, rule (21) {}, best fixed step {} at t = {t:.2} [1.37]",
            adaptive.len(),
            multivalued.len(),
            fixed.len()
        );
        if seed == 0 {
            chart.series("rule (20)", &adaptive);
            chart.series(&format!("best fixed, t = {t:.2}"), &fixed);
            chart
                .series("t = 1.37", &example.residuals(Fixed::new(1.37_f64.recip()), fixed.len())?);
        }
    }
    flags.save("dr-linear", &chart)
}

/// Total variation as 0 ∈ (∂G, ∂F*)(u, φ) + (∇ᵀφ, −∇u), whose second operator is skew-symmetric.
pub fn total_variation(flags: &Flags) -> Outcome<()> {
    const ALPHA: f64 = 0.1;
    let picture = flags.picture(256)?;
    let (data, n) = (Random::new(1).noisy(&picture.values, 0.1), picture.values.len());
    let model = |values: Vec<f64>| {
        Restoration::tv(Image::new(picture.height, picture.width, 1, values)?, ALPHA)
            .map(Restoration::without_coarse_start)
    };
    let (judge, optimum) = (
        model(data.clone())?,
        Solver::new(model(data.clone())?).tolerance(1e-7).solve()?.objective.unwrap_or(f64::NAN),
    );

    let subgradients = |v: &[f64], t: f64, out: &mut [f64]| {
        for (i, f) in data.iter().enumerate() {
            let shrink = (ALPHA / v[n + i].hypot(v[2 * n + i])).min(1.0);
            (out[i], out[n + i], out[2 * n + i]) =
                ((v[i] + t * f) / (1.0 + t), shrink * v[n + i], shrink * v[2 * n + i]);
        }
    };
    let policies: [(&str, Box<dyn StepPolicy>); 3] = [
        ("rule (20)", Box::new(Averaging::single_valued())),
        ("t = 1", Box::new(Fixed::new(1.0))),
        ("t = 13", Box::new(Fixed::new(1.0 / 13.0))),
    ];
    let mut chart =
        Chart::convergence("Total variation as a saddle point", "relative objective error");
    for (name, policy) in policies {
        // u + t∇ᵀφ = a and φ − t∇u = b give (I + t²∇ᵀ∇)u = a − t∇ᵀb. Write u = a + δ: then δ is the
        // G step of a model whose image is zero.
        let mut helper = model(vec![0.0; n])?;
        let skew = move |v: &[f64], t: f64, out: &mut [f64]| {
            let ((a, b), (u, phi)) = (v.split_at(n), out.split_at_mut(n));
            helper.apply_b(a, phi);
            phi.iter_mut().zip(b).for_each(|(target, b)| *target = -*target - b / t);
            if helper.solve_g(phi, t * t, u).is_err() {
                u.fill(f64::NAN);
            }
            u.iter_mut().zip(a).for_each(|(u, a)| *u += a);
            helper.apply_b(u, phi);
            phi.iter_mut().zip(b).for_each(|(phi, b)| *phi = b + t * *phi);
        };
        let value = |p: &[f64]| {
            judge
                .objective(&Iterate::new(p[..n].into(), Vec::new(), Vec::new()))
                .unwrap_or(f64::NAN)
        };
        let errors = trace(
            Solver::new(Inclusion::new(3 * n, subgradients, skew)).policy(policy),
            100,
            0.0,
            |solver| value(&solver.iterate().u) / optimum - 1.0,
        )?;
        say!("{name:<10} error {:.1e} after {} iterations", errors[errors.len() - 1], errors.len());
        chart.series(name, &errors);
    }
    flags.save("dr-tv", &chart)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_adaptive_step_beats_the_best_fixed_one() {
        let example = Linear::new(0);
        let (adaptive, fixed) = (
            example.residuals(Averaging::single_valued(), 1500).unwrap().len(),
            example.best_fixed().unwrap().1.len(),
        );
        assert!(adaptive < fixed, "{adaptive} against {fixed}");
    }
}
