"""The solvers behind the estimators. Nothing here is public."""

from sparsetf.solvers._data_terms import DataTerm, clipped, incomplete, noisy
from sparsetf.solvers._problems import (
    AnalysisProblem,
    LayeredProblem,
    SynthesisProblem,
    shrink_maps,
)
from sparsetf.solvers._proximal import Inertia, Problem, check_momentum, iterate

__all__ = [
    "AnalysisProblem",
    "DataTerm",
    "Inertia",
    "LayeredProblem",
    "Problem",
    "SynthesisProblem",
    "check_momentum",
    "clipped",
    "incomplete",
    "iterate",
    "noisy",
    "shrink_maps",
]
