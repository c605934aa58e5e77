//! Handing a sum of terms over to the interior-point method, when ADMM is not on course.
//!
//! The method's points come back as (x, λ), and face the same test as ADMM's. An offset in the data can take all the
//! digits that the method has, so if its last point fails, it runs once more with the origin moved there. If none passes,
//! ADMM goes on from the best.

use nalgebra_sparse::CscMatrix;

use super::conic_program::{ConicProgram, Matrices, Translation};
use super::{Composite, TermSum};
use crate::models::conic::{Cone, InteriorPoint, Progress};
use crate::problem::handover::Handover;
use crate::problem::tangent::trial_step;
use crate::problem::{Checkup, LOOP_COST, Refinement};
use crate::real::convert;
use crate::{Archive, Iterate, Problem, Real, kernel};

/// The work of a whole solve, in Newton steps. Half is the steps themselves, and half is stating, scaling and ordering the
/// program and testing its points.
const USUAL_STEPS: f64 = 40.0;
/// No Newton step costs fewer iterations than this, so with a smaller budget the program is not even stated.
const LEAST_STEP_IN_ITERATIONS: f64 = 3.0;
/// The same where no iteration has to search for a projection.
const LEAST_STEP_IN_CHEAP_ITERATIONS: f64 = 6.0;
/// A point is tested once the method's own error is within this factor of the tolerance.
const WORTH_TESTING: f64 = 10.0;
/// The step of that point's prox is set as if λ did at least this share of the objective's work.
const LEAST_WORK: f64 = 1e-3;
/// The method cannot meet a tighter tolerance than this.
const LEAST_TOLERANCE: f64 = 1e-14;
/// The entries touched by a projection onto a cone that takes a scalar search, and by an eigendecomposition, over its
/// side³.
const SEARCH_COST: f64 = 1000.0;
const EIGEN_COST: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Waiting,
    Following,
    /// A point has been proposed. If the next call belongs to another solve, it passed.
    Proposed,
    /// The same, for the method's last point.
    ProposedLast,
    /// That point failed, and ADMM should go on from it.
    Resuming,
    GivenUp,
}

const STAGES: [Stage; 6] = [
    Stage::Waiting,
    Stage::Following,
    Stage::Proposed,
    Stage::ProposedLast,
    Stage::Resuming,
    Stage::GivenUp,
];

#[derive(Default)]
pub(super) struct Finisher {
    handover: Handover,
    stage: Stage,
    /// This follows from the data and the steps taken.
    method: Option<Box<Method>>,
    /// Whether `method` is for the present data.
    is_current: bool,
}

struct Method {
    interior: InteriorPoint,
    matrices: Matrices,
    translation: Translation,
    /// The program's costs and offsets.
    vectors: [Vec<f64>; 2],
    /// The point from which the method measures its unknowns, or empty if that is zero.
    origin: Vec<f64>,
    /// The work of ADMM's projections in one iteration, as far as the cones show it.
    projection_work: f64,
}

fn projection_work(cone: &Cone) -> f64 {
    match cone {
        Cone::Semidefinite(side) => EIGEN_COST * (*side as f64).powi(3),
        Cone::Exponential | Cone::DualExponential | Cone::Power { .. } | Cone::DualPower { .. } => {
            SEARCH_COST
        }
        _ => 0.0,
    }
}

impl Method {
    /// The method for a program. An `old` one keeps its analysis and its last point if the matrices are the same.
    fn new(program: ConicProgram, old: Option<Box<Self>>) -> Option<Box<Self>> {
        let is_usable = program.is_finite() && InteriorPoint::supports(&program.cones);
        let ConicProgram { matrices, cost, offset, cones, translation } =
            is_usable.then_some(program)?;
        let projection_work = cones.iter().map(projection_work).sum();
        let interior = match old
            .filter(|old| old.origin.is_empty())
            .filter(|old| old.matrices == matrices && old.translation.has_cones_of(&translation))
        {
            Some(mut old) => {
                old.interior.set_data(&cost, &offset, cones);
                old.interior
            }
            None => {
                let Matrices { hessian, constraints } = &matrices;
                InteriorPoint::new(hessian.clone(), &cost, constraints.clone(), &offset, cones)
                    .ok()?
            }
        };
        let (vectors, origin) = ([cost, offset], Vec::new());
        Some(Box::new(Self { interior, matrices, translation, vectors, origin, projection_work }))
    }

