//! Choosing and running a solver for `(Σ cₖAₖᵀAₖ)x = b`.

use nalgebra_sparse::CscMatrix;

use super::Method;
use crate::linsolve::dense::Cholesky;
use crate::linsolve::{
    Complex, Cosine, FactoredSum, Fourier, GramSpectrum, MAX_DENSE_SIDE, SparseSum, symmetric_sweep,
};
use crate::operator::{Basis, LinearOperator, Spectrum};
use crate::validate::{affordable, same_size};
use crate::{Error, Matrix, Real, Result, kernel};

/// The most work for a sparse AᵀA, and the most entries in its factor, unless the user insists.
const MAX_SPARSE_SIZE: usize = 100_000_000;
/// A pivot below this share of its diagonal entry means that the matrix is singular.
const SINGULAR: f64 = 1e-12;

pub(super) struct System {
    len: usize,
    solver: Solver,
    /// The coefficients that the solver is ready for, or empty.
    ready_for: Vec<f64>,
    /// The diagonal of a proximal term that makes a singular matrix definite, or empty.
    shift: Vec<f64>,
}

enum Solver {
    /// The spectra, their sum, and the transform to their basis.
    Transform(Vec<Spectrum>, Vec<f64>, Transform),
    /// The dense matrix, and for each operator the multiple of the identity that it is otherwise.
    Spectral(Box<GramSpectrum>, Vec<Option<f64>>),
    Dense(Vec<Vec<f64>>, Cholesky),
    Sparse(Box<FactoredSum>),
    /// The diagonal of each AᵀA, and their sum unless it is constant.
    Iterative(Vec<Spectrum>, Vec<f64>),
    GaussSeidel(SparseSum),
    Linearized,
}

enum Transform {
    None,
    Cosine(Cosine),
    Fourier(Fourier),
}

/// What the operators say of themselves.
struct Survey<'a, T> {
    len: usize,
    operators: &'a [&'a dyn LinearOperator<T>],
    spectra: Vec<Option<Spectrum>>,
    matrices: std::cell::OnceCell<Vec<Option<Matrix>>>,
    /// Whether to take a method even where it is slow.
    insist: bool,
}

