//! Bartels and Milicevic, "Alternating direction method of multipliers with variable step sizes".

use admm::models::fem::{Mesh, Obstacle, Rof};
use admm::policy::{Fixed, Variable};
use admm::{Acceleration, Problem, Residuals, Solver, Status, Stop, Verdict};
use rayon::prelude::*;

use crate::bartels_tables::*;
use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::plot::Chart;
use crate::{Flags, beside, say, trace};

const METHODS: [&str; 3] = ["ADMM", "Fast-ADMM", "Variable-ADMM"];
const ROF_ALPHA: f64 = 20.0;

type Builder<P> = Box<dyn Fn(&Mesh) -> admm::Result<P> + Sync>;

/// One of the paper's two examples on one mesh.
struct Example<P> {
    mesh: Mesh,
    build: Builder<P>,
    /// The paper's norm of the difference between two iterates' u.
    norm: fn(&Mesh, &P, &[f64]) -> admm::Result<f64>,
    reference: Vec<f64>,
    cap: usize,
    /// The tolerances on the error and on C₀·R_j.
    tolerances: [f64; 2],
    multiplier_bound: f64,
    /// The power of h that errors are divided by.
    order: f64,
}

/// The iterations at a stop, and the scaled error there.
type Cell = Option<(usize, f64)>;

fn obstacle_example(level: usize) -> admm::Result<Example<Obstacle<f64>>> {
    let (mesh, build) =
        (Mesh::unit_square(level)?, |mesh: &Mesh| Obstacle::new(mesh, -5.0, -0.25, 0.0));
    let reference = Solver::new(build(&mesh)?).tolerance(1e-10).solve()?.iterate.u;
    let norm = |mesh: &Mesh, problem: &Obstacle<f64>, change: &[f64]| {
        mesh.energy_norm(&problem.heights(change)?)
    };
    Ok(Example {
        build: Box::new(build),
        norm,
        reference,
        cap: 1000,
        tolerances: [1e-3, mesh.size().powi(2)],
        multiplier_bound: 0.0,
        order: 1.0,
        mesh,
    })
}

/// A disc, plus noise that is drawn at the nodes of level 3 and is linear in between.
fn rof_example(level: usize) -> admm::Result<Example<Rof<f64>>> {
    let (mesh, mut random) = (Mesh::unit_square(level)?, Random::new(1));
    let noise: Vec<f64> = (0..81).map(|_| 0.2 * random.uniform() - 0.1).collect();
    let data = mesh.interpolate(|x, y| {
        let hat = |k: usize| {
            let (s, t) = (8.0 * x - (k % 9) as f64, 8.0 * y - (k / 9) as f64);
            (1.0 - s.abs().max(t.abs()).max((s - t).abs())).max(0.0)
        };
        f64::from((x - 0.5).hypot(y - 0.5) <= 0.2) + (0..81).map(|k| noise[k] * hat(k)).sum::<f64>()
    });
    let (build, h) = (move |mesh: &Mesh| Rof::new(mesh, &data, ROF_ALPHA), mesh.size());
    let reference = Solver::new(build(&mesh)?).tolerance(2e-5).solve()?.iterate.u;
    let norm =
        |mesh: &Mesh, _: &Rof<f64>, change: &[f64]| Ok(ROF_ALPHA.sqrt() * mesh.l2_norm(change)?);
    Ok(Example {
        build: Box::new(build),
        norm,
        reference,
        cap: 10_000,
        tolerances: [1e-2, h],
        multiplier_bound: h.recip(),
        order: 0.5,
        mesh,
    })
}

impl<P: Problem<Scalar = f64>> Example<P> {
    fn solver(&self, method: usize, power: usize) -> admm::Result<Solver<P>> {
        let (solver, tau) =
            (Solver::new((self.build)(&self.mesh)?), self.mesh.size().powi(-(power as i32)));
        Ok(match method {
            0 => solver.policy(Fixed::new(tau)),
            1 => solver.policy(Fixed::new(tau)).acceleration(Acceleration::Nesterov(0.999)),
            _ => solver.policy(Variable::new(tau)),
        })
    }

    fn error(&self, solver: &Solver<P>) -> f64 {
        let change: Vec<f64> = solver
            .iterate()
            .u
            .iter()
            .zip(&self.reference)
            .map(|(u, reference)| u - reference)
            .collect();
        (self.norm)(&self.mesh, solver.problem(), &change).unwrap_or(f64::NAN)
    }

