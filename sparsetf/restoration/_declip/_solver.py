"""One run of the proximal loop on one stretch of a clipped signal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._declip._damage import Clipping
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._data_terms import DataTerm, clipped
from sparsetf.solvers._problems import AnalysisProblem, SynthesisProblem
from sparsetf.solvers._proximal import Inertia, iterate


class Run(NamedTuple):
    """Everything about a run but the signal. Thresholds are in units of the clip level."""

    formulation: str
    dictionaries: Sequence[Dictionary]
    shrinkage: Any
    neighborhood: Any
    alphas: Array
    steps_per_alpha: int
    inertia: Inertia
    tol: float


def declip(run: Run, clipping: Clipping, y: Array) -> Array:
    """`y` with its clipped samples restored, at or beyond their level."""
    if not clipping.mask(y).any():
        return y.copy()
    bounds = clipped(y, clipping.low, clipping.high)
    data = DataTerm(*map(clipping.normalize, bounds))
    shrink = make_shrink(run.shrinkage, run.neighborhood)
    problem: AnalysisProblem | SynthesisProblem
    if run.formulation == "analysis":
        problem = AnalysisProblem(run.dictionaries, data, shrink)
    else:
        problem = SynthesisProblem(run.dictionaries[0], data, shrink)
    state, _ = iterate(problem, run.alphas, run.steps_per_alpha, run.inertia, run.tol)
    restored = clipping.center + clipping.unit * problem.signal(state).astype(np.float64)
    return np.clip(restored, bounds.low, bounds.high).astype(y.dtype)
