//! The one program behind [`Qp`](super::qp::Qp) and [`Conic`](super::conic::Conic): ½xᵀPx + qᵀx with each row of
//! Cx between bounds or in a cone.

mod asymptotics;
mod balance;
mod data;
mod finishing;
mod hessian;
mod hooks;
mod kkt;
mod newton;
mod optimality;
mod pairs;
mod partial_factor;
mod path;
mod scaling;
mod set;
mod source;
mod step;
mod stopping;
mod stored;
mod translation;

use std::cell::RefCell;

use balance::Balance;
use data::Data;
use finishing::Finishing;
pub use hessian::Hessian;
use kkt::Kkt;
use optimality::{Measures, Optimality};
use scaling::{Scales, equilibrate};
use set::Set;
pub(super) use source::Source;
use step::LinearStep;
pub(super) use step::MAX_FACTOR_SIZE;
pub(super) use translation::negated;

use super::conic::Decomposition;
use crate::real::convert;
use crate::{Archive, Proof, Real, Result};

/// A [`Problem`](crate::Problem) in equilibrated units: G is the objective, B is C, and F holds the bounds and
/// the cones.
#[derive(Debug)]
pub(super) struct Program<T> {
    pub source: Source,
    /// How the user's rows map to these, if a cone was split. There are then more unknowns than `variables`.
    pub decomposition: Option<Decomposition>,
    pub variables: usize,
    pub data: Data,
    set: RefCell<Set>,
    /// The weights of Y, which set equations and free rows apart from the rest.
    weights: Vec<T>,
    /// The solver's step for each row.
    row_steps: Vec<f64>,
    /// The first steps inside cones.
    balance: Balance,
    step: LinearStep,
    /// The error that this iteration's projections may make, in the units of λ.
    allowed_error: f64,
    /// The methods that may take over from ADMM.
    finishing: Option<Finishing>,
    optimality: Optimality,
    /// The point under test.
    point: Point,
    /// The objective's slope along the ray under test. The solver asks G about a ray before F.
    ray_slope: f64,
    /// The proof that the last solve ended with, in the user's units.
    pub proof: Option<Proof<T>>,
    scratch: RefCell<Scratch>,
}

/// Equilibrated x, and a multiplier for each row of C.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// A point of the set that is near Cx. It is empty unless there are curved cones.
    pub member: Vec<f64>,
}

impl Point {
    pub fn zeros(data: &Data) -> Self {
        let member = vec![0.0; if data.has_cones() { data.len() } else { 0 }];
        Self { x: vec![0.0; data.n], y: vec![0.0; data.len()], member }
    }

    /// Saves or restores a point whose x may be empty, which stands for no point.
    fn persist_or_empty(&mut self, data: &Data, archive: &mut Archive) {
        let mut exists = !self.x.is_empty();
        archive.flag(&mut exists);
        if archive.is_restoring() {
            *self = if exists { Self::zeros(data) } else { Self::default() };
        }
        if exists {
            [&mut self.x, &mut self.y, &mut self.member]
                .into_iter()
                .for_each(|part| archive.numbers(part));
        }
    }
}

/// Room for vectors in `f64`: two like x, and two like Cx.
#[derive(Debug)]
struct Scratch {
    columns: [Vec<f64>; 2],
    rows: [Vec<f64>; 2],
}

impl<T: Real> Program<T> {
    /// The G step is by conjugate gradients if `is_iterative`, or if its factor would be too large.
    pub fn new(source: Source, is_iterative: bool) -> Result<Self> {
        let data = Data::new(&source, source.scales());
        let step =
            if is_iterative { LinearStep::iterative(&data) } else { LinearStep::new(&data)? };
        let pair = |len| [vec![0.0; len], vec![0.0; len]];
        let mut program = Self {
            decomposition: None,
            variables: data.n,
            set: Set::new(&source.cones, data.len())?.into(),
            weights: vec![T::one(); data.len()],
            row_steps: vec![1.0; data.len()],
            balance: Balance::new(&source.cones),
            allowed_error: 0.0,
            finishing: step.direct().and_then(|kkt| Finishing::new(&source, &data, kkt)),
            optimality: Optimality::new::<T>(&data),
            point: Point::zeros(&data),
            ray_slope: f64::NEG_INFINITY,
            proof: None,
            scratch: Scratch { columns: pair(data.n), rows: pair(data.len()) }.into(),
            source,
            data,
            step,
        };
        program.vectors_changed();
        Ok(program)
    }

    pub fn stop_polishing(&mut self) {
        self.finishing = None;
    }

    pub fn make_iterative(&mut self) {
        self.step = LinearStep::iterative(&self.data);
        self.row_steps.fill(1.0);
        self.stop_polishing();
    }

    /// Whether the iterate came from another method than ADMM.
    pub fn is_polished(&self) -> bool {
        self.finishing.as_ref().is_some_and(Finishing::has_finished)
    }

    /// The unknowns that a decomposition added keep their cost of zero.
    pub fn set_cost(&mut self, cost: &[T]) {
        convert(cost, &mut self.source.q);
        if scaling::cost_has_drifted(&self.source, &self.data) {
            self.matrices_changed();
        } else {
            self.vectors_changed();
        }
    }

    /// Follows a change of q, r or the bounds in the source. It does not allocate.
    pub fn vectors_changed(&mut self) {
        self.data.read_vectors(&self.source);
        for (i, weight) in self.weights.iter_mut().enumerate() {
            *weight = T::cast(self.data.weight(i));
        }
        self.step.vectors_changed(&self.data);
        self.optimality.data_changed(&self.data);
        self.finishing.iter_mut().for_each(Finishing::vectors_changed);
        self.proof = None;
    }

    /// Follows a change of P or A in the source, with new scales if the old no longer suit.
    pub fn matrices_changed(&mut self) {
        let mut scales = self.source.scales();
        let keeps_scales = scales.are_near(&self.data);
        if keeps_scales {
            let Data { units, row_scales, cost, .. } = &self.data;
            scales = Scales { units: units.clone(), rows: row_scales.clone(), cost: *cost };
        }
        self.data = Data::new(&self.source, scales);
        if !keeps_scales {
            self.balance.clear();
        }
        self.step.matrices_changed(&self.data);
        self.finishing.iter_mut().for_each(|finishing| finishing.matrices_changed(&self.data));
        self.vectors_changed();
    }
}
