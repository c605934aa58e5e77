//! Each policy against its paper's iteration, written out.

use admm::policy::{
    Auto, Averaging, Balancing, Control, Decay, Fixed, Preconditioned, Progress, Relaxed, Restart,
    Setup, Smooth, Spectral, Variable,
};
use admm::{Acceleration, Order, Problem, Solver, Step, StepPolicy, Stop};

use crate::dense::{Dense, Textbook};
use crate::{assert_close, assert_refused};

const ORDERS: [Order; 2] = [Order::GFirst, Order::FFirst];

/// Runs `solver` beside `iterate`, which takes the textbook through iteration j.
fn follows(
    solver: Solver<Dense>,
    order: Order,
    mut iterate: impl FnMut(usize, &mut Textbook),
) -> Solver<Dense> {
    let mut book = Textbook::new(solver.problem().clone(), order);
    let mut solver = solver.order(order).stop(Stop::Never);
    for j in 1..=30 {
        let residuals = solver.step().unwrap().residuals;
        iterate(j, &mut book);
        let ours = solver.iterate();
        assert_close(
            &[&ours.u[..], &ours.p, &ours.lambda].concat(),
            &[book.u.as_slice(), book.p.as_slice(), book.lambda.as_slice()].concat(),
            1e-8,
        );
        assert_close(
            &[residuals.combined, residuals.dual - residuals.inner_error],
            &[book.residual, book.dual],
            1e-8,
        );
    }
    solver
}

fn with(policy: impl StepPolicy + 'static) -> Solver<Dense> {
    Solver::new(Dense::smooth(1)).policy(policy)
}

#[test]
fn fixed_is_plain_admm() {
    for order in ORDERS {
        follows(with(Fixed::new(0.7)), order, |_, book| book.iterate(0.7, 0.7));
    }
}

#[test]
fn variable_is_algorithm_3_17() {
    let (mut tau, mut gamma, mut previous, mut restart) = (8.0, 0.5, f64::INFINITY, false);
    let solver = follows(
        with(Variable::new(8.0).smallest_step(2.0).restart(Restart::AsPrinted)),
        Order::FFirst,
        |_, book| {
            if std::mem::take(&mut restart) {
                *book = Textbook::new(book.problem.clone(), book.order);
            }
            book.iterate(tau, tau);
            let failed = book.residual > gamma * std::mem::replace(&mut previous, book.residual);
            if failed && tau > 2.0 {
                tau /= 2.0;
            } else if failed {
                (tau, gamma, previous, restart) = (8.0, (gamma + 1.0) / 2.0, f64::INFINITY, true);
            }
        },
    );
    assert!(solver.report().restarts > 0);
}

#[test]
fn decay_is_tian_and_yuans_rule_with_its_weights() {
    let (mut tau, mut sum, mut total) = (20.0_f64, admm::nalgebra::DVector::zeros(6), 0.0);
    let solver =
        follows(with(Decay::new(20.0).period(3)).ergodic(true), Order::GFirst, |j, book| {
            book.iterate(tau, tau);
            (sum, total) = (&sum + 20.0 / tau * &book.u, total + 20.0 / tau);
            // F's gradient has the Lipschitz constant 0.4/0.2.
            tau /= if j % 3 == 0 { (1.0 + tau / 2.0).sqrt() } else { 1.0 };
        });
    assert_close(&solver.ergodic_average().unwrap().u, (sum / total).as_slice(), 1e-10);
}

#[test]
fn averaging_follows_rules_25_20_and_21() {
    for (rule, policy) in [Averaging::new(), Averaging::single_valued(), Averaging::multivalued()]
        .into_iter()
        .enumerate()
    {
        let mut tau = 1.0;
        follows(with(policy), Order::FFirst, |j, book| {
            book.iterate(tau, tau);
            let (omega, ratio) = (
                2_f64.powf(-(j as f64) / 100.0),
                book.problem.norm(&book.lambda) / book.problem.norm(&book.second_block()),
            );
            let t = 1.0 / tau;
            tau = [
                (1.0 - omega) * tau + omega * ratio,
                1.0 / ((1.0 - omega) * t + omega / ratio),
                1.0 / (t * (1.0 - omega + omega / (t * ratio))),
            ][rule];
        });
    }
}

