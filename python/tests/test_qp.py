"""Quadratic programs, held to their optimality conditions."""

import pickle
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from admm_rs import Qp, QpResult


def random_data(seed: int = 0) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    root, A = random.normal(size=(8, 8)), random.normal(size=(12, 8))
    bounds = {"l": -random.uniform(size=12), "u": random.uniform(size=12), "lower": -0.2, "upper": 0.3}
    return {"P": root @ root.T, "q": 10 * random.normal(size=8), "A": A, **bounds}


def assert_optimal(result: QpResult, data: dict[str, Any]) -> None:
    x, P, A = result.x, data["P"], data["A"]
    assert result.status == "solved" and result.proof is None
    assert result.objective == pytest.approx(x @ P @ x / 2 + data["q"] @ x + data.get("constant", 0))
    assert_allclose(P @ x + data["q"] + A.T @ result.duals + result.bound_duals, 0, atol=1e-4)
    assert_allclose(np.clip(A @ x + result.duals, data["l"], data["u"]), A @ x, atol=1e-4)
    assert_allclose(np.clip(x + result.bound_duals, data["lower"], data["upper"]), x, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"polish": False}, {"iterative": True}, {"constant": 7}], ids=str)
def test_the_answer_is_optimal(options: dict[str, Any]) -> None:
    data = random_data() | options
    assert_optimal(Qp(**data).solve(), data)


def test_parts_that_are_left_out_are_absent() -> None:
    assert_allclose(Qp(np.diag([1, 2]), [1, -4]).solve().x, [-1, 2], atol=1e-5)
    assert_allclose(Qp(None, [1, 2], [[1, 1]], l=1, lower=0).solve().x, [1, 0], atol=1e-5)


@pytest.mark.parametrize("name", ["P", "q", "A", "l", "u", "lower", "upper"])
def test_an_update_changes_that_part_alone(name: str) -> None:
    data = random_data()
    qp = Qp(**data)
    qp.solve()
    data[name] = (random_data(1) | {"lower": -0.01, "upper": 0.01})[name]
    qp.update(**{name: data[name]})
    assert_optimal(qp.solve(), data)


@pytest.mark.parametrize("change", ["vector", "entries", "pattern"])
def test_a_small_change_starts_warm(change: str) -> None:
    data = random_data()
    data["A"][0, 0] = 0
    qp = Qp(**data, polish=False)
    qp.solve()
    data["q"] *= 1 + 1e-5 * (change == "vector")
    data["A"] *= 1 + 1e-5 * (change == "entries")
    data["A"][0, 0] = 1e-5 * (change == "pattern")
    qp.update(q=data["q"], A=sp.csc_array(data["A"]))
    warm, cold = qp.solve(), Qp(**data, polish=False).solve()
    assert_optimal(warm, data)
    assert warm.report.iterations < cold.report.iterations


def test_a_linear_program_may_gain_a_quadratic_term() -> None:
    data = random_data()
    qp = Qp(**data | {"P": None})
    qp.solve()
    qp.update(P=data["P"])
    assert_optimal(qp.solve(), data)


def test_a_refused_update_changes_nothing() -> None:
    data = random_data()
    qp = Qp(**data)
    with pytest.raises(ValueError, match="not convex"):
        qp.update(q=-data["q"], upper=0, P=-data["P"])
    assert_optimal(qp.solve(), data)


def test_a_guess_shortens_the_solve() -> None:
    data = random_data()
    cold = Qp(**data, polish=False).solve(tolerance=1e-8)
    qp = Qp(**data, polish=False)
    qp.warm_start(cold.x, cold.duals, cold.bound_duals)
    assert_optimal(qp.solve(max_iterations=1), data)


def test_infeasibility_is_proved() -> None:
    qp = Qp(None, [1, 1], [[1, 2]], l=4, upper=1)
    for result in (qp.solve(), qp.solve()):
        assert (result.status, result.objective) == ("infeasible", np.inf)
        assert_allclose(result.proof, [-0.5, 0.5, 1], atol=1e-5)
    qp.update(l=3)
    assert_allclose(qp.solve().x, [1, 1], atol=1e-5)


def test_unboundedness_is_proved() -> None:
    result = Qp(np.diag([1, 0]), [0, -1], lower=0).solve()
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    assert_allclose(result.proof, [0, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iterations": 2}, "iteration limit"), ({"time_limit": 0}, "time limit")]
)
def test_a_solve_goes_on_after_a_limit(limit: dict[str, int], status: str) -> None:
    data = random_data()
    qp = Qp(**data)
    unfinished = qp.solve(**limit)
    assert unfinished.status == status and unfinished.report.error > 1e-6
    assert_optimal(qp.solve(), data)


def test_a_result_is_plain_data() -> None:
    result = Qp(**random_data()).solve()
    copy = pickle.loads(pickle.dumps(result))
    assert copy.report == result.report and (copy.x == result.x).all()
    assert str(copy.report).startswith(f"solved after {copy.report.iterations} iterations")
    assert copy.report.setup_time > 0 and copy.report.solve_time > 0
