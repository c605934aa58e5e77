//! A sum of terms as a [`Problem`]: B stacks the terms' operators, and F adds their functions.

use super::system::ITERATIVE_COST;
use super::{G, Method, Step, Term, TermSum};
use crate::linsolve::rows::is_large;
use crate::problem::{Cells, Checkup, LOOP_COST, Place, Refinement, Tangent};
use crate::prox::support::identify;
use crate::{Archive, Dims, Iterate, Problem, Real, Result, Structure, kernel};

/// The first τ, as a share of G's largest curvature.
const FIRST_STEP: f64 = 0.1;
/// The first penalty of a row with its own step, as a share of the stiffness of the data.
pub(super) const FIRST_ROW_STEP: f64 = 0.02;
/// Beyond these multiples of G's curvature, the terms are lost in the rounding of its Hessian, or it in
/// theirs. Steps from the rows themselves stay accurate further down.
const STEP_RANGE: (f64, f64) = (1e-7, 1e20);
const SMALLEST_STEP_BY_ROWS: f64 = 1e-16;
/// The entries that a typical prox and product touch for each row.
const PROX_COST: f64 = 10.0;
/// Under conjugate gradients, each row's step stays within this factor of its first. Steps that differ by more would
/// cost more in the G step than they save in iterations.
const ITERATIVE_BAND: f64 = 20.0;
/// In a large model, a group whose first steps are within this factor takes one step, which makes its prox far cheaper.
const LEVEL_GROUP: f64 = 10.0;
/// Stating and ordering the conic program of a large model can cost about this many iterations.
const ITERATIONS_BEFORE_ORDERING: usize = 250;

impl<T: Real> TermSum<T> {
    fn is_convex(&self) -> bool {
        let g_is_convex = if let G::Prox(g) = &self.g { g.function.is_convex() } else { true };
        g_is_convex && self.terms.iter().all(|term| term.function.is_convex())
    }

    /// Whether the G step moves only part of the way from the last u.
    fn is_inexact(&self) -> bool {
        match &self.g {
            G::Quadratic(_, Step::ByTerms(equations)) => {
                matches!(equations.method, Method::GaussSeidel | Method::Linearized)
            }
            _ => self.method() == Method::ConjugateGradient,
        }
    }

    /// Whether the interior-point method may be set up. It needs a sparse factor, so it waits until one is known to be
    /// affordable. A large model also waits out the cost of that set-up, unless its own factor is as dear and it has no
    /// squares to make ADMM converge soon.
    fn may_hand_over(&self, iteration: usize) -> bool {
        let G::Quadratic(g, Step::ByRows(rows)) = &self.g else { return true };
        match rows.method() {
            Method::ConjugateGradient => false,
            Method::SparseCholesky if g.squares.is_empty() => true,
            Method::SparseCholesky | Method::SchurComplement => {
                iteration >= ITERATIONS_BEFORE_ORDERING || !is_large(self.len, &rows.system.parts)
            }
            _ => true,
        }
    }

    /// Bx, for an answer x.
    fn image(&self, x: &[T]) -> Vec<T> {
        if let G::Quadratic(_, Step::ByRows(rows)) = &self.g {
            rows.is_judging.set(true);
        }
        let mut image = self.ones.clone();
        self.apply_b(x, &mut image);
        image
    }

    pub(super) fn first_step(&self) -> f64 {
        match &self.g {
            G::Quadratic(g, _) if g.curvature.is_normal() => FIRST_STEP * g.curvature,
            _ => 1.0,
        }
    }

    /// Sets each row's penalty to τ times its step.
    fn set_penalties(&mut self, tau: f64) {
        if self.penalized_at != tau {
            for Term { rows, .. } in self.terms.iter().filter(|term| !term.has_one_step) {
                let penalties = &mut self.penalties[rows.clone()];
                kernel::map([&self.steps[rows.clone()]], penalties, move |[step], _| tau * step);
            }
            self.penalized_at = tau;
        }
    }

    /// The G step when G has a prox: that prox at the weighted mean of the terms' blocks.
    fn solve_by_prox(&mut self, v: &[T], tau: f64, u: &mut [T]) -> Result<f64> {
        let G::Prox(g) = &mut self.g else { return Ok(0.0) };
        g.weights.fill(0.0);
        for term in &self.terms {
            kernel::axpy(1.0, &self.steps[term.rows.clone()], &mut g.weights);
        }
        g.mean.fill(T::zero());
        for term in &self.terms {
            let rows = v[term.rows.clone()].iter().zip(&self.steps[term.rows.clone()]);
            for ((mean, total), (&v, step)) in g.mean.iter_mut().zip(&g.weights).zip(rows) {
                *mean += T::cast(step / total) * v;
            }
        }
        let softest = self.terms.iter().map(|term| term.step).sum::<f64>().sqrt();
        g.weights.iter_mut().for_each(|weight| *weight *= tau);
        g.function.allow_inner_error(self.allowed_error * softest);
        g.function.weighted_prox(&g.mean, &g.weights, u)?;
        Ok(g.function.inner_error() / softest)
    }
}

