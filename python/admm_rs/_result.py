"""What a solve returns. These are plain data, so they can be pickled and sent between processes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Status = Literal[
    "solved", "infeasible", "unbounded", "iteration limit", "time limit", "stalled", "numerical failure"
]


@dataclass(frozen=True)
class Report:
    """How a solve went. It prints as its summary."""

    summary: str
    """One line that says how it ended, what is unmet, and by how much."""
    iterations: int
    """The iterations of ADMM since the data or the start were last set."""
    error: float | None
    """The measure that was furthest from the tolerance at the last stopping test."""
    finished_by: str | None
    """The Newton method that gave the answer or the proof, if ADMM did not."""
    newton_steps: int
    """The steps of Newton methods, each of one factorisation at most."""
    setup_time: float
    """The seconds of the set-up and the updates since the solve before."""
    solve_time: float
    """The seconds of this call."""

    def __str__(self) -> str:
        return self.summary


@dataclass(frozen=True, eq=False)
class Result:
    """The last point of a solve. It is a solution only if the status is "solved"."""

    status: Status
    x: Array
    objective: float
    """Its value at x, or inf if the program is infeasible, or -inf if it is unbounded."""
    duals: Array
    """One for each row of A."""
    proof: Array | None
    """Dual variables that prove "infeasible", or a direction that proves "unbounded"."""
    report: Report


@dataclass(frozen=True, eq=False)
class QpResult(Result):
    """At a solution, Px + q + Aᵀ·duals + bound_duals = 0. Each dual is positive at an upper bound."""

    bound_duals: Array
    """One for each variable."""


@dataclass(frozen=True, eq=False)
class ConicResult(Result):
    """The duals lie in the dual cone, and at a solution Px + c = Aᵀ·duals."""

    slacks: Array
    """The point of the cone that Ax + b stands for."""
