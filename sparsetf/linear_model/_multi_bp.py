"""Joint-sparse regression: multiple basis pursuit (M-BP), plain or reweighted."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_number
from sparsetf.linear_model._base import BlockRegressor, FixedAlpha
from sparsetf.linear_model._checks import Epsilon, MatrixLike, check_reweighting
from sparsetf.linear_model._groups import Groups, WeightsLike, single_features
from sparsetf.linear_model._solver import Reweighting
from sparsetf.linear_model._solving import Regression


@dataclass(eq=False, repr=False, kw_only=True)
class RowSparseModel(BlockRegressor):
    """Penalises each feature's coefficients across the tasks."""

    reweighting: float = 0.0
    epsilon: Epsilon = 0.01
    max_reweightings: int = 100
    feature_weights: WeightsLike = None

    def _groups(self, columns: list) -> Groups:
        return single_features(self.feature_weights, self.n_features_in_, columns)

    def _previous_latent(self) -> Array:
        return np.atleast_2d(self.coef_).T

    def _reweighting(self) -> Reweighting:
        return check_reweighting(self.reweighting, self.epsilon, self.max_reweightings)


@dataclass(eq=False, repr=False)
class MultiBPRegressor(RowSparseModel, FixedAlpha):
    """Linear regression in which all tasks select the same features.

    Minimises the objective of :class:`~sklearn.linear_model.MultiTaskLasso`::

        ‖Y − X W‖² / (2 n_samples) + alpha Σ_j ‖W_j‖₂

    where the row ``W_j`` holds feature j's coefficients in all tasks. `transform` keeps the
    selected features.

    Parameters
    ----------
    alpha : float, default=1.0
        Strength of the penalty. From `alpha_max_` upwards nothing is selected.
    reweighting : float, default=0.0
        The exponent r of reweighted M-BP. If positive, the problem is solved again and again
        with each row's penalty divided by ``(‖W_j‖₂ + epsilon) ** r``, which selects fewer
        features and shrinks them less. 0.5 leads to a local minimum under a square-root
        penalty, and 1 under a logarithmic one.
    epsilon : float or "auto", default=0.01
        "auto" is the form to use: it measures each norm in units of its soft threshold,
        ``alpha / var(X_j)``, and adds 0.01. With a number the norms are in the units of the
        coefficients, so rescaling y and alpha together changes what is selected.
    max_reweightings : int, default=100
        The most solves after the first. They end sooner once new weights leave the solution
        optimal. 1 gives the adaptive group lasso.
    feature_weights : array-like of shape (n_features,), dict or Series, default=None
        Factors on each row's norm, in order or by column name. 0 leaves a feature unpenalised,
        and infinity excludes it.
    l1_ratio : float, default=0.0
        The share of the penalty that goes to ``Σ |W|`` in place of the rows' norms. Above 0, a
        selected feature may be left out of some tasks; 1 is a lasso for each task, on which
        neither reweighting nor the size of a weight has any effect.
    positive : bool, default=False
        Whether to keep the coefficients from being negative. No weight may then be 0.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised intercept.
    max_iter : int, default=10000
        The most sweeps over the working set, all reweightings together.
    tol : float, default=1e-6
        Stop when the duality gap is at most `tol` times the objective at zero.
    warm_start : bool, default=False
        Whether to start from the previous fit. This changes the time taken, not the optimum.

    Attributes
    ----------
    coef_ : ndarray of shape (n_tasks, n_features), or (n_features,) for a 1-D y
        The transpose of W.
    intercept_ : ndarray of shape (n_tasks,), or float for a 1-D y
        The intercept.
    alpha_max_ : float
        The smallest alpha at which no penalised feature is selected.
    dual_gap_ : float
        A bound on how far the objective is above its minimum; with reweighting, under the last
        weights.
    n_iter_ : int
        Sweeps made, or 1 if the starting point was already optimal.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    See Also
    --------
    MultiBPRegressorCV : Chooses alpha by cross-validation.
    multi_bp : The same model as a function, for complex data too.

    References
    ----------
    A. Rakotomamonjy, "Algorithms for Multiple Basis Pursuit Denoising", SPARS 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import MultiBPRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((50, 100))
    >>> Y = X[:, [3, 40]] @ [[1.0, -2.0, 1.5], [2.0, 1.0, -1.0]]
    >>> model = MultiBPRegressor(alpha=0.1).fit(X, Y)
    >>> model.get_support(indices=True).tolist()
    [3, 40]
    """

    reweighting: float = 0.0


def multi_bp(
    X: MatrixLike,
    y: ArrayLike,
    alpha: float,
    reweighting: float = 0.0,
    *,
    epsilon: Epsilon = 0.01,
    max_reweightings: int = 100,
    feature_weights: WeightsLike = None,
    l1_ratio: float = 0.0,
    positive: bool = False,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> Array:
    """Approximate several signals, real or complex, with the same few atoms of a dictionary.

    Minimises the objective of :class:`MultiBPRegressor`, without an intercept::

        ‖Y − X W‖² / (2 n_samples) + alpha Σ_j ‖W_j‖₂

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_atoms)
        The dictionary, with an atom in each column.
    y : array-like of shape (n_samples,) or (n_samples, n_signals)
        The signals, one in each column.
    alpha : float
        Strength of the penalty, above 0. The paper's λ is ``n_samples * alpha``. Nothing is
        selected from ``alpha_max(X, y, fit_intercept=False)`` upwards.
    reweighting, epsilon, max_reweightings, feature_weights, l1_ratio, positive, max_iter, tol
        As in :class:`MultiBPRegressor`. `l1_ratio` and `positive` need real data.

    Returns
    -------
    coef : ndarray of shape (n_atoms,) or (n_atoms, n_signals)
        W, so that ``X @ coef`` approximates y. It is complex if X or y is.

    See Also
    --------
    multi_omp, multi_focuss, multi_sbl : Other methods for the same task.

    Examples
    --------
    Two of 64 frequencies, from 16 samples:

    >>> import numpy as np
    >>> from sparsetf.linear_model import multi_bp
    >>> X = np.exp(2j * np.pi * np.outer(np.arange(16), np.arange(64)) / 64)
    >>> Y = X[:, [10, 37]] @ [[1, 2j, -1], [1j, 1, 2]]
    >>> coef = multi_bp(X, Y, alpha=0.01)
    >>> np.flatnonzero(np.linalg.norm(coef, axis=1) > 0.1).tolist()
    [10, 37]
    """
    alpha = check_number("alpha", alpha, strict=True)
    scheme = check_reweighting(reweighting, epsilon, max_reweightings)
    grouping = partial(single_features, feature_weights)
    problem = Regression(X, y, grouping, None, False, l1_ratio, positive)
    return problem.path(np.array([alpha]), tol, max_iter, scheme).coefs[..., 0].T
