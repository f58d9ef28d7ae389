"""The denoisers."""

from sparsetf.restoration._denoise._ogs import OGSDenoiser
from sparsetf.restoration._denoise._wgl import WGLDenoiser, default_denoising

__all__ = ["OGSDenoiser", "WGLDenoiser", "default_denoising"]
