//! The G step: `(P + CᵀΣC)x = CᵀΣv − q`, with Σ = τ·weights.
//!
//! Every variable has a row of the identity in C, so the matrix is definite with no proximal term.

use super::Data;
use super::kkt::Kkt;
use crate::linsolve::ConjugateGradient;
use crate::{Result, kernel};

pub(super) const MAX_FACTOR_SIZE: usize = 200_000_000;

#[derive(Debug)]
pub(super) struct LinearStep {
    method: Method,
    pub sigma: Vec<f64>,
    rhs: Vec<f64>,
    image: Vec<f64>,
    forces: Vec<f64>,
    pub allowed_error: f64,
    pub error: f64,
}

#[derive(Debug)]
enum Method {
    Direct(Box<Kkt>),
    /// With the diagonal, and room for products with C and P.
    Iterative(ConjugateGradient, [Vec<f64>; 3]),
}

impl LinearStep {
    pub fn new(data: &Data) -> Result<Self> {
        match Kkt::new(data) {
            Ok(kkt) if kkt.factor().size() <= MAX_FACTOR_SIZE => {
                Ok(Self::with(data, Method::Direct(Box::new(kkt))))
            }
            Ok(_) | Err(crate::Error::TooLarge { .. }) => Ok(Self::iterative(data)),
            Err(error) => Err(error),
        }
    }

    pub fn iterative(data: &Data) -> Self {
        Self::with(
            data,
            Method::Iterative(
                ConjugateGradient::default(),
                [data.n, data.len(), data.n].map(|len| vec![0.0; len]),
            ),
        )
    }

    fn with(data: &Data, method: Method) -> Self {
        Self {
            method,
            sigma: vec![0.0; data.len()],
            rhs: vec![0.0; data.len()],
            image: vec![0.0; data.len()],
            forces: vec![0.0; data.n],
            allowed_error: 0.0,
            error: 0.0,
        }
    }

    pub fn direct(&self) -> Option<&Kkt> {
        if let Method::Direct(kkt) = &self.method { Some(kkt) } else { None }
    }

    pub fn reload(&mut self, data: &Data) {
        if let Method::Direct(kkt) = &mut self.method {
            kkt.reload(data);
        }
    }

    /// Solves with the current `sigma`. On entry `x` holds the last result.
    pub fn solve(&mut self, data: &Data, v: &[f64], x: &mut [f64]) -> Result<()> {
        let (n, m, sigma) = (data.n, data.m, &self.sigma);
        match &mut self.method {
            Method::Direct(kkt) => {
                // Solving for the change of x makes each iteration a step of iterative refinement.
                kkt.prepare(data, 0.0, sigma)?;
                let (image, forces) = (&mut self.image, &mut self.forces);
                data.constraints(x, image);
                kernel::map([sigma, v], image, |[sigma, v], cx| sigma * (v - cx));
                data.forces(image, forces);
                let (of_variables, of_rows) = self.rhs.split_at_mut(n);
                data.curvature(x, of_variables);
                kernel::map([forces, &data.q], of_variables, |[force, q], px| force - (px + q));
                of_rows.fill(0.0);
                kkt.solve(&mut self.rhs);
                kernel::axpy(1.0, &self.rhs[..n], x);
            }
            Method::Iterative(solver, [diagonal, image, curvature]) => {
                diagonal.copy_from_slice(&sigma[m..]);
                data.a.triplet_iter().for_each(|(i, j, a)| diagonal[j] += sigma[i] * a * a);
                data.p
                    .triplet_iter()
                    .filter(|(i, j, _)| i == j)
                    .for_each(|(j, _, p)| diagonal[j] += p);
                kernel::map([sigma, v], image, |[sigma, v], _| sigma * v);
                data.forces(image, &mut self.rhs[..n]);
                kernel::axpy(-1.0, &data.q, &mut self.rhs[..n]);
                let apply = |x: &[f64], out: &mut [f64]| {
                    data.constraints(x, image);
                    kernel::map([sigma], image, |[sigma], cx| sigma * cx);
                    data.forces(image, out);
                    data.curvature(x, curvature);
                    kernel::axpy(1.0, curvature, out);
                };
                self.error = solver.solve(
                    apply,
                    diagonal,
                    &self.rhs[..n],
                    1e-2 * self.allowed_error,
                    f64::EPSILON,
                    x,
                );
            }
        }
        Ok(())
    }
}
