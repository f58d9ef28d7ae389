"""The ways to join dictionaries, a data term and shrinkage operators.

Each works on a batch of shape ``(..., n_times)`` with samples of order one; callers scale their
signals first.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage import Shrink, Thresholds
from sparsetf.solvers._data_terms import DataTerm

_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


class SynthesisProblem:
    """The papers' form. The state is the coefficients: descend the data term, then shrink.

    Dictionaries are Parseval frames, so the step size is 1.
    """

    bounds: tuple[Array, Array] | None = None

    def __init__(self, dictionary: Dictionary, data: DataTerm, shrink: Shrink) -> None:
        self._dictionary, self._data, self._shrink = dictionary, data, shrink
        self._signal, self._descent = np.empty_like(data.guess), np.empty_like(data.guess)
        self._coefficients: Array | None = None
        self.n_signals = data.n_signals

    def start(self) -> Array:
        return self._dictionary.analyze_batch(self._data.guess)

    def step(self, state: Array, alpha: float) -> Array:
        self._data.descend(self._dictionary.synthesize_batch(state, self._signal), self._descent)
        self._coefficients = c = self._dictionary.analyze_batch(self._descent, self._coefficients)
        c += state
        return shrink_maps(self._shrink, c, alpha, self._dictionary, self._signal.shape[-1])

    def signal(self, state: Array) -> Array:
        return self._dictionary.synthesize_batch(state, np.empty_like(self._signal))


class AnalysisProblem:
    """The state is the signal, held to the data term's intervals: analyse, shrink, synthesise.

    The frames fall elsewhere at every step, and several dictionaries take turns. Over a few steps
    that does the work of a denser frame, for nothing.
    """

    def __init__(self, dictionaries: Sequence[Dictionary], data: DataTerm, shrink: Shrink) -> None:
        self._dictionaries, self._shrink = dictionaries, shrink
        self._hops = [grid.hop_length if (grid := d.time_grid) else 0 for d in dictionaries]
        self._length, self._margin = data.guess.shape[-1], max(self._hops)
        self._guess, low, high = data.padded(self._margin)
        self.bounds: tuple[Array, Array] | None = (low, high)
        self.n_signals = data.n_signals
        self._landing = np.empty_like(self._guess)
        self._coefficients: list[Array | None] = [None] * len(self._hops)
        self._n_steps = count()

    def start(self) -> Array:
        return self._guess.copy()

    def step(self, state: Array, alpha: float) -> Array:
        visit, turn = divmod(next(self._n_steps), len(self._hops))
        dictionary, hop = self._dictionaries[turn], self._hops[turn]
        start = self._margin - int(visit * _GOLDEN_RATIO % 1 * hop)
        stop = start + self._length + hop
        c = dictionary.analyze_batch(state[..., start:stop], self._coefficients[turn])
        self._coefficients[turn] = shrink_maps(self._shrink, c, alpha, dictionary, stop - start)
        dictionary.synthesize_batch(c, self._landing[..., start:stop])
        self._landing[..., :start] = self._landing[..., stop:] = 0
        return self._landing

    def signal(self, state: Array) -> Array:
        return state[..., self._margin : self._margin + self._length]


class LayeredProblem:
    """The state is one layer for each dictionary and operator, on an axis before time.

    The layers take their proximal steps in turn, each against what the others leave, which allows
    each a step size of 1.
    """

    bounds: tuple[Array, Array] | None = None

    def __init__(self, layers: Sequence[tuple[Dictionary, Shrink]], data: DataTerm) -> None:
        self._layers, self._data, self.n_signals = layers, data, data.n_signals
        self._descent = np.zeros_like(data.guess)
        self._coefficients = [dictionary.analyze_batch(self._descent) for dictionary, _ in layers]
        self._steps = [np.empty_like(c) for c in self._coefficients]
        *batch_shape, length = data.guess.shape
        self._landing = np.zeros((*batch_shape, len(layers), length), data.guess.dtype)

    def start(self) -> Array:
        return self._landing.copy()

    def step(self, state: Array, alpha: float) -> Array:
        for i, (dictionary, shrink) in enumerate(self._layers):
            self._data.descend(self._landing.sum(axis=-2), self._descent)
            c = self._coefficients[i]
            c += dictionary.analyze_batch(self._descent, self._steps[i])
            shrink_maps(shrink, c, alpha, dictionary, state.shape[-1])
            dictionary.synthesize_batch(c, self._landing[..., i, :])
        return self._landing

    def signal(self, state: Array) -> Array:
        return state


def shrink_maps(
    shrink: Shrink, c: Array, alpha: Thresholds, dictionary: Dictionary, length: int
) -> Array:
    """Shrink a batch's coefficients in place, a union's member by member."""
    for part in dictionary.maps_batch(c, length):
        shrink(part, alpha)
    return c
