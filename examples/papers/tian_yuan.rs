//! Tian and Yuan, "An alternating direction method of multipliers with a worst-case O(1/n²)
//! convergence rate".

use admm::io::Table;
use admm::models::Lasso;
use admm::policy::{Decay, Fixed};
use admm::{Iterate, Matrix, Problem, Solver, Stop};

use crate::baselines::fista_lasso;
use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::plot::Chart;
use crate::{Flags, beside, objective, reached, say};

const CAP: usize = 5000;

/// A first step, and for each method the iterations to three tolerances. A 0 is a dash.
type Row = (f64, [[u16; 3]; 5]);

/// κ for each method, with 0 for the fixed step.
const SYNTHETIC_PERIODS: [usize; 5] = [0, 1, 5, 10, 20];
const SYNTHETIC_TOLERANCES: [f64; 3] = [1e-4, 1e-6, 1e-8];
const MICROARRAY_PERIODS: [usize; 5] = [0, 1, 2, 5, 10];
const MICROARRAY_TOLERANCES: [f64; 3] = [1e-3, 1e-4, 1e-5];

#[rustfmt::skip]
const TABLE_1: [Row; 8] = [
    (1.0, [[50, 84, 121], [276, 2232, 0], [65, 138, 256], [56, 106, 170], [52, 93, 140]]),
    (10.0, [[134, 204, 277], [150, 1133, 0], [44, 64, 100], [54, 71, 86], [74, 93, 109]]),
    (20.0, [[268, 407, 553], [149, 1117, 0], [49, 68, 103], [64, 81, 96], [93, 113, 129]]),
    (50.0, [[665, 1010, 1373], [150, 1112, 0], [53, 72, 107], [72, 89, 105], [110, 130, 147]]),
    (100.0, [[1326, 2015, 2739], [149, 1107, 0], [56, 74, 109], [77, 93, 110], [119, 140, 156]]),
    (200.0, [[2647, 4023, 0], [150, 1110, 0], [57, 76, 110], [81, 97, 113], [125, 146, 163]]),
    (500.0, [[0, 0, 0], [150, 1111, 0], [59, 78, 112], [84, 101, 116], [133, 153, 170]]),
    (1000.0, [[0, 0, 0], [150, 1109, 0], [60, 79, 113], [86, 103, 119], [137, 158, 174]]),
];

/// Rows of Tables 3, 4 and 8.
#[rustfmt::skip]
const MICROARRAY_TABLES: [(&str, [Row; 4]); 3] = [
    ("GLIOMA", [
        (1.0, [[21, 1286, 0], [22, 467, 1879], [21, 555, 2677], [21, 743, 4069], [21, 892, 0]]),
        (10.0, [[78, 0, 0], [15, 545, 1964], [29, 707, 2850], [47, 1085, 4492], [58, 1511, 0]]),
        (100.0, [[851, 0, 0], [24, 555, 1974], [45, 726, 2870], [85, 1134, 4541], [126, 1608, 0]]),
        (1000.0, [[0, 0, 0], [26, 557, 1976], [49, 730, 2874], [94, 1144, 4551], [144, 1627, 0]]),
    ]),
    ("LEU", [
        (1.0, [[39, 175, 2795], [29, 117, 602], [29, 137, 839], [39, 153, 1225], [39, 161, 1556]]),
        (10.0, [[315, 1524, 0], [70, 182, 687], [96, 245, 1004], [139, 350, 1610], [175, 488, 2270]]),
        (100.0, [[3137, 0, 0], [79, 192, 697], [114, 265, 1024], [182, 398, 1660], [257, 580, 2370]]),
        (1000.0, [[0, 0, 0], [81, 194, 699], [118, 269, 1028], [192, 407, 1670], [276, 599, 2389]]),
    ]),
    ("SRBCT", [
        (1.0, [[56, 90, 182], [48, 67, 124], [52, 84, 142], [54, 88, 159], [55, 89, 170]]),
        (10.0, [[368, 819, 1798], [98, 132, 198], [128, 180, 271], [163, 266, 415], [205, 349, 560]]),
        (100.0, [[3654, 0, 0], [109, 144, 210], [149, 202, 294], [215, 321, 471], [302, 454, 670]]),
        (1000.0, [[0, 0, 0], [111, 146, 212], [154, 207, 298], [226, 331, 482], [323, 475, 691]]),
    ]),
];

