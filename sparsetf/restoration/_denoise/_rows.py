"""Rows of one kind: learning their axes in ``fit``, and denoising later rows with them."""

from collections.abc import Callable, Sequence, Sized
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import PrincipalTransform
from sparsetf.restoration._denoise._counts import Counts, find_counts
from sparsetf.restoration._denoise._filters import Filter
from sparsetf.restoration._denoise._risk import estimated_errors
from sparsetf.restoration._denoise._whitening import BatchNoise

_FEWEST_ROWS, _SHORTEST, _LONGEST = 16, 16, 2**14
# Whether the axes pay is tried on so many rows, every fourth of which is held back.
_ROWS_TRIED = 128
# The share of the usual error that they must save, alone or with what they leave denoised. Smaller
# errors than these count as these, since their estimates differ by chance too.
_CLEARLY_LESS, _LEAST_ERRORS = 0.2, (0.03, 0.1)
# The median second difference of unit noise, and how many times that noise the axes may assume.
_MEDIAN_BEND, _MOST_NOISE = 0.6745 * 6**0.5, 1.12
# In standard errors.
_CHANCE = 3.5
# No more samples than this are learned from, which bounds the time.
_MOST_SAMPLES, _SAMPLES_FOR_A_LAW = 2**22, 2**14


class Axes(NamedTuple):
    """What was learned from rows, after they were stabilized if they are `counts`."""

    frame: PrincipalTransform
    counts: Counts | None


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


def can_learn(rows: Sequence[Sized]) -> bool:
    """Whether there are enough rows of one length."""
    length, *others = set(map(len, rows))
    return not others and len(rows) >= _FEWEST_ROWS and _SHORTEST <= length <= _LONGEST


def common_counts(rows: Sequence[Array]) -> Counts | None:
    """The law of their counts, which many rows show better than one."""
    samples = np.concatenate(_spread(rows, max(1, _SAMPLES_FOR_A_LAW // len(rows[0]))))
    return find_counts(samples[None], is_assumed=False)[0]


def learn_axes(
    rows: Sequence[Array], denoise: Callable[[Array], Array]
) -> PrincipalTransform | None:
    """The rows' axes, if they do better on held-back rows than `denoise` does in unit noise."""
    tried = np.array(_spread(rows, _ROWS_TRIED), float)
    axes = PrincipalTransform().fit(np.delete(tried, np.s_[::4], axis=0))
    # Where rows vary in too many ways, the weaker of those pass for noise among the eigenvalues.
    bends = np.median(np.abs(np.diff(tried - np.median(tried, axis=0), 2)), axis=1) / _MEDIAN_BEND
    if np.mean(axes.noise_std_ / np.maximum(bends, axes.noise_std_ / 4)) > _MOST_NOISE:
        return None
    units = noise_left(axes, tried[::4])
    units[~(units > 0)] = axes.noise_std_
    held = tried[::4] / units[:, None]
    probe = np.random.default_rng(0).choice([-1.0, 1.0], held.shape)
    along_axes = partial(_wiener, axes, units=units, stds=np.ones(1))

    def with_the_rest(y: Array) -> Array:
        return (x := along_axes(y)) + denoise(y - x)

    usual = estimated_errors(denoise, held, probe).mean()

    def pays(way: Callable[[Array], Array], least: float) -> bool:
        return estimated_errors(way, held, probe).mean() < usual - _CLEARLY_LESS * max(usual, least)

    if not (pays(along_axes, _LEAST_ERRORS[0]) or pays(with_the_rest, _LEAST_ERRORS[1])):
        return None
    return PrincipalTransform().fit(_spread(rows, _MOST_SAMPLES // len(rows[0])))


def noise_left(axes: PrincipalTransform, rows: Array) -> Array:
    """The standard deviation of what the axes leave of each row, if that is only noise; else NaN.

    It is if it is white, or as loud as the noise that they were learned in. That noise is then
    given, since it is known far better than one short row shows it.
    """
    unit, tolerance = axes.noise_std_, _CHANCE * np.sqrt(2 / rows.shape[1])
    with np.errstate(all="ignore"):  # a row of quite another size is not of the kind
        y = rows / unit
        left = y - _wiener(axes, y, np.full(len(y), unit), np.ones(1))
        power, fine = (np.mean(np.square(v), axis=1) for v in (left, np.diff(left, 2) / 6**0.5))
        is_white = np.abs(np.log(power / fine)) < 0.7 * tolerance
        own = np.where(is_white, np.sqrt(np.minimum(power, fine)), np.nan)
        is_usual = (np.exp(-tolerance) < power) & (power < 1 + tolerance)
        return unit * np.where(is_usual, 1, own)


def _spread(rows: Sequence[Array], most: int) -> Sequence[Array]:
    return rows[:: -(-len(rows) // most)]


def _wiener(axes: PrincipalTransform, y: Array, units: Array, stds: Array) -> Array:
    """For rows and their noise in these `units`. Each keeps its offset."""
    usual = axes.mean_ / units[:, None] + y.mean(axis=1, keepdims=True)
    powers = np.square(axes.signal_std_ / units[:, None])
    along = np.einsum("rt,kt->rk", y - usual, axes.components_)  # not BLAS, whose rounding varies
    along *= powers / (powers + np.square(stds[:, None]))
    return (usual + np.einsum("rk,kt->rt", along, axes.components_)).astype(y.dtype)
