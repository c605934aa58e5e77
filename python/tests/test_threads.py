"""A solve shares the interpreter: with other threads, with signals, with `print` and with forks."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from admm_rs import Qp

# It ends a test that would otherwise hang.
PATIENCE = 30


def slow_program() -> Qp:
    """The nearest convex sequence in the 1-norm, on which ADMM alone crawls."""
    n = 2000
    target, eye = np.random.default_rng(0).normal(size=n), sp.eye_array(n)
    curvature = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    A = sp.block_array([[curvature, None], [eye, eye], [-eye, eye]])
    return Qp(
        None, np.r_[np.zeros(n), np.ones(n)], A, l=np.r_[np.zeros(n - 2), target, -target], polish=False
    )


def test_other_threads_run_during_a_solve() -> None:
    qp, results = slow_program(), []
    solving = threading.Thread(target=lambda: results.append(qp.solve(tolerance=1e-12, time_limit=0.5)))
    turns = 0
    solving.start()
    while solving.is_alive():
        time.sleep(0.005)
        turns += 1
    assert results[0].status == "time limit" and turns > 10


@pytest.mark.parametrize("quick_solves", [0, 2])
def test_ctrl_c_stops_a_solve_and_the_next_goes_on(quick_solves: int) -> None:
    # A shell's background job starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    qp = slow_program()
    # After a quick solve, the next stays on the calling thread.
    earlier = [qp.solve(tolerance=1e9) for _ in range(quick_solves)]
    assert all(result.status == "solved" for result in earlier)
    start = time.monotonic()
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        qp.solve(tolerance=1e-12, max_iterations=10**9, time_limit=PATIENCE)
    assert time.monotonic() - start < 3
    resumed = qp.solve(max_iterations=1)
    assert resumed.status == "iteration limit" and resumed.report.iterations > 1 + quick_solves


def test_a_program_that_is_being_solved_refuses_other_calls() -> None:
    qp = slow_program()

    class Meddler(io.StringIO):
        def write(self, text: str) -> int:
            qp.update(lower=0)
            return len(text)

    with contextlib.redirect_stdout(Meddler()), pytest.raises(RuntimeError, match="borrowed"):
        qp.solve(verbose=True, time_limit=PATIENCE)


def test_only_verbose_prints(capsys: pytest.CaptureFixture[str]) -> None:
    Qp(np.eye(2), [1, 2], lower=-1.5).solve()
    assert capsys.readouterr() == ("", "")
    result = Qp(np.eye(2), [1, 2], lower=-1.5).solve(verbose=True)
    heading, first, *_, last = capsys.readouterr().out.splitlines()
    assert heading.split()[:2] == ["iteration", "objective"] and first.split()[0] == "1"
    assert last.startswith(result.report.summary)


FORK = f"""
import os, signal, numpy as np, scipy.sparse as sp, admm_rs

def solve():
    n = 100_000
    return admm_rs.Qp(sp.eye_array(n), np.ones(n), lower=0).solve(max_iterations=1).report.iterations

solve()
if os.fork() == 0:
    signal.alarm({PATIENCE})
    os._exit(solve())
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_solves_after_its_parent_used_threads() -> None:
    environment = os.environ | {"RAYON_NUM_THREADS": "2"}
    output = subprocess.run([sys.executable, "-Pc", FORK], env=environment, capture_output=True, check=True)
    assert output.stdout.split() == [b"1"]
