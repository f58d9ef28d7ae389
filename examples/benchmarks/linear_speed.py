"""Time the regressors and their peers to the same duality gap, warm and on one thread.

    python examples/benchmarks/linear_speed.py [--adelie PYTHON]

adelie needs NumPy 1, so it runs under the interpreter of an environment of its own.
"""

import argparse
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import skglm
from _timing import print_table
from linear_problems import (
    DIVISORS,
    JOINT_SPARSE,
    OVERLAPPING,
    TARGET_GAP,
    Problem,
    Solver,
    calibrate,
    make_problem,
    race,
)
from scipy.stats import gmean
from sklearn.linear_model import MultiTaskLasso

from sparsetf import LatentGroupLasso, MultiBPRegressor


def multi_bp_regressor(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    model = MultiBPRegressor(alpha, tol=tol, fit_intercept=False)
    return model.fit(problem.X, problem.y).coef_.T


def sklearn_multi_task(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    model = MultiTaskLasso(alpha, tol=tol, fit_intercept=False, max_iter=100_000, copy_X=False)
    return model.fit(problem.X, problem.y).coef_.T


def skglm_multi_task(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    model = skglm.MultiTaskLasso(alpha, tol=tol, fit_intercept=False, copy_X=False)
    return model.fit(problem.X, problem.y).coef_.T


def latent_group_lasso(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    model = LatentGroupLasso(alpha, groups=problem.groups, tol=tol, fit_intercept=False)
    return model.fit(problem.X, problem.y[:, 0]).latent_coef_


def skglm_on_copies(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    n_groups, size = problem.groups.shape
    weights = np.full(n_groups, np.sqrt(size))
    model = skglm.GroupLasso(size, alpha, weights, tol=tol, fit_intercept=False)
    return model.fit(problem.duplicated_columns(), problem.y[:, 0]).coef_


def races(names: list[str], ours: Solver, *peers: Solver) -> Iterator[tuple[str, int, list[float]]]:
    """For each problem and alpha, our time and then the peers'."""
    for name in names:
        problem = make_problem(name)
        for divisor in DIVISORS:
            alpha = problem.alpha_max / divisor
            # Ours gets no search for a luckier tolerance: its tol is the gap.
            call = partial(ours, problem, alpha, TARGET_GAP)
            if problem.relative_gap(call(), alpha) > TARGET_GAP:
                raise RuntimeError(f"{ours.__name__} missed the target gap on {name!r}.")
            yield name, divisor, race(call, *(calibrate(peer, problem, alpha) for peer in peers))


def adelie_seconds(python: str, name: str, divisor: int) -> float:
    script = Path(__file__).with_name("linear_adelie.py")
    return float(subprocess.check_output([python, script, name, str(divisor)]))


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f}"


def joint_sparse_rows() -> Iterator[list[str]]:
    speedups = []
    solvers = multi_bp_regressor, sklearn_multi_task, skglm_multi_task
    for name, divisor, seconds in races(list(JOINT_SPARSE), *solvers):
        speedups.append(min(seconds[1:]) / seconds[0])
        yield [name, f"1/{divisor}", *map(milliseconds, seconds), f"{speedups[-1]:.1f}"]
    yield ["geometric mean", "", "", "", "", f"{gmean(speedups):.1f}"]


def overlapping_rows(adelie: str | None) -> Iterator[list[str]]:
    for name, divisor, seconds in races(list(OVERLAPPING), latent_group_lasso, skglm_on_copies):
        if adelie:
            seconds.append(adelie_seconds(adelie, name, divisor))
        speedups = [f"{peer / seconds[0]:.1f}" for peer in seconds[1:]]
        yield [name, f"1/{divisor}", *map(milliseconds, seconds), *speedups]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--adelie", metavar="PYTHON", help="an interpreter that can import adelie")
    adelie = parser.parse_args().adelie
    warnings.simplefilter("ignore")  # the peers warn about their own speed and convergence

    case = ["problem", "alpha / alpha_max", "sparsetf (ms)"]
    print_table([*case, "scikit-learn (ms)", "skglm (ms)", "speed-up"], joint_sparse_rows())
    peers = ["skglm", "adelie"] if adelie else ["skglm"]
    columns = [f"{peer} (ms)" for peer in peers] + [f"speed-up on {peer}" for peer in peers]
    print_table(case + columns, overlapping_rows(adelie))


if __name__ == "__main__":
    main()
