"""The test that a finding must pass: do the peaks come back higher when they are hidden?

The top of an excerpt is cut off, and restored as the sparsest signal that fits. Peaks that were
whole come back as they were, or lower if they are noise-like. Flattened ones overshoot.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._declip._detect._cells import SIGNS, Side, loudest, per_cell
from sparsetf.restoration._declip._detect._damage import Damage
from sparsetf.restoration._declip._window import window_for_clipped
from sparsetf.solvers import Intervals, Momentum, Prior, clipped, solve

# The cut is at this share of a plateau's level, or of the peaks' if there is no plateau.
_DEPTH, _BLIND_DEPTH = 0.9, 0.8
# A mean rise counts from this share of the cut's level. Whole recorded peaks rise by up to 1 %.
_LEAST_LIFT = 0.015
# The samples in the excerpt, and the solver's steps.
_LENGTH, _N_STEPS = 2**16, 40
# The cut goes on around a plateau, over this many cells with the plateau's in the middle.
_NEARBY_CELLS = 129


class Lift(NamedTuple):
    """How the samples on a plateau came back, and how the others that were hidden did."""

    of_plateau: float  # their mean rise, as a share of the level
    unexplained: float  # the others' total rise over the plateau's; 0 if they hardly rise
    certainty: float  # the others' rise in standard errors, each cell counting once
    levels: Array  # those of the cut


def find_lift(damage: Damage, sides: tuple[Side, Side]) -> Lift:
    """Try the excerpt that is most clipped, or else loudest."""
    start, stop = damage.excerpts(1, _LENGTH)[0] if damage.fraction else loudest(sides, _LENGTH)
    y, low, high = damage.normalized(start, stop)
    is_plateau = low != high
    lowered = _lowered(damage, sides)
    if damage.fraction:
        cut = damage._replace(levels=lowered).within(start, stop).for_each_sample(len(y))
        floor, ceiling = damage.within(start, stop).normalize(cut)
    else:  # the very highest samples may be clicks
        floor, ceiling = _BLIND_DEPTH * np.quantile(y, [0.002, 0.998]).astype(y.dtype)
    hidden = clipped(y.clip(floor, ceiling), (floor, ceiling))
    lift = np.sign(y) * (_sparsest(hidden) - y) / (np.abs(hidden.guess).max() or 1)
    is_rest = (hidden.low != hidden.high) & ~is_plateau
    on_plateau, on_rest = lift[is_plateau], per_cell(np.add, lift * is_rest)
    rise = float(on_rest.sum())
    does_rise = rise > _LEAST_LIFT * is_rest.sum()
    return Lift(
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


def _sparsest(data: Intervals) -> Array:
    """A short version of the declipper's own run."""
    length = window_for_clipped([data.guess])
    frames = [GaborTransform(n, n // 2, window="cosine") for n in (length // 2, length)]
    alphas = np.sqrt(frames[0].atom_energy) * np.geomspace(2, 0.02, _N_STEPS)
    prior, heavy_ball = Prior(frames, "wiener", (1, 3)), Momentum(0.9, lookahead=0.1, stride=3)
    return solve(
        data, prior, alphas, formulation="analysis", momentum=heavy_ball, max_iter=1
    ).signal
