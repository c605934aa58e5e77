"""What the comparisons share: running our examples, and timing a peer to a given accuracy."""

import math
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parents[2]
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)
warnings.simplefilter("ignore")


def data(file: str) -> Path:
    return Path(os.environ["ADMM_DATA"]) / file


def closing_lines(command: list[str]) -> dict[str, str]:
    output = subprocess.run(command, capture_output=True, text=True, check=False)
    if output.returncode > 1:
        raise RuntimeError(output.stderr)
    return dict(line.split(": ", 1) for line in output.stdout.splitlines())


def ours(example: str, *flags: object, repeats: int = 3) -> tuple[dict[str, str], Array]:
    """The closing lines of the fastest of several runs on one thread, and the solution."""
    out = SCRATCH / "solution.csv"
    program = ROOT / "target/release/examples" / example
    command = [str(part) for part in (program, *flags, "--threads", 1, "--out", out)]
    runs = [closing_lines(command) for _ in range(repeats)]
    return min(runs, key=lambda run: float(run["seconds"])), np.loadtxt(out, delimiter=",", ndmin=1)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fastest(
    solve: Callable[[Any], Any],
    settings: Iterable[Any],
    accurate: Callable[[Any], bool],
    patience: float = 30.0,
) -> float:
    """The time at the first setting that is accurate, best of three so that compilation is left out.

    It is infinite if a setting that is still inaccurate takes longer than `patience`.
    """
    for count, setting in enumerate(settings):

        def run(setting: Any = setting) -> Any:
            return solve(setting)

        seconds, result = timed(run)
        if accurate(result):
            return min([seconds] + [timed(run)[0] for _ in range(2 if seconds < 3 else 1)])
        if seconds > patience and count > 0:
            break
    return math.inf


def ours_to(
    accurate: Callable[[Array], bool], tolerances: Iterable[float], example: str, *flags: object
) -> float:
    """Our time at the first tolerance that is accurate."""
    for tolerance in tolerances:
        if accurate(ours(example, *flags, "--tol", tolerance, repeats=1)[1]):
            return float(ours(example, *flags, "--tol", tolerance)[0]["seconds"])
    return math.inf


def decades(first: int, last: int) -> list[float]:
    return [10.0**-exponent for exponent in range(first, last + 1)]


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def report(case: str, own: float, peers: dict[str, float]) -> float:
    """Prints one row, and returns how many times faster we are than the best peer."""
    ratio = min(peers.values()) / own
    times = ", ".join(f"{name} {1e3 * seconds:.2f}" for name, seconds in peers.items())
    print(f"{case}: admm {1e3 * own:.2f} ms, {times}; {ratio:.1f}x", flush=True)
    return ratio


def gaussian_design(rows: int = 1500, cols: int = 5000) -> tuple[Array, Array, Path]:
    """Tian and Yuan's LASSO data, and the same as a CSV file."""
    random = np.random.default_rng(0)
    design = random.standard_normal((rows, cols))
    design /= np.linalg.norm(design, axis=0)
    response = design[:, :100] @ random.standard_normal(100) + 0.001**0.5 * random.standard_normal(rows)
    return design, response, write_table("gaussian.csv", design, response)


def write_table(name: str, design: Array, response: Array) -> Path:
    np.savetxt(SCRATCH / name, np.column_stack([response, design]), delimiter=",", fmt="%.17g")
    return SCRATCH / name
