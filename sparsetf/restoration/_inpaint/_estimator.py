"""The estimator that fills in missing samples."""

from collections.abc import Sequence
from functools import cache, partial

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
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Group,
    Joint,
    Mapped,
    Plan,
    Run,
    Schedule,
    SignalEstimator,
    Similar,
    check_neighbors,
    gabor,
    is_stated_in_full,
    mean_over_channels,
    plan_in_batches,
    read,
    restore_one,
)
from sparsetf.restoration._inpaint._plan import GapKind, plan_gaps
from sparsetf.restoration._inpaint._recipe import Inpainting
from sparsetf.restoration._measure import bridge, excerpt, find_gaps, find_groups, sparsest_window
from sparsetf.shrinkage import (
    NeighborhoodLike,
    ShrinkageLike,
    as_neighborhood,
    make_shrink,
    pools_channels,
)
from sparsetf.solvers import Momentum, Prior, check_dictionaries

# In the unit of `alpha`: only the strongest partials pass this first threshold.
_FIRST_ALPHA = 8.0
_MOMENTUM = 0.8
# Unknown samples beyond each end of a span, over which the signal may fade out.
_RUN_OUT = 256
# On a short signal that would be most of the work. Fewer frames do as well there, too.
_SHORT_SIGNAL, _SHORT_RUN_OUT, _SHORT_N_HOPS = 512, 24, 3


class InpaintEstimator(SignalEstimator):
    """Fill in the samples that are NaN: scattered losses, and gaps of up to about 50 ms.

    The missing samples are found by iterated social shrinkage with a falling threshold. Known
    samples come back bit for bit, and only the spans around the missing ones are worked on.
    Masked samples count as missing. A gap in one channel is inferred from related channels too.

    Without clean signals, :meth:`score` hides further samples in the pattern of the missing ones,
    and is the signal-to-distortion ratio in dB over those.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The last threshold, in units of the coefficients that white noise as loud as the signal
        would have. ``"auto"`` is lower for scattered losses than for gaps.
    neighborhood : (int, int), Neighborhood or Similar, default=(1, 3)
        The operator's neighborhood, ``(n_freq, n_time)``. :class:`Similar` fills a gap in a beat
        from the other beats, in twice the steps.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        ``"auto"`` picks Gabor windows from the signal and the length of its gaps. The results of a
        list are averaged.
    shrinkage : str or callable, default="wiener"
        The name of an operator, or a function of ``(c, alpha, neighborhood)``.
    max_iter : int, default=100
        Number of iterations.
    keep_clipping : "auto" or bool, default="auto"
        Whether a signal that shows a sharp plateau is filled in as its clipper would have left it,
        so that it can be declipped afterwards. "auto" does, unless `alpha` and `dictionary` are
        both given, which states the method in full.
    joint : "auto" or bool, default="auto"
        "auto" lets the related channels of a recording help each other, and keeps the rows of a 2-D
        `X` apart. With True those rows are one recording's channels; with False all are apart.
        For recordings, fitted attributes have an axis of channels after that of signals.
    n_jobs : int, default=None
        Spans to work on at once. The result does not depend on it.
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
        alpha: float | Auto = "auto",
        neighborhood: NeighborhoodLike | Similar = (1, 3),
        dictionary: DictionaryLike = "auto",
        shrinkage: ShrinkageLike = "wiener",
        max_iter: int = 100,
        keep_clipping: bool | Auto = "auto",
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.keep_clipping = keep_clipping
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        if not is_auto(self.alpha):
            check_number("alpha, unless 'auto',", self.alpha, strict=True)
        if not is_auto(self.dictionary):
            check_dictionaries(self.dictionary)
        make_shrink(self.shrinkage, check_neighbors(self.neighborhood).local)
        check_integer("max_iter", self.max_iter)
        check_option("keep_clipping", self.keep_clipping, ("auto", True, False))

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        return plan_in_batches(self._plan_groups, self._groups(channels, form), self.n_jobs)

    def _groups(self, channels: Sequence[Channel], form: Form) -> list[Group]:
        if pools_channels(self.shrinkage):
            return find_groups(channels, form, self.joint, whole=True)
        groups = find_groups(channels, form, self.joint)
        # Each channel has gaps of its own, and so its own spans and windows.
        return [alone for group in groups for alone in group.one_by_one()]

    def _plan_groups(self, groups: Sequence[Group]) -> list[Plan]:
        found = [list(map(find_gaps, group.channels)) for group in groups]
        windows = np.zeros(len(groups), int)
        if damaged := [i for i, own in enumerate(found) if any(gaps.n_missing for gaps in own)]:
            samples = [excerpt([Mapped(x, bridge) for x in groups[i].channels]) for i in damaged]
            windows[damaged] = sparsest_window(np.array(samples))
        recipes = cache(partial(self._recipes, is_short=found[0][0].length <= _SHORT_SIGNAL))
        plans = map(partial(plan_gaps, recipes), groups, found, windows.tolist())
        return [plan._replace(n_iter=self.max_iter) for plan in plans]

    def _recipes(self, window: int, kind: GapKind, is_short: bool) -> tuple[Inpainting, ...]:
        last = float(or_automatic(self.alpha, kind.alpha))
        # A short schedule ends before strong momentum has settled.
        momentum = Momentum(_MOMENTUM * min(1, self.max_iter / 50), lookahead=0.3, stride=1.5)
        keeps_clipping = or_automatic(self.keep_clipping, not is_stated_in_full(self))
        local, matching = check_neighbors(self.neighborhood)
        neighborhood = as_neighborhood((1, 3)) if local is None else local

        def recipe(dictionaries: tuple[Dictionary, ...], run_out: int = _RUN_OUT) -> Inpainting:
            unit = dictionaries[0].atom_energy ** 0.5
            schedule = Schedule(max(last, _FIRST_ALPHA) * unit, last * unit, self.max_iter)
            prior = Prior(dictionaries, self.shrinkage, neighborhood)
            run = Run((prior,), schedule, "analysis", momentum, matching=matching)
            return Inpainting(run, run_out if dictionaries[0].time_grid else 0, keeps_clipping)

        # Each of the user's dictionaries has its own run; the automatic windows take turns in one.
        if not is_auto(self.dictionary):
            return tuple(recipe((one,)) for one in check_dictionaries(self.dictionary))
        n_hops, run_out = (_SHORT_N_HOPS, _SHORT_RUN_OUT) if is_short else (4, _RUN_OUT)
        frames = tuple(gabor(int(window * 2.0**octave), n_hops) for octave in kind.octaves)
        return (recipe(frames, run_out),)

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        return mean_over_channels(self._hidden_sdrs, self._groups(channels, form))

    def _hidden_sdrs(self, group: Group) -> list[float]:
        x = read(group.channels)
        hidden = np.array([_to_hide(np.isnan(channel)) for channel in x])
        further = np.where(hidden, np.nan, x)
        (plan,) = self._plan_groups([group._replace(channels=further)])
        errors = x - restore_one(further, plan.spans, self.n_jobs)
        return [
            energy_ratio(channel[mask], error[mask]) if mask.any() else 0.0
            for channel, error, mask in zip(x, errors, hidden, strict=True)
        ]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _to_hide(missing: Array) -> Array:
    """Known samples in the pattern of the missing ones, or none if nothing would be left."""
    # The golden section, by which no regular pattern is moved onto itself.
    hidden = np.roll(missing, int(0.382 * len(missing))) & ~missing
    if not hidden.any():  # an irregular tenth of the samples instead
        hidden = (np.random.default_rng(0).random(len(missing)) < 0.1) & ~missing
    return hidden & ~(hidden | missing).all()
