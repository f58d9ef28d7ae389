"""The denoisers, and how they find the noise."""

from sparsetf.restoration._denoise._ogs import OGSDenoiser
from sparsetf.restoration._denoise._wgl import WGLDenoiser

__all__ = ["OGSDenoiser", "WGLDenoiser"]
