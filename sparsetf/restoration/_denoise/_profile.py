"""Gaussian noise whose spectrum changes slowly, and its size in a dictionary's coefficients."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform


def has_frequency_rows(dictionary: Dictionary) -> bool:
    """Whether the rows of its maps are evenly spaced frequencies, and the columns frames."""
    grid = dictionary._time_grid()
    return grid is not None and grid[0] > 1 and not hasattr(dictionary, "_noise_coefficients")


class NoiseProfile(NamedTuple):
    """The noise's spectrum at some instants, between which it changes linearly.

    `spectra` has a row for each of `times`, in samples, and its columns run from DC to Nyquist.
    Values are standard deviations: white noise has its own in every column.
    """

    spectra: Array
    times: Array

    @classmethod
    def steady(cls, spectrum: Array | float) -> "NoiseProfile":
        """Noise that does not change; a number stands for white noise."""
        return cls(np.atleast_2d(np.asarray(spectrum, np.float64)), np.zeros(1))

    def std(self) -> float:
        """The standard deviation of the noise's samples."""
        peak = self.spectra.max()
        return float(peak and peak * np.sqrt(np.mean((self.spectra / peak) ** 2)))

    def between(self, start: int, stop: int) -> "NoiseProfile":
        """The part that a block needs, with times counted from its start."""
        first, last = np.searchsorted(self.times, [start, stop])
        rows = slice(max(0, first - 1), last + 1)
        return NoiseProfile(self.spectra[rows], self.times[rows] - start)

    def deviations(self, dictionary: Dictionary, length: int, dtype: np.dtype) -> Array:
        """The standard deviation in each coefficient, in a shape that broadcasts to the map."""
        gain = np.sqrt(dictionary._atom_energy())
        grid = dictionary._time_grid()
        if grid is None or not has_frequency_rows(dictionary) or self.spectra.size == 1:
            return np.full((1, 1), gain * self.std(), dtype)
        n_freq, n_frames = dictionary._coefficient_shape(length)
        bins = np.linspace(0, 1, n_freq)
        columns = np.linspace(0, 1, self.spectra.shape[1])
        spectra = gain * np.array([np.interp(bins, columns, row) for row in self.spectra])
        if len(spectra) == 1:
            return spectra.T.astype(dtype)
        centers = (np.arange(n_frames) + 1) * grid[1] - grid[0] / 2
        shares = [np.interp(centers, self.times, row) for row in np.eye(len(self.times))]
        return (np.array(shares, dtype).T @ spectra.astype(dtype)).T

    def draw(self, length: int, rng: np.random.RandomState) -> Array:
        """Samples of such noise."""
        white = rng.standard_normal(length)
        if self.spectra.size == 1:
            return self.std() * white
        gabor = GaborTransform(max(16, scipy.fft.next_fast_len(2 * self.spectra.shape[1] - 2)))
        c = gabor._analyze(white) * self.deviations(gabor, length, white.dtype)
        return gabor._synthesize(c, white) / np.sqrt(gabor._atom_energy())
