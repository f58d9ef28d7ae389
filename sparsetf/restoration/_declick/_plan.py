"""From channels to spans: what kind of signal each is, where its clicks are, and their context."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from sparsetf._typing import Auto
from sparsetf._validation import Array, is_auto, or_automatic
from sparsetf.restoration._core import (
    Channel,
    Findings,
    Group,
    Plan,
    Span,
    in_parallel,
    merged_spans,
    n_times,
    overlapping_spans,
    read,
    time_grid,
)
from sparsetf.restoration._declick._channels import find_clicks
from sparsetf.restoration._declick._clicks import Clicks, Criteria
from sparsetf.restoration._declick._recipe import Mending
from sparsetf.restoration._measure import centered, excerpt, row_medians

LONGEST_CLICK = 2**13
_SURVEY_LENGTH, _SPAN_LENGTH = 2**17, 2**16
_LOWEST_AUDIO_RATE = 4000
# The longest click: in seconds at an audio rate, and else in samples.
_LONGEST_SECONDS, _LONGEST = 0.005, 256
_SHORTEST_CELL = 16  # at high rates it lasts as long, a third of a millisecond
# Relative to a sound's standard deviation: how far the mean of a block strays from that of the
# others and from the block's median, or else how far that of a quarter of a block strays.
_BLOCK, _MOST_WANDER, _NO_WANDER = 2048, 0.1, 0.025
# The median distance from the median, likewise. It is 0.67 in noise, and less between peaks.
_EVEN = 0.55


class MendingPlanner(NamedTuple):
    """The estimator's parameters. `recipes` are those for a window length and so many steps."""

    alpha: float
    max_length: int | Auto
    abrupt: bool | Auto
    sample_rate: float | None
    max_iter: int | Auto
    recipes: Callable[[int, int], tuple[Mending, ...]]

    def plans(self, groups: Sequence[Group], n_jobs: int | None) -> Iterator[Plan]:
        """One for each channel, since each has clicks of its own."""
        criteria = [list(map(self._criteria, group.channels)) for group in groups]
        layouts = [
            _surveys(n_times(g.channels), own) for g, own in zip(groups, criteria, strict=True)
        ]
        tasks = (
            partial(_survey, read(group.channels, first, last), own, first, start, stop)
            for group, own, layout in zip(groups, criteria, layouts, strict=True)
            for first, start, stop, last in layout
        )
        is_one = sum(map(len, layouts)) == 1
        results = (task() for task in tasks) if is_one else in_parallel(tasks, n_jobs)
        for group, own, layout in zip(groups, criteria, layouts, strict=True):
            by_channel = zip(*[next(results) for _ in layout], strict=True)
            yield from map(self._plan, group.one_by_one(), own, by_channel)
        next(results, None)  # lets joblib finish

    def _criteria(self, x: Channel) -> Criteria:
        rate = self.sample_rate or 0
        is_sound = rate >= _LOWEST_AUDIO_RATE
        longest = min(round(_LONGEST_SECONDS * rate), LONGEST_CLICK) if is_sound else _LONGEST
        abrupt = (
            not (is_sound if rate else _seems_sound(x)) if is_auto(self.abrupt) else self.abrupt
        )
        return Criteria(
            self.alpha,
            int(or_automatic(self.max_length, longest)),
            bool(abrupt),
            max(_SHORTEST_CELL, longest // _SHORTEST_CELL),
        )

    def _plan(self, group: Group, criteria: Criteria, parts: Sequence[Clicks]) -> Plan:
        clicks, length = (
            Clicks(*map(np.concatenate, zip(*parts, strict=True))),
            n_times(group.channels),
        )
        starts = clicks.indices[np.diff(clicks.indices, prepend=-2) > 1]
        stops = clicks.indices[np.diff(clicks.indices, append=length + 1) > 1] + 1
        spans, n_iter = [], int(or_automatic(self.max_iter, 3 if criteria.abrupt else 8))
        if len(starts):
            window = 1 << (min(criteria.context // 2, length // 4) - 1).bit_length()
            recipes = self.recipes(window, n_iter)
            grid = time_grid(d for recipe in recipes for d in recipe.solver.dictionaries)
            context = grid.window_length if grid else length
            # A call of the solver costs as much as several windows of samples.
            for merged in merged_spans(starts - context, stops + context, length, 8 * context):
                for start, stop in overlapping_spans(*merged, _SPAN_LENGTH, context):
                    spans.append(Span(start, stop, recipes, (start, clicks.within(start, stop))))
        findings: Findings = {
            "n_clicks_": [len(starts)],
            "click_fraction_": [len(clicks.indices) / length],
            "max_length_": [criteria.max_length],
            "abrupt_": [criteria.abrupt],
        }
        return Plan(group, spans, findings, n_iter=n_iter)


def clicks_in(plan: Plan) -> list[Clicks]:
    """Those of each span."""
    return [cast(tuple[int, Clicks], span.facts)[1] for span in plan.spans]


def _seems_sound(x: Channel) -> bool:
    """Whether it swings evenly about one value, where a measurement has peaks on a baseline."""
    if len(x) < 4 * _BLOCK:
        return False
    samples = centered(excerpt([x], 8 * _BLOCK))[0]
    blocks = samples[: len(samples) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    spreads, medians = blocks.std(axis=1) + 1e-30, row_medians(blocks[:, ::3])
    window = np.hanning(_BLOCK // 4)
    bass, means = blocks.reshape(-1, len(window)) @ window / window.sum(), blocks.mean(axis=1)
    if np.median(np.abs(bass - np.median(bass))) < _NO_WANDER * np.median(spreads):
        return True  # however lopsided its waves are, as those of brass and of voices are
    evenness = np.median(row_medians(np.abs(blocks[:, ::3] - medians))[:, 0] / spreads)
    wander = means - np.median(means)
    strays = np.median(np.abs(wander)), np.median(np.abs(means - medians[:, 0])), abs(wander.mean())
    return bool(evenness > _EVEN and max(strays) < _MOST_WANDER * np.median(spreads))


def _surveys(length: int, criteria: Sequence[Criteria]) -> list[tuple[int, int, int, int]]:
    """Stretches that tile a recording, each between the ends of its context."""
    context = max(own.context for own in criteria)
    tiles = overlapping_spans(0, length, max(_SURVEY_LENGTH, 16 * context), 0)
    return [(max(0, a - context), a, b, min(length, b + context)) for a, b in tiles]


def _survey(
    samples: Array, criteria: Sequence[Criteria], first: int, start: int, stop: int
) -> list[Clicks]:
    """The clicks from `start` to `stop`, given samples that begin at `first`."""
    found = find_clicks(samples, criteria)
    return [own._replace(indices=own.indices + first).within(start, stop) for own in found]
