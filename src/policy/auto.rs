use super::Quantity::{SecondBlock, SecondMultiplier};
use super::{Control, Movement, Progress, Settling, Setup, Snapshot, Step, StepPolicy};
use crate::problem::Tuning;
use crate::real::resolution;
use crate::{Acceleration, Archive, Result, Structure};

/// The default: τ and each row's step follow the movement of the iterates, with ρ = 1.7 and Anderson
/// acceleration, or with ρ = 1.85 alone where the problem is [bound by memory](Structure::memory_bound).
///
/// Over each window of iterations, τ moves most of the way to ‖Δλ‖/‖Δw‖, where w is the block updated
/// second. That is the step at which both halves of R_j weigh the same, and it does not depend on
/// units. Where the problem names its [cells](crate::Problem::cells), the solver applies the same rule
/// to each of them.
///
/// Windows are one iteration long while τ is far off, and then grow with the iteration count. They are
/// never too short to pay for a new factor. Where τ is the only step, the relative residuals hold the
/// rule in check: τ moves far only in the direction that helps the larger one. Anderson's memory is as
/// long as the cost of an iteration justifies, and a large problem with cheap iterations does without.
///
/// On a problem that is not convex, it is [`Settling`].
///
/// # Convergence
///
/// A problem's [`Tuning`] moves τ at most 40 times. Each other change of τ is by a factor of at least 1.5, and
/// all of them together by at most e²⁰⁰, so there are finitely many. The rows' steps change at most 1,000 times. After the last change of
/// either, the iteration is relaxed Douglas-Rachford in a fixed inner product, an averaged map, and
/// Anderson's safeguard keeps its jumps summable. An averaged iteration with summable errors converges
/// whenever there is a saddle point. With sweeps there is no acceleration, and Sun's theorem applies.
///
/// # Example
///
/// It needs naming only to change a setting. Even a first step that is far off costs little.
///
/// ```
/// use admm::{Solver, models::Lasso, nalgebra::DMatrix, policy::Auto};
///
/// // ½(2x − 6)² + 4|x| is least at x = 2.
/// let lasso = Lasso::<f64>::new(DMatrix::from_element(1, 1, 2.0), &[6.0], 4.0)?.whole_problem();
/// let solution = Solver::new(lasso).policy(Auto::new().first_step(1e6)).solve()?;
/// assert!(solution.is_solved() && (solution.x[0] - 2.0).abs() < 1e-2);
/// assert!(solution.report.iterations < 50);
/// # Ok::<(), admm::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Auto {
    first_step: Option<f64>,
    without_row_steps: bool,
    /// Whether the problem has cells to adapt.
    has_cells: bool,
    /// The iteration that takes the next snapshot.
    window_end: usize,
    /// The iteration from which the windows' lengths are counted.
    origin: usize,
    /// Whether τ is still far off.
    searching: bool,
    /// What is left of `TOTAL_LOG_CHANGE`.
    budget: f64,
    /// The rule that takes over where the problem is not convex.
    settling: Option<Settling>,
}

/// ρ beside Anderson acceleration, and without it.
const RELAXATION: f64 = 1.7;
const RELAXATION_ALONE: f64 = 1.85;
/// ρ where the G step lags. Relaxing p and λ but not u would then make the iterates ring.
const RELAXATION_WITH_LAG: f64 = 1.0;
/// Over fewer iterations than this, the movement is mostly the transient from the last change of τ.
const SHORTEST_WINDOW: usize = 5;
/// A window lasts the iterations so far divided by this: without cells, and with them.
const WINDOW_DIVISOR: usize = 4;
const WINDOW_DIVISOR_WITH_CELLS: usize = 10;
/// A row needs many windows to cross its band, so they stop growing at this length.
const LONGEST_WINDOW_WITH_CELLS: usize = 40;
/// The search ends at this iteration, or when τ is within `FAR` of the estimate.
const LONGEST_SEARCH: usize = 10;
const FAR: f64 = 10.0;
/// The share of the way to the estimate that τ goes after the search, in logarithms.
const DAMPING: f64 = 0.8;
const DAMPING_WITH_CELLS: f64 = 0.6;
/// A smaller change of τ is not worth clearing the acceleration. The others limit the harm of one bad estimate.
const SMALLEST_CHANGE: f64 = 1.5;
const LARGEST_CHANGE: f64 = 100.0;
const LARGEST_CHANGE_WITH_CELLS: f64 = 10.0;
const LARGEST_CHANGE_IN_SEARCH: f64 = 1000.0;
/// τ may always move by the first, and by up to the second times the ratio of the residuals.
const UNCHECKED_CHANGE: f64 = 5.0;
const RESIDUAL_SLACK: f64 = 30.0;
/// A ratio of the residuals beyond this is evidence about τ in its own right.
const LOPSIDED: f64 = 100.0;
/// A relative residual within this many times the resolution of the type may be rounding error.
const ROUNDING_MARGIN: f64 = 10.0;
/// The same for a force beside those in the data, whose errors a linear solve magnifies.
const DATA_ROUNDING: f64 = 1e3;

