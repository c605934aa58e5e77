//! Conic programs that ADMM alone does not finish: in raw units, with no solution, or with no interior.

use admm::models::conic::{Cone, Conic, packed_entry};
use admm::nalgebra::{DMatrix, dmatrix};
use admm::{Solver, Status};
use approx::assert_relative_eq;

use crate::geometry::all_contain;
use crate::planted::{Planted, unstable_lyapunov};

const DECADES: f64 = 8.0;

#[track_caller]
fn assert_optimum(cost: &[f64], a: DMatrix<f64>, b: &[f64], cones: Vec<Cone>, optimum: f64) {
    let solution = Solver::new(Conic::new(cost, a, b, cones).unwrap()).solve().unwrap();
    assert!(solution.is_solved(), "{}", solution.report);
    assert_relative_eq!(solution.objective.unwrap(), optimum, epsilon = 0.0, max_relative = 1e-5);
}

#[test]
fn planted_solutions_are_found_with_each_cones_units_over_eight_decades() {
    for seed in 0..152 {
        let planted = Planted::new(seed, DECADES);
        let (program, optimum) = planted.solvable(seed % 4 >= 2);
        let solution = Solver::new(program.builder().build().unwrap()).solve().unwrap();
        assert!(solution.is_solved(), "seed {seed}: {}", solution.report);
        let error = (solution.objective.unwrap() - optimum).abs() / (1.0 + optimum.abs());
        assert!(error < 1e-5, "seed {seed}: the objective is {error} off");
        let slack = planted.natural_slack(&solution.x);
        assert!(all_contain(program.cones, slack.as_slice(), 1e-3), "seed {seed}");
    }
}

#[test]
fn two_hundred_unstable_systems_are_proved_to_have_no_lyapunov_function() {
    for seed in 0..200 {
        let program = unstable_lyapunov(seed);
        let mut solver = Solver::new(program.builder().build().unwrap());
        let solution = solver.solve().unwrap();
        assert_eq!(solution.report.status, Status::Infeasible, "seed {seed}");
        program.assert_proof(solver.problem().no_solution(), &solution.x);
    }
}

/// The proof has rank one, so no terms cancel in the column of X₂₂.
#[test]
fn a_triangular_unstable_system_is_proved_to_have_no_lyapunov_function() {
    let root = 2.0_f64.sqrt();
    let lower = dmatrix![1.0, 0.0, 0.0; 0.0, root, 0.0; 0.0, 0.0, 1.0];
    let falling = dmatrix![-1.0, 0.0, 0.0; -root, 1.5 * root, 0.0; 0.0, -2.0, 4.0];
    let a = admm::nalgebra::DMatrix::from_fn(6, 3, |i, j| [&lower, &falling][i / 3][(i % 3, j)]);
    let b = [-1.0, 0.0, -1.0].repeat(2);
    let conic = admm::models::conic::Conic::new(&[0.0; 3], a, &b, vec![Cone::Semidefinite(2); 2]);
    assert_eq!(Solver::new(conic.unwrap()).solve().unwrap().report.status, Status::Infeasible);
}

#[test]
fn large_and_small_exponentials_and_powers_are_found() {
    for log in [-12.0, 12.0, 25.0_f64] {
        assert_optimum(
            &[1.0],
            dmatrix![0.0; 0.0; 1.0],
            &[log, 1.0, 0.0],
            vec![Cone::Exponential],
            log.exp(),
        );
    }
    for (base, power) in [(100.0_f64, 4), (1e4, 3), (0.01, 4)] {
        let cones = vec![Cone::power(f64::from(power).recip())];
        assert_optimum(&[1.0], dmatrix![1.0; 0.0; 0.0], &[0.0, 1.0, base], cones, base.powi(power));
    }
}

/// The greatest Σ W·log₂(1 + gᵢpᵢ/N₀W) in bits a second, with Σ pᵢ ≤ P. At these gains every channel is used,
/// so each pᵢ + N₀W/gᵢ is the same.
#[test]
fn shannon_rates_are_found_in_hertz_and_watts() {
    let (band, noise, power, gains) = (2e7, 4e-21, 0.2, [3e-9, 1e-10, 4e-12_f64]);
    let (mut a, mut b) = (DMatrix::zeros(10, 6), vec![0.0; 10]);
    b[0] = power;
    for (i, gain) in gains.iter().enumerate() {
        let row = 1 + 3 * i;
        (a[(0, i)], a[(row, 3 + i)], a[(row + 2, i)]) = (-1.0, 2_f64.ln(), gain / noise);
        b[row + 1..row + 3].fill(band);
    }
    let floors = gains.map(|gain| noise * band / gain);
    let level = (power + floors.iter().sum::<f64>()) / 3.0;
    let rate: f64 = floors.iter().map(|floor| band * (level / floor).log2()).sum();
    let cones = [vec![Cone::NonNegative(1)], vec![Cone::Exponential; 3]].concat();
    assert_optimum(&[0.0, 0.0, 0.0, -1.0, -1.0, -1.0], a, &b, cones, -rate);
}

