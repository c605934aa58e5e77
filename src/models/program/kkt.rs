//! The quasi-definite system behind `(P + Δ + CᵀΣC)x = r`, for diagonal Δ, Σ ≥ 0.
//!
//! ```text
//! [ P + Δ + Σ_folded    Aᵀ        ] [x]   [r]
//! [ A                   −1/Σ_rows ] [ν] = [0]
//! ```
//!
//! A row that holds one variable only adds to the diagonal, so it is folded into that.

use super::Data;
use super::partial_factor::PartialFactor;
use crate::linsolve::{QuasiDefinite, SparseFactor};
use crate::{Error, Result};

/// What stands for 1/0 in a row with no penalty.
const ABSENT: f64 = 1e100;
/// The most entries in a partial factor, which takes more than twice the memory of a whole one, and the most in its
/// average column. Longer columns are faster in dense blocks.
const PARTIAL_SIZE: usize = 200_000;
const PARTIAL_COLUMN: usize = 20;

#[derive(Debug)]
pub(in crate::models) struct Kkt {
    system: QuasiDefinite,
    /// Whether `partial` stands in for the system's own factor. It is made when first needed.
    is_partial: bool,
    partial: Option<PartialFactor>,
    /// The rows of A that are in the system.
    kept: Vec<usize>,
    /// The others, without those that are empty.
    folded: Vec<usize>,
    p_diagonal: Vec<f64>,
    /// Whether there is a factor, and its Δ and Σ.
    is_factored: bool,
    delta: Vec<f64>,
    sigma: Vec<f64>,
    /// x and ν.
    unknowns: Vec<f64>,
}

/// Column `j` of the upper triangle, without its diagonal entry.
fn above_diagonal<'a>(data: &'a Data, kept: &[usize], j: usize) -> (&'a [usize], &'a [f64]) {
    let (matrix, lane) = if j < data.n { (&data.p, j) } else { (&data.rows, kept[j - data.n]) };
    let (offsets, indices, values) = matrix.csc_data();
    let start = offsets[lane];
    let count = indices[start..offsets[lane + 1]].partition_point(|&i| i < j);
    let entries = start..start + count;
    (&indices[entries.clone()], &values[entries])
}

impl Kkt {
    pub fn new(data: &Data) -> Result<Self> {
        // Where x has bounds of its own, short rows of A are too rare to matter.
        let length = |i: usize| data.rows.pattern().lane(i).len();
        let (kept, mut folded): (Vec<_>, Vec<_>) =
            (0..data.m).partition(|&i| data.has_bounds_on_x() || length(i) > 1);
        folded.retain(|&i| length(i) == 1);
        let side = data.n + kept.len();
        let mut kkt = Self {
            system: QuasiDefinite::new(side, |j| above_diagonal(data, &kept, j).0)?,
            is_partial: false,
            partial: None,
            kept,
            folded,
            p_diagonal: vec![0.0; data.n],
            is_factored: false,
            delta: vec![0.0; data.n],
            sigma: vec![0.0; data.len()],
            unknowns: vec![0.0; side],
        };
        kkt.reload(data);
        Ok(kkt)
    }

    /// Room for a second factor with the same analysis.
    pub fn twin(&self) -> Self {
        Self {
            system: self.system.twin(),
            is_partial: false,
            partial: None,
            kept: self.kept.clone(),
            folded: self.folded.clone(),
            p_diagonal: self.p_diagonal.clone(),
            is_factored: false,
            delta: self.delta.clone(),
            sigma: self.sigma.clone(),
            unknowns: self.unknowns.clone(),
        }
    }

    /// The same system, for a Σ that changes in a few rows at a time. It is for [`solve`](Self::solve) alone.
    pub fn for_few_changes(self) -> Self {
        let most = PARTIAL_SIZE.min(PARTIAL_COLUMN * self.unknowns.len());
        Self { is_partial: self.factor().size() <= most, is_factored: false, ..self }
    }

    pub fn factor(&self) -> &SparseFactor {
        &self.system.factor
    }

    /// Takes the values of P and A, and drops the factor.
    pub fn reload(&mut self, data: &Data) {
        for j in 0..self.unknowns.len() {
            self.system.set_above_diagonal(j, above_diagonal(data, &self.kept, j).1);
        }
        for (j, _, &value) in data.p.triplet_iter().filter(|(i, j, _)| i == j) {
            self.p_diagonal[j] = value;
        }
        self.is_factored = false;
    }

    pub fn p_diagonal(&self) -> &[f64] {
        &self.p_diagonal
    }

    /// Factors for this Δ and Σ, unless that is the factor already held. Returns whether it is new.
    pub fn prepare(&mut self, data: &Data, delta: &[f64], sigma: &[f64]) -> Result<bool> {
        if self.is_factored && self.sigma == sigma && self.delta == delta {
            return Ok(false);
        }
        self.is_factored = false;
        for (j, (curvature, delta)) in self.p_diagonal.iter().zip(delta).enumerate() {
            let of_bound = sigma.get(data.m + j).copied().unwrap_or(0.0);
            *self.system.diagonal_mut(j) = curvature + (delta + of_bound);
        }
        let (offsets, columns, values) = data.rows.csc_data();
        for &i in &self.folded {
            *self.system.diagonal_mut(columns[offsets[i]]) += sigma[i] * values[offsets[i]].powi(2);
        }
        for (j, &i) in (data.n..).zip(&self.kept) {
            *self.system.diagonal_mut(j) = -sigma[i].recip().min(ABSENT);
        }
        if !self.refactor(data)? {
            return Err(Error::Numerical("the factorisation of the KKT system broke down".into()));
        }
        self.is_factored = true;
        self.delta.copy_from_slice(delta);
        self.sigma.copy_from_slice(sigma);
        Ok(true)
    }

    /// Returns whether every pivot is finite and not zero.
    fn refactor(&mut self, data: &Data) -> Result<bool> {
        if !self.is_partial {
            return self.system.factor();
        }
        let partial = self.partial.get_or_insert_with(|| {
            let order = self.system.factor.pivots().map(|(unknown, _)| unknown).collect();
            let column = |j| {
                let above = above_diagonal(data, &self.kept, j).0.iter().copied();
                above.chain([j]).map(move |i| (i, j))
            };
            PartialFactor::new(order, (0..self.unknowns.len()).flat_map(column))
        });
        Ok(partial.factor(&self.system.values))
    }

    /// Whether the P + Δ + CᵀΣC of the factor is positive definite. Then only the rows of A have
    /// negative pivots, or as many others in their place.
    pub fn is_definite(&self) -> bool {
        self.factor().pivots().filter(|&(_, pivot)| pivot < 0.0).count() == self.kept.len()
    }

    /// Replaces r by x.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (of_variables, of_rows) = self.unknowns.split_at_mut(x.len());
        of_variables.copy_from_slice(x);
        of_rows.fill(0.0);
        match &mut self.partial {
            Some(partial) => partial.solve(&mut self.unknowns),
            None => self.system.factor.solve(&mut self.unknowns),
        }
        x.copy_from_slice(&self.unknowns[..x.len()]);
    }
}
