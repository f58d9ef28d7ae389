"""The proximal loop: ISTA, FISTA and their relaxed and heavy-ball relatives."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array, check_number


class Problem(Protocol):
    """What the loop iterates on: coefficients or samples, and one proximal step on them."""

    bounds: tuple[Array, Array] | None
    n_signals: int

    def start(self) -> Array:
        """A new contiguous array that holds the first state."""

    def step(self, state: Array, alpha: float) -> Array:
        """Where one step from `state` lands, in an array laid out like it."""

    def signal(self, state: Array) -> Array:
        """The samples that a state stands for."""


class Inertia(NamedTuple):
    """How the loop moves from state u with velocity v, given the problem's step T.

    ``u ← u + momentum · v + stride · (T(z) − z)`` where ``z = u + lookahead · momentum · v``.
    `momentum` is a constant or the name of a sequence. With the other two at 1 this is ISTA for a
    momentum of 0, the relaxed step for another constant, and FISTA for ``"fista"``. A small
    `lookahead` gives a heavy ball, which stays stable at a longer `stride`.
    """

    momentum: float | str = 0.0
    lookahead: float = 1.0
    stride: float = 1.0


def _fista(n_iter: int) -> Array:
    t = np.ones(n_iter + 1)
    for k in range(n_iter):
        t[k + 1] = (1 + np.sqrt(1 + 4 * t[k] ** 2)) / 2
    return (t[:-1] - 1) / t[1:]


def _chambolle_dossal(n_iter: int) -> Array:
    k = np.arange(1, n_iter + 1)
    return (k - 1) / (k + 5)


_SEQUENCES: dict[str, Callable[[int], Array]] = {
    "fista": _fista,
    "chambolle-dossal": _chambolle_dossal,
}


def check_momentum(momentum: object) -> float | str:
    """`momentum` as :class:`Inertia` takes it."""
    if not isinstance(momentum, str):
        return check_number("momentum", momentum, -1, 1, strict=True)
    if momentum not in _SEQUENCES:
        names = " or ".join(map(repr, _SEQUENCES))
        raise ValueError(f"momentum must be a number in (-1, 1), {names}; got {momentum!r}.")
    return momentum


def iterate(
    problem: Problem, alphas: Iterable[float], max_iter: int, inertia: Inertia, tol: float = 0.0
) -> tuple[Array, int]:
    """The last state and the number of steps, taking up to `max_iter` for each of `alphas`.

    A threshold is left once the state moves by no more than `tol` times its norm. A named
    sequence of momenta starts again at each threshold; a constant carries the velocity over.
    """
    momentum = inertia.momentum
    momenta = _SEQUENCES[momentum](max_iter) if isinstance(momentum, str) else [momentum] * max_iter
    state = problem.start()
    ahead, push = state.copy("K"), np.zeros_like(state)
    rows = partial(_rows, problem.n_signals)
    motion = rows(state), rows(push), rows(ahead)
    bounds = (rows(problem.bounds[0]), rows(problem.bounds[1])) if problem.bounds else None
    real = state.real.dtype.type
    n_iter = 0
    for alpha in alphas:
        for momentum in momenta:
            landing = rows(problem.step(ahead, alpha))
            rates = real(momentum), real(inertia.lookahead), real(inertia.stride)
            moved, norm = _advance(*motion, landing, bounds, *rates)
            n_iter += 1
            if tol and moved <= tol * norm:
                break
    return state, n_iter


def _rows(n_signals: int, array: Array) -> Array:
    """A row for each signal, whose rounding then does not depend on its place in the batch."""
    return array.ravel("K").view(array.real.dtype).reshape(n_signals, -1)


@kernel
def _advance(
    state: Array,
    push: Array,
    ahead: Array,
    landing: Array,
    bounds: tuple[Array, Array] | None,
    momentum: float,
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
            state[row, i], push[row, i] = new, momentum * velocity
            ahead[row, i] = new + lookahead * momentum * velocity
            moved += velocity * velocity
            norm += new * new
    return np.sqrt(moved), np.sqrt(norm)
