//! Changes to a model whose effect on its optimum is known.

use admm::{Problem, Real, Result, Solution, Solver};

use crate::MAX_ITERATIONS;
use crate::data::Random;

#[derive(Clone, Copy, Debug)]
pub struct Disguise {
    /// The decades over which the units of the unknowns are spread, and those of the rows.
    pub column_decades: f64,
    pub row_decades: f64,
    /// A unit that all unknowns share, and that of the objective.
    pub unit: f64,
    pub objective_unit: f64,
    /// The size of what is added to each unknown.
    pub offset: f64,
    /// The value of one more unknown that has nothing to do with the others.
    pub stranger: Option<f64>,
    /// The distance from the solution of a warm start.
    pub warm_error: Option<f64>,
    pub is_single: bool,
}

impl Random {
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// 10 to a power between `low` and `high`.
    pub fn decades(&mut self, low: f64, high: f64) -> f64 {
        10_f64.powf(low + (high - low) * self.uniform())
    }

    /// Factors spread over this many decades around 1.
    pub fn units(&mut self, len: usize, decades: f64) -> Vec<f64> {
        (0..len).map(|_| self.decades(-decades / 2.0, decades / 2.0)).collect()
    }
}

impl Disguise {
    pub fn draw(random: &mut Random) -> Self {
        let is_single = random.chance(0.2);
        let mut sometimes = |probability: f64, low: f64, high: f64| {
            let value = random.decades(low, high);
            random.chance(probability).then_some(value)
        };
        Self {
            column_decades: sometimes(0.4, 0.0, 12.0).map_or(0.0, f64::log10),
            row_decades: sometimes(0.4, 0.0, 12.0).map_or(0.0, f64::log10),
            unit: sometimes(0.3, -6.0, 6.0).unwrap_or(1.0),
            objective_unit: sometimes(0.3, -6.0, 6.0).unwrap_or(1.0),
            // A larger offset would leave no digits of the data in `f32`.
            offset: sometimes(0.3, 1.0, if is_single { 3.0 } else { 9.0 }).unwrap_or(0.0),
            stranger: sometimes(0.2, 3.0, 9.0),
            warm_error: sometimes(0.3, -3.0, 6.0),
            is_single,
        }
    }

    /// The relative error that an answer called solved may have: 100 times the default tolerance.
    pub fn accuracy(&self) -> f64 {
        if self.is_single { 1e-2 } else { 1e-4 }
    }

    /// The error in each unknown that rounding the disguised data can cause.
    pub fn rounding(&self) -> f64 {
        let epsilon = if self.is_single { f64::from(f32::EPSILON) } else { f64::EPSILON };
        10.0 * epsilon * (1.0 + self.offset)
    }
}

pub fn cast<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::cast(value)).collect()
}

/// Solves with default settings, from `start` if there is one. Gives the solution and its answer.
pub fn solve<T: Real>(
    problem: impl Problem<Scalar = T> + 'static,
    start: Option<&[f64]>,
) -> Result<(Solution<T>, Vec<f64>)> {
    let problem: Box<dyn Problem<Scalar = T>> = Box::new(problem);
    let mut solver = Solver::new(problem).max_iterations(MAX_ITERATIONS);
    if let Some(start) = start {
        solver.warm_start(&cast(start))?;
    }
    let solution = solver.solve()?;
    let answer = solution.x.iter().map(|x| x.as_f64()).collect();
    Ok((solution, answer))
}

impl std::fmt::Display for Disguise {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { column_decades, row_decades, unit, objective_unit, offset, .. } = self;
        let [stranger, warm] = [self.stranger, self.warm_error].map(|value| value.unwrap_or(0.0));
        write!(
            f,
            "decades {column_decades:.0} {row_decades:.0}, units {unit:.0e} {objective_unit:.0e}, "
        )?;
        write!(
            f,
            "offset {offset:.0e}, stranger {stranger:.0e}, warm {warm:.0e}, f{}",
            if self.is_single { 32 } else { 64 }
        )
    }
}
