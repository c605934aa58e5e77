//! What a problem can tell the solver about itself.

/// About the entries that the loop, its acceleration and its row steps touch for each row in one iteration.
pub(crate) const LOOP_COST: f64 = 60.0;

/// Which block an iteration updates first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// u, then p. The multiplier is then always a subgradient of F at p.
    #[default]
    GFirst,
    /// p, then u. −B*λ is then always a subgradient of G at u.
    FFirst,
}

/// What is known of the functions and the operator. Start from the default and set fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// A γ for which G is γ-strongly convex.
    pub g_convexity: Option<f64>,
    /// A Lipschitz constant of the gradient of G, as a function of Bu.
    pub g_smoothness: Option<f64>,
    /// A Lipschitz constant of the gradient of F.
    pub f_smoothness: Option<f64>,
    /// An upper bound on ‖B‖.
    pub b_norm: Option<f64>,
}

/// Costs and preferences. All are optional: start from the default and set fields.
///
/// ```
/// let mut structure = admm::Structure::default();
/// structure.step_change_cost = 20.0;
/// ```
///
/// Costs count the vector or matrix entries touched. They are never times, so that no clock
/// affects an iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Structure {
    /// The order to use unless the solver is given one.
    pub order: Order,
    /// A first τ of the right magnitude: a typical ‖λ‖/‖p‖.
    pub first_step: Option<f64>,
    /// Settings that usually suit this problem, for the default policy to start from.
    pub tuning: Option<Tuning>,
    /// The least τ at which the hooks stay accurate. The default policy does not go below it.
    pub smallest_step: Option<f64>,
    /// The greatest such τ.
    pub largest_step: Option<f64>,
    /// The norm that the data suggest for Bu before any cancellation, or 0. If p and λ are both zero
    /// at the solution, the iterates are rounding error, and only this and the next give a scale.
    pub block_scale: f64,
    /// The same for λ.
    pub multiplier_scale: f64,
    /// The cost of one call of each hook, for each entry of p.
    pub iteration_cost: Option<f64>,
    /// The cost of a change of τ, in iterations.
    pub step_change_cost: f64,
    /// The cost of a change of the [rows' steps](crate::Problem::cells), in iterations, where that is
    /// more than `step_change_cost`.
    pub row_change_cost: f64,
    /// The number of iterations between calls of `certify`, `refine` and `revise`. 0 counts as 1.
    pub check_period: usize,
    /// The name of the method that [`refine`](crate::Problem::refine) runs. Without one, the solver
    /// does not call it.
    pub refinement: Option<&'static str>,
    /// Sweeps that the default policy should take in place of `solve_g`, where they are faster.
    pub g_sweeps: Option<usize>,
    /// Whether `solve_g` itself is a linearised step or a sweep, so that u is part of the state.
    /// Accelerations that would ignore u are then off.
    pub proximal_g: bool,
    /// Whether `solve_g` takes a few steps that fall further behind as τ grows.
    pub(crate) lagging_g: bool,
    /// Whether an iteration is limited by the speed of memory, as on a large image. The default
    /// policy then keeps no copies of the iterate, and so does without acceleration.
    pub memory_bound: bool,
    /// Whether the iterate covers only a working set or a local model. Small residuals then prove
    /// nothing, so stopping tests that rest on them are refused.
    pub reduced: bool,
    /// Whether F or G is not convex. The default policy then raises τ until the iterates come to rest, and the
    /// solve ends as [`Settled`](crate::Status::Settled), never as solved.
    pub non_convex: bool,
}

/// Settings that are known to suit a problem. The default policy starts with them, and leaves them only gradually.
///
/// This is for problems whose G step is a sweep, since the slow parts of a sweep mislead the policy's own rule.
///
/// ```
/// use admm::{Structure, problem::Tuning};
///
/// let mut structure = Structure::default();
/// structure.tuning = Some(Tuning::new(1.0).growing_by(0.25));
/// assert_eq!(structure.tuning.map(|tuning| tuning.step_after(8)), Some(3.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    first_step: f64,
    growth: f64,
    relaxation: Option<f64>,
}

impl Tuning {
    /// τ grows for this many iterations. Later the iteration converges linearly, for which a constant τ is best.
    const GROWING_ITERATIONS: usize = 40;
    /// Growth gives a head start, and a slower finish. So it does not pay below this tolerance.
    const LEAST_TOLERANCE_FOR_GROWTH: f64 = 3e-5;

    /// Starts from this τ. The policy ignores a tuning whose τ is not positive, or whose growth is negative.
    pub fn new(first_step: f64) -> Self {
        Self { first_step, growth: 0.0, relaxation: None }
    }

    /// Adds `growth` to τ after each of the first 40 iterations, which suits a strongly convex G. After them the
    /// policy is free to move τ. Growth speeds only rough solves, so below a tolerance of 3e-5 the policy ignores
    /// such a tuning.
    #[must_use]
    pub fn growing_by(self, growth: f64) -> Self {
        Self { growth, ..self }
    }

    /// Sets the relaxation ρ, which must be in (0, 2).
    #[must_use]
    pub fn relaxed_by(self, rho: f64) -> Self {
        Self { relaxation: Some(rho), ..self }
    }

    /// The τ that follows this many iterations.
    pub fn step_after(&self, iterations: usize) -> f64 {
        self.first_step + self.growth * iterations.min(Self::GROWING_ITERATIONS) as f64
    }

    /// The τ to stay near, unless it grows.
    pub(crate) fn steady_step(&self) -> Option<f64> {
        (self.growth == 0.0).then_some(self.first_step)
    }

    pub(crate) fn relaxation(&self) -> Option<f64> {
        self.relaxation
    }

    pub(crate) fn suits(&self, tolerance: f64) -> bool {
        let last_step = self.step_after(Self::GROWING_ITERATIONS);
        let is_valid = self.first_step > 0.0 && self.growth >= 0.0 && last_step.is_normal();
        is_valid && (self.growth == 0.0 || tolerance >= Self::LEAST_TOLERANCE_FOR_GROWTH)
    }
}
