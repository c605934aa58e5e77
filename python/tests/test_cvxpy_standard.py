"""The tests that CVXPY holds each of its own solvers to."""

from collections.abc import Callable

import pytest
from cvxpy.tests import solver_test_helpers

from admm_rs.cvxpy import ADMM

# These need integer variables, the solver SDPA, or bounds that CVXPY has not turned into constraints.
OTHER_SOLVERS = ("test_mi_", "test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr")
STANDARD = {
    name: getattr(group, name)
    for title, group in vars(solver_test_helpers).items()
    if title.startswith("StandardTest")
    for name in vars(group)
    if name.startswith("test_") and not name.startswith(OTHER_SOLVERS)
}


def test_every_cone_is_covered() -> None:
    kinds = {"lp_1", "qp_0", "socp_1", "sdp_1min", "expcone_1", "pcp_1", "power_cone_nd"}
    assert {f"test_{kind}" for kind in kinds} <= STANDARD.keys()


@pytest.mark.parametrize("check", STANDARD.values(), ids=STANDARD)
def test_standard(check: Callable[..., object]) -> None:
    check(solver=ADMM())
