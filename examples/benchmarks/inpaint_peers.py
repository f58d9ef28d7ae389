"""Linear and autoregressive interpolation of samples marked NaN."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_toeplitz, solveh_banded
from scipy.signal import fftconvolve
from scipy.signal.windows import cosine


def linear(y: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), known, y[known])


def burg(x: np.ndarray, order: int) -> np.ndarray:
    """The prediction error filter by Burg's method."""
    a, forward, backward = np.ones(1), x[1:], x[:-1]
    for _ in range(order):
        k = -2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-300)
        a = np.append(a, 0) + k * np.append(0, a[::-1])
        forward, backward = (forward + k * backward)[1:], (backward + k * forward)[:-1]
    return a


def yule_walker(x: np.ndarray, order: int) -> np.ndarray:
    """The prediction error filter of a windowed frame, from its autocorrelation."""
    lags = fftconvolve(x, x[::-1])[len(x) - 1 :][: order + 1]
    lags[0] = lags[0] * (1 + 1e-9) + 1e-300
    return np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))


def janssen(y: np.ndarray, start: np.ndarray, fit: Callable, order: int, n_iter: int) -> np.ndarray:
    """Fit an autoregressive model and the missing samples to each other, in turn."""
    missing = np.flatnonzero(np.isnan(y))
    known, x = np.nan_to_num(y), start.copy()
    for _ in range(n_iter):
        a = fit(x, order)
        lags = np.correlate(a, a, "full")
        lags[order] *= 1 + 1e-12
        target = -fftconvolve(known, lags, "same")[missing]
        by_distance = np.append(lags[order:], np.zeros(len(y)))
        if missing[-1] - missing[0] < len(missing):
            x[missing] = solve_toeplitz(by_distance[: len(missing)], target)
            continue
        bands = np.zeros((min(order + 1, len(missing)), len(missing)))
        for k, band in enumerate(bands):
            band[: len(missing) - k] = by_distance[missing[k:] - missing[: len(missing) - k]]
        x[missing] = solveh_banded(bands, target, lower=True)
    return x


def ar_gaps(y: np.ndarray, context: int, order: int, n_iter: int) -> np.ndarray:
    """Janssen's method on each gap, with `context` samples on either side."""
    x = np.nan_to_num(y)
    edges = np.flatnonzero(np.diff(np.isnan(y), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        span = slice(max(0, start - context), stop + context)
        x[span] = janssen(y[span], x[span], burg, order, n_iter)
    return x


def ar_frames(y: np.ndarray, length: int, order: int, n_iter: int) -> np.ndarray:
    """Janssen's method on half-overlapping windowed frames, for scattered losses."""
    padded, start = np.pad(y, length), np.pad(linear(y), length)
    total, window = np.zeros(len(padded)), cosine(length)
    for at in range(length // 2, len(y) + length, length // 2):
        span = slice(at, at + length)
        frame = window * padded[span]
        if np.isnan(frame).any():
            frame = janssen(frame, window * start[span], yule_walker, order, n_iter)
        total[span] += window * frame
    return total[length:-length]
