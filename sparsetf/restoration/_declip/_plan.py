"""From the damage in a recording and the declipper's parameters to spans and their recipes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sparsetf._validation import is_auto, or_automatic
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Recording,
    Run,
    Schedule,
    Span,
    merged_spans,
    n_times,
    overlapping_spans,
    time_grid,
)
from sparsetf.restoration._declip._channels import JointPrior
from sparsetf.restoration._declip._detect import Damage
from sparsetf.restoration._declip._presets import PRESETS, Member
from sparsetf.restoration._declip._recipe import Declipping
from sparsetf.restoration._declip._spline import Hedge
from sparsetf.restoration._declip._window import window_for_clipped
from sparsetf.shrinkage import as_neighborhood
from sparsetf.solvers import Momentum, Prior, check_dictionaries

if TYPE_CHECKING:
    from sparsetf.restoration._declip._estimator import DeclipEstimator

_EXCERPT_LENGTH = 2**17
# No more than this many decide the window, and more make the spans shorter, to bound memory.
_FEW_CHANNELS = 4
_REHEARSAL_STEPS, _SHORTEST_REHEARSAL = 80, 2**14
# Below this, solving two spans apart costs more in overhead than the gap between them does.
_MIN_GAP = 2**13


def lay_out(settings: "DeclipEstimator", x: Recording, damages: Sequence[Damage]) -> list[Span]:
    """Spans that hold every clipped sample that can be restored, with its context."""
    curable = [damage for damage in damages if damage.fraction and not damage.is_hopeless]
    if not curable:
        return []
    anywhere = curable[0]._replace(counts=np.sum([damage.counts for damage in curable], axis=0))
    recipes = tuple(_recipes(settings, curable, anywhere, len(x)))
    if not (grid := time_grid(d for recipe in recipes for d in recipe.solver.dictionaries)):
        return [Span(0, n_times(x), recipes, [d.within(0, n_times(x)) for d in damages])]
    context, hop = grid
    starts, stops = anywhere.cells()
    damaged = merged_spans(starts - context - hop, stops + context + hop, n_times(x), _MIN_GAP)
    length = PRESETS[settings.quality].span_length * _FEW_CHANNELS // max(len(x), _FEW_CHANNELS)
    # Spans start on whole hops, so their frames are those of the uncut signal.
    return [
        Span(*span, recipes, [damage.within(*span) for damage in damages])
        for start, stop in damaged
        for span in overlapping_spans(start - start % hop, stop, length, context, hop)
    ]


def _recipes(
    settings: "DeclipEstimator", curable: Sequence[Damage], anywhere: Damage, n_channels: int
) -> list[Declipping]:
    preset, run = PRESETS[settings.quality], partial(_run, settings, n_channels)
    if not is_auto(settings.dictionary):
        dictionaries = check_dictionaries(settings.dictionary)
        return [Declipping(run(preset.alone, (d,))) for d in dictionaries]
    worst = sorted(curable, key=lambda damage: -damage.fraction)[:_FEW_CHANNELS]
    excerpts = anywhere.excerpts(3, _EXCERPT_LENGTH)
    length = window_for_clipped([d.normalized(*at).guess for at in excerpts for d in worst])
    members = preset.members(len(anywhere.x), length, _clipped_share(worst[0], length))
    if settings.formulation == "synthesis":  # its state is one dictionary's coefficients
        members = (preset.alone._replace(octaves=(0,), overlap=4),)
    elif not is_auto(settings.shrinkage):  # runs that differed only in it would now be the same
        members = tuple({(m.octaves, m.overlap): m for m in reversed(members)}.values())
    elif is_auto(settings.max_iter):
        return [_hedged(run, member, length) for member in members]
    return [Declipping(run(member, member.dictionaries(length))) for member in members]


def _clipped_share(damage: Damage, length: int) -> float:
    """The share that is clipped of a window around the average clipped sample."""
    starts, stops = damage.cells()
    length = max(length, stops[0] - starts[0])
    counts = np.bincount(starts // length, damage.counts[damage.counts > 0])
    return float(np.average(counts, weights=counts) / length)


def _hedged(run: Callable[..., Run], member: Member, length: int) -> Declipping:
    # Windows further from the signal's own need more steps, and would lose the rehearsal unfairly.
    near = tuple(octave for octave in member.octaves if abs(octave) <= 1)
    brief = member._replace(max_iter=min(_REHEARSAL_STEPS, member.max_iter // 2), octaves=near)
    short = run(brief, brief.dictionaries(length))
    hedge = Hedge(short, max(_SHORTEST_REHEARSAL, 4 * length))
    return Declipping(run(member, member.dictionaries(length)), hedge)


def _run(
    settings: "DeclipEstimator",
    n_channels: int,
    member: Member,
    dictionaries: tuple[Dictionary, ...],
) -> Run:
    is_analysis = settings.formulation == "analysis"
    shrinkage = or_automatic(settings.shrinkage, member.shrinkage if is_analysis else "pew")
    max_iter = or_automatic(settings.max_iter, member.max_iter)
    n_alphas = min(or_automatic(settings.n_alphas, max_iter), max_iter)
    # The first axis of two like channels holds twice the energy, and is to be shrunk as they were.
    n_alike = min(n_channels, 2) if member.is_joint else 1
    deviation = np.sqrt(n_alike * dictionaries[0].atom_energy)
    last = or_automatic(
        settings.alpha, min(5e-4 * deviation, or_automatic(settings.alpha_start, np.inf))
    )
    first = or_automatic(settings.alpha_start, max(last, 4 * deviation))
    momentum = 1 - 0.55 / np.sqrt(max_iter)
    inertia = or_automatic(settings.momentum, min(momentum, 0.95))
    if is_auto(settings.momentum) and is_analysis and shrinkage in ("wiener", "low-rank"):
        # Gains with no corner bear a heavy ball, which needs about a third of the steps.
        inertia = Momentum(momentum, lookahead=0.1, stride=3)
    box = or_automatic(settings.neighborhood, (1, 1) if shrinkage == "low-rank" else (1, 3))
    kind = JointPrior if n_alike > 1 else Prior
    prior = kind(dictionaries, shrinkage, as_neighborhood(box))
    schedule = Schedule(first, last, n_alphas, max_iter // n_alphas)
    return Run((prior,), schedule, settings.formulation, inertia, settings.tol)
