//! A quadratic program as a [`Problem`]: G is the objective, B is C, and F holds the bounds.

use super::polish::Outcome;
use super::{Point, Qp};
use crate::problem::{Certificate, Checkup};
use crate::real::{convert, converted};
use crate::{Archive, Dims, Iterate, Problem, Real, Result, Structure, kernel};

const CHECK_PERIOD: usize = 10;
const FIRST_STEP: f64 = 0.1;
/// Outside this, τ is lost beside the equilibrated data, or they beside it.
const STEP_RANGE: (f64, f64) = (1e-7, 1e12);
/// The work that each iteration earns for polishing, in solves.
const POLISH_SHARE: f64 = 8.0;
/// The Newton steps that a re-solve may take before ADMM goes on.
const WARM_STEPS: f64 = 20.0;
/// Polishing's first σ from a guess and from the last solution, and its first δ, as multiples of τ.
const PENALTY: f64 = 1e2;
const WARM_PENALTY: f64 = 1e7;
const PROXIMITY: f64 = 1e-6;

impl<T: Real> Qp<T> {
    /// Sets `self.point` from the iterate.
    fn read(&mut self, iterate: &Iterate<T>) {
        let (data, Point { x, y }) = (&self.data, &mut self.point);
        convert(&iterate.p[data.m..], x);
        for (i, y) in y.iter_mut().enumerate() {
            *y = data.admissible(i, iterate.lambda[i].as_f64() * self.weights[i].as_f64());
        }
    }

    /// Sets the iterate to `point`.
    fn write(&self, point: &Point, iterate: &mut Iterate<T>) {
        convert(&point.x, &mut iterate.u);
        self.apply_b(&iterate.u, &mut iterate.p);
        for (i, (p, lambda)) in iterate.p.iter_mut().zip(&mut iterate.lambda).enumerate() {
            *p = kernel::clip(*p, T::cast(self.data.lower[i]), T::cast(self.data.upper[i]));
            *lambda = T::cast(point.y[i]) / self.weights[i];
        }
    }

    /// Gives the polisher its turn, after a check that failed at `self.point`.
    fn polish(&mut self, checkup: &Checkup) -> Outcome {
        let Some(polisher) = &mut self.polisher else { return Outcome::Unfinished };
        let Checkup { iteration, tau, .. } = *checkup;
        if iteration == 1 {
            (polisher.running, polisher.credit) = (false, 0.0);
            if self.polished {
                // After a change of data, the last active set and its factor are the best guess.
                polisher.credit = WARM_STEPS * polisher.step_cost();
                polisher.start(&self.previous, WARM_PENALTY * tau, PROXIMITY * tau, f64::INFINITY);
            }
        } else {
            let earned = POLISH_SHARE * CHECK_PERIOD as f64;
            polisher.credit =
                (polisher.credit + earned).min(10.0 * earned + 3.0 * polisher.step_cost());
            let error = self.optimality.measure(&self.data, &self.point).worst().value;
            let side = |y: f64| i8::from(y > 0.0) - i8::from(y < 0.0);
            let inequalities =
                (0..self.data.len()).filter(|&i| self.data.lower[i] < self.data.upper[i]);
            let changes =
                inequalities.filter(|&i| side(self.point.y[i]) != side(self.previous.y[i])).count();
            // The longer ADMM has run, the less is asked of it. Once it is far ahead, its point is better.
            let (settled, overtaken) =
                (changes * CHECK_PERIOD <= iteration, 100.0 * error < polisher.best);
            if if polisher.running { overtaken } else { settled } {
                polisher.start(&self.point, PENALTY * tau, PROXIMITY * tau, error);
            }
        }
        polisher.run(&self.data, &mut self.optimality, &mut self.prover, checkup.tolerance)
    }
}

impl<T: Real> Problem for Qp<T> {
    type Scalar = T;

    fn dims(&self) -> Dims {
        Dims::new(self.data.n, self.data.len())
    }

    fn apply_b(&self, u: &[T], out: &mut [T]) {
        let (x, image) = &mut *self.scratch.borrow_mut();
        convert(u, x);
        self.data.constraints(x, image);
        convert(image, out);
    }

    fn prox_f(&mut self, v: &[T], _: T, p: &mut [T]) -> Result<()> {
        let bounds = self.data.lower.iter().zip(&self.data.upper);
        p.iter_mut().zip(v).zip(bounds).for_each(|((p, &v), (&lower, &upper))| {
            *p = kernel::clip(v, T::cast(lower), T::cast(upper))
        });
        Ok(())
    }

    fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()> {
        let (x, target) = self.scratch.get_mut();
        convert(u, x);
        convert(v, target);
        self.step
            .sigma
            .iter_mut()
            .zip(&self.weights)
            .for_each(|(sigma, weight)| *sigma = tau.as_f64() * weight.as_f64());
        self.step.solve(&self.data, target, x)?;
        convert(x, u);
        Ok(())
    }

    fn structure(&self) -> Structure {
        let common = Structure {
            first_step: Some(FIRST_STEP),
            smallest_step: Some(STEP_RANGE.0),
            largest_step: Some(STEP_RANGE.1),
            check_period: CHECK_PERIOD,
            ..Structure::default()
        };
        let Some(kkt) = self.step.direct() else { return common };
        let entries = 2 * kkt.factor.size() + self.data.a.nnz();
        Structure {
            iteration_cost: Some(30.0 + 4.0 * entries as f64 / self.data.len().max(1) as f64),
            step_change_cost: kkt.factor.cost_in_solves(),
            ..common
        }
    }

    fn weights(&self) -> Option<&[T]> {
        Some(&self.weights)
    }

    fn extract(&self, iterate: &Iterate<T>) -> Vec<T> {
        (0..self.data.n).filter_map(|j| self.variable(iterate, j)).collect()
    }

    fn embed(&mut self, x: &[T], iterate: &mut Iterate<T>) -> Result<()> {
        self.place(x, iterate).map(|()| self.polished = false)
    }

    fn value_f(&self, p: &[T]) -> Option<f64> {
        let inside = |(i, p): (usize, &T)| {
            (p.as_f64() - kernel::clip(p.as_f64(), self.data.lower[i], self.data.upper[i])).abs()
                <= T::epsilon().sqrt().as_f64() * p.as_f64().abs()
        };
        Some(if p.iter().enumerate().all(inside) { 0.0 } else { f64::INFINITY })
    }

    fn value_g(&self, u: &[T]) -> Option<f64> {
        let (x, mut px) = (converted(u), vec![0.0; u.len()]);
        self.data.curvature(&x, &mut px);
        Some(
            kernel::dot(&x, &px) / 2.0
                + kernel::dot(&x, &self.data.q)
                + self.data.cost * self.constant,
        )
    }

    fn objective(&self, iterate: &Iterate<T>) -> Option<f64> {
        Some(self.value_g(&iterate.p[self.data.m..])? / self.data.cost)
    }

    fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> Result<()> {
        let (forces, y) = &mut *self.scratch.borrow_mut();
        y.iter_mut()
            .zip(lambda)
            .zip(&self.weights)
            .for_each(|((y, lambda), weight)| *y = lambda.as_f64() * weight.as_f64());
        self.data.forces(y, forces);
        convert(forces, out);
        Ok(())
    }

    fn certify(&mut self, iterate: &Iterate<T>, _: f64) -> Option<Certificate> {
        self.read(iterate);
        self.prover.found.or_else(|| {
            Some(Certificate::Accuracy(self.optimality.measure(&self.data, &self.point).worst()))
        })
    }

    fn revise(&mut self, iterate: &mut Iterate<T>, checkup: &Checkup) -> Result<bool> {
        self.read(iterate);
        let disproved = checkup.iteration > 1
            && self
                .prover
                .examine(&self.data, &self.previous, &self.point, checkup.tolerance)
                .is_some();
        let outcome = if disproved { Outcome::Disproved } else { self.polish(checkup) };
        std::mem::swap(&mut self.previous, &mut self.point);
        self.polished = outcome == Outcome::Solved;
        if let Some(polisher) = self.polisher.as_ref().filter(|_| self.polished) {
            self.write(&polisher.candidate, iterate);
            self.previous.x.copy_from_slice(&polisher.candidate.x);
            self.previous.y.copy_from_slice(&polisher.candidate.y);
        }
        Ok(outcome != Outcome::Unfinished)
    }

    fn allow_inner_error(&mut self, error: f64) {
        self.step.allowed_error = error;
    }

    fn inner_error(&self) -> f64 {
        self.step.error
    }

    fn persist(&mut self, archive: &mut Archive) {
        let data = &self.data;
        archive.identity(
            "data",
            [data.p.values(), &data.q, data.a.values(), &data.lower, &data.upper, &data.row_scales]
                .into_iter()
                .flatten()
                .copied(),
        );
        [&data.p, &data.a]
            .into_iter()
            .for_each(|matrix| crate::matrix::identify_pattern(matrix, archive));
        archive.numbers(&mut self.previous.x);
        archive.numbers(&mut self.previous.y);
        archive.flag(&mut self.polished);
        if let Some(polisher) = &mut self.polisher {
            polisher.persist(archive);
        }
    }
}