#[test]
fn balancing_is_hes_rule() {
    let mut tau = 300.0;
    let solver = follows(with(Balancing::new().first_step(tau)), Order::GFirst, |_, book| {
        book.iterate(tau, tau);
        let primal = book.problem.norm(&(&book.problem.b * &book.u - &book.p));
        tau *= if primal > 10.0 * book.dual {
            2.0
        } else if book.dual > 10.0 * primal {
            0.5
        } else {
            1.0
        };
    });
    assert!(solver.report().step_changes > 3);
}

#[test]
fn spectral_is_the_rule_of_xu_figueiredo_and_goldstein() {
    let (mut tau, mut last) = (30.0, None);
    let problem = Dense::new(4);
    follows(
        Solver::new(problem.clone()).policy(Spectral::new().first_step(tau)),
        Order::GFirst,
        |j, book| {
            let (old_p, old_lambda) = (book.p.clone(), book.lambda.clone());
            book.iterate(tau, tau);
            let bu = &problem.b * &book.u;
            let now = [
                bu.clone(),
                -(old_lambda + tau * (bu - old_p)),
                book.p.clone(),
                book.lambda.clone(),
            ];
            let Some(before) = (j % 2 == 1).then(|| last.replace(now.clone())).flatten() else {
                return;
            };
            let before: [admm::nalgebra::DVector<f64>; 4] = before;
            let [first, second] = [0, 2].map(|k| {
                let (x, y) = (&now[k] - &before[k], &now[k + 1] - &before[k + 1]);
                let (xy, xx, yy) = (
                    x.component_mul(&problem.weights).dot(&y),
                    problem.norm(&x).powi(2),
                    problem.norm(&y).powi(2),
                );
                (xy > 0.2 * (xx * yy).sqrt()).then_some(if 2.0 * xy / xx > yy / xy {
                    xy / xx
                } else {
                    yy / xy - xy / xx / 2.0
                })
            });
            tau =
                first.zip(second).map(|(a, b)| (a * b).sqrt()).or(first).or(second).unwrap_or(tau);
        },
    );
}

#[test]
fn smooth_takes_tans_steps() {
    let constants = Dense::smooth(1).constants();
    let (gamma, delta, norm) = (constants.g_convexity.unwrap(), 0.5, constants.b_norm.unwrap());
    let (plain, r) = (
        (gamma / (2.0 * delta * norm * norm)).sqrt(),
        (1.0 + 4.0 * norm * norm / (gamma * delta)).sqrt(),
    );
    follows(with(Smooth::plain()), Order::GFirst, |_, book| book.iterate(plain, plain));
    follows(with(Smooth::accelerated()), Order::GFirst, |_, book| {
        book.iterate(2.0 / (delta * (r + 1.0)), 2.0 / (delta * (r - 1.0)))
    });
}

#[test]
fn relaxation_and_preconditioning_are_suns() {
    for order in ORDERS {
        follows(
            with(Relaxed::new(Preconditioned::new(Fixed::new(2.0), 1), 1.9)),
            order,
            |_, book| {
                (book.sweeps, book.rho) = (true, book.rho.map(|_| 1.9));
                book.iterate(2.0, 2.0);
            },
        );
        follows(with(Relaxed::multiplier(Fixed::new(2.0), 1.618)), order, |_, book| {
            book.s = 1.618;
            book.iterate(2.0, 2.0);
        });
        follows(
            with(Relaxed::scheduled(Fixed::new(2.0), |j| 1.8 - 1.0 / j as f64)),
            order,
            |j, book| {
                book.rho.fill(1.8 - 1.0 / j as f64);
                book.iterate(2.0, 2.0);
            },
        );
    }
    follows(with(Relaxed::per_block(Fixed::new(2.0), &[0.8, 1.7])), Order::GFirst, |_, book| {
        book.rho = crate::dense::vector(&[0.8, 0.8, 0.8, 1.7, 1.7, 1.7, 1.7]);
        book.iterate(2.0, 2.0);
    });
}

#[test]
fn nesterov_is_fast_admm() {
    let (mut theta, mut residual, mut ahead) = (1.0_f64, f64::INFINITY, None);
    let solver = follows(
        with(Fixed::new(3.0)).acceleration(Acceleration::Nesterov(0.999)),
        Order::FFirst,
        |_, book| {
            let old = (book.u.clone(), book.lambda.clone());
            (book.u, book.lambda) = ahead.take().unwrap_or(old.clone());
            book.iterate(3.0, 3.0);
            if book.residual < 0.999 * residual {
                let next = (1.0 + (1.0 + 4.0 * theta * theta).sqrt()) / 2.0;
                ahead = Some((
                    &book.u + (theta - 1.0) / next * (&book.u - old.0),
                    &book.lambda + (theta - 1.0) / next * (&book.lambda - old.1),
                ));
                (theta, residual) = (next, book.residual);
            } else {
                (theta, residual, ahead) = (1.0, residual / 0.999, Some(old));
            }
        },
    );
    assert!(solver.report().restarts > 0);
}

