"""One run of the proximal loop on one stretch of an incomplete signal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._inpaint._gaps import bridge
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._data_terms import incomplete
from sparsetf.solvers._problems import AnalysisProblem
from sparsetf.solvers._proximal import Inertia, iterate

# Unknown samples beyond each end let the signal fade out. A jump to zero would cost a wide band.
_RUN_OUT = 256


class Run(NamedTuple):
    """Everything about a run but the signal. Thresholds are in its standard deviations."""

    dictionaries: Sequence[Dictionary]
    shrinkage: Any
    neighborhood: Any
    alphas: Array
    inertia: Inertia


def inpaint(run: Run, y: Array) -> Array:
    """`y` with its NaN replaced."""
    missing = np.isnan(y)
    known = y[~missing].astype(np.float64)
    if len(known) in (0, len(y)) or known.min() == known.max():
        return bridge(y)
    peak = np.abs(known).max()
    center, unit = peak * np.mean(known / peak), peak * np.std(known / peak)
    margin = _RUN_OUT if run.dictionaries[0]._time_grid() else 0
    # Single precision is ample, and twice as fast.
    scaled = ((y.astype(float) - center) / unit).astype(np.float32)
    data = incomplete(np.pad(scaled, margin, constant_values=np.nan))
    problem = AnalysisProblem(run.dictionaries, data, make_shrink(run.shrinkage, run.neighborhood))
    alphas = run.alphas * np.sqrt(run.dictionaries[0]._atom_energy())
    estimate = problem.signal(iterate(problem, alphas, 1, run.inertia)[0])[margin : margin + len(y)]
    restored = y.copy()
    restored[missing] = center + unit * estimate[missing].astype(np.float64)
    return restored
