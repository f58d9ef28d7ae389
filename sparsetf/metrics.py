"""Measures of restored signals and of recovered supports.

The ratios are in dB, higher is better, and an exact result scores 300. Signals come in any form
that the estimators take; the ratio is then the mean over the signals, and the channels of a
recording count as one signal. Each ratio has a scorer for ``scoring=``, which compares
``estimator.transform(X)`` with the clean ``y``.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin

from sparsetf._decibels import energy_ratio
from sparsetf._signals import check_matching, check_signals
from sparsetf._typing import SignalsLike
from sparsetf._validation import Array

__all__ = [
    "clipped_sdr",
    "clipped_sdr_scorer",
    "sdr",
    "sdr_scorer",
    "si_sdr",
    "si_sdr_scorer",
    "support_errors",
]


def sdr(clean: SignalsLike, restored: SignalsLike) -> float:
    """The signal-to-distortion ratio, ``10 log10(‖clean‖² / ‖clean − restored‖²)``.

    Examples
    --------
    >>> from sparsetf.metrics import sdr
    >>> round(sdr([1.0, -1.0], [0.9, -0.9]), 6)
    20.0
    """
    return float(np.mean([energy_ratio(x, x - z) for x, z in _zip(clean, restored=restored)]))


def si_sdr(clean: SignalsLike, restored: SignalsLike) -> float:
    """The scale-invariant SDR: `clean` is first scaled to fit `restored` best.

    Examples
    --------
    >>> from sparsetf.metrics import si_sdr
    >>> round(si_sdr([1.0, 0.0], [5.0, 0.5]), 6)
    20.0
    """
    return float(np.mean([_si_sdr(x, z) for x, z in _zip(clean, restored=restored)]))


def clipped_sdr(clean: SignalsLike, restored: SignalsLike, clipped: SignalsLike) -> float:
    """The SDR over the samples where `clipped` differs from `clean`.

    Signals with no such sample are left out of the mean. The declipping literature's ΔSDR is
    ``clipped_sdr(clean, restored, clipped) - clipped_sdr(clean, clipped, clipped)``.

    Examples
    --------
    >>> from sparsetf.metrics import clipped_sdr
    >>> round(clipped_sdr([0.5, 2.0], restored=[0.5, 1.8], clipped=[0.5, 1.0]), 6)
    20.0
    """
    ratios = []
    for x, z, y in _zip(clean, restored=restored, clipped=clipped):
        # In single precision, so that rounding one of the two to it does not count as clipping.
        lost = np.abs(x - y) > np.finfo(np.float32).eps * np.abs(x)
        if lost.any():
            ratios.append(energy_ratio(x[lost], (x - z)[lost]))
    if not ratios:
        raise ValueError("No sample is clipped: clipped equals clean. Use sdr instead.")
    return float(np.mean(ratios))


def support_errors(true: ArrayLike, estimated: ArrayLike) -> tuple[float, float]:
    """The two kinds of error in telling which coefficients are non-zero.

    Parameters
    ----------
    true, estimated : array-like of one shape
        Coefficients or boolean masks.

    Returns
    -------
    missed : float
        The fraction of the true non-zeros that are estimated as zero.
    spurious : float
        The fraction of the true zeros that are estimated as non-zero.

    Examples
    --------
    >>> from sparsetf.metrics import support_errors
    >>> support_errors([1, 1, 0, 0, 0, 0], [0.7, 0, 0.2, 0, 0, 0])
    (0.5, 0.25)
    """
    active, found = np.asarray(true) != 0, np.asarray(estimated) != 0
    if active.shape != found.shape:
        raise ValueError(f"true has shape {active.shape} and estimated {found.shape}; match them.")
    missed, spurious = ~found[active], found[~active]
    return float(missed.sum() / max(1, missed.size)), float(spurious.sum() / max(1, spurious.size))


def sdr_scorer(estimator: TransformerMixin, X: SignalsLike, y: SignalsLike) -> float:
    """:func:`sdr` for ``scoring=``."""
    return sdr(y, estimator.transform(X))


def si_sdr_scorer(estimator: TransformerMixin, X: SignalsLike, y: SignalsLike) -> float:
    """:func:`si_sdr` for ``scoring=``."""
    return si_sdr(y, estimator.transform(X))


def clipped_sdr_scorer(estimator: TransformerMixin, X: SignalsLike, y: SignalsLike) -> float:
    """:func:`clipped_sdr` for ``scoring=``."""
    return clipped_sdr(y, estimator.transform(X), X)


def _zip(clean: SignalsLike, **others: SignalsLike) -> Iterator[list[Array]]:
    signals = check_signals(clean, "clean")
    matching = [check_matching(X, name, signals.rows, "clean") for name, X in others.items()]
    for parts in zip(*map(signals.end_to_end, [signals.rows, *matching]), strict=True):
        yield [part.astype(np.float64, copy=False) for part in parts]


def _si_sdr(clean: Array, restored: Array) -> float:
    if not (clean.any() and restored.any()):
        return energy_ratio(np.zeros(1), clean - restored)
    target = clean * (clean @ restored / (clean @ clean))
    return energy_ratio(target, restored - target)
