"""The gallery's convex models against CVXPY with Clarabel, CVXPY with SCS, and MindOpt's `admm`.

Every solver gets the loosest tolerance at which its answer has a relative objective error and a relative
violation of at most 1e-5, as CVXPY evaluates them. A peer's time is the one that its solver reports, without
the modelling layer. Ours includes building the model. Names on the command line pick models.
"""

import math
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import admm
import cvxpy as cp
import numpy as np

from common import SCRATCH, Array, decades, geometric_mean, ours, ours_to, report
from gallery_models import MODELS, Cvxpy, Data, MindOpt, Statement

ACCURACY = 1e-5
TOLERANCES = decades(3, 10)
PATIENCE = 5.0
Run = tuple[float, Array]
State = Callable[[], Statement]
Solve = Callable[[Statement, float], Run]


def by_columns(values: list[Any]) -> Array:
    return np.concatenate([np.ravel(value, order="F") for value in values])


def with_cvxpy(statement: Statement, **options: object) -> Run:
    problem = cp.Problem(cp.Minimize(statement.objective), statement.constraints)
    problem.solve(**options)
    seconds = problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0)
    return seconds, by_columns([variable.value for variable in statement.variables])


def with_clarabel(statement: Statement, tolerance: float) -> Run:
    return with_cvxpy(
        statement, solver=cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
    )


def with_scs(statement: Statement, tolerance: float) -> Run:
    return with_cvxpy(statement, solver=cp.SCS, eps=tolerance, time_limit_secs=PATIENCE)


def with_mindopt(statement: Statement, tolerance: float) -> Run:
    model, option = admm.Model(), admm.Options
    model.setObjective(statement.objective)
    for constraint in statement.constraints:
        model.addConstr(constraint)
    model.setOption(option.solver_verbosity_level, 3)
    model.setOption(option.admm_max_iteration, 10_000)
    model.setOption(option.termination_absolute_error_threshold, tolerance)
    model.setOption(option.termination_relative_error_threshold, tolerance)
    model.optimize()
    return model.SolverTime, by_columns([variable.X for variable in statement.variables])


def state_and_solve(solve: Solve, state: State, tolerance: float) -> Run:
    try:
        return solve(state(), tolerance)
    except admm.ADMMError as error:
        raise RuntimeError(str(error)) from None


def apart(solve: Solve, state: State, tolerance: float) -> Run:
    """Solves in a process of its own, so that a peer's crash is an error."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(state_and_solve, solve, state, tolerance).result()


def peer_time(state: State, solve: Solve, accurate: Callable[[Array], bool]) -> float:
    """The best of three at the first accurate tolerance. It is infinite if there is none."""
    for tolerance in TOLERANCES:
        try:
            seconds, x = apart(solve, state, tolerance)
        except (RuntimeError, cp.SolverError) as error:
            print(f"  {solve.__name__}: {error}")
            break
        if accurate(x):
            return min(
                [seconds] + [apart(solve, state, tolerance)[0] for _ in range(2 if seconds < 1 else 0)]
            )
        if seconds > PATIENCE / 2:
            break
    return math.inf


def measure(statement: Statement, x: Array) -> tuple[float, float]:
    """The objective at x, and the largest violation as a share of its largest entry."""
    if (
        x.size != sum(variable.size for variable in statement.variables)
        or not np.isfinite(x.astype(float)).all()
    ):
        return math.inf, math.inf
    ends = np.cumsum([variable.size for variable in statement.variables])
    for variable, entries in zip(statement.variables, np.split(x, ends), strict=False):
        variable.value = variable.project(entries.reshape(variable.shape, order="F"))
    violation = max((np.max(constraint.violation()) for constraint in statement.constraints), default=0.0)
    return statement.objective.value, violation / np.max(np.abs(x))


def race(name: str) -> float:
    folder = SCRATCH / name
    folder.mkdir()
    lines, _ = ours("composite", "--model", name, "--data", folder, repeats=1)
    data: Data = {file.stem: np.loadtxt(file, delimiter=",") for file in folder.iterdir()}
    for_cvxpy, for_mindopt = (partial(MODELS[name], lang, data) for lang in (Cvxpy(), MindOpt()))
    reference = for_cvxpy()
    try:
        least = measure(reference, with_clarabel(reference, 1e-12)[1])[0]
    except cp.SolverError:
        least = measure(reference, with_scs(reference, 1e-10)[1])[0]
    print(
        f"{name}: optimum {least:.10g}, ours with defaults off by {float(lines['objective']) / least - 1:.1e}"
    )
    if "prices" in lines:
        prices = -reference.constraints[0].dual_value
        error = np.max(np.abs(np.array(lines["prices"].split(","), float) / prices - 1))
        print(f"  prices {prices.round(5).tolist()}, ours off by {error:.1e}")

    def accurate(x: Array) -> bool:
        objective, violation = measure(reference, x)
        return abs(objective / least - 1) <= ACCURACY and violation <= ACCURACY

    peers = {
        "Clarabel": peer_time(for_cvxpy, with_clarabel, accurate),
        "SCS": peer_time(for_cvxpy, with_scs, accurate),
        "MindOpt": peer_time(for_mindopt, with_mindopt, accurate),
    }
    return report(name, ours_to(accurate, TOLERANCES, "composite", "--model", name), peers)


print(f"geometric mean: {geometric_mean(race(name) for name in sys.argv[1:] or MODELS):.1f}x")
