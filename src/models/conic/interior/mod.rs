//! A primal-dual interior-point method, which finishes solves on which ADMM crawls.
//!
//! The caller's program is [restated](standard) with five kinds of [cone](cones), and [scaled](scaling).
//! Newton steps then follow the central [path] of its homogeneous [embedding](point), which leads to a
//! solution or to a proof that there is none. The method has no tolerance: the caller judges each point,
//! and asks for steps until one passes or the method can do no better.

mod answer;
mod bundles;
mod change;
mod cones;
mod direction;
mod form;
mod newton;
mod path;
mod plan;
mod point;
mod record;
mod reduced;
mod scaling;
mod setup;
mod standard;
mod system;

use answer::Answer;
use nalgebra_sparse::CscMatrix;
use point::Point;
pub(crate) use record::Progress;
use record::Record;
use setup::Setup;
use standard::Program;

use super::Cone;
use crate::{Archive, Error, Result};

/// The work of a step apart from its matrix: for each entry of A and P, for each row and column, and for
/// a semidefinite cone over its side³.
const WORK_PER_NON_ZERO: f64 = 12.0;
const WORK_PER_ROW: f64 = 150.0;
const SEMIDEFINITE_WORK: f64 = 4.0;
/// The work of placing an entry of a dense block, and that of factoring the block over its side³.
const WORK_PER_DENSE_ENTRY: f64 = 20.0;
const DENSE_FACTOR_WORK: f64 = 1.0 / 36.0;
/// The solves with the factor in one step.
const SOLVES: f64 = 4.0;
/// The most fresh paths for one program.
const MAX_PATHS: usize = 4;

/// Minimises ½xᵀPx + cᵀx with Ax + b in the cones, one Newton step at a time.
#[derive(Debug)]
pub(crate) struct InteriorPoint {
    setup: Setup,
    at: Point,
    record: Record,
    /// The fresh paths that have ended since the last restart.
    paths: usize,
    /// That of the last step, and the best that one of those paths ended with.
    answer: Answer,
    best_ending: Answer,
}

/// The work of a step apart from its matrix, in entries touched.
fn work_of_vectors(Program { hessian, a, cones, .. }: &Program) -> f64 {
    let non_zeros = a.nnz() + hessian.as_ref().map_or(0, CscMatrix::nnz);
    let side = |cone: &Cone| if let Cone::Semidefinite(side) = cone { *side as f64 } else { 0.0 };
    WORK_PER_NON_ZERO * non_zeros as f64
        + WORK_PER_ROW * (a.nrows() + a.ncols()) as f64
        + SEMIDEFINITE_WORK * cones.iter().map(|cone| side(cone).powi(3)).sum::<f64>()
}

impl InteriorPoint {
    /// Whether each of these cones has a barrier.
    pub fn supports(cones: &[Cone]) -> bool {
        !cones.iter().any(|cone| matches!(cone, Cone::Custom(_)))
    }

    /// `hessian` has both triangles. The data must be finite, and their sizes must agree.
    pub fn new(
        hessian: Option<CscMatrix<f64>>,
        cost: &[f64],
        a: CscMatrix<f64>,
        offset: &[f64],
        cones: Vec<Cone>,
    ) -> Result<Self> {
        if !Self::supports(&cones) {
            return Err(Error::invalid("the cones", "a custom cone has no barrier"));
        }
        let program = Program { hessian, cost: cost.to_vec(), a, offset: offset.to_vec(), cones };
        Ok(Self {
            answer: Answer::zeros(&program),
            best_ending: Answer::zeros(&program),
            setup: Setup::new(program),
            at: Point::default(),
            record: Record::default(),
            paths: 0,
        })
    }

    /// The work of one step in entries touched, unless that is over `budget` or the factor is too large.
    /// Each estimate is dearer to make than the last, and is made only if that one passes.
    pub fn step_work(&mut self, budget: f64) -> Option<f64> {
        let within_budget = |work: f64| (work <= budget).then_some(work);
        let mut work = within_budget(work_of_vectors(&self.setup.program))?;
        let plan = self.setup.plan()?;
        work += plan.assembly_work + WORK_PER_DENSE_ENTRY * plan.dense_entries() as f64;
        within_budget(work + DENSE_FACTOR_WORK * (plan.largest_dense_side() as f64).powi(3))?;
        let system = &self.setup.path()?.2.system;
        within_budget(work + system.factor_work() + SOLVES * system.solve_work())
    }

