"""The declipping estimator."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._base import Plan, SignalEstimator, check_dictionaries, time_grid
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._declip._damage import Damage, assess
from sparsetf.restoration._declip._levels import detect_levels, reachable_levels
from sparsetf.restoration._declip._presets import PRESETS, Member
from sparsetf.restoration._declip._score import hidden_gain, lower_levels
from sparsetf.restoration._declip._solver import Run, declip
from sparsetf.restoration._declip._window import EXCERPT_LENGTH, choose_window
from sparsetf.shrinkage._neighborhood import as_neighborhood
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._proximal import Inertia, check_momentum


class DeclipEstimator(SignalEstimator):
    """Restore clipped peaks by social sparsity.

    Finds the signal that is sparse in time and frequency among those that agree with the
    clipping. Reliable samples come back bit for bit and restored ones lie at or beyond the clip
    level. Only the stretches around clipped samples are worked on, in single precision.

    Without clean signals, :meth:`score` clips again at half the level, restores, and gives the
    gain in dB on what was known before.

    Parameters
    ----------
    quality : {"fast", "standard", "best"}, default="standard"
        Decides what the ``"auto"`` parameters become; explicit ones always win. Above "fast",
        several runs with different windows and operators are averaged.
    clip_level : "auto", float or (float, float), default="auto"
        Samples at or beyond it are clipped. A pair is ``(low, high)``, with ``-np.inf`` or
        ``np.inf`` for a side that is not clipped. "auto" looks for a sharp or blurred plateau on
        each side of each signal.
    alpha : "auto" or float, default="auto"
        The last threshold of the schedule, relative to the clip level.
    neighborhood : "auto", (int, int) or Neighborhood, default="auto"
        The coefficients that are shrunk together: ``(1, 3)``, or ``(1, 1)`` for "low-rank".
    dictionary : "auto", dictionary or list of dictionaries, default="auto"
        "auto" picks Gabor window lengths for each signal. A list's results are averaged.
    shrinkage : "auto", str or callable, default="auto"
        An operator's name, such as "pew", "wiener" or "low-rank", or a function of
        ``(c, alpha, neighborhood)``.
    formulation : {"analysis", "synthesis"}, default="analysis"
        "analysis" iterates on the signal and keeps it consistent with the clipping. "synthesis"
        iterates on the coefficients under the squared hinge, as in [1]_; it needs far more steps.
    alpha_start : "auto" or float, default="auto"
        The first threshold, relative to the clip level. Thresholds fall geometrically.
    n_alphas : "auto" or int, default="auto"
        Thresholds in the schedule, which share `max_iter` equally; "auto" is one for each step.
    momentum : "auto", float, "fista" or "chambolle-dossal", default="auto"
        A constant in (-1, 1) gives the relaxed step of [1]_, and 0 gives ISTA. The two sequences
        start again at each threshold; the second is ``(k − 1) / (k + 5)``.
    max_iter : "auto" or int, default="auto"
        Steps in a run, over all thresholds.
    tol : float, default=0.0
        Leave a threshold once a step changes the estimate by less than this fraction of its norm.
    n_jobs : int, default=None
        Runs, blocks and signals worked on at once. The result does not depend on it.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    clip_level_ : ndarray of shape (n_signals, 2)
        The low and high level of each signal given to :meth:`fit`, infinite where a side is not
        clipped. For a blurred plateau it is the inner edge. :meth:`transform` detects anew.
    clipped_fraction_ : ndarray of shape (n_signals,)
        The fraction of each signal's samples that is clipped.
    n_iter_ : int
        The most steps that a run may take.
    n_features_in_ : int
        The length of the signals given to :meth:`fit`, if they have one length.
    feature_names_in_ : ndarray of str
        The column names given to :meth:`fit`, if any.

    References
    ----------
    .. [1] K. Siedenburg, M. Kowalski, M. Dörfler, "Audio Declipping with Social Sparsity",
       ICASSP 2014.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import DeclipEstimator
    >>> from sparsetf.datasets import make_music
    >>> from sparsetf.metrics import sdr
    >>> clean = make_music(duration=1.0)
    >>> clipped = np.clip(clean, -0.4, 0.3)
    >>> declipper = DeclipEstimator(quality="fast")
    >>> restored = declipper.fit_transform(clipped)
    >>> declipper.clip_level_
    array([[-0.4,  0.3]])
    >>> sdr(clean, restored) > sdr(clean, clipped) + 5
    True
    """

    def __init__(
        self,
        *,
        quality: str = "standard",
        clip_level: Any = "auto",
        alpha: float | str = "auto",
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        shrinkage: Any = "auto",
        formulation: str = "analysis",
        alpha_start: float | str = "auto",
        n_alphas: int | str = "auto",
        momentum: float | str = "auto",
        max_iter: int | str = "auto",
        tol: float = 0.0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.quality = quality
        self.clip_level = clip_level
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.formulation = formulation
        self.alpha_start = alpha_start
        self.n_alphas = n_alphas
        self.momentum = momentum
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_option("quality", self.quality, PRESETS)
        check_option("formulation", self.formulation, ("analysis", "synthesis"))
        check_number("tol", self.tol)
        checks: dict[str, Callable[[Any], Any]] = {
            "clip_level": _check_levels,
            "alpha": partial(check_number, "alpha", strict=True),
            "alpha_start": partial(check_number, "alpha_start", strict=True),
            "n_alphas": partial(check_integer, "n_alphas"),
            "max_iter": partial(check_integer, "max_iter"),
            "momentum": check_momentum,
            "dictionary": check_dictionaries,
            "neighborhood": as_neighborhood,
            "shrinkage": partial(make_shrink, neighborhood=None),
        }
        for name, check in checks.items():
            if not is_auto(getattr(self, name)):
                check(getattr(self, name))
        if _or(self.alpha_start, np.inf) < _or(self.alpha, 0):
            raise ValueError(
                f"Thresholds fall from alpha_start to alpha, so alpha_start={self.alpha_start} "
                f"must be at least alpha={self.alpha}."
            )

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = _or(self.max_iter, PRESETS[self.quality].for_long_windows[0].max_iter)

    def _plan(self, x: Samples) -> Plan:
        damage = assess(x, *self._levels(x))
        if damage.is_hopeless:
            warnings.warn(
                f"{damage.fraction:.0%} of a signal is clipped, as in a square wave. Too little is "
                "left to restore it from, so it is returned as it is.",
                stacklevel=2,
            )
        findings = {"clip_level_": damage.clipping[:2], "clipped_fraction_": damage.fraction}
        return Plan(self._blocks(x, damage), findings)

    def _blind_score(self, x: Array) -> float:
        clipping = assess(x, *self._levels(x)).clipping
        levels = lower_levels(x, clipping)
        further = np.clip(x, *levels)
        plan = Plan(self._blocks(further, assess(further, *levels)), {})
        return hidden_gain(x, clipping, further, self._restore([further], [plan])[0])

    def _levels(self, x: Samples) -> tuple[float, float]:
        if is_auto(self.clip_level):
            return detect_levels(x)
        return reachable_levels(x, *_check_levels(self.clip_level))

    def _blocks(self, x: Samples, damage: Damage) -> list[Block]:
        if damage.fraction == 0 or damage.is_hopeless:
            return []
        runs = self._runs(x, damage)
        restorers = [partial(declip, run, damage.clipping) for run in runs]
        if not (grid := time_grid(member for run in runs for member in run.dictionaries)):
            return [Block(0, len(x), restorers)]
        context, hop = grid
        length = PRESETS[self.quality].block_length
        # Blocks start on whole hops, so their frames are those of the uncut signal.
        return [
            Block(*span, restorers)
            for start, stop in damage.stretches(context + hop)
            for span in overlapping_spans(start - start % hop, stop, length, context, hop)
        ]

    def _runs(self, x: Samples, damage: Damage) -> list[Run]:
        preset = PRESETS[self.quality]
        if not is_auto(self.dictionary):
            member = preset.for_long_windows[0]
            return [self._run(member, [d]) for d in check_dictionaries(self.dictionary)]
        excerpts = [x[start:stop] for start, stop in damage.excerpts(3, EXCERPT_LENGTH)]
        length = choose_window([damage.clipping.normalize(excerpt) for excerpt in excerpts])
        members = preset.members(length)
        if self.formulation == "synthesis":  # its state is one dictionary's coefficients
            members = (members[0]._replace(octaves=(0,), overlap=4),)
        elif not is_auto(self.shrinkage):  # runs that differed only in it would now be the same
            members = tuple({(m.octaves, m.overlap): m for m in reversed(members)}.values())
        return [self._run(member, member.dictionaries(length)) for member in members]

    def _run(self, member: Member, dictionaries: Sequence[Dictionary]) -> Run:
        is_analysis = self.formulation == "analysis"
        shrinkage = _or(self.shrinkage, member.shrinkage if is_analysis else "pew")
        max_iter = _or(self.max_iter, member.max_iter)
        n_alphas = min(_or(self.n_alphas, max_iter), max_iter)
        deviation = np.sqrt(dictionaries[0]._atom_energy())
        last = _or(self.alpha, min(5e-4 * deviation, _or(self.alpha_start, np.inf)))
        first = _or(self.alpha_start, max(last, 4 * deviation))
        momentum = 1 - 0.55 / np.sqrt(max_iter)
        inertia = Inertia(_or(self.momentum, min(momentum, 0.95)))
        if is_auto(self.momentum) and is_analysis and shrinkage in ("wiener", "low-rank"):
            # Gains with no corner bear a heavy ball, which needs about a third of the steps.
            inertia = Inertia(momentum, lookahead=0.1, stride=3)
        return Run(
            self.formulation,
            dictionaries,
            shrinkage,
            _or(self.neighborhood, (1, 1) if shrinkage == "low-rank" else (1, 3)),
            np.geomspace(last, first, n_alphas)[::-1],
            max_iter // n_alphas,
            inertia,
            self.tol,
        )


def _or(parameter: Any, automatic: Any) -> Any:
    return automatic if is_auto(parameter) else parameter


def _check_levels(clip_level: Any) -> tuple[float, float]:
    if isinstance(clip_level, np.ndarray):  # such as a fitted clip_level_
        clip_level = clip_level.squeeze().tolist()
    if isinstance(clip_level, Real):
        level = check_number("clip_level", clip_level, strict=True)
        return -level, level
    if np.shape(clip_level) == (2,) and all(isinstance(level, Real) for level in clip_level):
        low, high = map(float, clip_level)
        if low < high:
            return low, high
    raise ValueError(
        "clip_level must be 'auto', a positive number, or a pair (low, high) with low < high and "
        f"-inf or inf for a side that is not clipped; got {clip_level!r}."
    )
