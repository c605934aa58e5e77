//! The papers' rates and equivalences.

use admm::models::PrimalDual;
use admm::nalgebra::{DMatrix, DVector};
use admm::policy::{Decay, Fixed, Preconditioned, Relaxed, Smooth};
use admm::prox::{SquaredL2, Translate};
use admm::{Iterate, Problem, Solver, Stop};

use crate::assert_close;
use crate::data::Random;
use crate::dense::{ALPHA, Dense, vector};

/// Against the saddle point, the gap at the average times the sum of the weights stays below the
/// first distance (Tian and Yuan, Theorem 4.1), and that sum grows as n².
#[test]
fn the_ergodic_gap_under_decay_falls_as_one_over_n_squared() {
    for seed in 0..5 {
        let (problem, first) = (Dense::smooth(seed), 10.0);
        let saddle = problem.saddle_point();
        let distance = first * problem.norm(&vector(&saddle.p)).powi(2) / 2.0
            + problem.norm(&vector(&saddle.lambda)).powi(2) / (2.0 * first);
        let (mut solver, mut weights) = (
            Solver::new(problem)
                .policy(Decay::new(first).period(1))
                .ergodic(true)
                .stop(Stop::Never),
            0.0,
        );
        for n in 1..=400 {
            weights += first / solver.step().unwrap().tau;
            assert!(
                weights * solver.saddle_gap(solver.ergodic_average().unwrap(), &saddle).unwrap()
                    <= distance * (1.0 + 1e-6)
            );
            assert!(weights >= f64::from(n * n) / 2.0);
        }
    }
}

#[test]
fn the_ergodic_gap_under_tans_steps_falls_at_the_predicted_rate() {
    for policy in [Smooth::plain(), Smooth::accelerated()] {
        let problem = Dense::smooth(2);
        let (saddle, rate) =
            (problem.saddle_point(), policy.rates(&problem.constants()).unwrap().gap.unwrap());
        let mut solver = Solver::new(problem).policy(policy).ergodic(true).stop(Stop::Never);
        let tau = solver.step().unwrap().tau;
        let distance = tau * solver.problem().norm(&vector(&saddle.p)).powi(2)
            + solver.problem().norm(&vector(&saddle.lambda)).powi(2) / tau;
        for n in 2..200 {
            solver.step().unwrap();
            let weights = (1.0 - rate.powi(n)) / (rate.powi(n - 1) * (1.0 - rate));
            assert!(
                solver.saddle_gap(solver.ergodic_average().unwrap(), &saddle).unwrap()
                    <= distance / weights + 1e-10
            );
        }
    }
}

/// k times the gap at the average stays below the first distance, in the method's own metric (Sun).
#[test]
fn the_partial_gap_under_relaxation_and_sweeps_falls_as_one_over_k() {
    for (seed, rho, sweeps) in
        [(0, 0.6_f64, None), (1, 1.9, None), (2, 1.0, Some(1)), (3, 1.9, Some(1))]
    {
        let (problem, tau) = (Dense::new(seed), 3.0);
        let saddle = problem.saddle_point();
        let (u, p, lambda) = (vector(&saddle.u), vector(&saddle.p), vector(&saddle.lambda));
        let proximal = sweeps.map_or(0.0, |_| (problem.sweep(&u, &p, tau).1 * &u).dot(&u));
        let distance = (tau * problem.norm(&p).powi(2) + problem.norm(&lambda).powi(2) / tau)
            / rho.min(2.0 - rho)
            + proximal / 2.0;
        let mut solver = Solver::new(problem)
            .policy(Relaxed::new(Preconditioned::blocks(Fixed::new(tau), sweeps, None), rho))
            .ergodic(true)
            .stop(Stop::Never);
        for k in 1..=500 {
            solver.step().unwrap();
            assert!(
                f64::from(k)
                    * solver.partial_gap(solver.ergodic_average().unwrap(), &saddle).unwrap()
                    <= distance
            );
        }
    }
}

/// G = ½‖u − f‖² and F = ‖p‖², whose conjugate has the prox y/(1 + σ/2).
fn primal_dual(k: &DMatrix<f64>, f: &DVector<f64>, norm: f64) -> PrimalDual<f64> {
    let g = Translate::new(SquaredL2::new(1.0).unwrap(), f.as_slice()).unwrap();
    PrimalDual::new(SquaredL2::new(2.0).unwrap(), k.clone(), g).unwrap().norm_bound(norm).unwrap()
}