impl<T: Real> Survey<'_, T> {
    fn listed(&self) -> &[Option<Matrix>] {
        self.matrices
            .get_or_init(|| self.operators.iter().map(|operator| operator.to_matrix()).collect())
    }

    fn matrices(&self) -> Option<Vec<&Matrix>> {
        self.listed().iter().map(Option::as_ref).collect()
    }

    fn check_listed(&self) -> Result<()> {
        for (matrix, operator) in self.listed().iter().zip(self.operators) {
            let Some(matrix) = matrix else { continue };
            same_size("each column of the operator's matrix", operator.shape().0, matrix.nrows())?;
            same_size("each row of the operator's matrix", self.len, matrix.ncols())?;
            matrix.check_finite("the operator's matrix")?;
        }
        Ok(())
    }

    fn solver(&self, method: Method) -> Result<Option<Solver>> {
        if !matches!(
            method,
            Method::Diagonal | Method::Cosine | Method::Fourier | Method::Linearized
        ) {
            self.check_listed()?;
        }
        Ok(match method {
            Method::Prox => None,
            Method::Diagonal | Method::Cosine | Method::Fourier => self.transform(method),
            Method::Spectral => return self.spectral().transpose(),
            Method::DenseCholesky => return self.dense().transpose(),
            Method::SparseCholesky => {
                let sum = self
                    .sparse_grams()
                    .map(|grams| FactoredSum::new(self.len, &grams))
                    .transpose()?;
                sum.filter(|sum| self.insist || sum.factor.size() <= MAX_SPARSE_SIZE)
                    .map(|sum| Solver::Sparse(Box::new(sum)))
            }
            Method::ConjugateGradient => {
                let diagonals: Vec<_> =
                    (0..self.operators.len()).map(|k| self.diagonal(k)).collect();
                let varies = diagonals.iter().any(|diagonal| diagonal.basis != Basis::Any);
                Some(Solver::Iterative(diagonals, vec![0.0; if varies { self.len } else { 0 }]))
            }
            Method::GaussSeidel => self
                .sparse_grams()
                .map(|grams| Solver::GaussSeidel(SparseSum::new(self.len, &grams))),
            Method::Linearized => Some(Solver::Linearized),
        })
    }

    fn transform(&self, method: Method) -> Option<Solver> {
        let spectra: Vec<Spectrum> = self.spectra.iter().cloned().collect::<Option<_>>()?;
        let mut sum = Spectrum::uniform(0.0);
        spectra.iter().try_for_each(|spectrum| sum.add(1.0, spectrum))?;
        let transform = match (method, &sum.basis) {
            (Method::Diagonal, Basis::Any | Basis::Standard) => {
                return Some(Solver::Transform(spectra, vec![0.0; self.len], Transform::None));
            }
            // Along one axis the matrix is tridiagonal, and its factor is faster.
            (Method::Cosine, Basis::Cosine(shape)) if shape.len() > 1 || self.insist => {
                Transform::Cosine(Cosine::new(shape, |_| true))
            }
            (Method::Fourier, Basis::Fourier(shape)) => Transform::Fourier(Fourier::new(shape)),
            _ => return None,
        };
        Some(Solver::Transform(spectra, sum.values, transform))
    }

    fn spectral(&self) -> Option<Result<Solver>> {
        let multiples: Vec<Option<f64>> =
            self.spectra.iter().map(|spectrum| spectrum.as_ref()?.multiple_of_identity()).collect();
        let [only] =
            (0..multiples.len()).filter(|&k| multiples[k].is_none()).collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let matrix = self.listed()[only].as_ref()?;
        // For a tall matrix, the decomposition costs more than all the Cholesky factors of a solve.
        let suits =
            matches!(matrix, Matrix::Dense(_)) && matrix.nrows() < self.len.min(MAX_DENSE_SIDE + 1);
        let definite = multiples.iter().flatten().any(|&multiple| multiple > 0.0);
        (definite && (suits || self.insist))
            .then(|| Ok(Solver::Spectral(Box::new(GramSpectrum::new(matrix)?), multiples)))
    }

    fn dense(&self) -> Option<Result<Solver>> {
        let matrices = self.matrices()?;
        let is_full = |matrix: &&Matrix| {
            matrix.nrows() > 0 && 4 * matrix.values().len() >= matrix.nrows() * self.len
        };
        let suits = self.len <= 2 * MAX_DENSE_SIDE && matrices.iter().any(is_full);
        (suits || self.insist).then(|| {
            affordable("the dense system", &[self.len, self.len, matrices.len() + 1])?;
            Ok(Solver::Dense(
                matrices.iter().map(|matrix| matrix.full_gram()).collect(),
                Cholesky::default(),
            ))
        })
    }

    fn sparse_grams(&self) -> Option<Vec<CscMatrix<f64>>> {
        let gram = |matrix: &Matrix| {
            let matrix = matrix.clone().into_sparse();
            let rows = matrix.transpose();
            let work: usize = rows.col_iter().map(|row| row.nnz() * row.nnz()).sum();
            (self.insist || work <= MAX_SPARSE_SIZE).then(|| rows * matrix)
        };
        self.matrices()?.into_iter().map(gram).collect()
    }

    /// The diagonal of AᵀA where it is known, and otherwise an estimate of its mean.
    fn diagonal(&self, k: usize) -> Spectrum {
        if let Some(multiple) = self.spectra[k].as_ref().and_then(Spectrum::multiple_of_identity) {
            return Spectrum::uniform(multiple);
        }
        if let Some(matrix) = &self.listed()[k] {
            return Spectrum::diagonal(matrix.squared_column_norms());
        }
        let (probe, mut image) =
            (kernel::probe(self.len, 0), vec![T::zero(); self.operators[k].shape().0]);
        self.operators[k].apply(&probe, &mut image);
        Spectrum::uniform(kernel::relative(
            kernel::dot(&image, &image),
            kernel::dot(&probe, &probe),
        ))
    }
}

