"""One ADMM iteration on Tian and Yuan's 1500 x 5000 LASSO, here and in numpy."""

import numpy as np

from common import gaussian_design, ours, timed

design, response, file = gaussian_design()
correlations = design.T @ response
alpha, tau = np.abs(correlations).max() / 10, 10.0
# An explicit inverse is the fastest way for numpy to apply the cached factor.
inverse = np.linalg.inv(tau * np.eye(len(response)) + design @ design.T)


def iterate(count: int) -> float:
    u, multiplier = np.zeros((2, design.shape[1]))
    for _ in range(count):
        v = u + multiplier / tau
        p = v - np.clip(v, -alpha / tau, alpha / tau)
        rhs = correlations + tau * p - multiplier
        u = (rhs - design.T @ (inverse @ (design @ rhs))) / tau
        multiplier += tau * (u - p)
    return float(np.sum((design @ p - response) ** 2) / 2 + alpha * np.abs(p).sum())


# The difference between a long and a short run leaves out the set-up.
flags = [file, "--ratio", 0.1, "--policy", "fixed", "--step", 10, "--tol", 1e-300, "--max-iter"]
short, long = (ours("lasso", *flags, count)[0] for count in (20, 1020))
assert np.isclose(float(short["objective"]), iterate(20), rtol=1e-9), "the iterations differ"
own = (float(long["seconds"]) - float(short["seconds"])) / (int(long["iterations"]) - 20)
peer = min(timed(lambda: iterate(100))[0] for _ in range(3)) / 100
print(f"an iteration: admm {1e3 * own:.2f} ms with its gap checks, numpy {1e3 * peer:.2f} ms")
