"""The ratio behind every score."""

import numpy as np

from sparsetf._validation import Array

# An exact result scores this, not infinity, which would spoil a mean or a ranking.
MAX_DECIBELS = 300.0


def energy_ratio(signal: Array, error: Array) -> float:
    """``10 log10(‖signal‖² / ‖error‖²)``, held within ±300 dB; no error at all is 300 dB."""
    if not error.any():
        return MAX_DECIBELS
    if not signal.any():
        return -MAX_DECIBELS
    return float(np.clip(_level(signal) - _level(error), -MAX_DECIBELS, MAX_DECIBELS))


def _level(x: Array) -> float:
    peak = np.float64(np.abs(x).max())
    return 20 * np.log10(peak) + 10 * np.log10(np.square(x.astype(np.float64) / peak).sum())
