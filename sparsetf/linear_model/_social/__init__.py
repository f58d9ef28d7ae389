"""A signal behind a linear operator, as a regressor."""

from sparsetf.linear_model._social._estimator import SocialLasso

__all__ = ["SocialLasso"]
