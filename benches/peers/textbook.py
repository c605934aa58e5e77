"""Races `Model` against Clarabel at its default settings, on the textbook models.

The arguments are a seed, then `alone` for ADMM without polishing, and any names of models. Both answers are put into the
CVXPY expressions. One is right if it claims success, and its objective and violation are within 1e-4.
"""

import json
import statistics
import subprocess
import sys
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import bisect, isotonic_regression, linprog

from common import ROOT, Array
from textbook_models import MODELS, Data

RIGHT = 1e-4
Values = dict[str, Array]


def read_data(entries: dict[str, Any]) -> Data:
    def value(name: str, matrix: Array) -> Any:
        if name == "seen":
            return matrix.astype(int)
        if matrix.size > 10_000 and np.count_nonzero(matrix) < 0.05 * matrix.size:
            return sp.csr_matrix(matrix)
        return matrix.item() if matrix.size == 1 else matrix.squeeze()

    return Data(**{name: value(name, np.array(rows)) for name, rows in entries.items()})


def state(name: str, data: Data) -> Any:
    objective, constraints = MODELS[name](data)
    return cp.Problem(cp.Minimize(objective), constraints)


def starts(data: Data) -> list[Array | None]:
    return list(data.starts.T) if hasattr(data, "starts") else [None]


def set_start(problem: Any, start: Array | None) -> None:
    if start is not None:
        problem.param_dict["start"].value = start


def can_reach(data: Data, ratio: float) -> bool:
    """Whether some powers keep every 1/SINR at most `ratio`. Links rise from the least power as they must."""
    gains = np.exp(data.logH) / ratio
    noise = np.diag(gains).copy()
    np.fill_diagonal(gains, 0)
    power, raised = np.full(len(noise), data.pmin), np.zeros(len(noise), bool)
    while (short := ~raised & (gains @ power + noise > power)).any():
        raised |= short
        system = np.eye(len(noise)) - gains * raised[:, None]
        power = np.linalg.solve(system, np.where(raised, noise, data.pmin))
        if power.min() <= 0 or power.max() > data.pmax:
            return False
    return True


def optimum_in_other_units(name: str, data: Data) -> float | None:
    """The optimal value of a model that Clarabel may not solve as it is stated."""
    if name == "isotonic":
        fit = isotonic_regression(data.y, weights=data.w**2).x
        return float(np.sum((data.w * (fit - data.y)) ** 2) / 2)
    if name == "power_control":
        return float(bisect(lambda log: can_reach(data, np.exp(log)) - 0.5, -20, 20))
    if name == "truss":
        forces = linprog(np.r_[data.L, data.L], A_eq=sp.hstack([data.B, -data.B]), b_eq=data.f)
        return float(forces.fun**2 / (2 * data.E * data.volume))
    if name == "d_optimal":
        root = np.linalg.cholesky(data.V @ data.V.T / data.V.shape[1])
        whitened = state(name, Data(V=np.linalg.solve(root, data.V)))
        return float(whitened.solve("CLARABEL") - 2 * np.log(np.diag(root)).sum())
    if name == "multi_period":
        # Holdings in hundredths of the wealth, and the objective in hundredths of those.
        unit = data.nav / 100
        scaled = Data(nav=100.0, h0=data.h0 / unit, alpha=100 * data.alpha, spread=100 * data.spread)
        scaled.L, scaled.impact = data.L * np.sqrt(100 * unit), 100 * data.impact * np.sqrt(unit)
        return float(unit / 100 * state(name, scaled).solve("CLARABEL"))
    return None


def with_helper_variables(name: str, data: Data, values: Values) -> Values:
    """Works out the variables that follow from the others, so that an answer is scored by its true objective."""
    if name == "cox":
        return values | {"risk": np.logaddexp.accumulate(data.X @ values["beta"].ravel())}
    if name == "truss":
        area = np.maximum(values["area"].ravel(), 1e-9 * np.abs(values["area"]).max())
        stiffness = data.E * area / data.L
        moves = np.linalg.solve((data.B @ sp.diags(stiffness) @ data.B.T).toarray(), data.f)
        force = stiffness * (data.B.T @ moves)
        return {"area": area, "force": force, "energy": force**2 / (2 * stiffness)}
    return values


