"""The cookbook against other modelling tools.

First every recipe's optimum, from Clarabel through CVXPY. Then the time of three recipes to a relative
objective error of 1e-6. PyProximal and SCICO get their best method, step and iteration count.
"""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import jax
import numpy as np
import pylops
import pyproximal
from scico import functional, linop, loss, optimize
from scico.optimize import admm

from common import Array, decades, fastest, ours, ours_to, report

ACCURACY = 1e-6
COUNTS = [round(10 * 1.4**k) for k in range(24)]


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
    shapes = {
        "basis-pursuit": (30, 100, 0.01),
        "fused-lasso": (50, 100, 0.1),
        "non-negative-least-squares": (60, 50, 0.3),
    }
    rows, cols, noise = shapes.get(name, (200, 20, 0.3))
    return Lehmer().regression(rows * size, cols * size, noise)


def regression_problem(name: str, a: Array, b: Array) -> tuple[Any, Any]:
    x = cp.Variable(a.shape[1])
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
    if name == "trend-filtering":
        x = cp.Variable(200)
        y = np.abs(np.arange(200) % 100 / 50 - 1) + 0.2 * random.draw(200)[:, 0]
        return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 5 * cp.norm1(cp.diff(x, 2))))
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


class Huber(pyproximal.ProxOperator):  # type: ignore[misc]
    """huber(x - b) with a threshold of 0.2. PyProximal's own prox changes branch at the wrong point."""

    def __init__(self, b: Array) -> None:
        super().__init__(None, False)
        self.b = b

    def __call__(self, x: Array) -> float:
        size = np.abs(x - self.b)
        return float(np.where(size < 0.2, size**2 / 2, 0.2 * size - 0.02).sum())

    def prox(self, x: Array, tau: float) -> Array:
        return x - tau * np.clip((x - self.b) / (1 + tau), -0.2, 0.2)


def first_order_peers(name: str, a: Array, b: Array) -> dict[str, list[Callable[[int], Any]]]:
    """For each library, ways to run a given number of iterations."""
    zero, norm = np.zeros(a.shape[1]), float(np.linalg.norm(a, 2))
    ja, jb, jzero = jax.device_put((a, b, zero))
    primal = pyproximal.optimization.primal

    def scico_run(solver: Any, count: int) -> Any:
        for _ in range(count):
            solver.step()
        return np.asarray(
            solver.z_list[0] if name.startswith("non") and hasattr(solver, "z_list") else solver.x
        )

    def scico_admm(step: float) -> Callable[[int], Any]:
        def run(count: int) -> Any:
            if name.startswith("non"):
                f, g, c = (
                    loss.SquaredL2Loss(jb, linop.MatrixOperator(ja)),
                    functional.NonNegativeIndicator(),
                    linop.Identity(zero.shape, np.float64),
                )
            else:
                misfit = {
                    "least-absolute-deviations": functional.L1Norm(),
                    "huber-regression": functional.HuberNorm(0.2),
                }[name]
                # The matrix solver cannot do without f, so it gets a zero one.
                f = loss.SquaredL2Loss(jzero[:1], linop.MatrixOperator(0 * ja[:1]))
                g, c = loss.Loss(jb, f=misfit), linop.MatrixOperator(ja)
            return scico_run(
                admm.ADMM(
                    f, [g], [c], [step], alpha=1.7, x0=jzero, subproblem_solver=admm.MatrixSubproblemSolver()
                ),
                count,
            )

        return run

    def scico_fista(count: int) -> Any:
        smooth = loss.SquaredL2Loss(jb, linop.MatrixOperator(ja))
        return scico_run(
            optimize.AcceleratedPGM(smooth, functional.NonNegativeIndicator(), norm**2, jzero), count
        )

    def pyproximal_admm(step: float) -> Callable[[int], Any]:
        return lambda count: primal.ADMM(
            pyproximal.L2(pylops.MatrixMult(a), b, densesolver="factorize"),
            pyproximal.Box(0),
            zero,
            1 / step,
            count,
        )[1]

    def pyproximal_fista(count: int) -> Any:
        return primal.ProximalGradient(
            pyproximal.L2(pylops.MatrixMult(a), b),
            pyproximal.Box(0),
            zero,
            tau=norm**-2,
            niter=count,
            acceleration="fista",
        )

    def pyproximal_pdhg(step: float) -> Callable[[int], Any]:
        misfit = {
            "least-absolute-deviations": pyproximal.L1(g=b),
            "huber-regression": Huber(b),
        }[name]
        run = pyproximal.optimization.primaldual.PrimalDual
        return lambda count: run(
            pyproximal.Box(), misfit, pylops.MatrixMult(a), zero, 0.99 / (step * norm**2), step, niter=count
        )

    if name.startswith("non"):
        steps = [norm**2 * share for share in (0.03, 0.1, 0.3)]
        return {
            "PyProximal": [pyproximal_fista, *map(pyproximal_admm, steps)],
            "SCICO": [scico_fista, *map(scico_admm, steps)],
        }
    return {
        "PyProximal": list(map(pyproximal_pdhg, (0.1, 0.3, 1, 3, 10))),
        "SCICO": list(map(scico_admm, (0.3, 1, 3, 10))),
    }


def race(name: str, size: int) -> None:
    a, b = regression_data(name, size)
    reference, variable = regression_problem(name, a, b)
    least = reference.solve(cp.CLARABEL)

    def accurate(x: Array) -> bool:
        variable.value = np.maximum(x, 0) if name.startswith("non") else x
        return bool(reference.objective.value <= least * (1 + ACCURACY))

    def scs(tolerance: float) -> Any:
        fresh, x = regression_problem(name, a, b)
        fresh.solve(cp.SCS, eps=tolerance)
        return x.value

    times = {"CVXPY with SCS": fastest(scs, decades(2, 9), accurate)}
    for library, ways in first_order_peers(name, a, b).items():
        times[library] = math.inf
        for way in ways:
            times[library] = min(
                times[library], fastest(way, COUNTS, accurate, patience=min(2.0, 2 * times[library]))
            )
    report(
        f"{name} {a.shape}",
        ours_to(accurate, decades(2, 9), "composite", "--model", name, "--size", size),
        times,
    )


RECIPES = "basis-pursuit least-absolute-deviations huber-regression quantile-regression non-negative-least-squares fused-lasso trend-filtering linear-svm robust-pca matrix-completion"
for recipe in RECIPES.split():
    optimum = problem(recipe).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    error = float(ours("composite", "--model", recipe, repeats=1)[0]["objective"]) / optimum - 1
    print(f"{recipe}: Clarabel {optimum:.10g}, ours with defaults off by {error:.1e}", flush=True)
RACES = "non-negative-least-squares least-absolute-deviations huber-regression"
for recipe in RACES.split():
    race(recipe, 5)
