"""The spectrum of noise that was recorded on its own."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import chunks
from sparsetf.restoration._denoise._noise._blind import sounding
from sparsetf.restoration._denoise._noise._profile import root_mean_square
from sparsetf.restoration._measure import baseline

_SHORTEST_HOP, _LONGEST_HOP = 8, 8192
# Detail is kept where its mean square exceeds what chance gives by this factor.
_SIGNIFICANT = 2.0
# About this many adjacent bins of a frame count as one independent value.
_BINS_PER_VALUE = 1.6


def clip_spectrum(clips: Sequence[Array]) -> Array:
    """The noise's standard deviation in equal bands, in as much detail as the clips support."""
    peak = max(np.abs(clip).max() for clip in clips)
    longest = max(map(len, clips))
    # The longest power of two of which a clip holds seven.
    hop = min(1 << max(0, (longest // 7).bit_length() - 1), _LONGEST_HOP)
    while peak and hop >= _SHORTEST_HOP:
        total, n_frames = np.zeros(hop + 1), 0
        for part in (part for clip in clips for part in chunks(clip) if len(part) >= 2 * hop):
            frames = _sounding_frames(part, hop)
            total += _frame_powers(part / peak, hop)[frames].sum(axis=0)
            n_frames += len(frames)
        if n_frames >= 4:
            power = _significant((total[:-1] + total[1:]) / (2 * n_frames), n_frames)
            return float(peak) * np.sqrt(power)
        hop //= 2  # digital silence left too little room for frames this long
    samples = np.concatenate(clips).astype(float)
    return np.atleast_1d(root_mean_square(samples - baseline(samples)))


def _sounding_frames(x: Array, hop: int) -> Array:
    """The frames of two hops that lie within `x` and away from digital silence, by first hop."""
    hops = sounding(x)[: len(x) // hop * hop].reshape(-1, hop).min(axis=1)
    return np.flatnonzero(hops[:-1] & hops[1:])


def _frame_powers(x: Array, hop: int) -> Array:
    """The power in each frame of two hops and each bin; white noise has its variance in all."""
    centered = x - x.mean()  # an offset is not noise, and would leak into the lowest bins
    power = np.square(np.abs(GaborTransform(2 * hop, hop).analyze_signal(centered).T[1:]))
    power[:, ::hop] *= 2  # DC and Nyquist stand for one frequency, the other bins for two
    return power


def _significant(power: Array, n_frames: int) -> Array:
    """Smooth a mean periodogram, from coarse to fine, keeping what is not chance: hum, say."""
    power = np.maximum(power, 1e-14 * power.max() + 1e-100)
    estimate = np.full(len(power), np.log(power.mean()))
    for width in 3 ** np.arange(int(np.log(len(power)) / np.log(3)))[::-1]:
        detail = np.log(np.abs(uniform_filter1d(power, width)) + power.min() * 1e-3) - estimate
        chance = _SIGNIFICANT * _BINS_PER_VALUE / (n_frames * (width + 1))
        energy = uniform_filter1d(detail**2, 5 * width)
        estimate += detail * (1 - chance / np.maximum(energy, chance))
    return np.exp(estimate)