/// τ stays within this factor of the problem's [`Tuning`]. The factor doubles over this many iterations.
const FIRST_SPREAD: f64 = 1.5;
const SPREAD_DOUBLING: f64 = 200.0;

/// The sum of all changes of log τ is at most this, which is what guarantees convergence.
const TOTAL_LOG_CHANGE: f64 = 200.0;
/// τ stays within this range, which `f32` can hold.
const RANGE: (f64, f64) = (1e-30, 1e30);

impl Auto {
    /// Starts from the step that the problem suggests.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first τ.
    #[must_use]
    pub fn first_step(self, tau: f64) -> Self {
        Self { first_step: Some(tau), ..self }
    }

    /// Keeps one step for all rows, or for each term of a model that has terms.
    #[must_use]
    pub fn without_row_steps(self) -> Self {
        Self { without_row_steps: true, ..self }
    }

    /// The length of the window that starts after `progress`.
    fn window(&self, progress: &Progress) -> usize {
        let elapsed = progress.iteration - self.origin;
        if self.searching {
            1
        } else if self.has_cells {
            // Every window ends with a new factor, so it must be long enough to pay for one.
            let Structure { step_change_cost, row_change_cost, .. } = *progress.structure;
            let affordable = step_change_cost.max(row_change_cost) as usize;
            let grown = elapsed / WINDOW_DIVISOR_WITH_CELLS;
            grown.clamp(SHORTEST_WINDOW, LONGEST_WINDOW_WITH_CELLS).max(affordable)
        } else {
            SHORTEST_WINDOW.max(elapsed / WINDOW_DIVISOR)
        }
    }

    /// Adds `change` to log τ, as far as τ is allowed to go, if that is worth a new factor.
    fn move_step(&mut self, progress: &Progress, change: f64, step: &mut Step) {
        // A τ that is already outside the allowed range is not forced back into it.
        let old = step.tau();
        let (least, most) = allowed_steps(progress);
        let new = (old * change.exp()).min(most.max(old)).max(least.min(old));
        let size = (new / old).ln().abs();
        if size > self.least_worthwhile_change(progress) && size <= self.budget {
            self.budget -= size;
            step.set_tau(new);
        }
    }

    /// The least change of log τ that pays for a new factor. The iterations so far stand for those to come, over
    /// which it must pay. With cells, the window has paid for it already.
    fn least_worthwhile_change(&self, progress: &Progress) -> f64 {
        const LEAST_TO_COME: usize = 4 * SHORTEST_WINDOW;
        const LARGEST_COST_RATIO: f64 = 4.0;
        let cost = if self.has_cells { 0.0 } else { progress.structure.step_change_cost };
        let cost_ratio = cost / (progress.iteration + LEAST_TO_COME) as f64;
        SMALLEST_CHANGE.ln() * (1.0 + cost_ratio.clamp(0.0, LARGEST_COST_RATIO))
    }

    /// The logarithm of the factor by which τ should change.
    fn log_change(&mut self, progress: &Progress, movement: &Movement, tau: f64) -> f64 {
        let wanted = log_ratio(movement.norm(SecondMultiplier), tau * movement.norm(SecondBlock));
        if self.has_cells && forces_are_noise(progress) {
            self.searching = false;
            return within(imbalance(progress) / 2.0, LARGEST_CHANGE_WITH_CELLS);
        }
        if self.has_cells && !self.searching && wanted.abs() < STANDSTILL {
            return follow_movement(progress, wanted, tau);
        }
        if !self.has_cells && wanted >= STANDSTILL && dual_echoes_primal(progress, tau) {
            self.searching = false;
            return UNCHECKED_CHANGE.ln();
        }
        let wanted = weigh_with_residuals(progress, wanted);
        let imbalance = imbalance(progress);
        let is_far_off = limit_by_residuals(wanted, imbalance).abs() > FAR.ln();
        self.searching &= is_far_off && progress.iteration < LONGEST_SEARCH;
        let change = if self.searching {
            within(wanted, LARGEST_CHANGE_IN_SEARCH)
        } else if self.has_cells {
            within(DAMPING_WITH_CELLS * wanted, LARGEST_CHANGE_WITH_CELLS)
        } else {
            within(DAMPING * wanted, LARGEST_CHANGE)
        };
        limit_by_residuals(change, imbalance)
    }
}

