"""The Maros-Meszaros programs: one core, 5 s each, tolerance 1e-6, and KKT checked here at 1e-5.

The objective must also be within 1e-4 of the published one. The time is a geometric mean shifted by
0.01 s, with failures at 5 s. Arguments name the peers to run, if not all.
"""

import sys

import numpy as np

from common import SCRATCH, data, geometric_mean, ours, timed
from qp_peers import SECONDS, TOLERANCE, published_optima, read, with_clarabel, with_osqp, with_scs

PEERS = {"OSQP": with_osqp, "SCS": with_scs, "Clarabel": with_clarabel}
PEERS = {name: PEERS[name] for name in sys.argv[1:] or PEERS}
OPTIMA = published_optima("qp.csv")
OURS = {"admm": [], "admm, no polishing": ["--no-polish"]}
times: dict[str, list[float]] = {name: [] for name in [*OURS, *PEERS]}
wrong = dict.fromkeys(times, 0)

for file in sorted(data("maros_meszaros").iterdir()):
    program, duals, outcomes = read(file), SCRATCH / "duals.csv", {}
    for name, flags in OURS.items():
        limits = ["--tol", TOLERANCE, "--time-limit", SECONDS, "--max-iter", 10**9]
        lines, x = ours("qp", file, *limits, "--duals", duals, *flags, repeats=1)
        assert lines["status"] not in ("infeasible", "unbounded"), file
        outcomes[name] = float(lines["seconds"]), (lines["status"] == "solved", x, np.loadtxt(duals))
    for name, prepare in PEERS.items():
        outcomes[name] = timed(prepare(program))
    for name, (seconds, (claimed, x, y)) in outcomes.items():
        optimum = OPTIMA[f"maros_meszaros/{file.name}"]
        passed = claimed and program.kkt_error(x, y) <= 1e-5 and program.reaches(x, optimum)
        wrong[name] += claimed and not passed
        times[name].append(min(seconds, SECONDS) if passed else SECONDS)
    print(
        file.name.split(".")[0],
        *(f"{name} {values[-1]:.4f}" for name, values in times.items()),
        sep="; ",
        flush=True,
    )

for name, values in times.items():
    mean = geometric_mean(value + 0.01 for value in values) - 0.01
    print(
        f"{name}: {sum(value < SECONDS for value in values)} solved, {mean:.4f} s, {wrong[name]} claimed but failed the check"
    )
