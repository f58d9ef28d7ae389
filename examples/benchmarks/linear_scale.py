"""Time and peak memory on large problems, and a fresh process's time to its first fits.

python examples/benchmarks/linear_scale.py --data DATA
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from _tables import main
from linear_problems import DIVISORS, JOINT_SPARSE, OVERLAPPING, Problem, cpu_seconds, generate

from sparsetf import LatentGroupLasso, MultiBPRegressor

FACTOR = 4  # on the samples, the features and the true support
FIRST_FITS = """
import time
import numpy as np
from sparsetf import LatentGroupLasso, MultiBPRegressor
imported = time.process_time()
X = np.random.default_rng(0).standard_normal((100, 300))
MultiBPRegressor(0.1).fit(X, X[:, :3] + X[:, 3:6])
first = time.process_time()
LatentGroupLasso(0.1, neighborhood=4).fit(X, X[:, :8].sum(axis=1))
print(imported, first - imported, time.process_time() - first)
"""


def linear_first_fit(_data: Path) -> Iterator[list[str]]:
    yield ["numba's cache", "imports (s)", "MultiBPRegressor (s)", "then LatentGroupLasso (s)"]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        for state in ("empty", "filled"):
            output = subprocess.check_output([sys.executable, "-c", FIRST_FITS], env=environment)
            yield [state, *(f"{float(seconds):.2f}" for seconds in output.split())]


def make_model(problem: Problem, divisor: int) -> MultiBPRegressor | LatentGroupLasso:
    alpha = problem.alpha_max / divisor
    if problem.sizes.max() == 1:
        return MultiBPRegressor(alpha, fit_intercept=False)
    return LatentGroupLasso(alpha, problem.groups, fit_intercept=False)


def linear_scale(_data: Path) -> Iterator[list[object]]:
    case = ["problem", "X", "alpha / alpha_max", "features selected"]
    yield [*case, "time (s)", "X (MB)", "peak beyond X (MB)"]
    for name in [*JOINT_SPARSE, *OVERLAPPING]:
        problem = generate(name, FACTOR)
        shape = "{:,} × {:,}".format(*problem.X.shape)
        for divisor in DIVISORS:
            # Large problems have kernels of their own, so only this very fit compiles them all.
            make_model(problem, divisor).fit(problem.X, problem.y)
            model = make_model(problem, divisor)
            tracemalloc.start()
            seconds = cpu_seconds(partial(model.fit, problem.X, problem.y))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            megabytes = (f"{size / 1e6:,.0f}" for size in (problem.X.nbytes, peak))
            selected = f"{model.get_support().sum():,}"
            yield [name, shape, f"1/{divisor}", selected, f"{seconds:.2f}", *megabytes]


if __name__ == "__main__":
    main(linear_scale, linear_first_fit)
