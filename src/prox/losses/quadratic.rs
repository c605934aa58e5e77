use crate::linsolve::dense::Eigen;
use crate::matrix::check_symmetric;
use crate::prox::support::{begin, fitting, indicator, sized, widened};
use crate::prox::{Curvature, Prox};
use crate::real::{convert, converted};
use crate::validate::{finite_vector, same_size};
use crate::{Error, Matrix, Real, Result, kernel};

/// The convex quadratic `½xᵀPx + qᵀx`, through one dense eigendecomposition of P.
#[derive(Debug)]
pub struct Quadratic {
    eigen: Eigen,
    linear: Vec<f64>,
    rhs: Vec<f64>,
    result: Vec<f64>,
}

impl Quadratic {
    /// P must be symmetric and positive semidefinite.
    pub fn new<T: Real>(hessian: impl Into<Matrix>, linear: &[T]) -> Result<Self> {
        let hessian = hessian.into().to_dense()?;
        check_symmetric("P", &hessian)?;
        finite_vector("q", hessian.nrows(), linear)?;
        let mut eigen = Eigen::of(hessian.as_slice(), linear.len())?;
        let noise = eigen.noise() * T::epsilon().as_f64() / f64::EPSILON;
        if let Some(value) = eigen.values.first().filter(|&&value| value < -noise) {
            return Err(Error::invalid(
                "P",
                format!("it is not positive semidefinite: it has the eigenvalue {value:e}"),
            ));
        }
        eigen.values.iter_mut().for_each(|value| *value = value.max(0.0));
        Ok(Self { eigen, linear: converted(linear), rhs: Vec::new(), result: Vec::new() })
    }

    /// `xᵀ·gain(P)·x`.
    fn form(&self, x: &[f64], gain: impl Fn(f64) -> f64) -> f64 {
        let vectors = self.eigen.vectors.chunks_exact(x.len().max(1));
        vectors
            .zip(&self.eigen.values)
            .map(|(vector, &value)| gain(value) * kernel::dot(vector, x).powi(2))
            .sum()
    }
}

impl<T: Real> Prox<T> for Quadratic {
    fn prox(&mut self, v: &[T], tau: T, out: &mut [T]) -> Result<()> {
        let t = begin(self, v, tau, out)?;
        kernel::axpy(-t, &self.linear, widened(&mut self.rhs, v));
        self.eigen.filter(
            &self.rhs,
            |value| 1.0 / (1.0 + t * value),
            sized(&mut self.result, v.len()),
        );
        convert(&self.result, out);
        Ok(())
    }

    fn value(&self, x: &[T]) -> Option<f64> {
        let x = converted(fitting(self, x)?);
        Some(self.form(&x, |value| value) / 2.0 + kernel::dot(&self.linear, &x))
    }

    fn conjugate(&self, y: &[T]) -> Option<f64> {
        let mut shifted = converted(fitting(self, y)?);
        kernel::axpy(-1.0, &self.linear, &mut shifted);
        let inverse = self.eigen.pseudo_inverse();
        let outside_range = self.form(&shifted, |value| f64::from(inverse(value) == 0.0)).sqrt();
        Some(self.form(&shifted, &inverse) / 2.0 + indicator::<T>(outside_range, kernel::norm(y)))
    }

    fn check_len(&self, len: usize) -> Result<()> {
        same_size("the function's argument", self.linear.len(), len)
    }

    fn curvature(&self) -> Curvature {
        Curvature::new(
            self.eigen.values.first().copied().unwrap_or(0.0),
            kernel::max_abs(&self.eigen.values),
        )
    }
}
