//! Random sums of terms whose solution is chosen first.
//!
//! Any input z of a prox gives a point p and a subgradient z − p there. Each term is shifted so that its
//! argument at the chosen x is p, and a linear cost then cancels the sum of the gradients.

use admm::models::conic::Cone;
use admm::nalgebra::{DMatrix, DVector};
use admm::prox::{
    Bounds, ExponentialCone, Huber, L1, NonNegative, PackedSemidefiniteCone, Point, PowerCone,
    Prox, RotatedCone, Scale, SecondOrderCone, SeparableSum, Translate, Weighted, Zero,
};
use admm::{Real, Report, Result, Status};

use crate::Outcome;
use crate::catalogue::catalogue;
use crate::data::Random;
use crate::disguise::{Disguise, cast};

/// A function, and the matrix that it follows.
pub type UserTerm<T> = (Box<dyn Prox<T>>, DMatrix<f64>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    /// An index into the catalogue for this seed.
    Listed(usize, u64),
    /// Rows that can each be given their own unit.
    Inequalities,
    Equations,
    Sizes,
    /// Bounds that the solution is well inside.
    Fence,
    /// A loss in which every third sample has the weight 0, and a fill value for its data.
    WithGaps,
    /// An index into [`cones`].
    Cone(usize),
}

/// A cone as a `Conic` takes it, and as a function.
type BothForms<T> = (Cone, Box<dyn Prox<T>>);

/// Each kind of cone.
pub fn cones<T: Real>() -> Result<Vec<BothForms<T>>> {
    Ok(vec![
        (Cone::Zero(2), Box::new(Point::new(0.0)?)),
        (Cone::NonNegative(6), Box::new(NonNegative)),
        (Cone::SecondOrder(4), Box::new(SecondOrderCone)),
        (Cone::Rotated(4), Box::new(RotatedCone::new())),
        (Cone::Exponential, Box::new(ExponentialCone)),
        (Cone::power(0.25), Box::new(PowerCone::new(&[1.0, 3.0])?)),
        (Cone::Semidefinite(3), Box::new(PackedSemidefiniteCone::new(3)?)),
    ])
}

const FILL_VALUE: f64 = 1e20;

impl Function {
    /// The bounds on each row, if it is a constraint by rows.
    pub fn bounds(self, row: usize) -> (f64, f64) {
        match self {
            Self::Equations => (0.0, 0.0),
            Self::Fence => (-10.0, 10.0),
            _ => [(0.0, f64::INFINITY), (-0.5, 0.7), (f64::NEG_INFINITY, 0.3)][row % 3],
        }
    }

    /// The function of rows that have been multiplied by `units`.
    fn build<T: Real>(self, units: &[f64]) -> Result<Box<dyn Prox<T>>> {
        let each = |entry: &dyn Fn(usize) -> f64| (0..units.len()).map(entry).collect::<Vec<_>>();
        Ok(match self {
            Self::Listed(index, seed) => catalogue(units.len(), seed)?.swap_remove(index).1,
            Self::Cone(index) => cones()?.swap_remove(index).1,
            Self::WithGaps => {
                Box::new(Weighted::new(Huber::new(0.5)?, &each(&|i| (i % 3) as f64))?)
            }
            Self::Sizes => Box::new(L1::new(each(&|i| units[i].recip()))?),
            _ => Box::new(Bounds::new(
                each(&|i| self.bounds(i).0 * units[i]),
                each(&|i| self.bounds(i).1 * units[i]),
            )?),
        })
    }
}

/// f(Bx − shift).
pub struct Term {
    pub function: Function,
    name: String,
    pub matrix: DMatrix<f64>,
    pub is_penalty: bool,
    pub shift: DVector<f64>,
    subgradient: DVector<f64>,
    /// The unit of each row in the disguise.
    pub units: Vec<f64>,
}

/// What a family can take.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub only_constraints: bool,
    pub only_penalties: bool,
    /// One term, and ½‖x − b‖² as the squares.
    pub is_denoising: bool,
    pub only_cones: bool,
    /// Up to two hundred unknowns, in place of twelve.
    pub is_large: bool,
    /// With zeros, ties, repeated and empty rows, rounding dust and fill values.
    pub is_degenerate: bool,
}

