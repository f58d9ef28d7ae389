"""Neighborhoods and shrinkage operators, on real or complex arrays."""

from sparsetf.shrinkage._neighborhood import Neighborhood
from sparsetf.shrinkage._social import ew, hard, lasso, pew, social, wgl, wiener

__all__ = ["Neighborhood", "ew", "hard", "lasso", "pew", "social", "wgl", "wiener"]