/// The D-optimal design for a parabola on ±r has a third of its weight at each end and in the middle. Its
/// log det M is at least Σ ln Zᵢᵢ when [M Z; Zᵀ Diag Z] is semidefinite, for a lower triangular Z.
#[test]
fn a_log_determinant_is_found_through_a_matrix_and_exponential_cones() {
    let (reach, points) = (500.0_f64, 9);
    let (first_z, first_log, first_matrix_row) = (points, points + 6, 1 + points);
    let (mut a, mut b) = (
        DMatrix::zeros(first_matrix_row + 21 + 9, first_log + 3),
        vec![0.0; first_matrix_row + 30],
    );
    let place = |a: &mut DMatrix<f64>, (i, j), column, value: f64| {
        let (row, factor) = packed_entry(6, i, j).unwrap();
        a[(first_matrix_row + row, column)] = factor * value;
    };
    let triangle = || (0..3).flat_map(|j| (j..3).map(move |i| (i, j)));
    b[0] = -1.0;
    for k in 0..points {
        let x = reach * (k as f64 / 4.0 - 1.0);
        (a[(0, k)], a[(1 + k, k)]) = (1.0, 1.0);
        triangle().for_each(|(i, j)| place(&mut a, (i, j), k, x.powi((i + j) as i32)));
    }
    for (column, (i, j)) in (first_z..).zip(triangle()) {
        place(&mut a, (i, 3 + j), column, 1.0);
        if i == j {
            place(&mut a, (3 + i, 3 + i), column, 1.0);
            let row = first_matrix_row + 21 + 3 * i;
            (a[(row, first_log + i)], b[row + 1], a[(row + 2, column)]) = (1.0, 1.0, 1.0);
        }
    }
    let cost = [vec![0.0; first_log], vec![-1.0; 3]].concat();
    let mut cones = vec![Cone::Zero(1), Cone::NonNegative(points), Cone::Semidefinite(6)];
    cones.extend(vec![Cone::Exponential; 3]);
    assert_optimum(&cost, a, &b, cones, -(4.0 * reach.powi(6) / 27.0).ln());
}

/// Two steel bars in a row carry known forces f, and share a volume V. Their least energy Σ f²L/2Ea is
/// (Σ fL)²/2EV. Each rotated cone is written upright, as modelling languages do.
#[test]
fn a_truss_is_sized_in_newtons_and_pascals() {
    let (stiffness, volume, bars) = (2.1e11, 1e-3, [(4e5, 3.0), (9e4, 5.0_f64)]);
    let (mut a, mut b) = (DMatrix::zeros(7, 4), vec![0.0; 7]);
    b[0] = volume;
    for (i, (force, length)) in bars.into_iter().enumerate() {
        let (area, energy, row) = (i, 2 + i, 1 + 3 * i);
        a[(0, area)] = -length;
        (a[(row, energy)], a[(row, area)], a[(row + 1, energy)], a[(row + 1, area)]) =
            (1.0, 1.0, 1.0, -1.0);
        b[row + 2] = force * (2.0 * length / stiffness).sqrt();
    }
    let work: f64 = bars.iter().map(|(force, length)| force * length).sum();
    let cones = vec![Cone::NonNegative(1), Cone::SecondOrder(3), Cone::SecondOrder(3)];
    assert_optimum(&[0.0, 0.0, 1.0, 1.0], a, &b, cones, work * work / (2.0 * stiffness * volume));
}

#[test]
fn a_solve_that_cannot_reach_its_tolerance_ends_at_the_best_newton_point() -> admm::Result<()> {
    let solver = |tolerance| {
        crate::conic::bisection()
            .builder()
            .build()
            .map(|conic| Solver::new(conic).tolerance(tolerance))
    };
    let (loose, tight) = (solver(1e-5)?.solve()?, solver(1e-15)?.max_iterations(1000).solve()?);
    assert!(loose.is_solved() && !tight.is_solved());
    assert_relative_eq!(tight.objective.unwrap(), loose.objective.unwrap(), max_relative = 3e-5);
    Ok(())
}
