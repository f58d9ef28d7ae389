"""The declipping estimator."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Literal, TypeAlias, cast

import numpy as np
from sklearn.utils import Tags

from sparsetf._decibels import energy_ratio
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
    Similar,
    check_neighbors,
    is_stated_in_full,
    mean_over_channels,
    plan_in_batches,
    restore_one,
)
from sparsetf.restoration._declip._detect import Diagnosis, assess, diagnose, usual_levels
from sparsetf.restoration._declip._holdout import hold_out
from sparsetf.restoration._declip._plan import Settings, lay_out
from sparsetf.restoration._declip._presets import PRESETS, Step, Variant
from sparsetf.restoration._declip._recipe import Declipping
from sparsetf.restoration._measure import ALL_MISSING, find_groups
from sparsetf.shrinkage import (
    NeighborhoodLike,
    ShrinkageLike,
    make_shrink,
    operator_name,
    pools_channels,
)
from sparsetf.solvers import (
    Formulation,
    Intervals,
    Momentum,
    MomentumLike,
    check_dictionaries,
    check_momentum,
)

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
    "clipping": "A signal jumps to clip_level in steps, which say nothing of what lies beyond, so "
    "it is returned as it is. Pass fallback=False to have it restored anyway.",
    "overflow": "A signal leaps across its whole range, as it does when it overflows, but its "
    "peaks cannot be put back with confidence, so it is returned as it is. Try marking the samples "
    "that leapt as NaN.",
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
    level. Samples that are NaN or masked are filled in along with them. Only the spans around
    such samples are worked on, in single precision. Overflow, clipping behind a high-pass and soft
    saturation change other samples too; see :doc:`/declipping`.

    A parameter pins only itself. A call that gives `alpha`, `dictionary` and `neighborhood` states
    the method in full, and what is then left on ``"auto"`` is plain, as said below.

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
    clip_level : "auto", float, (float, float) or array-like of shape (..., 2), default="auto"
        Samples at or beyond it are clipped. A pair is ``(low, high)``, with ``-np.inf`` or
        ``np.inf`` for a side that is not clipped; an array has a pair for each signal, like
        `clip_level_`. "auto" looks for plateaus on each side of each signal, sharp or blurred, at
        levels that may change with time. A pair that "auto" finds too holds where "auto" finds it.
    alpha : "auto" or float, default="auto"
        The last threshold of the schedule, relative to the clip level.
    neighborhood : "auto", (int, int), Neighborhood or Similar, default="auto"
        The coefficients that are shrunk together: ``(1, 3)``, or ``(1, 1)`` for "low-rank".
        :class:`Similar` restores a beat from the other beats, in twice the steps.
    dictionary : "auto", dictionary or list of dictionaries, default="auto"
        "auto" picks Gabor window lengths for each signal. A list's results are averaged.
    shrinkage : "auto", str or callable, default="auto"
        An operator's name, such as "pew", "wiener" or "low-rank", or a function of
        ``(c, alpha, neighborhood)``. "wel", elitist operators along time and groups along
        frequency restore next to nothing here, and give a warning. "auto" is those of `quality`;
        "wiener" for a method stated in full, and "pew" in the synthesis form.
    formulation : {"analysis", "synthesis"}, default="analysis"
        "analysis" iterates on the signal and keeps it consistent with the clipping. "synthesis"
        iterates on the coefficients under the squared hinge, in one run, as in [1]_; it needs far
        more steps.
    alpha_start : "auto" or float, default="auto"
        The first threshold, relative to the clip level. Thresholds fall geometrically.
    n_alphas : "auto" or int, default="auto"
        Thresholds in the schedule, which share `max_iter` equally; "auto" is one for each step.
    momentum : "auto", float, "fista", "chambolle-dossal" or Momentum, default="auto"
        The share of each move that carries on, in (-1, 1); 0 gives ISTA. The two sequences and a
        :class:`~sparsetf.solvers.Momentum` bring their own `step`.
    step : {"auto", "heavy-ball", "relaxed"}, default="auto"
        "relaxed" is that of [1]_. "heavy-ball" is up to three times as long, which only "wiener"
        and "low-rank" bear. "auto" is that for those in the analysis form, unless a method is
        stated in full with its `momentum`.
    max_iter : "auto" or int, default="auto"
        Steps in the longest run, over all thresholds; shorter runs keep their share of it. "auto"
        follows `quality` and the damage; for a method stated in full, `quality` alone.
    tol : float, default=0.0
        Leave a threshold once a step changes the estimate by less than this fraction of its norm.
    fallback : "auto" or bool, default="auto"
        Whether to blend in a cubic spline, or a regression on the other channels, where that does
        better on held-out samples, and to leave a staircase as it is. "auto" does, unless the
        method is stated in full.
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
        neighborhood: NeighborhoodLike | Similar | Auto = "auto",
        dictionary: DictionaryLike = "auto",
        shrinkage: ShrinkageLike = "auto",
        formulation: Formulation = "analysis",
        alpha_start: float | Auto = "auto",
        n_alphas: int | Auto = "auto",
        momentum: MomentumLike = "auto",
        step: Step = "auto",
        max_iter: int | Auto = "auto",
        tol: float = 0.0,
        fallback: bool | Auto = "auto",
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
        self.step = step
        self.max_iter = max_iter
        self.tol = tol
        self.fallback = fallback
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_option("quality", self.quality, PRESETS)
        check_option("mode", self.mode, ("hard", "soft"))
        check_option("formulation", self.formulation, ("analysis", "synthesis"))
        check_option("step", self.step, ("auto", "heavy-ball", "relaxed"))
        check_option("fallback", self.fallback, ("auto", True, False))
        check_number("tol", self.tol)
        checks: dict[str, Callable[..., object]] = {
            "clip_level": _check_levels,
            "alpha": partial(check_number, "alpha", strict=True),
            "alpha_start": partial(check_number, "alpha_start", strict=True),
            "n_alphas": partial(check_integer, "n_alphas"),
            "max_iter": partial(check_integer, "max_iter"),
            "momentum": check_momentum,
            "dictionary": check_dictionaries,
            "neighborhood": check_neighbors,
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
        has_own_step = isinstance(self.momentum, str | Momentum) and not is_auto(self.momentum)
        if has_own_step and not is_auto(self.step):
            raise ValueError(
                f"momentum={self.momentum!r} brings its own step; leave step on 'auto'."
            )

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        plan = partial(self._plan_groups, self._given_levels(len(channels)))
        return plan_in_batches(plan, self._groups(channels, form), self.n_jobs)

    def _plan_groups(self, given: Array | None, groups: Sequence[Group]) -> list[Plan]:
        return [self._plan_group(group, self._diagnose(given, group)) for group in groups]

    def _plan_group(self, group: Group, diagnoses: Sequence[Diagnosis]) -> Plan:
        damages = [diagnosis.damage for diagnosis in diagnoses]
        channels = [damage.x for damage in damages]
        spans = lay_out(self._settings(), damages)
        findings: Findings = {
            "clip_level_": [usual_levels(diagnosis.levels) for diagnosis in diagnoses],
            "clip_spans_": [diagnosis.spans() for diagnosis in diagnoses],
            "clipped_fraction_": [damage.fraction for damage in damages],
            "distortion_": [diagnosis.distortion for diagnosis in diagnoses],
            "curve_": [np.array(diagnosis.curve[:2]) for diagnosis in diagnoses],
        }
        cautions = [_CAUTIONS[found.distortion] for found in diagnoses if not found.is_located]
        cautions += [_HOPELESS.format(damage.fraction) for damage in damages if damage.is_hopeless]
        cautions += [ALL_MISSING for damage in damages if not damage.n_recorded]
        if (name := operator_name(self.shrinkage)) in _BLIND_TO_CLIPPING:
            cautions.append(
                f"shrinkage={name!r} treats the harmonics that clipping adds like the signal's "
                "own, so it restores next to nothing. Use 'auto' or 'pew'."
            )
        recipes = (cast(Declipping, recipe) for span in spans for recipe in span.recipes)
        n_iter = max((recipe.solver.schedule.n_steps for recipe in recipes), default=1)
        return Plan(group._replace(channels=channels), spans, findings, cautions, n_iter)

    def _groups(self, channels: Sequence[Channel], form: Form) -> list[Group]:
        return find_groups(channels, form, self.joint, whole=pools_channels(self.shrinkage))

    def _given_levels(self, n_channels: int) -> Array | None:
        if is_auto(self.clip_level):
            return None
        levels = _check_levels(self.clip_level)
        if len(levels) not in (1, n_channels):
            raise ValueError(
                f"clip_level has {len(levels)} pairs, but X has {n_channels} signals or channels. "
                "Give one pair for all, or one for each."
            )
        return np.broadcast_to(levels, (n_channels, 2))

    def _diagnose(self, given: Array | None, group: Group) -> list[Diagnosis]:
        examine = partial(diagnose, is_soft=self.mode == "soft", spares_steps=self._falls_back())
        return [
            examine(x, None if given is None else given[row])
            for x, row in zip(group.channels, group.rows, strict=True)
        ]

    def _settings(self) -> Settings:
        preset, is_in_full = PRESETS[self.quality], is_stated_in_full(self)
        given = {name: getattr(self, name, "auto") for name in Variant._fields}
        pinned = {name: value for name, value in given.items() if not is_auto(value)}
        single = Variant("wiener", preset.single_run_steps) if is_in_full else None
        if self.formulation == "synthesis":  # its state is one dictionary's coefficients
            single = Variant("pew", preset.single_run_steps, (0,), 4)
        if is_in_full and not is_auto(self.momentum):
            pinned.setdefault("step", "relaxed")
        return Settings(preset, single, pinned, self._falls_back())

    def _falls_back(self) -> bool:
        return or_automatic(self.fallback, not is_stated_in_full(self))

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        gains = partial(self._held_out_gains, self._given_levels(len(channels)))
        return mean_over_channels(gains, self._groups(channels, form))

    def _held_out_gains(self, given: Array | None, group: Group) -> list[float]:
        """By how many dB each channel comes nearer to what is known, from half its level."""
        damages = [diagnosis.damage for diagnosis in self._diagnose(given, group)]
        rows = [damage.within(0, len(damage.x)).bounds(damage.x[:]) for damage in damages]
        known = Intervals(*map(np.array, zip(*rows, strict=True)))
        y, real = known.guess, np.array([usual_levels(damage.levels) for damage in damages])
        center = y.mean(axis=1, keepdims=True, dtype=np.float64)
        levels = (center + real.clip(y.min(1, keepdims=True), y.max(1, keepdims=True))) / 2
        levels = levels.astype(y.dtype)[..., None]

        def restore(data: Intervals) -> Array:
            x = np.where(np.isinf(data.low) & np.isinf(data.high), np.nan, data.guess)
            worse = list(map(assess, x, levels.repeat(damages[0].levels.shape[1], axis=-1)))
            return restore_one(x, lay_out(self._settings(), worse), self.n_jobs)

        held = hold_out(known, levels[:, 0], levels[:, 1], restore)
        errors = zip(known.gradient(held.data.guess), known.gradient(held.restored), strict=True)
        return [energy_ratio(before, after) if before.any() else 0.0 for before, after in errors]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _check_levels(clip_level: ClipLevel) -> Array:
    """A row for each pair."""
    levels = np.asarray(clip_level, object)
    if all(isinstance(level, Real) and not isinstance(level, bool) for level in levels.flat):
        levels = levels.astype(float)
        if levels.size == 1 and 0 < levels.item() < np.inf:
            return levels.item() * np.array([[-1, 1]])
        if levels.size and levels.shape[-1:] == (2,) and np.all(levels[..., 0] < levels[..., 1]):
            return levels.reshape(-1, 2)
    raise ValueError(
        "clip_level must be 'auto', a positive number, or one or more pairs (low, high) with "
        f"low < high and -inf or inf for a side that is not clipped; got {clip_level!r}."
    )
