"""What the back end adds to CVXPY's standard tests: options, statuses, warm starts and registration."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_rs.cvxpy import ADMM


def regression() -> tuple[cp.Problem, cp.Parameter]:
    random = np.random.default_rng(0)
    x, weight = cp.Variable(10), cp.Parameter(nonneg=True, value=1.0)
    misfit = cp.norm(random.normal(size=(20, 10)) @ x - random.normal(size=20))
    return cp.Problem(cp.Minimize(misfit + weight * cp.norm1(x))), weight


def test_a_change_of_parameters_starts_warm_with_a_new_instance_each_time() -> None:
    problem, weight = regression()
    problem.solve(solver=ADMM(), polish=False)
    weight.value = 1.0001
    warm_value = problem.solve(solver=ADMM(), polish=False)
    warm = problem.solver_stats.num_iters
    problem.solve(solver=ADMM(), polish=False, warm_start=False)
    assert 2 * warm <= problem.solver_stats.num_iters
    assert warm_value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-5)


def test_parameters_may_change_the_entries_and_the_pattern_of_both_matrices() -> None:
    x, row, weights = cp.Variable(2), cp.Parameter(2), cp.Parameter(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + weights @ x**2), [row @ x == 1])
    for row.value, weights.value in [([1, 0], [0, 0]), ([2, 0], [1, 0]), ([1, 3], [1, 4]), ([0, 1], [0, 2])]:
        problem.solve(solver=ADMM())
        direction = row.value / (1 + weights.value)
        assert_allclose(x.value, direction / (row.value @ direction), atol=1e-5)


def test_a_kept_solver_passes_through_infeasible_and_unbounded_data() -> None:
    x, top, slope = cp.Variable(2), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(slope * x[1] - x[0]), [x >= 0, x[0] <= top])
    for top.value, slope.value, value in [(1, 1, -1), (-1, 1, np.inf), (1, -1, -np.inf), (2, 1, -2)]:
        assert problem.solve(solver=ADMM()) == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("infinite", [np.inf, 1e20, 1e30])
def test_a_bound_may_be_infinite_and_then_finite(infinite: float) -> None:
    x, top = cp.Variable(2), cp.Parameter(2)
    limit = x <= top
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)), [limit])
    for top.value in [np.array([1, infinite]), np.array([infinite, 2]), np.array([1.0, 2.0])]:
        problem.solve(solver=ADMM())
        assert_allclose(x.value, np.minimum(top.value, 3), atol=1e-5)
        assert_allclose(limit.dual_value, 2 * np.maximum(3 - top.value, 0), atol=1e-4)


@pytest.mark.parametrize("options", [{"max_iterations": 2}, {"time_limit": 0}, {"tolerance": 1e-30}], ids=str)
def test_an_unfinished_solve_is_never_optimal(options: dict[str, float]) -> None:
    problem, _ = regression()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ADMM(), **options)
    assert problem.status == cp.USER_LIMIT
    assert problem.solver_stats.extra_stats.status in ("iteration limit", "time limit", "stalled")


def test_options_of_a_solve_override_those_of_the_instance_and_do_not_last() -> None:
    problem, _ = regression()

    def error(solver: ADMM, **options: float) -> float:
        problem.solve(solver=solver, warm_start=False, **options)
        return problem.solver_stats.extra_stats.report.error

    loose = ADMM(tolerance=1e-1, polish=False)
    assert error(loose, tolerance=1e-9) <= 1e-9
    assert 1e-6 < error(loose) <= 1e-1
    assert error(ADMM()) <= 1e-7


def test_bad_options_are_refused() -> None:
    problem, _ = regression()
    with pytest.raises(ValueError, match="no option 'eps'. Its options are tolerance"):
        problem.solve(solver=ADMM(), eps=1e-3)
    with pytest.raises(ValueError, match="no option 'eps'"):
        ADMM(eps=1e-3)
    with pytest.raises(ValueError, match="the tolerance must be positive"):
        problem.solve(solver=ADMM(), tolerance=-1)


@pytest.mark.parametrize("kind", [ValueError, cp.SolverError])
def test_an_objective_that_only_claims_to_be_convex_is_refused(kind: type[Exception]) -> None:
    problem = cp.Problem(cp.Minimize(cp.quad_form(cp.Variable(2), -np.eye(2), assume_PSD=True)))
    with pytest.raises(kind, match="not convex"):
        problem.solve(solver=ADMM())


def test_integer_variables_are_refused() -> None:
    x = cp.Variable(integer=True)
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(x), [x >= 0.5]).solve(solver=ADMM())


def test_an_unbounded_problem_has_a_direction() -> None:
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [x[0] == 2 * x[1]])
    assert problem.solve(solver=ADMM()) == -np.inf
    assert_allclose(problem.solver_stats.extra_stats.proof, [-1, -0.5], atol=1e-5)


@pytest.mark.parametrize("solver", [ADMM(), "ADMM"], ids=["instance", "name"])
def test_perspective_finds_the_solver_by_its_name(solver: ADMM | str) -> None:
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x >= 3, s <= 2])
    assert problem.solve(solver=solver) == pytest.approx(4.5, rel=1e-5)
    assert problem.solver_stats.solver_name == "ADMM"


def test_a_solved_problem_can_be_pickled_and_solved_again() -> None:
    problem, _ = regression()
    value = problem.solve(solver=ADMM())
    assert pickle.loads(pickle.dumps(problem)).solve(solver=ADMM()) == pytest.approx(value, rel=1e-5)


def test_verbose_prints_our_table(capsys: pytest.CaptureFixture[str]) -> None:
    regression()[0].solve(solver=ADMM(), verbose=True, bibtex=True)
    assert "solved after" in capsys.readouterr().out
