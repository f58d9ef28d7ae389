"""Estimates of the noise."""

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._blocks import Samples
from sparsetf.restoration._denoise._profile import NoiseProfile, has_frequency_rows


def estimate_noise(x: Samples, dictionary: Dictionary | None) -> NoiseProfile:
    """White noise, from the median coefficient."""
    if dictionary is None or has_frequency_rows(dictionary):
        dictionary = GaborTransform(min(1024, max(4, len(x) // 4)))
    samples = x[0 : 2**20 if dictionary._time_grid() else len(x)]
    c = dictionary._analyze(samples)
    c = getattr(dictionary, "_noise_coefficients", np.asarray)(c)
    median = 0.8326 if dictionary._is_complex else 0.6745
    return NoiseProfile.steady(np.median(np.abs(c)) / median / np.sqrt(dictionary._atom_energy()))


def clip_spectrum(clip: Array) -> Array:
    """The spectrum of a noise-only clip."""
    gabor = GaborTransform(min(512, max(4, len(clip) // 4)))
    power = np.abs(gabor._analyze(clip.astype(np.float64))) ** 2
    return np.sqrt(power.mean(axis=1) / gabor._atom_energy())
