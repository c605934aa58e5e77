//! The G steps of large models, each against an exact one.

use admm::models::{Composite, CompositeBuilder, Method};
use admm::nalgebra_sparse::{CooMatrix, CscMatrix};
use admm::operator::{
    Convolution, Differences, Gradient, Identity, Incidence, MatrixFree, Selection,
};
use admm::prox::{Bounds, GroupL2, Huber, L1, NonNegative, Point, Translate};
use admm::{Problem, Result, Solver};

use crate::data::{Random, test_card};
use crate::{assert_close, solved};

type Builder = CompositeBuilder<f64>;

/// Asserts that the default begins with `chosen`, and reaches the objective that the `exact` method does.
#[track_caller]
fn assert_agrees(model: impl Fn() -> Result<Builder>, chosen: Method, exact: Method) -> Result<()> {
    let own = model()?.without_polishing().build()?;
    assert_eq!(own.method(), chosen);
    let objectives =
        [own, model()?.method(exact).build()?].map(|model| solved(model, 1e-5).objective);
    assert_close(&[objectives[0].unwrap()], &[objectives[1].unwrap()], 3e-5);
    Ok(())
}

/// Total variation on a graph with random edges, whose factor is nearly dense.
fn tangled(vertices: usize, edges: usize) -> Result<Builder> {
    let mut random = Random::new(1);
    let edges: Vec<_> = (0..edges).map(|k| (k % vertices, random.below(vertices))).collect();
    Ok(Composite::builder(vertices)
        .least_squares(Identity::new(vertices), &random.vector(vertices))
        .term(L1::new(0.05)?, Incidence::new(vertices, &edges)?))
}

/// A noisy picture, seen through an identity that has no matrix and no spectrum.
fn opaque_picture() -> Result<Builder> {
    let copy = |x: &[f64], out: &mut [f64]| out.copy_from_slice(x);
    let noisy = Random::new(2).noisy(&test_card(64, 65), 0.1);
    Ok(Composite::builder(64 * 65)
        .least_squares(MatrixFree::new(64 * 65, 64 * 65, copy, copy), &noisy)
        .term(L1::new(0.02)?, Gradient::new(&[64, 65])?))
}

#[test]
fn a_few_long_rows_with_an_intercept_take_a_schur_complement() -> Result<()> {
    let model = || {
        let mut random = Random::new(3);
        let design = random.matrix(20, 600).insert_column(600, 1.0);
        let mut totals = CooMatrix::new(4, 601);
        (0..600).for_each(|j| totals.push(j % 3, j, 1.0));
        totals.push(3, 7, 2.0);
        Ok(Composite::builder(601)
            .least_squares(design, &random.noisy(&[50.0; 20], 5.0))
            .term(Huber::new(1.0)?, random.matrix(5, 601))
            .term(Bounds::new(-0.5, 0.5)?, CscMatrix::from(&totals))
            .term(GroupL2::new(8.0, &[10; 60])?, Selection::new(601, 0..600)?))
    };
    assert_agrees(model, Method::SchurComplement, Method::SparseCholesky)
}

#[test]
fn a_tangled_graph_takes_conjugate_gradients_and_a_path_takes_a_factor() -> Result<()> {
    assert_agrees(|| tangled(600, 5000), Method::ConjugateGradient, Method::SparseCholesky)?;
    let path = Composite::builder(9000).ridge(1.0).term(L1::new(1.0)?, Differences::new(9000, 1)?);
    assert_eq!(Builder::build(path)?.method(), Method::SparseCholesky);
    Ok(())
}

#[test]
fn sparse_features_with_an_intercept_take_conjugate_gradients() -> Result<()> {
    let model = || {
        let (mut random, mut design) = (Random::new(4), CooMatrix::new(1500, 601));
        for i in 0..1500 {
            (0..8).for_each(|_| design.push(i, random.below(600), 1.0));
            design.push(i, 600, 1.0);
        }
        let loss = Translate::new(Huber::new(1.0)?, &random.noisy(&[100.0; 1500], 2.0))?;
        Ok(Composite::builder(601)
            .least_squares(Selection::new(601, 0..600)?, &[0.0; 600])
            .term(loss, CscMatrix::from(&design)))
    };
    assert_agrees(model, Method::ConjugateGradient, Method::DenseCholesky)
}

