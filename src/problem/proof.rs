//! Proofs that a problem has no solution.

/// Why a problem has no solution. Each vector is scaled to a largest entry of 1.
///
/// The conditions hold up to an error that `docs/stopping.md` states.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Proof<T> {
    /// No u in the domain of G has Bu in the domain of F.
    ///
    /// Such a u would have 0 = (y, Bu) + (−B*y)ᵀu ≤ `support`, and `support` is negative.
    #[non_exhaustive]
    Infeasible {
        /// y, with an entry for each row of B. The rows in conflict are those where it is not zero.
        multipliers: Vec<T>,
        /// The largest (y, p) over the domain of F, plus the largest (−B*y)ᵀu over that of G.
        support: f64,
    },
    /// The objective falls without bound along a ray from the answer, which is feasible.
    #[non_exhaustive]
    Unbounded {
        /// d, with an entry for each entry of u.
        direction: Vec<T>,
        /// The negative slope that the objective tends to along d.
        slope: f64,
    },
}

/// The share of its terms by which a slope must be negative to count. A flat direction has a slope as
/// large as the errors in the ray and in the data.
pub(crate) fn significant_slope<T: crate::Real>() -> f64 {
    if crate::real::is_single::<T>() { 1e-3 } else { 1e-6 }
}
