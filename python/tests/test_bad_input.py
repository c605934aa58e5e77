"""Bad input raises `ValueError`, and says what is wrong. A panic would raise something else."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp

from admm_rs import Cone, Conic, Qp, pack, unpack

QP = {"P": np.eye(2), "q": [1, 1], "A": np.eye(2), "l": [0, 0], "u": [1, 1], "lower": 0, "upper": 1}
CONIC = {"c": [1, 1], "A": np.eye(2), "b": [0, 0], "cones": [Cone.non_negative(2)], "P": np.eye(2)}


def damaged(format: str, part: str, values: list[int]) -> Any:
    matrix = sp.eye_array(2, format=format)
    setattr(matrix, part, np.array(values))
    return matrix


BAD_MATRICES = [
    ({"A": np.ones((2, 3))}, "each row of A has size 3, but 2 is needed"),
    ({"A": [[1, np.nan], [0, 1]]}, "A holds NaN"),
    ({"A": sp.csr_array([[1, np.inf], [0, 1]])}, "A holds inf"),
    ({"A": [1, 1]}, r"A: an array of two dimensions is needed, but its shape is \[2\]"),
    ({"A": sp.coo_array([1, 1])}, "A: an array of two dimensions"),
    ({"A": [[1, 2], [3]]}, "A: .* inhomogeneous"),
    ({"A": 1j * sp.eye_array(2)}, "A: real numbers are needed"),
    ({"A": damaged("csr", "indices", [0, 2])}, "A: the indices: entry 1 is not in 0..2"),
    ({"A": damaged("csc", "indices", [-1, 0])}, "A: the indices: entry 0"),
    ({"A": damaged("csc", "indptr", [0, 3, 2])}, "A: the offsets"),
    ({"A": damaged("csr", "indptr", [0, 2])}, "A: the list of offsets has size 2"),
    ({"A": sp.csc_array((2**60, 2))}, "too large"),
    ({"P": [[1, 1], [0, 1]]}, "P: it is not symmetric"),
    ({"P": [[1, 2], [2, 1]]}, "not convex"),
    ({"P": np.ones((2, 3))}, "each row of P has size 3"),
    ({"P": np.eye(3)}, "has size"),
    ({"P": np.full((2, 2), np.inf)}, "P holds inf"),
]
BAD_QPS = [
    ({"q": [1, 1, 1]}, "q has size 3, but 2 is needed"),
    ({"q": [1, np.nan]}, "q holds NaN at"),
    ({"q": [[1], [1]]}, "q: an array of one dimension"),
    ({"q": [1j, 0]}, "q: real numbers are needed"),
    ({"q": ["1", "2"]}, "q: real numbers are needed"),
    ({"q": [1, None]}, "q: real numbers are needed"),
    ({"l": [2, 0]}, "row 0: "),
    ({"l": [0]}, "the list of lower bounds has size 1"),
    ({"u": [1, np.nan]}, "row 1: "),
    ({"lower": np.inf, "upper": np.inf}, "variable 0: "),
    ({"upper": np.eye(2)}, "upper: a number or an array of one dimension"),
]
BAD_CONICS = [
    ({"c": [1, np.inf]}, "c holds inf"),
    ({"b": [0]}, "b has size 1, but 2 is needed"),
    ({"b": [0, -np.inf]}, "b holds -inf"),
    ({"cones": []}, "the product of the cones has size 0"),
    ({"cones": [Cone.exponential()]}, "cone 0: .* it needs 3 rows"),
    ({"cones": [Cone.semidefinite(2**63)]}, "cone 0: "),
    ({"cones": [Cone.zero(1), Cone.zero(2**64 - 1)]}, "cone 1: "),
    ({"cones": [Cone.rotated(1), Cone.zero(1)]}, "at least 2 in a rotated cone"),
    ({"cones": [Cone.power([-1])]}, "cone 0: "),
    ({"cones": [Cone.power([], 2)]}, "cone 0: "),
    ({"cones": [Cone.dual_power([1, 1, 1], 2)]}, "at least the number of the power cone's weights"),
    ({"cones": [Cone.box([1, 1], [0, 0])]}, "cone 0: "),
    ({"cones": [Cone.box([0, 0], [1])]}, "the list of upper bounds has size 1"),
    ({"cones": Cone.zero(2)}, "cones: a list is needed"),
    ({"cones": {"z": 2}}, "cones: a Cone is needed, not 'z'"),
]
BAD_DATA = [(Qp, QP, *case) for case in BAD_MATRICES + BAD_QPS] + [
    (Conic, CONIC, *case) for case in BAD_MATRICES + BAD_CONICS
]


@pytest.mark.parametrize(("kind", "data", "change", "message"), BAD_DATA)
def test_bad_data(kind: type, data: dict[str, Any], change: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        kind(**data | change)
    program = kind(**data)
    with pytest.raises(ValueError, match=message):
        program.update(**change)
    assert program.solve().objective == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance": 0}, "the tolerance must be positive"),
        ({"tolerance": np.nan}, "the tolerance must be positive"),
        ({"tolerance": "tight"}, "tolerance: a real number is needed, not 'tight'"),
        ({"max_iterations": -1}, "max_iterations: an integer"),
        ({"max_iterations": 1.5}, "max_iterations: an integer"),
        ({"max_iterations": 10**30}, "max_iterations: an integer"),
        ({"time_limit": -1}, "time_limit: a number of seconds"),
        ({"time_limit": np.nan}, "time_limit: a number of seconds"),
    ],
)
def test_bad_settings(settings: dict[str, Any], message: str) -> None:
    for program in (Qp(**QP), Conic(**CONIC)):
        with pytest.raises(ValueError, match=message):
            program.solve(**settings)
        assert program.solve(time_limit=np.inf, max_iterations=np.int64(1000)).status == "solved"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Qp(**QP, constant=np.inf), "the constant r must be finite"),
        (lambda: Conic(**CONIC, constant=np.nan), "the constant must be finite"),
        (lambda: Qp(np.eye(2), None), "q: real numbers are needed"),
        (lambda: Qp(np.eye(2), [1, 1], l=[0, 0]), "l and u: they bound the rows of A"),
        (lambda: Qp(np.eye(2), [1, 1]).update(u=0), "l and u: they bound the rows of A"),
        (lambda: Qp(**QP).warm_start([1]), "the warm start has size 1"),
        (lambda: Qp(**QP).warm_start([1, 1], bound_duals=[1]), "the bounds' multipliers has size 1"),
        (lambda: Conic(**CONIC).warm_start([1, np.nan]), "the warm start holds NaN"),
        (lambda: Conic(**CONIC).warm_start([1, 1], [1]), "the dual variables has size 1"),
        (lambda: Cone.zero(-1), "rows: an integer"),
        (lambda: Cone.semidefinite(2.5), "side: an integer"),
        (lambda: Cone.power(0.5), "weights: an array of one dimension"),
        (lambda: pack([[1, 2], [3, 4]]), "not symmetric"),
        (lambda: pack(np.ones((2, 3))), "each row of the matrix has size 3"),
        (lambda: unpack([1, 2]), "the length of a packed matrix"),
    ],
)
def test_other_bad_arguments(call: Callable[[], object], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        call()


def test_programs_with_no_rows_or_no_variables_are_not_bad() -> None:
    assert Qp(None, []).solve().status == "solved"
    assert Conic([], np.zeros((1, 0)), [-1], [Cone.non_negative(1)]).solve().status == "infeasible"
    assert Conic([1], np.zeros((0, 1)), [], [Cone.second_order(0)]).solve().status == "unbounded"
