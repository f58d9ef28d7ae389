"""Regression and classification that select whole rows, or groups that may overlap."""

from ._classifier import LatentGroupLassoClassifier
from ._cv import LatentGroupLassoCV, MultiBPRegressorCV
from ._latent import LatentGroupLasso
from ._multi_bp import MultiBPRegressor
from ._paths import alpha_max, latent_group_lasso_path, multi_bp_path

__all__ = [
    "LatentGroupLasso",
    "LatentGroupLassoCV",
    "LatentGroupLassoClassifier",
    "MultiBPRegressor",
    "MultiBPRegressorCV",
    "alpha_max",
    "latent_group_lasso_path",
    "multi_bp_path",
]
