"""TV denoising of the noisy photograph, to a relative objective error of 1e-4.

Each peer gets the best of a few steps, and just enough iterations, found on a grid of ratio 1.25.
Ours runs with defaults for just enough iterations on the same grid. The Rust ALG2 comes last.
"""

import math
import subprocess
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pylops
import pyproximal
from scico import functional, linop, loss, optimize
from skimage.io import imread
from skimage.restoration import denoise_tv_chambolle
from sporco.admm import tvl2

from common import ROOT, Array, data, fastest, ours, report

FILE = data("images/camera_noisy.png")
COUNTS = [round(20 * 1.25**k) for k in range(30)]
image = imread(FILE) / 255.0
Step = Callable[[], Array]


def objective(u: Array, alpha: float) -> float:
    across, down = np.diff(u, axis=1, append=u[:, -1:]), np.diff(u, axis=0, append=u[-1:])
    return float(np.sum((u - image) ** 2) / 2 + alpha * np.sqrt(across**2 + down**2).sum())


def peers(alpha: float) -> dict[str, list[Callable[[int], Any]]]:
    def sporco(step: float) -> Callable[[int], Any]:
        options = {
            "rho": step,
            "AutoRho": {"Enabled": False},
            "RelStopTol": 0,
            "FastSolve": True,
            "gEvalY": False,
        }
        return lambda count: tvl2.TVL2Denoise(
            image, alpha, tvl2.TVL2Denoise.Options({**options, "MaxMainIter": count})
        ).solve()

    def pdhg(step: float) -> Callable[[int], Any]:
        gradient = pylops.Gradient(image.shape, edge=False, kind="forward")
        terms = pyproximal.L2(b=image.ravel()), pyproximal.L21(2, alpha), gradient
        run = pyproximal.optimization.primaldual.PrimalDual
        return lambda count: run(*terms, image.ravel(), 1 / (8 * step), step, niter=count).reshape(
            image.shape
        )

    def scico(step: float) -> Callable[[int], Any]:
        gradient, f = linop.FiniteDifference(image.shape, np.float64, append=0), jax.device_put(image)
        terms = loss.SquaredL2Loss(f), alpha * functional.L21Norm(), gradient

        def run(count: int) -> Any:
            solver = optimize.PDHG(*terms, 1 / (8 * step), step, x0=f)
            for _ in range(count):
                solver.step()
            return np.asarray(solver.x)

        return run

    steps = [alpha * factor for factor in (60, 30, 120)]
    return {
        "scikit-image": [lambda count: denoise_tv_chambolle(image, alpha, eps=0, max_num_iter=count)],
        "SPORCO": list(map(sporco, steps)),
        "PyProximal": list(map(pdhg, steps)),
        "SCICO": list(map(scico, steps)),
    }


def race(alpha: float) -> None:
    target = (1 + 1e-4) * objective(
        ours("denoise", FILE, "--alpha", alpha, "--tol", 1e-7, repeats=1)[1], alpha
    )

    def accurate(u: Array) -> bool:
        return objective(u, alpha) <= target

    def own(count: int, repeats: int) -> tuple[dict[str, str], Array]:
        return ours("denoise", FILE, "--alpha", alpha, "--tol", 1e-12, "--max-iter", count, repeats=repeats)

    count = next(count for count in COUNTS if accurate(own(count, 1)[1]))
    # No peer needs fewer iterations than exact ADMM does, and one that is far behind is not waited for.
    times: dict[str, float] = {}
    for name, ways in reversed(peers(alpha).items()):
        for way in ways:
            patience = min([12.0, *times.values()])
            times[name] = min(
                times.get(name, math.inf), fastest(way, [c for c in COUNTS if c >= count], accurate, patience)
            )
    report(f"alpha {alpha}", float(own(count, 5)[0]["seconds"]), times)


for weight in (0.1, 0.3):
    race(weight)
subprocess.run(["cargo", "bench", "--quiet", "--bench", "imaging", "--", "alg2"], cwd=ROOT, check=True)
