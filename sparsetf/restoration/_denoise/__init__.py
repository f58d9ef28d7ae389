"""The denoisers."""

from sparsetf.restoration._denoise._noise import NoiseProfile, estimate_noise
from sparsetf.restoration._denoise._ogs import OGSDenoiser
from sparsetf.restoration._denoise._recipe import Denoising, NoisyChannel
from sparsetf.restoration._denoise._wgl import WGLDenoiser, default_denoising
from sparsetf.restoration._denoise._whitening import BatchNoise

__all__ = [
    "BatchNoise",
    "Denoising",
    "NoiseProfile",
    "NoisyChannel",
    "OGSDenoiser",
    "WGLDenoiser",
    "default_denoising",
    "estimate_noise",
]
