"""Upper bounds on the noise in a span of signal: what lies under everything else in it.

A signal can only add to noise, so the noise is no louder than the span is in its quiet moments
(the floor), between its tones (the continuum), or in its typical sample. Whether a bound *is* noise
is decided elsewhere. Arrays have a row for each signal, and powers are scaled so that white noise
has its variance at every frequency.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, rfft
from scipy.ndimage import median_filter

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise._levels import find_levels
from sparsetf.restoration._denoise._noise._statistics import (
    LEAST_POWER,
    MEDIAN_OF_NORMAL,
    around,
    cell_shape,
    mean_from_quantile,
    ramp,
)

_CELL_FRAMES = 4
# Windows this many times as long tell tones from noise; a tone fills four of their bins.
_ZOOM, _BINS_AROUND_TONE = 8, 9
# A cell is loud at this many times the floor, and so are all in a wide region at the second.
_LOUD_CELL, _LOUD_REGION, _REGION_BANDS = 4.25, 1.75, 41
# Pauses, and changes in the level of colored noise, count more and more between these lengths.
_LONG_ENOUGH = 10_000, 24_000


class Floor(NamedTuple):
    """A span without its changes of level. A cell is a band's mean over a few frames."""

    samples: Array
    frames: Array  # the power by cell, frame and band
    spectrum: Array  # the mean power of the quiet cells, by bin
    continuum: Array
    n_samples: Array  # how many each of those two is worth
    total: Array  # the mean power of all cells and bins
    levels: Array  # the factor on the power, by cell

    def of(self, rows: Array) -> "Floor":
        """Some of the rows."""
        return Floor(*(values[rows] for values in self))

    @property
    def share(self) -> Array:
        """Of the power, that in the floor."""
        return self.spectrum.mean(axis=1) / self.total

    @property
    def bound(self) -> Array:
        """The floor without its tones. The continuum is the less precise, and gets some slack."""
        return np.minimum(self.spectrum, 1.3 * self.continuum)


def long_enough(length: int) -> float:
    """From 0 to 1, for this many samples to show a background."""
    return float(ramp(length, *_LONG_ENOUGH))


