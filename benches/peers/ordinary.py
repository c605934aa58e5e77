"""Ninety ordinary models in raw units, against Clarabel's own solve time through CVXPY.

Our time includes building the model. Clarabel's leaves out CVXPY's. Each is the best of three.
"""

import gzip
import json
import subprocess
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from common import ROOT, data, geometric_mean

INFINITE = 1e30


def image(holder: dict[str, Any], shift: str, x: Any) -> Any:
    """Bx - shift."""
    matrix = holder.get("matrix")
    if matrix:
        x = sparse.csr_matrix((matrix["values"], (matrix["rows"], matrix["columns"])), matrix["shape"]) @ x
    return x - np.array(holder[shift]) if holder.get(shift) is not None else x


def constraints_of(term: dict[str, Any], z: Any) -> list[Any]:
    match term["function"]:
        case "l1-ball":
            return [cp.norm1(z) <= term["radius"]]
        case "simplex":
            return [z >= 0, cp.sum(z) == term["total"]]
        case "monotone":
            return [cp.diff(z) >= 0]
        case "bounds":
            lower, upper = (np.broadcast_to(term[key], z.shape) for key in ("lower", "upper"))
            equal = lower == upper
            below, above = (lower > -INFINITE) & ~equal, (upper < INFINITE) & ~equal
            rows = [z[equal] == lower[equal]] if equal.any() else []
            rows += [z[below] >= lower[below]] if below.any() else []
            return rows + ([z[above] <= upper[above]] if above.any() else [])
    return []


def value_of(term: dict[str, Any], z: Any) -> Any:
    match term["function"]:
        case "l1":
            return cp.sum(cp.multiply(term["weights"], cp.abs(z)))
        case "squared-l2":
            return cp.sum(cp.multiply(term["weights"], cp.square(z))) / 2
        case "sorted-l1":
            return cp.dotsort(cp.abs(z), np.array(term["weights"]))
        case "l2":
            return term["alpha"] * cp.norm2(z)
        case "linf":
            return term["alpha"] * cp.norm_inf(z)
        case "huber":
            return cp.sum(cp.huber(z, term["delta"])) / 2
        case "quantile":
            return cp.sum(cp.pos(z) - term["level"] * z)
        case "logistic":
            return cp.sum(cp.logistic(-cp.multiply(term["labels"], z)))
        case "hinge":
            return cp.sum(cp.pos(1 - cp.multiply(term["labels"], z)))
        case "group":
            ends = term["free"] + np.cumsum([0, *term["sizes"]])
            groups = zip(ends[:-1], ends[1:], strict=True)
            return term["alpha"] * sum(cp.norm2(z[start:end]) for start, end in groups)
    return 0


def with_clarabel(model: dict[str, Any]) -> tuple[float, bool]:
    """Its time, and whether it is right."""
    x = cp.Variable(model["n"])
    images = [(term, image(term, "shift", x)) for term in model["terms"]]
    objective = sum(value_of(term, z) for term, z in images)
    if model["squares"]:
        objective += cp.sum_squares(image(model["squares"], "target", x)) / 2
    if model["linear"]:
        objective += np.array(model["linear"]) @ x
    rows = [row for term, z in images for row in constraints_of(term, z)]
    problem, times = cp.Problem(cp.Minimize(objective), rows), []
    for _ in range(3):
        try:
            problem.solve(solver=cp.CLARABEL, warm_start=False, max_threads=1)
        except cp.SolverError:
            return np.nan, False
        times.append(problem.solver_stats.solve_time)
    if model["status"] != "solved":
        return min(times), problem.status == model["status"]
    return min(times), problem.status == "optimal" and abs(problem.value / model["optimum"] - 1) <= 1e-4


command = ["cargo", "bench", "--quiet", "--bench", "ordinary"]
lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
ratios, right = [], 0
for name, score, own in (line.split()[1:4] for line in lines if line.startswith("Cold")):
    seconds, is_right = with_clarabel(
        json.loads(gzip.decompress(data(f"../models/{name}.json.gz").read_bytes()))
    )
    right += is_right
    ratios.append(seconds / float(own))
    print(
        f"{name}: admm {1e3 * float(own):.2f} ms, {score}; Clarabel {1e3 * seconds:.2f} ms, right: {is_right}"
    )

timed = [ratio for ratio in ratios if np.isfinite(ratio)]
print(*(line for line in lines if line.startswith("all")), sep="\n")
print(
    f"Clarabel: {right} right. It gives a time for {len(timed)}, and is faster on {sum(r < 1 for r in timed)}."
)
print(f"We are {geometric_mean(timed):.1f}x faster.")
