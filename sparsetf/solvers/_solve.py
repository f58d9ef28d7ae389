"""The proximal loop."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_integer, check_number, check_option, or_automatic
from sparsetf.solvers._data_terms import DataTerm, Intervals
from sparsetf.solvers._formulations import Analysis, Layers, Splitting, Synthesis
from sparsetf.solvers._momentum import Momentum, MomentumLike, Motion, check_momentum, rates
from sparsetf.solvers._prior import Prior

Formulation: TypeAlias = Literal["synthesis", "analysis"]


@dataclass(frozen=True, eq=False)
class Result:
    """Where a run of :func:`solve` stands.

    Attributes
    ----------
    signal : ndarray of shape (..., n_times)
        The estimate.
    coef : ndarray of shape (..., n_freq, n_frames), or a list of them for layers
        Its coefficients. In the analysis formulation they are those of `signal` in the first
        dictionary, and only nearly sparse; with `step`, those that the last shrinkage left.
    layers : ndarray of shape (n_priors, ..., n_times)
        Each prior's part of the estimate.
    alpha : float or ndarray
        The threshold of the last step.
    n_iter : int
        The steps taken, over all thresholds.
    converged : bool
        Whether the last step was within `tol`.
    change : float
        How far the last step moved the state, relative to its norm; NaN if a run of one step had
        no use for it.
    gradient : ndarray of shape (..., n_times) or None
        After a run with `step`, the data term's gradient, which the next run needs to go on.
    """

    signal: Array
    coef: Any
    layers: Array
    alpha: Any
    n_iter: int
    converged: bool
    change: float
    gradient: Array | None = None


def solve(
    data: DataTerm,
    prior: Prior | Sequence[Prior],
    alpha: ArrayLike,
    *,
    formulation: Formulation = "synthesis",
    step: float | None = None,
    momentum: MomentumLike = "auto",
    max_iter: int = 500,
    tol: float = 1e-4,
    init: ArrayLike | Result | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Find the signal that agrees with the data and is sparse, by proximal gradient steps.

    With a convex operator, the synthesis formulation minimises ``cost(Φc) + alpha Ω(c)`` over the
    coefficients c. The other operators take the place of the proximity operator in the same steps.

    Parameters
    ----------
    data : DataTerm
        :func:`noisy`, :func:`clipped`, :func:`incomplete`, :func:`measured`, or your own. Signals
        on its leading axes are solved side by side, and stop together.
    prior : Prior or list of Prior
        A list splits the signal into layers that add up to it, one for each prior.
    alpha : float or array-like of shape (n_alphas,) or (n_alphas, ...)
        The weight λ, in the signal's units. A sequence is a continuation: each starts from the
        result of the one before. Further axes give each signal its own.
    formulation : {"synthesis", "analysis"}, default="synthesis"
        "synthesis" iterates on the coefficients. "analysis" iterates on the signal, with frames
        that shift at every step. It keeps reliable samples as they are, so it does not denoise.
    step : float, default=None
        In place of gradient steps of ``1 / lipschitz``, fit the data by its proximity operator,
        with a step of this size (ADMM). That is far quicker behind an ill-conditioned operator. It
        needs :func:`measured` and one dictionary. Frames then stay in place, and the result is what
        the shrinkage leaves, in both formulations.
    momentum : "auto", float, "fista", "chambolle-dossal" or Momentum, default="auto"
        See :class:`Momentum`; 0 is ISTA. "auto" is FISTA's, but none with `step`, or for layers,
        which take none.
    max_iter : int, default=500
        The most steps for each `alpha`.
    tol : float, default=1e-4
        If positive, leave an `alpha` once a step moves the state by at most this share of its norm.
    init : array-like of shape (..., n_times) or Result, default=None
        A signal to start from, or an earlier result with the same dictionaries. By default that is
        the data term's guess, and layers start empty.
    callback : callable, default=None
        Called with a :class:`Result` after every step. If it returns True, the run ends.

    Returns
    -------
    result : Result
        The estimate, its coefficients, and how the run went.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import GaborTransform
    >>> from sparsetf.solvers import Prior, clipped, solve
    >>> x = np.hanning(4000) * np.sin(0.3 * np.arange(4000))
    >>> prior = Prior(GaborTransform(512), "pew", neighborhood=(1, 3))
    >>> result = solve(clipped(x.clip(-0.5, 0.5), 0.5), prior, np.geomspace(1, 1e-3, 10))
    >>> np.allclose(result.signal, x, atol=0.01), result.converged
    (True, True)
    """
    problem = _problem(data, prior, formulation, step)
    alphas = _check_alphas(alpha, data.guess.shape[:-1])
    momentum = _check_momentum(momentum, problem)
    max_iter, tol = check_integer("max_iter", max_iter), check_number("tol", tol)
    start = _check_init(init, data.guess, prior)
    if isinstance(problem, Splitting):
        state = problem.start(*start, getattr(init, "gradient", None))
    else:
        state = problem.start(*start)

    def result(state: Array, alpha: Any, n_iter: int, change: float) -> Result:
        layers, coef = problem.outcome(state)
        signal = layers[0] if len(layers) == 1 else layers.sum(axis=0)
        own = coef[0] if isinstance(prior, Prior) else coef
        gradient = problem.gradient if isinstance(problem, Splitting) else None
        alpha = alpha[..., 0, 0] if np.ndim(alpha) else alpha
        return Result(signal, own, layers, alpha, n_iter, bool(change <= tol), change, gradient)

    is_one_step = len(alphas) * max_iter == 1 and momentum.stride == 1 and not (tol or callback)
    has_no_gradient = isinstance(data, Intervals) and init is None  # at its own guess
    if is_one_step and has_no_gradient and isinstance(problem, Synthesis):
        return result(problem.shrink(state, alphas[0]), alphas[0], 1, np.nan)

    motion = Motion(state, momentum, data.guess[..., 0].size, problem.bounds)
    n_iter = 0
    for threshold in alphas:
        for rate in islice(rates(momentum), max_iter):
            change = motion.advance(problem.step(motion.ahead, threshold), rate)
            n_iter += 1
            if callback and callback(so_far := deepcopy(result(state, threshold, n_iter, change))):
                return so_far
            if tol and change <= tol:
                break
    return result(state, threshold, n_iter, change)


