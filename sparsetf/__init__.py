"""Structured sparsity for scikit-learn: denoising, declipping and group-sparse regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Imported on first use, so that `sparsetf --help` does not wait for scikit-learn and numba.
_EXPORTS = {
    "GaborTransform": "dictionaries",
    "IdentityTransform": "dictionaries",
    "MDCTTransform": "dictionaries",
    "PrincipalTransform": "dictionaries",
    "UndecimatedWaveletTransform": "dictionaries",
    "UnionTransform": "dictionaries",
    "WaveletTransform": "dictionaries",
    "LatentGroupLasso": "linear_model",
    "LatentGroupLassoCV": "linear_model",
    "LatentGroupLassoClassifier": "linear_model",
    "LatentGroupLassoClassifierCV": "linear_model",
    "LatentGroupLassoCox": "linear_model",
    "LatentGroupLassoCoxCV": "linear_model",
    "MultiBPRegressor": "linear_model",
    "MultiBPRegressorCV": "linear_model",
    "SocialLasso": "linear_model",
    "multi_bp": "linear_model",
    "DeclickEstimator": "restoration",
    "DeclipEstimator": "restoration",
    "InpaintEstimator": "restoration",
    "LayerDecomposer": "restoration",
    "LearnedDenoiser": "restoration",
    "OGSDenoiser": "restoration",
    "Similar": "restoration",
    "WGLDenoiser": "restoration",
    "Neighborhood": "shrinkage",
}
_MODULES = (
    "datasets",
    "dictionaries",
    "exceptions",
    "io",
    "linear_model",
    "metrics",
    "model_selection",
    "plotting",
    "restoration",
    "shrinkage",
    "solvers",
)
__all__ = list(_EXPORTS)

if TYPE_CHECKING:
    from sparsetf.dictionaries import *  # noqa: F403
    from sparsetf.linear_model import *  # noqa: F403
    from sparsetf.restoration import *  # noqa: F403
    from sparsetf.shrinkage import Neighborhood as Neighborhood


def __getattr__(name: str) -> Any:
    if name in _EXPORTS:
        return getattr(import_module(f"sparsetf.{_EXPORTS[name]}"), name)
    if name in _MODULES:
        return import_module(f"sparsetf.{name}")
    raise AttributeError(f"module 'sparsetf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_EXPORTS, *_MODULES, "__version__"])
