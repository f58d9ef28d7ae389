"""Describing noise, and measuring it in a clip or in the signal itself."""

from sparsetf.restoration._findings._noise._blind import Assumption, estimate_noise, sounding
from sparsetf.restoration._findings._noise._clip import clip_spectrum
from sparsetf.restoration._findings._noise._profile import (
    NoiseProfile,
    band_centers,
    root_mean_square,
)
from sparsetf.restoration._findings._noise._refined import refined_noise

__all__ = [
    "Assumption",
    "NoiseProfile",
    "band_centers",
    "clip_spectrum",
    "estimate_noise",
    "refined_noise",
    "root_mean_square",
    "sounding",
]
