"""LASSO paths of 20 points against adelie, to a relative objective error of 1e-8 at every point."""

import csv
from typing import Any

import adelie
import numpy as np
from scipy import sparse

from common import ROOT, SCRATCH, Array, closing_lines, data, decades, fastest, geometric_mean, report
from regression_data import load

ACCURACY = 1e-8
POINTS = 20


def our_path(file: str, tolerance: float) -> tuple[float, Array]:
    """The seconds, and a row for each point: its α, and then its coefficients."""
    out = SCRATCH / "path.csv"
    command = [ROOT / "target/release/examples/lasso", data(file), "--path", POINTS, "--tol", tolerance]
    lines = closing_lines([str(part) for part in (*command, "--threads", 1, "--out", out)])
    return float(lines["seconds"]), np.loadtxt(out, delimiter=",", skiprows=1)


def race(file: str) -> float:
    design, response = load(file)
    exact = our_path(file, 1e-12)[1]
    alphas = exact[:, 0].copy()

    def objectives(path: Any) -> Array:
        path = path.toarray() if sparse.issparse(path) else path
        misfits = np.sum((design @ path.T - response[:, None]) ** 2, axis=0) / 2
        return np.asarray(misfits + alphas * np.abs(path).sum(axis=1))

    least = objectives(exact[:, 1:])

    def accurate(path: Any) -> bool:
        return path.shape[0] == POINTS and bool(np.all(objectives(path) <= least * (1 + ACCURACY)))

    def peer(tolerance: float) -> Any:
        options = {"intercept": False, "early_exit": False, "progress_bar": False, "max_iters": 10**7}
        loss = adelie.glm.gaussian(response)
        matrix = adelie.matrix.sparse(design) if sparse.issparse(design) else design
        return adelie.grpnet(matrix, loss, lmda_path=alphas / len(response), tol=tolerance, **options).betas

    tolerance = next(
        tolerance for tolerance in decades(2, 12) if accurate(our_path(file, tolerance)[1][:, 1:])
    )
    own = min(our_path(file, tolerance)[0] for _ in range(3))
    return report(file, own, {"adelie": fastest(peer, decades(7, 20), accurate, patience=2)})


rows = csv.DictReader(data("../expected/statistics.csv").read_text().splitlines())
ratios = [race(file) for file in dict.fromkeys(row["file"] for row in rows if row["model"] == "lasso")]
print(f"{geometric_mean(ratio for ratio in ratios if ratio < np.inf):.1f}x in geometric mean")