    /// Starts afresh, with the unknowns measured from `origin`. Returns whether it could.
    fn move_origin(&mut self, origin: Vec<f64>) -> bool {
        let Matrices { hessian, constraints } = &self.matrices;
        let [mut cost, mut offset] = self.vectors.clone();
        if origin.len() != cost.len() {
            return false;
        }
        for (matrix, sums) in [(hessian.as_ref(), &mut cost), (Some(constraints), &mut offset)] {
            for (i, j, entry) in matrix.into_iter().flat_map(CscMatrix::triplet_iter) {
                sums[i] += entry * origin[j];
            }
        }
        let cones = self.interior.cones().to_vec();
        let moved = InteriorPoint::new(hessian.clone(), &cost, constraints.clone(), &offset, cones);
        moved.map(|moved| (self.interior, self.origin) = (moved, origin)).is_ok()
    }

    fn persist(&mut self, archive: &mut Archive) {
        let mut origin = self.origin.clone();
        archive.vector(&mut origin);
        if archive.is_restoring() && !origin.is_empty() {
            let fits = self.move_origin(origin);
            archive.check(fits, "conic form");
        }
        self.interior.persist(archive);
    }

    /// The program's unknowns at the method's point.
    fn unknowns(&self) -> Vec<f64> {
        let mut x = self.interior.x().to_vec();
        x.iter_mut().zip(&self.origin).for_each(|(x, origin)| *x += origin);
        x
    }
}

impl<T> Composite<T> {
    /// If the method finished the last solve of the model that this one replaces, it begins the next one too.
    pub(crate) fn go_on_from(&mut self, old: &Self) {
        if let Some((own, old)) = self.sum.finisher.as_mut().zip(old.sum.finisher.as_ref()) {
            own.stage = old.stage;
        }
    }
}

