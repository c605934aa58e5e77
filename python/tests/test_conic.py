"""Conic programs whose answers are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_rs import Cone, Conic, pack, unpack

# A cone, all of its rows but one, and the least value of that one. NaN marks its place.
LEAST = [
    (Cone.zero(1), [np.nan], 0),
    (Cone.non_negative(2), [1, np.nan], 0),
    (Cone.box([-2, 0], [5, np.inf]), [np.nan, 1], -2),
    (Cone.second_order(3), [np.nan, 3, 4], 5),
    (Cone.rotated(3), [np.nan, 2, 6], 9),
    (Cone.semidefinite(2), [np.nan, 3 * np.sqrt(2), 2], 4.5),
    (Cone.exponential(), [2, 1, np.nan], np.exp(2)),
    (Cone.dual_exponential(), [-1, -3, np.nan], np.exp(2)),
    (Cone.power([1, 2]), [np.nan, 1, 2], 8),
    (Cone.power([1, 1], rows=4), [np.nan, 1, 3, 4], 25),
    (Cone.dual_power([1, 1]), [np.nan, 1, 4], 4),
]


@pytest.mark.parametrize(("cone", "rows", "least"), LEAST, ids=[repr(case[0]) for case in LEAST])
def test_each_cone_is_the_set_that_it_names(cone: Cone, rows: list[float], least: float) -> None:
    A, b = np.isnan(rows)[:, None], np.nan_to_num(rows)
    result = Conic([1], A, b, [cone]).solve()
    assert cone.rows == len(rows) and result.status == "solved"
    assert result.objective == pytest.approx(least, rel=1e-5, abs=1e-5)
    assert_allclose(result.slacks, A @ result.x + b, rtol=1e-4, atol=1e-4)
    assert_allclose(A.T @ result.duals, [1], atol=1e-4)


def disc(**options: bool | float) -> Conic:
    """The least 3x + 4y with ‖(x, y)‖ ≤ 2."""
    return Conic([3, 4], [[0, 0], [1, 0], [0, 1]], [2, 0, 0], [Cone.second_order(3)], **options)


@pytest.mark.parametrize("options", [{}, {"polish": False}, {"iterative": True}], ids=str)
def test_the_constant_is_added(options: dict[str, bool]) -> None:
    assert disc(constant=1, **options).solve().objective == pytest.approx(-9, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "x"),
    [
        ({"c": [0, -1]}, [0, 2]),
        ({"b": [5, 0, 0]}, [-3, -4]),
        ({"A": [[0, 0], [2, 0], [0, 2]]}, [-0.6, -0.8]),
        ({"A": [[0, 0], [0, 4], [4, 0]]}, [-0.3, -0.4]),
        ({"P": 10 * np.eye(2)}, [-0.3, -0.4]),
        ({"cones": [Cone.non_negative(3)]}, [0, 0]),
        ({"cones": [Cone.free(3)], "P": np.eye(2)}, [-3, -4]),
        ({"A": np.eye(2), "b": [1, 2], "cones": [Cone.zero(2)]}, [-1, -2]),
    ],
)
def test_an_update_gives_the_new_answer(change: dict[str, object], x: list[float]) -> None:
    conic = disc()
    conic.solve()
    conic.update(**change)
    assert_allclose(conic.solve().x, x, atol=1e-4)


def test_a_refused_update_changes_nothing() -> None:
    conic = disc()
    with pytest.raises(ValueError, match="A holds NaN"):
        conic.update(c=[1, 0], b=[7, 0, 0], A=np.full((3, 2), np.nan))
    assert_allclose(conic.solve().x, [-1.2, -1.6], atol=1e-4)


@pytest.mark.parametrize("decompose", [True, False])
def test_a_sparse_matrix_may_fill_in(decompose: bool) -> None:
    side = 30
    matrix = np.eye(side, k=1) + np.eye(side, k=-1)
    identity = pack(np.eye(side))[:, None]
    conic = Conic([1], identity, -pack(matrix), [Cone.semidefinite(side)], decompose=decompose)
    for corner in (0, 3):
        matrix[0, -1] = matrix[-1, 0] = corner
        conic.update(b=-pack(matrix))
        assert conic.solve(tolerance=1e-4).objective == pytest.approx(
            np.linalg.eigvalsh(matrix)[-1], rel=1e-3
        )


def test_a_guess_of_the_solution_passes_at_once() -> None:
    conic = disc()
    conic.warm_start([-1.2, -1.6], [5, 3, 4])
    assert conic.solve(max_iterations=1).status == "solved"


def test_infeasibility_is_proved() -> None:
    A, b = np.array([[1], [0], [1], [-1]]), np.array([0, 3, -1, 2])
    result = Conic([1], A, b, [Cone.second_order(3), Cone.non_negative(1)]).solve()
    y = result.proof
    assert result.status == "infeasible"
    assert np.linalg.norm(y[1:3]) <= y[0] + 1e-6 and y[3] >= 0
    assert abs(A.T @ y) < 1e-5 and b @ y < 0


def test_unboundedness_is_proved() -> None:
    result = Conic([-1, 2], np.eye(2), [0, 0], [Cone.second_order(2)]).solve()
    direction = result.proof
    assert result.status == "unbounded"
    assert abs(direction[1]) <= direction[0] + 1e-6 and direction @ [-1, 2] < 0


def test_packing_goes_by_columns_of_the_lower_triangle() -> None:
    matrix, root = np.array([[1, 2, 3], [2, 4, 5], [3, 5, 6]]), np.sqrt(2)
    assert_allclose(pack(matrix), [1, 2 * root, 3 * root, 4, 5 * root, 6])
    assert_allclose(unpack(pack(matrix)), matrix)
