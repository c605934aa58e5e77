//! The proximal step of least squares.

use super::{ConjugateGradient, GramSpectrum, MAX_DENSE_SIDE};
use crate::{Matrix, Result, kernel};

/// Solves argmin ½‖Ax − c‖² + τ/2 ‖x − v‖² by a method for which a change of τ is free.
#[derive(Debug)]
pub(crate) enum Ridge {
    Spectral { spectrum: GramSpectrum, projected: Vec<f64> },
    Iterative(Iterative),
}

#[derive(Debug)]
pub(crate) struct Iterative {
    solver: ConjugateGradient,
    correlations: Vec<f64>,
    squared_norms: Vec<f64>,
    diagonal: Vec<f64>,
    rhs: Vec<f64>,
    image: Vec<f64>,
}

impl Ridge {
    /// The entries that a spectral solve reads, unless conjugate gradients would be cheaper.
    pub fn spectral_size(matrix: &Matrix) -> Option<usize> {
        let rank = matrix.nrows().min(matrix.ncols());
        let size = rank.saturating_mul(matrix.ncols());
        (rank <= MAX_DENSE_SIDE && size <= (40 * matrix.values().len()).max(1 << 20))
            .then_some(size)
    }

    pub fn new(matrix: &Matrix, response: &[f64]) -> Result<Self> {
        if Self::spectral_size(matrix).is_some() {
            let spectrum = GramSpectrum::new(matrix)?;
            return Ok(Self::Spectral {
                projected: spectrum.project_response(matrix, response),
                spectrum,
            });
        }
        let zeros = || vec![0.0; matrix.ncols()];
        let mut correlations = zeros();
        matrix.transposed_product(response, &mut correlations);
        let squared_norms = matrix.squared_column_norms();
        Ok(Self::Iterative(Iterative {
            solver: ConjugateGradient::default(),
            correlations,
            squared_norms,
            diagonal: zeros(),
            rhs: zeros(),
            image: vec![0.0; matrix.nrows()],
        }))
    }

    /// Solves to within `tolerance` in the gradient, starting from `x`, and returns the error left.
    pub fn solve(
        &mut self,
        matrix: &Matrix,
        v: &[f64],
        tau: f64,
        tolerance: f64,
        x: &mut [f64],
    ) -> f64 {
        match self {
            Self::Spectral { spectrum, projected } => {
                spectrum.ridge(projected, tau, v, x);
                0.0
            }
            Self::Iterative(Iterative {
                solver,
                correlations,
                squared_norms,
                diagonal,
                rhs,
                image,
            }) => {
                kernel::pass(
                    [correlations, squared_norms, v],
                    [rhs, diagonal],
                    move |[c, norm, v], _| ([c + tau * v, norm + tau], []),
                );
                let apply = |x: &[f64], out: &mut [f64]| {
                    matrix.product(x, image);
                    matrix.transposed_product(image, out);
                    kernel::axpy(tau, x, out);
                };
                solver.solve(apply, diagonal, rhs, tolerance, f64::EPSILON, x)
            }
        }
    }
}