def find_floor(x: Array, window_length: int, needs_tones: bool) -> Floor:
    """Of rows in single precision, with no offset and peaks near 1."""
    n_cells = max(2, round((2 * x.shape[1] / window_length - 1) / _CELL_FRAMES))
    power = _powers(x, window_length, _CELL_FRAMES * n_cells)
    power = power.reshape(len(x), n_cells, _CELL_FRAMES, -1)
    cells = power.mean(axis=2)
    levels = find_levels(cells, long_enough(x.shape[1]))
    if (levels != 1).any():
        cells /= levels[..., None]
        x = x / np.sqrt(levels)[:, np.arange(x.shape[1]) * n_cells // x.shape[1]]
    frames = in_bands(power) / levels[..., None, None]
    quiet = _quietness(frames.mean(axis=2))
    quiet /= quiet.sum(axis=1, keepdims=True)
    spectrum = (to_bins(quiet, cells.shape[-1]) * cells).sum(axis=1)
    upper = quiet[..., quiet.shape[2] // 2 :]
    n_quiet = x.shape[1] / n_cells / np.square(upper).sum(axis=1).mean(axis=1)
    if needs_tones or x.shape[1] > _ZOOM * window_length:
        continuum, n_continuum = _continuum(x, window_length), min(x.shape[1], 2**16) / 2
    else:
        continuum, n_continuum = _cosine_spectrum(x, spectrum.shape[1]), x.shape[1]
    n_samples = np.column_stack([n_quiet, np.full(len(x), n_continuum)])
    return Floor(x, frames, spectrum, continuum, n_samples, cells.mean(axis=(1, 2)), levels)


def typical_step(x: Array, lag: int = 1) -> Array:
    """The variance of the steps over `lag` samples, as their median tells it."""
    stride = x.shape[1] // 4096 | 1
    steps = np.sort(np.abs(x[:, lag::stride] - x[:, :-lag:stride]))
    # Rounding to whole numbers may have lowered the median by half of the least step.
    least = np.take_along_axis(steps, np.argmax(steps > 0, axis=1, keepdims=True), 1)[:, 0]
    typical = steps[:, steps.shape[1] // 2] + (steps[:, 0] == 0) * least / 2
    return np.square(typical / MEDIAN_OF_NORMAL)


@lru_cache(maxsize=64)
def band_widths(n_bins: int) -> Array:
    """Single bins at first, and then about a semitone, so that the sample rate matters little."""
    edges = [0]
    while edges[-1] < n_bins:
        edges.append(min(n_bins, edges[-1] + max(1, edges[-1] // 16)))
    return np.diff(edges)


def in_bands(power: Array) -> Array:
    """The mean over each band's bins."""
    widths = band_widths(power.shape[-1])
    if len(widths) == power.shape[-1]:
        return power
    return np.add.reduceat(power, widths.cumsum() - widths, axis=-1) / widths.astype(power.dtype)


def to_bins(values: Array, n_bins: int) -> Array:
    """Each band's value in all of its bins."""
    return values.repeat(band_widths(n_bins), axis=-1)


def _powers(x: Array, window_length: int, n_frames: int) -> Array:
    """Of evenly spread Hann frames, from the first sample to the last."""
    starts = np.linspace(0, x.shape[1] - window_length, n_frames).astype(int)
    frames = sliding_window_view(x, window_length, axis=1)[:, starts]
    frames *= _hann(window_length)
    power = np.abs(rfft(frames, overwrite_x=True))
    power *= power
    power += LEAST_POWER
    return power


@lru_cache(maxsize=8)
def _hann(length: int) -> Array:
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return (window / np.sqrt(np.sum(window**2))).astype(np.float32)


def _quietness(cells: Array) -> Array:
    """A weight for each cell and band, found in turns with the floor that it leads to."""
    floor = mean_from_quantile(around(cells, 3), 0.1, 1, cell_shape(3))
    for _ in range(3):
        ratios = around(cells / floor, 3)
        region = around(np.minimum(ratios, _LOUD_CELL), _REGION_BANDS)
        quiet = ramp(ratios / _LOUD_CELL, 1.2, 0.8) * ramp(region / _LOUD_REGION, 1.15, 0.85)
        quiet += 1e-3 / np.clip(ratios, 1, 1e9) ** 2  # a band with no quiet cell keeps its least
        floor = np.sum(quiet * cells, 1, keepdims=True) / np.sum(quiet, 1, keepdims=True)
    # Faint signal passes for quiet, but less of it does while the other bands pause too.
    excess = np.log(np.maximum(ratios, 1)).mean(axis=2, keepdims=True)
    least = np.sort(excess, axis=1)[:, excess.shape[1] // 10, None]
    return quiet * (1 - 0.95 * ramp(cells.shape[1], 8, 24) * ramp(excess - least, 0, 0.4))


def _cosine_spectrum(x: Array, n_bins: int) -> Array:
    """For short rows: with no window every sample counts, and a trend stays in the first bins."""
    edges = np.linspace(0, x.shape[1], n_bins + 1).astype(int)
    return np.add.reduceat(dct(x, norm="ortho") ** 2, edges[:-1], 1) / np.diff(edges) + LEAST_POWER


def _continuum(x: Array, window_length: int) -> Array:
    """The spectrum without the tones that longer windows resolve, at the short one's bins."""
    length = min(_ZOOM * window_length, x.shape[1])
    n_frames = min(-(-x.shape[1] // length), 12)
    typical = mean_from_quantile(_powers(x, length, n_frames), 0.4, 1, 1.0)[:, 0]
    margin = _BINS_AROUND_TONE // 2
    padded = typical.take(np.arange(-margin, typical.shape[1] + margin), axis=1, mode="clip")
    fine = median_filter(padded.ravel(), _BINS_AROUND_TONE).reshape(padded.shape).astype(float)
    zoom = round(length / window_length)
    fine = around(around(fine[:, margin:-margin], zoom | 1), 2 * zoom - 1)  # the short one's blur
    bins = np.rint(np.linspace(0, typical.shape[1] - 1, window_length // 2 + 1)).astype(int)
    return np.maximum(fine[:, bins], LEAST_POWER)
