"""Regression and classification that select whole rows, or groups that may overlap."""

from ._classifier import LatentGroupLassoClassifier
from ._cv import LatentGroupLassoCV, MultiBPRegressorCV
from ._latent import LatentGroupLasso
from ._multi_bp import MultiBPRegressor, multi_bp
from ._paths import alpha_max, latent_group_lasso_path, multi_bp_path
from ._rivals import multi_focuss, multi_omp, multi_sbl

__all__ = [
    "LatentGroupLasso",
    "LatentGroupLassoCV",
    "LatentGroupLassoClassifier",
    "MultiBPRegressor",
    "MultiBPRegressorCV",
    "alpha_max",
    "latent_group_lasso_path",
    "multi_bp",
    "multi_bp_path",
    "multi_focuss",
    "multi_omp",
    "multi_sbl",
]
