"""Runs CVXPY's installed tests with every continuous solve sent to one solver, at that solver's defaults.

    python python/benches/cvxpy_suite.py ADMM|CLARABEL [TEST ...]

A test is a file of `cvxpy/tests`, or a name such as `test_dgp.py::TestDgp::test_product`. Only the tests
that reach the solver are counted. Some check another solver's own options or output, and so fail with either.
"""

import contextlib
import inspect
import sys
import tempfile
from pathlib import Path
from typing import Any

import cvxpy as cp
import pytest

import admm_rs.cvxpy  # noqa: F401  # It registers the name.

TESTS = Path(cp.__file__).parent / "tests"
SOLVE = cp.Problem._solve
SIGNATURE = inspect.signature(SOLVE)
# The keywords that CVXPY reads itself, in any solve and in a bisection. All others are for some solver.
KEYWORDS = {"use_quad_obj", "solver_verbose"}
BISECTION_KEYWORDS = {"low", "high", "eps", "max_iters", "max_iters_interval_search"}


class Redirection:
    """A plug-in for pytest that redirects the solves, and keeps count."""

    def __init__(self, solver: str) -> None:
        self.solver = solver
        self.current = ""
        self.reached: set[str] = set()
        self.failed: set[str] = set()

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        call = SIGNATURE.bind(*arguments, **keywords)
        given, problem = call.arguments, arguments[0]
        if not (problem.is_mixed_integer() or given.get("nlp") or given.get("requires_grad")):
            is_bisection = given.get("qcp") and not problem.is_dcp()
            kept = KEYWORDS | BISECTION_KEYWORDS if is_bisection else KEYWORDS
            given["kwargs"] = {name: value for name, value in given.get("kwargs", {}).items() if name in kept}
            given["solver"] = self.solver
            self.reached.add(self.current)
        return SOLVE(*call.args, **call.kwargs)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self.current = nodeid

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.failed.add(self.current)


def main(solver: str, *names: str) -> None:
    redirection = Redirection(solver)

    # A plain function, so that it is bound to each problem.
    def solve(*arguments: Any, **keywords: Any) -> Any:
        return redirection.solve(*arguments, **keywords)

    cp.Problem._solve = solve
    with_solves = [path for path in sorted(TESTS.glob("test_*.py")) if "solve" in path.read_text()]
    tests = [TESTS / name for name in names] or with_solves
    # Some tests write files where they run.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        flags = ["-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider", f"--rootdir={TESTS}"]
        pytest.main([*flags, *map(str, tests)], plugins=[redirection])
    passed = redirection.reached - redirection.failed
    print(f"{solver} passes {len(passed)} of the {len(redirection.reached)} tests that reach it")


if __name__ == "__main__":
    main(*sys.argv[1:])
