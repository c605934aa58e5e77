"""Seeded large models, and the scorer.

Each generator returns the data for `benches/large` and a `Problem`. The two state the same model over the same vector x.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft as fft
import scipy.sparse as sp
from scipy.linalg import expm
from scipy.signal import lfilter
from scipy.spatial import cKDTree

INF = np.inf
Random = np.random.Generator
Data = dict[str, Any]
Map = Callable[[Any], Any]


@dataclass
class Term:
    """f(Bx - b). Kinds: 'loss', whose conjugate is mu/2 y^2 on [lo, hi]; 'norms', hi times the sum of the norms
    across `parts` arrays; and 'box', lo <= Bx <= hi, whose violation is measured against `scale`."""

    kind: str
    B: Any
    b: Any = 0.0
    lo: Any = -INF
    hi: Any = INF
    mu: float = 0.0
    parts: int = 1
    scale: float = 1.0

    def value(self, r: Any) -> Any:
        if self.kind == "norms":
            return self.hi * np.sqrt((r.reshape(self.parts, -1) ** 2).sum(0)).sum()
        if self.mu == 0:
            return np.maximum(self.lo * r, self.hi * r).sum()
        y = np.clip(r / self.mu, self.lo, self.hi)
        return y @ r - self.mu / 2 * (y @ y)


def square(B: Any, b: Any = 0.0) -> Term:
    return Term("loss", B, b, mu=1.0)


def l1(B: Any, weight: float) -> Term:
    return Term("loss", B, 0.0, -weight, weight)


def equal(B: Any, b: Any, scale: float) -> Term:
    return Term("box", B, 0.0, b, b, scale=scale)


@dataclass
class Problem:
    """c'x + 1/2 sum d(x - z)^2 + own(x) + sum of terms, with lo <= x <= hi. `own` is ('l1', weights, centre),
    ('groups', weight, count of entries in groups of ten), ('nuclear', weight, side) or ('psd', side)."""

    n: int
    terms: list[Term]
    c: Any = 0.0
    d: Any = 0.0
    z: Any = 0.0
    lo: Any = -INF
    hi: Any = INF
    own: tuple[Any, ...] = (None,)
    data: Data = field(default_factory=dict)

    def score(self, x: Any) -> tuple[float, float]:
        """The objective and the worst relative violation, after clipping x to its own bounds."""
        x = np.clip(x, self.lo, self.hi)
        f, violation = np.sum(self.c * x) + np.sum(self.d * (x - self.z) ** 2) / 2, 0.0
        match self.own:
            case ("l1", weights, centre):
                f += np.sum(weights * abs(x - centre))
            case ("groups", weight, k):
                f += weight * np.linalg.norm(x[:k].reshape(-1, 10), axis=1).sum()
            case ("nuclear", weight, k):
                f += weight * np.linalg.svd(x.reshape(k, k), compute_uv=False).sum()
            case ("psd", k):
                violation = max(0.0, -np.linalg.eigvalsh(x.reshape(k, k))[0])
        for t in self.terms:
            r = t.B @ x - t.b
            if t.kind == "box":
                violation = max(violation, abs(r - np.clip(r, t.lo, t.hi)).max() / t.scale)
            else:
                f += t.value(r)
        return float(f), float(violation)


class Operator:
    """A matrix-free operator of norm at most 1."""

    def __init__(self, shape: tuple[int, ...], forward: Map, adjoint: Map) -> None:
        self.shape, self.forward, self.adjoint = shape, forward, adjoint

    def __matmul__(self, x: Any) -> Any:
        return self.forward(x)

    @property
    def T(self) -> "Operator":
        return Operator(self.shape[::-1], self.adjoint, self.forward)


def write(path: Path, data: Data) -> None:
    arrays: Data = {}
    for name, value in {"alpha": 0.0, **data}.items():
        if sp.issparse(value):
            value = sp.csc_array(value)
            arrays |= {
                f"{name}.{part}": getattr(value, part) for part in ("shape", "indptr", "indices", "data")
            }
        else:
            arrays[name] = value
    arrays = {name: np.atleast_1d(np.asarray(a, float)) for name, a in arrays.items()}
    with open(path, "wb") as file:
        file.write(
            json.dumps([[name, len(a), a.size // len(a)] for name, a in arrays.items()]).encode() + b"\n"
        )
        for a in arrays.values():
            file.write(a.tobytes("F"))


def gradient(shape: tuple[int, ...], periodic: bool = False) -> Any:
    blocks = []
    for axis, n in enumerate(shape):
        step = sp.eye_array(n, k=1) - sp.diags_array(np.r_[np.ones(n - 1), float(periodic)])
        if periodic:
            step = step + sp.eye_array(n, k=1 - n)
        before, after = (sp.eye_array(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
        blocks.append(sp.kron(before, sp.kron(step, after, "csr"), "csr"))
    G = sp.vstack(blocks, "csr")
    G.eliminate_zeros()
    return G


def incidence(edges: Any, n: int) -> Any:
    k = np.arange(len(edges))
    return sp.csr_array(
        (np.r_[-np.ones(len(k)), np.ones(len(k))], (np.r_[k, k], edges.T.ravel())), (len(k), n)
    )


def blobs(rng: Random, shape: tuple[int, ...]) -> Any:
    """Twelve balls of levels in [0.2, 1] on a background of zero."""
    points, x = (
        np.stack(np.meshgrid(*[np.linspace(0, 1, n) for n in shape], indexing="ij"), -1),
        np.zeros(shape),
    )
    for _ in range(12):
        x[((points - rng.uniform(0.1, 0.9, len(shape))) ** 2).sum(-1) < rng.uniform(0.05, 0.25) ** 2] = (
            rng.uniform(0.2, 1)
        )
    return x.ravel()


def phantom(side: int) -> Any:
    """That of the `composite` example."""
    y, x = np.meshgrid(*[(2 * np.arange(side) + 1) / side - 1] * 2, indexing="ij")
    picture = np.zeros((side, side))
    for left, top, w, h, turn, value in [
        (0, 0, 0.72, 0.9, 0, 1),
        (0, 0.01, 0.65, 0.82, 0, 0.3),
        (-0.24, 0.02, 0.13, 0.36, 0.3, 0.1),
        (0.24, 0.02, 0.11, 0.3, -0.3, 0.1),
        (0, -0.42, 0.2, 0.18, 0, 0.5),
        (0, 0.56, 0.12, 0.06, 0, 0.6),
        (0.4, 0.42, 0.06, 0.06, 0, 0.8),
    ]:
        u, v, s, c = x - left, y - top, np.sin(turn), np.cos(turn)
        picture[np.hypot((u * c + v * s) / w, (v * c - u * s) / h) <= 1] = value
    return picture.ravel()


def documents(rng: Random, m: int, n: int, words: int) -> Any:
    """Tf-idf rows of length 1, with Zipf's law over the words."""
    chance = 1 / (np.arange(n) + 10.0)
    rows = np.repeat(np.arange(m), np.maximum(3, rng.lognormal(np.log(words) - 0.18, 0.6, m).astype(int)))
    A = sp.csr_array((np.ones(len(rows)), (rows, rng.choice(n, len(rows), p=chance / chance.sum()))), (m, n))
    A = A @ sp.diags_array(1 + np.log(m / (1 + np.bincount(A.indices, minlength=n))))
    return sp.csr_array(sp.diags_array(1 / np.sqrt((A * A).sum(1))) @ A)


