"""The convex models of the gallery, stated once for CVXPY and for MindOpt's `admm` package."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import admm
import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from common import Array

Data = dict[str, Array]


@dataclass
class Statement:
    """The variables are in the order of our answer."""

    variables: list[Any]
    objective: Any
    constraints: list[Any] = field(default_factory=list)


class Cvxpy:
    module: Any = cp

    def variable(self, *shape: int, semidefinite: bool = False, symmetric: bool = False) -> Any:
        return cp.Variable(shape, PSD=semidefinite, symmetric=symmetric)

    def times(self, factors: Array, x: Any) -> Any:
        return cp.multiply(factors, x)

    def half_squares(self, x: Any) -> Any:
        return cp.sum_squares(x) / 2

    def sum_of_norms(self, parts: list[Any]) -> Any:
        return cp.sum(cp.norm(cp.vstack(parts), axis=0))

    def column_norms_at_most(self, x: Any, bounds: Any) -> list[Any]:
        return [cp.norm(x, axis=0) <= bounds]

    def sum_of_log_sum_exp(self, scores: Any) -> Any:
        return cp.sum(cp.log_sum_exp(scores, axis=1))


class MindOpt(Cvxpy):
    module: Any = admm

    def variable(self, *shape: int, semidefinite: bool = False, symmetric: bool = False) -> Any:
        return admm.Var(*shape, PSD=True) if semidefinite else admm.Var(*shape, symmetric=symmetric)

    def times(self, factors: Array, x: Any) -> Any:
        return x * factors

    def half_squares(self, x: Any) -> Any:
        return 0.5 * admm.sum(admm.square(x))

    def sum_of_norms(self, parts: list[Any]) -> Any:
        stacked = admm.vstack(*parts)
        return sum(admm.norm(stacked[:, k], 2) for k in range(stacked.shape[1]))

    def column_norms_at_most(self, x: Any, bounds: Any) -> list[Any]:
        return [admm.norm(x[:, k], 2) <= bounds[k] for k in range(x.shape[1])]

    def sum_of_log_sum_exp(self, scores: Any) -> Any:
        raise NotImplementedError("it has no log-sum-exp")


def portfolio(lang: Cvxpy, data: Data) -> Statement:
    m, x = lang.module, lang.variable(len(data["returns"]))
    risk = lang.half_squares(3 * data["exposures"] @ x) + lang.half_squares(
        lang.times(3 * data["own risks"], x)
    )
    fees = 0.002 * m.norm(x - data["held"], 1)
    return Statement([x], risk + fees - data["returns"] @ x, [x >= 0, x <= 0.05, m.sum(x) == 1])


def transport(lang: Cvxpy, data: Data) -> Statement:
    depots, towns = data["freight"].shape
    x = lang.variable(depots, towns)
    constraints = [x >= 0, x @ np.ones(towns) <= data["stocks"], x.T @ np.ones(depots) == data["orders"]]
    return Statement([x], lang.module.sum(lang.times(data["freight"], x)), constraints)


def dispatch(lang: Cvxpy, data: Data) -> Statement:
    plants, hours = len(data["fuel"]), len(data["demand"])
    fuel, wear, capacity, ramps = (
        np.outer(data[k], np.ones(hours)) for k in ("fuel", "wear", "capacity", "ramps")
    )
    x = lang.variable(plants, hours)
    change = x[:, 1:] - x[:, :-1]
    limits = [x >= 0, x <= capacity, change <= ramps[:, 1:], change >= -ramps[:, 1:]]
    cost = lang.module.sum(lang.times(fuel, x)) + lang.half_squares(lang.times(wear, x))
    return Statement([x], cost, [x.T @ np.ones(plants) == data["demand"], *limits])


def multinomial(lang: Cvxpy, data: Data) -> Statement:
    features, chosen = data["features"], np.eye(4)[data["labels"].astype(int)]
    weights, offsets = lang.variable(features.shape[1], 4), lang.variable(1, 4)
    scores = features @ weights + np.ones((len(features), 1)) @ offsets
    loss = lang.sum_of_log_sum_exp(scores) - lang.module.sum(lang.times(chosen, scores))
    return Statement([weights, offsets], loss + 5 * lang.sum_of_norms([weights[:, k] for k in range(4)]))


def poisson(lang: Cvxpy, data: Data) -> Statement:
    m, claims = lang.module, data["claims"]
    weights, base = lang.variable(data["features"].shape[1]), lang.variable(1)
    logs = data["features"] @ weights + np.ones((len(claims), 1)) @ base + np.log(data["years"])
    constant = float(np.sum(claims * np.log(np.maximum(claims, 1)) - claims))
    return Statement([weights, base], m.sum(m.exp(logs)) - claims @ logs + constant + 10 * m.norm(weights, 1))


def latent_graphical_lasso(lang: Cvxpy, data: Data) -> Statement:
    m, shape = lang.module, data["covariance"].shape
    direct, hidden = lang.variable(*shape, symmetric=True), lang.variable(*shape, semidefinite=True)
    fit = m.sum(lang.times(data["covariance"], direct - hidden)) - m.log_det(direct - hidden)
    return Statement([direct, hidden], fit + 0.2 * m.sum(m.abs(direct)) + 0.5 * m.trace(hidden))


def gradient(side: int, periodic: bool) -> list[Any]:
    """The forward differences along each axis of a picture."""
    steps = np.roll(np.eye(side), 1, axis=1) - np.eye(side)
    steps[-1] *= periodic
    return [sparse.kron(*pair, format="csr") for pair in ((steps, np.eye(side)), (np.eye(side), steps))]


def haar(side: int, levels: int) -> Any:
    pictures = np.eye(side * side).reshape(side, side, -1)
    for n in (side >> level for level in range(levels)):
        split = np.vstack([np.kron(np.eye(n // 2), taps) for taps in ([1, 1], [1, -1])]) / 2**0.5
        pictures[:n, :n] = np.einsum("ai,bj,ijk->abk", split, split, pictures[:n, :n], optimize=True)
    return sparse.csr_matrix(pictures.reshape(side * side, -1))


def beam(side: int, angles: Array, detectors: int) -> Any:
    """Joseph's projector: a pixel's shadow is a triangle of area 1."""
    y, x = (np.indices((side, side)) - (side - 1) / 2).reshape(2, -1)
    rays = np.arange(detectors)[:, None] - (detectors - 1) / 2
    blocks = []
    for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True):
        width = max(abs(cos), abs(sin))
        blocks.append(np.maximum(0, 1 - abs(x * cos + y * sin - rays) / width) / width)
    return sparse.csr_matrix(np.vstack(blocks))


# The side of the pictures at the example's default size.
SIDE = 32


def mri(lang: Cvxpy, data: Data) -> Statement:
    x, along_axis = lang.variable(SIDE * SIDE), np.fft.fft(np.eye(SIDE), norm="ortho")
    waves = np.kron(along_axis, along_axis)[data["frequencies"].astype(int)]
    scan = np.stack([waves.real, waves.imag], axis=1).reshape(-1, SIDE * SIDE)
    edges = lang.sum_of_norms([steps @ x for steps in gradient(SIDE, periodic=True)])
    wavelets = lang.module.norm(haar(SIDE, 3) @ x, 1)
    return Statement([x], lang.half_squares(scan @ x - data["signal"]) + wavelets + 4 * edges)


def tomography(lang: Cvxpy, data: Data) -> Statement:
    x, angles, shadows = lang.variable(SIDE * SIDE), data["angles"], data["shadows"]
    misfit = lang.half_squares(beam(SIDE, angles, len(shadows) // len(angles)) @ x - shadows)
    edges = lang.sum_of_norms([steps @ x for steps in gradient(SIDE, periodic=False)])
    return Statement([x], misfit + 0.01 * edges, [x >= 0])


def convex_clustering(lang: Cvxpy, data: Data) -> Statement:
    points, ends = data["points"], data["edges"].astype(int)
    nodes, x = sparse.identity(len(points), format="csr"), lang.variable(*points.shape)
    incidence = nodes[ends[:, 0]] - nodes[ends[:, 1]]
    fusion = lang.sum_of_norms([incidence @ x[:, k] for k in range(2)])
    return Statement([x], lang.half_squares(x - points) + 40 * fusion)


def landing(lang: Cvxpy, data: Data) -> Statement:
    steps = 60
    state, thrust = lang.variable(6, steps + 1), lang.variable(3, steps)
    constraints = [
        state[:, 0] == data["start"],
        state[:, steps] == 0,
        state[:3, 1:] - state[:3, :-1] == state[3:, 1:],
        state[3:, 1:] - state[3:, :-1] == thrust + np.outer([0, 0, -3.71], np.ones(steps)),
        *lang.column_norms_at_most(thrust, np.full(steps, 9.0)),
        *lang.column_norms_at_most(state[:2, :], 2 * state[2, :]),
    ]
    return Statement([state, thrust], lang.half_squares(thrust), constraints)


MODELS: dict[str, Callable[[Cvxpy, Data], Statement]] = {
    "portfolio": portfolio,
    "transport": transport,
    "dispatch": dispatch,
    "multinomial": multinomial,
    "poisson": poisson,
    "latent-graphical-lasso": latent_graphical_lasso,
    "mri": mri,
    "tomography": tomography,
    "convex-clustering": convex_clustering,
    "landing": landing,
}
