//! The two Newton methods that may take over from ADMM, and when they do.
//!
//! The [interior-point method](super::path) starts from its own point, once in a solve, when the
//! [hand-over rule](Handover) says so. [Semismooth Newton](super::newton) starts from ADMM's point and can stop at
//! any step, so it runs alongside ADMM, for as much work as that does. It needs a program with no curved cone.
//!
//! If either finished the last solve, the next begins with a Newton method too, from that solution. So it does if
//! semismooth Newton was under way when the last solve ended.

use super::hooks::CHECK_PERIOD;
use super::newton::{self, Newton};
use super::path::Path;
use super::{Data, Kkt, Point, Program, Source};
use crate::models::conic::{InteriorPoint, Progress};
use crate::problem::handover::Handover;
use crate::problem::{Checkup, LOOP_COST, Refinement};
use crate::{Archive, Iterate, Real};

/// The steps that the interior-point method usually takes, and the least that one costs, in iterations.
const USUAL_STEPS: f64 = 18.0;
const CHEAPEST_STEP: f64 = 4.0;
/// The work that each iteration earns for semismooth Newton, in solves.
const NEWTON_SHARE: f64 = 1.0;
/// It may save up the earnings of this many checks, and the cost of this many steps.
const SAVED_CHECKS: f64 = 10.0;
const SAVED_STEPS: f64 = 3.0;
/// It starts again from ADMM's point once that is this many times as accurate as its own.
const OVERTAKEN: f64 = 100.0;
/// The steps that it may take in a re-solve before ADMM goes on. They are about as much work as the first
/// iterations of ADMM and the interior-point method, which would follow.
const WARM_STEPS: f64 = 50.0;
/// The same from the best point of an interior-point method that has ended short.
const LANDING_STEPS: f64 = 20.0;
/// Its first σ and δ from a guess, and from the last solution, as multiples of τ.
const PENALTY: f64 = 1e2;
const PROXIMITY: f64 = 1e-6;
const WARM_PENALTY: f64 = 1e6;
const WARM_PROXIMITY: f64 = 1e-7;

/// Where the interior-point method stands in this solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Waiting,
    Running,
    Over,
}

const STAGES: [Stage; 3] = [Stage::Waiting, Stage::Running, Stage::Over];

#[derive(Debug)]
pub(super) struct Finishing {
    newton: Option<Newton>,
    /// ADMM's point at the last check, or the solution that a method found.
    previous: Point,
    path: Path,
    handover: Handover,
    stage: Stage,
    /// The least error of ADMM at the last check, and of the interior-point method since.
    error: f64,
    /// That method's point with this error, or empty if ADMM's is better.
    best: Point,
    /// Whether the interior-point method took the last step, and whether that step found a solution.
    is_on_path: bool,
    has_finished: bool,
}

impl Finishing {
    /// There is none if neither method can work with the cones.
    pub fn new(source: &Source, data: &Data, kkt: &Kkt) -> Option<Self> {
        let previous = if data.has_cones() { Point::default() } else { Point::zeros(data) };
        InteriorPoint::supports(&source.cones).then(|| Self {
            newton: (!data.has_cones()).then(|| Newton::new(kkt.twin(), &previous)),
            previous,
            path: Path::default(),
            handover: Handover::default(),
            stage: Stage::Waiting,
            error: f64::INFINITY,
            best: Point::default(),
            is_on_path: data.has_cones(),
            has_finished: false,
        })
    }

