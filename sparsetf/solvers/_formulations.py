"""The ways to join a data term and priors: what the solver's state is, and one step on it.

Each works on a batch of shape ``(..., n_times)``. Dictionaries are Parseval frames, so the data
term alone sets the size of a gradient step.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage import Thresholds
from sparsetf.solvers._data_terms import DataTerm, Intervals
from sparsetf.solvers._prior import Prior

_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


class Proximity:
    """A prior's part of a step: it shrinks a batch's coefficients in place."""

    def __init__(self, prior: Prior, lipschitz: float) -> None:
        unit = np.divide(prior.weight, lipschitz)
        # NumPy's own scalar would widen single precision in a user's operator.
        self._shrink, self._unit = prior.operator(), unit if unit.ndim else float(unit)

    def __call__(self, c: Array, alpha: Thresholds, dictionary: Dictionary, length: int) -> Array:
        parts = dictionary.maps_batch(c, length)  # a union's, member by member
        units: Sequence[Thresholds] = [self._unit] * len(parts)
        if parts[0] is not c and np.ndim(self._unit):
            units = dictionary.maps_batch(np.full_like(c.real, self._unit), length)
        for part, unit in zip(parts, units, strict=True):
            self._shrink(part, alpha * unit)
        return c


def _descent(data: DataTerm, x: Array) -> Array:
    """The move of a gradient step from `x`."""
    return np.multiply(data.gradient(x), -1 / data.lipschitz, dtype=x.dtype)


class Synthesis:
    """The papers' form. The state is the coefficients: descend the data term, then shrink."""

    bounds: tuple[Array, Array] | None = None

    def __init__(self, data: DataTerm, prior: Prior) -> None:
        (self._dictionary,), self._data = prior.dictionaries, data
        self._shrink, self._signal = Proximity(prior, data.lipschitz), np.empty_like(data.guess)
        self._landing: Array | None = None

    def start(self, signal: Array, coef: Sequence[Array]) -> Array:
        """A new state, from the coefficients if there are any."""
        state = self._dictionary.analyze_batch(signal)
        if coef:
            state[...] = coef[0]  # in the dictionary's own layout
        return state

    def step(self, state: Array, alpha: Thresholds) -> Array:
        """Where one step from `state` lands, in an array laid out like it."""
        move = _descent(self._data, self._dictionary.synthesize_batch(state, self._signal))
        self._landing = self._dictionary.analyze_batch(move, self._landing)
        self._landing += state
        return self.shrink(self._landing, alpha)

    def shrink(self, c: Array, alpha: Thresholds) -> Array:
        """The whole of a step from where the gradient vanishes."""
        return self._shrink(c, alpha, self._dictionary, self._signal.shape[-1])

    def outcome(self, state: Array) -> tuple[Array, list[Array]]:
        """The layers that a state stands for, on a first axis, and their coefficients."""
        return self._dictionary.synthesize_batch(state, np.empty_like(self._signal))[None], [state]


class Analysis:
    """The state is the signal: analyse, shrink, synthesise, then descend the data term.

    For intervals that descent is a projection, so the state is simply held within `bounds`. The
    frames fall elsewhere at every step, and several dictionaries take turns. Over a few steps that
    does the work of a denser frame, for nothing.
    """

    def __init__(self, data: DataTerm, prior: Prior) -> None:
        self._data, self._dictionaries = data, prior.dictionaries
        self._shrink, self._n_steps = Proximity(prior, data.lipschitz), count()
        self._hops = [grid.hop_length if (grid := d.time_grid) else 0 for d in self._dictionaries]
        self._length, self._margin = data.guess.shape[-1], max(self._hops)
        self._inside = np.s_[..., self._margin : self._margin + self._length]
        self._landing = self._padded(data.guess)
        self._coefficients: list[Array | None] = [None] * len(self._hops)
        self.bounds: tuple[Array, Array] | None = None
        if isinstance(data, Intervals):
            self.bounds = self._padded(data.low), self._padded(data.high)

    def start(self, signal: Array, coef: Sequence[Array]) -> Array:
        """A new state."""
        return self._padded(signal)

    def step(self, state: Array, alpha: Thresholds) -> Array:
        """Where one step from `state` lands."""
        visit, turn = divmod(next(self._n_steps), len(self._hops))
        dictionary, hop = self._dictionaries[turn], self._hops[turn]
        start = self._margin - int(visit * _GOLDEN_RATIO % 1 * hop)
        stop = start + self._length + hop
        c = dictionary.analyze_batch(state[..., start:stop], self._coefficients[turn])
        self._coefficients[turn] = self._shrink(c, alpha, dictionary, stop - start)
        dictionary.synthesize_batch(c, self._landing[..., start:stop])
        self._landing[..., : self._margin] = self._landing[..., self._margin + self._length :] = 0
        if not self.bounds:
            signal = self._landing[self._inside]
            signal += _descent(self._data, signal)
        return self._landing

    def outcome(self, state: Array) -> tuple[Array, list[Array]]:
        """The signal as one layer, and its coefficients in the first dictionary."""
        signal = np.ascontiguousarray(state[self._inside])
        return signal[None], [self._dictionaries[0].analyze_batch(signal)]

    def _padded(self, x: Array) -> Array:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(self._margin, self._margin)])


