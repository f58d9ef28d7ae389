"""From gaps to spans: how much context each needs, and what the other channels predict there."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._decibels import energy_ratio
from sparsetf._validation import Array
from sparsetf.restoration._core import (
    Findings,
    Group,
    Plan,
    Span,
    merged_spans,
    overlapping_spans,
    time_grid,
)
from sparsetf.restoration._inpaint._recipe import Inpainting
from sparsetf.restoration._measure import ALL_MISSING, Gaps, predict


class GapKind(NamedTuple):
    """What ``"auto"`` stands for: windows, in octaves from the chosen one, and `alpha`."""

    octaves: tuple[int, ...]
    alpha: float


# Lone samples are pinned down by their neighbors, so the faintest detail helps. Across a gap, only
# strong partials carry, and only in windows that span it.
_SCATTERED, _GAPPED = GapKind((-2, -1, 0, 1), 3e-5), GapKind((0, 1), 3e-2)
_LONGEST_SCATTERED = 100
_LONGEST_WINDOW = 2**15
_SPAN_LENGTH = 2**18
# A signal is sparsest in about the time for which it stays predictable.
_INFERABLE_WINDOWS = 4

_TOO_LONG = (
    "A gap is far too long to infer from the samples around it, so its middle is no more than a "
    "guess. See longest_gap_, and leave that span out or split the signal there."
)


def plan_gaps(
    recipes: Callable[[int, GapKind], tuple[Inpainting, ...]],
    group: Group,
    found: Sequence[Gaps],
    sparsest: int,
) -> Plan:
    """The plan for channels with these gaps; `recipes` are those for a window and a kind of gap."""

    def recipes_for(gap: int) -> tuple[Inpainting, ...]:
        window = min(max(sparsest, 1 << gap.bit_length()), _LONGEST_WINDOW)
        return recipes(window, _SCATTERED if gap <= _LONGEST_SCATTERED else _GAPPED)

    def context(gap: int) -> int:
        runs = [recipe.solver for recipe in recipes_for(gap)]
        grid = time_grid(d for run in runs for d in run.dictionaries)
        return 1 + grid.window_length * 3 // 4 + runs[0].reach if grid else gaps.length

    x, gaps, spans, cautions = group.channels[0], Gaps.in_any(found), [], []
    for start, stop in _cuts(gaps, context):
        gap = gaps.longest(start, stop)
        prediction = predict(x, group.companions, start, stop, reach=sparsest // 4)
        spans.append(Span(start, stop, recipes_for(gap), prediction))
        matching = recipes_for(gap)[0].solver.matching
        stretch = matching.length if matching and matching.n_stretches else 0
        longest = max(_INFERABLE_WINDOWS * sparsest, stretch // 2)
        if gap > longest and not _explains(prediction, x[start:stop]):
            cautions = [_TOO_LONG]
    if any(own.n_missing == own.length for own in found):
        cautions = [ALL_MISSING]
    findings: Findings = {
        "missing_fraction_": [own.n_missing / own.length for own in found],
        "longest_gap_": [own.longest(0, own.length) for own in found],
    }
    return Plan(group, spans, findings, cautions)


def _cuts(gaps: Gaps, context: Callable[[int], int]) -> list[tuple[int, int]]:
    """Spans that give each gap the context that its length calls for."""
    if not gaps.n_missing:
        return []
    starts, stops, depths = gaps.cells()
    depths, cells = np.unique(np.minimum(depths, _LONGEST_WINDOW), return_inverse=True)
    contexts = np.array([context(depth) for depth in depths.tolist()])[cells]
    return [
        span
        for merged in merged_spans(starts - contexts, stops + contexts, gaps.length)
        for span in overlapping_spans(*merged, _SPAN_LENGTH, context(gaps.longest(*merged)))
    ]


def _explains(prediction: Array | None, x: Array) -> bool:
    """Whether it accounts for half of the power of the known samples."""
    if prediction is None or not (known := ~np.isnan(x)).any():
        return False
    error = x[known] - prediction[known]
    return energy_ratio(x[known] - x[known].mean(), error - error.mean()) > 3
