"""The warm re-solves of the mpc example, against OSQP on the same sequence of states.

Accuracy is the largest error of the first forces, against OSQP at 1e-10. OSQP is timed by its own
clock, which leaves Python out, at the loosest tolerance that is as accurate as ours.
"""

import numpy as np
import osqp
from scipy import sparse

from common import Array, decades, ours

MASSES, HORIZON, TICK = 6, 20, 0.5
INPUTS, STATES = (MASSES + 1) // 2, 2 * MASSES

springs = np.eye(MASSES, k=1) + np.eye(MASSES, k=-1) - 2 * np.eye(MASSES)
velocity = np.hstack([TICK * np.eye(MASSES)[:, ::2], TICK * springs, np.eye(MASSES)])
dynamics = np.vstack([np.eye(MASSES, INPUTS + STATES, INPUTS) + TICK * velocity, velocity])
by_forces, by_state = dynamics[:, :INPUTS], dynamics[:, INPUTS:]
this_tick, last_tick = np.hstack([-by_forces, np.eye(STATES)]), np.hstack([0 * by_forces, -by_state])
rows = np.kron(np.eye(HORIZON), this_tick) + np.kron(np.eye(HORIZON, k=-1), last_tick)
limits = np.tile([0.5] * INPUTS + [4.0] * STATES, HORIZON)


def with_osqp(states: Array, tolerance: float, polishing: bool) -> tuple[float, Array]:
    lower, upper = (np.concatenate([np.zeros(len(rows)), sign * limits]) for sign in (-1, 1))
    solver, identity = osqp.OSQP(), sparse.identity(len(limits), format="csc")
    settings = {
        "eps_abs": tolerance,
        "eps_rel": tolerance,
        "polishing": polishing,
        "max_iter": 10**6,
        "verbose": False,
    }
    solver.setup(
        identity,
        0 * limits,
        sparse.vstack([sparse.csc_matrix(rows), identity], format="csc"),
        lower,
        upper,
        **settings,
    )
    seconds, forces = [], []
    for state in states:
        lower[:STATES] = upper[:STATES] = by_state @ state
        solver.update(l=lower, u=upper)
        result = solver.solve(raise_error=True)
        seconds.append(result.info.run_time)
        forces.append(result.x[:INPUTS].copy())
    return float(np.mean(seconds[1:])), np.array(forces)


lines, log = ours("mpc", repeats=5)
own, visited = float(lines["seconds per warm solve"]), log[:, :STATES]
exact = with_osqp(visited, 1e-10, False)[1]
own_error = np.abs(log[:, STATES:] - exact).max()
print(f"admm: {1e6 * own:.0f} us, error {own_error:.1e}")
for polish in (False, True):
    for eps in decades(3, 9):
        runs = [with_osqp(visited, eps, polish) for _ in range(5)]
        peer, error = min(run[0] for run in runs), np.abs(runs[0][1] - exact).max()
        print(
            f"OSQP at {eps:.0e}, polishing {polish}: {1e6 * peer:.0f} us, error {error:.1e}, {peer / own:.1f}x"
        )
        if error <= own_error:
            break
