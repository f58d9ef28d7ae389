"""The core of every signal estimator: a data term and a prior, given to one solver.

Names that are not in ``__all__`` serve the rest of sparsetf, and are not public.
"""

from sparsetf.solvers._data_terms import DataTerm, clipped, incomplete, noisy
from sparsetf.solvers._data_terms import Intervals as Intervals
from sparsetf.solvers._data_terms import check_levels as check_levels
from sparsetf.solvers._measured import measured
from sparsetf.solvers._momentum import Momentum
from sparsetf.solvers._momentum import MomentumLike as MomentumLike
from sparsetf.solvers._momentum import check_momentum as check_momentum
from sparsetf.solvers._prior import Prior
from sparsetf.solvers._prior import check_dictionaries as check_dictionaries
from sparsetf.solvers._solve import Formulation as Formulation
from sparsetf.solvers._solve import Result, solve

__all__ = [
    "DataTerm",
    "Momentum",
    "Prior",
    "Result",
    "clipped",
    "incomplete",
    "measured",
    "noisy",
    "solve",
]
