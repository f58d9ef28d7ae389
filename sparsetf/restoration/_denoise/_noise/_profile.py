"""Gaussian noise that changes slowly, and its size in a dictionary's coefficients."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform

# The standard deviation of a Hann window's power spectrum, in bins.
_LEAKAGE = 1 / np.sqrt(3)
# Where within its window a frame's level is looked up, since that may hold a step.
_PLACES = np.linspace(-0.4, 0.4, 9)

# For thousands of short rows, a product with these is much quicker than np.full.
_ones = lru_cache(maxsize=4)(np.ones)


class NoiseProfile(NamedTuple):
    """Noise as a spectrum that changes now and then, times a level that changes smoothly.

    Row i of `spectra` holds from sample ``starts[i]`` on; the first holds before that too. Its
    columns are equal bands from DC to Nyquist, and white noise has its standard deviation in each.
    `levels` are factors at the samples `times`. `caution` is what to warn of, if it was estimated.
    """

    spectra: Array
    starts: Array = np.zeros(1)
    levels: Array = np.ones(1)
    times: Array = np.zeros(1)
    caution: str = ""

    @classmethod
    def steady(cls, spectrum: Array | float) -> "NoiseProfile":
        """Noise that does not change; a number stands for white noise."""
        return cls(np.atleast_2d(np.asarray(spectrum, np.float64)))

    @property
    def white_level(self) -> float | None:
        """The standard deviation of noise that is white and steady, which is quick to work with."""
        is_white = self.spectra.size == self.levels.size == 1
        return self.spectra.item() * self.levels.item() if is_white else None

    def std(self) -> float:
        """The standard deviation of the noise's samples."""
        if (level := self.white_level) is not None:
            return level
        return float(root_mean_square(self.envelope(self.times)))

    def envelope(self, times: Array) -> Array:
        """The standard deviation of the noise at these samples."""
        if (level := self.white_level) is not None:
            return level * _ones(len(times))
        stds = root_mean_square(self.spectra, axis=1)[self._rows(times)]
        return stds * np.interp(times, self.times, self.levels)

    def spectrum(self, frequencies: Array) -> Array:
        """The spectrum averaged over time, at evenly spaced frequencies from 0 to 1 (Nyquist)."""
        if (level := self.white_level) is not None:
            return level * _ones(len(frequencies))
        shares = np.bincount(self._rows(self.times), self.levels**2, len(self.spectra))
        weights = np.sqrt(shares * len(shares) / len(self.times))
        mean = root_mean_square(weights[:, None] * self.spectra, axis=0)
        return _seen_through(mean[None], 2 * len(frequencies), frequencies)[0]

    def steps(self) -> list[int]:
        """The first samples after the level has doubled or halved at once."""
        if len(self.levels) == 1:
            return []
        low, high = np.sort([self.levels[:-1], self.levels[1:]], axis=0)
        return self.times[1:][(np.diff(self.times) <= 1) & (high > 2 * low)].astype(int).tolist()

    def steady_part(self, x: Array) -> tuple[Array, float]:
        """The samples of `x` at the usual level, and the deviation of the broadband noise in them.

        If `x` is only an excerpt of the signal, all of it is kept.
        """
        if (level := self.white_level) is not None:
            return x, level
        envelope = self.envelope(np.arange(len(x)) if self.times[-1] < len(x) else self.times)
        usual = np.quantile(envelope, 0.5, method="lower")
        spectrum = root_mean_square(self.spectra, axis=0)
        # Rumble is as smooth as a signal, so the loudest tenth of the bands is cut down.
        broad = root_mean_square(np.minimum(spectrum, np.quantile(spectrum, 0.9)))
        std = float(usual * (broad / (root_mean_square(spectrum) or 1)))
        is_usual = (usual / 1.5 <= envelope) & (envelope <= usual * 1.5)
        return x[is_usual] if len(envelope) == len(x) else x, std

    def between(self, start: int, stop: int) -> "NoiseProfile":
        """The part that a span needs, with times counted from its start."""
        if len(self.spectra) == len(self.levels) == 1:
            return self
        rows, knots = _covering(self.starts, start, stop), _covering(self.times, start, stop)
        starts, times = self.starts[rows] - start, self.times[knots] - start
        return NoiseProfile(self.spectra[rows], starts, self.levels[knots], times)

    def relative_to(self, unit: float, bound: float) -> "NoiseProfile":
        """The same noise in multiples of `unit`, its parts kept from 1 / `bound` to `bound`."""
        loudest = self.levels.max()
        with np.errstate(over="ignore"):
            spectra = np.clip(self.spectra / unit * loudest, 1 / bound, bound)
        return self._replace(spectra=spectra, levels=np.maximum(self.levels / loudest, 1e-5))

    def deviations(self, dictionary: Dictionary, length: int, dtype: np.dtype) -> Array:
        """The standard deviation in each coefficient, in a shape that broadcasts to the map."""
        gain = np.sqrt(dictionary.atom_energy)
        grid = dictionary.time_grid
        is_steady = len(self.spectra) == len(self.levels) == 1
        if grid is None or self.white_level is not None or not dictionary.has_frequency_axis:
            return np.full((1, 1), gain * self.std(), dtype)
        n_freq, n_frames = dictionary.coefficient_shape(length)
        # A Fourier transform has bins at DC and Nyquist, and a cosine transform between them.
        bins = np.linspace(0, 1, n_freq) if dictionary.is_complex else band_centers(n_freq)
        spectra = (gain * _seen_through(self.spectra, grid.window_length, bins)).astype(dtype)
        if is_steady:
            return spectra.T * dtype.type(self.levels[0])
        centers = grid.frame_centers(n_frames)
        seen = np.interp(centers[:, None] + grid.window_length * _PLACES, self.times, self.levels)
        levels = np.sqrt(np.average(seen**2, 1, np.cos(np.pi * _PLACES) ** 4)).astype(dtype)
        frames = np.empty((n_frames, n_freq), dtype)
        bounds = [0, *np.searchsorted(centers, self.starts[1:]), n_frames]
        for spectrum, (first, last) in zip(spectra, pairwise(bounds), strict=True):
            np.multiply(levels[first:last, None], spectrum, out=frames[first:last])
        return frames.T

    def draw(self, length: int, rng: np.random.RandomState) -> Array:
        """Samples of such noise."""
        white = rng.standard_normal(length)
        gabor = GaborTransform(8 * self.spectra.shape[1])
        c = gabor.analyze_signal(white) * self.deviations(gabor, length, white.dtype)
        return gabor.synthesize_signal(c, white) / np.sqrt(gabor.atom_energy)

    def _rows(self, times: Array) -> Array:
        return np.searchsorted(self.starts[1:], times, side="right")


def root_mean_square(values: Array, axis: int | None = None) -> Array:
    """Safe at any amplitude."""
    peak = np.abs(values).max() or 1.0
    return peak * np.sqrt(np.mean(np.square(values / peak), axis=axis))


def _covering(times: Array, start: int, stop: int) -> slice:
    first, last = np.searchsorted(times, [start, stop])
    return slice(max(0, first - 1), last + 1)


def band_centers(n_bands: int) -> Array:
    """Of equal bands, with 1 for Nyquist."""
    return (np.arange(n_bands) + 0.5) / n_bands


def _seen_through(spectra: Array, window_length: int, frequencies: Array) -> Array:
    """Spectra as a window of this length sees them, at frequencies from 0 to 1 (Nyquist)."""
    n_bands, peak = spectra.shape[1], spectra.max() or 1.0
    blur = min(_LEAKAGE * 2 * n_bands / window_length, n_bands)
    power = gaussian_filter1d(np.square(spectra / peak), blur, axis=1)
    bands = band_centers(n_bands)
    return peak * np.array([np.interp(frequencies, bands, row) for row in np.sqrt(power)])