/// One solver for all runs, so that they share its decomposition.
struct Runner {
    solver: Option<Solver<Lasso<f64>>>,
    gamma: f64,
}

impl Runner {
    /// With α a tenth of its largest value.
    fn new(design: impl Into<Matrix>, response: &[f64]) -> admm::Result<Self> {
        let mut lasso = Lasso::new(design, response, 1.0)?.whole_problem();
        lasso.set_alpha(lasso.alpha_max() / 10.0)?;
        let gamma = lasso.constants().g_smoothness.map_or(1.0, f64::recip);
        Ok(Self { solver: Some(Solver::new(lasso).stop(Stop::Never)), gamma })
    }

    /// The error after each iteration from zero, until it is within `least`.
    fn trace(
        &mut self,
        first_step: f64,
        period: usize,
        cap: usize,
        least: f64,
        error: impl Fn(&Solver<Lasso<f64>>) -> f64,
    ) -> Outcome<Vec<f64>> {
        let solver = self.solver.take().ok_or("an earlier run failed")?;
        let mut solver = if period == 0 {
            solver.policy(Fixed::new(first_step))
        } else {
            solver.policy(Decay::new(first_step).period(period).gamma(self.gamma))
        };
        solver.set_iterate(&Iterate::zeros(solver.problem().dims()))?;
        let mut errors = Vec::new();
        while errors.len() < cap && errors.last().is_none_or(|&error| error > least) {
            solver.step()?;
            errors.push(error(&solver));
        }
        self.solver = Some(solver);
        Ok(errors)
    }

    /// The iterations at which the stop (6.4) meets each tolerance.
    fn counts(
        &mut self,
        first_step: f64,
        period: usize,
        tolerances: [f64; 3],
    ) -> Outcome<[Option<usize>; 3]> {
        let errors = self.trace(first_step, period, CAP, tolerances[2], optimality_residual)?;
        Ok(tolerances.map(|tolerance| reached(&errors, tolerance)))
    }

    fn print(&mut self, rows: &[Row], periods: [usize; 5], tolerances: [f64; 3]) -> Outcome<()> {
        for (first_step, published) in rows {
            say!("\nfirst step {first_step}, to {tolerances:?}");
            for (period, published) in periods.into_iter().zip(published) {
                let cells: String = self
                    .counts(*first_step, period, tolerances)?
                    .into_iter()
                    .zip(published)
                    .map(|(ours, &published)| beside(ours, published))
                    .collect();
                say!(
                    "{:<8}{cells}",
                    if period == 0 { "ADMM".into() } else { format!("κ = {period}") }
                );
            }
        }
        Ok(())
    }
}

/// What the stop (6.4) measures, at the sparse iterate.
fn optimality_residual(solver: &Solver<Lasso<f64>>) -> f64 {
    solver.problem().optimality_residual(&solver.iterate().p).unwrap_or(f64::NAN)
}

fn synthetic_data() -> (admm::nalgebra::DMatrix<f64>, Vec<f64>) {
    Random::new(0).regression(1500, 5000, 100, 0.0)
}