/// `½‖Ax − b‖² + cᵀx + Σ terms`. The user's unknowns y have x = units·y − offsets.
pub struct Planted {
    pub disguise: Disguise,
    pub solution: DVector<f64>,
    pub squares: (DMatrix<f64>, DVector<f64>),
    pub costs: DVector<f64>,
    pub terms: Vec<Term>,
    pub units: DVector<f64>,
    pub offsets: DVector<f64>,
    pub start: Option<Vec<f64>>,
    /// Whether no square holds the stranger to its value.
    pub stranger_is_free: bool,
}

/// Repeats some rows with their inputs, and leaves others empty or with only rounding dust.
fn spoil_rows(random: &mut Random, matrix: &mut DMatrix<f64>, z: &mut DVector<f64>) {
    for i in 3..matrix.nrows() {
        let earlier = matrix.row(i - 3).into_owned();
        match random.below(8) {
            0 | 1 => {
                matrix.set_row(i, &earlier);
                z[i] = z[i - 3];
            }
            2 => matrix.row_mut(i).fill(0.0),
            3 => matrix.set_row(i, &(earlier * (0.1 + 0.2 - 0.3))),
            _ => {}
        }
    }
}

fn draw_term(
    random: &mut Random,
    x: &DVector<f64>,
    shape: Shape,
    disguise: &Disguise,
) -> Result<Term> {
    let is_penalty = !shape.only_cones && (shape.only_penalties || random.chance(0.35));
    let cone = if shape.only_cones { Some(random.below(cones::<f64>()?.len())) } else { None };
    let rows = match cone {
        Some(index) => cones::<f64>()?[index].0.rows(),
        None if is_penalty => x.len(),
        None if shape.is_large => x.len() * (1 + random.below(4)) / 3,
        None => [1, 2, 3, 4, 6, 9, 12, 16][random.below(8)],
    };
    let mut matrix =
        if is_penalty { DMatrix::identity(rows, rows) } else { random.matrix(rows, x.len()) };
    if !is_penalty && random.chance(0.3) {
        matrix.iter_mut().for_each(|entry| *entry *= f64::from(random.chance(0.4)));
    }
    let (seed, by_rows) =
        (random.below(1000) as u64, [Function::Inequalities, Function::Equations, Function::Sizes]);
    let named = |function: Function| (function, format!("{function:?}"));
    let (function, name) = if let Some(index) = cone {
        named(Function::Cone(index))
    } else if shape.is_degenerate && !(is_penalty || shape.only_constraints) && random.chance(0.15)
    {
        named(Function::WithGaps)
    } else if shape.only_constraints || random.chance(if shape.is_degenerate { 0.6 } else { 0.3 }) {
        named(by_rows[random.below(if shape.only_constraints { 2 } else { 3 })])
    } else {
        let listed = catalogue::<f64>(rows, seed)?;
        let index = random.below(listed.len());
        (Function::Listed(index, seed), listed[index].0.chars().take(28).collect())
    };
    let (mut z, mut p) = (DVector::from_vec(random.vector(rows)), DVector::zeros(rows));
    if shape.is_degenerate {
        // An input of 0 lands on a kink with no multiplier.
        z.apply(|z| *z *= f64::from(random.chance(0.7)));
        if !is_penalty {
            spoil_rows(random, &mut matrix, &mut z);
        }
    }
    function.build::<f64>(&vec![1.0; rows])?.prox(z.as_slice(), 1.0, p.as_mut_slice())?;
    let has_row_units = by_rows.contains(&function) && !is_penalty;
    let units = random.units(rows, if has_row_units { disguise.row_decades } else { 0.0 });
    let mut shift = &matrix * x - &p;
    if x.amax() == 0.0 {
        // The rounding error of p would be the only data, and could truly conflict with another term.
        shift.apply(|shift| *shift *= f64::from(shift.abs() > 1e-14));
    }
    Ok(Term { function, name, shift, subgradient: z - p, matrix, is_penalty, units })
}