impl<T: Real> Problem for TermSum<T> {
    type Scalar = T;

    fn dims(&self) -> Dims {
        Dims::new(self.len, self.steps.len())
    }

    fn apply_b(&self, u: &[T], out: &mut [T]) {
        if let G::Quadratic(_, Step::ByRows(rows)) = &self.g {
            return rows.image(u, out);
        }
        for term in &self.terms {
            term.operator.apply(u, &mut out[term.rows.clone()]);
        }
    }

    fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()> {
        self.set_penalties(tau.as_f64());
        let share = self.allowed_error / (self.terms.len() as f64).sqrt();
        for term in &mut self.terms {
            let (v, p) = (&v[term.rows.clone()], &mut p[term.rows.clone()]);
            term.function.allow_inner_error(share * term.step.sqrt());
            if term.has_one_step {
                term.function.prox(v, T::cast(tau.as_f64() * term.step), p)?;
            } else {
                term.function.weighted_prox(v, &self.penalties[term.rows.clone()], p)?;
            }
        }
        Ok(())
    }

    fn solve_g(&mut self, v: &[T], tau: T, u: &mut [T]) -> Result<()> {
        let tau = tau.as_f64();
        self.error = match &mut self.g {
            G::Quadratic(g, Step::ByRows(rows)) => rows.solve(g, v, tau, u)?,
            G::Quadratic(g, Step::ByTerms(equations)) => {
                equations.solve(g, &self.terms, v, tau, self.allowed_error, u)?
            }
            G::Quadratic(g, Step::FewSteps(steps)) => steps.solve(g, &self.terms, v, tau, u)?,
            G::Prox(_) => self.solve_by_prox(v, tau, u)?,
        };
        Ok(())
    }

    /// Gauss-Seidel sweeps if that is the method, and otherwise linearised steps.
    fn sweep_g(&mut self, v: &[T], tau: T, sweeps: usize, u: &mut [T]) -> Result<f64> {
        self.error = 0.0;
        match &mut self.g {
            G::Quadratic(g, Step::ByTerms(equations)) => {
                Ok(equations.sweep(g, &self.terms, v, tau.as_f64(), sweeps, u))
            }
            G::Quadratic(g, _) if self.terms.iter().all(|term| term.has_one_step) => {
                let equations = self
                    .linearized
                    .get_or_insert_with(|| super::NormalEquations::linearized(g, &self.terms));
                Ok(equations.sweep(g, &self.terms, v, tau.as_f64(), sweeps, u))
            }
            // A linearised step would be as short as the stiffest row demands.
            _ => self.solve_g(v, tau, u).map(|()| 0.0),
        }
    }

    fn structure(&self) -> Structure {
        let common = Structure {
            proximal_g: self.is_inexact(),
            lagging_g: match &self.g {
                G::Quadratic(g, Step::FewSteps(steps)) => steps.lags(g.squares.len()),
                G::Quadratic(_, Step::ByRows(_)) => self.is_inexact(),
                _ => false,
            },
            non_convex: !self.is_convex(),
            refinement: (self.finisher.is_some() && self.is_convex())
                .then_some("an interior-point method"),
            ..Structure::default()
        };
        let G::Quadratic(g, step) = &self.g else { return common };
        let (solve_cost, smallest, for_tau, for_rows) = match step {
            Step::ByTerms(equations) => (equations.solve_cost(), STEP_RANGE.0, 0.0, 0.0),
            Step::FewSteps(_) => (ITERATIVE_COST * self.len as f64, STEP_RANGE.0, 0.0, 0.0),
            Step::ByRows(rows) => {
                let [solve, for_tau, for_rows] = rows.costs();
                (solve, SMALLEST_STEP_BY_ROWS, for_tau, for_rows)
            }
        };
        let len = self.steps.len().max(1) as f64;
        let iteration = solve_cost + LOOP_COST * len;
        // These must not depend on the present steps, or a resumed solve would have others.
        let (block_scale, multiplier_scale) = match step {
            Step::ByRows(rows) => rows.data_scales(FIRST_ROW_STEP / self.first_step()),
            _ => super::normal_equations::data_scales(g, &self.terms),
        };
        let curvature = Some(g.curvature).filter(|&curvature| curvature > 0.0);
        Structure {
            first_step: Some(self.step_for_losses * self.first_step()),
            smallest_step: curvature.map(|curvature| smallest * curvature),
            largest_step: curvature.map(|curvature| STEP_RANGE.1 * curvature),
            block_scale,
            multiplier_scale,
            iteration_cost: Some(PROX_COST + solve_cost / len),
            step_change_cost: for_tau / iteration,
            row_change_cost: for_rows / iteration,
            ..common
        }
    }