def with_ones(A: Any) -> Any:
    return sp.hstack([A, np.ones((A.shape[0], 1))], "csr")


def all_but_last(n: int, value: Any) -> Any:
    return np.r_[np.full(n, value), 0.0]


def grid(rng: Random, side: int) -> tuple[Data, Problem]:
    shape = (side, side)
    y = 255 * blobs(rng, shape) + rng.normal(0, 25, side**2)
    return dict(shape=shape, y=y, alpha=30, beta=5), Problem(
        len(y), [l1(gradient(shape), 30.0)], d=1.0, z=y, own=("l1", 5.0, 0.0)
    )


def graph(rng: Random, n: int, dimension: int = 8) -> tuple[Data, Problem]:
    """Prices, in thousands, fused over each point's ten nearest neighbours."""
    points = rng.uniform(size=(n, dimension))
    near = cKDTree(points).query(points, 11, eps=0.5)[1][:, 1:]
    edges = np.unique(np.sort(np.c_[np.repeat(np.arange(n), 10), near.ravel()], 1), axis=0)
    y = rng.uniform(200, 800, 20)[cKDTree(rng.uniform(size=(20, dimension))).query(points)[1]] + rng.normal(
        0, 60, n
    )
    return dict(shape=[n], y=y, edges=edges, alpha=12), Problem(
        n, [l1(incidence(edges, n), 12.0)], d=1.0, z=y
    )


