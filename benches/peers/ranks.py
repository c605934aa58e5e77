"""Consensus: one MPI rank against two on a million rows, then iterations against the shard count."""

import os
import subprocess

from common import ROOT, SCRATCH, closing_lines, data, ours

MPIRUN = "mpirun --oversubscribe --host localhost:4 --mca btl self,vader --mca oob_tcp_if_include lo".split()
MPIRUN += ["--allow-run-as-root"] if os.geteuid() == 0 else []
PEAKS = SCRATCH / "peaks"


def measure(ranks: int) -> tuple[float, float]:
    """The seconds of an iteration, and the megabytes of the largest rank."""
    PEAKS.write_text("")
    watch = ["/usr/bin/time", "--append", "--output", str(PEAKS), "--format", "%M"]
    # Two shards either way, so that an iteration is the same work. The rows are dealt differently.
    flags = ["--model", "logistic", "--rows", "1000000", "--shards", "2", "--threads", "1"]
    lines = closing_lines(
        [*MPIRUN, "-n", str(ranks), *watch, str(ROOT / "target/release/examples/consensus"), *flags]
    )
    print(
        f"{ranks} rank(s): {lines['status']} in {lines['iterations']} iterations, objective {lines['objective']}"
    )
    return float(lines["seconds per iteration"]), max(map(float, PEAKS.read_text().split())) / 1024


for shards in (1, 2, 4, 16, 64, 256):
    logistic = ours("consensus", data("libsvm/a9a"), "--model", "logistic", "--shards", shards, repeats=1)[0]
    lasso = ours("consensus", data("libsvm/w4a"), "--ratio", 0.01, "--shards", shards, repeats=1)[0]
    print(
        f"{shards} shards: logistic on a9a {logistic['iterations']} iterations, LASSO on w4a {lasso['iterations']}",
        flush=True,
    )

subprocess.run(
    "cargo build --release --quiet --features mpi --example consensus".split(), cwd=ROOT, check=True
)
rounds = [(measure(1), measure(2)) for _ in range(3)]
(one, one_memory), (two, two_memory) = (min(runs) for runs in zip(*rounds, strict=True))
print(
    f"an iteration: {one:.3f} s and {two:.3f} s ({one / two:.2f}x); memory: {one_memory:.0f} MB and {two_memory:.0f} MB"
)
