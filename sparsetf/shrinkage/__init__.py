"""Neighborhoods and shrinkage operators, on real or complex arrays.

Names that are not in ``__all__`` serve the rest of sparsetf, and are not public.
"""

from sparsetf.shrinkage._block import block
from sparsetf.shrinkage._cvx_wgl import cvx_wgl
from sparsetf.shrinkage._elitist import elitist_group_lasso, elitist_lasso, pel, wel
from sparsetf.shrinkage._group import group_lasso, pgl
from sparsetf.shrinkage._latent import latent
from sparsetf.shrinkage._maps import Thresholds as Thresholds
from sparsetf.shrinkage._neighborhood import Neighborhood
from sparsetf.shrinkage._neighborhood import NeighborhoodLike as NeighborhoodLike
from sparsetf.shrinkage._neighborhood import as_neighborhood as as_neighborhood
from sparsetf.shrinkage._ogs import group_weights as group_weights
from sparsetf.shrinkage._ogs import ogs
from sparsetf.shrinkage._ogs_alpha import check_residual as check_residual
from sparsetf.shrinkage._ogs_alpha import ogs_alpha
from sparsetf.shrinkage._orth_wgl import orth_wgl
from sparsetf.shrinkage._pooled import pooled
from sparsetf.shrinkage._principal_axes import on_principal_axes as on_principal_axes
from sparsetf.shrinkage._registry import Shrink as Shrink
from sparsetf.shrinkage._registry import ShrinkageLike as ShrinkageLike
from sparsetf.shrinkage._registry import make_shrink as make_shrink
from sparsetf.shrinkage._registry import operator_name as operator_name
from sparsetf.shrinkage._registry import pools_channels as pools_channels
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
    "pooled",
    "social",
    "wel",
    "wgl",
    "wiener",
]