    fn cell(&self, solver: &Solver<P>) -> Cell {
        Some((solver.report().iterations, self.error(solver) / self.mesh.size().powf(self.order)))
    }

    /// One run, noting where the error and where C₀·R_j first meet their tolerances.
    fn both_stops(&self, method: usize, power: usize) -> admm::Result<[Cell; 2]> {
        let stop = Stop::Combined { multiplier_bound: self.multiplier_bound };
        let (mut solver, mut cells) =
            (self.solver(method, power)?.stop(stop).tolerance(self.tolerances[1]), [None; 2]);

        while cells.contains(&None) && solver.report().iterations < self.cap {
            if solver.step()?.status == Status::Solved {
                cells[1] = self.cell(&solver);
                solver = solver.stop(Stop::Never);
            }
            if cells[0].is_none() && self.error(&solver) <= self.tolerances[0] {
                cells[0] = self.cell(&solver);
            }
        }
        Ok(cells)
    }

    /// Table 5: the stop with one half of R_j in its place.
    fn half_stop(
        &self,
        method: usize,
        power: usize,
        half: fn(&Residuals) -> f64,
    ) -> admm::Result<Cell> {
        let mut solver = self.solver(method, power)?.stop(Stop::Never).max_iterations(10_000);
        let report = solver.run_with(|solver| {
            let (residuals, tau) = (&solver.report().residuals, solver.report().tau);
            let c0 = (residuals.multiplier_norm / tau + residuals.second_norm)
                .max(self.multiplier_bound / tau)
                .max(1.0);
            if c0 * half(residuals) <= self.tolerances[1] {
                Verdict::Solved
            } else {
                Verdict::Continue
            }
        })?;
        Ok(if report.status == Status::Solved { self.cell(&solver) } else { None })
    }

    /// Each method from each first step.
    fn grid(&self) -> admm::Result<Vec<[Cell; 2]>> {
        (0..12).into_par_iter().with_max_len(1).map(|k| self.both_stops(k / 4, k % 4)).collect()
    }

    fn print_level(
        &self,
        level: usize,
        names: [&str; 2],
        counts: [&Counts; 2],
        errors: &Errors,
    ) -> Outcome<()> {
        let grid = self.grid()?;
        for (table, name) in names.iter().enumerate() {
            say!("\n{name}, level {level}, from first steps 1, h⁻¹, h⁻², h⁻³");
            for (method, row) in grid.chunks(4).enumerate() {
                let cell = |power: usize| {
                    let count = beside(
                        row[power][table].map(|cell| cell.0),
                        counts[table][method][level - 3][power],
                    );
                    if table == 0 {
                        count
                    } else {
                        count + &errors_beside(row[power][1], errors[method][level - 3][power])
                    }
                };
                say!("{:<14}{}", METHODS[method], (0..4).map(cell).collect::<String>());
            }
        }
        Ok(())
    }

    fn print_halves(
        &self,
        level: usize,
        power: usize,
        half: fn(&Residuals) -> f64,
        published: &Halves,
    ) -> Outcome<()> {
        for (method, &(count, error)) in published.get(level - 3).into_iter().flatten().enumerate()
        {
            let cell = self.half_stop(method, power, half)?;
            say!(
                "{}{:<14}{}{}",
                if method == 0 { format!("\nTable 5, level {level}\n") } else { String::new() },
                METHODS[method],
                beside(cell.map(|cell| cell.0), count),
                errors_beside(cell, error)
            );
        }
        Ok(())
    }

    fn figure(&self, title: &str) -> Outcome<Chart> {
        let mut chart = Chart::convergence(title, "error");
        for (method, name) in METHODS.iter().enumerate() {
            chart.series(
                name,
                &trace(self.solver(method, 3)?, 400, self.tolerances[0], |solver| {
                    self.error(solver)
                })?,
            );
        }
        Ok(chart)
    }
}

fn errors_beside(cell: Cell, published: f64) -> String {
    let show = |error: f64| if error == 0.0 { "-".into() } else { format!("{error:.4}") };
    format!("{:>7} {:<10}", show(cell.map_or(0.0, |cell| cell.1)), format!("[{}]", show(published)))
}