def _problem(
    data: DataTerm, prior: Prior | Sequence[Prior], formulation: Formulation, step: float | None
) -> Synthesis | Analysis | Splitting | Layers:
    check_option("formulation", formulation, ("synthesis", "analysis"))
    if not all(hasattr(data, name) for name in ("guess", "lipschitz", "gradient")):
        raise TypeError(
            "data must be a data term, such as noisy(y), or an object with guess, lipschitz and "
            f"gradient(x); got {type(data).__name__}."
        )
    check_number("The data term's lipschitz", data.lipschitz, strict=True)
    if getattr(data.guess, "dtype", None) not in (np.float32, np.float64):
        raise TypeError("The data term's guess must be an array of float32 or float64.")
    priors: Sequence[Any] = prior if isinstance(prior, list | tuple) else [prior]
    if not priors or not all(isinstance(one, Prior) for one in priors):
        raise TypeError(f"prior must be a Prior or a list of them; got {prior!r}.")
    if step is not None:
        if not (hasattr(data, "proximity") and isinstance(prior, Prior)) or prior.dictionaries[1:]:
            raise ValueError("step needs measured(y, A), and one prior with one dictionary.")
        step = check_number("step", step, strict=True)
        return Splitting(data, prior, step, is_synthesis=formulation == "synthesis")
    if formulation == "analysis":
        if not isinstance(prior, Prior):
            raise ValueError("Layers need formulation='synthesis'.")
        return Analysis(data, prior)
    if any(len(one.dictionaries) > 1 for one in priors):
        raise ValueError(
            "Dictionaries take turns only with formulation='analysis'. To synthesise from several, "
            "use a UnionTransform, or a list of priors."
        )
    return Synthesis(data, prior) if isinstance(prior, Prior) else Layers(data, priors)


def _check_alphas(alpha: ArrayLike, batch_shape: tuple[int, ...]) -> Sequence[float | Array]:
    """Each as a number, or in a shape that broadcasts against the batch's maps."""
    alphas = np.atleast_1d(alpha)
    is_numeric = alphas.dtype.kind in "fiu" and alphas.size
    if not (is_numeric and 0 <= alphas.min() <= alphas.max() < np.inf):
        raise ValueError(f"alpha must be one or more finite, non-negative numbers; got {alpha!r}.")
    if alphas.ndim == 1:
        return alphas.astype(float).tolist()
    if alphas.shape[1:] != batch_shape:
        raise ValueError(
            f"alpha must have shape (n_alphas,), or (n_alphas, *{batch_shape}) to give each signal "
            f"its own; got {alphas.shape}."
        )
    return list(alphas[..., None, None])


def _check_momentum(momentum: MomentumLike, problem: object) -> Momentum:
    automatic = 0.0 if isinstance(problem, Layers | Splitting) else "fista"
    momentum = check_momentum(or_automatic(momentum, automatic))
    if isinstance(problem, Layers) and momentum != Momentum(0):
        raise ValueError("Layers take their steps in turn, without momentum; leave it on 'auto'.")
    return momentum


def _check_init(
    init: ArrayLike | Result | None, guess: Array, prior: Prior | Sequence[Prior]
) -> tuple[Array, Sequence[Array]]:
    """The signal to start from, and each layer's coefficients if they are known."""
    if init is None:
        return guess, []
    signal = np.ascontiguousarray(init.signal if isinstance(init, Result) else init, guess.dtype)
    if signal.shape != guess.shape or not np.isfinite(signal).all():
        raise ValueError(f"init must be finite and of shape {guess.shape}; got {signal.shape}.")
    priors = [prior] if isinstance(prior, Prior) else prior
    if not isinstance(init, Result):
        if not isinstance(prior, Prior):
            raise ValueError("A signal does not say what its layers are; pass a Result as init.")
        return signal, []
    coef = init.coef if isinstance(init.coef, list) else [init.coef]
    shapes = [one.dictionaries[0].coefficient_shape(guess.shape[-1]) for one in priors]
    if coef and [c.shape[-2:] for c in coef] != shapes:
        raise ValueError("init comes from other dictionaries; pass its signal instead.")
    return signal, coef
