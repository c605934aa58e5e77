//! A chain of unit masses and springs between two walls, with a force on every second mass.

use admm::Solver;
use admm::models::qp::{Hessian, Qp};
use admm::nalgebra::{DMatrix, DVector};
use admm::nalgebra_sparse::CooMatrix;

const TICK: f64 = 0.5;
const LARGEST_FORCE: f64 = 0.5;
const LARGEST_STATE: f64 = 4.0;
const KICK_PERIOD: usize = 50;

pub struct Plant {
    /// Positions, then velocities.
    pub state: DVector<f64>,
    pub forces: DVector<f64>,
    /// The next state is this times the forces and the state, stacked.
    dynamics: DMatrix<f64>,
    horizon: usize,
    ticks: usize,
    rhs: Vec<f64>,
}

impl Plant {
    pub fn new(masses: usize, horizon: usize) -> Self {
        let (inputs, states) = (masses.div_ceil(2), 2 * masses);
        // The symplectic Euler method: velocities first, then positions with the new velocities.
        let velocity = |i: usize, j: usize| match j.checked_sub(inputs) {
            None => TICK * f64::from(i == 2 * j),
            Some(j) if j < masses => {
                TICK * (f64::from(i.abs_diff(j) == 1) - 2.0 * f64::from(i == j))
            }
            Some(j) => f64::from(i == j - masses),
        };
        let dynamics = DMatrix::from_fn(states, inputs + states, |i, j| {
            if i < masses {
                f64::from(j == inputs + i) + TICK * velocity(i, j)
            } else {
                velocity(i - masses, j)
            }
        });
        let mut plant = Self {
            state: DVector::zeros(states),
            forces: DVector::zeros(inputs),
            dynamics,
            horizon,
            ticks: 0,
            rhs: vec![0.0; horizon * states],
        };
        plant.kick();
        plant
    }

    /// Minimises half the sum of all squares. The variables are, tick by tick, the forces and then
    /// the state that they lead to; each row says state − dynamics·(forces, last state) = 0.
    pub fn program(&self) -> admm::Result<Qp<f64>> {
        let (inputs, (states, stage)) = (self.forces.len(), self.dynamics.shape());
        let (n, mut rows) =
            (self.horizon * stage, CooMatrix::new(self.rhs.len(), self.horizon * stage));
        for row in 0..self.rhs.len() {
            let (tick, i) = (row / states, row % states);
            rows.push(row, tick * stage + inputs + i, 1.0);
            for j in
                (0..stage).filter(|&j| self.dynamics[(i, j)] != 0.0 && (j < inputs || tick > 0))
            {
                rows.push(
                    row,
                    if j < inputs { tick * stage + j } else { (tick - 1) * stage + j },
                    -self.dynamics[(i, j)],
                );
            }
        }
        let upper: Vec<f64> = (0..n)
            .map(|j| if j % stage < inputs { LARGEST_FORCE } else { LARGEST_STATE })
            .collect();
        let lower: Vec<f64> = upper.iter().map(|bound| -bound).collect();
        let identity = Hessian::whole(admm::nalgebra_sparse::CscMatrix::<f64>::identity(n))?;
        Qp::new(identity, &vec![0.0; n], rows, &self.rhs, &self.rhs)?.bounds(&lower, &upper)
    }

    /// Solves from the current state, and takes the plan's first forces.
    pub fn plan_from_state(&mut self, solver: &mut Solver<Qp<f64>>) -> admm::Result<()> {
        for (i, rhs) in self.rhs.iter_mut().enumerate().take(self.state.len()) {
            *rhs = self.dynamics.row(i).columns_range(self.forces.len()..).tr_dot(&self.state);
        }
        solver.problem_mut().set_row_bounds(&self.rhs, &self.rhs)?;
        solver.run()?;
        for (j, force) in self.forces.iter_mut().enumerate() {
            *force = solver.problem().variable(solver.iterate(), j).unwrap_or(0.0);
        }
        Ok(())
    }

    /// Moves on by one tick, and returns its cost.
    pub fn advance(&mut self) -> f64 {
        let (by_forces, by_state) =
            self.dynamics.columns_range_pair(..self.forces.len(), self.forces.len()..);
        self.state = by_forces * &self.forces + by_state * &self.state;
        let cost = (self.state.norm_squared() + self.forces.norm_squared()) / 2.0;
        self.ticks += 1;
        if self.ticks.is_multiple_of(KICK_PERIOD) {
            self.kick();
        }
        cost
    }

    fn kick(&mut self) {
        let masses = self.state.len() / 2;
        for i in 0..masses {
            self.state[masses + i] += 1.2 * ((1 + i * i + self.ticks) as f64).sin();
        }
    }
}