def planar_graph(rng: Random, n: int) -> tuple[Data, Problem]:
    return graph(rng, n, 2)


def tv3d(rng: Random, side: int, weighted: bool = False) -> tuple[Data, Problem]:
    """A volume in Hounsfield units. With weights, each voxel has its own noise."""
    shape = (side,) * 3
    roots = rng.uniform(0.5, 1.5, side**3) if weighted else np.ones(side**3)
    y = 1000 * blobs(rng, shape) + rng.normal(0, 100, side**3) / roots
    return (
        dict(shape=shape, y=y, roots=roots, alpha=80),
        Problem(len(y), [Term("norms", gradient(shape), hi=80.0, parts=3)], d=roots**2, z=y),
    )


def tv3d_weighted(rng: Random, side: int) -> tuple[Data, Problem]:
    return tv3d(rng, side, True)


def svm(rng: Random, m: int) -> tuple[Data, Problem]:
    n = 2 * m
    A = documents(rng, m, n, 50)
    s = A @ (rng.normal(size=n) * (rng.uniform(size=n) < 0.2))
    y = np.where(s + 0.3 * s.std() * rng.normal(size=m) > np.quantile(s, 0.6), 1.0, -1.0)
    hinge = Term("loss", sp.diags_array(-y) @ with_ones(A), -1.0, 0.0, 1.0)
    return dict(shape=[n], a=A, y=y, alpha=1), Problem(n + 1, [hinge], d=all_but_last(n, 1.0))


def prices(rng: Random, m: int) -> tuple[int, Any, Any]:
    """Dollars, from the words of a listing, with heavy tails."""
    n = m // 5
    A = documents(rng, m, n, 20)
    return n, A, 120 + A @ (60 * rng.normal(size=n) * (rng.uniform(size=n) < 0.2)) + 8 * rng.standard_t(2, m)


def huber(rng: Random, m: int) -> tuple[Data, Problem]:
    n, A, y = prices(rng, m)
    return (
        dict(shape=[n], a=A, y=y, alpha=0.1, delta=10),
        Problem(n + 1, [Term("loss", with_ones(A), y, -10.0, 10.0, mu=1.0)], d=all_but_last(n, 0.1)),
    )


def quantile(rng: Random, m: int) -> tuple[Data, Problem]:
    n, A, y = prices(rng, m)
    return (
        dict(shape=[n], a=A, y=y, alpha=0.3),
        Problem(n + 1, [Term("loss", with_ones(A), y, -0.9, 0.1)], own=("l1", all_but_last(n, 0.3), 0.0)),
    )