    /// All are 1, so λ is in the user's units.
    fn weights(&self) -> Option<&[T]> {
        Some(&self.ones)
    }

    fn blocks(&self) -> &[usize] {
        &self.blocks
    }

    /// A term starts with the step that makes its operator's norm 1.
    fn cells(&self, cells: &mut Cells) {
        let by_rows = match &self.g {
            G::Quadratic(_, step) => matches!(step, Step::ByRows(_)),
            G::Prox(g) => g.takes_any_steps,
        };
        for term in &self.terms {
            cells.begin_term(term.unit_step());
            if by_rows {
                term.function.cells(term.rows.len(), cells)
            } else {
                cells.add_cell(term.rows.len())
            }
        }
        if let G::Quadratic(_, Step::ByRows(rows)) = &self.g {
            cells.start_from(&rows.first_steps);
            cells.scale_first_steps(FIRST_ROW_STEP / self.first_step());
            if is_large(self.len, &rows.system.parts) {
                cells.level_groups(LEVEL_GROUP);
            }
            for term in &self.terms {
                cells.shape(term.rows.clone(), |steps| term.function.fit_steps(steps));
            }
            cells.band = self.is_inexact().then_some(ITERATIVE_BAND);
        }
    }

    fn set_row_steps(&mut self, steps: &[f64]) {
        self.steps.copy_from_slice(steps);
        self.penalized_at = 0.0;
        for term in &mut self.terms {
            let own = &steps[term.rows.clone()];
            term.step = own.iter().copied().reduce(f64::min).unwrap_or(1.0);
            term.has_one_step = own.iter().all(|&step| step == term.step);
        }
        if let G::Quadratic(_, Step::ByRows(rows)) = &mut self.g {
            rows.set_steps(steps);
        }
    }

    fn extract(&self, iterate: &Iterate<T>) -> Vec<T> {
        let mut x = iterate.u.clone();
        for term in &self.terms {
            if let Some(picked) = term.answers.clone() {
                x[picked].copy_from_slice(&iterate.p[term.rows.clone()]);
            }
        }
        x
    }

    fn value_f(&self, p: &[T]) -> Option<f64> {
        self.terms.iter().map(|term| term.function.value(&p[term.rows.clone()])).sum()
    }

    fn value_g(&self, u: &[T]) -> Option<f64> {
        match &self.g {
            G::Prox(g) => g.function.value(u),
            G::Quadratic(g, _) => Some(g.value(u)),
        }
    }

    /// The objective at the answer. A constraint that it meets only to the tolerance counts as met.
    fn objective(&self, iterate: &Iterate<T>) -> Option<f64> {
        let x = self.extract(iterate);
        let image = self.image(&x);
        let value = |term: &Term<T>| {
            let at_x =
                term.function.value(&image[term.rows.clone()]).filter(|value| value.is_finite());
            at_x.or_else(|| term.value_at_prox(&iterate.p[term.rows.clone()]))
        };
        Some(self.value_g(&x)? + self.terms.iter().map(value).sum::<Option<f64>>()?)
    }

    fn conjugate_f(&self, lambda: &[T]) -> Option<f64> {
        self.terms.iter().map(|term| term.function.conjugate(&lambda[term.rows.clone()])).sum()
    }

    fn conjugate_g(&self, y: &[T]) -> Option<f64> {
        match &self.g {
            G::Prox(g) => g.function.conjugate(y),
            G::Quadratic(..) => None,
        }
    }

    fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> Result<()> {
        let part = &mut *self.scratch.borrow_mut();
        out.fill(T::zero());
        for term in &self.terms {
            term.operator.apply_adjoint(&lambda[term.rows.clone()], part);
            kernel::axpy(T::one(), part, out);
        }
        Ok(())
    }

    fn tangent_g(&mut self, iterate: &Iterate<T>, tangent: &mut Tangent<T>) -> bool {
        tangent.point = self.extract(iterate);
        match &mut self.g {
            G::Prox(g) => tangent.fit_by_prox(&mut *g.function),
            G::Quadratic(g, _) => {
                let balancing = tangent.slope.clone();
                g.gradient(&tangent.point, &mut tangent.slope, &mut tangent.sizes);
                g.tilt(&balancing, tangent);
                true
            }
        }
    }

