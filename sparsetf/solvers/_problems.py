"""The two ways to join a dictionary, a data term and a shrinkage operator.

Both expect samples of order one; callers scale their signals first.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage._registry import Shrink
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

    def start(self) -> Array:
        return self._dictionary._analyze(self._data.guess)

    def step(self, state: Array, alpha: float) -> Array:
        self._data.descend(self._dictionary._synthesize(state, self._signal), self._descent)
        self._coefficients = c = self._dictionary._analyze(self._descent, self._coefficients)
        c += state
        return _shrink_maps(self._shrink, c, alpha, self._dictionary, len(self._signal))

    def signal(self, state: Array) -> Array:
        """The samples that a state stands for."""
        return self._dictionary._synthesize(state, np.empty_like(self._signal))


class AnalysisProblem:
    """The state is the signal, held to the data term's intervals: analyse, shrink, synthesise.

    The frames fall elsewhere at every step, and several dictionaries take turns. Over a few steps
    that does the work of a denser frame, for nothing.
    """

    def __init__(self, dictionaries: Sequence[Dictionary], data: DataTerm, shrink: Shrink) -> None:
        self._dictionaries = dictionaries
        self._hops = [(member._time_grid() or (0, 0))[1] for member in self._dictionaries]
        self._shrink, self._length, self._margin = shrink, len(data.guess), max(self._hops)
        self._guess, low, high = (np.pad(part, self._margin) for part in data)
        self.bounds: tuple[Array, Array] | None = (low, high)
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
        c = dictionary._analyze(state[start:stop], self._coefficients[turn])
        self._coefficients[turn] = _shrink_maps(self._shrink, c, alpha, dictionary, stop - start)
        dictionary._synthesize(c, self._landing[start:stop])
        self._landing[:start] = self._landing[stop:] = 0
        return self._landing

    def signal(self, state: Array) -> Array:
        """The samples that a state stands for."""
        return state[self._margin : self._margin + self._length]


def _shrink_maps(
    shrink: Shrink, c: Array, alpha: float, dictionary: Dictionary, length: int
) -> Array:
    for coefficients in dictionary._maps(c, length):
        shrink(coefficients, alpha)
    return c
