"""Filling in missing samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._measure import standardize
from sparsetf.solvers import incomplete


class Inpainting(NamedTuple):
    """A run whose thresholds are in standard deviations of the signal.

    `run_out` unknown samples beyond each end let the signal fade out. A jump to zero would cost a
    wide band.
    """

    solver: Run
    run_out: int

    def run(self, x: Array, facts: Sequence[Array | None]) -> Array:
        """`x` with its NaN replaced. A span's fact is a prediction of it, which is improved on."""
        missing = np.isnan(x)
        if not missing.any():
            return x.copy()
        predicted = np.zeros(x.shape)
        for span, prediction in zip(predicted, facts, strict=True):
            span[:] = 0 if prediction is None else prediction
        y = x - predicted
        # Single precision is ample, and twice as fast.
        scaled, center, unit = standardize(y, ~missing)
        padded = np.pad(scaled, [(0, 0), (0, 0), (self.run_out,) * 2], constant_values=np.nan)
        estimate = self.solver.solve(incomplete(padded)).signal[..., self.run_out :][
            ..., : x.shape[-1]
        ]
        return np.where(missing, predicted + center + unit * estimate, x).astype(x.dtype)
