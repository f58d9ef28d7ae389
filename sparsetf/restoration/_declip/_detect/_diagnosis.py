"""What happened to a signal's peaks: the findings of this package, in the order that they need."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, Mapped
from sparsetf.restoration._declip._detect._cells import CELL, SIGNS, Side, sides_of
from sparsetf.restoration._declip._detect._curve import Curve, find_curve, straight
from sparsetf.restoration._declip._detect._damage import Damage, assess, usual_levels
from sparsetf.restoration._declip._detect._levels import Levels, find_levels, reached_levels
from sparsetf.restoration._declip._detect._overflow import find_overflow
from sparsetf.restoration._declip._detect._overshoot import find_overshoot
from sparsetf.restoration._declip._detect._tilt import Untilted, untilt
from sparsetf.restoration._declip._holdout import is_clipped

Distortion: TypeAlias = Literal[
    "none", "clipping", "tilted clipping", "hidden clipping", "overflow", "saturation"
]

# A shorter signal says too little of a filter or a curve that nobody asked to look for.
_MIN_LENGTH = 4096
# In standard errors.
_LIKELY, _CERTAIN = 2.5, 3.5
# What the samples under a plateau may rise by, against its own rise, if it is all there is: when
# their rise is certain, and when it is only likely, as it often is for voices.
_NEGLIGIBLE, _SLIGHT = 0.03, 0.1
# A curve's slope in the last tenth before a plateau, against its mean slope up to there.
_CLEAR_BEND = 1.2


class Diagnosis(NamedTuple):
    """What was found, and whether it can be restored.

    The signal of `damage` has its overflow and its curve undone. `levels` are those of each cell
    before the curve is undone.
    """

    distortion: Distortion
    damage: Damage
    levels: Array
    curve: Curve
    is_located: bool = True

    def spans(self) -> Array:
        """Rows of start, stop, low and high level. Each is cut to the cells that are clipped."""
        cells = np.flatnonzero(self.damage.n_clipped)
        if not len(cells):
            return np.empty((0, 4))
        levels = self.levels[:, cells]
        for side in levels:  # a cell that one side does not reach goes with those around it
            if len(known := np.flatnonzero(np.isfinite(side))):
                side[:] = side[known[np.searchsorted(known, range(len(side)), "right").clip(1) - 1]]
        changes = (levels[:, 1:] != levels[:, :-1]).any(axis=0)
        firsts, lasts = np.append(True, changes), np.append(changes, True)
        stops = np.minimum(CELL * (cells[lasts] + 1), len(self.damage.x))
        return np.column_stack([CELL * cells[firsts], stops, *levels[:, firsts]])


def diagnose(x: Channel, given: Array | None, *, is_soft: bool, spares_steps: bool) -> Diagnosis:
    """Examine a signal. A pair of levels that is `given` replaces those that are found."""
    sides = sides_of(x)
    found = _examine(x, sides, is_soft, spares_steps)
    if given is None or np.array_equal(given, usual_levels(found.levels)):
        return found
    damage, shape, unbent = found.damage, found.levels.shape, straight(sides, is_brief=not is_soft)
    if found.distortion in ("overflow", "tilted clipping"):  # levels are those at the clipper
        reached = reached_levels(sides_of(damage.untilted or damage.x), given)
        if not damage.fraction:  # no sample stayed at a rail
            return found
        if np.isfinite(reached).any():
            levels = np.broadcast_to(reached[:, None], shape)
            return found._replace(damage=assess(damage.x, levels, damage.untilted), levels=levels)
    reached = reached_levels(sides, given)
    named = np.where(np.isfinite(reached), reached, given)
    inner, named = (np.broadcast_to(SIGNS * at[:, None], shape) for at in (reached, named))
    sharp = Levels(named, np.zeros(shape))
    if is_soft and found.distortion != "none" and (curve := _curve(sides, sharp)):
        return _straightened(x, sharp, curve)
    # A level that no sample reaches is reported, and has no other effect.
    plain = _clipped(x, inner, unbent)._replace(levels=SIGNS * named)
    if spares_steps and _is_a_staircase(plain.damage):
        return plain._replace(damage=_clipped(x, np.inf + inner, unbent).damage, is_located=False)
    return plain


def _examine(x: Channel, sides: tuple[Side, Side], is_soft: bool, spares_steps: bool) -> Diagnosis:
    unbent = straight(sides, is_brief=not is_soft)
    if overflow := find_overflow(sides):
        if overflow.undone is None:
            nowhere = np.full((2, len(sides[0].peaks)), np.inf)
            return _clipped(x, nowhere, unbent)._replace(distortion="overflow", is_located=False)
        inner = find_levels(sides_of(overflow.undone)).inner
        return _clipped(overflow.undone, inner, unbent)._replace(distortion="overflow")
    found, is_long = find_levels(sides), len(x) >= _MIN_LENGTH
    if is_long and found.scatter and (tilted := _behind_a_capacitor(sides, found)):
        untilted, levels = tilted[0], SIGNS * tilted[1].inner
        return Diagnosis("tilted clipping", assess(x, levels, untilted), levels, unbent)
    plain = _clipped(x, found.inner, unbent)
    if spares_steps and _is_a_staircase(plain.damage):
        return _clipped(x, np.inf + found.inner, unbent)
    is_testable = (is_long or is_soft) and not plain.damage.is_hopeless
    return _tested(plain, sides, found, is_soft) if is_testable else plain


def _clipped(x: Channel, inner: Array, unbent: Curve) -> Diagnosis:
    damage = assess(x, SIGNS * inner)
    return Diagnosis("clipping" if damage.fraction else "none", damage, damage.levels, unbent)


def _is_a_staircase(damage: Damage) -> bool:
    """Whether the signal jumps to its levels from rest, so that no flank points beyond them."""
    if not damage.fraction or damage.is_hopeless:
        return False
    y, low, high = known = damage.normalized(*damage.excerpts(1, 2**16)[0])
    n_jumps = n_edges = 0
    for way in (1, -1):
        is_edge = is_clipped(known)[::way][2:] & (low == high)[::way][1:-1]
        steps = np.abs(np.diff(y[::way]))
        n_jumps += np.sum(is_edge & (steps[1:] > np.maximum(8 * steps[:-1], np.ptp(y) / 32)))
        n_edges += is_edge.sum()
    return 4 * n_jumps > 3 * n_edges


def _tested(plain: Diagnosis, sides: tuple[Side, Side], found: Levels, is_soft: bool) -> Diagnosis:
    """`plain`, unless hiding the peaks shows it to be too much or too little."""
    x, unit, rise = plain.damage.x, plain.damage.unit, find_overshoot(plain.damage, sides)
    # The tops of a sweep, and a limiter's knee, pile up like a wide blur but hardly move.
    is_false = np.isfinite(found.inner) & (abs(rise.of_plateau) * unit < found.widths / 5)
    if is_false.any() and not rise.unexplained:
        found = found._replace(inner=np.where(is_false, np.inf, found.inner))
        return _tested(_clipped(x, found.inner, plain.curve), sides, found, is_soft)
    is_likely = bool(rise.unexplained) and rise.certainty > _LIKELY
    # A curve that is asked for needs only a rise, which a wave that is flat by nature lacks.
    is_wanted = max(rise.unexplained, rise.of_plateau) > 0 if is_soft else is_likely
    if is_wanted and (curve := _curve(sides, found)):
        unrestored = plain._replace(distortion="saturation", is_located=False)
        return _straightened(x, found, curve) if is_soft else unrestored
    if not is_likely or rise.unexplained < (_NEGLIGIBLE if rise.certainty > _CERTAIN else _SLIGHT):
        return plain
    # If they rise about as much as the plateau, that is only the upper half of a blur.
    if 1 / 2 < rise.unexplained < 2:
        plain = _clipped(x, SIGNS * rise.levels, plain.curve)
    return plain._replace(distortion="hidden clipping", is_located=False)


def _behind_a_capacitor(sides: tuple[Side, Side], found: Levels) -> tuple[Untilted, Levels] | None:
    """The signal before a high-pass and its levels, if they are twice as sharp as those `found`."""
    if (untilted := untilt(sides)) is None:
        return None
    levels = find_levels(sides_of(untilted))
    return (untilted, levels) if levels.scatter < found.scatter / 2 else None


def _curve(sides: tuple[Side, Side], found: Levels) -> Curve | None:
    """The signal's curve, unless it is straight up to a plateau, which is mere clipping."""
    curve = find_curve(sides, np.logical_or(*(found.sharp <= [side.peaks for side in sides])))
    levels = usual_levels(SIGNS * found.inner)
    if curve is None or np.isinf(levels).all():
        return curve
    # Look at the plateau's edge, or inside the extreme if a limiter's output goes on rising.
    center = curve.recorded[len(curve.recorded) // 2]
    ends = np.maximum(np.abs(levels - center), 0.8 * np.abs(curve.recorded[[0, -1]] - center))
    edges = (SIGNS[:, 0] * ends)[np.isfinite(levels)]
    inner, outer = (curve.undo(center + share * edges) - center for share in (0.9, 1))
    steepening = np.max((outer - inner) / 0.1 / (inner / 0.9))
    # A blur bends the fit a little by itself, and a slight curve is not worth a hint.
    return curve if steepening > _CLEAR_BEND else None


def _straightened(x: Channel, found: Levels, curve: Curve) -> Diagnosis:
    """Clipped are the samples on a sharp plateau, and those where the curve is too flat."""
    levels = SIGNS * np.minimum(found.sharp, SIGNS * np.array(curve.invertible)[:, None])
    return Diagnosis("saturation", assess(Mapped(x, curve.undo), curve.undo(levels)), levels, curve)
