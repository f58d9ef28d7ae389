"""Scoring a declipper with no clean signal, by clipping further."""

import numpy as np

from sparsetf._decibels import energy_ratio
from sparsetf._validation import Array
from sparsetf.restoration._declip._detect import Damage, assess, usual_levels
from sparsetf.solvers import Intervals

# The share of the way from the centre to the old levels at which the new ones lie.
_DEPTH = 0.5


def clip_further(y: Array, damage: Damage) -> Damage:
    """`y`, clipped at levels that hide some of the samples that are known."""
    center = y.mean(dtype=np.float64)
    levels = center + _DEPTH * (usual_levels(damage.levels).clip(y.min(), y.max()) - center)
    return assess(y.clip(*levels.tolist()), np.broadcast_to(levels[:, None], damage.levels.shape))


def hidden_gain(known: Intervals, further: Array, restored: Array) -> float:
    """By how many dB `restored` is nearer than `further` to what is `known` of the signal."""
    before, after = (known.gradient(x) for x in (further, restored))
    return energy_ratio(before, after) if before.any() else 0.0
