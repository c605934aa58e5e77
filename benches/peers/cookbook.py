"""The cookbook against other modelling tools.

First every recipe's optimum, from Clarabel through CVXPY. Then the time of six recipes to a relative
objective error of 1e-6. PyProximal and SCICO get their best method, step and iteration count.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from common import Array, fastest, ours, ours_to, report
from cookbook_peers import first_order_peers

ACCURACY = 1e-6
COUNTS = [round(10 * 1.4**k) for k in range(24)]
TOLERANCES = [10 ** (-k / 3) for k in range(6, 28)]


class Lehmer:
    """The generator of examples/composite/instances.rs."""

    def __init__(self) -> None:
        self.state = 12345

    def draw(self, rows: int, cols: int = 1) -> Array:
        values = np.empty(rows * cols)
        for k in range(values.size):
            self.state = self.state * 48271 % 2147483647
            values[k] = 2 * self.state / 2147483647 - 1
        return values.reshape((rows, cols), order="F")

    def regression(self, rows: int, cols: int, noise: float) -> tuple[Array, Array]:
        a, j = self.draw(rows, cols), np.arange(cols)
        return a, a @ np.where(j % 40 < 4, 1 - j // 40 % 3 * 0.75, 0) + noise * np.tan(
            1.5 * self.draw(rows)[:, 0]
        )


def regression_data(name: str, size: int) -> tuple[Array, Array]:
    if name == "trend-filtering":
        n = 200 * size
        return np.diff(np.eye(n), 2, axis=0), np.abs(np.arange(n) % 100 / 50 - 1) + 0.2 * Lehmer().draw(n)[
            :, 0
        ]
    shapes = {
        "basis-pursuit": (30, 100, 0.01),
        "fused-lasso": (50, 100, 0.1),
        "non-negative-least-squares": (60, 50, 0.3),
    }
    rows, cols, noise = shapes.get(name, (200, 20, 0.3))
    return Lehmer().regression(rows * size, cols * size, noise)


def regression_problem(name: str, a: Array, b: Array) -> tuple[Any, Any]:
    x = cp.Variable(a.shape[1])
    if name == "trend-filtering":
        return cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + 5 * cp.norm1(cp.diff(x, 2)))), x
    r = a @ x - b
    objective, constraints = {
        "basis-pursuit": (cp.norm1(x), [r == 0]),
        "least-absolute-deviations": (cp.norm1(r), []),
        "huber-regression": (cp.sum(cp.huber(r, 0.2)) / 2, []),
        "quantile-regression": (0.5 * cp.norm1(r) - 0.3 * cp.sum(r), []),
        "non-negative-least-squares": (cp.sum_squares(r) / 2, [x >= 0]),
        "fused-lasso": (cp.sum_squares(r) / 2 + 0.5 * cp.norm1(x) + cp.tv(x), []),
        "linear-svm": (cp.sum(cp.pos(1 - cp.multiply(np.sign(b), a @ x))) + cp.sum_squares(x) / 2, []),
    }[name]
    return cp.Problem(cp.Minimize(objective), constraints), x


def problem(name: str) -> Any:
    random = Lehmer()
    if name not in ("robust-pca", "matrix-completion"):
        return regression_problem(name, *regression_data(name, 1))[0]
    x, a, b = cp.Variable((20, 20)), random.draw(20, 2) @ random.draw(2, 20), random.draw(20, 20)
    if name == "robust-pca":
        return cp.Problem(
            cp.Minimize(
                cp.normNuc(x) + cp.sum(cp.abs(x - a - np.where(abs(b) > 0.9, 3 * b, 0.01 * b))) / 20**0.5
            )
        )
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(b > 0, x - a)) / 2 + 0.2 * cp.normNuc(x)))


def race(name: str, size: int) -> None:
    a, b = regression_data(name, size)
    reference, variable = regression_problem(name, a, b)
    least = reference.solve(cp.CLARABEL, tol_gap_rel=1e-10)

    def accurate(x: Array) -> bool:
        variable.value = np.maximum(x, 0) if name.startswith("non") else x
        return bool(reference.objective.value <= least * (1 + ACCURACY))

    def scs(tolerance: float) -> Any:
        fresh, x = regression_problem(name, a, b)
        fresh.solve(cp.SCS, eps=tolerance)
        return x.value

    times = {"CVXPY with SCS": fastest(scs, TOLERANCES, accurate)}
    for library, ways in first_order_peers(name, a, b).items():
        times[library] = math.inf
        for way in ways:
            times[library] = min(
                times[library], fastest(way, COUNTS, accurate, patience=min(2.0, 2 * times[library]))
            )
    report(
        f"{name} {a.shape}",
        ours_to(accurate, TOLERANCES, "composite", "--model", name, "--size", size),
        times,
    )


RECIPES = "basis-pursuit least-absolute-deviations huber-regression quantile-regression non-negative-least-squares fused-lasso trend-filtering linear-svm robust-pca matrix-completion"
for recipe in RECIPES.split():
    optimum = problem(recipe).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    error = float(ours("composite", "--model", recipe, repeats=1)[0]["objective"]) / optimum - 1
    print(f"{recipe}: Clarabel {optimum:.10g}, ours with defaults off by {error:.1e}", flush=True)
RACES = "non-negative-least-squares least-absolute-deviations huber-regression quantile-regression linear-svm trend-filtering"
for recipe in RACES.split():
    race(recipe, 5)
