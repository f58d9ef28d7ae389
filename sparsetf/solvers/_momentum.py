"""How the solver moves on from a step: ISTA, FISTA and their relaxed and heavy-ball relatives."""

from collections.abc import Callable, Iterator
from itertools import count, repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array, check_number


class Momentum(NamedTuple):
    """How the solver moves from the state u with velocity v, given its proximal step T.

    ``u ← u + rate · v + stride · (T(z) − z)``, where ``z = u + lookahead · rate · v``. With the
    last two at 1 this is ISTA for a rate of 0, the relaxed step for another constant, and FISTA
    for ``"fista"``. A small `lookahead` gives a heavy ball, which stays stable at a longer
    `stride` if the operator has no corner.

    Attributes
    ----------
    rate : float, "fista" or "chambolle-dossal"
        A constant in (-1, 1), or a sequence that starts again at each threshold. The second is
        ``(k − 1) / (k + 5)``.
    lookahead : float, default=1.0
        The share of the momentum's move that is made before the step.
    stride : float, default=1.0
        A factor on the step.
    """

    rate: float | str
    lookahead: float = 1.0
    stride: float = 1.0


MomentumLike: TypeAlias = float | str | Momentum


def _fista() -> Iterator[float]:
    t = 1.0
    while True:
        before, t = t, (1 + (1 + 4 * t**2) ** 0.5) / 2
        yield (before - 1) / t


def _chambolle_dossal() -> Iterator[float]:
    return ((k - 1) / (k + 5) for k in count(1))


_SEQUENCES: dict[str, Callable[[], Iterator[float]]] = {
    "fista": _fista,
    "chambolle-dossal": _chambolle_dossal,
}


def check_momentum(momentum: MomentumLike) -> Momentum:
    """A number or a name stands for the rate alone."""
    rate, lookahead, stride = momentum if isinstance(momentum, Momentum) else Momentum(momentum)
    if not isinstance(rate, str):
        rate = check_number("momentum", rate, -1, 1, strict=True)
    elif rate not in _SEQUENCES:
        names = " or ".join(map(repr, _SEQUENCES))
        raise ValueError(f"momentum must be a number in (-1, 1), {names}; got {rate!r}.")
    lookahead = check_number("momentum's lookahead", lookahead, 0, 1)
    return Momentum(rate, lookahead, check_number("momentum's stride", stride, strict=True))


def rates(momentum: Momentum) -> Iterator[float]:
    """The rate of each step at one threshold."""
    rate = momentum.rate
    return _SEQUENCES[rate]() if isinstance(rate, str) else repeat(rate)


class Motion:
    """A state that has a velocity, and is held within `bounds`. Steps are taken from `ahead`."""

    def __init__(
        self, state: Array, momentum: Momentum, n_signals: int, bounds: tuple[Array, Array] | None
    ) -> None:
        self.state, self.ahead = state, state.copy("K")
        self._momentum, self._n_signals = momentum, n_signals
        self._arrays = self._rows(state), self._rows(np.zeros_like(state)), self._rows(self.ahead)
        self._bounds = (self._rows(bounds[0]), self._rows(bounds[1])) if bounds else None

    def advance(self, landing: Array, rate: float) -> float:
        """Follow the step that went to `landing`, and return the move relative to the state."""
        factors = map(self.state.real.dtype.type, (rate, *self._momentum[1:]))
        moved, norm = _advance(*self._arrays, self._rows(landing), self._bounds, *factors)
        return moved / norm if norm else np.inf if moved else 0.0

    def _rows(self, array: Array) -> Array:
        """A row for each signal, whose rounding then does not depend on its place in the batch."""
        return array.ravel("K").view(array.real.dtype).reshape(self._n_signals, -1)


@kernel
def _advance(
    state: Array,
    push: Array,
    ahead: Array,
    landing: Array,
    bounds: tuple[Array, Array] | None,
    rate: float,
    lookahead: float,
    stride: float,
) -> tuple[float, float]:
    """Move `state`, prepare the next step's `push` and `ahead`, and measure the move and state."""
    moved = norm = state.dtype.type(0)
    for row in range(len(state)):
        for i in range(state.shape[1]):
            new = state[row, i] + push[row, i] + stride * (landing[row, i] - ahead[row, i])
            if bounds is not None:
                new = min(max(new, bounds[0][row, i]), bounds[1][row, i])
            velocity = new - state[row, i]
            state[row, i], push[row, i] = new, rate * velocity
            ahead[row, i] = new + lookahead * rate * velocity
            moved += velocity * velocity
            norm += new * new
    return np.sqrt(moved), np.sqrt(norm)
