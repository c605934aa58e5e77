//! Seeded random data.

use admm::nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn vector(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| self.normal()).collect()
    }

    pub fn matrix(&mut self, rows: usize, cols: usize) -> DMatrix<f64> {
        DMatrix::from_vec(rows, cols, self.vector(rows * cols))
    }

    /// Normal entries at `count` distinct places.
    pub fn sparse_vector(&mut self, len: usize, count: usize) -> DVector<f64> {
        let mut x = DVector::zeros(len);
        for place in rand::seq::index::sample(&mut self.0, len, count) {
            x[place] = self.normal();
        }
        x
    }

    /// A Gaussian design with unit columns, and a response from `support` of them with noise of
    /// variance 0.001. Neighbouring columns have the given correlation.
    pub fn regression(
        &mut self,
        rows: usize,
        cols: usize,
        support: usize,
        correlation: f64,
    ) -> (DMatrix<f64>, Vec<f64>) {
        let mut design = self.matrix(rows, cols);
        for j in 1..cols {
            let (previous, mut column) = design.columns_range_pair_mut(j - 1, j);
            column.axpy(correlation, &previous, (1.0 - correlation * correlation).sqrt());
        }
        design.column_iter_mut().for_each(|mut column| column /= column.norm());
        let signal = &design * self.sparse_vector(cols, support);
        (design, signal.iter().map(|clean| clean + 0.001_f64.sqrt() * self.normal()).collect())
    }

    /// Gaussian features, and labels of ±1 from a sparse logistic model.
    pub fn classification(&mut self, rows: usize, cols: usize) -> (DMatrix<f64>, Vec<f64>) {
        let design = self.matrix(rows, cols);
        let scores = &design * self.sparse_vector(cols, cols.div_ceil(5));
        (
            design,
            scores
                .iter()
                .map(
                    |score| {
                        if self.uniform() * (1.0 + (-score - 0.5).exp()) < 1.0 { 1.0 } else { -1.0 }
                    },
                )
                .collect(),
        )
    }

    /// Samples in which each variable depends on the one before it.
    pub fn chain(&mut self, samples: usize, variables: usize) -> DMatrix<f64> {
        self.regression(samples, variables, 0, 0.6).0
    }

    /// `clean` plus Gaussian noise.
    pub fn noisy(&mut self, clean: &[f64], deviation: f64) -> Vec<f64> {
        clean.iter().map(|value| value + deviation * self.normal()).collect()
    }
}

/// A grey test card in [0, 1], with a ramp, a disc, a square and stripes.
pub fn test_card(height: usize, width: usize) -> Vec<f64> {
    let shade = |x: f64, y: f64| match () {
        () if (x - 0.32).hypot(y - 0.35) < 0.2 => 0.9 - 6.0 * (x - 0.32).powi(2),
        () if (0.55..0.85).contains(&x) && (0.2..0.5).contains(&y) => 0.1,
        () if (0.7..0.88).contains(&y) && (x * 12.0).fract() < 0.5 => 0.8,
        () => 0.25 + 0.35 * x,
    };
    (0..height * width)
        .map(|k| shade((k % width) as f64 / width as f64, (k / width) as f64 / height as f64))
        .collect()
}
