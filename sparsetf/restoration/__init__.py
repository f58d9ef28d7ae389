"""Estimators that restore signals."""

# Names that are not in __all__ serve the rest of sparsetf, and are not public.
from sparsetf.restoration._core import SignalEstimator as SignalEstimator
from sparsetf.restoration._core import Similar
from sparsetf.restoration._core import check_parameters as check_parameters
from sparsetf.restoration._core import stream as stream
from sparsetf.restoration._declick import DeclickEstimator
from sparsetf.restoration._declip import DeclipEstimator
from sparsetf.restoration._denoise import OGSDenoiser, WGLDenoiser
from sparsetf.restoration._inpaint import InpaintEstimator
from sparsetf.restoration._layers import LAYERS as LAYERS
from sparsetf.restoration._layers import LayerDecomposer
from sparsetf.restoration._learned import LearnedDenoiser

__all__ = [
    "DeclickEstimator",
    "DeclipEstimator",
    "InpaintEstimator",
    "LayerDecomposer",
    "LearnedDenoiser",
    "OGSDenoiser",
    "Similar",
    "WGLDenoiser",
]
