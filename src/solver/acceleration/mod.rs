//! Extrapolation from earlier iterates.

mod anderson;
mod halpern;
mod nesterov;

use super::passes::Point;
use crate::policy::Snapshot;
use crate::validate::{fraction, require};
use crate::{Archive, Problem, Real, Result, Step};

/// A way to extrapolate from earlier iterates, chosen beside the policy.
///
/// Anderson and Halpern act on the input of the second hook, so every iterate still comes from the
/// hooks and its residuals stay true. They pause during steps with sweeps, two penalties or s ≠ 1,
/// where that input is not the whole state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Acceleration {
    /// No extrapolation.
    #[default]
    None,
    /// Safeguarded Anderson acceleration with this memory, from 1 to 32. It keeps two vectors in Y
    /// for each unit of memory, and reads them once an iteration.
    Anderson(usize),
    /// Fast-ADMM: Nesterov's momentum, restarted unless R_j falls by this factor. Bartels and
    /// Milicevic take 0.999.
    Nesterov(f64),
    /// Halpern's iteration on the Peaceman-Rachford map, restarted as its residual falls.
    Halpern,
}

/// The state of whichever acceleration is selected.
#[derive(Debug, Default)]
pub(super) struct Accelerator<T> {
    /// The one that was asked for, and the one that the G step now allows.
    wanted: Acceleration,
    selected: Acceleration,
    /// Whether (w, λ) came from the second hook, and so is determined by z.
    on_graph: bool,
    /// Whether Anderson takes a plain step in an iteration that ends with a snapshot. A jump that is about
    /// to be undone would mislead the policy, and a change of step would make it stand.
    pub rests_at_snapshots: bool,
    anderson: anderson::Anderson<T>,
    nesterov: nesterov::Nesterov<T>,
    halpern: halpern::Halpern<T>,
}

impl<T: Real> Accelerator<T> {
    pub fn select(&mut self, acceleration: Acceleration, u_is_state: bool) -> Result<()> {
        match acceleration {
            Acceleration::Anderson(memory) => {
                require(
                    "Anderson's memory",
                    memory as f64,
                    (1..=anderson::MAX_MEMORY).contains(&memory),
                    "from 1 to 32",
                )?;
                self.anderson.begin(memory);
            }
            Acceleration::Nesterov(contraction) => {
                fraction("Nesterov's restart factor", contraction).map(drop)?
            }
            Acceleration::None | Acceleration::Halpern => {}
        }
        self.wanted = acceleration;
        self.follow(u_is_state);
        Ok(())
    }

    /// Takes note of whether u is part of the state. That can change during a solve, with the problem's G step.
    pub fn follow(&mut self, u_is_state: bool) {
        let ignores_u = matches!(self.wanted, Acceleration::Anderson(_) | Acceleration::Halpern);
        self.selected = if u_is_state && ignores_u { Acceleration::None } else { self.wanted };
    }

    #[inline]
    pub fn is_off(&self) -> bool {
        matches!(self.selected, Acceleration::None)
    }

    pub fn clear(&mut self) {
        self.on_graph = false;
        self.step_changed();
    }

    /// The map that is being extrapolated has changed.
    pub fn step_changed(&mut self) {
        self.anderson.clear();
        self.nesterov.clear();
        self.halpern.clear();
    }

    #[inline]
    pub fn before_first_block(&mut self, w: &mut [T], lambda: &mut [T]) {
        if let Acceleration::Nesterov(_) = self.selected {
            self.nesterov.extrapolate(w, lambda);
        }
    }

    /// May replace `image`, which is where a plain step takes `point`.
    #[inline]
    pub fn before_second_block(
        &mut self,
        problem: &dyn Problem<Scalar = T>,
        metric: Option<&[T]>,
        step: &Step,
        point: Point<T>,
        image: &mut [T],
    ) {
        if !matches!(self.selected, Acceleration::Anderson(_) | Acceleration::Halpern) {
            return;
        }
        let was_on_graph = std::mem::replace(&mut self.on_graph, step.is_douglas_rachford());
        let sum_across = &|values: &mut [f64]| problem.sum_across(values);
        let weights = metric.or(problem.weights());
        let may_jump = !(self.rests_at_snapshots && step.snapshot != Snapshot::None);
        if !(was_on_graph && self.on_graph) {
            self.step_changed();
        } else if self.selected == Acceleration::Halpern {
            self.halpern.extrapolate(point, step.relaxation, image, weights, sum_across);
        } else {
            self.anderson.extrapolate(point, image, weights, may_jump, sum_across);
        }
    }

    /// Takes note of R_j, and returns whether the extrapolation restarted.
    #[inline]
    pub fn after_iteration(&mut self, residual: f64) -> bool {
        match self.selected {
            Acceleration::Nesterov(contraction) => self.nesterov.judge(residual, contraction),
            Acceleration::Halpern => self.halpern.has_restarted(),
            Acceleration::None | Acceleration::Anderson(_) => false,
        }
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.flag(&mut self.on_graph);
        match self.selected {
            // Earlier releases kept Anderson's history for more problems.
            Acceleration::None
                if archive.version() < 3
                    && archive.is_at(anderson::LABEL.bytes().map(f64::from)) =>
            {
                anderson::Anderson::<T>::default().persist(archive)
            }
            Acceleration::None => archive.label("acceleration", "none"),
            Acceleration::Anderson(_) => self.anderson.persist(archive),
            Acceleration::Nesterov(_) => self.nesterov.persist(archive),
            Acceleration::Halpern => self.halpern.persist(archive),
        }
    }
}
