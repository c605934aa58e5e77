"""A landing of least fuel, solved again from 100 new starts, against Clarabel and warm-started SCS.

The model is in metres and seconds. It has 30 steps of 2 s, and at each a cone for the thrust, one for the
speed and one for the glide slope. Each start is drawn afresh, 50 m and 3 m/s from the nominal one in
each direction. Each solver keeps its set-up, and runs at the loosest tolerance at which every objective
is within 1e-4 and every constraint holds to 1e-4 of its size.
"""

import subprocess
from collections.abc import Callable

import clarabel
import numpy as np
from scipy import sparse

from common import ROOT, SCRATCH, Array, decades, timed
from conic_peers import Block, Conic, for_clarabel, for_scs, new_scs

STEPS, PERIOD, GRAVITY = 30, 2.0, np.array([0.0, 0.0, -3.71])
MOST_THRUST, MOST_SPEED, SLOPE = 7.0, 90.0, 0.3
START = np.array([1500.0, 400.0, 1500.0, 10.0, 20.0, -60.0])
SPREAD = np.array([50.0] * 3 + [3.0] * 3)
ACCURACY = 1e-4

# The seconds of all the solves but the first, and each solution.
Runs = tuple[float, list[Array]]


def landing() -> Conic:
    """The variables are the states, and then each step's bound on the thrust with the thrust itself."""
    motion = np.kron([[1, PERIOD], [0, 1]], np.eye(3))
    push = np.kron([[PERIOD**2 / 2], [PERIOD]], np.eye(3))
    identity = np.eye(6 * (STEPS + 1) + 4 * STEPS)
    states, controls = identity[: 6 * (STEPS + 1)].reshape(STEPS + 1, 6, -1), identity[6 * (STEPS + 1) :]
    controls = controls.reshape(STEPS, 4, -1)
    parts = [("z", states[0], -START), ("z", states[-1], np.zeros(6))]
    for state, after, control in zip(states, states[1:], controls, strict=False):
        parts += [
            ("z", motion @ state + push @ control[1:] - after, push @ GRAVITY),
            ("l", -control[:1], np.array([MOST_THRUST])),
            ("q", control, np.zeros(4)),
            ("q", np.vstack([0 * state[0], state[3:]]), np.array([MOST_SPEED, 0, 0, 0])),
            ("q", np.vstack([state[2], SLOPE * state[:2]]), np.zeros(3)),
        ]
    ends = np.cumsum([len(b) for _, _, b in parts])
    blocks = [
        Block(kind, list(range(end - len(b), end))) for (kind, _, b), end in zip(parts, ends, strict=True)
    ]
    a = sparse.csr_matrix(np.vstack([a for _, a, _ in parts]))
    return Conic(PERIOD * controls[:, 0].sum(axis=0), a, np.concatenate([b for _, _, b in parts]), blocks)


PROGRAM = landing()
OFFSETS = np.tile(PROGRAM.b, (101, 1))
OFFSETS[:, :6] -= SPREAD * np.random.default_rng(0).standard_normal((101, 6))


def as_cbf(program: Conic) -> str:
    a, n, names = program.a.tocoo(), len(program.c), {"z": "L=", "l": "L+", "q": "Q"}
    lines = [
        "VER",
        3,
        "OBJSENSE",
        "MIN",
        "VAR",
        f"{n} 1",
        f"F {n}",
        "CON",
        f"{len(program.b)} {len(program.blocks)}",
    ]
    lines += [f"{names[block.kind]} {len(block.rows)}" for block in program.blocks]
    lines += ["OBJACOORD", n, *(f"{j} {value}" for j, value in enumerate(program.c))]
    lines += [
        "ACOORD",
        a.nnz,
        *(f"{i} {j} {value}" for i, j, value in zip(a.row, a.col, a.data, strict=True)),
    ]
    lines += ["BCOORD", len(program.b), *(f"{i} {value}" for i, value in enumerate(program.b))]
    return "\n".join(map(str, lines))


def with_admm(tolerance: float) -> Runs:
    (SCRATCH / "landing.cbf").write_text(as_cbf(PROGRAM))
    np.savetxt(SCRATCH / "offsets", OFFSETS)
    command = [
        "cargo",
        "bench",
        "--quiet",
        "--bench",
        "resolve",
        "--",
        "landing.cbf",
        "offsets",
        str(tolerance),
    ]
    command[-3:-1] = [str(SCRATCH / name) for name in command[-3:-1]]
    output = np.loadtxt(subprocess.check_output(command, cwd=ROOT, text=True).splitlines())
    return float(output[1:, 0].sum()), list(output[:, 2:])


def each_offset(solve: Callable[[Array], Array]) -> Runs:
    runs = [timed(lambda b=b: solve(b)) for b in OFFSETS]  # type: ignore[misc]
    return sum(seconds for seconds, _ in runs[1:]), [x for _, x in runs]


def with_clarabel(tolerance: float) -> Runs:
    arguments = for_clarabel(PROGRAM, tolerance, 10)
    arguments[-1].presolve_enable = False
    solver = clarabel.DefaultSolver(*arguments)

    def solve(b: Array) -> Array:
        solver.update(b=b)
        return np.array(solver.solve().x)

    return each_offset(solve)


def with_scs(tolerance: float) -> Runs:
    problem, cones, order = for_scs(PROGRAM)
    solver = new_scs(problem, cones, tolerance, 1)

    def solve(b: Array) -> Array:
        solver.update(b=b[order])
        return np.array(solver.solve(warm_start=True)["x"])

    return each_offset(solve)


def error(x: Array, b: Array, optimum: float) -> float:
    values, sizes = PROGRAM.a @ x + b, 1 + abs(PROGRAM.a) @ abs(x) + abs(b)
    worst = abs(PROGRAM.c @ x / optimum - 1)
    for block in PROGRAM.blocks:
        v = values[block.rows]
        excess = abs(v).max() if block.kind == "z" else np.linalg.norm(v[1:]) - v[0]
        worst = max(worst, excess / sizes[block.rows].max())
    return float(worst)


OPTIMA = [float(PROGRAM.c @ x) for x in with_clarabel(1e-9)[1]]
for name, run in {"admm": with_admm, "Clarabel": with_clarabel, "SCS": with_scs}.items():
    for tolerance in decades(3, 8):
        seconds, solutions = run(tolerance)
        worst = max(map(error, solutions, OFFSETS, OPTIMA))
        if worst <= ACCURACY:
            seconds = min(seconds, run(tolerance)[0], run(tolerance)[0])
            break
    print(f"{name} at {tolerance:.0e}: {10 * seconds:.3f} ms a solve, worst error {worst:.1e}", flush=True)
