"""The denoisers."""

from sparsetf.restoration._denoise._noise import NoiseProfile
from sparsetf.restoration._denoise._ogs import OGSDenoiser
from sparsetf.restoration._denoise._plan import Planner
from sparsetf.restoration._denoise._recipe import Denoising, NoisyChannel
from sparsetf.restoration._denoise._wgl import WGLDenoiser
from sparsetf.restoration._denoise._whitening import BatchNoise

__all__ = [
    "BatchNoise",
    "Denoising",
    "NoiseProfile",
    "NoisyChannel",
    "OGSDenoiser",
    "Planner",
    "WGLDenoiser",
]
