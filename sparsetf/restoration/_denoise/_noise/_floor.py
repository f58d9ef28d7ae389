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
from scipy.fft import rfft
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d
from scipy.special import gammaincinv

from sparsetf._validation import Array

CELL_FRAMES = 4
MEDIAN_OF_NORMAL = 0.67449
# Keeps ratios and logarithms finite in single precision; relative to the span's peak.
LEAST_POWER = 1e-18
# Windows this many times as long tell tones from noise; a tone fills four of their bins.
_ZOOM, _BINS_AROUND_TONE = 8, 9
# A cell is loud at this many times the floor, and so are all in a wide region at the second.
_LOUD_CELL, _LOUD_REGION, _REGION_BANDS = 4.25, 1.75, 41
# Whatever lasts fewer cells than this is signal, not a change in the noise's level.
_LEVEL_CELLS = 25


class Floor(NamedTuple):
    """A span without its changes of level. A cell is a band's mean over `CELL_FRAMES` frames."""

    samples: Array
    frames: Array  # the power by cell, frame and band
    spectrum: Array  # the mean power of the quiet cells, by bin
    n_quiet: Array  # how many samples that mean is worth
    continuum: Array
    total: Array  # the mean power of all cells and bins
    levels: Array  # the factor on the power, by cell

    def of(self, rows: Array) -> "Floor":
        """Some of the rows."""
        return Floor(*(values[rows] for values in self))

    @property
    def bound(self) -> Array:
        """The floor without its tones. The continuum is the less precise, and gets some slack."""
        return np.minimum(self.spectrum, 1.3 * self.continuum)


