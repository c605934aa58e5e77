"""Every layout and type of an array means the same numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from admm_rs import Qp

P = np.array([[4.0, 1, 0], [1, 3, 0], [0, 0, 2]])
A = np.array([[1.0, 0, 2], [0, 3, 1]])
Q, B = np.array([1.0, 2, 3]), np.array([4.0, 5])
ANSWER = np.linalg.solve(np.block([[P, A.T], [A, np.zeros((2, 2))]]), np.r_[-Q, B])[:3]
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


def assert_same_answer(*data: Any) -> None:
    assert_allclose(Qp(*data).solve(tolerance=1e-9).x, ANSWER, atol=1e-7)


def unaligned(array: np.ndarray) -> np.ndarray:
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


LAYOUTS = {
    "list": np.ndarray.tolist,
    "by columns": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "unaligned and read-only": unaligned,
    **{
        dtype: lambda array, dtype=dtype: array.astype(dtype)
        for dtype in ["int8", "uint16", "int64", "float16", "float32", "longdouble", ">f8"]
    },
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_dense_layouts_and_types(layout: Callable[[np.ndarray], Any]) -> None:
    assert_same_answer(*map(layout, (P, Q, A, B, B)))


@pytest.mark.parametrize("dtype", ["float64", "float32", "int32"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", FORMATS)
def test_sparse_formats(format: str, kind: str, dtype: str) -> None:
    sparse = getattr(sp, f"{format}_{kind}")
    assert_same_answer(sparse(P.astype(dtype)), Q, sparse(A.astype(dtype)), B, B)


@pytest.mark.parametrize(
    "matrix",
    [
        sp.coo_array(([1.0, 5, 1, 3, -3, 0], ([1, 0, 0, 1, 0, 1], [2, 2, 0, 1, 2, 0]))),
        sp.csr_array(([5.0, 1, -3, 1, 3], [2, 0, 2, 2, 1], [0, 3, 5])),
        sp.csc_array(([1.0, 3, 1, 5, -3], [0, 1, 1, 0, 0], [0, 1, 2, 5])),
        sp.bsr_array((np.reshape([5.0, 1, -3, 1, 3], (5, 1, 1)), [2, 0, 2, 2, 1], [0, 3, 5])),
    ],
    ids=lambda matrix: matrix.format,
)
def test_duplicates_add_up_in_any_order_and_are_left_as_they_were(matrix: Any) -> None:
    entries = matrix.data.copy()
    assert_same_answer(P, Q, matrix, B, B)
    assert np.array_equal(matrix.data, entries)


def test_the_data_are_copied() -> None:
    linear = np.array([1.0, 2.0])
    qp = Qp(np.eye(2), linear)
    linear *= -1
    assert_allclose(qp.solve().x, [-1, -2], atol=1e-5)
    qp.update(q=linear)
    assert_allclose(qp.solve().x, [1, 2], atol=1e-5)
