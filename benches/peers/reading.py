"""Reading CSV files of about 100 MB against pandas, best of three, with our process's peak memory."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from common import ROOT, SCRATCH, closing_lines, timed

random, file = np.random.default_rng(0), SCRATCH / "table.csv"
CASES: dict[str, Callable[[], object]] = {
    "52,000 × 100, full precision": lambda: random.standard_normal((52_000, 100)),
    "260 × 20,000, full precision": lambda: random.standard_normal((260, 20_000)),
    "1,350,000 × 10, four decimals": lambda: random.standard_normal((1_350_000, 10)).round(4),
    "260,000 × 100, integers": lambda: random.integers(0, 1000, (260_000, 100)),
}

for name, make in CASES.items():
    pd.DataFrame(make()).add_prefix("x").to_csv(file, index=False)
    command = [
        "cargo",
        "bench",
        "--quiet",
        "--manifest-path",
        str(ROOT / "Cargo.toml"),
        "--bench",
        "read_table",
    ]
    runs = [closing_lines([*command, "--", str(file)]) for _ in range(3)]
    own = min(float(run["seconds"]) for run in runs)
    peer = min(timed(lambda: pd.read_csv(file))[0] for _ in range(3))
    peak = max(int(run["peak"]) / int(run["matrix"]) for run in runs)
    size = file.stat().st_size / 1e6
    print(
        f"{name}, {size:.0f} MB: admm {own:.2f} s, pandas {peer:.2f} s; peak {peak:.2f} of the matrix",
        flush=True,
    )
