"""What all tasks share: the forms of X, and running a plan on recordings of any length.

Spans are laid out from the recording alone, a recipe treats each span of a batch as it would treat
it alone, and results are joined in order. So the output does not depend on who computed what.
"""

from sparsetf.restoration._core._estimator import (
    SignalEstimator,
    check_parameters,
    is_stated_in_full,
    stream,
)
from sparsetf.restoration._core._frames import DictionaryLike, gabor, time_grid
from sparsetf.restoration._core._joining import restore, restore_one
from sparsetf.restoration._core._matching import Matching
from sparsetf.restoration._core._parallel import in_parallel
from sparsetf.restoration._core._plans import (
    Findings,
    Group,
    Joint,
    Plan,
    mean_over_channels,
    plan_in_batches,
)
from sparsetf.restoration._core._recording import (
    Channel,
    Mapped,
    Recording,
    chunks,
    n_times,
    read,
    recording_chunks,
)
from sparsetf.restoration._core._run import Run, Schedule
from sparsetf.restoration._core._similar import Similar, check_neighbors
from sparsetf.restoration._core._spans import Span, merged_spans, overlapping_spans
from sparsetf.restoration._core._warning import warn

__all__ = [
    "Channel",
    "DictionaryLike",
    "Findings",
    "Group",
    "Joint",
    "Mapped",
    "Matching",
    "Plan",
    "Recording",
    "Run",
    "Schedule",
    "SignalEstimator",
    "Similar",
    "Span",
    "check_neighbors",
    "check_parameters",
    "chunks",
    "gabor",
    "in_parallel",
    "is_stated_in_full",
    "mean_over_channels",
    "merged_spans",
    "n_times",
    "overlapping_spans",
    "plan_in_batches",
    "read",
    "recording_chunks",
    "restore",
    "restore_one",
    "stream",
    "time_grid",
    "warn",
]
