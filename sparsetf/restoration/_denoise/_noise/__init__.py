"""Describing noise, and measuring it in a clip or in the signal itself."""

from sparsetf.restoration._denoise._noise._blind import Assumption, estimate_noise, sounding
from sparsetf.restoration._denoise._noise._clip import clip_spectrum
from sparsetf.restoration._denoise._noise._parameter import (
    NoiseLike,
    assumption,
    by_channel,
    check_noise,
    holds_clips,
    known_noises,
    mean_spectrum,
)
from sparsetf.restoration._denoise._noise._profile import (
    NoiseProfile,
    band_centers,
    root_mean_square,
)
from sparsetf.restoration._denoise._noise._refined import refined_noise

__all__ = [
    "Assumption",
    "NoiseLike",
    "NoiseProfile",
    "assumption",
    "band_centers",
    "by_channel",
    "check_noise",
    "clip_spectrum",
    "estimate_noise",
    "holds_clips",
    "known_noises",
    "mean_spectrum",
    "refined_noise",
    "root_mean_square",
    "sounding",
]
