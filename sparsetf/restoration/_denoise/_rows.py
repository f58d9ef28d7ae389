"""Rows of one kind: learning their axes in ``fit``, and denoising later rows with them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import PrincipalTransform
from sparsetf.restoration._denoise._filters import Filter
from sparsetf.restoration._denoise._risk import estimated_errors
from sparsetf.restoration._denoise._whitening import BatchNoise

_FEWEST_ROWS, _SHORTEST, _LONGEST = 16, 16, 2**14
# Whether the axes pay is tried on so many rows, every fourth of which is held back.
_ROWS_TRIED = 128
# The share of the usual error that they must get below.
_CLEARLY_LESS = 0.85
# In standard errors.
_CHANCE = 3.5
# No more samples than this are learned from, which bounds the time.
_MOST_SAMPLES = 2**22


class PrincipalFilter(NamedTuple):
    """The Wiener filter along learned axes; with `inner`, what that leaves is filtered too."""

    axes: PrincipalTransform
    inner: Filter | None

    @property
    def log_odds(self) -> float:
        """Many rows have shown that the axes pay, which one short row should not easily undo."""
        return 5.0 if self.inner else 7.0

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        x = _wiener(self.axes, y, noise.units, noise.stds)
        return x + self.inner.apply(y - x, noise) if self.inner else x


def learn_axes(
    rows: Sequence[Array], denoise: Callable[[Array], Array]
) -> PrincipalTransform | None:
    """The rows' axes, if they do better on held-back rows than `denoise` does in unit noise."""
    length = len(rows[0])
    if len(rows) < _FEWEST_ROWS or not _SHORTEST <= length <= _LONGEST:
        return None
    tried = np.array(_spread(rows, _ROWS_TRIED), float)
    axes = PrincipalTransform().fit(np.delete(tried, np.s_[::4], axis=0))
    held, units = tried[::4] / axes.noise_std_, np.array([axes.noise_std_])
    probe = np.random.default_rng(0).choice([-1.0, 1.0], held.shape)
    along_axes = partial(_wiener, axes, units=units, stds=np.ones(1))

    def with_the_rest(y: Array) -> Array:
        return (x := along_axes(y)) + denoise(y - x)

    def error(method: Callable[[Array], Array]) -> float:
        return float(estimated_errors(method, held, probe).mean())

    if (alone := error(along_axes)) > 1:  # worse than the noise, so there is no need to go on
        return None
    if alone > (most := _CLEARLY_LESS * error(denoise)) and error(with_the_rest) > most:
        return None
    return PrincipalTransform().fit(_spread(rows, _MOST_SAMPLES // length))


def excess_left(axes: PrincipalTransform, rows: Array, stds: Array) -> Array:
    """How much more than noise of these `stds` the axes leave of each row, in tolerances."""
    with np.errstate(all="ignore"):  # a row without noise is not of the kind
        y = rows / stds[:, None]
        left = np.mean(np.square(y - _wiener(axes, y, stds, np.ones(1))), axis=1)
        return np.log(left) / (_CHANCE * np.sqrt(2 / rows.shape[1]))


def _spread(rows: Sequence[Array], most: int) -> Sequence[Array]:
    return rows[:: -(-len(rows) // most)]


def _wiener(axes: PrincipalTransform, y: Array, units: Array, stds: Array) -> Array:
    """For rows and their noise in these `units`. Each keeps its offset."""
    usual = axes.mean_ / units[:, None] + y.mean(axis=1, keepdims=True)
    powers = np.square(axes.signal_std_ / units[:, None])
    along = np.einsum("rt,kt->rk", y - usual, axes.components_)  # not BLAS, whose rounding varies
    along *= powers / (powers + np.square(stds[:, None]))
    return (usual + np.einsum("rk,kt->rt", along, axes.components_)).astype(y.dtype)
