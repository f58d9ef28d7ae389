"""From the damage in a recording and the declipper's parameters to spans and their recipes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsetf._typing import Auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Span,
    merged_spans,
    overlapping_spans,
    time_grid,
)
from sparsetf.restoration._declip._detect import Damage
from sparsetf.restoration._declip._fallback import Fallback
from sparsetf.restoration._declip._presets import (
    LONGEST_SHORT_WINDOW,
    THRESHOLDS,
    Preset,
    Variant,
    own_window,
)
from sparsetf.restoration._declip._recipe import Declipping
from sparsetf.solvers import check_dictionaries

_EXCERPT_LENGTH = 2**17
# No more than this many decide the window, and more make the spans shorter, to bound memory.
_FEW_CHANNELS = 4
_HOLDOUT_STEPS, _SHORTEST_HOLDOUT = 80, 2**14
# Below this, solving two spans apart costs more in overhead than the gap between them does.
_MIN_GAP = 2**13


class Settings(NamedTuple):
    """A preset, a single variant that may replace its own, and the fields that parameters pin."""

    preset: Preset
    single: Variant | None
    pinned: Mapping[str, Any]
    fallback: bool


def lay_out(settings: Settings, damages: Sequence[Damage]) -> list[Span]:
    """Spans that hold every sample that is to be restored, with its context."""
    takes = max(damages, key=lambda damage: damage.n_unknown.sum()).takes()
    return [
        span
        for take in takes
        for span in _spans(settings, [damage.of_take(*take) for damage in damages], *take)
    ]


def _spans(settings: Settings, damages: Sequence[Damage], first: int, last: int) -> list[Span]:
    curable = [damage for damage in damages if damage.n_unknown.any()]
    if not curable:
        return []
    anywhere = curable[0]._replace(n_unknown=np.sum([d.n_unknown for d in curable], axis=0))
    worst = sorted(curable, key=lambda damage: -damage.n_unknown.sum())[:_FEW_CHANNELS]
    excerpts = np.clip(anywhere.excerpts(3, _EXCERPT_LENGTH), first, last).tolist()
    window = own_window([damage.normalized(*at).guess for at in excerpts for damage in worst])
    variants = settings.preset.variants(last - first, window, worst[0].unknown_share(window))
    recipes = _recipes(_pinned(variants, settings), window, len(damages), settings.fallback)

    if not (grid := time_grid(d for recipe in recipes for d in recipe.solver.dictionaries)):
        return [Span(first, last, recipes, [d.within(first, last) for d in damages])]
    context, hop = grid.window_length + recipes[0].solver.reach, grid.hop_length
    starts, stops = anywhere.cells()
    damaged = merged_spans(starts - context - hop, stops + context + hop, last, _MIN_GAP)
    length = settings.preset.span_length * _FEW_CHANNELS // max(len(damages), _FEW_CHANNELS)
    # Spans start on whole hops, so their frames are those of the uncut signal.
    return [
        Span(*span, recipes, [damage.within(*span) for damage in damages])
        for start, stop in damaged
        for span in overlapping_spans(max(first, start - start % hop), stop, length, context, hop)
    ]


def _pinned(variants: Sequence[Variant], settings: Settings) -> list[Variant]:
    """The variants as the parameters say. `max_iter` is the longest's, and the others keep pace."""
    variants, pinned = [settings.single] if settings.single else variants, settings.pinned
    longest = variants[0].max_iter
    n_steps = pinned.get("max_iter", longest)
    if not settings.single:  # the others keep pace with the steps that are really taken
        n_steps -= n_steps % min(pinned.get("n_alphas", 1), n_steps)
    dictionaries: Sequence[Dictionary | Auto] = ["auto"]
    if "dictionary" in pinned:
        dictionaries = check_dictionaries(pinned["dictionary"])
    return [
        variant._replace(**pinned)._replace(
            max_iter=max(1, n_steps * variant.max_iter // longest), dictionary=dictionary
        )
        for variant in variants
        for dictionary in dictionaries
    ]


def _recipes(
    variants: Sequence[Variant], window: int, n_channels: int, has_fallback: bool
) -> tuple[Declipping, ...]:
    recipes: list[Declipping] = []
    # A shallow cut hides only the edges of gaps, where a spline wins on any low, sustained sound.
    depth = 4 if window > LONGEST_SHORT_WINDOW else 0.5
    for variant in variants:
        run = variant.run(window, n_channels)
        if any(run.priors == recipe.solver.priors for recipe in recipes):
            continue  # what set it apart is pinned
        # Windows further from the signal's own need more steps, and would lose unfairly. The
        # further clipping is heavier, so it gets the whole range of thresholds.
        near = tuple(octave for octave in variant.octaves if abs(octave) <= 1)
        n_steps = min(_HOLDOUT_STEPS, -(-variant.max_iter // 2))
        short = variant._replace(max_iter=n_steps, octaves=near, thresholds=THRESHOLDS)
        short_run = short.run(window, n_channels)
        fallback = Fallback(short_run, max(_SHORTEST_HOLDOUT, 4 * window), depth)
        recipes.append(Declipping(run, fallback if has_fallback else None))
    return tuple(recipes)
