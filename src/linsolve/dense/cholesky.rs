//! The Cholesky factorisation.

use faer::Par;
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::triangular_solve;

use super::{view, view_mut};
use crate::linsolve::{Scratch, parallelism};
use crate::{Error, Result, kernel};

/// From this side on, faer's blocked triangular solves are faster than our plain ones: see `benches/substitution.rs`.
const LEAST_SIDE_FOR_BLOCKS: usize = 700;
/// A shift of this share of the diagonal outweighs the rounding errors of a Gram matrix.
const LEAST_SHIFT: f64 = 1e-12;

/// A Cholesky factor LLᵀ that reuses its memory.
#[derive(Debug, Default)]
pub(crate) struct Cholesky {
    factor: Vec<f64>,
    side: usize,
    scratch: Scratch,
    scratch_side: usize,
}

impl Cholesky {
    /// Factors the n × n matrix whose lower triangle `fill` writes, one column at a time from the
    /// diagonal down. Returns whether it is positive definite.
    pub fn factor(&mut self, n: usize, fill: impl FnMut(usize, &mut [f64])) -> bool {
        self.set_factor(n, fill);
        self.factor_in_place()
    }

    /// Takes L itself from `fill`, in the same way.
    pub fn set_factor(&mut self, n: usize, mut fill: impl FnMut(usize, &mut [f64])) {
        self.factor.resize(n * n, 0.0);
        self.side = n;
        (0..n).for_each(|j| fill(j, &mut self.factor[j * n..][j..n]));
    }

    /// Writes L, with zeros above its diagonal.
    pub fn copy_lower(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.factor);
        (1..self.side).for_each(|j| out[j * self.side..][..j].fill(0.0));
    }

    /// Lᵀ.
    pub fn upper_triangle(&self) -> nalgebra::DMatrix<f64> {
        let n = self.side;
        nalgebra::DMatrix::from_fn(n, n, |i, j| if i <= j { self.factor[i * n + j] } else { 0.0 })
    }

    /// Factors a positive semidefinite `matrix` plus a positive diagonal. If rounding hides the
    /// shift, it is raised to 1e-12 of the matrix's own diagonal.
    pub fn factor_shifted(
        &mut self,
        matrix: &[f64],
        n: usize,
        shift: impl Fn(usize) -> f64,
    ) -> Result<()> {
        self.factor_with_floor(n, |j, column, floor| {
            column.copy_from_slice(&matrix[j * n..][j..n]);
            column[0] += shift(j).max(floor * column[0]);
        })
    }

    /// The same for a matrix that `fill` writes. Its last argument is the least share of the diagonal to shift by.
    pub fn factor_with_floor(
        &mut self,
        n: usize,
        fill: impl Fn(usize, &mut [f64], f64),
    ) -> Result<()> {
        let factored = [0.0, LEAST_SHIFT]
            .into_iter()
            .any(|floor| self.factor(n, |j, column| fill(j, column, floor)));
        if factored {
            Ok(())
        } else {
            Err(Error::Numerical("a Cholesky factorisation broke down".into()))
        }
    }

    fn factor_in_place(&mut self) -> bool {
        let n = self.side;
        if n > self.scratch_side {
            self.scratch = Scratch::new(llt::cholesky_in_place_scratch::<f64>(
                n,
                parallelism(n),
                Default::default(),
            ));
            self.scratch_side = n;
        }
        let matrix = view_mut(&mut self.factor, n, n);
        n == 0
            || llt::cholesky_in_place(
                matrix,
                Default::default(),
                parallelism(n),
                self.scratch.stack(),
                Default::default(),
            )
            .is_ok()
    }

    pub fn solve(&self, x: &mut [f64]) {
        let n = x.len();
        if n < LEAST_SIDE_FOR_BLOCKS {
            return kernel::dense::cholesky_solve(&self.factor, x);
        }
        let (lower, mut x) = (view(&self.factor, n, n), view_mut(x, n, 1));
        triangular_solve::solve_lower_triangular_in_place(lower, x.as_mut(), Par::Seq);
        triangular_solve::solve_upper_triangular_in_place(lower.transpose(), x, Par::Seq);
    }

    /// Makes row and column `i` of the matrix those of the identity, by a rank-one update of the
    /// columns after it.
    pub fn decouple(&mut self, i: usize) {
        let n = self.side;
        (0..i).for_each(|j| self.factor[j * n + i] = 0.0);
        let (removed, later) = self.factor[i * n..].split_at_mut(n);
        kernel::vectorized(
            #[inline(always)]
            || {
                for (j, column) in (i + 1..n).zip(later.chunks_exact_mut(n)) {
                    let radius = (column[j] * column[j] + removed[j] * removed[j]).sqrt();
                    let (cos, sin) = (column[j] / radius, removed[j] / radius);
                    for (l, x) in column[j..].iter_mut().zip(&mut removed[j..]) {
                        (*l, *x) = (cos * *l + sin * *x, cos * *x - sin * *l);
                    }
                }
            },
        );
        removed.fill(0.0);
        removed[i] = 1.0;
    }

    /// The squares of the diagonal of L.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.factor.iter().step_by(self.side + 1).map(|l| l * l)
    }

    pub fn log_det(&self) -> f64 {
        self.pivots().map(f64::ln).sum()
    }
}
