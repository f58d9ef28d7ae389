"""Regression, classification and survival models that select rows, or groups that may overlap."""

from sparsetf.linear_model._classifier import LatentGroupLassoClassifier
from sparsetf.linear_model._cox import LatentGroupLassoCox, LatentGroupLassoCoxCV
from sparsetf.linear_model._cv import (
    LatentGroupLassoClassifierCV,
    LatentGroupLassoCV,
    MultiBPRegressorCV,
)
from sparsetf.linear_model._joint_recovery import multi_focuss, multi_omp, multi_sbl
from sparsetf.linear_model._latent import LatentGroupLasso
from sparsetf.linear_model._multi_bp import MultiBPRegressor, multi_bp
from sparsetf.linear_model._paths import alpha_max, latent_group_lasso_path, multi_bp_path
from sparsetf.linear_model._social import SocialLasso
from sparsetf.linear_model._solving import RegularizationPath

__all__ = [
    "LatentGroupLasso",
    "LatentGroupLassoCV",
    "LatentGroupLassoClassifier",
    "LatentGroupLassoClassifierCV",
    "LatentGroupLassoCox",
    "LatentGroupLassoCoxCV",
    "MultiBPRegressor",
    "MultiBPRegressorCV",
    "RegularizationPath",
    "SocialLasso",
    "alpha_max",
    "latent_group_lasso_path",
    "multi_bp",
    "multi_bp_path",
    "multi_focuss",
    "multi_omp",
    "multi_sbl",
]