/// While τ stays, `Auto` without acceleration is relaxed ADMM; and τ moves towards ‖Δλ‖/‖Δp‖.
#[test]
fn auto_is_relaxed_admm_with_the_movement_rule() {
    let solver = || {
        with(Auto::new().first_step(50.0))
            .acceleration(Acceleration::None)
            .history(true)
            .stop(Stop::Never)
            .max_iterations(30)
    };
    let steps: Vec<f64> =
        solver().solve().unwrap().report.history.iter().map(|record| record.tau).collect();
    follows(solver(), Order::GFirst, |j, book| {
        book.rho.fill(1.7);
        book.iterate(steps[j - 1], steps[j - 1]);
    });
    // No movement of λ exceeds 2 times that of p, the curvature of F.
    assert!(steps[29] < 3.0, "{steps:?}");
}

#[test]
fn accelerations_reach_the_same_point_in_every_configuration() {
    let problem = Dense::new(2);
    let expected = problem.saddle_point();
    for (order, rho, sweeps) in ORDERS
        .into_iter()
        .flat_map(|order| [(order, 1.0, None), (order, 1.7, None), (order, 1.5, Some(1))])
    {
        let [plain, anderson, _] =
            [Acceleration::None, Acceleration::Anderson(6), Acceleration::Halpern].map(
                |acceleration| {
                    let policy =
                        Relaxed::new(Preconditioned::blocks(Fixed::new(5.0), sweeps, None), rho);
                    let solution = Solver::new(problem.clone())
                        .policy(policy)
                        .order(order)
                        .acceleration(acceleration)
                        .tolerance(1e-9)
                        .solve()
                        .unwrap();
                    assert_close(&solution.iterate.u, &expected.u, 1e-7);
                    solution.report.iterations
                },
            );
        assert!(
            if sweeps.is_some() { anderson == plain } else { 2 * anderson < plain },
            "{anderson} against {plain}"
        );
    }
}

#[test]
fn bad_settings_are_refused_by_name() {
    assert_refused(
        with(Fixed::new(0.0)).solve(),
        "the step τ must be positive and finite, but is 0",
    );
    assert_refused(with(Auto::new().first_step(f64::NAN)).solve(), "the step τ");
    assert_refused(with(Relaxed::new(Auto::new(), 2.0)).solve(), "ρ must be in (0, 2), but is 2");
    assert_refused(with(Relaxed::per_block(Auto::new(), &[1.0])).solve(), "relaxations has size 1");
    assert_refused(with(Relaxed::multiplier(Fixed::new(1.0), 1.7)).solve(), "multiplier factor");
    assert_refused(with(Preconditioned::new(Auto::new(), 0)).solve(), "sweeps");
    assert_refused(
        with(Preconditioned::blocks(Auto::new(), None, Some(1))).solve(),
        "Problem::sweep_f",
    );
    assert_refused(with(Variable::new(4.0).cut(1.0)).solve(), "the cut δ");
    assert_refused(with(Averaging::new().bounds(2.0, 1.0)).solve(), "lower bound");
    assert_refused(with(Decay::new(1.0).period(0)).solve(), "period");
    assert_refused(with(Auto::new()).acceleration(Acceleration::Anderson(99)).solve(), "memory");
    assert_refused(with(Auto::new()).tolerance(-1.0).solve(), "tolerance");
}

#[test]
fn a_missing_constant_is_named() {
    assert_refused(
        Solver::new(Dense::new(1)).policy(Decay::new(1.0)).solve(),
        "the Decay policy needs Constants::f_smoothness",
    );
    assert_refused(
        Solver::new(Dense::new(1)).policy(Smooth::plain()).solve(),
        "Constants::f_smoothness",
    );
}

#[test]
fn a_policy_that_goes_wrong_midway_is_an_error() {
    struct Negating;
    impl StepPolicy for Negating {
        fn start(&mut self, _: &mut Setup) -> admm::Result<Step> {
            Ok(Step::new(1.0))
        }
        fn next(&mut self, _: &Progress, step: &mut Step) -> Control {
            step.set_tau(-1.0);
            Control::Continue
        }
    }
    assert_refused(with(Negating).solve(), "but is -1");
}