impl System {
    pub fn choose<T: Real>(
        len: usize,
        operators: &[&dyn LinearOperator<T>],
        wanted: Option<Method>,
    ) -> Result<(Method, Self)> {
        use Method::{
            ConjugateGradient, Cosine, DenseCholesky, Diagonal, Fourier, SparseCholesky, Spectral,
        };
        let spectra = operators.iter().map(|operator| operator.gram_spectrum()).collect();
        let survey = Survey {
            len,
            operators,
            spectra,
            matrices: std::cell::OnceCell::new(),
            insist: wanted.is_some(),
        };
        survey.spectra.iter().flatten().try_for_each(|spectrum| spectrum.check(len))?;
        let fastest_first =
            [Diagonal, Cosine, Fourier, Spectral, DenseCholesky, SparseCholesky, ConjugateGradient];
        for &method in if wanted.is_some() { wanted.as_slice() } else { &fastest_first } {
            if let Some(solver) = survey.solver(method)? {
                return Ok((
                    method,
                    Self { len, solver, ready_for: Vec::new(), shift: Vec::new() },
                ));
            }
        }
        Err(Error::invalid(
            "the method",
            format!("{} does not apply to these terms", wanted.unwrap_or(ConjugateGradient)),
        ))
    }

    /// The entries that a solve touches, and the cost of a new factor in solves.
    pub fn costs(&self) -> (f64, f64) {
        let len = self.len as f64;
        match &self.solver {
            Solver::Transform(.., Transform::None) => (len, 0.0),
            Solver::Transform(..) => (30.0 * len, 0.0),
            Solver::Spectral(spectrum, _) => (3.0 * spectrum.size() as f64, 0.0),
            Solver::Dense(..) => (3.0 * len * len, 2.0 + len / 90.0),
            Solver::Sparse(sum) => (4.0 * sum.factor.size() as f64, sum.factor.cost_in_solves()),
            Solver::Iterative(..) => (200.0 * len, 0.0),
            Solver::GaussSeidel(_) | Solver::Linearized => (10.0 * len, 0.0),
        }
    }

    /// Whether the coefficients are new. If so, nothing is ready until [`mark_ready`](Self::mark_ready).
    fn is_new(&mut self, coefficients: &[f64]) -> bool {
        let is_new = self.ready_for != coefficients;
        if is_new {
            self.ready_for.clear();
        }
        is_new
    }

    fn mark_ready(&mut self, coefficients: &[f64]) {
        coefficients.clone_into(&mut self.ready_for);
    }

    /// The matrix's diagonal, if the method is conjugate gradients.
    pub fn preconditioner(&mut self, coefficients: &[f64]) -> Option<&[f64]> {
        if matches!(self.solver, Solver::Iterative(..)) && self.is_new(coefficients) {
            self.factor(coefficients, 0.0).ok()?;
            self.mark_ready(coefficients);
        }
        if let Solver::Iterative(_, diagonal) = &self.solver { Some(diagonal) } else { None }
    }

    /// Takes a sweep, if the method is Gauss-Seidel.
    pub fn gauss_seidel(&mut self, coefficients: &[f64], rhs: &[f64], x: &mut [f64]) -> bool {
        let Solver::GaussSeidel(sum) = &mut self.solver else { return false };
        if self.ready_for != coefficients {
            sum.combine(coefficients);
            coefficients.clone_into(&mut self.ready_for);
        }
        symmetric_sweep(sum.lanes(), &sum.diagonal, rhs, x);
        true
    }

