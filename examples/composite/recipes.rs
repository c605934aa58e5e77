//! The cookbook: ten models, each a few lines of terms.

use admm::Result;
use admm::models::Composite;
use admm::nalgebra::DMatrix;
use admm::operator::{Differences, Identity, Selection};
use admm::prox::{
    Affine, Hinge, Huber, L1, NonNegative, Nuclear, Quantile, TotalVariation, Translate,
};

type Model = Result<Composite<f64>>;

/// ‖x‖₁ subject to Ax = b.
pub fn basis_pursuit(a: DMatrix<f64>, b: &[f64]) -> Model {
    Composite::builder(a.ncols()).penalty(L1::new(1.0)?).penalty(Affine::new(a, b)?).build()
}

/// ‖Ax − b‖₁.
pub fn least_absolute_deviations(a: DMatrix<f64>, b: &[f64]) -> Model {
    Composite::builder(a.ncols()).term(Translate::new(L1::new(1.0)?, b)?, a).build()
}

/// Σ huber(Ax − b).
pub fn huber_regression(a: DMatrix<f64>, b: &[f64], delta: f64) -> Model {
    Composite::builder(a.ncols()).term(Translate::new(Huber::new(delta)?, b)?, a).build()
}

/// The plane that a share `level` of the observations lie below.
pub fn quantile_regression(a: DMatrix<f64>, b: &[f64], level: f64) -> Model {
    Composite::builder(a.ncols()).term(Translate::new(Quantile::new(level)?, b)?, a).build()
}

/// ½‖Ax − b‖² subject to x ≥ 0.
pub fn non_negative_least_squares(a: DMatrix<f64>, b: &[f64]) -> Model {
    Composite::builder(a.ncols()).least_squares(a, b).penalty(NonNegative).build()
}

/// ½‖Ax − b‖² + α‖x‖₁ + β Σ|xᵢ₊₁ − xᵢ|.
pub fn fused_lasso(a: DMatrix<f64>, b: &[f64], alpha: f64, beta: f64) -> Model {
    Composite::builder(a.ncols())
        .least_squares(a, b)
        .penalty(L1::new(alpha)?)
        .penalty(TotalVariation::new(beta)?)
        .build()
}

/// ½‖x − y‖² + α Σ|xᵢ₊₂ − 2xᵢ₊₁ + xᵢ|: a piecewise linear trend.
pub fn trend_filtering(y: &[f64], alpha: f64) -> Model {
    let n = y.len();
    Composite::builder(n)
        .least_squares(Identity::new(n), y)
        .term(L1::new(alpha)?, Differences::new(n, 2)?)
        .build()
}

/// Σ max(1 − cᵢ(Ax)ᵢ, 0) + β/2 ‖x‖².
pub fn linear_svm(a: DMatrix<f64>, labels: &[f64], beta: f64) -> Model {
    Composite::builder(a.ncols()).ridge(beta).term(Hinge::new(labels)?, a).build()
}

/// ‖X‖_* + α‖X − M‖₁: the low-rank part of a matrix with gross errors.
pub fn robust_pca(m: &DMatrix<f64>, alpha: f64) -> Model {
    Composite::builder(m.len())
        .penalty(Nuclear::new(1.0, m.nrows(), m.ncols())?)
        .penalty(Translate::new(L1::new(alpha)?, m.as_slice())?)
        .build()
}

/// ½ Σ (X − M)² over the entries that were seen, plus α‖X‖_*.
pub fn matrix_completion(side: usize, seen: Vec<usize>, values: &[f64], alpha: f64) -> Model {
    Composite::builder(side * side)
        .least_squares(Selection::new(side * side, seen)?, values)
        .penalty(Nuclear::new(alpha, side, side)?)
        .build()
}
