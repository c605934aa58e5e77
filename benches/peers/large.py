"""Races `Model` against a general-purpose rival on large models, on one thread, by processor time.

The arguments are any cases, as MODEL:SIZE, and `seed=N` for other data. With `threads`, it times our own solves on one
thread and on two. An answer is right if its objective and its violation are both within 1e-4. It needs GNU time.
"""

import json
import multiprocessing
import os
import subprocess
import sys
from typing import Any

import numpy as np

from common import ROOT, SCRATCH, geometric_mean
from large_models import Problem, make, write
from large_rivals import RIGHT, RIVALS, Answer, Run

LIMIT = 37.0
CASES = {
    "grid:316": "Chambolle-Pock",
    "graph:10000": "Chambolle-Pock",
    "graph:100000": "Chambolle-Pock",
    "tv3d:46": "Chambolle-Pock",
    "tv3d_weighted:46": "Chambolle-Pock",
    "svm:5000": "Chambolle-Pock",
    "svm:50000": "Chambolle-Pock",
    "huber:100000": "L-BFGS",
    "quantile:100000": "Halpern",
    "group_offset:12000": "FISTA",
    "transport:300": "HiGHS",
    "flow:100000": "PDLP",
    "portfolio:10000": "Clarabel",
    "battery:35040": "Clarabel",
    "mpc:6700": "OSQP",
    "completion:500": "FISTA",
    "correlation:500": "SCS",
    "deconv_edges:320": "Halpern",
    "tomography:256": "Halpern",
    "mri:384": "Chambolle-Pock",
}


def find_program() -> str:
    command = ["cargo", "build", "--release", "--quiet", "--bench", "large", "--message-format", "json"]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    return next(str(path) for line in lines if (path := json.loads(line).get("executable")))


def run_ours(program: str, name: str, problem: Problem, threads: int, *flags: str) -> dict[str, Any]:
    data, trace = SCRATCH / "data.bin", SCRATCH / "answers.bin"
    write(data, problem.data)
    command = ["time", "-f%M", program, name, str(data), str(LIMIT), str(trace), *flags]
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    records = np.fromfile(trace).reshape(-1, problem.n + 2)
    answers = [Answer(int(record[0]), record[1], *problem.score(record[2:])) for record in records]
    return dict(json.loads(output.stdout), answers=answers, megabytes=int(output.stderr.split()[-1]) >> 10)


def run_rival(rival: str, problem: Problem, tolerance: float) -> list[Answer]:
    """Its answers, from a process of its own that is ended if it runs far past the limit."""
    reader, writer = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        run = Run(problem, LIMIT)
        RIVALS[rival](problem, tolerance, run)
        writer.send(run.answers)

    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    writer.close()
    answers: list[Answer] = reader.recv() if reader.poll(3 * LIMIT) else []
    process.kill()
    process.join()
    return answers


def optimum(answers: list[Answer]) -> float:
    """The objective of the most nearly feasible answer, or the least of those that are feasible to 1e-7."""
    return min((max(answer.violation, 1e-7), answer.objective) for answer in answers)[1]


def error(answer: Answer, best: float) -> float:
    return max(abs(answer.objective - best) / abs(best), answer.violation)


def right_at(answers: list[Answer], best: float) -> float:
    """The time of the first answer that is right, as the one after it is. A miss counts as the limit."""
    is_right = [error(answer, best) <= RIGHT for answer in answers]
    return next((answer.seconds for k, answer in enumerate(answers) if all(is_right[k : k + 2])), LIMIT)


def race(program: str, case: str, seed: int) -> tuple[float, float, float]:
    """Our times to be right and to say so, and the rival's time to be right."""
    name, size = case.split(":")
    rival = next((rival for other, rival in CASES.items() if other.startswith(name + ":")), "Chambolle-Pock")
    problem = make(name, int(size), seed)
    ours = run_ours(program, name, problem, 1)
    answers = list(ours["answers"])
    # A rival with a test of its own that stops short runs again at a tighter tolerance. Only its last run is timed.
    for tolerance in (1e-4, 1e-5, 1e-6, 1e-7):
        answers += (theirs := run_rival(rival, problem, tolerance))
        if len(theirs) != 1 or error(theirs[0], optimum(answers)) <= RIGHT:
            break
    best = optimum(answers)
    right, reached = right_at(ours["answers"], best), right_at(theirs, best)
    is_wrong = error(ours["answers"][-1], best) > 3 * RIGHT
    verdict = ("WRONG" if is_wrong else "solved") if ours["solved"] else "unfinished"
    print(
        f"{case:19} right at {right:6.3g} s, {verdict:10} at {ours['seconds']:6.3g} s, {rival:14} {reached:6.3g} s,"
        f" {ours['iterations']:5} iterations, {ours['megabytes']:4} MB, {ours['method']}",
        flush=True,
    )
    return right, ours["seconds"], reached


def compare_threads(program: str, case: str, seed: int) -> None:
    name, size = case.split(":")
    problem = make(name, int(size), seed)
    one, two = (run_ours(program, name, problem, threads, "wall")["seconds"] for threads in (1, 2))
    print(f"{case:19} one thread {one:6.3g} s, two {two:6.3g} s; {one / two:.2f}x", flush=True)


def main(arguments: list[str]) -> None:
    program, cases = find_program(), [word for word in arguments if ":" in word] or list(CASES)
    seed = next((int(word.removeprefix("seed=")) for word in arguments if word.startswith("seed=")), 0)
    if "threads" in arguments:
        for case in cases:
            compare_threads(program, case, seed)
        return
    times = [race(program, case, seed) for case in cases]
    ratios = [right / rival for right, _, rival in times]
    print(f"right at {geometric_mean(ratios):.2f} of the rival's time, and {max(ratios):.2f} at worst")
    print(f"ended at {geometric_mean(ended / right for right, ended, _ in times):.2f} of that time")


if __name__ == "__main__":
    main(sys.argv[1:])
