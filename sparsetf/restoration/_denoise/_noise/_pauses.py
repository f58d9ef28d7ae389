"""Whether a floor is what is left in the pauses of a voice, or only a signal's quietest part.

Noise has no memory: which of its bands are strong in one frame says nothing of the next. Partials,
of a voice or a note, last. That tells what stands out from a floor, and what is left in a pause.
A logistic regression weighs such features.
"""

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise._floor import Floor, band_widths, in_bands
from sparsetf.restoration._denoise._noise._statistics import around, quantile, ramp, shares

# A partial is a band that is stronger than this many around it. Loudness is a mean over more.
_AROUND_PARTIAL, _AROUND_LOUD = 5, 9
# In frames. A voice has moved on by then, and a note has not.
_SYLLABLE = 8
# The share of the frames that are taken for the pauses.
_PAUSES = 0.2
# The mean of |a − b| / (a + b) for the powers of noise in a bin of two overlapping frames.
_FLICKER_OF_NOISE = 0.495
# Printed by examples/benchmarks/fit_noise.py.
_BIAS, _WEIGHTS = 9.9, (28.0, 6.1, 1.9, 2.0, 6.2, 27.4, 4.5, 8.4, 13.6)


def log_odds_of_pauses(floor: Floor, foreground: Array) -> Array:
    """For each row. `foreground` is the share of the time in which something stands out."""
    return _BIAS - np.sum(pause_features(floor, foreground) * _WEIGHTS, axis=1)


def pause_features(floor: Floor, foreground: Array) -> Array:
    """What speaks against it. None is negative, so that none makes up for another."""
    widths, bands = band_widths(floor.spectrum.shape[1]), in_bands(floor.spectrum)
    ratios = floor.frames / bands[:, None, None]
    cells, frames = ratios.mean(axis=2), ratios.reshape(len(ratios), -1, len(widths))
    at_stake = shares(np.maximum(bands - 1.5 * quantile(floor.spectrum, 0.25), 0) * widths)
    on_top = shares(np.maximum(cells.mean(axis=1) - 1, 0) * bands * widths)
    peaks = np.log(frames + 0.3)  # the deepest dips of noise say nothing
    peaks = np.clip(peaks - around(peaks, _AROUND_PARTIAL), -2, 2)
    excess = np.log(np.maximum(around(np.minimum(frames, 1e4), _AROUND_LOUD), 1))
    logs = np.log(np.maximum(around(cells, 3), 0.1))

    is_loud, level = ramp(excess, 1.1, 2.1), excess.mean(axis=2)
    is_loud[..., :4] = 0  # where a drift would pass for a partial
    partials = _memory(peaks, is_loud, 1)
    unlike_a_voice = [
        0.5 - partials,
        _memory(peaks, is_loud, _SYLLABLE) / np.maximum(partials, 0.2),  # held notes
        _slowness(logs, on_top),
        _skewness(level[:, 2:] - level[:, :-2]),  # drums start suddenly and end slowly
        0.75 - _spread(is_loud, widths),  # a rhythm of an EEG keeps to an octave
        np.sum(at_stake * on_top, axis=1),  # the floor is only a quieter foreground
    ]

    level = around(level, 5)
    is_pause = (level <= quantile(level, _PAUSES))[..., None]
    by_band = np.sqrt(at_stake * widths / (widths.cumsum() + 7)).astype(frames.dtype)
    unlike_noise = [
        _what_lingers(logs, floor.levels),
        _memory(peaks, is_pause * by_band[:, None], 1),
        1 - np.sum(_flicker(frames, is_pause) * np.sqrt(widths) * at_stake, axis=1),
    ]
    of_voice = ramp(foreground, 0.02, 0.1) * np.array(unlike_a_voice)
    return np.maximum([*of_voice, *unlike_noise], 0).T


def _memory(peaks: Array, weights: Array, lag: int) -> Array:
    """The correlation of frames that are `lag` apart."""
    weights = np.minimum(weights[:, lag:], weights[:, :-lag])
    before, after = peaks[:, :-lag], peaks[:, lag:]
    alike, first, second = (
        np.einsum("rtb,rtb,rtb->r", weights, *pair)
        for pair in ((before, after), (before, before), (after, after))
    )
    return 2 * alike / (first + second + 1e-9)


def _slowness(logs: Array, weights: Array) -> Array:
    """The correlation of a band's level with that two cells later."""
    change = logs - logs.mean(axis=1, keepdims=True)
    by_band = np.sum(change[:, 2:] * change[:, :-2], axis=1) / (np.sum(change**2, axis=1) + 1e-9)
    return np.sum(by_band * weights, axis=1)


def _skewness(values: Array) -> Array:
    return np.mean(values * values**2, axis=1) / (np.mean(values**2, axis=1) ** 1.5 + 1e-9)


def _spread(is_loud: Array, widths: Array) -> Array:
    """The variance of the loud bands' pitch, in octaves."""
    weights, pitches = shares(is_loud.mean(axis=1)), np.log2(widths.cumsum())
    return np.sum(weights * pitches**2, axis=1) - np.sum(weights * pitches, axis=1) ** 2


def _what_lingers(logs: Array, levels: Array) -> Array:
    """The share of the usual sound in the quietest cells. Those behind a gate prove nothing."""
    excess = np.maximum(logs, 0).mean(axis=2)
    is_open = levels >= levels.max(axis=1, keepdims=True) / 16
    usual = np.sum(excess * shares(is_open), axis=1, keepdims=True) + 1e-9
    n_quietest = max(3, excess.shape[1] // 12)
    return np.sort(np.where(is_open, excess / usual, 1))[:, :n_quietest].mean(axis=1)


def _flicker(frames: Array, is_pause: Array) -> Array:
    """How much each band changes from frame to frame: 1 for a bin of noise, and 0 for a tone."""
    changes = np.abs(np.diff(frames, axis=1)) / (frames[:, 1:] + frames[:, :-1])
    counts = is_pause[:, 1:]
    return np.sum(changes * counts, axis=1) / (counts.sum(axis=1) + 1e-9) / _FLICKER_OF_NOISE
