"""Finding the clicks in a stretch of one channel, and estimating the samples under them.

Candidates are interpolated, which gives a better model for the next search. In the end each is
held against the signal around it, in which the others are then mended too.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter

from sparsetf._validation import Array
from sparsetf.restoration._declick._autoregression import fit_models, innovate_all, mean_powers
from sparsetf.restoration._declick._search import needed, search
from sparsetf.restoration._declick._separation import separate_all

_ORDER, _SAMPLES_PER_WEIGHT = 31, 24
# In cells, over which the innovations' power is averaged: from one model to the next, and the
# stretches whose upper quartile is the level for short clicks and for long ones.
_HOP, _NARROW, _WIDE = 64, 21, 65
# Of the signal's power. In digital silence, everything would stand out.
_LOWEST_LEVEL = 1e-8
# A click is certain at this many times the energy that it needs and that of any pulse nearby, and
# at more beyond the length at which consonants begin.
_CERTAIN, _LONG = 10.0, 32
_PLOSIVE = 10  # cells, from which on a lone burst is more likely that
# Fainter ones occur in speech and music too, so they count only in a signal that is seen to be
# damaged: by so many candidates, and such a share of all, that are at least this certain.
_SIGNS_OF_DAMAGE = (_CERTAIN, 3, 0.05), (3.0, 6, 0.2)
# A pulse below this roughness is a click only at so many times the energy of any pulse nearby.
_SMOOTH, _UNRIVALLED = 0.3, 10.0
# Of the signal's standard deviation there, and for each cell. A long, faint burst is an attack.
_LEAST_HEIGHT = 0.1
# Of a clipped sample's value. Mending leaves that much if the signal clipped, and not a click.
_STILL_CLIPPED = 0.6


class Criteria(NamedTuple):
    """What counts as a click; see the estimator's parameters. A `cell` is so many samples."""

    alpha: float
    max_length: int
    abrupt: bool
    cell: int

    @property
    def wide(self) -> int:
        """The cells in a stretch of which no click fills a quarter."""
        return max(_WIDE, 4 * self.max_length // self.cell + 1)

    @property
    def context(self) -> int:
        """Samples on either side that bear on a click."""
        return self.cell * max(2 * _HOP, self.wide)


class Clicks(NamedTuple):
    """Damaged samples in order, an estimate of each, and its standard error."""

    indices: Array
    values: Array
    errors: Array

    def within(self, start: int, stop: int) -> "Clicks":
        """Those in a stretch."""
        first, last = np.searchsorted(self.indices, (start, stop))
        return Clicks(*(column[first:last] for column in self))


class _Surroundings(NamedTuple):
    """The power of the mended signal's innovations, for each candidate."""

    beside: Array  # on its louder side
    within: Array
    growth: Array  # from before it to after it
    pulses: Array  # in the largest pulse nearby
    recurring: Array  # in the largest that both sides match


def runs(mask: Array) -> Array:
    """The start and the stop of each run of True, in rows."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


class ClickFinder:
    """The clicks of `y`, which has unit power: `mask` marks them, and `x` has them interpolated."""

    def __init__(self, y: Array, criteria: Criteria) -> None:
        self.y, self.x, self.mask = y, y.copy(), np.zeros(len(y), bool)
        self._criteria, self._cell = criteria, min(criteria.cell, max(2, len(y) // 32))
        self._hop, self._lowest = _HOP * criteria.cell, max(_LOWEST_LEVEL, _rounding_power(y))
        self._window = np.hanning(min(2 * self._hop, len(y) - 1) + 2)[1:-1]
        order = min(_ORDER, len(y) // _SAMPLES_PER_WEIGHT)
        self._models = np.empty((-(-len(y) // self._hop), order + 2))
        if not criteria.abrupt:
            self.x = self._tamed()
        for _ in range(2 if criteria.abrupt else 3):  # a pop misleads the model more than a spike
            before = self.mask
            self._search()
            if np.array_equal(before, self.mask):
                break
        if self.mask.any():
            fit_models(self.x, self._window, self._hop, self._models)
            for _ in range(2):  # what is put back may be a reason to doubt others
                if not self._drop_doubtful():
                    break

    def put_back(self, start: int, stop: int) -> None:
        """Take a stretch for signal."""
        self._decays[start:stop] = 0
        self.x[start:stop], self.mask[start:stop] = self.y[start:stop], False

    def estimate(self, guide: Array | None = None) -> Clicks:
        """What lies under the clicks. A `guide` is a part of the signal that is known."""
        starts, stops = runs(self.mask).T
        mask, tails = self.mask.copy(), (stops - starts) // 5  # they are too faint to be found
        for stop, tail in zip(stops[tails > 0], tails[tails > 0], strict=True):
            mask[stop : stop + tail] = True
        known = self.y - self._decays
        y, x, variances = known, self.x.copy(), np.zeros(len(mask))
        if guide is not None:
            y, x = y - guide, x - guide
            fit_models(x, self._window, self._hop, self._models)
        stretches = runs(mask)
        around = self._surroundings(x, *stretches.T)
        powers = around.beside, 3 * around.recurring
        model = self._models, self._hop
        separate_all(x, y, *model, stretches, *powers, self._criteria.abrupt, variances)
        indices = np.flatnonzero(mask)
        values = x[indices] + (known[indices] - y[indices])
        return Clicks(indices, values, np.sqrt(variances[indices]))

    def _tamed(self) -> Array:
        """`y` with its outbursts turned down. A model that knew a loud pop would predict it."""
        slopes = np.diff(self.y, prepend=self.y[0])
        powers = self._powers(slopes)
        gains = np.sqrt(
            np.minimum(1, 4 * percentile_filter(powers, 75, self._criteria.wide) / powers)
        )
        return np.cumsum(slopes * np.repeat(gains, self._cell)[: len(slopes)])

    def _search(self) -> None:
        alpha, max_length, abrupt, _ = self._criteria
        fit_models(self.x, self._window, self._hop, self._models)
        damaged = self._innovations(self.y)
        powers = self._powers(self._innovations(self.x) if self.mask.any() else damaged)
        narrow, wide = (
            1.3 * percentile_filter(powers, 75, size) for size in (_NARROW, self._criteria.wide)
        )
        wide[maximum_filter1d(narrow, 5) < 4 * wide] = np.inf  # no long burst is there
        self.x, self.mask = self.y.copy(), np.zeros(len(self.y), bool)
        self._decays = np.zeros(len(self.y))
        model = damaged, self._models, self._hop
        limits = min(alpha, 6.0) ** 2, min(max_length, len(self.y) // 4), abrupt
        for levels in (wide, narrow):
            search(self.x, *model, levels, self._cell, *limits, self.mask, self._decays)

    def _drop_doubtful(self) -> bool:
        """Put back the candidates that do not stand out enough, and say if there were any."""
        starts, stops = runs(self.mask).T
        if not len(starts):
            return False
        strength, certainty = self._evidence(starts, stops)
        if not self._criteria.abrupt:
            certainty *= ~self._is_at_clipping(starts, stops)
        is_click = strength > 1
        if not any(
            np.sum(certainty > bar) >= max(fewest, share * is_click.sum())
            for bar, fewest, share in _SIGNS_OF_DAMAGE
        ):
            # The peaks of a measurement do not hide a spike, since they are not abrupt.
            is_spike = self._criteria.abrupt & (strength > 2) & (stops - starts < _LONG)
            is_click = is_spike | (
                (certainty > _CERTAIN) & (stops - starts < _PLOSIVE * self._criteria.cell)
            )
        for start, stop in zip(starts[~is_click], stops[~is_click], strict=True):
            self.put_back(start, stop)
        return not is_click.all()

    def _is_at_clipping(self, starts: Array, stops: Array) -> Array:
        """Which candidates may be the corners of a clipped signal, and so are no sign of clicks."""
        y = self.y
        ends = np.flatnonzero((y == y.max()) | (y == y.min()))
        flat = ends[1:][(np.diff(ends) == 1) & (np.abs(y[ends[1:]]) > 0.5)]  # and not silence
        if len(flat) < 2 or np.median(self.x[flat] / y[flat]) < _STILL_CLIPPED:
            return np.zeros(len(starts), bool)
        return np.searchsorted(ends, starts - self._cell) < np.searchsorted(
            ends, stops + self._cell
        )

    def _evidence(self, starts: Array, stops: Array) -> tuple[Array, Array]:
        """Each candidate's energy over what it needs, and that lessened by length and neighbors."""
        clicks, lengths = self.y - self.x, stops - starts
        around = self._surroundings(self.x, starts, stops)
        is_decay = np.logical_or.reduceat(self._decays != 0, starts)
        lengths = np.where(is_decay, 8, lengths)  # it has few numbers to be fitted by chance
        explained = np.add.reduceat(np.square(self._innovations(clicks)), starts)
        # A click leaves nothing behind, as the tip of a pulse or the onset of a note does.
        level = np.maximum(around.beside, 2 * around.within)
        level *= np.where(lengths > 8, np.sqrt(around.growth.clip(1)), 1)
        strength = explained / (level * self._criteria.alpha**2 * needed(lengths))
        lead = explained / (2 * self._cell * around.pulses)
        changes = (
            np.add.reduceat(np.square(np.diff(clicks, append=0)), starts) + clicks[starts] ** 2
        )
        is_rough = changes > _SMOOTH * np.add.reduceat(np.square(clicks), starts)
        nearby = starts[:, None] + np.arange(-self._hop // 2, self._hop // 2, self._cell + 1)
        spreads = self.x.take(nearby, mode="clip").std(axis=1)
        strength *= np.maximum.reduceat(
            np.abs(clicks), starts
        ) > _LEAST_HEIGHT * spreads * np.maximum(1, lengths / self._cell)
        strength *= ~_is_periodic(starts, explained, 5 * self._hop // 4) | (stops - starts < 7)
        strength *= is_rough | is_decay | (lead > _UNRIVALLED)
        return strength, np.minimum(strength / np.maximum(1, lengths / _LONG), lead)

    def _surroundings(self, x: Array, starts: Array, stops: Array) -> _Surroundings:
        innovations = self._innovations(x)
        reach = np.maximum(3 * self._cell, stops - starts)
        firsts = np.array([starts - reach, stops, stops, starts - 4])
        lasts = np.array([starts, stops + reach, stops + 2 * self._cell, stops + 8])
        means = mean_powers(innovations, firsts.ravel(), lasts.ravel()).reshape(4, -1)
        before, after, just_after, within = np.maximum(means, self._lowest)
        beside = np.max([before, after, just_after], axis=0)
        powers = self._powers(innovations)
        pairs = np.pad(powers + np.append(powers[1:], 0), _WIDE // 2) / 2
        pulses = maximum_filter1d(pairs, _WIDE // 2 + 1)
        sides = pulses[(starts + stops) // (2 * self._cell) + [[_WIDE // 4], [3 * _WIDE // 4]]]
        return _Surroundings(beside, within, after / before, sides.max(axis=0), sides.min(axis=0))

    def _innovations(self, x: Array) -> Array:
        innovations = np.empty(len(x))
        innovate_all(x, self._models, self._hop, innovations)
        return innovations

    def _powers(self, innovations: Array) -> Array:
        """Of each cell. The last is filled up from the one before."""
        whole = innovations[: len(innovations) // self._cell * self._cell].reshape(-1, self._cell)
        last = innovations[-self._cell :]
        sums = np.append(np.einsum("ij,ij->i", whole, whole), last @ last)
        return (sums / self._cell).clip(self._lowest)


def _is_periodic(starts: Array, energies: Array, longest: int) -> Array:
    """Which pulses are among four like ones at even distances: the edges of a low note, say."""
    is_periodic = np.zeros(len(starts), bool)
    for stride in (1, 2):  # a period may have two
        trains = np.arange(len(starts) - 3 * stride)[:, None] + stride * np.arange(4)
        periods, sizes = np.diff(starts[trains]).T, energies[trains].T
        is_even = periods.max(axis=0) < np.minimum(1.08 * periods.min(axis=0), longest)
        is_periodic[trains[is_even & (sizes.max(axis=0) < 3 * sizes.min(axis=0))]] = True
    return is_periodic


def _rounding_power(y: Array) -> float:
    """Half the square of the step between a signal's values, if it is seen to have one."""
    steps = np.abs(np.diff(y[:: 1 + len(y) // 2**14]))
    smallest = steps.min(where=steps > 0, initial=np.inf)
    return float(smallest**2 / 2) if np.sum((steps > 0) & (steps < 1.01 * smallest)) > 16 else 0.0
