"""What the denoisers share: all parameters but those that say how to shrink."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state

from sparsetf._signals import Form, check_matching, check_signals
from sparsetf._typing import Auto, RandomStateLike, SignalsLike
from sparsetf._validation import Array, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary, PrincipalTransform
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Group,
    Plan,
    SignalEstimator,
    Similar,
    check_neighbors,
    mean_over_channels,
    plan_in_batches,
    read,
    restore_one,
    warn,
)
from sparsetf.restoration._denoise._counts import Counts
from sparsetf.restoration._denoise._filters import Wiener
from sparsetf.restoration._denoise._hum import HumLike, check_hum, remove_hum, without_hum
from sparsetf.restoration._denoise._method import Family, Method
from sparsetf.restoration._denoise._noise import (
    NoiseLike,
    NoiseProfile,
    assumption,
    by_channel,
    check_noise,
    clip_spectrum,
    estimate_noise,
    holds_clips,
    known_noises,
    mean_spectrum,
    refined_noise,
)
from sparsetf.restoration._denoise._plan import Planner
from sparsetf.restoration._denoise._recipe import NoisyChannel
from sparsetf.restoration._denoise._risk import estimated_sdr
from sparsetf.restoration._denoise._rows import Axes, can_learn, common_counts, learn_axes
from sparsetf.restoration._measure import find_groups
from sparsetf.shrinkage import NeighborhoodLike, pools_channels
from sparsetf.solvers import check_dictionaries

# A trace of the noise, this many dB down, masks the patches that short-time frames leave of it.
_NATURAL_ATTENUATION = 25


class Denoiser(SignalEstimator):
    """Base class of the denoisers, which differ only in their :class:`Family`."""

    alpha: float | ArrayLike | Auto
    neighborhood: NeighborhoodLike | Similar | Auto
    dictionary: DictionaryLike
    noise: NoiseLike
    offset: float | Auto
    sample_rate: float | None
    hum: HumLike
    wiener: bool | Literal["plain", "persistent"]
    max_attenuation: float | Auto | None
    random_state: RandomStateLike

    _fitted_spectrum: Array | list[Array] | None = None
    _axes: PrincipalTransform | None = None
    _detector_of_axes: tuple[float, ...] = ()

    @abstractmethod
    def _family(self) -> Family:
        """How it shrinks, from its own parameters, which this checks."""

    def score(self, X: SignalsLike, y: SignalsLike | None = None) -> float:
        """Measure the signal-to-distortion ratio (SDR) of the denoised signals, or estimate it.

        Without clean signals, the squared error is Stein's unbiased risk estimate under the
        noise that `noise` stands for. It is as good as the noise is known, but its errors are
        much the same for all other settings, so it ranks them well.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Noisy signals; also a list of 1-D signals or 2-D recordings.
        y : array-like, default=None
            The clean signals, in the form of `X`. One label per signal counts as None.

        Returns
        -------
        score : float
            The mean SDR in dB; higher is better.
        """
        return super().score(X, y)

    def _check_parameters(self) -> None:
        check_noise(self.noise)
        self._planner()
        check_hum(self.hum, self.sample_rate)
        check_random_state(self.random_state)

    def _planner(self) -> Planner:
        """The parameters, checked."""
        family = self._family()
        dictionary = None if is_auto(self.dictionary) else check_dictionaries(self.dictionary)
        if dictionary and self._axes:
            dictionary = tuple(self._axes if _needs_fit(one) else one for one in dictionary)
        n_frames = len(dictionary or family.windows)
        alpha = None if is_auto(self.alpha) else _check_alpha(self.alpha, n_frames)
        check_option("wiener", self.wiener, (True, False, "plain", "persistent"))
        wiener: Wiener = (
            self.wiener if isinstance(self.wiener, str) else "refilter" if self.wiener else "none"
        )
        length: Any = getattr(self.neighborhood, "length", "auto")
        method = Method(
            family,
            alpha,
            *check_neighbors(self.neighborhood),
            None if is_auto(length) else length,
            dictionary,
            wiener,
            self._least_gains(),
        )
        if self.sample_rate is not None:
            check_number("sample_rate", self.sample_rate, strict=True)
        return Planner(method, assumption(self.noise), self.sample_rate, self._offset())

    def _least_gains(self) -> tuple[float, float]:
        """In short-time frames alone, and in all else."""
        if is_auto(self.max_attenuation):
            return isinstance(self.noise, str) * 10 ** (-_NATURAL_ATTENUATION / 20), 0.0
        if self.max_attenuation is None:
            return 0.0, 0.0
        return (10 ** (-check_number("max_attenuation", self.max_attenuation) / 20),) * 2

    def _offset(self) -> float | Auto:
        if not is_auto(self.offset):
            return check_number("offset, unless 'auto',", self.offset, -np.inf)
        is_open = any(map(is_auto, (self.alpha, self.neighborhood, self.dictionary)))
        return "auto" if is_open or isinstance(self.noise, str) else 0.0

    def _fit_channels(
        self, channels: Sequence[Channel], form: Form, y: SignalsLike | None
    ) -> Sequence[Plan]:
        self.__dict__.pop("n_iter_", None)
        self._axes, self._detector_of_axes = None, ()
        self._check_parameters()
        is_asked = isinstance(self.noise, str) and self.noise == "fit"
        self._fitted_spectrum = self._learned_spectrum(channels, form, y) if is_asked else None
        self._axes = self._learned_axes(channels, form)
        return super()._fit_channels(channels, form, y)

    def _learned_axes(self, channels: Sequence[Channel], form: Form) -> PrincipalTransform | None:
        if not is_auto(self.dictionary):
            unfitted = next(filter(_needs_fit, check_dictionaries(self.dictionary)), None)
            return cast(Any, clone(unfitted)).fit([x[:] for x in channels]) if unfitted else None
        is_table = form.container != "channels" and not any(form.n_channels)
        if not (is_table and can_learn(channels)):
            return None
        planner = self._planner()

        def denoise(rows: Array) -> Array:
            told = planner._replace(noises=[NoiseProfile.steady(1.0)] * len(rows))
            denoised = np.empty_like(rows)
            for plan in told.plan([Group([row], [index]) for index, row in enumerate(rows)]):
                denoised[list(plan.group.rows)] = restore_one(plan.group.channels, plan.spans, None)
            return denoised

        rows = [x[:] for x in channels]
        if (
            isinstance(self.noise, str)
            and self.noise in ("auto", "poisson")
            and (law := common_counts(rows))
        ):
            self._detector_of_axes, rows = tuple(law), list(map(law.stabilize, rows))
        return learn_axes(rows, denoise)

    def _learned_spectrum(
        self, channels: Sequence[Channel], form: Form, y: SignalsLike | None
    ) -> Array | list[Array]:
        channels = [without_hum(x, self.hum, self.sample_rate)[0] for x in channels]
        if y is not None:
            pairs = zip(channels, check_matching(y, "y", channels, "X"), strict=True)
            return by_channel(clip_spectrum, [x[0 : len(x)] - clean for x, clean in pairs], form)
        planner, groups = self._planner(), find_groups(channels, form, joint=False)
        noises = [planner.decide([group])[0][1][0].noise for group in groups]
        for caution in dict.fromkeys(noise.caution for noise in noises if noise.caution):
            warn(caution)
        return by_channel(mean_spectrum, noises, form)

    def _prepare(self, channels: Sequence[Channel], form: Form) -> tuple[Planner, list[Group]]:
        """The planner for an input, and its groups without their hum."""
        noise = self.noise
        if self.hum and holds_clips(noise):  # clips hum too, and that is removed already
            clips = check_signals(noise, "noise").rows
            noise = [without_hum(clip, self.hum, self.sample_rate)[0][:] for clip in clips]
        noises = known_noises(noise, self._fitted_spectrum, form)
        channels, hums = remove_hum(channels, self.hum, self.sample_rate)
        planner = self._planner()._replace(noises=noises, hums=hums)
        if self._axes and is_auto(self.dictionary):
            law = Counts(*self._detector_of_axes) if self._detector_of_axes else None
            planner = planner._replace(axes=Axes(self._axes, law))
        is_pooled = pools_channels(planner.method.family.shrinkage)
        return planner, find_groups(channels, form, self.joint, whole=is_pooled)

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        planner, groups = self._prepare(channels, form)
        return plan_in_batches(planner.plan, groups, self.n_jobs)

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        planner, groups = self._prepare(channels, form)
        return mean_over_channels(partial(self._estimated_sdrs, planner), groups)

    def _estimated_sdrs(self, planner: Planner, group: Group) -> list[float]:
        x, ((choice, channels),) = read(group.channels), planner.decide([group])
        denoise = partial(restore_one, spans=choice.spans(channels), n_jobs=self.n_jobs)
        noises = [channel.noise for channel in channels]
        if not planner.noises and planner.assume in ("auto", "colored"):
            noises = list(map(self._noise_to_score, x, channels))
        # A stream of its own: noise that a user drew with the same seed must not equal the probe.
        rng = np.random.RandomState(check_random_state(self.random_state).randint(2**30, size=4))
        return estimated_sdr(x, denoise, noises, rng)

    def _noise_to_score(self, x: Array, channel: NoisyChannel) -> NoiseProfile:
        """In doubt a denoiser assumes little noise. A score that did would reward leaving it."""
        if channel.counts:
            return channel.noise
        (white,) = estimate_noise([x], assume="white")
        is_missed = channel.noise.std() < white.std() / 2
        return refined_noise(x, white if is_missed else channel.noise, self.sample_rate)


def _check_alpha(alpha: object, n_frames: int) -> Array:
    values = np.array(alpha, object).ravel().tolist()
    if len(values) not in (1, n_frames):
        raise ValueError(
            f"alpha must be 'auto', a number, or one for each of the {n_frames} dictionaries; got "
            f"{alpha!r}."
        )
    return np.array([check_number("alpha, unless 'auto',", value) for value in values])


def _needs_fit(dictionary: Dictionary) -> bool:
    return isinstance(dictionary, PrincipalTransform) and not hasattr(dictionary, "mean_")
