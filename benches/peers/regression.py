"""The statistical models against the specialists, to a relative objective error of 1e-8.

Each solver, ours too, gets the loosest tolerance at which the objective computed here is that close
to the optimum. Times include set-up, and leave out reading files and compiling.
"""

import contextlib
import csv
import io
import sys
from typing import Any

import celer
import numpy as np
import skglm
from gglasso.solver.single_admm_solver import block_SGL
from scipy import sparse
from sklearn import covariance, linear_model

from common import (
    Array,
    data,
    decades,
    fastest,
    gaussian_design,
    geometric_mean,
    ours,
    ours_to,
    report,
    write_table,
)
from regression_data import load

ACCURACY = 1e-8
TOLERANCES = decades(2, 14)
MOST_FEATURES_FOR_GRAM = 1000


def compare(case: str, objective: Any, peers: dict[str, Any], *command: object) -> float:
    least = objective(ours(str(command[0]), *command[1:], "--tol", 1e-12, "--time-limit", 20, repeats=1)[1])

    def accurate(x: Array) -> bool:
        # The optimum is ours, so no peer may be better than it.
        assert not objective(x) < least - 1e-10 * abs(least), case
        return bool(objective(x) <= least + ACCURACY * abs(least))

    times = {name: fastest(solve, TOLERANCES, accurate, patience=4) for name, solve in peers.items()}
    return report(case, ours_to(accurate, TOLERANCES, str(command[0]), *command[1:]), times)


def lasso(case: str, file: object, design: Any, response: Array, ratio: float) -> float:
    alpha = ratio * np.abs(design.T @ response).max()
    common = {"alpha": alpha / len(response), "fit_intercept": False}
    peers = {
        "celer": lambda tol: celer.Lasso(tol=tol, max_iter=1000, **common).fit(design, response).coef_,
        "skglm": lambda tol: skglm.Lasso(tol=tol, max_iter=1000, **common).fit(design, response).coef_,
        "scikit-learn": lambda tol: (
            linear_model.Lasso(tol=tol, max_iter=10**6, **common).fit(design, response).coef_
        ),
    }
    if design.shape[1] <= MOST_FEATURES_FOR_GRAM:
        # scikit-learn forms a Gram matrix only of dense data, and making them dense is not timed.
        dense = np.asfortranarray(design.toarray()) if sparse.issparse(design) else design
        peers["scikit-learn with a Gram matrix"] = lambda tol: (
            linear_model.Lasso(tol=tol, max_iter=10**6, precompute=True, **common).fit(dense, response).coef_
        )
    return compare(
        f"{case} {ratio}",
        lambda x: np.sum((design @ x - response) ** 2) / 2 + alpha * np.abs(x).sum(),
        peers,
        "lasso",
        file,
        "--ratio",
        ratio,
    )


def logistic(file: str, alpha: float) -> float:
    design, labels = load(file)
    by_rows = design.tocsr()

    def objective(x: Array) -> float:
        return float(
            np.logaddexp(0, -labels * (design @ x[:-1] + x[-1])).sum() + alpha * np.abs(x[:-1]).sum()
        )

    def joined(model: Any) -> Array:
        return np.append(model.coef_, model.intercept_)

    # liblinear penalises the intercept, so its column is scaled up until that is lost in the accuracy.
    liblinear = {
        "l1_ratio": 1,
        "C": 1 / alpha,
        "solver": "liblinear",
        "intercept_scaling": 1e4,
        "max_iter": 300,
    }
    peers = {
        "skglm": lambda tol: joined(
            skglm.SparseLogisticRegression(alpha / len(labels), tol=tol, max_iter=200).fit(design, labels)
        ),
        "liblinear": lambda tol: joined(
            linear_model.LogisticRegression(tol=tol, **liblinear).fit(by_rows, labels)
        ),
    }
    return compare(f"{file} {alpha}", objective, peers, "logistic", data(file), "--alpha", alpha)


def graphical(size: int, alpha: float) -> float:
    samples = np.random.default_rng(0).standard_normal((2 * size, size))
    for column in range(1, size):
        samples[:, column] = 0.6 * samples[:, column - 1] + 0.8 * samples[:, column]
    correlation = np.corrcoef(samples.T)

    def objective(x: Array) -> float:
        sign, log_det = np.linalg.slogdet(x)
        return (
            float(np.sum(correlation * x) - log_det + alpha * (np.abs(x).sum() - np.trace(x)))
            if sign > 0
            else np.inf
        )

    def gglasso(tol: float) -> Any:
        with contextlib.redirect_stdout(io.StringIO()):
            return block_SGL(correlation, alpha, np.eye(size), tol=tol / size, rtol=tol)["Theta"]

    peers = {
        "scikit-learn": lambda tol: covariance.graphical_lasso(
            correlation, alpha, tol=tol, enet_tol=tol, max_iter=200
        )[1],
        "GGLasso": gglasso,
    }
    return compare(
        f"{size} variables {alpha}",
        objective,
        peers,
        "graphical_lasso",
        write_table("samples.csv", samples, np.zeros(2 * size)),
        "--alpha",
        alpha,
    )


def summarise(model: str, ratios: list[float]) -> None:
    # A case that no peer finishes has no ratio.
    ratios = [ratio for ratio in ratios if ratio < np.inf]
    print(f"{model}: {geometric_mean(ratios):.1f}x in geometric mean, {min(ratios):.2f}x at worst\n")


wanted = sys.argv[1:] or ["lasso", "logistic", "graphical"]
rows = list(csv.DictReader(data("../expected/statistics.csv").read_text().splitlines()))
if "lasso" in wanted:
    ratios = [
        lasso(row["file"], data(row["file"]), *load(row["file"]), float(row["ratio"]))
        for row in rows
        if row["model"] == "lasso"
    ]
    gaussian, signal, path = gaussian_design()
    summarise(
        "LASSO",
        ratios
        + [lasso("Gaussian", path, np.asfortranarray(gaussian), signal, ratio) for ratio in (0.1, 0.01)],
    )
if "logistic" in wanted:
    summarise(
        "logistic", [logistic(row["file"], float(row["alpha"])) for row in rows if row["model"] == "logistic"]
    )
if "graphical" in wanted:
    summarise("graphical lasso", [graphical(size, alpha) for size in (100, 500) for alpha in (0.1, 0.3)])
