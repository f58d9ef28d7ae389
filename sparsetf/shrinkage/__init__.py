"""Neighborhoods and shrinkage operators, on real or complex arrays."""

from sparsetf.shrinkage._neighborhood import Neighborhood
from sparsetf.shrinkage._ogs import ogs
from sparsetf.shrinkage._ogs_alpha import ogs_alpha
from sparsetf.shrinkage._social import ew, hard, lasso, pew, social, wgl, wiener

__all__ = [
    "Neighborhood",
    "ew",
    "hard",
    "lasso",
    "ogs",
    "ogs_alpha",
    "pew",
    "social",
    "wgl",
    "wiener",
]
