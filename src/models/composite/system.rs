//! Solvers for `(Σ cₖAₖᵀAₖ)x = b` that need no factor: transforms, a spectrum and iterations.

use std::cell::OnceCell;

use nalgebra_sparse::CscMatrix;

use super::normal_equations::operators;
use super::quadratic::Quadratic;
use super::{Method, Term};
use crate::linsolve::{
    Complex, Cosine, Fourier, GramSpectrum, MAX_DENSE_SIDE, SparseSum, symmetric_sweep,
};
use crate::operator::{Basis, LinearOperator, Spectrum};
use crate::validate::same_size;
use crate::{Error, Matrix, Real, Result, kernel};

/// The spectral method has one step for all unknowns, so their columns' squared lengths must be within
/// this factor of each other.
const SIMILAR_COLUMNS: f64 = 100.0;
/// A pivot below this share of its diagonal entry means that the matrix is singular.
const SINGULAR: f64 = 1e-12;
/// The entries touched for each unknown by a transform and its inverse, by conjugate gradients, and by a sweep.
const TRANSFORM_COST: f64 = 30.0;
pub(super) const ITERATIVE_COST: f64 = 200.0;
const SWEEP_COST: f64 = 10.0;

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
pub(super) struct Survey<'a, T> {
    len: usize,
    operators: Vec<&'a dyn LinearOperator<T>>,
    pub spectra: Vec<Option<Spectrum>>,
    /// Each is listed only when it is needed.
    matrices: Vec<OnceCell<Option<Matrix>>>,
    /// Whether to take a method even where it is slow.
    is_forced: bool,
}

impl<'a, T: Real> Survey<'a, T> {
    pub fn new(g: &'a Quadratic<T>, terms: &'a [Term<T>], is_forced: bool) -> Result<Self> {
        let len = g.costs.len();
        let operators: Vec<_> = operators(&g.squares, terms).collect();
        let spectra: Vec<_> = operators.iter().map(|operator| operator.gram_spectrum()).collect();
        spectra.iter().flatten().try_for_each(|spectrum| spectrum.check(len))?;
        let matrices = vec![OnceCell::new(); operators.len()];
        Ok(Self { len, operators, spectra, matrices, is_forced })
    }

    /// The system for `method`, if that applies.
    pub fn system(&self, method: Method) -> Result<Option<System>> {
        Ok(self.solver(method)?.map(|solver| System { solver, ..System::linearized(self.len) }))
    }

    /// The operators' matrices, if all have one.
    pub fn take_matrices(&mut self) -> Result<Option<Vec<Matrix>>> {
        if self.matrices()?.is_none() {
            return Ok(None);
        }
        Ok(self.matrices.iter_mut().map(|matrix| matrix.take().flatten()).collect())
    }

    /// The matrix of operator `k`, if it has one.
    fn listed(&self, k: usize) -> Result<Option<&Matrix>> {
        let (operator, is_new) = (self.operators[k], self.matrices[k].get().is_none());
        let listed = self.matrices[k].get_or_init(|| operator.to_matrix()).as_ref();
        if let Some(matrix) = listed.filter(|_| is_new) {
            same_size("each column of the operator's matrix", operator.shape().0, matrix.nrows())?;
            same_size("each row of the operator's matrix", self.len, matrix.ncols())?;
            matrix.check_finite("the operator's matrix")?;
        }
        Ok(listed)
    }

    fn matrices(&self) -> Result<Option<Vec<&Matrix>>> {
        (0..self.operators.len())
            .map(|k| self.listed(k).transpose())
            .collect::<Option<Result<_>>>()
            .transpose()
    }

