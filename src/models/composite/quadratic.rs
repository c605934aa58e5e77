//! A quadratic G: a sum of squares, plus a linear term.

use crate::operator::{LinearOperator, NullTest};
use crate::problem::significant_slope;
use crate::{Real, kernel};

/// `weight/2 ‖Au − target‖²`.
pub(super) struct Square<T> {
    pub operator: Box<dyn LinearOperator<T>>,
    pub target: Vec<T>,
    pub weight: f64,
}

pub(super) struct Quadratic<T> {
    pub squares: Vec<Square<T>>,
    pub costs: Vec<f64>,
    /// A bound on the largest eigenvalue of the Hessian.
    pub curvature: f64,
    /// Minus the gradient at zero.
    pub pull: Vec<f64>,
    null_test: NullTest<T>,
}

impl<T: Real> Quadratic<T> {
    pub fn new(len: usize, mut squares: Vec<Square<T>>, linear: &[Vec<T>]) -> Self {
        squares.retain(|square| square.weight > 0.0);
        let costs: Vec<f64> =
            (0..len).map(|j| linear.iter().map(|costs| costs[j].as_f64()).sum()).collect();
        let (mut pull, mut part) =
            (costs.iter().map(|cost| -cost).collect::<Vec<_>>(), vec![T::zero(); len]);
        for square in &squares {
            square.operator.apply_adjoint(&square.target, &mut part);
            pull.iter_mut()
                .zip(&part)
                .for_each(|(pull, part)| *pull += square.weight * part.as_f64());
        }
        let curvature =
            squares.iter().map(|square| square.weight * square.operator.norm_bound().powi(2)).sum();
        let tallest = squares.iter().map(|square| square.target.len()).max();
        let null_test = tallest.map_or_else(NullTest::default, |rows| NullTest::new(rows, len));
        Self { squares, costs, curvature, pull, null_test }
    }

    pub fn value(&self, u: &[T]) -> f64 {
        self.sum_of_squares(u, |image, target| kernel::distance(image, target)) + self.cost(u)
    }

    /// ½dᵀHd: the amount by which a move of d raises G above its tangent.
    pub fn bend(&self, direction: &[T]) -> f64 {
        self.sum_of_squares(direction, |image, _| kernel::norm(image))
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

    /// Σ weight/2·length(Au, target)².
    fn sum_of_squares(&self, u: &[T], length: impl Fn(&[T], &[T]) -> f64) -> f64 {
        let square = |square: &Square<T>| {
            let mut image = square.target.clone();
            square.operator.apply(u, &mut image);
            square.weight * length(&image, &square.target).powi(2) / 2.0
        };
        self.squares.iter().map(square).sum()
    }
}
