//! The operators `+`, `-`, `*` and `/` on expressions.

use std::ops::{Add, Div, Mul, Neg, Sub};

use nalgebra::{DMatrix, DVector};
use nalgebra_sparse::{CscMatrix, CsrMatrix};

use super::Expr;
use crate::operator::Identity;
use crate::{Matrix, kernel};

impl Expr {
    fn plus(self, other: Self) -> Self {
        let (larger, smaller) = if other.fills(self.shape) { (self, other) } else { (other, self) };
        let smaller = smaller.stretched_to(&larger, "part of a sum");
        if smaller.fault.is_some() {
            return smaller;
        }
        let mut sum = larger;
        sum.parts.extend(smaller.parts);
        if !smaller.constant.is_empty() {
            sum.constant.resize(smaller.constant.len(), 0.0);
            kernel::axpy(1.0, &smaller.constant, &mut sum.constant);
        }
        sum
    }

    fn scaled(mut self, factor: f64) -> Self {
        self.parts.iter_mut().for_each(|(_, map)| map.scale *= factor);
        self.constant.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    fn times_from_right(&self, matrix: Matrix) -> Self {
        let (rows, cols) = (matrix.nrows(), matrix.ncols());
        if rows != self.shape.1 {
            return self.refused(|name| {
                format!("a {rows} × {cols} matrix cannot multiply {name} from the right")
            });
        }
        self.apply_product(matrix.transpose(), Identity::new(self.shape.0))
            .reshape(self.shape.0, cols)
    }
}

/// Implements an operator whose left side is `$left` and whose right is `$right`.
macro_rules! operator {
    ($trait:ident::$method:ident $(<$generic:ident>)? ($a:ident: $left:ty, $b:ident: $right:ty) => $result:expr) => {
        impl$(<$generic: Into<Expr>>)? $trait<$right> for $left {
            type Output = Expr;

            fn $method(self, $b: $right) -> Expr {
                let $a = self;
                $result
            }
        }
    };
}

/// Sums and differences whose left side is a constant.
macro_rules! constant_sums {
    ($expression:ty: $($constant:ty),*) => {$(
        operator!(Add::add(a: $constant, b: $expression) => b + a);
        operator!(Sub::sub(a: $constant, b: $expression) => -b + a);
    )*};
}

macro_rules! matrix_products {
    ($expression:ty: $($matrix:ty),*) => {$(
        operator!(Mul::mul(a: $matrix, b: $expression) => b.apply_to_columns(Matrix::from(a)));
        operator!(Mul::mul(a: &$matrix, b: $expression) => a.clone() * b);
        operator!(Mul::mul(a: $expression, b: $matrix) => a.times_from_right(Matrix::from(b)));
        operator!(Mul::mul(a: $expression, b: &$matrix) => a * b.clone());
    )*};
}

macro_rules! arithmetic {
    ($($expression:ty),*) => {$(
        operator!(Add::add<R>(a: $expression, b: R) => Expr::from(a).plus(b.into()));
        operator!(Sub::sub<R>(a: $expression, b: R) => Expr::from(a).plus(b.into().scaled(-1.0)));
        operator!(Mul::mul(a: $expression, b: f64) => Expr::from(a).scaled(b));
        operator!(Mul::mul(a: f64, b: $expression) => b * a);
        operator!(Div::div(a: $expression, b: f64) => Mul::mul(a, b.recip()));
        constant_sums!($expression: f64, DVector<f64>, &DVector<f64>, DMatrix<f64>, &DMatrix<f64>);
        matrix_products!($expression: Matrix, DMatrix<f64>, CscMatrix<f64>, CsrMatrix<f64>);

        impl Neg for $expression {
            type Output = Expr;

            fn neg(self) -> Expr {
                self * -1.0
            }
        }
    )*};
}

arithmetic!(Expr, &Expr);