    fn solver(&self, method: Method) -> Result<Option<Solver>> {
        Ok(match method {
            Method::Prox
            | Method::DenseCholesky
            | Method::SparseCholesky
            | Method::SchurComplement => None,
            Method::Diagonal | Method::Cosine | Method::Fourier => self.transform(method),
            Method::Spectral => return self.spectral(),
            Method::ConjugateGradient => {
                let diagonals = self.diagonals()?;
                let varies = diagonals.iter().any(|diagonal| diagonal.basis != Basis::Any);
                Some(Solver::Iterative(diagonals, vec![0.0; if varies { self.len } else { 0 }]))
            }
            Method::GaussSeidel => self
                .sparse_grams()?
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
            (Method::Cosine, Basis::Cosine(shape)) if shape.len() > 1 || self.is_forced => {
                Transform::Cosine(Cosine::new(shape, |_| true))
            }
            (Method::Fourier, Basis::Fourier(shape)) => Transform::Fourier(Fourier::new(shape)),
            _ => return None,
        };
        Some(Solver::Transform(spectra, sum.values, transform))
    }

    fn spectral(&self) -> Result<Option<Solver>> {
        let multiples: Vec<Option<f64>> =
            self.spectra.iter().map(|spectrum| spectrum.as_ref()?.multiple_of_identity()).collect();
        // All operators but one must be multiples of the identity.
        let others: Vec<usize> = (0..multiples.len()).filter(|&k| multiples[k].is_none()).collect();
        let [only] = others[..] else { return Ok(None) };
        let Some(matrix) = self.listed(only)? else { return Ok(None) };
        // For a tall matrix, the decomposition costs more than all the Cholesky factors of a solve.
        let suits =
            matches!(matrix, Matrix::Dense(_)) && matrix.nrows() < self.len.min(MAX_DENSE_SIDE + 1);
        let suits = suits && has_similar_columns(matrix);
        let definite = multiples.iter().flatten().any(|&multiple| multiple > 0.0);
        (definite && (suits || self.is_forced))
            .then(|| Ok(Solver::Spectral(Box::new(GramSpectrum::new(matrix)?), multiples)))
            .transpose()
    }

    fn sparse_grams(&self) -> Result<Option<Vec<CscMatrix<f64>>>> {
        let gram = |matrix: &Matrix| {
            let matrix = matrix.clone().into_sparse();
            matrix.transpose() * matrix
        };
        Ok(self.matrices()?.map(|matrices| matrices.into_iter().map(gram).collect()))
    }

    /// The diagonal of each AᵀA where it is known, and otherwise an estimate of its mean.
    pub fn diagonals(&self) -> Result<Vec<Spectrum>> {
        let diagonal = |k: usize| match &self.spectra[k] {
            Some(spectrum) if spectrum.basis.shape().is_none() => Ok(spectrum.clone()),
            // A convolution's diagonal is constant, but for the edges.
            Some(_) => Ok(self.mean_diagonal(k)),
            None => Ok(self.listed(k)?.map_or_else(
                || self.mean_diagonal(k),
                |matrix| Spectrum::diagonal(matrix.squared_column_norms()),
            )),
        };
        (0..self.operators.len()).map(diagonal).collect()
    }

    fn mean_diagonal(&self, k: usize) -> Spectrum {
        let probe = kernel::probe(self.len, 0);
        let mut image = vec![T::zero(); self.operators[k].shape().0];
        self.operators[k].apply(&probe, &mut image);
        Spectrum::uniform(kernel::relative(
            kernel::dot(&image, &image),
            kernel::dot(&probe, &probe),
        ))
    }
}

/// Whether the columns have similar lengths, which are not mostly due to their means.
fn has_similar_columns(matrix: &Matrix) -> bool {
    let lengths = matrix.squared_column_norms();
    let longest = kernel::max_abs(&lengths);
    let of_mean =
        |j: usize| kernel::sum([matrix.column_values(j)], |[x]| x).powi(2) / matrix.nrows() as f64;
    let total: f64 = lengths.iter().sum();
    let of_means: f64 = (0..lengths.len()).map(of_mean).sum();
    SIMILAR_COLUMNS * (total - of_means) >= total
        && lengths.iter().all(|&length| length == 0.0 || SIMILAR_COLUMNS * length >= longest)
}

impl System {
    pub fn linearized(len: usize) -> Self {
        Self { len, solver: Solver::Linearized, ready_for: Vec::new(), shift: Vec::new() }
    }

    /// The entries that a solve touches.
    pub fn solve_cost(&self) -> f64 {
        let len = self.len as f64;
        match &self.solver {
            Solver::Transform(.., Transform::None) => len,
            Solver::Transform(..) => TRANSFORM_COST * len,
            Solver::Spectral(spectrum, _) => 3.0 * spectrum.size() as f64,
            Solver::Iterative(..) => ITERATIVE_COST * len,
            Solver::GaussSeidel(_) | Solver::Linearized => SWEEP_COST * len,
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
            self.factor(coefficients, 0.0);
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
            let is_singular = self.factor(coefficients, 0.0) <= SINGULAR;
            if is_singular && self.factor(coefficients, epsilon.sqrt()) <= 0.0 {
                return Err(Error::Numerical("the G step's matrix could not be factored".into()));
            }
            self.mark_ready(coefficients);
        }
        for ((rhs, shift), x) in rhs.iter_mut().zip(&self.shift).zip(&*x) {
            *rhs += shift * x;
        }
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
    fn factor(&mut self, coefficients: &[f64], share: f64) -> f64 {
        let shift = &mut self.shift;
        shift.clear();
        let shift_for = |diagonal: f64| if diagonal > 0.0 { share * diagonal } else { 1.0 };
        let combine = |spectra: &[Spectrum], sum: &mut [f64]| {
            sum.fill(0.0);
            for (spectrum, &coefficient) in spectra.iter().zip(coefficients) {
                spectrum.add_to(coefficient, sum);
            }
        };
        match &mut self.solver {
            Solver::Transform(spectra, sum, Transform::None) => {
                combine(spectra, sum);
                if share != 0.0 {
                    for entry in sum.iter_mut() {
                        let added = shift_for(*entry);
                        shift.push(added);
                        *entry += added;
                    }
                }
                f64::from(sum.iter().all(|&entry| entry > 0.0))
            }
            Solver::Transform(spectra, sum, _) => {
                combine(spectra, sum);
                let mut largest = kernel::max_abs(sum);
                if share != 0.0 {
                    // The shift must be the same in every direction, to be diagonal in both bases.
                    let added = shift_for(largest);
                    shift.resize(self.len, added);
                    sum.iter_mut().for_each(|entry| *entry += added);
                    largest += added;
                }
                sum.iter().fold(1.0, |least, &entry| kernel::relative(entry, largest).min(least))
            }
            Solver::Iterative(spectra, sum) => {
                combine(spectra, sum);
                sum.iter_mut().filter(|entry| **entry <= 0.0).for_each(|entry| *entry = 1.0);
                1.0
            }
            Solver::Spectral(..) | Solver::GaussSeidel(_) | Solver::Linearized => 1.0,
        }
    }
}
