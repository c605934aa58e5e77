//! The G step of a large model that has an operator with no matrix: a few steps of conjugate gradients from the last u.
//!
//! On an array, each operator that is nearly a convolution is preconditioned as one, by the Fourier transform. The
//! others give their diagonals. The squares' Hessian times u is carried from one solve to the next, so a solve applies
//! them only once in each step.

use super::Term;
use super::normal_equations::operators;
use super::quadratic::Quadratic;
use crate::linsolve::{Bowl, Circulant, Descent};
use crate::operator::{Basis, LinearOperator, Spectrum};
use crate::real::{convert, narrowed};
use crate::{Archive, Error, Real, Result, kernel};

/// The preconditioner's eigenvalues are at least this share of the largest.
const LEAST_EIGENVALUE: f64 = 1e-8;

/// What is known of one AᵀA.
struct Gram {
    /// Its diagonal, or the mean of that.
    diagonal: Spectrum,
    /// The eigenvalues of a circulant that is near it.
    eigenvalues: Option<Vec<f64>>,
    /// Whether it is that circulant or, with none, that diagonal.
    is_exact: bool,
}

/// Products with the operators, in the model's scalar type.
struct Products<T> {
    grams: Vec<Gram>,
    /// There is none unless some operator is near a circulant.
    circulant: Option<Circulant>,
    argument: Vec<T>,
    image: Vec<T>,
    part: Vec<T>,
    filtered: Vec<f64>,
}

/// M⁻¹ = SC⁻¹S, for a circulant C and a diagonal S. Either may be empty, and is then the identity.
#[derive(Default)]
struct Preconditioner {
    coefficients: Vec<f64>,
    inverse_eigenvalues: Vec<f64>,
    scales: Vec<f64>,
}

pub(super) struct FewSteps<T> {
    descent: Descent,
    products: Products<T>,
    preconditioner: Preconditioner,
    /// The last solution and the direction, times the squares' Hessian.
    x: Vec<f64>,
    hessian_x: Vec<f64>,
    hessian_d: Vec<f64>,
    residual: Vec<f64>,
}

fn mean(values: &[f64]) -> f64 {
    kernel::sum([values], |[x]| x) / values.len() as f64
}

fn add_scaled<T: Real>(scale: f64, part: &[T], out: &mut [f64]) {
    kernel::split(out.len(), 1, [out], |range, [out]| {
        out.iter_mut().zip(&part[range]).for_each(|(out, part)| *out += scale * part.as_f64());
        []
    });
}

impl<T: Real> Products<T> {
    /// `out += scale·AᵀAx`, for operator `k`.
    fn add_gram(
        &mut self,
        k: usize,
        a: &dyn LinearOperator<T>,
        scale: f64,
        x: &[f64],
        out: &mut [f64],
    ) {
        match (&self.grams[k], &mut self.circulant) {
            (Gram { is_exact: true, eigenvalues: Some(eigenvalues), .. }, Some(circulant)) => {
                x.clone_into(&mut self.filtered);
                circulant.multiply(eigenvalues, &mut self.filtered);
                kernel::axpy(scale, &self.filtered, out);
            }
            (Gram { is_exact: true, diagonal, .. }, _) => match diagonal.multiple_of_identity() {
                Some(multiple) => kernel::axpy(scale * multiple, x, out),
                None => {
                    kernel::map([&diagonal.values, x], out, move |[d, x], out| out + scale * d * x)
                }
            },
            _ => {
                let image = &mut self.image[..a.shape().0];
                a.apply(narrowed(x, &mut self.argument), image);
                a.apply_adjoint(image, &mut self.part);
                add_scaled(scale, &self.part, out);
            }
        }
    }

    /// `out = Hx`, for the Hessian H of the squares.
    fn hessian(&mut self, g: &Quadratic<T>, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (k, square) in g.squares.iter().enumerate() {
            self.add_gram(k, &*square.operator, square.weight, x, out);
        }
    }
}

