"""Restoring clipped samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._declip._channels import solve_spans
from sparsetf.restoration._declip._detect import Clipping
from sparsetf.restoration._declip._fallback import Fallback
from sparsetf.restoration._measure import bridge
from sparsetf.solvers import Intervals


class Declipping(NamedTuple):
    """A run whose thresholds are in units of the clip level."""

    solver: Run
    fallback: Fallback | None = None

    def run(self, y: Array, facts: Sequence[Sequence[Clipping]]) -> Array:
        """`y` with its missing samples filled in, and its clipped ones at or beyond their level."""
        clippings = [clipping for span in facts for clipping in span]
        rows = y.reshape(len(clippings), -1)
        bounds = list(map(Clipping.bounds, clippings, rows))
        if all((known.low == known.high).all() for known in bounds):
            return y.copy()
        parts = (
            list(map(Clipping.normalize, clippings, part)) for part in zip(*bounds, strict=True)
        )
        data = Intervals(*(np.reshape(part, y.shape) for part in parts))
        solved = solve_spans(self.solver, data)
        if self.fallback:
            self.fallback.apply(data, solved)
        restored = list(map(_as_recorded, clippings, rows, bounds, solved.reshape(rows.shape)))
        return np.array(restored, y.dtype).reshape(y.shape)


def _as_recorded(clipping: Clipping, y: Array, known: Intervals, solved: Array) -> Array:
    """What would have been recorded in place of `y`, had there been no clipper."""
    x = np.clip(clipping.center + clipping.unit * solved.astype(float), known.low, known.high)
    return bridge(y) + clipping.tilt.apply(x - known.guess) if clipping.tilt else x