pub fn synthetic(flags: &Flags) -> Outcome<()> {
    let (design, response) = synthetic_data();
    let mut runner = Runner::new(design.clone(), &response)?;
    say!("Table 1");
    runner.print(&TABLE_1, SYNTHETIC_PERIODS, SYNTHETIC_TOLERANCES)?;

    let alpha = runner.solver.as_ref().map_or(0.0, |solver| solver.problem().alpha());
    let optimum = Solver::new(Lasso::new(design.clone(), &response, alpha)?)
        .tolerance(1e-13)
        .solve()?
        .objective
        .unwrap_or(f64::NAN);
    let mut chart =
        Chart::convergence("Tian and Yuan's LASSO, from τ = 100", "relative objective error");
    for period in SYNTHETIC_PERIODS {
        let errors =
            runner.trace(100.0, period, 150, 1e-12, |solver| objective(solver) / optimum - 1.0)?;
        chart.series(
            &if period == 0 { "ADMM".into() } else { format!("decay, κ = {period}") },
            &errors,
        );
    }
    chart.series(
        "FISTA",
        &fista_lasso(&design, &response, alpha, 150)
            .iter()
            .map(|value| value / optimum - 1.0)
            .collect::<Vec<_>>(),
    );
    flags.save("tian-yuan", &chart)
}

/// The columns and the response are centred, and get unit length as in the synthetic experiment.
fn normalized(table: &Table) -> admm::Result<Runner> {
    let mut design = table.features.to_dense()?;
    let mut response =
        admm::nalgebra::DMatrix::from_column_slice(design.nrows(), 1, &table.response);
    for mut column in design.column_iter_mut().chain(response.column_iter_mut()) {
        let mean = column.mean();
        column.add_scalar_mut(-mean);
        column /= column.norm().max(f64::MIN_POSITIVE);
    }
    Runner::new(design, response.as_slice())
}

pub fn microarray(flags: &Flags) -> Outcome<()> {
    let name =
        flags.data.as_ref().map_or(String::new(), |path| path.to_string_lossy().to_uppercase());
    let (published, rows) = MICROARRAY_TABLES
        .iter()
        .find(|(set, _)| name.contains(set))
        .unwrap_or(&MICROARRAY_TABLES[2]);
    let mut runner = match &flags.data {
        Some(path) => normalized(&Table::read(path)?)?,
        None => {
            let (design, response) = Random::new(0).regression(80, 2000, 10, 0.9);
            Runner::new(design, &response)?
        }
    };
    say!(
        "The paper's counts are for its own preparation of {published}, so compare only the trend."
    );
    runner.print(rows, MICROARRAY_PERIODS, MICROARRAY_TOLERANCES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "takes minutes"]
    fn table_1_reproduces_within_a_fifth() {
        let (design, response) = synthetic_data();
        let mut runner = Runner::new(design, &response).unwrap();
        for (first_step, published) in &TABLE_1[1..] {
            for (period, published) in
                SYNTHETIC_PERIODS.into_iter().zip(published).filter(|(period, _)| *period != 1)
            {
                for (ours, &published) in runner
                    .counts(*first_step, period, SYNTHETIC_TOLERANCES)
                    .unwrap()
                    .into_iter()
                    .zip(published)
                {
                    let ratio = ours.unwrap_or(CAP) as f64
                        / if published == 0 { CAP as f64 } else { published.into() };
                    assert!(
                        (ratio - 1.0).abs() <= 0.2,
                        "from {first_step} with κ = {period}: {ours:?} against {published}"
                    );
                }
            }
        }
    }

    #[test]
    #[ignore = "needs ADMM_DATA"]
    fn on_microarrays_only_the_fixed_step_suffers_from_a_large_start() {
        for (name, _) in MICROARRAY_TABLES {
            let mut runner = normalized(
                &Table::read(crate::real_data(&format!("microarray/{name}.csv"))).unwrap(),
            )
            .unwrap();
            let mut count = |first_step, period| {
                // The table's cap would hide how slow the fixed step gets.
                let errors = runner.trace(
                    first_step,
                    period,
                    2 * CAP,
                    MICROARRAY_TOLERANCES[1],
                    optimality_residual,
                );
                errors.unwrap().len()
            };
            let [fixed, decaying] = [0, 1]
                .map(|period| [1.0, 10.0, 1000.0].map(|first_step| count(first_step, period)));
            assert!(
                fixed[2] >= 3 * fixed[0] && fixed[2] >= 3 * decaying[2],
                "{name}: {fixed:?} {decaying:?}"
            );
            assert!(2 * decaying[2] <= 3 * decaying[1], "{name}: {decaying:?}");
        }
    }
}
