"""Splitting a signal into tonal, transient and residual layers."""

from sparsetf.restoration._layers._estimator import LAYERS, LayerDecomposer

__all__ = ["LAYERS", "LayerDecomposer"]
