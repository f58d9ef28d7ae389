"""Mending clicks: of the signals that stay near their estimates, the solver finds a sparse one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._declick._clicks import Clicks
from sparsetf.restoration._measure import standardize
from sparsetf.solvers import Intervals

_LEEWAY = 0.75  # in standard errors


class Mending(NamedTuple):
    """A run whose thresholds are in standard errors of the estimates."""

    solver: Run

    def run(self, x: Array, facts: Sequence[tuple[int, Clicks]]) -> Array:
        """`x` without its clicks. A span's facts are where it starts, and the clicks in it."""
        mended = x.copy()
        for (y,), (start, (indices, values, errors)) in zip(mended, facts, strict=True):
            places = indices - start
            y[places] = values
            scaled, _, unit = standardize(y)
            if not (unit.all() and errors.any()):
                continue
            leeway = np.zeros_like(scaled)
            leeway[places] = errors / unit
            error = np.sqrt(np.mean(np.square(leeway[places])))
            guess, leeway = scaled / error, leeway * (_LEEWAY / error)
            result = self.solver.solve(Intervals(guess, guess - leeway, guess + leeway)).signal
            y[places] += unit * error * (result[places] - guess[places])
        return mended
