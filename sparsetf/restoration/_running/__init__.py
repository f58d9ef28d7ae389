"""Running recipes on recordings of any length: cut, batch, run, join. It knows no estimator.

Spans are laid out from the recording alone, a recipe treats each span of a batch as it would treat
it alone, and results are joined in order. So the output does not depend on who computed what.
"""

from sparsetf.restoration._running._joining import restore
from sparsetf.restoration._running._parallel import check_n_jobs, in_parallel
from sparsetf.restoration._running._spans import Recipe, Span, merged_spans, overlapping_spans

__all__ = [
    "Recipe",
    "Span",
    "check_n_jobs",
    "in_parallel",
    "merged_spans",
    "overlapping_spans",
    "restore",
]
