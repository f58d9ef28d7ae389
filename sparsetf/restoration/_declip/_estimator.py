"""The declipping estimator."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Literal, TypeAlias, cast

import numpy as np

from sparsetf._signals import Form
from sparsetf._typing import Auto
from sparsetf._validation import (
    Array,
    check_integer,
    check_number,
    check_option,
    is_auto,
    or_automatic,
)
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Findings,
    Group,
    Joint,
    Plan,
    SignalEstimator,
    mean_over_channels,
    plan_in_batches,
    restore_one,
)
from sparsetf.restoration._declip._detect import Diagnosis, diagnose, usual_levels
from sparsetf.restoration._declip._plan import lay_out
from sparsetf.restoration._declip._presets import PRESETS
from sparsetf.restoration._declip._recipe import Declipping
from sparsetf.restoration._declip._score import clip_further, hidden_gain
from sparsetf.restoration._measure import find_groups
from sparsetf.shrinkage import (
    NeighborhoodLike,
    ShrinkageLike,
    as_neighborhood,
    make_shrink,
    pools_channels,
)
from sparsetf.solvers import check_dictionaries, check_momentum

ClipLevel: TypeAlias = float | tuple[float, float] | Array

_BLIND_TO_CLIPPING = (
    "wel",
    "elitist-time",
    "pel-time",
    "elitist-group-time",
    "group-frequency",
    "pgl-frequency",
)
_HOPELESS = (
    "{:.0%} of a signal is clipped, as in a square wave. Too little is left to restore it from, so "
    "it is returned as it is."
)
_CAUTIONS = {
    "overflow": "A signal leaps across its whole range, as it does when it overflows, but its "
    "peaks cannot be put back with confidence, so it is returned as it is. Try marking the leaps "
    "as NaN for InpaintEstimator.",
    "saturation": "Peaks seem flattened by a curve, and are not restored. Try mode='soft' "
    "(--mode soft), or declip the original if the signal was mixed down after it was clipped.",
    "hidden clipping": "Peaks seem flattened where no plateau shows it, so they are restored only "
    "in part or not at all. If the signal was mixed down or encoded after it was clipped, declip "
    "the original, or try a clip_level (--clip-level) of about 80% of the peak.",
}


class DeclipEstimator(SignalEstimator):
    """Restore clipped peaks by social sparsity.

    Finds the signal that is sparse in time and frequency among those that agree with the
    clipping. Reliable samples come back bit for bit and restored ones lie at or beyond the clip
    level. Only the spans around clipped samples are worked on, in single precision. Overflow,
    clipping behind a high-pass and soft saturation change other samples too; see
    :doc:`/declipping`.

    Without clean signals, :meth:`score` clips again at half the level, restores, and gives the
    gain in dB on what was known before.

    Parameters
    ----------
    quality : {"fast", "standard", "best"}, default="standard"
        Decides what the ``"auto"`` parameters become; explicit ones always win. Higher ones take
        more steps, add a low-rank model of the spectrogram, and may average several runs.
    mode : {"hard", "soft"}, default="hard"
        "soft" also estimates a saturation curve from each signal and undoes it, if there is one.
        What is too flat to invert is restored as clipped.
    clip_level : "auto", float or (float, float), default="auto"
        Samples at or beyond it are clipped. A pair is ``(low, high)``, with ``-np.inf`` or
        ``np.inf`` for a side that is not clipped. "auto" looks for plateaus on each side of each
        signal: sharp, blurred or tilted, at levels that may change with time.
    alpha : "auto" or float, default="auto"
        The last threshold of the schedule, relative to the clip level.
    neighborhood : "auto", (int, int) or Neighborhood, default="auto"
        The coefficients that are shrunk together: ``(1, 3)``, or ``(1, 1)`` for "low-rank".
    dictionary : "auto", dictionary or list of dictionaries, default="auto"
        "auto" picks Gabor window lengths for each signal. A list's results are averaged.
    shrinkage : "auto", str or callable, default="auto"
        An operator's name, such as "pew", "wiener" or "low-rank", or a function of
        ``(c, alpha, neighborhood)``. "wel", elitist operators along time and groups along
        frequency restore next to nothing here, and give a warning.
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
    joint : "auto" or bool, default="auto"
        "auto" restores the related channels of a recording together, and keeps the rows of a 2-D
        `X` apart. With True those rows are one recording's channels; with False all are apart.
        For recordings, fitted attributes have an axis of channels after that of signals.
    n_jobs : int, default=None
        Runs, spans and signals worked on at once. The result does not depend on it.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    clip_level_ : ndarray of shape (n_signals, 2)
        The low and high level of each signal given to :meth:`fit`, infinite where a side is not
        clipped. For a blurred plateau it is the inner edge, and for a changing level the median.
        :meth:`transform` detects anew.
    clip_spans_ : ndarray or list of ndarray, each of shape (n_spans, 4)
        For each signal, the start, the stop, and the low and high level of each span that is
        clipped at one pair of levels. Starts and stops are in samples, to within 256.
    clipped_fraction_ : ndarray of shape (n_signals,)
        The fraction of each signal's samples that is clipped.
    distortion_ : ndarray of str, of shape (n_signals,)
        What was found: "none", "clipping", "tilted clipping", "overflow", "saturation", which only
        ``mode="soft"`` undoes, or "hidden clipping", which no plateau locates in full.
    curve_ : ndarray of shape (n_signals, 2, n_points)
        Recorded values, and the values that they are mapped back to. It is a straight line unless
        ``mode="soft"`` found saturation. See :func:`~sparsetf.plotting.plot_saturation`.
    n_iter_ : int
        The steps in the longest run that the signals given to :meth:`fit` take, unless `tol` ends
        it early. If none is clipped it is 1, the least that scikit-learn allows.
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
        quality: Literal["fast", "standard", "best"] = "standard",
        mode: Literal["hard", "soft"] = "hard",
        clip_level: ClipLevel | Auto = "auto",
        alpha: float | Auto = "auto",
        neighborhood: NeighborhoodLike | Auto = "auto",
        dictionary: DictionaryLike = "auto",
        shrinkage: ShrinkageLike = "auto",
        formulation: Literal["analysis", "synthesis"] = "analysis",
        alpha_start: float | Auto = "auto",
        n_alphas: int | Auto = "auto",
        momentum: float | str = "auto",
        max_iter: int | Auto = "auto",
        tol: float = 0.0,
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.quality = quality
        self.mode = mode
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
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_option("quality", self.quality, PRESETS)
        check_option("mode", self.mode, ("hard", "soft"))
        check_option("formulation", self.formulation, ("analysis", "synthesis"))
        check_number("tol", self.tol)
        checks: dict[str, Callable[..., object]] = {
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
        if or_automatic(self.alpha_start, np.inf) < or_automatic(self.alpha, 0):
            raise ValueError(
                f"Thresholds fall from alpha_start to alpha, so alpha_start={self.alpha_start} "
                f"must be at least alpha={self.alpha}."
            )

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        groups = find_groups(channels, form, self.joint, whole=pools_channels(self.shrinkage))
        return plan_in_batches(self._plan_groups, groups, self.n_jobs)

    def _plan_groups(self, groups: Sequence[Group]) -> list[Plan]:
        return list(map(self._plan_group, groups))

    def _plan_group(self, group: Group) -> Plan:
        diagnoses = [self._diagnose(channel) for channel in group.channels]
        damages = [diagnosis.damage for diagnosis in diagnoses]
        findings: Findings = {
            "clip_level_": [usual_levels(diagnosis.levels) for diagnosis in diagnoses],
            "clip_spans_": [diagnosis.spans() for diagnosis in diagnoses],
            "clipped_fraction_": [damage.fraction for damage in damages],
            "distortion_": [diagnosis.distortion for diagnosis in diagnoses],
            "curve_": [np.array(diagnosis.curve[:2]) for diagnosis in diagnoses],
        }
        cautions = [_CAUTIONS[found.distortion] for found in diagnoses if not found.is_located]
        cautions += [_HOPELESS.format(damage.fraction) for damage in damages if damage.is_hopeless]
        if self.shrinkage in _BLIND_TO_CLIPPING:
            cautions.append(
                f"shrinkage={self.shrinkage!r} treats the harmonics that clipping adds like the "
                "signal's own, so it restores next to nothing. Use 'auto' or 'pew'."
            )
        channels = [damage.x for damage in damages]
        spans = lay_out(self, channels, damages)
        recipes = (cast(Declipping, recipe) for span in spans for recipe in span.recipes)
        n_iter = max((recipe.solver.schedule.n_steps for recipe in recipes), default=1)
        return Plan(group._replace(channels=channels), spans, findings, cautions, n_iter)

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        groups = find_groups(channels, form, self.joint, whole=pools_channels(self.shrinkage))
        return mean_over_channels(self._hidden_gains, groups)

    def _hidden_gains(self, group: Group) -> list[float]:
        damages = [self._diagnose(channel).damage for channel in group.channels]
        known = [damage.within(0, len(damage.x)).bounds(damage.x[:]) for damage in damages]
        worse = list(map(clip_further, (bounds.guess for bounds in known), damages))
        further = np.array([damage.x for damage in worse])
        restored = restore_one(further, lay_out(self, further, worse), self.n_jobs)
        return list(map(hidden_gain, known, further, restored))

    def _diagnose(self, x: Channel) -> Diagnosis:
        given = None if is_auto(self.clip_level) else _check_levels(self.clip_level)
        return diagnose(x, given, is_soft=self.mode == "soft")


def _check_levels(clip_level: ClipLevel) -> tuple[float, float]:
    if isinstance(clip_level, np.ndarray):  # such as a fitted clip_level_
        clip_level = clip_level.squeeze().tolist()
    if isinstance(clip_level, Real):
        level = check_number("clip_level", clip_level, strict=True)
        return -level, level
    pair = np.asarray(clip_level, object)
    if pair.shape == (2,) and all(isinstance(level, Real) for level in pair):
        low, high = map(float, pair)
        if low < high:
            return low, high
    raise ValueError(
        "clip_level must be 'auto', a positive number, or a pair (low, high) with low < high and "
        f"-inf or inf for a side that is not clipped; got {clip_level!r}."
    )
