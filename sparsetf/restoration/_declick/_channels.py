"""The clicks of related channels, which vouch for each other's peaks and fill each other's gaps."""

from collections.abc import Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._declick._clicks import ClickFinder, Clicks, Criteria, runs
from sparsetf.restoration._measure import predict

_SHORTEST = 16  # samples in which a click can be told
_N_NEIGHBORS = 4
# A neighbor shares a pulse if it has one of that shape there, and of at least this relative size.
_LIKENESS, _SIZE = 0.8, 0.25
_GIANT, _TALL = 1000, 30  # times the range of the other samples


def find_clicks(samples: Array, criteria: Sequence[Criteria]) -> list[Clicks]:
    """Those of each channel in `samples`."""
    none = Clicks(np.empty(0, int), np.empty(0, samples.dtype), np.empty(0, samples.dtype))
    if samples.shape[1] < _SHORTEST:
        return [none] * len(samples)
    rows, offsets, units = _standardized(samples)
    finders = [ClickFinder(y, own) for y, own in zip(rows, criteria, strict=True)]
    neighbors = [_neighbors(index, len(rows)) for index in range(len(rows))]
    for finder, others in zip(finders, neighbors, strict=True):
        # A scratch is in both channels of a record, so it takes two others to vouch for a pulse.
        for start, stop in runs(finder.mask).tolist() if len(others) > 1 else []:
            if _n_sharing(finder.y, [rows[other] for other in others], start, stop) > 1:
                finder.put_back(start, stop)
    limits = np.array([_limits(row, own.mask) for row, own in zip(samples, finders, strict=True)])
    if np.isfinite(limits).any():
        return find_clicks(
            samples.clip(limits[:, :1], limits[:, 1:]).astype(samples.dtype), criteria
        )
    found = []
    for finder, others, offset, unit in zip(finders, neighbors, offsets, units, strict=True):
        if not finder.mask.any():
            found.append(none)
            continue
        guide = predict(finder.x, [finders[other].x for other in others], 0, len(finder.x), 0)
        indices, values, errors = finder.estimate(guide)
        scaled = offset + unit * values, unit * errors
        found.append(Clicks(indices, *(column.astype(samples.dtype) for column in scaled)))
    return found


def _limits(y: Array, mask: Array) -> tuple[float, float]:
    """What to cut giant clicks down to, such as a sensor's code for an error. They hide others."""
    rest = y[~mask]
    low, high = float(rest.min()), float(rest.max())
    if 0 < _GIANT * (high - low) < float(y.max()) - float(y.min()):
        return low - _TALL * (high - low), high + _TALL * (high - low)
    return -np.inf, np.inf


def _standardized(samples: Array) -> tuple[Array, Array, Array]:
    """In double precision, which the normal equations of a smooth signal need."""
    offsets = samples.mean(axis=1, keepdims=True, dtype=float)
    rows = samples - offsets
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    rows /= np.where(peaks, peaks, 1)  # so that no square overflows
    levels = rows.std(axis=1, keepdims=True)
    rows /= np.where(levels, levels, 1)
    return rows, offsets, peaks * levels


def _neighbors(index: int, n_channels: int) -> list[int]:
    first = max(0, min(index - _N_NEIGHBORS // 2, n_channels - 1 - _N_NEIGHBORS))
    return [i for i in range(first, min(n_channels, first + _N_NEIGHBORS + 1)) if i != index]


def _n_sharing(y: Array, others: Sequence[Array], start: int, stop: int) -> int:
    around = slice(max(0, start - 2), stop + 2)
    own, theirs = np.diff(y[around]), np.diff([other[around] for other in others])
    own, theirs = own - own.mean(), theirs - theirs.mean(axis=1, keepdims=True)
    size, sizes = np.linalg.norm(own), np.linalg.norm(theirs, axis=1)
    return int(np.sum((np.abs(theirs @ own) > _LIKENESS * size * sizes) & (sizes > _SIZE * size)))