fn tuning(structure: &Structure, tolerance: f64) -> Option<Tuning> {
    structure.tuning.filter(|tuning| tuning.suits(tolerance))
}

fn relaxation(structure: &Structure, tolerance: f64) -> f64 {
    match tuning(structure, tolerance).and_then(|tuning| tuning.relaxation()) {
        Some(tuned) => tuned,
        None if structure.lagging_g => RELAXATION_WITH_LAG,
        None if structure.memory_bound => RELAXATION_ALONE,
        None => RELAXATION,
    }
}

/// The next τ of the problem's tuning, while that still grows. A solve that started from another τ is not on it.
fn growing_step(progress: &Progress, tau: f64) -> Option<f64> {
    let tuning = tuning(progress.structure, progress.tolerance)?;
    let last = tuning.step_after(progress.iteration.saturating_sub(1));
    let next = tuning.step_after(progress.iteration);
    (tau == last && next > last).then_some(next)
}

/// The least and the greatest τ to move to.
fn allowed_steps(progress: &Progress) -> (f64, f64) {
    let structure = progress.structure;
    let least = structure.smallest_step.map_or(RANGE.0, |tau| tau.max(RANGE.0));
    let most = structure.largest_step.map_or(RANGE.1, |tau| tau.min(RANGE.1));
    let Some(tuned) = tuning(structure, progress.tolerance).and_then(|tuning| tuning.steady_step())
    else {
        return (least, most);
    };
    let spread = FIRST_SPREAD * (progress.iteration as f64 / SPREAD_DOUBLING).exp2();
    (least.max(tuned / spread), most.min(tuned * spread))
}

/// The logarithm of the relative primal residual over the relative dual one.
fn imbalance(progress: &Progress) -> f64 {
    log_ratio(progress.residuals.relative_primal, progress.residuals.relative_dual)
}

/// Limits a change of log τ. τ may rise by `RESIDUAL_SLACK` times the primal residual over the dual, and fall by
/// as many times the inverse. It may always move by `UNCHECKED_CHANGE`.
fn limit_by_residuals(change: f64, imbalance: f64) -> f64 {
    let limit = |imbalance: f64| (RESIDUAL_SLACK.ln() + imbalance).max(UNCHECKED_CHANGE.ln());
    change.clamp(-limit(-imbalance), limit(imbalance))
}

/// Whether the residuals ask for a smaller τ only because of relaxation. While w stands still, that leaves a dual residual
/// of (ρ − 1)τ times the primal one, and an offset in the data makes the primal one look the smaller.
fn dual_echoes_primal(progress: &Progress, tau: f64) -> bool {
    let residuals = progress.residuals;
    let is_real = residuals.relative_primal > ROUNDING_MARGIN.powi(2) * progress.resolution;
    is_real && residuals.dual <= tau * residuals.primal && imbalance(progress) < -LOPSIDED.ln()
}

/// Whether λ and R_j are lost in the rounding of the data, and that is what keeps a residual up. The
/// movement then means nothing. Beside a large offset, real forces can be as small, but both residuals pass.
fn forces_are_noise(progress: &Progress) -> bool {
    let residuals = progress.residuals;
    let rounding = DATA_ROUNDING * resolution::<f64>() * progress.structure.multiplier_scale;
    residuals.multiplier_norm.max(residuals.combined) < rounding
        && residuals.relative_primal.max(residuals.relative_dual) > progress.tolerance
}