impl Planted {
    pub fn draw(random: &mut Random, shape: Shape, disguise: Disguise) -> Result<Self> {
        let sizes = if shape.is_large { [25, 36, 49, 64, 100, 196] } else { [2, 3, 4, 6, 9, 12] };
        let n = sizes[random.below(6)];
        let mut solution = DVector::from_vec(random.vector(n));
        if shape.is_degenerate {
            let share_kept = [0.0, 0.5, 1.0][random.below(3)];
            solution.apply(|x| *x = x.round() * f64::from(random.chance(share_kept)));
        }
        let count = if shape.is_denoising { 1 } else { 1 + random.below(3) };
        let mut terms = (0..count)
            .map(|_| draw_term(random, &solution, shape, &disguise))
            .collect::<Result<Vec<_>>>()?;
        let rows = [0, 0, n / 2, n + 1, 3 * n][random.below(5)];
        let a = if shape.is_denoising { DMatrix::identity(n, n) } else { random.matrix(rows, n) };
        if disguise.is_single && a.nrows() < n {
            // Rounding the costs to `f32` would turn a ray of solutions into a ray of descent.
            let (matrix, subgradient) = (DMatrix::identity(n, n), DVector::zeros(n));
            let (function, name, shift) = (Function::Fence, "Fence".into(), solution.clone());
            terms.push(Term {
                function,
                name,
                matrix,
                is_penalty: true,
                shift,
                subgradient,
                units: vec![1.0; n],
            });
        }
        let mut residual = DVector::from_vec(random.vector(a.nrows()));
        let mut gradient = terms
            .iter()
            .fold(a.tr_mul(&residual), |sum, term| sum + term.matrix.tr_mul(&term.subgradient));
        if a.nrows() >= n && (shape.is_denoising || random.chance(0.7)) {
            // The squares cancel the gradient themselves.
            residual -= &a * a.tr_mul(&a).lu().solve(&gradient).expect("A has full rank");
            gradient.fill(0.0);
        }
        gradient.apply(|slope| *slope *= f64::from(slope.abs() > 1e-12));

        let units = disguise.unit * DVector::from_vec(random.units(n, disguise.column_decades));
        let offsets = DVector::from_fn(n, |_, _| disguise.offset * random.uniform());
        let start = disguise.warm_error.map(|error| {
            let near =
                (0..n).map(|j| (solution[j] + error * random.normal() + offsets[j]) / units[j]);
            near.chain(disguise.stranger).collect()
        });
        let squares = (a.clone(), &a * &solution - residual);
        Ok(Self {
            disguise,
            solution,
            squares,
            costs: -gradient,
            terms,
            units,
            offsets,
            start,
            stranger_is_free: false,
        })
    }

    /// The number of the user's unknowns.
    pub fn len(&self) -> usize {
        self.solution.len() + usize::from(self.disguise.stranger.is_some())
    }

    /// The matrix and the shift of `diag(row_units)·(Bx − shift)` in the user's unknowns.
    pub fn rows(
        &self,
        matrix: &DMatrix<f64>,
        shift: &DVector<f64>,
        row_units: &[f64],
    ) -> (DMatrix<f64>, Vec<f64>) {
        let entry = |i: usize, j: usize| {
            self.units.get(j).map_or(0.0, |unit| row_units[i] * matrix[(i, j)] * unit)
        };
        let shift = matrix * &self.offsets + shift;
        (
            DMatrix::from_fn(matrix.nrows(), self.len(), entry),
            shift.iter().zip(row_units).map(|(a, b)| a * b).collect(),
        )
    }

    /// The user's squares, with a last row for the stranger.
    pub fn user_squares(&self) -> (DMatrix<f64>, Vec<f64>) {
        let (root, (a, b)) = (self.disguise.objective_unit.sqrt(), &self.squares);
        let (mut matrix, mut target) = self.rows(a, b, &vec![root; b.len()]);
        if let Some(stranger) = self.disguise.stranger.filter(|_| !self.stranger_is_free) {
            matrix = matrix.insert_row(b.len(), 0.0);
            matrix[(b.len(), self.len() - 1)] = root;
            target.push(root * stranger);
        }
        (matrix, target)
    }

    /// The user's costs. They leave out a constant, unless there is no offset.
    pub fn user_costs(&self) -> Vec<f64> {
        let costs = self.costs.component_mul(&self.units) * self.disguise.objective_unit;
        costs.iter().copied().chain(self.disguise.stranger.map(|_| 0.0)).collect()
    }

