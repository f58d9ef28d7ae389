"""Time and peak memory on large problems, and a fresh process's time to its first fits.

python examples/benchmarks/linear_scale.py [--scale 10]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial

from _timing import print_table
from linear_problems import DIVISORS, JOINT_SPARSE, OVERLAPPING, Problem, cpu_seconds, make_problem

from sparsetf import LatentGroupLasso, MultiBPRegressor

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


def first_fit_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        for state in ("empty", "filled"):
            output = subprocess.check_output([sys.executable, "-c", FIRST_FITS], env=environment)
            yield [state, *(f"{float(seconds):.2f}" for seconds in output.split())]


def make_model(problem: Problem, divisor: int) -> MultiBPRegressor | LatentGroupLasso:
    alpha = problem.alpha_max / divisor
    if problem.groups.shape[1] == 1:
        return MultiBPRegressor(alpha, fit_intercept=False)
    return LatentGroupLasso(alpha, problem.groups, fit_intercept=False)


def large_rows(scale: int) -> Iterator[list[object]]:
    for name in [*JOINT_SPARSE, *OVERLAPPING]:
        warm_up, problem = make_problem(name), make_problem(name, scale)
        make_model(warm_up, DIVISORS[0]).fit(warm_up.X, warm_up.y)
        shape = "{:,} × {:,}".format(*problem.X.shape)
        for divisor in DIVISORS:
            model = make_model(problem, divisor)
            tracemalloc.start()
            seconds = cpu_seconds(partial(model.fit, problem.X, problem.y))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            megabytes = (f"{size / 1e6:,.0f}" for size in (problem.X.nbytes, peak))
            selected = f"{model.get_support().sum():,}"
            yield [name, shape, f"1/{divisor}", selected, f"{seconds:.2f}", *megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=int, default=10, help="factor on samples and features")
    scale = parser.parse_args().scale
    print_table(
        ["numba's cache", "imports (s)", "MultiBPRegressor (s)", "then LatentGroupLasso (s)"],
        first_fit_rows(),
    )
    case = ["problem", "X", "alpha / alpha_max", "features selected"]
    print_table([*case, "time (s)", "X (MB)", "peak beyond X (MB)"], large_rows(scale))


if __name__ == "__main__":
    main()
