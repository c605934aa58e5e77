//! The linear map from one leaf to an expression.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::operator::{LinearOperator, Spectrum, multiply_matrices};
use crate::{Matrix, Result, kernel};

/// An operator that several expressions may hold. Operators need not be `Sync`, hence the lock.
#[derive(Clone)]
pub(super) enum Factor {
    Matrix(Arc<Matrix>),
    Operator(Arc<Mutex<dyn LinearOperator<f64>>>),
}

fn lock<'a>(
    operator: &'a Mutex<dyn LinearOperator<f64> + 'static>,
) -> MutexGuard<'a, dyn LinearOperator<f64> + 'static> {
    operator.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Factor {
    pub fn of_matrix(matrix: impl Into<Matrix>) -> Self {
        Self::Matrix(Arc::new(matrix.into()))
    }

    pub fn with<V>(&self, work: impl FnOnce(&dyn LinearOperator<f64>) -> V) -> V {
        match self {
            Self::Matrix(matrix) => work(&**matrix),
            Self::Operator(operator) => work(&*lock(operator)),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.with(|operator| operator.shape())
    }

    pub fn image(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.shape().0];
        self.with(|operator| operator.apply(x, &mut out));
        out
    }
}

/// `scale` times the factors, of which the first acts first. With none it is a multiple of the identity.
#[derive(Clone)]
pub(super) struct Map {
    pub scale: f64,
    pub factors: Vec<Factor>,
}

impl Map {
    pub const IDENTITY: Self = Self { scale: 1.0, factors: Vec::new() };

    /// Lets `factor` act on the result. Sparse matrices are multiplied out, so that slices and sums cost
    /// one product however many there are.
    pub fn then(&mut self, factor: &Factor) {
        if let (Factor::Matrix(outer), Some(Factor::Matrix(inner))) =
            (factor, self.factors.last_mut())
            && let (Matrix::Sparse(a), Matrix::Sparse(b)) = (&**outer, &**inner)
        {
            *inner = Arc::new(Matrix::Sparse(a * b));
        } else {
            self.factors.push(factor.clone());
        }
    }

    pub fn is_identity(&self) -> bool {
        self.scale == 1.0 && self.factors.is_empty()
    }

    /// `out += map·x`, or the same with its transpose. `scratch` holds what passes between the factors.
    pub fn add_image(
        &self,
        x: &[f64],
        is_transposed: bool,
        scratch: &mut [Vec<f64>; 2],
        out: &mut [f64],
    ) {
        let [last, next] = scratch;
        for step in 0..self.factors.len() {
            let place = if is_transposed { self.factors.len() - 1 - step } else { step };
            let input = if step == 0 { x } else { &*last };
            self.factors[place].with(|operator| {
                let (rows, cols) = operator.shape();
                next.resize(if is_transposed { cols } else { rows }, 0.0);
                if is_transposed {
                    operator.apply_adjoint(input, next)
                } else {
                    operator.apply(input, next)
                }
            });
            std::mem::swap(last, next);
        }
        kernel::axpy(self.scale, if self.factors.is_empty() { x } else { last }, out);
    }

    /// The entries, for a leaf of `len` entries, if they are cheap to list.
    pub fn to_matrix(&self, len: usize) -> Option<Matrix> {
        let mut matrices =
            self.factors.iter().map(|factor| factor.with(|operator| operator.to_matrix()));
        let first = matrices
            .next()
            .unwrap_or_else(|| Some(nalgebra_sparse::CscMatrix::<f64>::identity(len).into()));
        let mut product =
            matrices.try_fold(first?, |inner, outer| multiply_matrices(outer?, inner))?;
        if self.scale != 1.0 {
            product.scale_columns(&vec![self.scale; len]);
        }
        Some(product)
    }

    /// That of the first factor, if all the others keep lengths but for a multiple.
    pub fn gram_spectrum(&self) -> Option<Spectrum> {
        let mut spectra =
            self.factors.iter().map(|factor| factor.with(|operator| operator.gram_spectrum()));
        let first = spectra.next().unwrap_or(Some(Spectrum::uniform(1.0)))?;
        let multiple: f64 =
            spectra.map(|spectrum| spectrum?.multiple_of_identity()).product::<Option<f64>>()?;
        let mut spectrum = Spectrum::uniform(0.0);
        spectrum.add(multiple * self.scale * self.scale, &first).map(|()| spectrum)
    }

    pub fn check(&self) -> Result<()> {
        crate::validate::all_finite("a factor of the expression", &[self.scale])?;
        self.factors.iter().try_for_each(|factor| factor.with(|operator| operator.check()))
    }
}
