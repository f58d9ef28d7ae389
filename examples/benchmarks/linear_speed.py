"""Time the regressors and their peers to the same duality gap, warm and on one thread.

    ADELIE_PYTHON=env/bin/python python examples/benchmarks/linear_speed.py --data DATA

adelie needs NumPy 1, so it runs under the interpreter of an environment of its own, which also
holds pandas and scikit-learn. Without the variable it is left out.
"""

import json
import os
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import skglm
from _tables import main
from linear_problems import (
    DIVISORS,
    JOINT_SPARSE,
    N_FOLDS,
    OVERLAPPING,
    PATH,
    PATH_LIMIT,
    POLYNOMIAL,
    TARGET_GAP,
    AtLeast,
    Outcome,
    Problem,
    Solver,
    calibrate,
    calibrate_path,
    cpu_seconds,
    load,
    race,
    simulate,
)
from skglm.datafits import PoissonGroup
from skglm.penalties import WeightedGroupL2
from skglm.solvers import GroupProxNewton
from sklearn.linear_model import MultiTaskLasso, MultiTaskLassoCV, lasso_path

from sparsetf import (
    LatentGroupLasso,
    LatentGroupLassoCox,
    LatentGroupLassoCV,
    MultiBPRegressor,
    MultiBPRegressorCV,
)
from sparsetf.linear_model import latent_group_lasso_path, multi_bp_path

REAL_DIVISORS = (10, 100)
HEADER = ["problem", "sparsetf (ms)"]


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
    model = LatentGroupLasso(alpha, problem.groups, tol=tol, fit_intercept=False)
    return np.concatenate(model.fit(problem.X, problem.y[:, 0]).latent_coef_)


def skglm_on_copies(problem: Problem, alpha: float, tol: float) -> np.ndarray:
    sizes, weights = problem.sizes.tolist(), np.sqrt(problem.sizes)
    model = skglm.GroupLasso(sizes, alpha, weights, tol=tol, fit_intercept=False)
    return model.fit(problem.duplicated_columns(), problem.y[:, 0]).coef_


def contest(problem: Problem, divisor: int, ours: Solver, *peers: Solver) -> list[float]:
    """Our time, then the peers'."""
    alpha = problem.alpha_max / divisor
    call = partial(ours, problem, alpha, TARGET_GAP)  # no search for a luckier tolerance
    if not problem.is_solved(call(), alpha):
        raise RuntimeError(f"{ours.__name__} missed the target gap.")
    limit = np.clip(15 * cpu_seconds(call), 0.5, 10)
    for peer in peers:
        peer(problem, problem.alpha_max / 1.1, 1e-2)  # compiles
    return race(call, *(calibrate(peer, problem, alpha, limit) for peer in peers))


def adelie_seconds(data: Path, name: str, cases: tuple = ()) -> list[float]:
    """A fit's time for each divisor, or a path's for a loss; with neither, a path's and a CV's."""
    # On the generated groups, the search for adelie's tolerance takes minutes.
    if "ADELIE_PYTHON" not in os.environ or name in OVERLAPPING:
        return [np.inf] * (len(cases) or 2)
    script = Path(__file__).with_name("linear_adelie.py")
    command = [os.environ["ADELIE_PYTHON"], script, data, name, *map(str, cases)]
    results = json.loads(subprocess.check_output(command).splitlines()[-1])
    return [AtLeast(seconds) if is_bound else seconds for seconds, is_bound in results]


def figure(value: float) -> str:
    return f"{value:,.{1 if value < 100 else 0}f}"


def cells(*cases: list[float]) -> list[str]:
    """Our times, then the speed-ups on each peer. A case holds our time, then the peers'."""
    ours, *peers = zip(*cases, strict=True)
    row = ["; ".join(figure(1e3 * seconds) for seconds in ours)]
    for theirs in peers:
        pairs = zip(theirs, ours, strict=True)
        ratios = (">" * isinstance(peer, AtLeast) + figure(peer / own) for peer, own in pairs)
        row.append("–" if np.inf in theirs else "; ".join(ratios))
    return row


def joint_sparse_speed(data: Path) -> Iterator[list[str]]:
    yield [*HEADER, "scikit-learn", "skglm"]
    for name in [*JOINT_SPARSE, *POLYNOMIAL, "meats"]:
        race_at = partial(contest, load(name, data))
        if name in JOINT_SPARSE:
            solvers = multi_bp_regressor, sklearn_multi_task, skglm_multi_task
            cases = [race_at(divisor, *solvers) for divisor in DIVISORS]
        else:
            solvers = multi_bp_regressor, sklearn_multi_task
            cases = [[*race_at(divisor, *solvers), np.inf] for divisor in REAL_DIVISORS]
        yield [name, *cells(*cases)]


