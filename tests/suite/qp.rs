//! Quadratic programs, against KKT conditions and certificates that are checked here.

use admm::models::qp::{Hessian, Multipliers, NoSolution, Qp};
use admm::nalgebra::{DMatrix, dmatrix};
use admm::nalgebra_sparse::CscMatrix;
use admm::{Result, Solver, Status};
use proptest::prelude::*;

use crate::data::Random;
use crate::dense::vector;
use crate::{assert_close, assert_refused, seeded, solved};

const INFINITY: f64 = f64::INFINITY;

/// A program with the bounds of its rows and then its variables in one list.
#[derive(Clone)]
pub struct Plain {
    pub p: CscMatrix<f64>,
    pub q: Vec<f64>,
    pub a: CscMatrix<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Plain {
    fn new(p: &DMatrix<f64>, q: &[f64], a: &DMatrix<f64>, lower: &[f64], upper: &[f64]) -> Self {
        Self { p: p.into(), q: q.into(), a: a.into(), lower: lower.into(), upper: upper.into() }
    }

    fn qp(&self) -> Result<Qp<f64>> {
        let m = self.a.nrows();
        Qp::new(
            Hessian::whole(self.p.clone())?,
            &self.q,
            self.a.clone(),
            &self.lower[..m],
            &self.upper[..m],
        )?
        .bounds(&self.lower[m..], &self.upper[m..])
    }

    /// Aᵀy + the bounds' multipliers, and the largest that yᵀ(Ax, x) can be within the bounds.
    fn force_and_support(&self, y: &Multipliers<f64>) -> (admm::nalgebra::DVector<f64>, f64) {
        let terms = y.rows.iter().chain(&y.bounds).enumerate().filter(|(_, y)| **y != 0.0);
        (
            self.a.transpose() * vector(&y.rows) + vector(&y.bounds),
            terms.map(|(i, &y)| y * if y > 0.0 { self.upper[i] } else { self.lower[i] }).sum(),
        )
    }

    /// The worst of the primal residual, the dual residual and the gap, each absolute plus relative.
    pub fn kkt_error(&self, x: &[f64], y: &Multipliers<f64>) -> f64 {
        let (px, q, (force, support)) =
            (&self.p * vector(x), vector(&self.q), self.force_and_support(y));
        let rows = vector(&[(&self.a * vector(x)).as_slice(), x].concat());
        let violation = rows
            .iter()
            .enumerate()
            .map(|(i, &row)| (row - row.clamp(self.lower[i], self.upper[i])).abs())
            .fold(0.0, f64::max);
        let terms = vector(&[px.dot(&vector(x)), q.dot(&vector(x)), support]);
        let errors = [
            violation / (1.0 + rows.amax()),
            (&px + &q + &force).amax() / (1.0 + px.amax().max(q.amax()).max(force.amax())),
            terms.sum().abs() / (1.0 + terms.amax()),
        ];
        if errors.iter().any(|error| error.is_nan()) { INFINITY } else { vector(&errors).max() }
    }

    #[track_caller]
    pub fn assert_proof(&self, certificate: Option<NoSolution<f64>>) {
        match certificate {
            Some(NoSolution::Infeasible(y)) => {
                let (force, support) = self.force_and_support(&y);
                assert!(
                    force.amax() <= 1e-6 && support < -1e3 * force.amax(),
                    "{} and {support}",
                    force.amax()
                );
            }
            Some(NoSolution::Unbounded(d)) => {
                assert!(
                    (&self.p * vector(&d)).amax() <= 1e-6 && vector(&self.q).dot(&vector(&d)) < 0.0
                );
                for (i, rate) in (&self.a * vector(&d)).iter().chain(&d).enumerate() {
                    assert!(
                        (*rate <= 1e-6 || self.upper[i] == INFINITY)
                            && (*rate >= -1e-6 || self.lower[i] == -INFINITY)
                    );
                }
            }
            _ => panic!("no certificate"),
        }
    }
}

/// Any rank of P, and all kinds of bound. It is feasible unless `spread` moves the rows apart.
fn random_program(seed: u64, n: usize, m: usize, rank: usize, spread: f64) -> Plain {
    let mut random = Random::new(seed);
    let (root, a, x) = (
        random.matrix(rank, n),
        random.matrix(m, n).map(|a| if a.abs() > 0.5 { a } else { 0.0 }),
        random.vector(n),
    );
    let centers = [(&a * vector(&x)).as_slice(), &x].concat();
    let interval = |center: &f64| {
        let center = center + spread * random.normal();
        [
            (center, center),
            (center - 1.0, center + 0.5),
            (center - 1.0, INFINITY),
            (-INFINITY, center),
            (-INFINITY, INFINITY),
        ][random.below(5)]
    };
    let (lower, upper): (Vec<f64>, Vec<f64>) = centers.iter().map(interval).unzip();
    Plain::new(&root.tr_mul(&root), &random.vector(n), &a, &lower, &upper)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_ending_is_a_solution_or_a_proof(seed in 0..10_000_u64, n in 1..10_usize, m in 0..12_usize, rank in 0..10_usize, feasible in any::<bool>(), form in 0..4_usize) {
        let program = random_program(seed, n, m, rank, if feasible { 0.0 } else { 1.0 });
        let mut solver = Solver::new([Qp::without_polishing, Qp::iterative, |qp| qp, |qp| qp][form](program.qp()?));
        let solution = solver.solve()?;
        match solution.report.status {
            Status::Solved => {
                prop_assert!(program.kkt_error(solution.x.as_slice(), &solver.problem().multipliers(&solution.iterate).unwrap()) <= 1.01e-6);
                prop_assert!(solution.x.iter().enumerate().all(|(j, x)| (program.lower[m + j]..=program.upper[m + j]).contains(x)));
            }
            Status::Infeasible if feasible => prop_assert!(false, "a feasible program was called infeasible"),
            Status::Infeasible | Status::Unbounded => program.assert_proof(solver.problem().no_solution()),
            _ => prop_assert!(false, "{}", solution.report),
        }
    }
}

#[test]
fn a_feasible_set_of_one_point_is_solved() -> Result<()> {
    let program = Plain::new(
        &DMatrix::zeros(2, 2),
        &[1.0, -3.0],
        &dmatrix![1.0, 1.0],
        &[-INFINITY, 1.0, 2.0],
        &[3.0, INFINITY, INFINITY],
    );
    assert_close(solved(program.qp()?, 1e-8).x.as_slice(), &[1.0, 2.0], 1e-7);
    Ok(())
}

#[test]
fn a_narrow_contradiction_gets_a_certificate() -> Result<()> {
    let program = Plain::new(
        &dmatrix![1.0],
        &[1.0],
        &dmatrix![1.0; 1.0],
        &[-INFINITY, 1e-4, -INFINITY],
        &[0.0, INFINITY, INFINITY],
    );
    let mut solver = Solver::new(program.qp()?);
    assert_eq!(solver.run()?.status, Status::Infeasible);
    program.assert_proof(solver.problem().no_solution());

    solver.problem_mut().set_row_bounds(&[-INFINITY, -1.0], &[0.0, INFINITY])?;
    assert_close(solver.solve()?.x.as_slice(), &[-1.0], 1e-5);
    assert_eq!(solver.problem().no_solution(), None);
    Ok(())
}

#[test]
fn p_is_taken_whole_or_as_a_triangle_and_checked() -> Result<()> {
    let whole = dmatrix![4.0, 1.0; 1.0, 2.0];
    let solve = |hessian| {
        Ok::<_, admm::Error>(
            solved(Qp::new(hessian, &[-5.0, -3.0], DMatrix::<f64>::zeros(0, 2), &[], &[])?, 1e-9).x,
        )
    };
    for hessian in [
        Hessian::whole(whole.clone())?,
        Hessian::triangle(whole.upper_triangle())?,
        Hessian::triangle(whole.lower_triangle())?,
    ] {
        assert_close(solve(hessian)?.as_slice(), &[1.0, 1.0], 1e-7);
    }
    assert_refused(Hessian::whole(whole.upper_triangle()), "not symmetric");
    assert_refused(Hessian::triangle(whole), "both sides of the diagonal");
    assert_refused(Hessian::whole(dmatrix![1.0, 2.0; 2.0, 1.0]), "not convex");
    assert_refused(Hessian::whole(dmatrix![-1e-9]), "not convex");
    Ok(())
}

#[test]
fn updates_equal_a_new_set_up() -> Result<()> {
    let (first, mut second) = (random_program(1, 6, 4, 6, 0.0), random_program(2, 6, 4, 6, 0.0));
    (second.a, second.lower, second.upper) = (&first.a * 0.5, vec![-1.0; 10], vec![0.5; 10]);
    let mut solver = Solver::new(first.qp()?).tolerance(1e-9);
    solver.run()?;
    let qp = solver.problem_mut();
    qp.set_linear(&second.q)
        .and(qp.set_hessian(Hessian::triangle(second.p.upper_triangle())?))
        .and(qp.set_constraints(second.a.clone()))?;
    qp.set_row_bounds(&second.lower[..4], &second.upper[..4])
        .and(qp.set_bounds(&second.lower[4..], &second.upper[4..]))?;

    // Refused updates change nothing.
    assert_refused(qp.set_constraints(DMatrix::repeat(4, 6, 1.0)), "was not stored at set-up");
    assert_refused(qp.set_linear(&[INFINITY; 6]), "q holds inf at index 0");
    assert_refused(qp.set_bounds(&[1.0; 6], &[0.0; 6]), "variable 0: the lower bound");
    assert_close(solver.solve()?.x.as_slice(), solved(second.qp()?, 1e-9).x.as_slice(), 1e-6);
    Ok(())
}

#[test]
fn a_factorisation_that_fails_after_an_update_is_never_solved() -> Result<()> {
    let mut solver = Solver::new(
        Plain::new(
            &DMatrix::identity(2, 2),
            &[1.0, 1.0],
            &dmatrix![1.0, 1.0],
            &[1.0, -5.0, -5.0],
            &[1.0, 5.0, 5.0],
        )
        .qp()?,
    );
    let good = solver.solve()?;
    solver.problem_mut().set_constraints(dmatrix![1e300, 1e300])?;
    let broken = solver.solve()?;
    assert_eq!((broken.report.status, broken.x), (Status::NumericalFailure, good.x));
    assert_eq!(solver.solve()?.report.status, Status::NumericalFailure);
    Ok(())
}

#[test]
fn programs_with_no_variables_or_no_rows_work_through_updates() -> Result<()> {
    let mut empty = Solver::new(
        Qp::<f64>::new(Hessian::zero(0)?, &[], DMatrix::<f64>::zeros(0, 0), &[], &[])?
            .constant(2.0)?,
    );
    empty.problem_mut().set_linear(&[])?;
    assert_eq!(
        empty.solve().map(|solution| (solution.is_solved(), solution.objective))?,
        (true, Some(2.0))
    );

    let mut rows_only =
        Solver::new(Qp::new(Hessian::zero(0)?, &[], DMatrix::<f64>::zeros(1, 0), &[-1.0], &[1.0])?);
    assert_eq!(rows_only.run()?.status, Status::Solved);
    rows_only.problem_mut().set_row_bounds(&[1.0], &[2.0])?;
    assert_eq!(rows_only.run()?.status, Status::Infeasible);

    let mut free = Solver::new(Qp::new(
        Hessian::whole(dmatrix![2.0])?,
        &[2.0],
        DMatrix::<f64>::zeros(0, 1),
        &[],
        &[],
    )?);
    assert_close(free.solve()?.x.as_slice(), &[-1.0], 1e-5);
    free.problem_mut().set_hessian(Hessian::zero(1)?)?;
    assert_eq!(free.run()?.status, Status::Unbounded);
    Ok(())
}

#[test]
fn a_polished_point_is_kept_only_if_it_passes_the_whole_test() -> Result<()> {
    let program = random_program(5, 9, 7, 9, 0.0);
    let mut solver = Solver::new(program.qp()?).tolerance(1e-11);
    let solution = solver.solve()?;
    assert!(
        solver.problem().is_polished()
            && program.kkt_error(
                solution.x.as_slice(),
                &solver.problem().multipliers(&solution.iterate).unwrap()
            ) <= 1e-11
    );

    // No point can pass this test, so the iterates are those of ADMM alone.
    let [mut polishing, mut plain] = [program.qp()?, program.qp()?.without_polishing()]
        .map(|qp| Solver::new(qp).tolerance(1e-30).max_iterations(40));
    assert_eq!(polishing.solve()?.iterate, plain.solve()?.iterate);
    assert!(!polishing.problem().is_polished());
    Ok(())
}

#[test]
fn a_start_at_the_solution_and_its_multipliers_ends_at_once() -> Result<()> {
    let program = random_program(5, 9, 7, 9, 0.0);
    let mut first = Solver::new(program.qp()?).tolerance(1e-11);
    let solution = first.solve()?;
    let (y, mut second) =
        (first.problem().multipliers(&solution.iterate).unwrap(), Solver::new(program.qp()?));
    second.set_iterate(&second.problem().iterate_at(solution.x.as_slice(), &y)?)?;
    assert_eq!(second.run().map(|report| (report.status, report.iterations))?, (Status::Solved, 1));
    Ok(())
}

#[test]
fn one_large_cost_does_not_hide_a_small_one() -> Result<()> {
    let program = |upper: f64| {
        Plain::new(
            &DMatrix::zeros(2, 2),
            &[1e7, -1e-3],
            &DMatrix::zeros(0, 2),
            &[0.0; 2],
            &[INFINITY, upper],
        )
    };
    assert_close(&[solved(program(1e5).qp()?, 1e-6).objective.unwrap()], &[-100.0], 1e-5);
    assert_eq!(Solver::new(program(INFINITY).qp()?).run()?.status, Status::Unbounded);
    Ok(())
}

#[test]
fn a_tiny_objective_is_still_minimised() -> Result<()> {
    let base = random_program(5, 9, 7, 9, 0.0);
    let tiny =
        Plain { p: &base.p * 1e-9, q: base.q.iter().map(|q| q * 1e-9).collect(), ..base.clone() };
    assert_close(
        solved(tiny.qp()?, 1e-6).x.as_slice(),
        solved(base.qp()?, 1e-9).x.as_slice(),
        1e-3,
    );
    Ok(())
}
