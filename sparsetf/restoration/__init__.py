"""Estimators that restore signals."""

from sparsetf.restoration._denoise import OGSDenoiser, WGLDenoiser

__all__ = ["OGSDenoiser", "WGLDenoiser"]