def find_floor(x: Array, window_length: int, follow: float) -> Floor:
    """`follow` is how much of the changes of level to follow, from 0 to 1."""
    n_cells = max(1, round((2 * x.shape[1] / window_length - 1) / CELL_FRAMES))
    power = _powers(x, window_length, CELL_FRAMES * n_cells)
    power = power.reshape(len(x), n_cells, CELL_FRAMES, -1)
    cells, levels = power.mean(axis=2), np.ones((len(x), n_cells), x.dtype)
    if follow:
        levels = (_levels(cells) ** follow).astype(x.dtype)
        cells /= levels[..., None]
        x = x / np.sqrt(levels).repeat(-(-x.shape[1] // n_cells), axis=1)[:, : x.shape[1]]
    frames = in_bands(power) / levels[..., None, None]
    quiet = _quietness(frames.mean(axis=2))
    quiet /= quiet.sum(axis=1, keepdims=True)
    spectrum = (to_bins(quiet, cells.shape[-1]) * cells).sum(axis=1)
    upper = quiet[..., quiet.shape[2] // 2 :]
    n_quiet = x.shape[1] / n_cells / np.square(upper).sum(axis=1).mean(axis=1)
    continuum, total = _continuum(x, window_length), cells.mean(axis=(1, 2))
    return Floor(x, frames, spectrum, n_quiet, continuum, total, levels)


def room_in_samples(x: Array, spectrum: Array, lag: int) -> Array:
    """The factor on `spectrum` at which such noise would explain the median step over `lag`."""
    stride = x.shape[1] // 4096 | 1
    steps = np.sort(np.abs(x[:, lag::stride] - x[:, :-lag:stride]))
    gain = 4 * np.sin(np.linspace(0, lag * np.pi / 2, spectrum.shape[-1])) ** 2
    expected = np.mean(spectrum * gain, axis=-1) + LEAST_POWER
    return (steps[:, steps.shape[1] // 2] / MEDIAN_OF_NORMAL) ** 2 / expected


def ramp(values: Array | float, zero: Array | float, one: Array | float) -> Array:
    """A soft decision, so that a little more or less of anything changes the result little."""
    return np.minimum(np.maximum((values - zero) / (one - zero), 0), 1)


def quantile(values: Array, share: float) -> Array:
    """Of each row, as a column."""
    return np.sort(values)[:, int(share * values.shape[1]), None]


def around(values: Array, width: int) -> Array:
    """A moving mean. That of 3 is no running sum, so it suits powers of any range."""
    if width != 3:
        return uniform_filter1d(values, width)
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return (padded[..., :-2] + values + padded[..., 2:]) / 3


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


def cell_shape(n_bins: Array | int) -> Array | float:
    """The shape of the gamma distribution of noise in a cell; overlap makes its values alike."""
    return 1.9 * (n_bins + 0.9)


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


def _mean_from_quantile(power: Array, share: float, axis: int, shape: Array | float) -> Array:
    """The mean that noise would have, given a quantile of the power."""
    n = power.shape[axis]
    rank = int(share * n)
    expected = float(gammaincinv(shape, (rank + 0.7) / (n + 0.4)) / shape)
    return (np.sort(power, axis) if n > 1 else power).take([rank], axis) / expected


def _quietness(cells: Array) -> Array:
    """A weight for each cell and band, found in turns with the floor that it leads to."""
    floor = _mean_from_quantile(around(cells, 3), 0.1, 1, cell_shape(3))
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


def _continuum(x: Array, window_length: int) -> Array:
    """The spectrum without the tones that longer windows resolve, at the short one's bins."""
    length = min(_ZOOM * window_length, x.shape[1])
    n_frames = min(-(-x.shape[1] // length), 12)
    typical = _mean_from_quantile(_powers(x, length, n_frames), 0.4, 1, 1.0)[:, 0]
    margin = _BINS_AROUND_TONE // 2
    padded = typical.take(np.arange(-margin, typical.shape[1] + margin), axis=1, mode="clip")
    fine = median_filter(padded.ravel(), _BINS_AROUND_TONE).reshape(padded.shape).astype(float)
    zoom = round(length / window_length)
    fine = around(around(fine[:, margin:-margin], zoom | 1), 2 * zoom - 1)  # the short one's blur
    bins = np.rint(np.linspace(0, typical.shape[1] - 1, window_length // 2 + 1)).astype(int)
    return np.maximum(fine[:, bins], LEAST_POWER)


def _levels(cells: Array) -> Array:
    """How the noise's power changes: slowly, or at once between two levels as behind a gate."""
    width = cells.shape[2] // 32
    bands = cells[..., : 32 * width].reshape(*cells.shape[:2], 32, width).mean(axis=3)
    shape = cell_shape(width)
    ratios = bands / _mean_from_quantile(bands, 0.1, 1, shape)
    low, level, middle = (
        np.log(_mean_from_quantile(ratios, share, 2, shape)[..., 0]) for share in (0.15, 0.3, 0.5)
    )
    shows = ramp(middle - low, 0.5, 0.25)  # half of the bands agree on the level

    envelope = around(maximum_filter1d(minimum_filter1d(level, _LEVEL_CELLS), _LEVEL_CELLS), 9)
    least = envelope.min(axis=1, keepdims=True)
    seen = around(shows * ramp(level - envelope, 0.7, 0.3), _LEVEL_CELLS)
    slow = (envelope - least) * ramp(seen, 0.1, 0.25)
    # Steady noise makes the envelope waver too, so only what exceeds 1 dB is kept.
    slow *= ramp(slow.std(axis=1, keepdims=True), 0.2, 0.4)

    # A gate's open level comes back exactly, for much of the time, and has signal on top of it.
    level -= least
    alike = ramp(np.abs(level[:, :, None] - level[:, None]), 0.3, 0.15) * shows[:, None]
    held = np.max(level * ramp(alike.mean(axis=2), 0.2, 0.3), axis=1, keepdims=True)
    lift = np.minimum(level, held) - slow
    lift = lift * ramp(lift, 0.5, 0.8)
    on_top = np.sum(lift * (ratios.max(axis=2) > 4 * np.exp(level + least)), axis=1, keepdims=True)
    lift *= ramp(on_top / (lift.sum(axis=1, keepdims=True) + 1e-9), 0.1, 0.3)
    return np.exp(slow + lift)
