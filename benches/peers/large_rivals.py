"""What a user would pick for a large model instead. Each rival hands its answers to a `Run`."""

import itertools
import time
from typing import Any, NamedTuple

import clarabel as cl
import numpy as np
import osqp
import scipy.sparse as sp
import scs
from scipy.optimize import minimize

from large_models import INF, Operator, Problem, Term

RIGHT = 1e-4


class Answer(NamedTuple):
    iteration: int
    seconds: float
    objective: float
    violation: float


class Run:
    """A rival's clock, which stops while an answer is scored."""

    def __init__(self, problem: Problem, limit: float) -> None:
        self.problem, self.limit, self.origin, self.next = problem, limit, 0.0, 1
        self.answers: list[Answer] = []

    def start(self) -> None:
        self.origin = time.process_time()

    def is_due(self, iteration: int) -> bool:
        return iteration >= self.next or time.process_time() - self.origin > self.limit

    def note(self, iteration: int, x: Any) -> bool:
        """Returns whether a method with no test should stop: it is out of time, or has settled well within RIGHT."""
        last = Answer(iteration, time.process_time() - self.origin, *self.problem.score(x))
        self.answers.append(last)
        self.next, self.origin = iteration + (iteration + 4) // 5, time.process_time() - last.seconds
        drift = max(abs(answer.objective - last.objective) for answer in self.answers[-4:])
        has_settled = last.violation < RIGHT / 10 and drift < RIGHT / 10 * abs(last.objective)
        return last.seconds > self.limit or (iteration > 10 and has_settled)


def full(value: Any, n: int) -> Any:
    return np.broadcast_to(np.asarray(value, float), n).copy()


