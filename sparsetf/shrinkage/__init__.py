"""Neighborhoods and shrinkage operators, on real or complex arrays."""

from sparsetf.shrinkage._block import block
from sparsetf.shrinkage._cvx_wgl import cvx_wgl
from sparsetf.shrinkage._elitist import elitist_group_lasso, elitist_lasso, pel, wel
from sparsetf.shrinkage._group import group_lasso, pgl
from sparsetf.shrinkage._latent import latent
from sparsetf.shrinkage._neighborhood import Neighborhood
from sparsetf.shrinkage._ogs import ogs
from sparsetf.shrinkage._ogs_alpha import ogs_alpha
from sparsetf.shrinkage._orth_wgl import orth_wgl
from sparsetf.shrinkage._social import ew, hard, lasso, pew, social, wgl, wiener

__all__ = [
    "Neighborhood",
    "block",
    "cvx_wgl",
    "elitist_group_lasso",
    "elitist_lasso",
    "ew",
    "group_lasso",
    "hard",
    "lasso",
    "latent",
    "ogs",
    "ogs_alpha",
    "orth_wgl",
    "pel",
    "pew",
    "pgl",
    "social",
    "wel",
    "wgl",
    "wiener",
]
