//! The quasi-definite system behind `(P + δI + CᵀΣC)x = r + AᵀΣs`, for a diagonal Σ ≥ 0.
//!
//! ```text
//! [ P + δI + Σ_bounds   Aᵀ        ] [x]   [r]
//! [ A                   −1/Σ_rows ] [ν] = [s]
//! ```

use super::Data;
use crate::linsolve::{QuasiDefinite, SparseFactor};
use crate::{Error, Result};

/// What stands for 1/0 in a row with no penalty.
const ABSENT: f64 = 1e30;

#[derive(Debug)]
pub(super) struct Kkt {
    system: QuasiDefinite,
    p_diagonal: Vec<f64>,
    /// What is added to the diagonal of [P Aᵀ; A 0] in the factor, or empty if there is no factor.
    shifts: Vec<f64>,
}

/// Column `j` of the upper triangle, without its diagonal entry.
fn above_diagonal(data: &Data, j: usize) -> (&[usize], &[f64]) {
    let ((offsets, indices, values), lane) =
        if j < data.n { (data.p.csc_data(), j) } else { (data.rows.csc_data(), j - data.n) };
    let entries = offsets[lane]
        ..offsets[lane] + indices[offsets[lane]..offsets[lane + 1]].partition_point(|&i| i < j);
    (&indices[entries.clone()], &values[entries])
}

impl Kkt {
    pub fn new(data: &Data) -> Result<Self> {
        let len = data.len();
        let mut kkt = Self {
            system: QuasiDefinite::new(len, |j| above_diagonal(data, j).0)?,
            p_diagonal: vec![0.0; len],
            shifts: Vec::new(),
        };
        kkt.reload(data);
        Ok(kkt)
    }

    /// Room for a second factor with the same analysis.
    pub fn twin(&self) -> Self {
        Self { system: self.system.twin(), p_diagonal: self.p_diagonal.clone(), shifts: Vec::new() }
    }

    pub fn factor(&self) -> &SparseFactor {
        &self.system.factor
    }

    /// Takes the values of P and A, and drops the factor.
    pub fn reload(&mut self, data: &Data) {
        (0..data.len()).for_each(|j| self.system.set_above_diagonal(j, above_diagonal(data, j).1));
        data.p
            .triplet_iter()
            .filter(|(i, j, _)| i == j)
            .for_each(|(j, _, &value)| self.p_diagonal[j] = value);
        self.shifts.clear();
    }

    /// Factors for this δ and Σ, unless that is the factor already held. Returns whether it is new.
    pub fn prepare(&mut self, data: &Data, delta: f64, sigma: &[f64]) -> Result<bool> {
        let (rows, bounds) = sigma.split_at(data.m);
        let shifts = || {
            bounds
                .iter()
                .map(|sigma| delta + sigma)
                .chain(rows.iter().map(|sigma| -sigma.recip().min(ABSENT)))
        };
        if self.shifts.iter().copied().eq(shifts()) {
            return Ok(false);
        }
        self.shifts.clear();
        for (j, shift) in shifts().enumerate() {
            *self.system.diagonal_mut(j) = self.p_diagonal[j] + shift;
        }
        if !self.system.factor()? {
            return Err(Error::Numerical("the factorisation of the KKT system broke down".into()));
        }
        self.shifts.extend(shifts());
        Ok(true)
    }

    /// Solves in place.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.system.factor.solve(x);
    }
}
