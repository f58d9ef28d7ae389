"""Filling in missing samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._measure import bridge, find_plateau, standardize
from sparsetf.solvers import incomplete

# As a share of the range: a dip within a plateau that is no deeper is the estimate's own error.
_NEAR_PLATEAU = 0.05


class Inpainting(NamedTuple):
    """A run whose thresholds are in standard deviations of the signal.

    `run_out` unknown samples beyond each end let the signal fade out. A jump to zero would cost a
    wide band.
    """

    solver: Run
    run_out: int
    keeps_clipping: bool

    def run(self, x: Array, facts: Sequence[Array | None]) -> Array:
        """`x` with its NaN replaced. A span's fact is a prediction of it, which is improved on."""
        missing = np.isnan(x)
        if not missing.any():
            return x.copy()
        predicted = np.zeros(x.shape)
        for span, prediction in zip(predicted, facts, strict=True):
            span[:] = 0 if prediction is None else prediction
        # Single precision is ample, and twice as fast.
        scaled, center, unit = standardize(x - predicted, ~missing)
        padded = np.pad(scaled, [(0, 0), (0, 0), (self.run_out,) * 2], constant_values=np.nan)
        inside = np.s_[..., self.run_out : self.run_out + x.shape[-1]]
        estimate = predicted + center + unit * self.solver.fill(incomplete(padded))[inside]
        filled = np.where(missing, estimate, x).astype(x.dtype)
        if self.keeps_clipping:
            for row in np.ndindex(x.shape[:-1]):
                filled[row] = -_under_plateau(-x[row], -_under_plateau(x[row], filled[row]))
        return filled


def _under_plateau(x: Array, filled: Array) -> Array:
    """`filled`, clipped as the known samples of `x` are from above, if they are.

    A sample just under the plateau would pass for reliable, and pin its peak down in a declipper.
    """
    known = x[~np.isnan(x)].astype(float)
    top = known.max(initial=-np.inf)
    if np.sum(known == top) < 3 or find_plateau(known) != (top, top):
        return filled
    is_near = filled > top - _NEAR_PLATEAU * np.ptp(known)
    return np.where((filled > top) | (is_near & (bridge(x) == top)), x.dtype.type(top), filled)