    fn name_of(&self, place: Place) -> Option<String> {
        let Place::Row(row) = place else { return None };
        let term = self.terms.iter().find(|term| term.rows.contains(&row))?;
        Some(format!("row {} of term {}", row - term.rows.start, term.position?))
    }

    fn domain_support_f(&mut self, y: &mut [T]) -> Option<f64> {
        Some(
            self.terms
                .iter_mut()
                .map(|term| term.function.domain_support(&mut y[term.rows.clone()]))
                .sum(),
        )
    }

    fn domain_support_g(&mut self, y: &mut [T]) -> Option<f64> {
        match &mut self.g {
            G::Prox(g) => Some(g.function.domain_support(y)),
            G::Quadratic(..) => None,
        }
    }

    fn recession_f(&mut self, direction: &mut [T]) -> Option<f64> {
        Some(
            self.terms
                .iter_mut()
                .map(|term| term.function.recession(&mut direction[term.rows.clone()]))
                .sum(),
        )
    }

    fn recession_g(&mut self, direction: &mut [T]) -> Option<f64> {
        Some(match &mut self.g {
            G::Prox(g) => g.function.recession(direction),
            G::Quadratic(g, _) => g.recession(direction),
        })
    }

    fn refine(
        &mut self,
        _: &Iterate<T>,
        checkup: &Checkup,
        candidate: &mut Iterate<T>,
    ) -> Result<Refinement> {
        let allows_handover = checkup.allows_handover && self.may_hand_over(checkup.iteration);
        let checkup = &Checkup { allows_handover, ..*checkup };
        let step =
            self.with_finisher(|sum, finisher| sum.take_newton_step(finisher, checkup, candidate));
        Ok(step.unwrap_or(Refinement::Idle))
    }

    fn revise(&mut self, iterate: &mut Iterate<T>, checkup: &Checkup) -> Result<bool> {
        if let G::Quadratic(_, Step::ByRows(rows)) = &mut self.g
            && rows.system.reconsider()
        {
            return Ok(true);
        }
        Ok(self.with_finisher(|sum, finisher| sum.resume_from_best(finisher, iterate, checkup))
            == Some(true))
    }

    fn allow_inner_error(&mut self, error: f64) {
        self.allowed_error = error;
        // Only the first iteration of a solve allows any error.
        match &mut self.g {
            _ if error < f64::INFINITY => {}
            G::Quadratic(_, Step::ByRows(rows)) => rows.system.begin(),
            G::Quadratic(_, Step::FewSteps(steps)) => steps.begin(),
            _ => {}
        }
    }

    fn inner_error(&self) -> f64 {
        let of_term = |term: &Term<T>| term.function.inner_error() / term.step.sqrt();
        self.error + self.terms.iter().map(of_term).sum::<f64>()
    }

    fn persist(&mut self, archive: &mut Archive) {
        // The terms are opaque, so they are identified by what they do to fixed vectors.
        let u = kernel::probe(self.len, 0);
        let mut image = self.ones.clone();
        for term in &self.terms {
            term.operator.whole().apply(&u, &mut image[term.rows.clone()]);
        }
        let values = self.terms.iter().map(|term| term.function.value(&image[term.rows.clone()]));
        archive
            .outline("set of terms", values.chain([self.value_g(&u), Some(kernel::norm(&image))]));
        for term in &mut self.terms {
            if archive.is_version_1() {
                let mut weight = 1.0;
                archive.number(&mut weight);
                archive.multiplier_weights.resize(term.rows.end, weight);
            }
            identify(&mut *term.function, term.rows.len(), archive);
            term.function.persist(archive);
        }
        match &mut self.g {
            G::Prox(g) => {
                identify(&mut *g.function, self.len, archive);
                g.function.persist(archive);
            }
            // Before version 3, conjugate gradients kept no solution.
            G::Quadratic(..) if archive.version() < 3 && !archive.is_at([self.len as f64]) => {}
            G::Quadratic(_, Step::ByRows(rows)) if !archive.is_version_1() => rows.persist(archive),
            G::Quadratic(_, Step::FewSteps(steps)) if archive.version() >= 3 => {
                steps.persist(archive)
            }
            G::Quadratic(..) => {}
        }
        if archive.is_version_1() {
            // The point from which the terms' weights were next to be balanced.
            Iterate::<T>::default().persist(archive);
        }
        if archive.version() >= 3 {
            archive.identity("use of polishing", [f64::from(self.finisher.is_some())]);
            self.with_finisher(|sum, finisher| sum.persist_finisher(finisher, archive));
        }
    }
}
