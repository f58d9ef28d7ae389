"""The estimator: check the input, settle what is left on "auto", and solve."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsetf._pickling import Estimator
from sparsetf._typing import Auto
from sparsetf._validation import Array, check_number, check_option, is_auto, or_automatic
from sparsetf.dictionaries import Dictionary, IdentityTransform
from sparsetf.linear_model._checks import check_sample_weight, check_stopping
from sparsetf.linear_model._social._priors import Model, check_shape
from sparsetf.linear_model._social._problem import Problem, apply
from sparsetf.linear_model._social._selection import Search
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, make_shrink
from sparsetf.solvers import Formulation, Result

_LEAST_EXPLAINED = 0.1


@dataclass(eq=False, repr=False)
class SocialLasso(MultiOutputMixin, RegressorMixin, Estimator):
    """Regression whose coefficients are a signal or an image that is sparse in a dictionary.

    It recovers w from ``y = Xw + noise``, where X is a blur, a set of projections, or a design with
    ordered columns. With a convex operator it minimises ``‖y − Xw‖² / (2 n_samples) + alpha Ω(c)``
    over the coefficients c of w. The others take the place of Ω's proximity operator.

    What is on "auto" is chosen by the error on held-out measurements: the dictionary, then the
    neighborhood, then alpha. No choice depends on a later one. Near ties go to the smoother
    dictionary, the wider neighborhood (the narrower for spikes) and the larger alpha.

    Parameters
    ----------
    alpha : "auto" or float, default="auto"
        The weight of the penalty, on the scale of scikit-learn's ``Lasso``.
    neighborhood : "auto", (int, int), int or Neighborhood, default="auto"
        The dictionary's coefficients that are shrunk together. "auto" tries three sizes.
    dictionary : "auto" or Dictionary, default="auto"
        What w is sparse in. "auto" tries its own samples, two wavelets at many shifts and, for a
        signal, Gabor frames with windows of 64, 256 and 1024.
    shrinkage : str or callable, default="pew"
        The name of an operator of :mod:`sparsetf.shrinkage`, or a function of
        ``(c, alpha, neighborhood)``. Several targets are shrunk by their joint energy, so that they
        keep the same coefficients; only "lasso" treats each alone, as scikit-learn's does.
    formulation : {"auto", "synthesis", "analysis"}, default="auto"
        See :func:`~sparsetf.solvers.solve`. "auto" is synthesis for the convex operators, except
        in undecimated wavelets, and else analysis, which does better in redundant dictionaries.
    shape : (int, int), default=None
        Makes w an image, whose pixels are the columns of X, row by row. The dictionary is then
        ``IdentityTransform``, a ``WaveletTransform``, or a ``UnionTransform`` of those.
    fit_intercept : bool, default=True
        Whether y has an offset of its own. Where X cannot tell that from the signal's level, as
        behind a blur, it goes to `coef_`, except under ``IdentityTransform`` or a convex penalty.
    cv : "auto", int, splitter or iterable of splits, default="auto"
        What is held out. A number is that many shuffled folds. "auto" holds out random orthogonal
        mixtures of the measurements, which suits Fourier coefficients too: as many of five folds
        as hold 200, or as few as 48 if X is wide.
    max_iter : int, default=1000
        The most steps at the final alpha.
    tol : "auto" or float, default="auto"
        Stop once a step moves the solver's state by at most this share of its norm. "auto" is 1e-4
        for a convex problem, and 1e-3 for the others, which may circle their solution for ever.
    warm_start : bool, default=False
        Start from the last fit, not from zero and a falling alpha.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The signal. With `shape`, that takes the place of the last axis.
    intercept_ : float or ndarray of shape (n_targets,)
        The offset of y.
    alpha_ : float
        The alpha that was used.
    neighborhood_ : (int, int), or as given
        The neighborhood that was used.
    dictionary_ : Dictionary
        The dictionary that was used.
    cv_results_ : dict of lists
        The "dictionary", "neighborhood", "alpha" and held-out "mean_squared_error" of each
        candidate that was tried.
    n_iter_ : int
        The steps at the final alpha.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import SocialLasso
    >>> steps = np.repeat([0.0, 2.0, -1.0, 1.0], 50)
    >>> X = np.random.default_rng(0).standard_normal((60, 200))
    >>> model = SocialLasso().fit(X, X @ steps)
    >>> model.dictionary_, np.allclose(model.coef_, steps, atol=0.01)
    (UndecimatedWaveletTransform(wavelet='haar'), True)
    """

    alpha: float | Auto = "auto"
    neighborhood: NeighborhoodLike | Auto = "auto"
    dictionary: Dictionary | Auto = "auto"
    shrinkage: ShrinkageLike = "pew"
    _: KW_ONLY
    formulation: Formulation | Auto = "auto"
    shape: tuple[int, int] | None = None
    fit_intercept: bool = True
    cv: Any = "auto"
    max_iter: int = 1000
    tol: float | Auto = "auto"
    warm_start: bool = False

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Recover the signal.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            An operator needs ``matvec`` and its adjoint ``rmatvec``, and is never made a matrix.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The measurements. Those of an operator may be complex; the signal is real.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts a measurement twice, and one of 0 leaves it out.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        X, y = self._check_data(X, y)
        shape = check_shape(self.shape, X.shape[1])
        weights = check_sample_weight(sample_weight, len(y))
        problem = Problem(
            X, np.atleast_2d(y.T), weights, np.full(len(y), float(self.fit_intercept))
        )

        search = Search(problem, self.cv, self.shrinkage, self.formulation, shape)
        model, alpha = search.settle(self.dictionary, self.neighborhood, self.alpha)
        tol = or_automatic(self.tol, 1e-4 if model.is_convex else 1e-3)
        result = problem.solve(model, alpha, self._start(problem, model, alpha), self.max_iter, tol)
        if is_auto(self.alpha) and alpha and problem.explained(result.signal) < _LEAST_EXPLAINED:
            warnings.warn(
                "SocialLasso found little that predicts held-out measurements, so coef_ "
                "explains little of y. If y is not mere noise, give alpha.",
                stacklevel=2,
            )
        if not result.converged:
            warnings.warn(
                f"SocialLasso did not converge: step {result.n_iter} still moved it by "
                f"{result.change:.2g} of its size, and tol is {tol:g}. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )

        has_level = not (model.is_convex or isinstance(model.dictionary, IdentityTransform))
        signal = problem.levelled(result.signal) if has_level else result.signal
        self.coef_ = signal.reshape(y.shape[1:] + shape)
        self.intercept_ = problem.residuals(signal)[1].reshape(y.shape[1:])[()]
        self.alpha_, self.n_iter_, self.cv_results_ = alpha, result.n_iter, search.results()
        self.dictionary_, self.neighborhood_ = model.dictionary, model.neighborhood
        self._gradient: Array = np.asarray(result.gradient)
        return self

    def predict(self, X: Any) -> Array:
        """The measurements that a matrix or an operator `X` gives of the signal."""
        check_is_fitted(self, "coef_")
        if hasattr(X, "matvec"):
            X = validate_data(self, aslinearoperator(X), skip_check_array=True, reset=False)
        else:
            X = validate_data(self, X, accept_sparse="csr", reset=False)
        predictions = apply(X, self.coef_.reshape(-1, X.shape[1])).T
        return predictions.reshape(-1, *np.shape(self.intercept_)) + self.intercept_

    def _check_parameters(self) -> None:
        """Before the search, which may take a while."""
        check_number("alpha", or_automatic(self.alpha, 0))
        check_stopping(or_automatic(self.tol, 0), self.max_iter)
        make_shrink(self.shrinkage, None if is_auto(self.neighborhood) else self.neighborhood)
        if not (is_auto(self.dictionary) or isinstance(self.dictionary, Dictionary)):
            raise ValueError(
                "dictionary must be 'auto' or one dictionary, such as GaborTransform(256) or a "
                f"UnionTransform; got {self.dictionary!r}."
            )
        check_option("formulation", self.formulation, ("auto", "synthesis", "analysis"))
        check_option("fit_intercept", self.fit_intercept, (True, False))
        check_option("warm_start", self.warm_start, (True, False))

    def _check_data(self, X: Any, y: Any) -> tuple[Any, Array]:
        if np.ma.is_masked(y):
            raise ValueError("y is masked; fill it, and give those rows a sample_weight of 0.")
        if not hasattr(X, "matvec"):
            if callable(X) or getattr(getattr(X, "dtype", None), "kind", "") == "c":
                raise ValueError(
                    "Complex data not supported in a matrix, nor is a function; make X a "
                    "scipy.sparse.linalg.LinearOperator, a matrix by aslinearoperator(X)."
                )
            X, y = validate_data(self, X, y, accept_sparse="csr", dtype=float, multi_output=True)
            return X, np.asarray(y, float)
        X, y = validate_data(self, aslinearoperator(X), y, skip_check_array=True)
        y = np.asarray(y, complex if np.iscomplexobj(y) else float)
        if y.ndim not in (1, 2) or len(y) != X.shape[0]:
            raise ValueError(
                f"X gives {X.shape[0]} measurements, so y must have that many rows, and a column "
                f"for each target; got shape {y.shape}. Flatten an image with ravel()."
            )
        if not np.isfinite(y).all():
            raise ValueError("y contains NaN or infinity; put 0 there, and in sample_weight too.")
        return X, y

    def _start(self, problem: Problem, model: Model, alpha: float) -> Result | Array:
        """The last fit if it is wanted and has the right size, or else the path down to `alpha`."""
        zero = problem.zero
        if self.warm_start and hasattr(self, "coef_") and self._gradient.shape == zero.shape:
            signal = self.coef_.reshape(zero.shape)
            return Result(signal, [], signal[None], alpha, 0, False, np.nan, self._gradient)
        return problem.approach(model, alpha)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