    /// The method that took the last step.
    pub fn method_name(&self) -> &'static str {
        if self.is_on_path { "an interior-point method" } else { "semismooth Newton" }
    }

    pub fn has_finished(&self) -> bool {
        self.has_finished
    }

    /// The next solve will not begin from the last solution.
    pub fn forget(&mut self) {
        self.has_finished = false;
    }

    pub fn vectors_changed(&mut self) {
        self.path.vectors_changed();
        self.stage = Stage::Waiting;
    }

    pub fn matrices_changed(&mut self, data: &Data) {
        self.path = Path::default();
        self.newton.iter_mut().for_each(|newton| newton.kkt.reload(data));
    }

    /// Starts whichever method is promising, given that ADMM is at `program.point`.
    pub fn consider<T: Real>(&mut self, program: &mut Program<T>, checkup: &Checkup) {
        let is_measured = checkup.error > 0.0;
        self.error = if is_measured { checkup.error } else { program.measure().worst().value };
        self.best.x.clear();
        if checkup.iteration == 1 {
            self.begin_solve(program, checkup.tau);
        }
        let iterations = self.handover.budget(checkup.iteration, self.error / checkup.tolerance);
        // A step costs some iterations at the least, so until then the method is not even set up.
        let per_step = iterations / USUAL_STEPS;
        let Program { source, data, .. } = &*program;
        if self.stage == Stage::Waiting
            && per_step >= CHEAPEST_STEP
            && self.path.step_work(source, data, per_step * iteration_work(program)).is_some()
        {
            self.path.start(source, data);
            self.stage = Stage::Running;
        }
        if self.newton.is_some() {
            if checkup.iteration > 1 {
                self.pace_newton(program, checkup);
            }
            std::mem::swap(&mut self.previous, &mut program.point);
        }
    }

    /// After a change of data, the last solution is the best guess, with its active set and its factor.
    fn begin_solve<T: Real>(&mut self, program: &Program<T>, tau: f64) {
        self.stage = Stage::Waiting;
        // If ADMM ended the last solve with an attempt under way, its point stands in for the solution.
        let was_racing = self.newton.as_ref().is_some_and(|newton| newton.running);
        if let Some(newton) = &mut self.newton {
            (newton.running, newton.credit) = (false, 0.0);
        }
        if !self.has_finished && !was_racing {
            return;
        }
        let start = if self.has_finished { &self.previous } else { &program.point };
        match &mut self.newton {
            Some(newton) => {
                newton.credit = WARM_STEPS * newton.step_cost();
                newton.start(start, WARM_PENALTY * tau, WARM_PROXIMITY * tau, f64::INFINITY);
            }
            None => {
                self.path.start(&program.source, &program.data);
                self.stage = Stage::Running;
            }
        }
    }

    /// Pays semismooth Newton for the iterations since the last check, and starts an attempt from ADMM's
    /// point if one is promising.
    fn pace_newton<T: Real>(&mut self, program: &Program<T>, checkup: &Checkup) {
        let Some(newton) = &mut self.newton else { return };
        let Program { data, point, .. } = program;
        let earned = NEWTON_SHARE * CHECK_PERIOD as f64;
        let most_saved = SAVED_CHECKS * earned + SAVED_STEPS * newton.step_cost();
        newton.credit = (newton.credit + earned).min(most_saved);

        let is_promising = if newton.running {
            OVERTAKEN * self.error < newton.best
        } else {
            let side = |y: f64| i8::from(y > 0.0) - i8::from(y < 0.0);
            let inequalities = (0..data.len()).filter(|&i| data.lower[i] < data.upper[i]);
            let changes = inequalities.filter(|&i| side(point.y[i]) != side(self.previous.y[i]));
            // The longer ADMM has run, the less settled its active set need be.
            changes.count() * CHECK_PERIOD <= checkup.iteration
        };
        if is_promising {
            newton.start(point, PENALTY * checkup.tau, PROXIMITY * checkup.tau, self.error);
        }
    }

    /// Takes one step of whichever method is under way.
    pub fn step<T: Real>(
        &mut self,
        program: &mut Program<T>,
        checkup: &Checkup,
        candidate: &mut Iterate<T>,
    ) -> Refinement {
        self.has_finished = false;
        let unit = match self.stage {
            Stage::Running => self.follow_path(program, checkup, candidate),
            _ => self.take_newton_step(program, checkup, candidate),
        };
        if self.has_finished && self.newton.is_some() {
            self.previous.x.copy_from_slice(&program.point.x);
            self.previous.y.copy_from_slice(&program.point.y);
        }
        unit
    }

    fn take_newton_step<T: Real>(
        &mut self,
        program: &mut Program<T>,
        checkup: &Checkup,
        candidate: &mut Iterate<T>,
    ) -> Refinement {
        let Some(newton) = &mut self.newton else { return Refinement::Idle };
        let Program { data, optimality, point, .. } = program;
        let progress = newton.step(data, optimality, checkup.tolerance, point);
        if progress == newton::Progress::Resting {
            return Refinement::Idle;
        }
        self.is_on_path = false;
        if progress == newton::Progress::Stepped {
            return Refinement::Worked;
        }
        self.has_finished = progress == newton::Progress::Solved;
        program.write(candidate);
        Refinement::Proposed
    }

    fn follow_path<T: Real>(
        &mut self,
        program: &mut Program<T>,
        checkup: &Checkup,
        candidate: &mut Iterate<T>,
    ) -> Refinement {
        self.is_on_path = true;
        let progress = self.path.step();
        if matches!(progress, Progress::Infeasible | Progress::Unbounded) {
            self.stage = Stage::Over;
            self.best.x.clear();
            self.path.read(&program.data, &mut program.point);
            program.write(candidate);
            return Refinement::Diverged;
        }
        let mut error = f64::INFINITY;
        if self.path.read(&program.data, &mut program.point) {
            // The test is of the point as the scalar type holds it.
            program.write(candidate);
            program.read(candidate);
            error = program.test(checkup.tolerance).value;
        }
        self.has_finished = error <= checkup.tolerance;
        if self.has_finished {
            self.stage = Stage::Over;
            return Refinement::Proposed;
        }
        if error < self.error {
            self.error = error;
            self.best.clone_from(&program.point);
        }
        if progress == Progress::Ended {
            self.stage = Stage::Over;
            if let Some(newton) = self.newton.as_mut().filter(|_| !self.best.x.is_empty()) {
                newton.credit = LANDING_STEPS * newton.step_cost();
                newton.start(
                    &self.best,
                    PENALTY * checkup.tau,
                    PROXIMITY * checkup.tau,
                    self.error,
                );
            }
        }
        Refinement::Worked
    }

    /// The best point of an interior-point method that has ended short, if ADMM should go on from there.
    pub fn take_best_point(&mut self) -> Option<Point> {
        (!self.best.x.is_empty()).then(|| std::mem::take(&mut self.best))
    }

    pub fn persist(&mut self, source: &Source, data: &Data, archive: &mut Archive) {
        self.newton.iter_mut().for_each(|newton| newton.persist(archive));
        archive.numbers(&mut self.previous.x);
        archive.numbers(&mut self.previous.y);
        self.path.persist(source, data, archive);
        self.handover.persist(archive);
        let mut stage = self.stage as usize;
        archive.count(&mut stage);
        self.stage = STAGES.get(stage).copied().unwrap_or_default();
        archive.number(&mut self.error);
        self.best.persist_or_empty(data, archive);
        archive.flag(&mut self.is_on_path);
        archive.flag(&mut self.has_finished);
    }
}

/// The entries that ADMM's next iteration touches.
fn iteration_work<T: Real>(program: &Program<T>) -> f64 {
    let of_hooks = program.step.structure(&program.data).iteration_cost.unwrap_or(0.0);
    program.data.len() as f64 * (LOOP_COST + of_hooks) + program.set.borrow().product.next_work()
}
