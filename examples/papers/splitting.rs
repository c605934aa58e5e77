//! The adaptive Douglas-Rachford paper's experiments on statistical models.

use admm::io::Table;
use admm::models::{Composite, GraphicalLasso, Lasso, Logistic};
use admm::policy::{Averaging, Balancing, Fixed};
use admm::prox::{L1, L2, Translate};
use admm::{Order, Problem, Solver, StepPolicy};

use crate::baselines::fista_lasso;
use crate::support::Outcome;
use crate::support::data::Random;
use crate::support::plot::Chart;
use crate::{Flags, objective, say, trace};

/// Runs the adaptive rule, residual balancing and three fixed steps, and charts the objective's error.
fn compare<P: Problem>(
    title: &str,
    build: impl Fn() -> admm::Result<P>,
    order: Order,
    adaptive: Averaging,
    iterations: usize,
) -> Outcome<(Chart, f64)> {
    let mut reference = Solver::new(build()?).tolerance(1e-12).max_iterations(5000);
    let optimum = reference.solve()?.objective.unwrap_or(f64::NAN);
    let mut policies: Vec<(String, Box<dyn StepPolicy>)> = vec![
        ("adaptive".into(), Box::new(adaptive.first_step(1.0))),
        ("He's balancing".into(), Box::new(Balancing::new().first_step(1.0))),
    ];
    policies
        .extend([0.1, 1.0, 10.0].map(|tau| (format!("τ = {tau}"), Box::new(Fixed::new(tau)) as _)));

    say!("\n{title}");
    let mut chart = Chart::convergence(title, "relative objective error");
    for (name, policy) in policies {
        let errors = trace(
            Solver::new(build()?).policy(policy).order(order),
            iterations,
            1e-11,
            |solver| (objective(solver) / optimum - 1.0).abs(),
        )?;
        say!("{name:<15} error {:.1e} after {} iterations", errors[errors.len() - 1], errors.len());
        chart.series(&name, &errors);
    }
    Ok((chart, optimum))
}

const DESIGNS: [(&str, f64); 2] = [("independent", 0.0), ("correlated", 0.5)];

pub fn lasso(flags: &Flags) -> Outcome<()> {
    let mut random = Random::new(1);
    let design = random.matrix(1000, 100).qr().q().transpose();
    let clean = &design * random.sparse_vector(1000, 20);
    let response = random.noisy(clean.as_slice(), 0.01);
    let build = || Ok(Lasso::new(design.clone(), &response, 0.01)?.whole_problem());
    let (mut chart, optimum) = compare(
        "LASSO with orthonormal rows, rule (20)",
        build,
        Order::FFirst,
        Averaging::single_valued(),
        300,
    )?;
    chart.series(
        "FISTA",
        &fista_lasso(&design, &response, 0.01, 300)
            .iter()
            .map(|value| value / optimum - 1.0)
            .collect::<Vec<_>>(),
    );
    flags.save("dr-lasso", &chart)?;

    for (name, correlation) in DESIGNS {
        let (design, response) = random.regression(1500, 5000, 300, correlation);
        let alpha = Lasso::new(design.clone(), &response, 1.0)?.alpha_max() / 10.0;
        let build = || Ok(Lasso::new(design.clone(), &response, alpha)?.whole_problem());
        flags.save(
            &format!("dr-lasso-{name}"),
            &compare(
                &format!("LASSO with {name} columns, rule (25)"),
                build,
                Order::FFirst,
                Averaging::new(),
                200,
            )?
            .0,
        )?;
    }
    Ok(())
}

pub fn square_root_lasso(flags: &Flags) -> Outcome<()> {
    for (name, correlation) in DESIGNS {
        let (design, response) = Random::new(1).regression(600, 2000, 100, correlation);
        let build = || {
            Composite::builder(2000)
                .term(Translate::new(L2::new(1.0)?, &response)?, design.clone())
                .penalty(L1::new(0.1)?)
                .build()
        };
        flags.save(
            &format!("dr-sqrt-lasso-{name}"),
            &compare(
                &format!("Square-root LASSO with {name} columns"),
                build,
                Order::FFirst,
                Averaging::new(),
                500,
            )?
            .0,
        )?;
    }
    Ok(())
}

/// A covariance of 100 variables with rank 19.
pub fn covariance(flags: &Flags) -> Outcome<()> {
    let samples = Random::new(1).chain(20, 100);
    let build = || {
        Ok(GraphicalLasso::<f64>::from_samples(samples.clone(), 0.1)?
            .penalize_diagonal()
            .whole_problem())
    };
    flags.save(
        "dr-covariance",
        &compare(
            "Sparse inverse covariance, rule (20)",
            build,
            Order::FFirst,
            Averaging::single_valued(),
            150,
        )?
        .0,
    )
}

pub fn logistic(flags: &Flags) -> Outcome<()> {
    let (design, labels) = match &flags.data {
        Some(path) => Table::read(path).map(|table| (table.features, table.response))?,
        None => {
            let (design, labels) = Random::new(1).classification(1600, 120);
            (design.into(), labels)
        }
    };
    let build = || Ok(Logistic::new(design.clone(), &labels, 1.0)?.whole_problem());
    flags.save(
        "dr-logistic",
        &compare(
            "Sparse logistic regression, rule (25)",
            build,
            Order::GFirst,
            Averaging::new(),
            100,
        )?
        .0,
    )
}