def group_speed(data: Path) -> Iterator[list[str]]:
    yield [*HEADER, "skglm", "adelie"]
    for name in ["p53", "Ames", *OVERLAPPING]:
        problem, divisors = load(name, data), DIVISORS[:1] if name in OVERLAPPING else REAL_DIVISORS
        cases = [
            [*contest(problem, divisor, latent_group_lasso, skglm_on_copies), adelie]
            for divisor, adelie in zip(divisors, adelie_seconds(data, name, divisors), strict=True)
        ]
        yield [name, *cells(*cases)]


def path_speed(data: Path) -> Iterator[list[str]]:
    yield [*HEADER, "speed-up", "on"]
    for name in ("small", "wine, degree 3", "p53", "Ames"):
        problem = load(name, data)
        X, y, alphas = problem.X, problem.y, problem.alpha_max * PATH
        latent_group_lasso_path(X, y, alphas=alphas[::33], groups=problem.groups)  # warms up
        search = {"alphas": alphas, "cv": N_FOLDS, "fit_intercept": False}
        if problem.sizes.max() == 1:
            # scikit-learn's tol is relative to twice the objective at zero.
            peer, stopping = "scikit-learn", {"tol": TARGET_GAP / 2, "max_iter": 100_000}
            seconds = race(
                partial(multi_bp_path, X, y, alphas=alphas),
                partial(MultiBPRegressorCV(**search).fit, X, y),
                partial(lasso_path, X, y, alphas=alphas, **stopping),
                partial(MultiTaskLassoCV(**search, **stopping).fit, X, y),
            )
        else:
            peer, groups = "adelie", problem.groups
            seconds = race(
                partial(latent_group_lasso_path, X, y, alphas=alphas, groups=groups),
                partial(LatentGroupLassoCV(groups=groups, **search).fit, X, y),
            )
            seconds += adelie_seconds(data, name)
        yield [name, *cells(seconds[0::2], seconds[1::2]), peer]


def skglm_poisson_path(outcome: Outcome, tol: float) -> np.ndarray:
    problem, latents = outcome.problem, []
    X = np.asfortranarray(problem.duplicated_columns())
    layout = (
        np.r_[problem.starts, X.shape[1]].astype(np.int32),
        np.arange(X.shape[1], dtype=np.int32),
    )
    solver, latent = GroupProxNewton(tol=tol, max_iter=200), np.zeros(X.shape[1])
    for alpha in outcome.alphas:
        penalty = WeightedGroupL2(alpha, np.sqrt(problem.sizes), *layout)
        latent = solver.solve(X, outcome.y, PoissonGroup(*layout), penalty, latent, X @ latent)[0]
        latents.append(latent.copy())
    return np.array(latents)


def outcome_speed(data: Path) -> Iterator[list[str]]:
    yield ["loss", "sparsetf (ms)", "skglm", "adelie"]
    problem = load("p53", data)
    models = {
        "Poisson": LatentGroupLasso(groups=problem.groups, loss="poisson", fit_intercept=False),
        "Cox": LatentGroupLassoCox(groups=problem.groups),
    }
    for loss, model in models.items():
        outcome = simulate(loss, problem)
        model.set_params(warm_start=True)
        for alpha in outcome.alphas:  # a path does not return its latent vectors
            model.set_params(alpha=alpha).fit(problem.X, outcome.y)
            if not outcome.is_solved(np.concatenate(model.latent_coef_), alpha):
                raise RuntimeError(f"The {loss} model missed the target gap.")
        calls = [partial(model.path, problem.X, outcome.y, alphas=outcome.alphas)]
        if loss == "Poisson":  # skglm's Cox model takes no groups
            path = partial(skglm_poisson_path, outcome)
            path(1e-2)  # compiles
            calls.append(calibrate_path(path, outcome, PATH_LIMIT))
        seconds = [*race(*calls), np.inf][:2] + adelie_seconds(data, "p53", (loss,))
        yield [loss, *cells(seconds)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn about their own speed and convergence
    main(joint_sparse_speed, group_speed, path_speed, outcome_speed)
