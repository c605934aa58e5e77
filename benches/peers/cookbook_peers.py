"""The cookbook's models in PyProximal and SCICO, each as ways to run a given number of iterations.

Neither library has every loss, and PyProximal's Huber prox changes branch at the wrong point, so both
get the closed forms here.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pylops
import pyproximal
import scipy.sparse
from scico import functional, linop, loss, optimize
from scico.optimize import admm

from common import Array

Way = Callable[[int], Any]


def prox(name: str, xp: Any, b: Any, v: Any, t: float) -> Any:
    """The prox of t·F at v, in the array library `xp`."""
    if name == "least-absolute-deviations":
        return v - xp.clip(v - b, -t, t)
    if name == "huber-regression":
        return v - t * xp.clip((v - b) / (1 + t), -0.2, 0.2)
    if name == "quantile-regression":
        return v - xp.clip(v - b, -0.8 * t, 0.2 * t)
    if name == "linear-svm":
        return v + b * xp.clip(1 - b * v, 0, t)
    return v - xp.clip(v, -5 * t, 5 * t)


class PyProximalLoss(pyproximal.ProxOperator):  # type: ignore[misc]
    def __init__(self, name: str, b: Array) -> None:
        super().__init__(None, False)
        self.name, self.b = name, b

    def __call__(self, x: Array) -> float:
        """The solver only logs this."""
        return 0.0

    def prox(self, x: Array, tau: float) -> Any:
        return prox(self.name, np, self.b, x, tau)


class ScicoLoss(functional.Functional):  # type: ignore[misc]
    has_eval, has_prox = False, True

    def __init__(self, name: str, b: Array) -> None:
        self.compiled = jax.jit(lambda v, t: prox(name, jnp, b, v, t))
        super().__init__()

    def prox(self, v: Any, lam: float = 1.0, **_: Any) -> Any:
        return self.compiled(v, lam)


def stepped(solver: Any, count: int) -> Any:
    for _ in range(count):
        solver.step()
    return solver


def scico_admm(f: Any, g: Any, operator: Any, step: float, count: int) -> Any:
    start, exact = jnp.zeros(operator.input_shape), admm.MatrixSubproblemSolver()
    return stepped(admm.ADMM(f, [g], [operator], [step], alpha=1.7, x0=start, subproblem_solver=exact), count)


def non_negative_peers(a: Array, b: Array) -> dict[str, list[Way]]:
    """FISTA, and ADMM with a factorisation."""
    zero, curvature = np.zeros(a.shape[1]), float(np.linalg.norm(a, 2)) ** 2
    primal, orthant = pyproximal.optimization.primal, functional.NonNegativeIndicator()
    squares = loss.SquaredL2Loss(jnp.array(b), linop.MatrixOperator(jnp.array(a)))

    def pyproximal_fista(count: int) -> Any:
        terms = pyproximal.L2(pylops.MatrixMult(a), b), pyproximal.Box(0)
        return primal.ProximalGradient(*terms, zero, tau=1 / curvature, niter=count, acceleration="fista")

    def pyproximal_admm(step: float) -> Way:
        return lambda count: primal.ADMM(
            pyproximal.L2(pylops.MatrixMult(a), b, densesolver="factorize"),
            pyproximal.Box(0),
            zero,
            1 / step,
            count,
        )[1]

    def scico_fista(count: int) -> Any:
        return np.asarray(
            stepped(optimize.AcceleratedPGM(squares, orthant, curvature, jnp.array(zero)), count).x
        )

    def scico(step: float) -> Way:
        identity = linop.Identity(zero.shape, np.float64)
        return lambda count: np.asarray(scico_admm(squares, orthant, identity, step, count).z_list[0])

    steps = [curvature * share for share in (0.03, 0.1, 0.3)]
    return {
        "PyProximal": [pyproximal_fista, *map(pyproximal_admm, steps)],
        "SCICO": [scico_fista, *map(scico, steps)],
    }


def first_order_peers(name: str, a: Array, b: Array) -> dict[str, list[Way]]:
    """For G(x) + F(Ax): PDHG in PyProximal, and ADMM with a factorisation in SCICO."""
    if name == "non-negative-least-squares":
        return non_negative_peers(a, b)
    zero, norm, trend = np.zeros(a.shape[1]), float(np.linalg.norm(a, 2)), name == "trend-filtering"
    b = np.sign(b) if name == "linear-svm" else b
    # G is ½‖x − centre‖², or zero.
    centre = {"trend-filtering": b, "linear-svm": zero}.get(name)
    matrix = pylops.MatrixMult(scipy.sparse.csr_array(a) if trend else a)

    def pyproximal_pdhg(step: float) -> Way:
        g = pyproximal.Box() if centre is None else pyproximal.L2(b=centre)
        run = pyproximal.optimization.primaldual.PrimalDual
        return lambda count: run(
            g, PyProximalLoss(name, b), matrix, zero, 0.99 / (step * norm**2), step, niter=count
        )

    if centre is None:
        # The matrix solver cannot do without this term, so it gets a zero one.
        squares = loss.SquaredL2Loss(jnp.zeros(1), linop.MatrixOperator(jnp.zeros((1, zero.size))))
    else:
        squares = loss.SquaredL2Loss(jnp.array(centre), linop.MatrixOperator(jnp.eye(zero.size)))
    misfit, operator = ScicoLoss(name, b), linop.MatrixOperator(jnp.array(a))

    def scico(step: float) -> Way:
        return lambda count: np.asarray(scico_admm(squares, misfit, operator, step, count).x)

    steps = (30, 100, 300, 1000) if trend else (1, 3, 0.3, 10, 0.1)
    return {"PyProximal": list(map(pyproximal_pdhg, steps)), "SCICO": list(map(scico, steps))}
