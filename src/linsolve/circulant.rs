//! Circulant matrices that stand in for operators which are nearly convolutions.

use std::f64::consts::PI;

use super::{Complex, Fourier};
use crate::kernel;

/// A circulant stands in for a matrix if its error is at most this share of the error of a multiple of the identity.
const NEAR: f64 = 0.9;

/// Products with the circulant matrices on arrays of one shape, each given by its eigenvalues.
#[derive(Debug)]
pub(crate) struct Circulant {
    shape: Vec<usize>,
    fourier: Fourier,
}

impl Circulant {
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), fourier: Fourier::new(shape) }
    }

    pub fn multiply(&mut self, eigenvalues: &[f64], x: &mut [f64]) {
        self.fourier.filter(x, |k| Complex::from(eigenvalues[k]));
    }

    /// The eigenvalues of the circulant that responds to an impulse in the middle as the semidefinite matrix does that
    /// `apply` multiplies by. There are none unless the two are near each other on other arrays too.
    pub fn fit(&mut self, mut apply: impl FnMut(&[f64], &mut [f64])) -> Option<Vec<f64>> {
        let len = self.shape.iter().product();
        let (mut input, mut response) = (vec![0.0; len], vec![0.0; len]);
        input[self.shape.iter().fold(0, |place, n| place * n + n / 2)] = 1.0;
        apply(&input, &mut response);
        // Hann's window smooths the eigenvalues, which would ring if the response were cut off at the edges.
        let window = self.shape.iter().fold(vec![1.0], |outer, &n| {
            let weight = |i: usize| (PI * (i as f64 - (n / 2) as f64) / n as f64).cos().powi(2);
            let axis: Vec<f64> = (0..n).map(weight).collect();
            outer.iter().flat_map(|outer| axis.iter().map(move |own| outer * own)).collect()
        });
        kernel::map([&window], &mut response, |[window], response| window * response);
        // The place of the impulse changes only the phases.
        let spectrum = self.fourier.forward(&mut response);
        let eigenvalues: Vec<f64> = spectrum.iter().map(|value| value.norm_sqr().sqrt()).collect();

        input = kernel::probe(len, 0);
        apply(&input, &mut response);
        let along = kernel::dot(&input, &response).powi(2) / kernel::dot(&input, &input);
        let of_identity = (kernel::dot(&response, &response) - along).max(0.0).sqrt();
        self.multiply(&eigenvalues, &mut input);
        (kernel::distance(&input, &response) <= NEAR * of_identity).then_some(eigenvalues)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::{Gradient, LinearOperator};

    #[test]
    fn a_laplacian_with_edges_is_near_the_periodic_one_and_a_mask_is_near_none() {
        let shape = [24, 31];
        let (gradient, mut slopes) = (Gradient::new(&shape).unwrap(), vec![0.0; 2 * 24 * 31]);
        let mut circulant = Circulant::new(&shape);
        let fitted = circulant.fit(|x, out| {
            gradient.apply(x, &mut slopes);
            gradient.apply_adjoint(&slopes, out);
        });
        let periodic = crate::linsolve::laplacian_eigenvalues(&shape, &[24, 16], PI);
        approx::assert_abs_diff_eq!(fitted.unwrap()[..], periodic[..], epsilon = 0.1);

        let masked = |x: &[f64], out: &mut [f64]| {
            (0..x.len()).for_each(|i| out[i] = x[i] * f64::from(i % 3 == 0));
        };
        assert_eq!(circulant.fit(masked), None);
    }
}