#[test]
fn linearised_admm_is_over_relaxed_pdhg_in_both_forms() {
    let (k, f, norm) = (Random::new(1).matrix(5, 4), vector(&Random::new(2).vector(4)), 6.0);
    // Tan's (81) and (82), with γ = 1 and δ = ½.
    let r = (1.0_f64 + 8.0 * norm * norm).sqrt();
    let (t, sigma, theta) =
        ((1.0 + r) / (4.0 * norm * norm), (1.0 + r) / (2.0 * norm * norm), (r - 1.0) / (r + 1.0));
    let descend = |x: &DVector<f64>, y: &DVector<f64>| (x - t * k.tr_mul(y) + t * &f) / (1.0 + t);
    let ascend = |y: &DVector<f64>, x: &DVector<f64>| (y + sigma * &k * x) / (1.0 + sigma / 2.0);

    let mut form_103 = Solver::new(primal_dual(&k, &f, norm)).policy(Smooth::accelerated());
    let mut form_24 = Solver::new(primal_dual(&k, &f, norm).dual()).policy(Smooth::accelerated());
    let [(mut x, mut y, mut y_bar), (mut xi, mut eta, mut xi_bar)] =
        [5, 4].map(|len| (DVector::zeros(4), DVector::zeros(5), DVector::zeros(len)));
    for _ in 0..25 {
        x = descend(&x, &y_bar);
        let next = ascend(&y, &x);
        (y_bar, y) = (&next + theta * (&next - y), next);
        form_103.step().unwrap();
        assert_close(&form_103.iterate().u, x.as_slice(), 1e-10);

        eta = ascend(&eta, &xi_bar);
        let next = descend(&xi, &eta);
        (xi_bar, xi) = (&next + theta * (&next - xi), next);
        form_24.step().unwrap();
        assert_close(&form_24.iterate().lambda, xi.as_slice(), 1e-10);
    }
}

/// Douglas-Rachford on the dual, with the unknown z = λ + τp. With sweeps, it is the same on a
/// problem whose B has the rows √(M/τ) added and whose F ignores them (Sun, Theorem 3.1).
#[test]
fn admm_is_douglas_rachford_on_the_dual() {
    for (rho, sweeps) in [(1.0, None), (1.6, None), (1.0, Some(1))] {
        let (problem, tau) = (Dense { weights: DVector::repeat(7, 1.0), ..Dense::new(5) }, 1.5);
        let metric = problem.sweep(&DVector::zeros(6), &DVector::zeros(7), tau).1.symmetric_eigen();
        let root = DMatrix::from_diagonal(
            &metric.eigenvalues.map(|value| sweeps.map_or(0.0, |_| (value.max(0.0) / tau).sqrt())),
        ) * metric.eigenvectors.transpose();
        let b = DMatrix::from_fn(
            13,
            6,
            |i, j| if i < 7 { problem.b[(i, j)] } else { root[(i - 7, j)] },
        );
        // The dual is ½(h − Bᵀλ)ᵀH⁻¹(h − Bᵀλ) plus the indicator of a box.
        let inverse = problem.hessian.clone().try_inverse().unwrap();
        let quadratic = (DMatrix::identity(13, 13) + tau * &b * &inverse * b.transpose()).lu();
        let project = |z: &DVector<f64>| {
            z.map_with_location(|i, _, z| if i < 7 { z.clamp(-ALPHA, ALPHA) } else { 0.0 })
        };

        let mut solver = Solver::new(problem.clone())
            .policy(Relaxed::new(Preconditioned::blocks(Fixed::new(tau), sweeps, None), rho));
        solver.set_iterate(&Iterate::zeros(problem.dims())).unwrap();
        let mut z = DVector::zeros(13);
        for _ in 0..25 {
            let reflected = 2.0 * project(&z) - &z + tau * &b * &inverse * &problem.pull;
            z += rho * (quadratic.solve(&reflected).unwrap() - project(&z));
            solver.step().unwrap();
            assert_close(&solver.iterate().lambda, &project(&z).as_slice()[..7], 1e-7);
        }
    }
}
