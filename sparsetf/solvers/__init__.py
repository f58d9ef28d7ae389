"""The solvers behind the estimators. Nothing here is public."""

from sparsetf.solvers._blocks import (
    BlockDescent,
    Blocks,
    LogisticLoss,
    Loss,
    Matrix,
    Reweighting,
    Solution,
    SquaredLoss,
)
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
    "BlockDescent",
    "Blocks",
    "DataTerm",
    "Inertia",
    "LayeredProblem",
    "LogisticLoss",
    "Loss",
    "Matrix",
    "Problem",
    "Reweighting",
    "Solution",
    "SquaredLoss",
    "SynthesisProblem",
    "check_momentum",
    "clipped",
    "incomplete",
    "iterate",
    "noisy",
    "shrink_maps",
]
