//! Constraints on expressions.

use super::{Expr, Term};
use crate::prox::{Prox, Repeat, SecondOrderCone, SemidefiniteCone, Zero};

/// A condition on expressions, for [`Model::constrain`](super::Model::constrain).
#[must_use]
pub struct Constraint(pub(super) Term);

opaque_debug!(Constraint);

impl Expr {
    /// Each entry equals that of `other`.
    pub fn equals(&self, other: impl Into<Expr>) -> Constraint {
        let (argument, bound) = self.against(other.into());
        argument.between(bound.clone(), bound)
    }

    /// Each entry is at most that of `other`.
    pub fn at_most(&self, other: impl Into<Expr>) -> Constraint {
        let (argument, bound) = self.against(other.into());
        argument.between(f64::NEG_INFINITY, bound)
    }

    /// Each entry is at least that of `other`.
    pub fn at_least(&self, other: impl Into<Expr>) -> Constraint {
        let (argument, bound) = self.against(other.into());
        argument.between(bound, f64::INFINITY)
    }

    /// Each entry lies between its bounds. They may be infinite, and may hold parameters but no variables.
    pub fn between(&self, lower: impl Into<Expr>, upper: impl Into<Expr>) -> Constraint {
        let [lower, upper] =
            [lower.into(), upper.into()].map(|bound| bound.stretched_to(self, "a bound"));
        Constraint(Term::Interval { argument: self.clone(), lower, upper })
    }

    /// The Euclidean norm of each column is at most `limit`: a number, or a row with an entry for each.
    /// The dual variable has the limit's row first.
    pub fn column_norms_at_most(&self, limit: impl Into<Expr>) -> Constraint {
        let limit = limit.into();
        let stacked = if limit.fills((1, self.shape.1)) {
            Self::stack([limit, self.clone()])
        } else {
            limit.refused(|name| format!("{name} cannot limit the columns of {}", self.describe()))
        };
        stacked.in_built_set(Repeat::new(SecondOrderCone, stacked.shape.0.max(1)))
    }

    /// It is a symmetric positive semidefinite matrix.
    pub fn is_semidefinite(&self) -> Constraint {
        let (rows, cols) = self.shape;
        let square = if rows == cols {
            self.clone()
        } else {
            self.refused(|name| format!("{name} is not square"))
        };
        square.in_built_set(SemidefiniteCone::new(square.shape.0))
    }

    /// Its entries, by columns, lie in a [set](crate::prox) such as a cone, a ball or the simplex.
    pub fn in_set(&self, set: impl Prox<f64> + 'static) -> Constraint {
        Constraint(Term::Function(Box::new(set), self.clone()))
    }

    fn in_built_set(&self, set: crate::Result<impl Prox<f64> + 'static>) -> Constraint {
        match set {
            Ok(set) => self.in_set(set),
            Err(error) => self.refused(|name| format!("for {name}, {error}")).in_set(Zero),
        }
    }

    /// The two sides of a comparison, with all the variables on the left.
    fn against(&self, other: Self) -> (Self, Self) {
        if other.has_variables() || !other.fills(self.shape) {
            (self - other, 0.0.into())
        } else {
            (self.clone(), other)
        }
    }
}
