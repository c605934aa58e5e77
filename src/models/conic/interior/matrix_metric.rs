//! The Nesterov-Todd scaling of a semidefinite cone.
//!
//! With Z = LLᵀ and LᵀSL = U·Diag(m)²·Uᵀ, let T = LU·Diag(m)^−½. Then TᵀST = Diag(m) and
//! T·Diag(m)·Tᵀ = Z. The product of two matrices is (AB + BA)/2.

use faer::MatRef;

use crate::cones::triangle;
use crate::linsolve::PartialEigen;
use crate::linsolve::dense::{self, Cholesky, Eigen, view};

#[derive(Debug)]
pub(super) struct MatrixMetric {
    side: usize,
    t: Vec<f64>,
    m: Vec<f64>,
    work: [Vec<f64>; 3],
    cholesky: Cholesky,
    eigen: Eigen,
    partial: PartialEigen,
}

/// Both triangles of `packed`.
fn expand(packed: &[f64], side: usize, matrix: &mut [f64]) {
    triangle::unpack(packed, side, matrix);
    dense::mirror_lower(matrix, side);
}

/// Replaces `matrix` by CᵀMC.
fn congruence(c: MatRef<f64>, matrix: &mut [f64], scratch: &mut [f64]) {
    let n = c.nrows();
    dense::multiply(view(matrix, n, n), c, scratch);
    dense::multiply(c.transpose(), view(scratch, n, n), matrix);
}

impl MatrixMetric {
    pub fn new(side: usize) -> Self {
        let square = || vec![0.0; side * side];
        Self {
            side,
            t: square(),
            m: vec![1.0; side],
            work: [square(), square(), square()],
            cholesky: Cholesky::default(),
            eigen: Eigen::default(),
            partial: PartialEigen::default(),
        }
    }

    pub fn side(&self) -> usize {
        self.side
    }

    /// `out = TTᵀ`. A change D of S changes Z by that times D times that.
    pub fn gain(&self, out: &mut Vec<f64>) {
        let t = view(&self.t, self.side, self.side);
        out.resize(self.t.len(), 0.0);
        dense::multiply(t, t.transpose(), out);
    }

    pub fn add_unit(&self, amount: f64, v: &mut [f64]) {
        (0..self.side).for_each(|i| v[triangle::index(self.side, i, i)] += amount);
    }

    pub fn depth(&mut self, v: &[f64]) -> f64 {
        expand(v, self.side, &mut self.work[0]);
        self.least_eigenvalue()
    }

    pub fn update(&mut self, s: &[f64], z: &[f64], m: &mut [f64]) {
        let (n, [matrix, scratch, factor]) = (self.side, &mut self.work);
        m.fill(f64::NAN);
        triangle::unpack(z, n, matrix);
        if !self.cholesky.factor(n, |j, column| column.copy_from_slice(&matrix[j * n..][j..n])) {
            return;
        }
        self.cholesky.copy_lower(factor);
        expand(s, n, matrix);
        congruence(view(factor, n, n), matrix, scratch);
        if self.eigen.decompose(matrix, n).is_err() {
            return;
        }
        dense::multiply(view(factor, n, n), view(&self.eigen.vectors, n, n), &mut self.t);
        m.fill(0.0);
        for (i, column) in self.t.chunks_exact_mut(n).enumerate() {
            self.m[i] = self.eigen.values[i].sqrt();
            m[triangle::index(n, i, i)] = self.m[i];
            let scale = self.m[i].sqrt().recip();
            column.iter_mut().for_each(|entry| *entry *= scale);
        }
    }

    pub fn scale_slack(&mut self, v: &mut [f64]) {
        let (n, [matrix, scratch, _]) = (self.side, &mut self.work);
        expand(v, n, matrix);
        congruence(view(&self.t, n, n), matrix, scratch);
        triangle::pack(matrix, n, v);
    }

    pub fn unscale_dual(&mut self, v: &mut [f64]) {
        let (n, [matrix, scratch, _]) = (self.side, &mut self.work);
        expand(v, n, matrix);
        congruence(view(&self.t, n, n).transpose(), matrix, scratch);
        triangle::pack(matrix, n, v);
    }

    pub fn product(&mut self, a: &[f64], b: &[f64], out: &mut [f64]) {
        let (n, [left, right, product]) = (self.side, &mut self.work);
        expand(a, n, left);
        expand(b, n, right);
        dense::multiply(view(left, n, n), view(right, n, n), product);
        for ((i, j), out) in triangle::positions(n).zip(out) {
            *out = triangle::weight(i, j) * 0.5 * (product[j * n + i] + product[i * n + j]);
        }
    }

    pub fn quotient(&self, r: &mut [f64]) {
        for ((i, j), r) in triangle::positions(self.side).zip(r) {
            *r /= 0.5 * (self.m[i] + self.m[j]);
        }
    }

    /// Minus the least eigenvalue of Diag(m)^−½·D·Diag(m)^−½.
    pub fn closing_rate(&mut self, d: &[f64]) -> f64 {
        let (n, [matrix, roots, _]) = (self.side, &mut self.work);
        expand(d, n, matrix);
        roots.iter_mut().zip(&self.m).for_each(|(root, m)| *root = m.sqrt().recip());
        for (column, own) in matrix.chunks_exact_mut(n).zip(&*roots) {
            column.iter_mut().zip(&*roots).for_each(|(entry, other)| *entry *= own * other);
        }
        -self.least_eigenvalue()
    }

    /// That of the first matrix of `work`.
    fn least_eigenvalue(&mut self) -> f64 {
        self.partial.reduce(&self.work[0], self.side).map_or(f64::NAN, |()| self.partial.least())
    }
}
