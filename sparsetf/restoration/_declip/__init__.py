"""Declipping: finding the clipping, choosing a method, and the estimator that joins them."""

from sparsetf.restoration._declip._estimator import DeclipEstimator

__all__ = ["DeclipEstimator"]
