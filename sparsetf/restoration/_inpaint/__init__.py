"""Filling in missing samples."""

from sparsetf.restoration._inpaint._estimator import InpaintEstimator

__all__ = ["InpaintEstimator"]