def group(rng: Random, n: int, offset: bool = False) -> tuple[Data, Problem]:
    """Groups of ten correlated columns, and a twentieth as many rows."""
    m = n // 20
    A = np.asfortranarray(
        0.8 * rng.normal(size=(m, n)) + 0.6 * np.repeat(rng.normal(size=(m, n // 10)), 10, 1)
    )
    y = A @ (np.repeat(rng.permutation(n // 10) < m // 50, 10) * rng.normal(0, 3, n)) + rng.normal(0, 5, m)
    alpha = 0.05 * np.linalg.norm((A.T @ y).reshape(-1, 10), axis=1).max()
    y, B = (y + 170, np.c_[A, np.ones(m)]) if offset else (y, A)
    return dict(shape=[n], a=A, y=y, alpha=alpha), Problem(
        B.shape[1], [square(B, y)], own=("groups", alpha, n)
    )


def group_offset(rng: Random, n: int) -> tuple[Data, Problem]:
    return group(rng, n, True)


def transport(rng: Random, n: int) -> tuple[Data, Problem]:
    """Squared kilometres between two clouds of points."""
    cost = ((rng.normal(0, 30, (n, 1, 2)) - rng.uniform(-40, 80, (1, n, 2))) ** 2).sum(-1)
    supply, demand = (w / w.sum() for w in rng.uniform(0.5, 1.5, (2, n)))
    one, eye = np.ones((1, n)), sp.eye_array(n)
    B = sp.vstack([sp.kron(one, eye), sp.kron(eye, one)], "csr")
    B.eliminate_zeros()
    return (
        dict(shape=(n, n), cost=cost, supply=supply, demand=demand),
        Problem(n * n, [equal(B, np.r_[supply, demand], supply.max())], c=cost.ravel("F"), lo=0.0),
    )


def flow(rng: Random, arcs: int) -> tuple[Data, Problem]:
    """Whole tonnes on a random network with five arcs for each node."""
    n = arcs // 5
    tails = np.r_[np.arange(n), rng.integers(n, size=arcs - n)]
    edges = np.c_[tails, (tails + np.r_[np.ones(n, int), rng.integers(1, n, arcs - n)]) % n]
    A, capacity, cost = (
        sp.csr_array(incidence(edges, n).T),
        rng.integers(50, 1000, arcs) * 1.0,
        rng.integers(1, 100, arcs) * 1.0,
    )
    demand = A @ np.floor(capacity * rng.uniform(size=arcs) * (rng.uniform(size=arcs) < 0.3))
    return (
        dict(shape=[arcs], a=A, edges=edges, capacity=capacity, cost=cost, demand=demand),
        Problem(arcs, [equal(A, demand, abs(demand).max())], c=cost, lo=0.0, hi=capacity),
    )


def portfolio(rng: Random, n: int) -> tuple[Data, Problem]:
    """Yearly returns, fifty factors, a limit of fifty times an equal share, and fees of 0.2%."""
    F = 3 * np.vstack([0.16 * rng.normal(1, 0.3, n), 0.04 * rng.normal(size=(49, n))])
    own, returns, held = (
        3 * rng.uniform(0.15, 0.5, n),
        0.02 + 0.1 * F[0] + rng.normal(0, 0.01, n),
        rng.dirichlet(np.ones(n)),
    )
    return (
        dict(shape=[n], exposures=F, own=own, returns=returns, held=held, limit=50 / n, alpha=0.002),
        Problem(
            n,
            [square(F), equal(sp.csr_array(np.ones((1, n))), 1.0, 1.0)],
            c=-returns,
            d=own**2,
            lo=0.0,
            hi=50 / n,
            own=("l1", 0.002, held),
        ),
    )


def battery(rng: Random, T: int) -> tuple[Data, Problem]:
    """500 kW and 2 MWh behind a meter, by quarter hours, with a charge on the peak."""

    def drift() -> Any:
        return lfilter([0.3], [1, -0.95], rng.normal(size=T))

    day = 2 * np.pi * np.arange(T) / 96
    load, price = (
        900 - 300 * np.cos(day) + 80 * drift(),
        0.25 * (0.12 - 0.04 * np.cos(2 * day - 1) + 0.02 * drift()),
    )
    eye, alpha = sp.eye_array(T), 12 * T / 2920
    balance = sp.hstack(
        [
            -0.25 * 0.95 * eye,
            0.25 / 0.95 * eye,
            sp.eye_array(T, T + 1, k=1) - sp.eye_array(T, T + 1),
            sp.csr_array((T, 1)),
        ],
        "csr",
    )
    peak = sp.hstack([eye, -eye, sp.csr_array((T, T + 1)), -np.ones((T, 1))], "csr")
    terms = [
        equal(balance, 0.0, 500.0),
        equal(sp.eye_array(1, 3 * T + 2, k=2 * T, format="csr"), 1000.0, 2000.0),
        Term("box", peak, hi=-load, scale=load.max()),
    ]
    return (
        dict(shape=[T], load=load, price=price, alpha=alpha),
        Problem(
            3 * T + 2,
            terms,
            c=np.r_[price, -price, np.zeros(T + 1), alpha],
            lo=np.r_[np.zeros(3 * T + 1), -INF],
            hi=np.r_[np.full(2 * T, 500.0), np.full(T + 1, 2000.0), INF],
        ),
    )


def mpc(rng: Random, T: int) -> tuple[Data, Problem]:
    """Six masses on springs, with three actuators, that track steps."""
    K = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    M = np.zeros((15, 15))
    M[:6, 6:12], M[6:12, :6], M[6:12, 6:12], M[6:12, 12:] = (
        np.eye(6),
        K,
        0.02 * K,
        np.kron(np.eye(3), [[1], [-1]]),
    )
    A, B = np.split(expm(0.5 * M)[:12], [12], 1)
    reference = np.vstack(
        [np.repeat(rng.normal(0, 1, (6, T // 50 + 1)), 50, 1)[:, : T + 1], np.zeros((6, T + 1))]
    )

    def kron(A: Any, B: Any) -> Any:
        return sp.kron(A, sp.csr_array(B), "csr")

    motion = sp.hstack(
        [
            kron(sp.eye_array(T, T + 1, k=1), np.eye(12)) - kron(sp.eye_array(T, T + 1), A),
            -kron(sp.eye_array(T), B),
        ]
    )
    n = motion.shape[1]

    def both(x: Any, u: Any) -> Any:
        return np.r_[np.full(12 * (T + 1), x), np.full(3 * T, u)]

    return (
        dict(shape=[T], a=A, b=B, reference=reference, alpha=0.1),
        Problem(
            n,
            [equal(sp.vstack([motion, sp.eye_array(12, n)], "csr"), 0.0, 1.0)],
            d=both(1.0, 0.1),
            z=np.r_[reference.ravel("F"), np.zeros(3 * T)],
            lo=both(-4.0, -0.5),
            hi=both(4.0, 0.5),
        ),
    )


def completion(rng: Random, n: int) -> tuple[Data, Problem]:
    """Ratings of rank ten, of which a fifth are seen."""
    ratings = (
        3.5 + rng.normal(size=(n, 10)) @ rng.normal(size=(10, n)) / np.sqrt(10) + rng.normal(0, 0.3, (n, n))
    )
    mask, alpha = rng.uniform(size=(n, n)) < 0.2, 0.6 * np.sqrt(0.2 * n)
    return (
        dict(shape=(n, n), seen=np.argwhere(mask), y=ratings[mask], alpha=alpha),
        Problem(n * n, [], d=1.0 * mask.ravel("F"), z=ratings.ravel("F"), own=("nuclear", alpha, n)),
    )


def correlation(rng: Random, n: int) -> tuple[Data, Problem]:
    """A sample correlation matrix from too few days, with each entry disturbed."""
    days = rng.normal(size=(n, 5)) @ rng.normal(size=(5, n // 2)) + 2 * rng.normal(size=(n, n // 2))
    noise = np.triu(rng.normal(0, 0.1, (n, n)), 1)
    y = np.clip(np.corrcoef(days) + noise + noise.T, -1, 1)
    diagonal = sp.csr_array((np.ones(n), (np.arange(n), np.arange(n) * (n + 1))), (n, n * n))
    return dict(shape=(n, n), y=y), Problem(
        n * n, [equal(diagonal, 1.0, 1.0)], d=1.0, z=y.ravel(), own=("psd", n)
    )


def deconv(rng: Random, side: int, periodic: bool = True) -> tuple[Data, Problem]:
    shape, bell = (side, side), np.exp(-(np.arange(-7, 8) ** 2) / 8)
    kernel, wrapped = np.outer(bell, bell) / bell.sum() ** 2, np.zeros(shape)
    wrapped[:15, :15] = kernel
    gains = fft.rfft2(np.roll(wrapped, (-7, -7), (0, 1))).real

    def blur(x: Any) -> Any:
        return fft.irfft2(gains * fft.rfft2(x.reshape(shape)), shape).ravel()

    y = blur(255 * blobs(rng, shape)) + rng.normal(0, 2, side**2)
    terms = [
        square(Operator((len(y),) * 2, blur, blur), y),
        Term("norms", gradient(shape, periodic), hi=0.3, parts=2),
    ]
    return dict(shape=shape, kernel=kernel, y=y, alpha=0.3), Problem(len(y), terms, lo=0.0)


def deconv_edges(rng: Random, side: int) -> tuple[Data, Problem]:
    return deconv(rng, side, False)


def tomography(rng: Random, side: int) -> tuple[Data, Problem]:
    """As in the `composite` example. The rivals get Joseph's projector as a sparse matrix."""
    count, n = side // 4 + 6, side**2
    angles, detectors = np.pi * np.arange(count) / count, side + 2 * int((2**0.5 - 1) * side / 2) + 4
    (y, x), blocks = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2, []
    for c, s in zip(np.cos(angles), np.sin(angles), strict=True):
        place, h = (detectors - 1) / 2 + y * s + x * c, 1 / max(abs(c), abs(s))
        rows = np.r_[np.floor(place), np.floor(place) + 1]
        weights = np.clip(h - abs(rows - np.tile(place, 2)) * h * h, 0, h)
        blocks.append(
            sp.csr_array(
                (weights, (rows.astype(np.int32), np.tile(np.arange(n, dtype=np.int32), 2))), (detectors, n)
            )
        )
    A = sp.vstack(blocks, "csr")
    A.eliminate_zeros()
    b = A @ (0.04 * phantom(side)) + rng.normal(0, 0.005, A.shape[0])
    return (
        dict(shape=(side, side), angles=angles, y=b, alpha=0.01),
        Problem(n, [square(A, b), Term("norms", gradient((side, side)), hi=0.01, parts=2)], lo=0.0),
    )


def mri(rng: Random, side: int) -> tuple[Data, Problem]:
    """As in the `composite` example."""
    shape, n, height = (side, side), side**2, 2 * abs(fft.fftfreq(side))
    kept = np.flatnonzero(
        rng.uniform(size=shape) < 0.1 + np.maximum(0, 1 - np.hypot(height[:, None], height)) ** 2
    )

    def adjoint(y: Any) -> Any:
        full = np.zeros(n, complex)
        full[kept] = y.view(complex)
        return fft.ifft2(full.reshape(shape), norm="ortho").real.ravel()

    scan = Operator(
        (2 * len(kept), n),
        lambda x: fft.fft2(x.reshape(shape), norm="ortho").ravel()[kept].view(float),
        adjoint,
    )
    low, details = sp.eye_array(n, format="csr"), []
    for level in range(3):
        a, d = (
            sp.kron(sp.eye_array(side >> level + 1), np.array([[1, sign]]) / 2**0.5, "csr")
            for sign in (1, -1)
        )
        details += [sp.kron(p, q, "csr") @ low for p, q in ((a, d), (d, a), (d, d))]
        low = sp.kron(a, a, "csr") @ low
    W = sp.vstack([low] + details, "csr")
    y = scan @ (1e3 * phantom(side)) + rng.normal(0, 10, 2 * len(kept))
    terms = [
        square(scan, y),
        l1(Operator((n, n), W.__matmul__, W.T.__matmul__), 1.0),
        Term("norms", gradient(shape, True), hi=4.0, parts=2),
    ]
    return dict(shape=shape, frequencies=kept, y=y, alpha=4), Problem(n, terms)


def make(name: str, size: int, seed: int) -> Problem:
    generate: Callable[[Random, int], tuple[Data, Problem]] = globals()[name]
    data, problem = generate(np.random.default_rng(size + seed), size)
    problem.data = data
    return problem