def as_program(p: Problem) -> Any:
    """min 1/2 x'diag(d)x + c'x with l <= Ax <= u, lo <= x <= hi and Cx in second-order cones."""
    columns = [[full(p.d, p.n), full(p.c - p.d * p.z, p.n), full(p.lo, p.n), full(p.hi, p.n)]]
    rows, cones, sizes, terms, eye = [], [], [], list(p.terms), sp.eye_array(p.n, format="csr")

    def new(m: int, d: Any, c: Any, lo: Any) -> Any:
        start = sum(len(column[0]) for column in columns)
        columns.append([full(d, m), full(c, m), full(lo, m), full(INF, m)])
        return sp.eye_array(m, start + m, k=start, format="csr")

    def wide(M: Any, n: int) -> Any:
        return sp.csr_array((M.data, M.indices, M.indptr), (M.shape[0], n))

    match p.own:
        case ("l1", w, centre):
            terms.append(Term("loss", eye, centre, -w, w))
        case ("groups", w, k):
            terms.append(Term("norms", eye[np.arange(k).reshape(-1, 10).T.ravel()], hi=w, parts=10))
    for t in terms:
        B, m = sp.csr_array(t.B), t.B.shape[0]
        if t.kind == "box":
            rows.append((B, full(t.lo, m), full(t.hi, m)))
        elif t.kind == "norms":
            heads = new(m // t.parts, 0, t.hi, -INF)
            order = np.arange(m + m // t.parts).reshape(t.parts + 1, -1).T.ravel()
            cones.append(sp.vstack([heads, wide(B, heads.shape[1])], "csr")[order])
            sizes += [t.parts + 1] * (m // t.parts)
        elif t.mu == 0 and np.all(t.lo == 0):
            excess = new(m, 0, t.hi, 0)
            rows.append((wide(B, excess.shape[1]) - excess, full(-INF, m), full(t.b, m)))
        else:
            parts = [-new(m, 1 / t.mu, 0, -INF)] if t.mu else []
            if np.all(np.isfinite(t.hi)):
                parts += [-new(m, 0, t.hi, 0), new(m, 0, -t.lo, 0)]
            rows.append((sum(wide(M, parts[-1].shape[1]) for M in [B] + parts), full(t.b, m), full(t.b, m)))
    d, c, lo, hi = map(np.concatenate, zip(*columns, strict=True))

    def stack(blocks: list[Any]) -> Any:
        return sp.vstack([sp.csr_array((0, len(d)))] + [wide(M, len(d)) for M in blocks], "csr")

    lower, upper = (np.concatenate([[]] + [row[k] for row in rows]) for k in (1, 2))
    return d, c, lo, hi, stack([row[0] for row in rows]), lower, upper, stack(cones), sizes


def csc(M: Any) -> Any:
    M = sp.csc_matrix(M)
    M.eliminate_zeros()
    M.sort_indices()
    return sp.csc_matrix((M.data, M.indices.astype(np.int32), M.indptr.astype(np.int32)), M.shape)


def with_bounds(A: Any, lower: Any, upper: Any, lo: Any, hi: Any) -> Any:
    bounded = np.isfinite(lo) | np.isfinite(hi)
    return (
        sp.vstack([A, sp.eye_array(len(lo), format="csr")[bounded]], "csr"),
        np.r_[lower, lo[bounded]],
        np.r_[upper, hi[bounded]],
    )


def conic(p: Problem) -> Any:
    d, c, lo, hi, A, lower, upper, C, sizes = as_program(p)
    A, lower, upper = with_bounds(A, lower, upper, lo, hi)
    same = lower == upper
    below, above = ~same & np.isfinite(upper), ~same & np.isfinite(lower)
    return (
        csc(sp.diags_array(d)),
        c,
        csc(sp.vstack([A[same], A[below], -A[above], -C])),
        np.r_[upper[same], upper[below], -lower[above], np.zeros(C.shape[0])],
        int(same.sum()),
        int(below.sum() + above.sum()),
        sizes,
    )


def by_scs(p: Problem, tol: float, run: Run) -> None:
    """For the nearest correlation matrix, as its scaled upper triangle."""
    n = p.own[1]
    j, i = np.triu_indices(n)
    root, m = np.where(i == j, 1, 2**0.5), len(i)
    eye = sp.eye_array(m, format="csr")
    data = dict(
        P=csc(eye),
        c=-root * p.data["y"][i, j],
        A=csc(sp.vstack([eye[i == j], -eye])),
        b=np.r_[np.ones(n), np.zeros(m)],
    )
    run.start()
    result = scs.solve(data, dict(z=n, s=[n]), eps_abs=tol, eps_rel=tol, verbose=False)
    X = np.zeros((n, n))
    X[i, j] = X[j, i] = result["x"] / root
    run.note(result["info"]["iter"], X.ravel())


def by_osqp(p: Problem, tol: float, run: Run) -> None:
    d, c, lo, hi, A, lower, upper, *_ = as_program(p)
    A, lower, upper = with_bounds(A, lower, upper, lo, hi)
    solver, P, A = osqp.OSQP(), csc(sp.diags_array(d)), csc(A)
    run.start()
    solver.setup(P, c, A, lower, upper, eps_abs=tol, eps_rel=tol, max_iter=100_000, verbose=False)
    result = solver.solve(raise_error=False)
    run.note(result.info.iter, result.x[: p.n])


def by_clarabel(p: Problem, tol: float, run: Run) -> None:
    P, c, A, b, z, signs, q = conic(p)
    s, cones = (
        cl.DefaultSettings(),
        [cl.ZeroConeT(z), cl.NonnegativeConeT(signs)] + [cl.SecondOrderConeT(k) for k in q],
    )
    s.verbose, s.max_threads, s.tol_gap_rel, s.tol_gap_abs, s.tol_feas = False, 1, tol, tol / 100, tol
    run.start()
    result = cl.DefaultSolver(P, c, A, b, cones, s).solve()
    run.note(result.iterations, np.array(result.x[: p.n]))


def highs_model(p: Problem) -> Any:
    import highspy

    _, c, lo, hi, A, lower, upper, *_ = as_program(p)
    h, lp, A = highspy.Highs(), highspy.HighsLp(), csc(A)
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_ = c, lo, hi, lower, upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    for key, value in dict(output_flag=False, threads=1).items():
        h.setOptionValue(key, value)
    h.passModel(lp)
    return h


def by_highs(p: Problem, tol: float, run: Run) -> None:
    h = highs_model(p)
    run.start()
    h.run()
    run.note(
        max(h.getInfo().simplex_iteration_count, h.getInfo().ipm_iteration_count),
        np.array(h.getSolution().col_value[: p.n]),
    )


def by_pdlp(p: Problem, tol: float, run: Run) -> None:
    # OR-Tools carries its own HiGHS, so the two cannot be loaded into one process.
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    d, c, lo, hi, A, lower, upper, *_ = as_program(p)
    qp, s = pdlp.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    qp.objective_vector, qp.variable_lower_bounds, qp.variable_upper_bounds = c, lo, hi
    qp.constraint_matrix, qp.constraint_lower_bounds, qp.constraint_upper_bounds = csc(A), lower, upper
    if d.any():
        qp.set_objective_matrix_diagonal(d)
    criteria = s.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative, criteria.eps_optimal_absolute = tol, tol / 100
    run.start()
    result = pdlp.primal_dual_hybrid_gradient(qp, s)
    run.note(result.solve_log.iteration_count, np.array(result.primal_solution[: p.n]))


def lbfgs(p: Problem, tol: float, run: Run) -> None:
    """For Huber's loss."""
    t, steps = p.terms[0], itertools.count(1)

    def value_and_slope(x: Any) -> Any:
        r = t.B @ x - t.b
        y = np.clip(r, t.lo, t.hi)
        return y @ r - y @ y / 2 + (p.d * x) @ x / 2, t.B.T @ y + p.d * x

    def observe(x: Any) -> None:
        if run.is_due(k := next(steps)) and run.note(k, x):
            raise StopIteration

    run.start()
    result = minimize(
        value_and_slope,
        np.zeros(p.n),
        jac=True,
        method="L-BFGS-B",
        callback=observe,
        options=dict(ftol=0, gtol=0, maxiter=10**5),
    )
    run.note(result.nit, result.x)


def prox_own(p: Problem, v: Any, T: Any) -> Any:
    match p.own:
        case ("l1", w, centre):
            v = v - np.clip(v - centre, -w * T, w * T)
        case ("groups", w, k):
            g = v[:k].reshape(-1, 10)
            g *= np.maximum(0, 1 - w * T / np.maximum(np.sqrt(np.einsum("ij,ij->i", g, g)), 1e-300))[:, None]
        case ("nuclear", w, k):
            U, s, V = np.linalg.svd(v.reshape(k, k))
            r = (s > w * T).sum()
            v = ((U[:, :r] * (s[:r] - w * T)) @ V[:r]).ravel()
        case ("psd", k):
            s, V = np.linalg.eigh(v.reshape(k, k))
            V = V[:, s > 0] * np.sqrt(s[s > 0])
            v = (V @ V.T).ravel()
    return v if p.lo is -INF or (np.isscalar(p.lo) and p.lo == -INF) else np.clip(v, p.lo, p.hi)


def fista(p: Problem, tol: float, run: Run) -> None:
    """With gradient restarts."""
    run.start()
    if p.terms:
        B, b, v = p.terms[0].B, p.terms[0].b, np.ones(p.n)
        if p.n > p.own[2]:
            v[-1] = 0
        for _ in range(10):
            v = B.T @ (B @ (v / np.linalg.norm(v)))
        L = 1.1 * float(np.linalg.norm(v))
    else:
        L = 1.0

    def slope(x: Any) -> Any:
        return B.T @ (B @ x - b) if p.terms else p.d * (x - p.z)

    x = y = np.zeros(p.n)
    t = 1.0
    for k in range(1, 10**6):
        new = prox_own(p, y - slope(y) / L, 1 / L)
        if (y - new) @ (new - x) > 0:
            t = 1.0
        t, old = (1 + (1 + 4 * t * t) ** 0.5) / 2, t
        x, y = new, new + (old - 1) / t * (new - x)
        if run.is_due(k) and run.note(k, x):
            return


def dual_prox(t: Term, w: Any, S: Any) -> Any:
    """The prox of the conjugate of a term, at w = y + S(Bx - b)."""
    if t.kind == "box":
        return w - S * np.clip(w / S, t.lo, t.hi)
    if t.kind == "loss":
        return np.clip(w / (1 + t.mu * S) if t.mu else w, t.lo, t.hi)
    g = w.reshape(t.parts, -1)
    return (g / np.maximum(1, np.sqrt(np.einsum("ij,ij->j", g, g)) / t.hi)).ravel()


def chambolle_pock(p: Problem, tol: float, run: Run, restarts: bool = False) -> None:
    """Chambolle and Pock's method with their diagonal steps, untuned. With `restarts` it is reflected Halpern
    iteration, and each restart sets each term's weight from the movement, as PDLP does for the whole."""
    run.start()
    terms, adjoints, rows, columns = p.terms, [t.B.T for t in p.terms], [], []
    for t in terms:
        r, c = (1.0, 1.0) if isinstance(t.B, Operator) else (abs(t.B).sum(1), abs(t.B).sum(0))
        rows.append(float(np.max(r)) if t.kind == "norms" or np.ptp(r) == 0 else np.where(r > 0, r, 1))
        columns.append(c)

    def steps(weights: Any) -> Any:
        T = 0.99 / np.maximum(sum(w * c for w, c in zip(weights, columns, strict=True)), 1e-9)
        shrink = 1 / (1 + T * p.d)
        return T, [w / r for w, r in zip(weights, rows, strict=True)], shrink, T * (p.d * p.z - p.c)

    weights = np.ones(len(terms))
    (T, S, shrink, pull), z = steps(weights), [np.zeros(p.n)] + [np.zeros(t.B.shape[0]) for t in terms]
    anchor, age, first, previous = z, 0, INF, INF
    for k in range(1, 10**7):
        force = adjoints[0] @ z[1]
        for At, y in zip(adjoints[1:], z[2:], strict=True):
            force = force + At @ y
        x = prox_own(p, (z[0] - T * force + pull) * shrink, T * shrink)
        far = 2 * x - z[0]
        new = [x] + [
            dual_prox(t, y + s * (t.B @ far - t.b), s) for t, y, s in zip(terms, z[1:], S, strict=True)
        ]
        if run.is_due(k) and run.note(k, x):
            return
        if not restarts:
            z = new
            continue
        if age % 10 == 0:
            moved = sum(np.sum((a - b) ** 2 / s) for a, b, s in zip(new, z, [T] + S, strict=True)) ** 0.5
            if age == 0:
                first = moved
            elif moved < 0.2 * first or previous < moved < 0.8 * first or age > 0.36 * k:
                for i in range(len(terms)):
                    dx, dy = (
                        np.sum(columns[i] * (x - anchor[0]) ** 2),
                        np.sum(rows[i] * (new[i + 1] - anchor[i + 1]) ** 2),
                    )
                    if dy > 0:
                        weights[i] *= np.clip(((dy / max(dx, 1e-200)) ** 0.5 / weights[i]) ** 0.5, 0.03, 30)
                (T, S, shrink, pull), z, anchor, age = steps(weights), new, new, 0
                continue
            previous = moved
        age += 1
        share = age / (age + 1)
        z = [share * (2 * a - b) + (1 - share) * c for a, b, c in zip(new, z, anchor, strict=True)]


def halpern(p: Problem, tol: float, run: Run) -> None:
    chambolle_pock(p, tol, run, True)


RIVALS = {
    "Chambolle-Pock": chambolle_pock,
    "Halpern": halpern,
    "FISTA": fista,
    "L-BFGS": lbfgs,
    "HiGHS": by_highs,
    "PDLP": by_pdlp,
    "Clarabel": by_clarabel,
    "OSQP": by_osqp,
    "SCS": by_scs,
}
