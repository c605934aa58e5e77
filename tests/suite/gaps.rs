//! R_j and the four gaps, on random problems.

use admm::policy::{Decay, Fixed, Relaxed};
use admm::{Iterate, Order, Problem, Solver, Stop};
use proptest::prelude::*;

use crate::data::Random;
use crate::dense::{Dense, vector};
use crate::{assert_close, assert_refused, seeded};

fn order() -> impl Strategy<Value = Order> {
    prop_oneof![Just(Order::GFirst), Just(Order::FFirst)]
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_residual_never_grows_under_steps_that_do_not(seed in 0..1000_u64, order in order(), tau in 0.01..100.0, gamma in 1e-9..2.0) {
        let mut solver = Solver::new(Dense::new(seed)).order(order).policy(Decay::new(tau).gamma(gamma).period(2)).history(true).max_iterations(60);
        let history = &solver.run().unwrap().history;
        // The start is not the output of a hook, so the theorem begins with the second iteration.
        for pair in history[1..].windows(2) {
            prop_assert!(pair[1].residuals.combined <= pair[0].residuals.combined * (1.0 + 1e-9) + 1e-13);
        }
    }

    #[test]
    fn no_gap_against_a_saddle_point_is_negative(seed in 0..1000_u64, order in order(), tau in 0.05..20.0, rho in 0.2..1.9) {
        let (problem, policy) = (Dense::new(seed), Relaxed::new(Fixed::new(tau), rho));
        let (saddle, mut solver) = (problem.saddle_point(), Solver::new(problem).order(order).policy(policy).ergodic(true));
        for _ in 0..20 {
            solver.step().unwrap();
            for point in [solver.iterate(), solver.ergodic_average().unwrap()] {
                for gap in [solver.partial_gap(point, &saddle).unwrap(), solver.saddle_gap(point, &saddle).unwrap()] {
                    prop_assert!(gap.is_finite() && gap >= -1e-9, "{gap}");
                }
            }
            let gap = solver.duality_gap().unwrap();
            let optimum = solver.problem().objective(&saddle).unwrap();
            prop_assert!(gap.dual <= optimum + 1e-9 && optimum <= gap.primal + 1e-9);
        }
    }

    #[test]
    fn the_bound_over_balls_holds(seed in 0..1000_u64, order in order(), tau in 0.05..20.0, rho in 0.2..1.9, reach in 0.001..3.0_f64) {
        let (problem, mut random) = (Dense::new(seed), Random::new(seed));
        let mut solver = Solver::new(problem.clone()).order(order).policy(Relaxed::new(Fixed::new(tau), rho));
        for _ in 0..15 {
            solver.step().unwrap();
            let at = solver.iterate();
            let (u, shift) = (vector(&at.u) + reach * vector(&random.vector(6)), reach * vector(&random.vector(7)));
            let (p, first) = (&problem.b * &u, if order == Order::GFirst { &problem.b * vector(&at.u) } else { vector(&at.p) });
            let bound = solver.ball_gap(problem.norm(&(&p - first)), problem.norm(&shift)).unwrap();
            let other = Iterate::new(u.data.into(), p.data.into(), (vector(&at.lambda) + shift).data.into());
            prop_assert!(solver.partial_gap(at, &other).unwrap() <= bound + 1e-10);
        }
    }
}

#[test]
fn every_stopping_test_ends_at_the_solution() {
    let (problem, ball) = (Dense::new(3), Stop::BallGap { radius: 10.0, multiplier_radius: 10.0 });
    for stop in [
        Stop::Auto,
        Stop::Residuals,
        Stop::Combined { multiplier_bound: 0.0 },
        Stop::DualityGap,
        ball,
    ] {
        let solution = Solver::new(problem.clone()).stop(stop).tolerance(1e-11).solve().unwrap();
        assert!(solution.is_solved(), "{stop:?}: {}", solution.report);
        assert_close(&solution.iterate.u, &problem.saddle_point().u, 1e-5);
    }
}

#[test]
fn stationarity_is_the_gradient_of_the_lagrangian() {
    let problem = Dense::new(3);
    let mut solver =
        Solver::new(problem.clone()).policy(Relaxed::new(Fixed::new(2.0), 1.5)).max_iterations(4);
    let at = solver.solve().unwrap().iterate;
    let gradient =
        &problem.hessian * vector(&at.u) - &problem.pull + problem.adjoint(&vector(&at.lambda));
    assert_close(&[solver.stationarity().unwrap()], &[gradient.norm()], 1e-12);
}

#[test]
fn a_gap_names_the_hook_that_it_lacks() {
    let identity = |v: &[f64], _, out: &mut [f64]| out.copy_from_slice(v);
    let mut solver = Solver::new(admm::problem::Inclusion::new(2, identity, identity));
    assert_refused(solver.partial_gap(solver.iterate(), solver.iterate()), "Problem::value_f");
    assert_refused(solver.partial_gap(solver.iterate(), &Iterate::default()), "has size 0");
    assert_refused(solver.duality_gap(), "Problem::value_f");
    assert_refused(solver.ball_gap(1.0, 1.0), "an iteration");
}
