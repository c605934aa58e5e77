//! Data for each recipe, from a generator simple enough to repeat in another language.

use admm::models::Composite;
use admm::nalgebra::{DMatrix, DVector};

use super::recipes;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Recipe {
    BasisPursuit,
    LeastAbsoluteDeviations,
    HuberRegression,
    QuantileRegression,
    NonNegativeLeastSquares,
    FusedLasso,
    TrendFiltering,
    LinearSvm,
    RobustPca,
    MatrixCompletion,
}

/// Lehmer's generator, giving numbers in (−1, 1).
struct Lehmer(u64);

impl Lehmer {
    fn next(&mut self) -> f64 {
        self.0 = self.0 * 48_271 % 2_147_483_647;
        2.0 * self.0 as f64 / 2_147_483_647.0 - 1.0
    }

    fn matrix(&mut self, rows: usize, cols: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, cols, |_, _| self.next())
    }

    /// A and b = Ax + noise, for an x that is piecewise constant and mostly zero. The noise has
    /// heavy tails.
    fn regression(&mut self, rows: usize, cols: usize, noise: f64) -> (DMatrix<f64>, Vec<f64>) {
        let a = self.matrix(rows, cols);
        let x =
            DVector::from_fn(
                cols,
                |j, _| if j % 40 < 4 { 1.0 - (j / 40 % 3) as f64 * 0.75 } else { 0.0 },
            );
        let b = (&a * x).iter().map(|clean| clean + noise * (1.5 * self.next()).tan()).collect();
        (a, b)
    }
}

impl Recipe {
    /// Draws data whose sides grow with `size`, and gives the step that builds the model from them.
    pub fn draw(self, size: usize) -> Box<dyn FnOnce() -> admm::Result<Composite<f64>>> {
        let (mut random, side) = (Lehmer(12_345), 20 * size);
        let (a, b) = match self {
            Self::BasisPursuit => random.regression(30 * size, 100 * size, 0.01),
            Self::FusedLasso => random.regression(50 * size, 100 * size, 0.1),
            Self::NonNegativeLeastSquares => random.regression(60 * size, 50 * size, 0.3),
            Self::TrendFiltering => (
                DMatrix::zeros(0, 0),
                (0..200 * size)
                    .map(|i| ((i % 100) as f64 / 50.0 - 1.0).abs() + 0.2 * random.next())
                    .collect(),
            ),
            Self::RobustPca | Self::MatrixCompletion => (
                random.matrix(side, 2) * random.matrix(2, side),
                (0..side * side).map(|_| random.next()).collect(),
            ),
            _ => random.regression(200 * size, 20 * size, 0.3),
        };
        Box::new(move || match self {
            Self::BasisPursuit => recipes::basis_pursuit(a, &b),
            Self::LeastAbsoluteDeviations => recipes::least_absolute_deviations(a, &b),
            Self::HuberRegression => recipes::huber_regression(a, &b, 0.2),
            Self::QuantileRegression => recipes::quantile_regression(a, &b, 0.8),
            Self::NonNegativeLeastSquares => recipes::non_negative_least_squares(a, &b),
            Self::FusedLasso => recipes::fused_lasso(a, &b, 0.5, 1.0),
            Self::TrendFiltering => recipes::trend_filtering(&b, 5.0),
            Self::LinearSvm => {
                recipes::linear_svm(a, &b.iter().map(|b| b.signum()).collect::<Vec<_>>(), 1.0)
            }
            Self::RobustPca => {
                let errors = DMatrix::from_iterator(
                    side,
                    side,
                    b.iter().map(|&b| if b.abs() > 0.9 { 3.0 * b } else { 0.01 * b }),
                );
                recipes::robust_pca(&(a + errors), (side as f64).sqrt().recip())
            }
            Self::MatrixCompletion => {
                let (seen, values): (_, Vec<f64>) =
                    (0..side * side).filter(|&k| b[k] > 0.0).map(|k| (k, a[k])).unzip();
                recipes::matrix_completion(side, seen, &values, 0.2)
            }
        })
    }
}
