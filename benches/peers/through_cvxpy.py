"""Races the back end for CVXPY against Clarabel on the textbook models, each at its default settings.

The arguments are a seed, and any names of models. Answers are scored as in `textbook.py`. There are two clocks, and neither
has CVXPY's compilation: the solver's own, with its set-up, and the CPU time of CVXPY's whole call to the solver. A model
that takes under a second gets the best of three runs.
"""

import sys
import time
from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from admm_rs.cvxpy import ADMM

from common import Array, geometric_mean
from textbook import RIGHT, measure, optimum_in_other_units, read_data, run_bench, set_start, starts, state
from textbook_models import MODELS, Data

CLAIMS = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)


@dataclass
class Run:
    """All the solves of one model by one solver."""

    statuses: set[str]
    objectives: Array
    violation: float
    own_time: float
    cpu_time: float

    def verdict(self, optimum: float | Array) -> str:
        error = np.max(np.abs(self.objectives / optimum - 1))
        if self.statuses == {cp.OPTIMAL} and error <= RIGHT and self.violation <= RIGHT:
            return "right"
        return "wrong" if self.statuses.issubset(CLAIMS) else "unfinished"


def run(name: str, data: Data, solver: object) -> Run:
    problem, statuses, scores, own_time, cpu_time = state(name, data), set(), [], 0.0, 0.0
    for start in starts(data):
        set_start(problem, start)
        program, chain, inverse = problem.get_problem_data(solver, solver_opts={})
        clock = time.process_time()
        raw = chain.solve_via_data(problem, program, warm_start=True)
        cpu_time += time.process_time() - clock
        solution = chain.invert(raw, inverse)
        own_time += solution.attr["solve_time"] + solution.attr.get("setup_time", 0.0)
        statuses.add(solution.status)
        values = {x.name(): np.array(solution.primal_vars.get(x.id)) for x in problem.variables()}
        is_optimal = solution.status == cp.OPTIMAL
        scores.append(measure(name, problem, data, values) if is_optimal else (np.nan, np.nan))
    objectives, violations = np.transpose(scores)
    return Run(statuses, objectives, violations.max(), own_time, cpu_time)


def fastest_run(name: str, data: Data, solver: object) -> Run:
    runs = [run(name, data, solver)]
    runs += [run(name, data, solver) for _ in range(2 if runs[0].cpu_time < 1 else 0)]
    return min(runs, key=lambda run: run.own_time)


def race(name: str, data: Data) -> tuple[str, str, float, float]:
    """Our verdict and Clarabel's, and its time over ours by each clock."""
    ours, theirs = fastest_run(name, data, ADMM()), fastest_run(name, data, cp.CLARABEL)
    optimum = optimum_in_other_units(name, data) or theirs.objectives
    own, cpu = theirs.own_time / ours.own_time, theirs.cpu_time / ours.cpu_time
    sides = (f"{side.verdict(optimum):10} {side.own_time:7.4f} s" for side in (ours, theirs))
    print(f"{name:22} ours {', Clarabel '.join(sides)}: {own:5.2f}x, by CPU time {cpu:5.2f}x", flush=True)
    return ours.verdict(optimum), theirs.verdict(optimum), own, cpu


def main(words: list[str]) -> None:
    seed = [word for word in words if word not in MODELS] or ["0"]
    names = [word for word in words if word in MODELS] or MODELS
    results = [race(name, read_data(run_bench(name, seed)["data"])) for name in names]
    print("ours:", dict(Counter(result[0] for result in results)))
    print("Clarabel:", dict(Counter(result[1] for result in results)))
    ratios = [(own, cpu) for _, verdict, own, cpu in results if verdict == "right"]
    for clock, column in zip(("own", "CPU"), zip(*ratios, strict=True), strict=False):
        mean, least = geometric_mean(column), min(column)
        print(f"its {clock} time over ours where it is right: {mean:.2f}, least {least:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
