//! One block of the graphical lasso, in variables scaled to unit variance.

use std::cell::RefCell;
use std::ops::Range;

use nalgebra::DMatrix;

use crate::linsolve::dense::{Cholesky, Eigen};
use crate::prox::support::positive_root;
use crate::real::convert;
use crate::{Iterate, Real, Result, kernel};

#[derive(Debug)]
pub(super) struct Component<T> {
    pub members: Vec<usize>,
    /// Where the block is in the iterate.
    pub range: Range<usize>,
    pub penalties: Vec<T>,
    /// What the scaling adds to the objective.
    pub offset: f64,
    deviations: Vec<f64>,
    correlation: Vec<f64>,
    matrix: Vec<f64>,
    eigen: Eigen,
    cholesky: RefCell<Cholesky>,
}

impl<T: Real> Component<T> {
    /// The diagonal of X is positive, so its penalty is the same as adding to the variances.
    pub fn new(
        covariance: &DMatrix<f64>,
        members: Vec<usize>,
        start: usize,
        alpha: f64,
        diagonal_alpha: f64,
    ) -> Self {
        let n = members.len();
        let deviations: Vec<f64> =
            members.iter().map(|&i| (covariance[(i, i)] + diagonal_alpha).sqrt()).collect();
        let entry = |k: usize| {
            let (i, j, scale) =
                (members[k % n], members[k / n], deviations[k % n] * deviations[k / n]);
            if i == j {
                (1.0, T::zero())
            } else {
                (covariance[(i.max(j), i.min(j))] / scale, T::cast(alpha / scale))
            }
        };
        let (correlation, penalties) = (0..n * n).map(entry).unzip();
        let offset = deviations.iter().map(|deviation| 2.0 * deviation.ln()).sum();
        Self {
            members,
            range: start..start + n * n,
            penalties,
            offset,
            deviations,
            correlation,
            matrix: vec![0.0; n * n],
            eigen: Eigen::default(),
            cholesky: RefCell::default(),
        }
    }

    /// For each entry: its index in the iterate, its index in X, and the factor between them.
    pub fn entries(&self, side: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let n = self.members.len();
        (0..n * n).map(move |k| {
            (
                self.range.start + k,
                self.members[k / n] * side + self.members[k % n],
                self.deviations[k % n] * self.deviations[k / n],
            )
        })
    }

    /// X = I, with the multiplier that takes S as near to I as it may.
    pub fn initialize(&self, iterate: &mut Iterate<T>) {
        for (k, index) in self.range.clone().enumerate() {
            iterate.p[index] = T::cast(f64::from(k.is_multiple_of(self.members.len() + 1)));
            iterate.u[index] = iterate.p[index];
            iterate.lambda[index] =
                kernel::clip(T::cast(-self.correlation[k]), -self.penalties[k], self.penalties[k]);
        }
    }

    /// τX − X⁻¹ = τV − S, so X has the eigenvectors of V − S/τ.
    pub fn likelihood_step(&mut self, v: &[T], tau: f64, u: &mut [T]) -> Result<()> {
        convert(&v[self.range.clone()], &mut self.matrix);
        kernel::axpy(-tau.recip(), &self.correlation, &mut self.matrix);
        self.eigen.decompose(&self.matrix, self.members.len())?;
        self.eigen.compose(|value| positive_root(value, tau.recip()), &mut self.matrix);
        convert(&self.matrix, &mut u[self.range.clone()]);
        Ok(())
    }

    /// Factors the matrix with these entries. Its log-determinant is −∞ unless it is definite.
    fn log_det(&self, entry: impl Fn(usize) -> f64) -> f64 {
        let (n, mut cholesky) = (self.members.len(), self.cholesky.borrow_mut());
        let definite = cholesky.factor(n, |j, column| {
            column.iter_mut().zip(j * n + j..).for_each(|(out, k)| *out = entry(k))
        });
        if definite { cholesky.log_det() } else { f64::NEG_INFINITY }
    }

    pub fn primal(&self, p: &[T]) -> f64 {
        let x = &p[self.range.clone()];
        let trace: f64 = x.iter().zip(&self.correlation).map(|(x, s)| x.as_f64() * s).sum();
        let penalty =
            kernel::sum([x, &self.penalties], |[x, alpha]| alpha.as_f64() * x.as_f64().abs());
        self.offset + trace + penalty - self.log_det(|k| x[k].as_f64())
    }

    /// n + log det(S + Λ), with Λ clipped to its feasible box.
    pub fn dual(&self, lambda: &[T]) -> f64 {
        let lambda = &lambda[self.range.clone()];
        let entry = |k: usize| {
            self.correlation[k]
                + kernel::clip(lambda[k], -self.penalties[k], self.penalties[k]).as_f64()
        };
        self.offset + self.members.len() as f64 + self.log_det(entry)
    }

    pub fn derive_multiplier(&mut self, iterate: &mut Iterate<T>) {
        let (n, start) = (self.members.len(), self.range.start);
        if self.log_det(|k| iterate.p[start + k].as_f64()).is_finite() {
            for (j, column) in self.matrix.chunks_exact_mut(n).enumerate() {
                column.fill(0.0);
                column[j] = 1.0;
                self.cholesky.get_mut().solve(column);
            }
            crate::linsolve::dense::mirror_lower(&mut self.matrix, n);
            kernel::axpy(-1.0, &self.correlation, &mut self.matrix);
            convert(&self.matrix, &mut iterate.lambda[self.range.clone()]);
        }
    }
}