    /// The user's terms, each a function and a matrix. The last is the cost, measured from the offsets.
    pub fn user_terms<T: Real>(&self) -> Result<Vec<UserTerm<T>>> {
        let place = |function: Box<dyn Prox<T>>, (matrix, shift): (DMatrix<f64>, Vec<f64>)| {
            let function =
                Scale::new(Translate::new(function, &cast(&shift))?, self.disguise.objective_unit)?;
            Ok((Box::new(function) as Box<dyn Prox<T>>, matrix))
        };
        let of_term = |term: &Term| {
            let (mut matrix, mut shift) = self.rows(&term.matrix, &term.shift, &term.units);
            for i in (0..shift.len()).step_by(3).filter(|_| term.function == Function::WithGaps) {
                (matrix[(i, 0)], shift[i]) = (FILL_VALUE, -FILL_VALUE);
            }
            place(term.function.build(&term.units)?, (matrix, shift))
        };
        let mut terms = self.terms.iter().map(of_term).collect::<Result<Vec<_>>>()?;
        if self.cost_is_a_term() {
            let n = self.solution.len();
            let rows = self.rows(&DMatrix::identity(n, n), &DVector::zeros(n), &vec![1.0; n]);
            terms.push(place(Box::new(admm::prox::Linear::new(&self.costs)?), rows)?);
        }
        Ok(terms)
    }

    pub fn cost_is_a_term(&self) -> bool {
        self.disguise.offset > 0.0 && self.costs.amax() > 0.0
    }

    /// `function` of all the user's unknowns but the stranger.
    pub fn beside_stranger<T: Real>(&self, function: Box<dyn Prox<T>>) -> Result<Box<dyn Prox<T>>> {
        let n = self.solution.len();
        Ok(Box::new(SeparableSum::new().part(n, function)?.part(self.len() - n, Zero)?))
    }

    /// The objective at `x` with each term's argument moved into its domain, and the longest such move.
    fn evaluate(&self, x: &DVector<f64>) -> Result<(f64, f64)> {
        let (mut objective, mut violation) =
            ((&self.squares.0 * x - &self.squares.1).norm_squared() / 2.0 + self.costs.dot(x), 0.0);
        for term in &self.terms {
            let (mut function, image) = (
                term.function.build::<f64>(&vec![1.0; term.shift.len()])?,
                &term.matrix * x - &term.shift,
            );
            let mut nearest = image.clone();
            if function.value(image.as_slice()) == Some(f64::INFINITY) {
                function.prox(image.as_slice(), 1e14, nearest.as_mut_slice())?;
            }
            objective += function
                .value(nearest.as_slice())
                .filter(|value| *value != f64::INFINITY)
                .unwrap_or(0.0);
            violation = (image - nearest).amax().max(violation);
        }
        Ok((objective, violation))
    }

    /// Scores the user's answer `y`. `constant` is what the user's objective has beyond ours.
    pub fn score(&self, report: Report, y: &[f64], constant: f64) -> Result<Outcome> {
        let x =
            DVector::from_fn(self.solution.len(), |j, _| y[j] * self.units[j] - self.offsets[j]);
        let stray = self.disguise.stranger.map_or(0.0, |stranger| {
            ((y[x.len()] - stranger).abs() - self.disguise.rounding() * stranger).max(0.0).powi(2)
                / 2.0
        });
        let ((optimum, _), (objective, violation)) =
            (self.evaluate(&self.solution)?, self.evaluate(&x)?);
        let slopes: f64 = self
            .terms
            .iter()
            .map(|term| (1.0 + term.subgradient.amax()) * term.matrix.abs().sum())
            .sum();
        let rounding = self.disguise.rounding()
            * (slopes + self.squares.0.abs().sum())
            * (1.0 + self.solution.amax());
        let allowed = self.disguise.accuracy() * (optimum + constant).abs() + rounding;
        // A violation is relative to the terms of its row, which the offsets are part of.
        let size = 1.0 + x.amax() + self.disguise.offset;
        let excess = ((objective + stray - optimum).abs() / allowed)
            .max(violation / (self.disguise.accuracy() * size));
        Ok(Outcome {
            report,
            truth: Status::Solved,
            excess,
            is_single: self.disguise.is_single,
            description: self.describe(),
        })
    }

    pub fn describe(&self) -> String {
        let terms: Vec<_> =
            self.terms.iter().map(|term| (&term.name, term.shift.len(), term.is_penalty)).collect();
        format!(
            "squares {:?}, {terms:?}, {:.1e}, {}",
            self.squares.0.shape(),
            self.costs.amax(),
            self.disguise
        )
    }
}
