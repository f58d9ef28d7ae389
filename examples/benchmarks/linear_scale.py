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
FIRST_FIT = """
import time
import numpy as np
from {} import {} as Model
X = np.random.default_rng(0).standard_normal({})
Model(0.1).fit(X, X[:, :3] + X[:, 3:6])
print(time.process_time())
"""


def linear_first_fit(_data: Path) -> Iterator[list[str]]:
    yield ["X", "scikit-learn (s)", "first run (s)", "second run (s)"]
    ours, theirs = ("sparsetf", "MultiBPRegressor"), ("sklearn.linear_model", "MultiTaskLasso")
    for shape in [(50, 20), (1000, 300)]:
        with tempfile.TemporaryDirectory() as cache:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
            del environment["SPARSETF_ALWAYS_COMPILE"]
            scripts = (FIRST_FIT.format(*model, shape) for model in (theirs, ours, ours))
            run = partial(subprocess.check_output, env=environment)
            seconds = [float(run([sys.executable, "-c", script])) for script in scripts]
        yield ["{:,} × {:,}".format(*shape), *(f"{value:.1f}" for value in seconds)]


def make_model(problem: Problem, divisor: int) -> MultiBPRegressor | LatentGroupLasso:
    alpha = problem.alpha_max / divisor
    if problem.sizes.max() == 1:
        return MultiBPRegressor(alpha, fit_intercept=False)
    return LatentGroupLasso(alpha, problem.groups, fit_intercept=False)


def linear_scale(_data: Path) -> Iterator[list[object]]:
    yield ["problem", "features selected", "time (s)", "X (MB)", "peak beyond X (MB)"]
    for name in [*JOINT_SPARSE, *OVERLAPPING]:
        problem, cases = generate(name, FACTOR), []
        for divisor in DIVISORS:
            # Large problems have kernels of their own, so only this very fit compiles them all.
            make_model(problem, divisor).fit(problem.X, problem.y)
            model = make_model(problem, divisor)
            tracemalloc.start()
            seconds = cpu_seconds(partial(model.fit, problem.X, problem.y))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cases.append((f"{model.get_support().sum():,}", f"{seconds:.2f}", f"{peak / 1e6:,.0f}"))
        selected, times, peaks = map("; ".join, zip(*cases, strict=True))
        yield [name, selected, times, f"{problem.X.nbytes / 1e6:,.0f}", peaks]


if __name__ == "__main__":
    main(linear_scale, linear_first_fit)