#[test]
fn a_few_preconditioned_steps_reach_what_a_transform_does() -> Result<()> {
    let noisy = Random::new(2).noisy(&test_card(64, 65), 0.1);
    let exact = Composite::builder(64 * 65)
        .least_squares(Identity::new(64 * 65), &noisy)
        .term(L1::new(0.02)?, Gradient::new(&[64, 65])?);
    let blurred = || -> Result<Builder> {
        Ok(Composite::builder(64 * 65)
            .least_squares(Convolution::new(&[64, 65], &[0.1, 0.8, 0.1], &[1, 3])?, &noisy)
            .term(L1::new(0.02)?, Gradient::periodic(&[64, 65])?))
    };
    for (few, exact) in
        [(opaque_picture()?, exact), (blurred()?.method(Method::ConjugateGradient), blurred()?)]
    {
        let few = few.build()?;
        assert_eq!(few.method(), Method::ConjugateGradient);
        let objectives = [few, exact.build()?].map(|model| solved(model, 1e-4).objective.unwrap());
        assert_close(&objectives[..1], &objectives[1..], 2e-4);
    }
    Ok(())
}

#[test]
fn conjugate_gradients_give_way_to_a_factor_and_resume_exactly_on_either_side() -> Result<()> {
    let solver =
        || Ok::<_, admm::Error>(Solver::new(tangled(500, 5000)?.build()?).tolerance(1e-300));
    let mut whole = solver()?;
    (0..7).try_for_each(|_| whole.step().map(drop))?;
    let before = whole.checkpoint()?;
    while whole.problem().method() == Method::ConjugateGradient {
        assert!(whole.step()?.iterations < 3000);
    }
    (0..3).try_for_each(|_| whole.step().map(drop))?;
    let after = whole.checkpoint()?;
    (0..5).try_for_each(|_| whole.step().map(drop))?;

    let mut resumed = solver()?;
    for checkpoint in [after, before] {
        resumed.restore(&checkpoint)?;
        while resumed.report().iterations < whole.report().iterations {
            resumed.step()?;
        }
        assert_eq!(resumed.problem().method(), Method::SparseCholesky);
        assert_eq!(resumed.iterate(), whole.iterate());
    }
    Ok(())
}

#[test]
fn a_few_steps_on_operators_resume_exactly() -> Result<()> {
    let solver = || Ok::<_, admm::Error>(Solver::new(opaque_picture()?.build()?).max_iterations(7));
    let (mut first, mut second) = (solver()?, solver()?);
    first.run()?;
    second.restore(&first.checkpoint()?)?;
    assert_eq!(first.solve()?.x, second.solve()?.x);
    Ok(())
}

#[test]
fn large_steps_have_the_same_bits_on_any_number_of_threads() {
    let volume = || {
        Ok(Composite::builder(33 * 34 * 35)
            .least_squares(Identity::new(33 * 34 * 35), &Random::new(5).vector(33 * 34 * 35))
            .term(GroupL2::across(0.3, 3)?, Gradient::new(&[33, 34, 35])?))
    };
    let models: [&(dyn Fn() -> Result<Builder> + Sync); 2] = [&|| tangled(5000, 70_000), &volume];
    for model in models {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let mut solver = Solver::new(model().unwrap().build().unwrap());
                (0..8).for_each(|_| assert!(solver.step().is_ok()));
                solver.iterate().clone()
            })
        });
        assert!(one == three);
    }
}

#[test]
fn the_first_step_of_a_linear_program_follows_its_costs_over_its_demands() -> Result<()> {
    let first_step = |cost: f64, demand: f64| {
        let model = Composite::builder(3)
            .linear(&[cost, 2.0 * cost, 3.0 * cost])
            .penalty(NonNegative)
            .term(Point::new(demand)?, admm::nalgebra::dmatrix![1.0, 1.0, 1.0]);
        Ok::<_, admm::Error>(model.build()?.structure().first_step.unwrap())
    };
    assert_close(&[first_step(1e7, 1e-3)? / first_step(1e4, 1.0)?], &[1e6], 1e-9);
    Ok(())
}
