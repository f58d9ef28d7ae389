"""The estimator that fills in missing samples."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import Tags

from sparsetf._decibels import energy_ratio
from sparsetf._validation import Array, check_integer, check_number, is_auto
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._base import Plan, SignalEstimator, check_dictionaries, time_grid
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._inpaint._gaps import Bridged, Gaps, find_gaps
from sparsetf.restoration._inpaint._solver import Run, inpaint
from sparsetf.restoration._resolution import sparsest_window
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._proximal import Inertia


class _Recipe(NamedTuple):
    """What ``"auto"`` stands for: windows, in octaves from the chosen one, and `alpha`."""

    octaves: tuple[int, ...]
    alpha: float


# Lone samples are pinned down by their neighbors, so the faintest detail helps. Across a gap, only
# strong partials carry, and only in windows that span it.
_SCATTERED, _GAPPED = _Recipe((-2, -1, 0, 1), 3e-5), _Recipe((0, 1), 3e-2)
_LONGEST_SCATTERED = 100
_FIRST_ALPHA = 8.0
_MOMENTUM = 0.8
_LONGEST_WINDOW = 2**15
_BLOCK_LENGTH = 2**18


class InpaintEstimator(SignalEstimator):
    """Fill in the samples that are NaN: scattered losses, and gaps of up to about 50 ms.

    The missing samples are found by iterated social shrinkage with a falling threshold. Known
    samples come back bit for bit, and only the stretches around the missing ones are worked on.

    Without clean signals, :meth:`score` hides further samples in the pattern of the missing ones,
    and is the signal-to-distortion ratio in dB over those.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The last threshold, in units of the coefficients that white noise as loud as the signal
        would have. ``"auto"`` is lower for scattered losses than for gaps.
    neighborhood : (int, int) or Neighborhood, default=(1, 3)
        The operator's neighborhood, ``(n_freq, n_time)``.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        ``"auto"`` picks Gabor windows from the signal and the length of its gaps. The results of a
        list are averaged.
    shrinkage : str or callable, default="wiener"
        The name of an operator, or a function of ``(c, alpha, neighborhood)``.
    max_iter : int, default=100
        Number of iterations.
    n_jobs : int, default=None
        Stretches to work on at once. The result does not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.

    Attributes
    ----------
    missing_fraction_ : ndarray of shape (n_signals,)
        The share of samples that are missing in each signal seen in :meth:`fit`.
    longest_gap_ : ndarray of shape (n_signals,)
        The most samples that are missing in a row.
    n_iter_ : int
        Number of iterations.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import InpaintEstimator
    >>> x = np.sin(0.2 * np.arange(8000))
    >>> damaged = x.copy()
    >>> damaged[4000:4300] = np.nan
    >>> np.allclose(InpaintEstimator().fit_transform(damaged), x, atol=0.01)
    True
    """

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        neighborhood: Any = (1, 3),
        dictionary: Any = "auto",
        shrinkage: Any = "wiener",
        max_iter: int = 100,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        if not is_auto(self.alpha):
            check_number("alpha, unless 'auto',", self.alpha, strict=True)
        if not is_auto(self.dictionary):
            check_dictionaries(self.dictionary)
        make_shrink(self.shrinkage, self.neighborhood)
        check_integer("max_iter", self.max_iter)

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = self.max_iter

    def _plan(self, x: Samples) -> Plan:
        gaps = find_gaps(x)
        if gaps.n_missing == len(x):
            warnings.warn("Every sample of a signal is NaN; it is filled with zeros.", stacklevel=2)
        findings = {
            "missing_fraction_": gaps.n_missing / len(x),
            "longest_gap_": gaps.longest(0, len(x)),
        }
        return Plan(self._blocks(x, gaps) if gaps.n_missing else [], findings)

    def _blocks(self, x: Samples, gaps: Gaps) -> list[Block]:
        sparsest = sparsest_window(Bridged(x)) if is_auto(self.dictionary) else 0

        def block(start: int, stop: int) -> Block:
            run = self._run(sparsest, gaps.longest(start, stop))
            # The automatic windows take turns in one run; each of the user's has its own.
            apart = [run._replace(dictionaries=[member]) for member in run.dictionaries]
            runs = [run] if is_auto(self.dictionary) else apart
            return Block(start, stop, [partial(inpaint, run) for run in runs])

        def context(gap: int) -> int:
            grid = time_grid(self._dictionaries(sparsest, gap))
            return 1 + grid[0] * 3 // 4 if grid else len(x)

        depths, cells = np.unique(np.minimum(gaps.depths, _LONGEST_WINDOW), return_inverse=True)
        contexts = np.array([context(depth) for depth in depths.tolist()])[cells]
        return [
            block(*span)
            for stretch in gaps.stretches(contexts)
            for span in overlapping_spans(*stretch, _BLOCK_LENGTH, context(gaps.longest(*stretch)))
        ]

    def _dictionaries(self, sparsest: int, gap: int) -> Sequence[Dictionary]:
        if not is_auto(self.dictionary):
            return check_dictionaries(self.dictionary)
        length = min(max(sparsest, 1 << gap.bit_length()), _LONGEST_WINDOW)
        return [GaborTransform(int(length * 2.0**octave)) for octave in _recipe(gap).octaves]

    def _run(self, sparsest: int, gap: int) -> Run:
        last = _recipe(gap).alpha if is_auto(self.alpha) else float(self.alpha)
        return Run(
            self._dictionaries(sparsest, gap),
            self.shrinkage,
            self.neighborhood,
            np.geomspace(last, max(last, _FIRST_ALPHA), self.max_iter)[::-1],
            # A short schedule ends before a heavy ball has settled.
            Inertia(_MOMENTUM * min(1, self.max_iter / 50), lookahead=0.3, stride=1.5),
        )

    def _blind_score(self, x: Array) -> float:
        missing = np.isnan(x)
        hidden = np.roll(missing, int(0.382 * len(x))) & ~missing
        if not hidden.any():  # an irregular tenth of the samples instead
            hidden = (np.random.default_rng(0).random(len(x)) < 0.1) & ~missing
        if not hidden.any() or (hidden | missing).all():
            return 0.0
        (restored,) = self._restore([np.where(hidden, np.nan, x)])
        return energy_ratio(x[hidden], (x - restored)[hidden])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _recipe(gap: int) -> _Recipe:
    return _SCATTERED if gap <= _LONGEST_SCATTERED else _GAPPED
