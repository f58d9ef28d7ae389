"""Other ways to find jointly sparse coefficients: M-OMP, M-FOCUSS and M-SBL."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sparsetf._validation import Array, check_integer, check_number
from sparsetf.linear_model._checks import MatrixLike, check_stopping
from sparsetf.linear_model._solving import check_data

_NEGLIGIBLE = 1e-12  # a share of the signals' norm that rounding could account for


def multi_omp(X: MatrixLike, y: ArrayLike, n_nonzero_coefs: int) -> Array:
    """Simultaneous orthogonal matching pursuit (M-OMP).

    Each step adds the atom whose normalised correlations with the residuals have the most energy,
    and refits all signals on the atoms chosen so far.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_atoms)
        The dictionary: dense, real or complex.
    y : array-like of shape (n_samples,) or (n_samples, n_signals)
        The signals.
    n_nonzero_coefs : int
        How many atoms to choose. Fewer are chosen if no other would improve the fit.

    Returns
    -------
    coef : ndarray of shape (n_atoms,) or (n_atoms, n_signals)
        The coefficients, as from :func:`multi_bp`.

    References
    ----------
    J. Tropp, A. Gilbert, M. Strauss, "Algorithms for simultaneous sparse approximation. Part I:
    Greedy pursuit", Signal Processing 86, 2006.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import multi_omp
    >>> X = np.random.default_rng(0).standard_normal((20, 40))
    >>> coef = multi_omp(X, X[:, [3, 30]] @ [[1.0, -2.0], [2.0, 1.0]], 2)
    >>> coef[[3, 30]].round(6).tolist()
    [[1.0, -2.0], [2.0, 1.0]]
    """
    atoms, signals, norms, finish = _normalise(X, y)
    chosen: list[int] = []
    coef, residual = np.zeros((len(norms), signals.shape[1]), atoms.dtype), signals
    for _ in range(check_integer("n_nonzero_coefs", n_nonzero_coefs, 1, len(norms))):
        scores = np.linalg.norm(residual.conj().T @ atoms, axis=0)
        scores[chosen] = 0.0
        if scores.max() <= _NEGLIGIBLE * np.linalg.norm(signals):
            break
        chosen.append(int(scores.argmax()))
        coef[chosen] = np.linalg.lstsq(atoms[:, chosen], signals, rcond=None)[0]
        residual = signals - atoms[:, chosen] @ coef[chosen]
    return finish(coef)


def multi_focuss(
    X: MatrixLike,
    y: ArrayLike,
    alpha: float,
    power: float = 0.8,
    *,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> Array:
    """Regularised M-FOCUSS: reweighted ridge regressions that lead to a local minimum.

    The objective is::

        ‖Y − X W‖² / (2 n_samples) + (alpha / power) Σ_j ‖W_j‖₂ ** power

    Parameters
    ----------
    X, y
        As in :func:`multi_omp`.
    alpha : float
        Strength of the penalty, above 0.
    power : float, default=0.8
        From 0, which stands for a logarithm, to 1, which is the objective of :func:`multi_bp`.
    max_iter : int, default=10000
        The most ridge regressions.
    tol : float, default=1e-6
        Stop when no atom's contribution changes by more than `tol` times the largest one.

    Returns
    -------
    coef : ndarray of shape (n_atoms,) or (n_atoms, n_signals)
        The coefficients W, as from :func:`multi_bp`.

    References
    ----------
    S. Cotter, B. Rao, K. Engan, K. Kreutz-Delgado, "Sparse solutions to linear inverse problems
    with multiple measurement vectors", IEEE Transactions on Signal Processing 53(7), 2005.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import multi_focuss
    >>> X = np.random.default_rng(0).standard_normal((20, 40))
    >>> coef = multi_focuss(X, X[:, [3, 30]] @ [[1.0, -2.0], [2.0, 1.0]], alpha=0.01)
    >>> np.flatnonzero(coef[:, 0]).tolist()
    [3, 30]
    """
    alpha, power = check_number("alpha", alpha, strict=True), check_number("power", power, 0, 1)
    atoms, signals, norms, finish = _normalise(X, y)
    factors = norms**power / (len(signals) * alpha)

    def update(kept: Array, sizes: Array, _atoms: Array, _solved: Array) -> Array:
        return factors[kept] * sizes ** (2 - power)

    start = factors * np.linalg.norm(signals) ** (2 - power)
    return finish(_reweighted_ridge(atoms, signals, start, update, *check_stopping(tol, max_iter)))


def multi_sbl(
    X: MatrixLike, y: ArrayLike, noise: float, *, max_iter: int = 10_000, tol: float = 1e-6
) -> Array:
    """Sparse Bayesian learning for several signals (M-SBL).

    Each atom's coefficients get a Gaussian prior with a variance of its own. The variances are
    chosen to maximise the likelihood of the signals, which takes most of them to zero.

    Parameters
    ----------
    X, y
        As in :func:`multi_omp`.
    noise : float
        The noise's standard deviation, above 0. Larger values select fewer atoms.
    max_iter, tol
        As in :func:`multi_focuss`.

    Returns
    -------
    coef : ndarray of shape (n_atoms,) or (n_atoms, n_signals)
        The posterior mean of the coefficients, laid out as by :func:`multi_bp`.

    References
    ----------
    D. Wipf, B. Rao, "An empirical Bayesian strategy for solving the simultaneous sparse
    approximation problem", IEEE Transactions on Signal Processing 55(7), 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import multi_sbl
    >>> X = np.random.default_rng(0).standard_normal((20, 40))
    >>> coef = multi_sbl(X, X[:, [3, 30]] @ [[1.0, -2.0], [2.0, 1.0]], noise=0.1)
    >>> np.flatnonzero(coef[:, 0]).tolist()
    [3, 30]
    """
    noise = check_number("noise", noise, strict=True)
    atoms, signals, norms, finish = _normalise(X, y)

    def update(_kept: Array, sizes: Array, atoms: Array, solved: Array) -> Array:
        # Minimises a bound on the negative log-likelihood that is tight at the current variances.
        precisions = np.einsum("ij,ij->j", atoms.conj(), solved).real
        return sizes / (noise * np.sqrt(signals.shape[1] * precisions))

    start = np.full(len(norms), np.linalg.norm(signals / noise) ** 2 / signals.size)
    return finish(_reweighted_ridge(atoms, signals, start, update, *check_stopping(tol, max_iter)))


def _normalise(X: MatrixLike, y: ArrayLike) -> tuple[Array, Array, Array, Callable[[Array], Array]]:
    """Unit atoms, 2-D signals, the atoms' norms, and the way from their coefficients to X's."""
    if sparse.issparse(X):
        raise ValueError("X must be dense here; pass X.toarray(), or use multi_bp.")
    design, given = check_data(X, y)
    dtype = np.promote_types(design.dtype, np.float64)
    atoms, signals = design.astype(dtype), given.reshape(len(given), -1).astype(dtype)
    norms = np.linalg.norm(atoms, axis=0)
    norms[norms == 0] = 1.0

    def finish(coef: Array) -> Array:
        return (coef / norms[:, None]).reshape(-1, *given.shape[1:]).astype(design.dtype)

    return atoms / norms, signals, norms, finish


def _reweighted_ridge(
    atoms: Array,
    signals: Array,
    variances: Array,
    update: Callable[[Array, Array, Array, Array], Array],
    tol: float,
    max_iter: int,
) -> Array:
    """Alternate ridge regressions with updates of each atom's variance, relative to the noise's.

    `update` gets the indices of the atoms still in play, the norms of their coefficients, the
    atoms themselves, and those solved against the signals' covariance.
    """
    coef = np.zeros((atoms.shape[1], signals.shape[1]), atoms.dtype)
    kept, floor = np.arange(len(coef)), _NEGLIGIBLE * np.linalg.norm(signals)
    for _ in range(max_iter):
        # Through the singular values, as the covariance itself is singular at low noise.
        basis, values, _ = np.linalg.svd(atoms * np.sqrt(variances), full_matrices=False)
        solved = basis / (1 + values**2) @ (basis.conj().T @ atoms)
        previous, coef[kept] = coef[kept], variances[:, None] * (solved.conj().T @ signals)
        sizes = np.linalg.norm(coef[kept], axis=1)
        change = np.linalg.norm(coef[kept] - previous, axis=1).max(initial=0.0)
        if change <= tol * sizes.max(initial=0.0):
            # Rows on their way to zero never get there, but keep shrinking at a steady rate.
            coef[kept[sizes < (1 - np.sqrt(tol)) * np.linalg.norm(previous, axis=1)]] = 0
            return coef
        is_alive = sizes > floor
        coef[kept[~is_alive]] = 0
        kept, atoms = kept[is_alive], atoms[:, is_alive]
        if not len(kept):
            return coef
        variances = update(kept, sizes[is_alive], atoms, solved[:, is_alive])
    warnings.warn(
        f"The coefficients still changed by {change / sizes.max():.1e} of the largest one after "
        f"{max_iter} iteration(s). Raise max_iter or tol.",
        ConvergenceWarning,
        stacklevel=3,
    )
    return coef
