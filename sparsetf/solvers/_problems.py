"""The two ways to join a dictionary, a data term and a shrinkage operator.

Both expect samples of order one; callers scale their signals first.
"""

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
        return self._shrink(c, alpha)

    def signal(self, state: Array) -> Array:
        """The samples that a state stands for."""
        return self._dictionary._synthesize(state, np.empty_like(self._signal))


class AnalysisProblem:
    """The state is the signal, held to the data term's intervals: analyse, shrink, synthesise.

    The frames fall elsewhere at every step. Over a few steps that does the work of a denser
    frame, for nothing.
    """

    def __init__(self, dictionary: Dictionary, data: DataTerm, shrink: Shrink) -> None:
        grid = dictionary._time_grid()
        self._dictionary, self._shrink, self._length = dictionary, shrink, len(data.guess)
        self._margin = grid[1] if grid else 0
        self._guess, low, high = data.padded(self._margin)
        self.bounds: tuple[Array, Array] | None = (low, high)
        self._landing = np.empty_like(self._guess)
        self._coefficients: Array | None = None
        self._phase = 0.0

    def start(self) -> Array:
        return self._guess.copy()

    def step(self, state: Array, alpha: float) -> Array:
        self._phase = (self._phase + _GOLDEN_RATIO) % 1
        start = int(self._phase * self._margin)
        stop = start + self._length + self._margin
        self._coefficients = c = self._dictionary._analyze(state[start:stop], self._coefficients)
        self._dictionary._synthesize(self._shrink(c, alpha), self._landing[start:stop])
        self._landing[:start] = self._landing[stop:] = 0
        return self._landing

    def signal(self, state: Array) -> Array:
        """The samples that a state stands for."""
        return state[self._margin : self._margin + self._length]