impl Preconditioner {
    fn prepare(&mut self, grams: &[Gram], len: usize) {
        let Self { coefficients, inverse_eigenvalues, scales, .. } = self;
        let size = grams.iter().find_map(|gram| gram.eigenvalues.as_ref()).map_or(0, Vec::len);
        let varies = size == 0 || grams.iter().any(|gram| gram.diagonal.basis != Basis::Any);
        for (values, len) in
            [(&mut *inverse_eigenvalues, size), (scales, usize::from(varies) * len)]
        {
            values.clear();
            values.resize(len, 0.0);
        }
        let mut shift = 0.0;
        for (gram, &coefficient) in grams.iter().zip(&*coefficients) {
            gram.diagonal.add_to(coefficient, scales);
            match &gram.eigenvalues {
                Some(eigenvalues) => kernel::axpy(coefficient, eigenvalues, inverse_eigenvalues),
                None => shift += coefficient * mean(&gram.diagonal.values),
            }
        }
        let least = LEAST_EIGENVALUE * kernel::max_abs(inverse_eigenvalues);
        kernel::map([], inverse_eigenvalues, move |[], sum| (sum + shift).max(least).recip());
        let typical = mean(scales);
        kernel::map(
            [],
            scales,
            move |[], entry| if entry > 0.0 { (typical / entry).sqrt() } else { 1.0 },
        );
    }
}

impl<T: Real> FewSteps<T> {
    /// From each operator's spectrum, if it has one, and its diagonal.
    pub fn new(
        g: &Quadratic<T>,
        terms: &[Term<T>],
        spectra: &[Option<Spectrum>],
        diagonals: Vec<Spectrum>,
    ) -> Self {
        let (len, operators) = (g.costs.len(), || operators(&g.squares, terms));
        let shape = spectra.iter().flatten().find_map(|spectrum| spectrum.basis.shape());
        let tallest = operators().map(|operator| operator.shape().0).max().unwrap_or(0);
        let (mut argument, mut image, mut part) =
            (Vec::new(), vec![T::zero(); tallest], vec![T::zero(); len]);
        let mut circulant = shape.map(Circulant::new);
        let mut grams = Vec::new();
        for ((operator, spectrum), diagonal) in operators().zip(spectra).zip(diagonals) {
            let apply = |x: &[f64], out: &mut [f64]| {
                let image = &mut image[..operator.shape().0];
                operator.apply(narrowed(x, &mut argument), image);
                operator.apply_adjoint(image, &mut part);
                convert(&part, out);
            };
            let (eigenvalues, is_exact) = match spectrum {
                Some(Spectrum { basis: Basis::Any | Basis::Standard, .. }) => (None, true),
                // A term's own products may well be cheaper than a transform.
                Some(Spectrum { basis: Basis::Fourier(own), values }) if shape == Some(own) => {
                    (Some(values.clone()), grams.len() < g.squares.len())
                }
                _ => (circulant.as_mut().and_then(|circulant| circulant.fit(apply)), false),
            };
            grams.push(Gram { diagonal, eigenvalues, is_exact });
        }
        let circulant = circulant.filter(|_| grams.iter().any(|gram| gram.eigenvalues.is_some()));
        Self {
            descent: Descent::new(len),
            products: Products { grams, circulant, argument, image, part, filtered: Vec::new() },
            preconditioner: Preconditioner::default(),
            x: vec![0.0; len],
            hessian_x: vec![0.0; len],
            hessian_d: vec![0.0; len],
            residual: vec![0.0; len],
        }
    }

    /// The mean eigenvalue of the squares' Hessian.
    pub fn mean_curvature(&self, g: &Quadratic<T>) -> f64 {
        let pairs = g.squares.iter().zip(&self.products.grams);
        pairs.map(|(square, gram)| square.weight * mean(&gram.diagonal.values)).sum()
    }

    /// Whether a few steps leave much undone, as they do unless every term is preconditioned by a transform or exactly.
    pub fn lags(&self, square_count: usize) -> bool {
        let is_rough = |gram: &Gram| gram.eigenvalues.is_none() && !gram.is_exact;
        self.products.grams[square_count..].iter().any(is_rough)
    }

