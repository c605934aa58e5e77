//! Losses, and other functions that are not norms or sets.

mod hinge;
mod huber;
mod least_squares;
mod linear;
mod log_barrier;
mod log_poisson;
mod logistic;
mod logistic_regression;
mod maximum;
mod multinomial;
mod negative_entropy;
mod negative_log_det;
mod poisson;
mod quadratic;
mod quantile;
mod smooth;
mod squared_hinge;
mod zero;

pub use hinge::Hinge;
pub use huber::Huber;
pub use least_squares::LeastSquares;
pub use linear::Linear;
pub use log_barrier::LogBarrier;
pub use log_poisson::LogPoisson;
pub use logistic::LogisticLoss;
pub use logistic_regression::LogisticRegression;
pub use maximum::Maximum;
pub use multinomial::Multinomial;
pub use negative_entropy::NegativeEntropy;
pub use negative_log_det::NegativeLogDet;
pub use poisson::Poisson;
pub use quadratic::Quadratic;
pub use quantile::Quantile;
pub use smooth::SmoothLoss;
pub use squared_hinge::SquaredHinge;
pub use zero::Zero;