/// The change of log τ beside the rows' steps. Those reweigh both residuals in every window, so the
/// residuals are heeded only where one of them is down to rounding error.
fn follow_movement(progress: &Progress, wanted: f64, tau: f64) -> f64 {
    let (residuals, imbalance) = (progress.residuals, imbalance(progress));
    let smaller = residuals.relative_primal.min(residuals.relative_dual);
    if smaller <= progress.resolution && imbalance.abs() > FAR.ln() {
        return UNCHECKED_CHANGE.ln().copysign(imbalance);
    }
    let (favoured, scale) = if wanted > 0.0 {
        (tau * residuals.primal, tau * residuals.second_norm)
    } else {
        (residuals.dual, residuals.multiplier_norm)
    };
    if favoured <= ROUNDING_MARGIN * progress.resolution * scale {
        return 0.0;
    }
    within(DAMPING_WITH_CELLS * wanted, LARGEST_CHANGE_WITH_CELLS)
}

/// The change of log τ that the movement asks for, corrected by what the residuals show.
fn weigh_with_residuals(progress: &Progress, mut wanted: f64) -> f64 {
    let imbalance = imbalance(progress);
    if wanted.abs() >= STANDSTILL {
        // One of the two stood still, which gives a direction and no distance. If the residuals point
        // the other way, it stands still because it has arrived.
        let contradicted = imbalance * wanted.signum() < -LOPSIDED.ln();
        wanted = if contradicted { 0.0 } else { LARGEST_CHANGE.ln().copysign(wanted) };
    }
    // Once one residual is down to rounding error, so is the movement that favours it.
    let (primal, dual) = (progress.residuals.relative_primal, progress.residuals.relative_dual);
    let (favoured, other) = if wanted > 0.0 { (primal, dual) } else { (dual, primal) };
    if favoured < ROUNDING_MARGIN * progress.resolution && other > progress.tolerance {
        wanted = UNCHECKED_CHANGE.ln().copysign(-wanted);
    }
    wanted + within(beyond(imbalance, LOPSIDED), LOPSIDED) / 2.0
}

/// The change of log τ, given the model's own primal error over its dual error. A larger τ helps the first.
fn heed_model(change: f64, ratio: f64) -> f64 {
    let push = within(beyond(log_ratio(ratio, 1.0), FAR) / 2.0, LARGEST_CHANGE_WITH_CELLS);
    match push {
        0.0 => change,
        ..0.0 => change.min(push),
        _ => change.max(push),
    }
}

/// Limits a change of log τ where the G step lags. A larger τ makes it lag further, so the iterate moves less and asks
/// for a larger τ still. The dual residual shows the lag, so τ must fall where that is much the larger.
fn limit_lag(progress: &Progress, change: f64, tau: f64) -> f64 {
    // The dual residual may be this many times τ times the primal one.
    const LARGEST_LAG: f64 = 2.0;
    // A relative primal residual below this share of the tolerance has nothing more to gain from τ.
    const AMPLY_MET: f64 = 1e-3;
    if !progress.structure.lagging_g {
        return change;
    }
    let (residuals, tolerance) = (progress.residuals, progress.tolerance);
    let mut room = log_ratio(LARGEST_LAG * tau * residuals.primal, residuals.dual);
    if residuals.relative_dual > tolerance {
        room = room.min(log_ratio(residuals.relative_primal, AMPLY_MET * tolerance));
    }
    change.min((room / 2.0).max(-UNCHECKED_CHANGE.ln()))
}

/// A logarithm of a ratio beyond which the smaller number is taken for zero.
const STANDSTILL: f64 = 25.0;

/// log(a/b), limited to ±`STANDSTILL`, and 0 for 0/0.
fn log_ratio(a: f64, b: f64) -> f64 {
    let log = (a / b).ln();
    if log.is_nan() { 0.0 } else { log.clamp(-STANDSTILL, STANDSTILL) }
}

/// `log` limited to the logarithm of `factor`, either way.
fn within(log: f64, factor: f64) -> f64 {
    log.clamp(-factor.ln(), factor.ln())
}

/// The part of `log` that [`within`] cuts off.
fn beyond(log: f64, factor: f64) -> f64 {
    log - within(log, factor)
}

/// Whether Anderson's history saves more than it costs. Once it has outgrown the cache, it about doubles the time and
/// the memory of a cheap iteration.
fn history_pays(structure: &Structure, len: usize) -> bool {
    const MOST_ROWS_IN_CACHE: usize = 1 << 17;
    const CHEAP_HOOKS: f64 = 30.0;
    len <= MOST_ROWS_IN_CACHE || structure.iteration_cost.is_none_or(|cost| cost > CHEAP_HOOKS)
}