    /// Starts a new run of solves, of which the first may be rough. The squares may have other weights.
    pub fn begin(&mut self) {
        self.descent.begin();
    }

    /// Returns the error left, in the units of λ.
    pub fn solve(
        &mut self,
        g: &Quadratic<T>,
        terms: &[Term<T>],
        v: &[T],
        tau: f64,
        u: &mut [T],
    ) -> Result<f64> {
        let Self { descent, products, preconditioner, x, hessian_x, hessian_d, residual } = self;
        let is_last_solution = crate::real::rounds_to(x, u);
        if !is_last_solution {
            convert(u, x);
        }
        if !is_last_solution || descent.is_due_for_refresh() {
            products.hessian(g, x, hessian_x);
        }
        let of_squares = g.squares.iter().map(|square| square.weight / tau);
        let coefficients = of_squares.chain(terms.iter().map(|term| term.step));
        if !coefficients.clone().eq(preconditioner.coefficients.iter().copied()) {
            preconditioner.coefficients.clear();
            preconditioner.coefficients.extend(coefficients);
            preconditioner.prepare(&products.grams, x.len());
        }
        // The equations are divided by τ.
        kernel::map([&g.negative_gradient, hessian_x], residual, move |[b, hx], _| (b - hx) / tau);
        for term in terms {
            let image = &mut products.image[..term.rows.len()];
            term.operator.apply(u, image);
            kernel::map([&v[term.rows.clone()]], image, |[v], bu| v - bu);
            term.operator.apply_adjoint(image, &mut products.part);
            add_scaled(term.step, &products.part, residual);
        }
        let mut bowl =
            Equations { g, terms, tau, products, preconditioner, x, hessian_x, hessian_d };
        let error = descent.solve(&mut bowl, residual);
        if !error.is_finite() {
            return Err(Error::Numerical("the G step produced a NaN or an infinity".into()));
        }
        convert(x, u);
        Ok(tau * error)
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.numbers(&mut self.x);
        archive.numbers(&mut self.hessian_x);
        self.descent.persist(archive);
    }
}

struct Equations<'a, T> {
    g: &'a Quadratic<T>,
    terms: &'a [Term<T>],
    tau: f64,
    products: &'a mut Products<T>,
    preconditioner: &'a Preconditioner,
    x: &'a mut [f64],
    hessian_x: &'a mut [f64],
    hessian_d: &'a mut [f64],
}

impl<T: Real> Bowl for Equations<'_, T> {
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        let Preconditioner { inverse_eigenvalues, scales, .. } = self.preconditioner;
        let scale = |out: &mut [f64]| {
            if !scales.is_empty() {
                kernel::map([scales], out, |[scale], out| scale * out);
            }
        };
        kernel::copy(residual, out);
        scale(out);
        if let Some(circulant) = &mut self.products.circulant {
            circulant.multiply(inverse_eigenvalues, out);
        }
        scale(out);
    }

    fn curvature(&mut self, direction: &[f64]) -> f64 {
        self.products.hessian(self.g, direction, self.hessian_d);
        let mut total = kernel::dot(direction, self.hessian_d) / self.tau;
        let Products { argument, image, .. } = self.products;
        let argument = narrowed(direction, argument);
        for term in self.terms {
            let image = &mut image[..term.rows.len()];
            term.operator.apply(argument, image);
            total += term.step * kernel::dot(image, image);
        }
        total
    }

    fn advance(&mut self, length: f64, direction: &[f64]) {
        kernel::axpy(length, direction, self.x);
        kernel::axpy(length, self.hessian_d, self.hessian_x);
    }

    fn lower_residual(&mut self, length: f64, direction: &[f64], residual: &mut [f64]) {
        kernel::axpy(-length / self.tau, self.hessian_d, residual);
        for (k, term) in (self.g.squares.len()..).zip(self.terms) {
            self.products.add_gram(k, &*term.operator, -length * term.step, direction, residual);
        }
    }
}
