"""Estimators that restore signals."""

from sparsetf.restoration._declip import DeclipEstimator
from sparsetf.restoration._denoise import OGSDenoiser, WGLDenoiser
from sparsetf.restoration._inpaint import InpaintEstimator
from sparsetf.restoration._layers import LayerDecomposer

__all__ = ["DeclipEstimator", "InpaintEstimator", "LayerDecomposer", "OGSDenoiser", "WGLDenoiser"]