    /// Takes one Newton step. Any answer but `Working` is repeated until a restart.
    pub fn step(&mut self) -> Progress {
        if self.record.progress == Progress::Working {
            let is_first = self.at.is_empty();
            if self.try_step().is_none() {
                self.record.end();
            }
            if self.record.progress != Progress::Working {
                self.read_off();
                self.end_path();
            } else if is_first || self.at.kappa <= self.at.tau || self.answer.error < 1.0 {
                // The other points may be heading for a proof. They grow without bound, so beside their
                // terms any violation looks small, and they are not shown.
                self.read_off();
            }
        }
        self.record.progress
    }

    /// Keeps the best of the paths' endings, and begins another path if that is promising.
    fn end_path(&mut self) {
        if self.record.progress == Progress::Ended {
            if self.answer.error < self.best_ending.error {
                self.best_ending.clone_from(&self.answer);
            } else if self.best_ending.error.is_finite() {
                self.answer.clone_from(&self.best_ending);
            }
        }
        if self.deserves_another_path() {
            (self.at, self.record) = Default::default();
        }
    }

    /// Whether a fresh path may do better than the one that has ended: it began at the last solution, or its end
    /// has shown better units.
    fn deserves_another_path(&mut self) -> bool {
        let Some((point, _)) = self.record.answer() else { return false };
        if self.record.is_warm() {
            return true;
        }
        self.paths += 1;
        self.paths < MAX_PATHS && self.setup.rebalance(point)
    }

    /// There is no step if the factor does not fit in memory.
    fn try_step(&mut self) -> Option<()> {
        if !self.at.fits(&self.setup.path()?.2.form) {
            let solution = self.record.begin();
            if solution.is_none() {
                self.setup.renew_scales();
            }
            self.at = self.setup.path()?.2.start(solution);
        }
        let path = self.setup.path()?.2;
        let length = path.step(&mut self.at).ok()?;
        self.record.note(&self.at, path.errors(), length);
        self.answer.error = path.errors()[0];
        Some(())
    }

    /// Sets the answer from the current point, or from the one that the path ended with.
    fn read_off(&mut self) {
        let (point, error) = self.record.answer().unwrap_or((&self.at, self.answer.error));
        if let Some((program, restatement, path)) = self.setup.path()
            && point.fits(&path.form)
        {
            let is_ray = matches!(self.record.progress, Progress::Infeasible | Progress::Unbounded);
            self.answer.read(program, restatement, point, is_ray);
        }
        self.answer.error = error;
    }

    /// The largest of the answer's relative residuals and its relative gap, or the error of its proof.
    pub fn error(&self) -> f64 {
        self.answer.error
    }

    pub fn cones(&self) -> &[Cone] {
        &self.setup.program.cones
    }

    pub fn x(&self) -> &[f64] {
        &self.answer.x
    }

    /// The member of the cones that stands for Ax + b.
    pub fn slack(&self) -> &[f64] {
        &self.answer.slack
    }

    /// The z in the dual cone with Px + c = Aᵀz.
    pub fn dual(&self) -> &[f64] {
        &self.answer.dual
    }

    /// Changes c, b and the bounds of boxes, and restarts. The cones must otherwise be as before.
    pub fn set_data(&mut self, cost: &[f64], offset: &[f64], cones: Vec<Cone>) {
        let program = &mut self.setup.program;
        program.cost.copy_from_slice(cost);
        program.offset.copy_from_slice(offset);
        program.cones = cones;
        if !self.setup.reload() {
            self.record = Record::default();
        }
        self.restart();
    }

    /// Makes the next step the first of a new path. It starts near the last solution if there was one, and
    /// afresh if that fails.
    pub fn restart(&mut self) {
        self.at = Point::default();
        self.record.progress = Progress::Working;
        self.paths = 0;
        self.answer.error = f64::INFINITY;
        self.best_ending.error = f64::INFINITY;
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        self.setup.persist(archive);
        self.at.persist(archive);
        self.record.persist(archive);
        archive.count(&mut self.paths);
        self.answer.persist(archive);
        self.best_ending.persist(archive);
        if archive.is_restoring()
            && !self.at.is_empty()
            && let Some((_, _, path)) = self.setup.path()
            && self.at.fits(&path.form)
        {
            path.measure(&self.at);
        }
    }
}

#[cfg(test)]
mod tests;