impl<T: Real> TermSum<T> {
    /// Runs `work` on the model and its finisher, if it has one.
    pub(super) fn with_finisher<R>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Finisher) -> R,
    ) -> Option<R> {
        let mut finisher = self.finisher.take()?;
        let result = work(self, &mut finisher);
        self.finisher = Some(finisher);
        Some(result)
    }

    fn prepare(&self, finisher: &mut Finisher) {
        if !std::mem::replace(&mut finisher.is_current, true) {
            let old = finisher.method.take();
            finisher.method = self.conic_program().and_then(|program| Method::new(program, old));
        }
    }

    /// Starts the method if ADMM's progress calls for it, or at once if it finished the last solve.
    fn consider(&self, finisher: &mut Finisher, checkup: &Checkup) {
        let budget = finisher.handover.budget(checkup.iteration, checkup.error / checkup.tolerance)
            / USUAL_STEPS;
        let finished_last = matches!(finisher.stage, Stage::Proposed | Stage::ProposedLast);
        if checkup.iteration == 1 {
            finisher.stage = Stage::Waiting;
            // The data may have changed since the last solve.
            finisher.is_current = false;
        }
        let is_due =
            checkup.allows_handover && (finished_last || budget >= LEAST_STEP_IN_ITERATIONS);
        if finisher.stage != Stage::Waiting || !is_due || checkup.tolerance < LEAST_TOLERANCE {
            return;
        }
        self.prepare(finisher);
        let Some(method) = &mut finisher.method else { return finisher.stage = Stage::GivenUp };
        let for_each_row = LOOP_COST + self.structure().iteration_cost.unwrap_or(0.0);
        let iteration = for_each_row * self.steps.len() as f64 + method.projection_work;
        let may_pay = method.projection_work > 0.0 || budget >= LEAST_STEP_IN_CHEAP_ITERATIONS;
        if finished_last || (may_pay && method.interior.step_work(budget * iteration).is_some()) {
            finisher.stage = Stage::Following;
        }
    }

    /// One Newton step, if the method is under way.
    pub(super) fn take_newton_step(
        &mut self,
        finisher: &mut Finisher,
        checkup: &Checkup,
        candidate: &mut Iterate<T>,
    ) -> Refinement {
        if checkup.units == 0 {
            self.consider(finisher, checkup);
        } else if finisher.stage == Stage::ProposedLast {
            let tries_again = finisher.method.as_mut().is_some_and(|method| {
                let is_out_of_digits = method.interior.error() <= checkup.tolerance;
                is_out_of_digits
                    && method.origin.is_empty()
                    && method.move_origin(method.unknowns())
            });
            finisher.stage = if tries_again { Stage::Following } else { Stage::Resuming };
        }
        let is_under_way =
            matches!(finisher.stage, Stage::Following | Stage::Proposed | Stage::ProposedLast);
        let Some(method) = finisher.method.as_mut().filter(|_| is_under_way) else {
            return Refinement::Idle;
        };
        match method.interior.step() {
            Progress::Working if method.interior.error() > WORTH_TESTING * checkup.tolerance => {
                finisher.stage = Stage::Following;
                Refinement::Worked
            }
            Progress::Infeasible | Progress::Unbounded => {
                finisher.stage = Stage::GivenUp;
                convert(method.interior.x(), &mut candidate.u);
                candidate.lambda =
                    method.translation.multipliers(candidate.p.len(), None, method.interior.dual());
                Refinement::Diverged
            }
            progress => {
                let is_last = progress != Progress::Working;
                finisher.stage = if is_last { Stage::ProposedLast } else { Stage::Proposed };
                if self.read_point(method, candidate) {
                    Refinement::Proposed
                } else {
                    Refinement::Worked
                }
            }
        }
    }

    /// Sets `point` to the method's, and returns whether it could. Its p comes from one prox, which restores the exact
    /// zeros and bounds that an interior point only approaches.
    fn read_point(&mut self, method: &Method, point: &mut Iterate<T>) -> bool {
        let (x, dual) = (method.unknowns(), method.interior.dual());
        convert(&x, &mut point.u);
        point.lambda = method.translation.multipliers(point.p.len(), Some(&x), dual);
        self.apply_b(&point.u, &mut point.p);

        let rows = || self.steps.iter().zip(point.p.iter().zip(&point.lambda));
        let slope: f64 = rows().map(|(step, (_, y))| y.as_f64().powi(2) / step).sum();
        let length: f64 = rows().map(|(step, (p, _))| p.as_f64().powi(2) * step).sum();
        // Where no row is active, λ tends to zero, and its shift must do the same.
        let least_slope = LEAST_WORK * self.objective(point).unwrap_or(0.0).abs() / length.sqrt();
        let slope = slope.sqrt().max(if least_slope.is_finite() { least_slope } else { 0.0 });
        let tau = trial_step::<T>([slope, length.sqrt()], 0.0, f64::INFINITY);
        let input: Vec<T> =
            rows().map(|(step, (&p, &y))| p + T::cast(y.as_f64() / (tau * step))).collect();
        self.allow_inner_error(0.0);
        let has_worked = self.prox_f(&input, T::cast(tau), &mut point.p).is_ok();
        has_worked
            && [&point.u, &point.p, &point.lambda].into_iter().all(|part| kernel::is_finite(part))
    }

    /// Replaces the iterate by the method's last point, if that failed the test but is nearer to passing.
    pub(super) fn resume_from_best(
        &mut self,
        finisher: &mut Finisher,
        iterate: &mut Iterate<T>,
        checkup: &Checkup,
    ) -> bool {
        if finisher.stage != Stage::Resuming {
            return false;
        }
        finisher.stage = Stage::GivenUp;
        let Some(method) =
            finisher.method.as_ref().filter(|method| method.interior.error() < checkup.error)
        else {
            return false;
        };
        let mut best = iterate.clone();
        let is_usable = self.read_point(method, &mut best);
        if is_usable {
            *iterate = best;
        }
        is_usable
    }

    pub(super) fn persist_finisher(&self, finisher: &mut Finisher, archive: &mut Archive) {
        finisher.handover.persist(archive);
        let mut stage = finisher.stage as usize;
        archive.count(&mut stage);
        finisher.stage = STAGES.get(stage).copied().unwrap_or_default();
        let mut has_method = finisher.method.is_some();
        archive.flag(&mut has_method);
        if archive.is_restoring() {
            (finisher.method, finisher.is_current) = (None, false);
        }
        if has_method {
            self.prepare(finisher);
            archive.check(finisher.method.is_some(), "conic form");
            finisher.method.iter_mut().for_each(|method| method.persist(archive));
        }
    }
}