class Splitting:
    """Douglas and Rachford's steps, which are those of ADMM: shrink, then fit the data exactly.

    The fixed points are those of a gradient step of the same size, but any size is stable. The
    state is what the next step will shrink: coefficients for synthesis, and else a signal.
    """

    bounds: tuple[Array, Array] | None = None

    def __init__(self, data: Any, prior: Prior, step: float, *, is_synthesis: bool) -> None:
        (self._dictionary,), self._data, self._step = prior.dictionaries, data, step
        self._shrink, self._is_synthesis = Proximity(prior, 1 / step), is_synthesis
        self._signal, self._move = np.empty_like(data.guess), np.zeros_like(data.guess)
        self._c: Any = None

    @property
    def gradient(self) -> Array:
        """The data term's, where it was last fitted."""
        return self._move / -self._step

    def start(self, signal: Array, coef: Sequence[Array], gradient: Array | None) -> Array:
        """A new state."""
        self._fit = self._data.proximity(self._step, signal)
        if gradient is not None:
            np.multiply(gradient, -self._step, out=self._move)
        if not self._is_synthesis:
            return signal + self._move
        state = self._dictionary.analyze_batch(self._move)
        state += coef[0] if coef else self._dictionary.analyze_batch(signal)
        return state

    def step(self, state: Array, alpha: Thresholds) -> Array:
        """Where one step from `state` lands."""
        dictionary, signal = self._dictionary, self._signal
        c = state.copy("K") if self._is_synthesis else dictionary.analyze_batch(state, self._c)
        self._c = self._shrink(c, alpha, dictionary, signal.shape[-1])
        if self._is_synthesis:
            reflected = dictionary.synthesize_batch(2 * c - state, signal)
        else:
            reflected = 2 * dictionary.synthesize_batch(c, signal) - state
        np.subtract(self._fit(reflected), reflected, out=self._move)
        if not self._is_synthesis:
            return signal + self._move
        return np.add(c, dictionary.analyze_batch(self._move), out=np.empty_like(state))

    def outcome(self, state: Array) -> tuple[Array, list[Array]]:
        """What the last step's shrinkage left, as one layer, and its coefficients."""
        signal = self._dictionary.synthesize_batch(self._c, np.empty_like(self._signal))
        return signal[None], [self._c]


class Layers:
    """The state is a layer for each prior, on an axis before time.

    The layers take their proximal steps in turn, each against what the others leave, which allows
    each a whole step.
    """

    bounds: tuple[Array, Array] | None = None

    def __init__(self, data: DataTerm, priors: Sequence[Prior]) -> None:
        self._data, self._dictionaries = data, [prior.dictionaries[0] for prior in priors]
        self._shrinks = [Proximity(prior, data.lipschitz) for prior in priors]
        self._coefficients = [
            d.analyze_batch(np.zeros_like(data.guess)) for d in self._dictionaries
        ]
        self._moves = [np.empty_like(c) for c in self._coefficients]
        *batch_shape, length = data.guess.shape
        self._landing = np.zeros((*batch_shape, len(priors), length), data.guess.dtype)

    def start(self, signal: Array, coef: Sequence[Array]) -> Array:
        """A new state: empty layers, unless there are coefficients."""
        for i, c in enumerate(coef):
            self._coefficients[i][...] = c
            self._dictionaries[i].synthesize_batch(self._coefficients[i], self._landing[..., i, :])
        return self._landing.copy()

    def step(self, state: Array, alpha: Thresholds) -> Array:
        """The layers after each has had its turn."""
        for i, (dictionary, c) in enumerate(
            zip(self._dictionaries, self._coefficients, strict=True)
        ):
            move = _descent(self._data, self._landing.sum(axis=-2))
            c += dictionary.analyze_batch(move, self._moves[i])
            self._shrinks[i](c, alpha, dictionary, state.shape[-1])
            dictionary.synthesize_batch(c, self._landing[..., i, :])
        return self._landing

    def outcome(self, state: Array) -> tuple[Array, list[Array]]:
        """The layers on a first axis, and their coefficients."""
        return np.moveaxis(state, -2, 0), self._coefficients
