//! The variables of the iteration.

use crate::validate::{finite_vector, same_size};
use crate::{Archive, Real, Result};

/// The lengths of u and of p.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dims {
    /// The length of u: the columns of B.
    pub u: usize,
    /// The length of p and λ: the rows of B.
    pub p: usize,
}

impl Dims {
    /// For a B that takes `u` entries to `p` entries.
    pub fn new(u: usize, p: usize) -> Self {
        Self { u, p }
    }
}

/// A point (u, p; λ).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Iterate<T> {
    /// The argument of G. It comes from `solve_g`, so it meets G's constraints exactly.
    pub u: Vec<T>,
    /// The argument of F, which tends to Bu. It comes from `prox_f`, so it has F's exact zeros and
    /// meets F's constraints exactly.
    pub p: Vec<T>,
    /// The multiplier of Bu = p, not scaled by τ.
    pub lambda: Vec<T>,
}

impl<T: Real> Iterate<T> {
    /// The point with these parts.
    pub fn new(u: Vec<T>, p: Vec<T>, lambda: Vec<T>) -> Self {
        Self { u, p, lambda }
    }

    /// The origin.
    pub fn zeros(dims: Dims) -> Self {
        let zeros = |len| vec![T::zero(); len];
        Self::new(zeros(dims.u), zeros(dims.p), zeros(dims.p))
    }

    /// Copies `other`, reusing memory.
    pub(crate) fn assign(&mut self, other: &Self) {
        self.u.clone_from(&other.u);
        self.p.clone_from(&other.p);
        self.lambda.clone_from(&other.lambda);
    }

    pub(crate) fn check_sizes(&self, dims: Dims) -> Result<()> {
        same_size("the iterate's u", dims.u, self.u.len())?;
        same_size("the iterate's p", dims.p, self.p.len())?;
        same_size("the iterate's λ", dims.p, self.lambda.len())
    }

    pub(crate) fn check(&self, dims: Dims) -> Result<()> {
        finite_vector("the iterate's u", dims.u, &self.u)?;
        finite_vector("the iterate's p", dims.p, &self.p)?;
        finite_vector("the iterate's λ", dims.p, &self.lambda)
    }

    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        archive.vector(&mut self.u);
        archive.vector(&mut self.p);
        archive.vector(&mut self.lambda);
    }
}

/// The squared norms in Y that one iteration produces, for [`Problem::fused_step`].
///
/// Here a is the block updated first and w the block updated second: Bu and p for
/// [`Order::GFirst`], the other way round for [`Order::FFirst`].
///
/// [`Problem::fused_step`]: crate::Problem::fused_step
/// [`Order::GFirst`]: crate::Order::GFirst
/// [`Order::FFirst`]: crate::Order::FFirst
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SquaredNorms {
    /// ‖a‖².
    pub first_block: f64,
    /// ‖w‖².
    pub second_block: f64,
    /// ‖λ‖².
    pub multiplier: f64,
    /// ‖Bu − p‖².
    pub primal: f64,
    /// ‖d‖², where d = τ₁(a − w_old) − Δλ for G first, and τ₁(a − w_old) + Δλ for F first.
    pub dual: f64,
    /// ‖Δw‖².
    pub block_change: f64,
    /// ‖Δλ‖².
    pub multiplier_change: f64,
    /// The squared error of sweeps: see [`Problem::sweep_g`](crate::Problem::sweep_g).
    pub inner_error: f64,
}

impl SquaredNorms {
    pub(crate) const COUNT: usize = 8;

    /// From sums in the order of the fields, without the inner error.
    #[inline]
    pub(crate) fn from_sums(sums: [f64; 7]) -> Self {
        let [first_block, second_block, multiplier, primal, dual, block_change, multiplier_change] =
            sums;
        Self {
            first_block,
            second_block,
            multiplier,
            primal,
            dual,
            block_change,
            multiplier_change,
            inner_error: 0.0,
        }
    }

    #[inline]
    pub(crate) fn to_array(self) -> [f64; Self::COUNT] {
        [
            self.first_block,
            self.second_block,
            self.multiplier,
            self.primal,
            self.dual,
            self.block_change,
            self.multiplier_change,
            self.inner_error,
        ]
    }
}
