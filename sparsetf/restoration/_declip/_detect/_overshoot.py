"""The test that a finding must pass: do the peaks come back higher when they are hidden?

The top of an excerpt is cut off, and restored as the sparsest signal that fits. Peaks that were
whole come back as they were, or lower if they are noise-like. Flattened ones overshoot.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._declip._detect._cells import SIGNS, Side, loudest, per_cell
from sparsetf.restoration._declip._detect._damage import Damage
from sparsetf.restoration._declip._holdout import hold_out, is_clipped
from sparsetf.restoration._declip._presets import Variant, own_window
from sparsetf.solvers import Intervals

# The cut is at this share of a plateau's level, or of the peaks' if there is no plateau.
_DEPTH, _BLIND_DEPTH = 0.9, 0.8
# A mean rise counts from this share of the cut's level. Whole recorded peaks rise by up to 1 %.
_LEAST_RISE = 0.015
_LENGTH = 2**16
_SHORT_RUN = Variant("wiener", 40, (-1, 0), thresholds=(2, 0.02), momentum=0.9)
# The cut goes on around a plateau, over this many cells with the plateau's in the middle.
_NEARBY_CELLS = 129


class Overshoot(NamedTuple):
    """How the samples on a plateau came back, and how the others that were hidden did."""

    of_plateau: float  # their mean rise, as a share of the level
    unexplained: float  # the others' total rise over the plateau's; 0 if they hardly rise
    certainty: float  # the others' rise in standard errors, each cell counting once
    levels: Array  # those of the cut


def find_overshoot(damage: Damage, sides: tuple[Side, Side]) -> Overshoot:
    """Try the excerpt that is most clipped, or else loudest."""
    start, stop = damage.excerpts(1, _LENGTH)[0] if damage.fraction else loudest(sides, _LENGTH)
    known, lowered = damage.normalized(start, stop), _lowered(damage, sides)
    y = known.guess
    if damage.fraction:
        cut = damage._replace(levels=lowered).within(start, stop).for_each_sample(len(y))
        floor, ceiling = damage.within(start, stop).normalize(cut)
    else:  # the very highest samples may be clicks
        floor, ceiling = _BLIND_DEPTH * np.quantile(y, [0.002, 0.998]).astype(y.dtype)
    held = hold_out(known, floor, ceiling, _restore)
    rises = np.sign(y) * (held.restored - y) / (np.abs(held.data.guess).max() or 1)
    on_plateau, on_rest = rises[is_clipped(known)], per_cell(np.add, rises * held.is_hidden)
    rise = float(on_rest.sum())
    does_rise = rise > _LEAST_RISE * held.is_hidden.sum()
    return Overshoot(
        of_plateau=float(on_plateau.sum() / max(len(on_plateau), 1)),
        unexplained=rise / max(on_plateau.sum(), 1e-9) if does_rise else 0.0,
        certainty=float(rise / (np.linalg.norm(on_rest) or 1)),
        levels=lowered,
    )


def _lowered(damage: Damage, sides: tuple[Side, Side]) -> Array:
    """The levels of the cut, on each plateau and around it, but away from any louder take."""
    inner = SIGNS * damage.levels
    nearby = minimum_filter1d(inner, _NEARBY_CELLS)
    is_louder = np.isinf(inner) & (nearby < [side.peaks for side in sides])
    nearby[maximum_filter1d(is_louder, _NEARBY_CELLS)] = np.inf
    levels = SIGNS * np.where(np.isinf(inner), nearby, inner)
    return damage.center + _DEPTH * (levels - damage.center)


def _restore(data: Intervals) -> Array:
    return _SHORT_RUN.run(own_window([data.guess])).solve(data).signal
