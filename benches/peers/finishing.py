"""The regressions on public data, with and without the methods that finish them, to a gap of 1e-8."""

import csv
from collections import defaultdict

from common import data, geometric_mean, ours

COMMANDS = {"lasso": ["lasso"], "sqrt-lasso": ["lasso", "--sqrt"], "logistic": ["logistic"]}
slowdowns: dict[str, list[float]] = defaultdict(list)

for case in csv.DictReader(data("../expected/statistics.csv").read_text().splitlines()):
    if case["model"] not in COMMANDS:
        continue
    example, *flags = COMMANDS[case["model"]]
    flags += [str(data(case["file"])), "--alpha", case["alpha"], "--tol", "1e-8", "--time-limit", "5"]
    polished, alone = ours(example, *flags)[0], ours(example, *flags, "--no-polish")[0]
    assert polished["status"] == alone["status"] == "solved", case
    slowdowns[case["model"]].append(float(alone["seconds"]) / float(polished["seconds"]))

for model, values in slowdowns.items():
    mean = geometric_mean(values)
    print(
        f"{model}, {len(values)} cases: ADMM alone takes {mean:.2f}x as long, and at most {max(values):.1f}x"
    )