    /// Solves by a direct method, using up `rhs`. A singular matrix gets a proximal term towards the
    /// old `x`, which leaves the solution as it is; the size of that term is returned.
    pub fn solve(
        &mut self,
        coefficients: &[f64],
        epsilon: f64,
        rhs: &mut [f64],
        x: &mut [f64],
    ) -> Result<f64> {
        if self.is_new(coefficients) {
            if self.factor(coefficients, 0.0)? <= SINGULAR
                && self.factor(coefficients, epsilon.sqrt())? <= 0.0
            {
                return Err(Error::Numerical("the G step's matrix could not be factored".into()));
            }
            self.mark_ready(coefficients);
        }
        rhs.iter_mut().zip(&self.shift).zip(&*x).for_each(|((rhs, shift), x)| *rhs += shift * x);
        match &mut self.solver {
            Solver::Transform(_, sum, Transform::None) => {
                kernel::map([sum], rhs, |[sum], rhs| rhs / sum)
            }
            Solver::Transform(_, sum, Transform::Cosine(cosine)) => {
                cosine.filter(rhs, |k| sum[k].recip())
            }
            Solver::Transform(_, sum, Transform::Fourier(fourier)) => {
                fourier.filter(rhs, |k| Complex::from(sum[k].recip()))
            }
            Solver::Spectral(spectrum, multiples) => {
                let total = |dense: bool| {
                    multiples
                        .iter()
                        .zip(coefficients)
                        .filter(|(multiple, _)| multiple.is_none() == dense)
                        .map(|(multiple, c)| c * multiple.unwrap_or(1.0))
                        .sum::<f64>()
                };
                spectrum.solve(total(true), total(false), rhs, x);
                return Ok(0.0);
            }
            Solver::Dense(_, cholesky) => cholesky.solve(rhs),
            Solver::Sparse(sum) => sum.factor.solve(rhs),
            Solver::Iterative(..) | Solver::GaussSeidel(_) | Solver::Linearized => {
                unreachable!("the caller runs these methods itself")
            }
        }
        let error = self
            .shift
            .iter()
            .zip(&*rhs)
            .zip(&*x)
            .map(|((shift, new), old)| (shift * (new - old)).powi(2))
            .sum::<f64>();
        x.copy_from_slice(rhs);
        Ok(error.sqrt())
    }

    /// Factors the matrix plus `share` of its diagonal. Returns the least ratio of a pivot to the
    /// diagonal.
    fn factor(&mut self, coefficients: &[f64], share: f64) -> Result<f64> {
        let shift = &mut self.shift;
        shift.clear();
        let mut record = |diagonal: f64| {
            if share == 0.0 {
                return 0.0;
            }
            shift.push(if diagonal > 0.0 { share * diagonal } else { 1.0 });
            shift[shift.len() - 1]
        };
        let combine = |spectra: &[Spectrum], sum: &mut [f64]| {
            sum.fill(0.0);
            spectra
                .iter()
                .zip(coefficients)
                .for_each(|(spectrum, &coefficient)| spectrum.add_to(coefficient, sum));
        };
        Ok(match &mut self.solver {
            Solver::Transform(spectra, sum, Transform::None) => {
                combine(spectra, sum);
                sum.iter_mut().for_each(|entry| *entry += record(*entry));
                f64::from(sum.iter().all(|&entry| entry > 0.0))
            }
            Solver::Transform(spectra, sum, _) => {
                combine(spectra, sum);
                // The shift must be the same in every direction, to be diagonal in both bases.
                let largest = kernel::max_abs(sum);
                let added = (0..self.len).fold(0.0, |_, _| record(largest));
                sum.iter_mut().for_each(|entry| *entry += added);
                sum.iter()
                    .fold(1.0, |least, &entry| kernel::relative(entry, largest + added).min(least))
            }
            Solver::Iterative(spectra, sum) => {
                combine(spectra, sum);
                sum.iter_mut().filter(|entry| **entry <= 0.0).for_each(|entry| *entry = 1.0);
                1.0
            }
            Solver::Dense(grams, cholesky) => {
                let n = self.len;
                let diagonal = |j: usize| {
                    grams.iter().zip(coefficients).map(|(gram, c)| c * gram[j * n + j]).sum::<f64>()
                };
                let definite = cholesky.factor(n, |j, column| {
                    column.fill(0.0);
                    grams
                        .iter()
                        .zip(coefficients)
                        .for_each(|(gram, &c)| kernel::axpy(c, &gram[j * n..][j..n], column));
                    column[0] += record(column[0]);
                });
                cholesky
                    .pivots()
                    .enumerate()
                    .fold(f64::from(definite), |least, (j, pivot)| least.min(pivot / diagonal(j)))
            }
            Solver::Sparse(sum) => {
                sum.factor_shifted(coefficients, |_, diagonal| record(diagonal))?
            }
            Solver::Spectral(..) | Solver::GaussSeidel(_) | Solver::Linearized => 1.0,
        })
    }
}
