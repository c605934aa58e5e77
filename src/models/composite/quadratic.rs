//! A quadratic G: a sum of squares, plus a linear term.

use super::curvature::Curvature;
use crate::operator::{LinearOperator, NullTest, sizes_of_terms};
use crate::problem::{Tangent, significant_slope};
use crate::real::convert;
use crate::{Real, kernel};

/// See [`Quadratic::gradient`].
const SHARE_OF_WORK: f64 = 1e-2;

/// `weight/2 ‖Au − target‖²`.
pub(super) struct Square<T> {
    pub operator: Box<dyn LinearOperator<T>>,
    pub target: Vec<T>,
    /// The roots of the weights of its rows, which the operator and the target include, or empty.
    pub roots: Vec<T>,
    pub weight: f64,
    /// Its weight and its position when it was added to the builder.
    pub first_weight: f64,
    pub position: usize,
    /// A bound on the operator's norm.
    pub norm: f64,
    /// About the length of each column, once that has been needed.
    column_lengths: Option<Vec<T>>,
    curvature: std::cell::OnceCell<Curvature>,
}

impl<T: Real> Square<T> {
    pub fn new(
        operator: Box<dyn LinearOperator<T>>,
        target: Vec<T>,
        weight: f64,
        position: usize,
    ) -> Self {
        Self {
            norm: super::builder::first_norm_bound(&*operator),
            column_lengths: None,
            curvature: std::cell::OnceCell::new(),
            operator,
            target,
            roots: Vec::new(),
            weight,
            first_weight: weight,
            position,
        }
    }

    /// Multiplies each entry by the root of its row's weight.
    pub fn weigh(roots: &[T], entries: &mut [T]) {
        entries.iter_mut().zip(roots).for_each(|(entry, &root)| *entry *= root);
    }
}

/// `weight·(costsᵀu + constant)`.
pub(super) struct Linear<T> {
    pub costs: Vec<T>,
    pub constant: f64,
    pub weight: f64,
    pub position: usize,
}

pub(super) struct Quadratic<T> {
    pub squares: Vec<Square<T>>,
    pub linear: Vec<Linear<T>>,
    /// The sums over the linear terms.
    pub costs: Vec<f64>,
    constant: f64,
    /// A bound on the largest eigenvalue of the Hessian.
    pub curvature: f64,
    /// Minus the gradient at zero.
    pub negative_gradient: Vec<f64>,
    null_test: NullTest<T>,
}

impl<T: Real> Quadratic<T> {
    pub fn new(len: usize, mut squares: Vec<Square<T>>, linear: Vec<Linear<T>>) -> Self {
        squares.retain(|square| square.weight > 0.0);
        let tallest = squares.iter().map(|square| square.target.len()).max();
        let null_test = tallest.map_or_else(NullTest::default, |rows| NullTest::new(rows, len));
        let (costs, negative_gradient) = (vec![0.0; len], vec![0.0; len]);
        let mut g = Self {
            squares,
            linear,
            costs,
            constant: 0.0,
            curvature: 0.0,
            negative_gradient,
            null_test,
        };
        g.add_up();
        g
    }

    /// Sets all that follows from the terms.
    pub fn add_up(&mut self) {
        for (j, (cost, negative_gradient)) in
            self.costs.iter_mut().zip(&mut self.negative_gradient).enumerate()
        {
            *cost = self.linear.iter().map(|term| term.weight * term.costs[j].as_f64()).sum();
            *negative_gradient = -*cost;
        }
        let mut part = vec![T::zero(); self.costs.len()];
        for square in &self.squares {
            square.operator.apply_adjoint(&square.target, &mut part);
            for (negative_gradient, part) in self.negative_gradient.iter_mut().zip(&part) {
                *negative_gradient += square.weight * part.as_f64();
            }
        }
        self.constant = self.linear.iter().map(|term| term.weight * term.constant).sum();
        self.add_up_curvature();
    }

    pub fn add_up_curvature(&mut self) {
        self.curvature =
            self.squares.iter().map(|square| square.weight * square.norm.powi(2)).sum();
    }

    pub fn value(&self, u: &[T]) -> f64 {
        let of_square = |square: &Square<T>| {
            let mut image = square.target.clone();
            square.operator.apply(u, &mut image);
            square.weight * kernel::distance(&image, &square.target).powi(2) / 2.0
        };
        self.squares.iter().map(of_square).sum::<f64>() + self.cost(u) + self.constant
    }

    /// Sets the gradient at `u`, and the size of the terms of each entry. In those, each residual of a square counts as
    /// their root mean square, so a column has a size even where its own residuals vanish. Where all do, a small
    /// share of the residual that would cost as much as the rest of G stands in.
    pub fn gradient(&mut self, u: &[T], gradient: &mut [T], sizes: &mut [T]) {
        convert(&self.costs, gradient);
        kernel::map([gradient], sizes, |[cost], _| cost.abs());
        let residual_of = |square: &Square<T>| {
            let mut residual = square.target.clone();
            square.operator.apply(u, &mut residual);
            kernel::axpy(-T::one(), &square.target, &mut residual);
            residual
        };
        let residuals: Vec<Vec<T>> = self.squares.iter().map(residual_of).collect();
        let of_square = |(square, residual): (&Square<T>, &Vec<T>)| {
            square.weight * kernel::dot(residual, residual)
        };
        let work =
            self.cost(u).abs() + self.squares.iter().zip(&residuals).map(of_square).sum::<f64>();
        let mut part = u.to_vec();
        for (square, residual) in self.squares.iter_mut().zip(residuals) {
            square.operator.apply_adjoint(&residual, &mut part);
            kernel::axpy(T::cast(square.weight), &part, gradient);

            let length = kernel::norm(&residual).max(SHARE_OF_WORK * (work / square.weight).sqrt());
            let typical = length / (residual.len().max(1) as f64).sqrt();
            let lengths = square.column_lengths.get_or_insert_with(|| {
                let ones = vec![T::one(); residual.len()];
                sizes_of_terms(|y, out| square.operator.apply_adjoint(y, out), &ones, u.len())
            });
            kernel::axpy(T::cast(square.weight * typical), lengths, sizes);
        }
    }

    /// Tilts the tangent towards the `balancing` slope, as far as the squares' curvature is known.
    pub fn tilt(&self, balancing: &[T], tangent: &mut Tangent<T>) {
        for square in &self.squares {
            let curvature = square.curvature.get_or_init(|| Curvature::of(square));
            curvature.tilt(square.weight, balancing, tangent);
        }
    }

    /// The slope along `direction`, which is finite only if no square sees it.
    pub fn recession(&mut self, direction: &[T]) -> f64 {
        let terms: f64 =
            self.costs.iter().zip(direction).map(|(cost, d)| (cost * d.as_f64()).abs()).sum();
        let is_flat =
            self.squares.iter().all(|square| self.null_test.passes(&*square.operator, direction));
        match self.cost(direction) {
            _ if !is_flat => f64::INFINITY,
            slope if slope.abs() <= significant_slope::<T>() * terms => slope.abs(),
            slope => slope,
        }
    }

    fn cost(&self, u: &[T]) -> f64 {
        self.costs.iter().zip(u).map(|(cost, u)| cost * u.as_f64()).sum()
    }
}
