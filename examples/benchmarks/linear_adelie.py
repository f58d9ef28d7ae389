"""Print adelie's time in seconds on one overlapping problem; linear_speed.py calls this."""

import sys
from functools import partial

import adelie
import numpy as np
from linear_problems import Problem, calibrate, make_problem, race


def adelie_on_copies(problem: Problem, alpha: float, tol: float, n_steps: int) -> np.ndarray:
    n_groups, size = problem.groups.shape
    state = adelie.grpnet(
        problem.duplicated_columns(),
        adelie.glm.gaussian(np.ascontiguousarray(problem.y[:, 0])),
        groups=size * np.arange(n_groups),
        lmda_path=np.geomspace(problem.alpha_max, alpha, n_steps + 1)[1:],
        intercept=False,
        early_exit=False,
        tol=tol,
        progress_bar=False,
    )
    return state.betas[-1].toarray()


if __name__ == "__main__":
    problem = make_problem(sys.argv[1])
    alpha = problem.alpha_max / int(sys.argv[2])
    # adelie is built for paths, so it may go straight to alpha or in steps, whichever is faster.
    solvers = [partial(adelie_on_copies, n_steps=n_steps) for n_steps in (1, 10)]
    print(min(race(*(calibrate(solver, problem, alpha) for solver in solvers))))
