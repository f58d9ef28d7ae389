"""adelie's times on the problems with groups, as JSON; linear_speed.py runs this.

adelie needs NumPy 1, so it has an environment of its own.
"""

import json
import sys
from functools import partial
from pathlib import Path

import adelie
import numpy as np
from linear_problems import (
    N_FOLDS,
    PATH,
    PATH_LIMIT,
    TOLERANCES,
    AtLeast,
    Problem,
    calibrate,
    calibrate_path,
    load,
    race,
    simulate,
)

LIMIT = 1.0  # seconds; its slowest fits would take many minutes to calibrate


def run(
    method: object, problem: Problem, tol: float, model: object = None, **options: object
) -> object:
    return method(
        problem.duplicated_columns(),
        model or adelie.glm.gaussian(np.ascontiguousarray(problem.y[:, 0])),
        groups=problem.starts,
        intercept=False,
        early_exit=False,
        tol=tol,
        progress_bar=False,
        **options,
    )


def adelie_on_copies(problem: Problem, alpha: float, tol: float, ladder: np.ndarray) -> np.ndarray:
    return run(adelie.grpnet, problem, tol, lmda_path=alpha * ladder).betas[-1].toarray()


def fit_seconds(problem: Problem, divisor: int) -> float:
    """adelie is built for paths, so it goes straight to alpha or in steps, whichever is faster."""
    ladders = (np.geomspace(divisor, 1, n_steps + 1)[1:] for n_steps in (1, 10))
    solvers = (partial(adelie_on_copies, ladder=ladder) for ladder in ladders)
    alpha = problem.alpha_max / divisor
    return min(race(*(calibrate(solver, problem, alpha, LIMIT) for solver in solvers)))


def path_seconds(problem: Problem) -> list[float]:
    """The times of a path and of a cross-validation, at a tolerance that suits the whole path."""
    alphas = problem.alpha_max * PATH
    for tol in TOLERANCES:
        path = partial(run, adelie.grpnet, problem, tol, lmda_path=alphas)
        if all(map(problem.is_solved, path().betas.toarray(), alphas)):
            break
    grid = {"n_folds": N_FOLDS, "min_ratio": PATH[-1], "lmda_path_size": len(PATH), "seed": 0}
    return race(path, partial(run, adelie.cv_grpnet, problem, tol, **grid))


def outcome_seconds(problem: Problem, loss: str) -> list[float]:
    outcome = simulate(loss, problem)
    if loss == "Poisson":
        model = adelie.glm.poisson(outcome.y)
    else:
        model = adelie.glm.cox(np.zeros(len(outcome.y)), *np.ascontiguousarray(outcome.y.T))

    def path(tol: float) -> np.ndarray:
        return run(
            adelie.grpnet, problem, tol, model, lmda_path=alphas, irls_tol=tol
        ).betas.toarray()

    alphas = outcome.alphas
    return race(calibrate_path(path, outcome, PATH_LIMIT))


if __name__ == "__main__":
    data, name, *cases = sys.argv[1:]
    chosen = load(name, Path(data))
    if cases and not cases[0].isdigit():
        times = outcome_seconds(chosen, *cases)
    else:
        times = [fit_seconds(chosen, int(divisor)) for divisor in cases] or path_seconds(chosen)
    print(json.dumps([(seconds, isinstance(seconds, AtLeast)) for seconds in times]))
