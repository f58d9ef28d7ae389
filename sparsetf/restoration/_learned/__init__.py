"""The denoiser that learns from pairs of noisy and clean signals."""

from sparsetf.restoration._learned._estimator import LearnedDenoiser

__all__ = ["LearnedDenoiser"]