pub fn obstacle(flags: &Flags) -> Outcome<()> {
    for level in (flags.min_level..=flags.max_level).map(usize::from) {
        let example = obstacle_example(level)?;
        example.print_level(
            level,
            ["Table 1 (iterations)", "Table 2 (iterations, E/h)"],
            [&TABLE_1, &TABLE_2],
            &TABLE_2_ERRORS,
        )?;
        example.print_halves(
            level,
            3,
            |residuals| residuals.multiplier_change,
            &TABLE_5_OBSTACLE,
        )?;
    }
    flags.save(
        "obstacle",
        &obstacle_example(5)?.figure("The obstacle problem at level 5, from τ = h⁻³")?,
    )
}

pub fn rof(flags: &Flags) -> Outcome<()> {
    for level in (flags.min_level..=flags.max_level).map(usize::from) {
        let example = rof_example(level)?;
        example.print_level(
            level,
            ["Table 3 (iterations)", "Table 4 (iterations, E/√h)"],
            [&TABLE_3, &TABLE_4],
            &TABLE_4_ERRORS,
        )?;
        example.print_halves(level, 0, |residuals| residuals.block_change, &TABLE_5_ROF)?;
    }
    flags.save("rof", &rof_example(5)?.figure("The ROF problem at level 5, from τ = h⁻³")?)
}

#[cfg(test)]
mod tests {
    use admm::policy::Restart;

    use super::*;

    fn count(cell: Cell) -> u16 {
        cell.map_or(0, |cell| cell.0 as u16)
    }

    #[test]
    fn tables_1_and_2_reproduce_exactly() -> admm::Result<()> {
        for level in 3..=6 {
            for (k, [by_error, by_residual]) in
                obstacle_example(level)?.grid()?.into_iter().enumerate()
            {
                let (method, row, power) = (k / 4, level - 3, k % 4);
                // For Fast-ADMM, Table 1 counts one more.
                let extra = u16::from(method == 1 && by_error.is_some());
                let ours = [count(by_error) + extra, count(by_residual)];
                assert_eq!(
                    ours,
                    [TABLE_1[method][row][power], TABLE_2[method][row][power]],
                    "{} at level {level} from h^-{power}",
                    METHODS[method]
                );
                approx::assert_abs_diff_eq!(
                    by_residual.map_or(0.0, |cell| cell.1),
                    TABLE_2_ERRORS[method][row][power],
                    epsilon = 5.1e-5
                );
            }
        }
        Ok(())
    }

    #[test]
    fn table_5_reproduces_for_the_obstacle() -> admm::Result<()> {
        for (level, row) in (3..=6).zip(TABLE_5_OBSTACLE) {
            let example = obstacle_example(level)?;
            for (method, (iterations, error)) in row.into_iter().enumerate() {
                let cell = example.half_stop(method, 3, |residuals| residuals.multiplier_change)?;
                assert_eq!(count(cell), iterations, "{} at level {level}", METHODS[method]);
                approx::assert_relative_eq!(
                    cell.map_or(0.0, |cell| cell.1),
                    error,
                    max_relative = 0.02
                );
            }
        }
        Ok(())
    }

    fn variable(example: &Example<Obstacle<f64>>, power: usize, restart: Restart) -> usize {
        let policy = Variable::new(example.mesh.size().powi(-(power as i32))).restart(restart);
        trace(example.solver(2, power).unwrap().policy(policy), 1000, 1e-3, |solver| {
            example.error(solver)
        })
        .unwrap()
        .len()
    }

    #[test]
    fn the_printed_algorithm_takes_a_few_more_iterations() {
        let example = obstacle_example(3).unwrap();
        assert_eq!(
            [1, 2, 3].map(|power| variable(&example, power, Restart::AsPrinted)),
            [245, 89, 62]
        );
    }

    #[test]
    fn keeping_the_iterate_beats_the_table() {
        for level in 3..=6 {
            let ours = variable(&obstacle_example(level).unwrap(), 3, Restart::KeepIterate);
            assert!(2 * ours < TABLE_1[2][level - 3][3].into(), "{ours} at level {level}");
        }
    }

    #[test]
    fn rof_needs_the_floor_on_c0() {
        let [_, cell] = rof_example(3).unwrap().both_stops(0, 3).unwrap();
        let (iterations, error) = cell.unwrap();
        assert!(iterations.abs_diff(49) <= 5 && (error - 0.1836).abs() < 0.02, "{cell:?}");
    }
}