/// The longest memory whose work, in entries touched, is no more than the rest of an iteration's.
fn anderson_memory(structure: &Structure, len: f64) -> usize {
    // The entries that the loop's own passes touch for each row.
    const LOOP_COST: f64 = 20.0;
    // The same for hooks that do not state their cost.
    const USUAL_HOOK_COST: f64 = 10.0;
    const LONGER_MEMORIES: [usize; 3] = [16, 12, 8];
    const SHORTEST_MEMORY: usize = 5;
    let iteration = (LOOP_COST + structure.iteration_cost.unwrap_or(USUAL_HOOK_COST)) * len;
    let work = |memory: f64| 2.0 * memory * len + memory.powi(3) / 2.0;
    LONGER_MEMORIES
        .into_iter()
        .find(|&memory| work(memory as f64) <= iteration)
        .unwrap_or(SHORTEST_MEMORY)
}

impl StepPolicy for Auto {
    fn start(&mut self, setup: &mut Setup) -> Result<Step> {
        *self = Self {
            first_step: self.first_step,
            without_row_steps: self.without_row_steps,
            has_cells: !self.without_row_steps && setup.adapt_rows(),
            window_end: 1,
            origin: 0,
            searching: true,
            budget: TOTAL_LOG_CHANGE,
            settling: None,
        };
        setup.allow_handover();
        let structure = *setup.structure();
        if structure.non_convex {
            let rule =
                self.first_step.map_or(Settling::new(), |tau| Settling::new().first_step(tau));
            return self.settling.insert(rule).start(setup);
        }
        if !structure.memory_bound && history_pays(&structure, setup.size()) {
            setup.accelerate(Acceleration::Anderson(anderson_memory(
                &structure,
                setup.size() as f64,
            )));
        }
        let tuning = tuning(&structure, setup.tolerance);
        let first_step = self.first_step.or(tuning.map(|tuning| tuning.step_after(0)));
        Ok(Step {
            relaxation: relaxation(&structure, setup.tolerance),
            g_sweeps: structure.g_sweeps,
            snapshot: Snapshot::SecondBlock,
            ..Step::new(setup.first_step(first_step))
        })
    }

    fn next(&mut self, progress: &Progress, step: &mut Step) -> Control {
        if let Some(rule) = &mut self.settling {
            return rule.next(progress, step);
        }
        let iteration = progress.iteration;
        if let Some(tau) = growing_step(progress, step.tau()) {
            step.set_tau(tau);
            step.g_sweeps = progress.structure.g_sweeps;
            step.snapshot = Snapshot::None;
            self.searching = false;
            return Control::Continue;
        }
        if let Some(movement) = progress.movement {
            let change = self.log_change(progress, movement, step.tau());
            let change = limit_lag(progress, change, step.tau());
            let change = progress.imbalance.map_or(change, |ratio| heed_model(change, ratio));
            self.move_step(progress, change, step);
        }
        let ends_window = !self.searching && iteration >= self.window_end;
        let adapts_rows = self.has_cells && ends_window && !forces_are_noise(progress);
        if progress.revised {
            // A revised model is partly new, so the windows shorten again.
            self.window_end = iteration + 1;
            self.origin = iteration / 2;
            if step.relaxation == RELAXATION_WITH_LAG {
                step.relaxation = relaxation(progress.structure, progress.tolerance);
            }
        } else if iteration >= self.window_end {
            self.window_end = iteration + self.window(progress);
        }
        step.g_sweeps = progress.structure.g_sweeps;
        step.snapshot =
            if iteration + 1 == self.window_end { Snapshot::SecondBlock } else { Snapshot::None };
        if adapts_rows { Control::AdaptRows } else { Control::Continue }
    }

    fn persist(&mut self, archive: &mut Archive) {
        if let Some(rule) = &mut self.settling {
            return rule.persist(archive);
        }
        archive.label("policy", "auto");
        archive.count(&mut self.window_end);
        archive.count(&mut self.origin);
        archive.flag(&mut self.searching);
        archive.number(&mut self.budget);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_residuals_let_the_step_move_far_only_towards_the_larger_one() {
        let primal_over_dual = 1000.0_f64;
        let factor = |change: f64| limit_by_residuals(change, primal_over_dual.ln()).exp();
        approx::assert_relative_eq!(
            factor(50.0),
            RESIDUAL_SLACK * primal_over_dual,
            max_relative = 1e-12
        );
        approx::assert_relative_eq!(factor(-50.0), 1.0 / UNCHECKED_CHANGE, max_relative = 1e-12);
    }
}