def violation(constraint: Any) -> float:
    """As a share of the largest entry on either side, or of the variables if that side is a zero."""
    if isinstance(constraint, cp.constraints.PSD):
        matrix = constraint.args[0].value
        spectrum = np.linalg.eigvalsh((matrix + matrix.T) / 2)
        return float(-spectrum[0] / np.abs(spectrum).max())
    sides = constraint.args
    if sides[0].size == 1 and np.abs(sides[1].value).max() == 0:
        sides = constraint.variables()
    return float(
        np.max(constraint.violation()) / max(max(np.abs(side.value).max() for side in sides), 1e-300)
    )


def measure(name: str, problem: Any, data: Data, values: Values) -> tuple[float, float]:
    """The objective and the largest violation."""
    values, worst = with_helper_variables(name, data, values), 0.0
    for variable in problem.variables():
        value = np.reshape(values[variable.name()], variable.shape)
        meant = (value + value.T) / 2 if variable.attributes["symmetric"] else value
        if (name, variable.name()) == ("power_bandwidth", "p"):
            meant = np.maximum(value, 0)
        worst = max(worst, np.abs(value - meant).max() / max(np.abs(value).max(), 1e-300))
        variable.save_value(meant)
    return float(np.real(problem.objective.value)), max([worst, *map(violation, problem.constraints)])


def clarabel(problem: Any, data: Data) -> tuple[float, list[Values | None]]:
    """Its own time, which leaves out CVXPY's, and each answer that it claims."""
    seconds, answers = 0.0, list[Values | None]()
    for start in starts(data):
        set_start(problem, start)
        program, chain, inverse = problem.get_problem_data("CLARABEL", solver_opts={"max_threads": 1})
        raw = chain.solve_via_data(problem, program, True, False, {"max_threads": 1})
        seconds += raw.solve_time
        if str(raw.status) == "Solved":
            problem.unpack_results(raw, chain, inverse)
        answer = {variable.name(): np.array(variable.value) for variable in problem.variables()}
        answers.append(answer if str(raw.status) == "Solved" else None)
    return seconds, answers


def run_bench(name: str, arguments: list[str]) -> Any:
    """The data of a model, with the answers and the time of `Model`."""
    programs = (path for path in (ROOT / "target/release/deps").glob("textbook-*") if not path.suffix)
    program = max(programs, key=lambda path: path.stat().st_mtime)
    return json.loads(subprocess.run([program, name, *arguments], capture_output=True, check=True).stdout)


def race(name: str, arguments: list[str]) -> tuple[bool, bool, float]:
    """Whether we are right, whether Clarabel is, and its time over ours."""
    run = run_bench(name, arguments)
    data = read_data(run["data"])
    problem = state(name, data)
    ours = [
        {k: np.array(v) for k, v in one["values"].items()} if one["solved"] else None for one in run["runs"]
    ]
    seconds, theirs = clarabel(problem, data)

    def scores(answers: list[Values | None]) -> Array:
        rows = []
        for start, values in zip(starts(data), answers, strict=True):
            set_start(problem, start)
            rows.append((np.nan, np.nan) if values is None else measure(name, problem, data, values))
        return np.array(rows)

    of_ours, of_theirs = scores(ours), scores(theirs)
    optimum = optimum_in_other_units(name, data) or of_theirs[:, 0]
    errors = [max(np.max(np.abs(s[:, 0] / optimum - 1)), np.max(s[:, 1])) for s in (of_ours, of_theirs)]
    print(f"{name:22} optimum {np.sum(optimum):.8e}  ours {run['seconds']:7.4f} s {errors[0]:7.0e}", end="")
    print(f"  Clarabel {seconds:7.4f} s {errors[1]:7.0e}  {run['runs'][-1]['report']}", flush=True)
    return bool(errors[0] <= RIGHT), bool(errors[1] <= RIGHT), seconds / run["seconds"]


def main(words: list[str]) -> None:
    arguments = [word for word in words if word not in MODELS] or ["0"]
    results = [race(name, arguments) for name in [word for word in words if word in MODELS] or MODELS]
    ratios = [ratio for _, is_right, ratio in results if is_right]
    print(f"right: ours {sum(result[0] for result in results)}, Clarabel {len(ratios)}, of {len(results)}")
    print(
        f"its time over ours where it is right: {statistics.geometric_mean(ratios):.2f}, least {min(ratios):.2f}"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
