"""The back end for CVXPY: `problem.solve(solver=ADMM())`. Importing it also registers the name "ADMM"."""

from dataclasses import dataclass
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from ._native import Cone, Conic
from ._result import ConicResult

__all__ = ["ADMM"]

SOLVE_OPTIONS = ("tolerance", "max_iterations", "time_limit")
SETUP_OPTIONS = ("polish", "iterative", "decompose")
# CVXPY reads this one itself, and still passes it on.
CVXPY_OPTIONS = ("use_quad_obj",)

# A tenth of the usual. CVXPY evaluates its atoms at the answer, and some, such as `log_det`, refuse a point
# that is outside their domain by much more than its default solver would leave.
DEFAULTS: dict[str, Any] = {"tolerance": 1e-7}

# Bounds of this size or more count as infinite, as they do in a `Qp`.
INFINITE = 1e20

# A stall is no "optimal_inaccurate", since nothing bounds how far off it is.
STATUSES = {
    "solved": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "iteration limit": keys.USER_LIMIT,
    "time limit": keys.USER_LIMIT,
    "stalled": keys.USER_LIMIT,
}


class RefusedData(SolverError, ValueError):  # type: ignore[misc]
    """Such as a P that is not convex. CVXPY moves on to the next solver of a path after a `SolverError`."""


@dataclass
class _Kept:
    """What a problem holds on to between solves."""

    conic: Conic
    setup: dict[str, Any]

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A `Conic` cannot be pickled, so a problem that has been gets None, and starts cold."""
        return type(None), ()


class ADMM(ConicSolver):  # type: ignore[misc]
    """Solves any continuous convex problem.

    Its options are `tolerance`, `max_iterations`, `time_limit`, `polish`, `iterative` and `decompose`, as for
    `admm_rs.Conic`, but the default tolerance is 1e-7. Those of `problem.solve` override those given here.
    """

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD, ExpCone, PowCone3D, PowConeND)
    EXP_CONE_ORDER = (0, 1, 2)
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: float | bool | None) -> None:
        super().__init__()
        self._options = _checked(options)

    # CVXPY compiles the problem again, and drops the kept solver, unless this one equals the last.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "ADMM"

    def import_solver(self) -> None:
        """This module has already imported it."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return "@misc{admm_rs,\n  title = {admm: a general-purpose {ADMM} solver in {Rust}}\n}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> ConicResult:
        options = DEFAULTS | self._options | _checked(solver_opts or {})
        setup = {name: options[name] for name in SETUP_OPTIONS if name in options}
        settings = {name: options[name] for name in SOLVE_OPTIONS if name in options}
        cache = {} if solver_cache is None else solver_cache
        kept: _Kept | None = cache.get(self.name())
        try:
            if warm_start and kept is not None and kept.setup == setup:
                kept.conic.update(**_program(data))
            else:
                kept = cache[self.name()] = _Kept(Conic(**_program(data), **setup), setup)
        except ValueError as error:
            raise RefusedData(*error.args) from None
        return kept.conic.solve(verbose=bool(verbose), **settings)

    def invert(self, solution: ConicResult, inverse_data: Any) -> Solution:
        status, report = STATUSES.get(solution.status, keys.SOLVER_ERROR), solution.report
        statistics = {
            keys.SETUP_TIME: report.setup_time,
            keys.SOLVE_TIME: report.solve_time,
            keys.NUM_ITERS: report.iterations,
            keys.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        rows = solution.proof if status == keys.INFEASIBLE else solution.duals
        duals = get_dual_values(rows, extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics, duals)
        value = solution.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, statistics)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    known = SOLVE_OPTIONS + SETUP_OPTIONS
    for name in options:
        if name not in known + CVXPY_OPTIONS:
            raise ValueError(f"ADMM has no option {name!r}. Its options are {', '.join(known)}")
    return options


def _program(data: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Conic` for CVXPY's form, which is b − Ax ∈ K."""
    dims, offset, hessian = data[ConicSolver.DIMS], data[keys.B].copy(), data.get(keys.P)

    # An inequality such as x ≤ ∞ becomes a row with no bounds.
    limits = offset[dims.zero : dims.zero + dims.nonneg]
    is_free = limits >= INFINITE
    limits[is_free] = 0.0
    inequalities = Cone.box(np.where(is_free, -np.inf, 0.0), np.full(dims.nonneg, np.inf))

    cones = [
        Cone.zero(dims.zero),
        inequalities if is_free.any() else Cone.non_negative(dims.nonneg),
        *map(Cone.second_order, dims.soc),
        *map(Cone.semidefinite, dims.psd),
        *[Cone.exponential()] * dims.exp,
        *(Cone.power([alpha, 1 - alpha]) for alpha in dims.p3d),
        *map(Cone.power, dims.pnd),
    ]
    # CVXPY does not promise a symmetric P, and xᵀPx depends only on its symmetric part.
    symmetric = None if hessian is None else (hessian + hessian.T) / 2
    return {"c": data[keys.C], "A": -data[keys.A], "b": offset, "cones": cones, "P": symmetric}


# `perspective` looks the solver up by its name.
SOLVER_MAP_CONIC[ADMM().name()] = ADMM()
