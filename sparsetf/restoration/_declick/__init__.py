"""Finding clicks and spikes, and mending them."""

from sparsetf.restoration._declick._estimator import DeclickEstimator

__all__ = ["DeclickEstimator"]
