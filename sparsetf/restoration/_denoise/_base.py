"""What the denoisers share: from the noise and the sparsest window to a recipe."""

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import cache, partial
from typing import Literal, NamedTuple, Self

import numpy as np
from sklearn.utils import check_random_state

from sparsetf._signals import Form, check_matching, check_signals
from sparsetf._typing import Auto, RandomStateLike, SignalsLike
from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Findings,
    Group,
    Plan,
    Run,
    SignalEstimator,
    Span,
    gabor,
    mean_over_channels,
    n_times,
    overlapping_spans,
    plan_in_batches,
    read,
    restore_one,
    time_grid,
    warn,
)
from sparsetf.restoration._denoise._hum import HumLike, check_hum, remove_hum, without_hum
from sparsetf.restoration._denoise._inspection import Frames, Inspection, inspect_groups
from sparsetf.restoration._denoise._noise import (
    NoiseLike,
    NoiseProfile,
    assumption,
    by_channel,
    check_noise,
    clip_spectrum,
    holds_clips,
    known_noises,
    mean_spectrum,
    refined_noise,
)
from sparsetf.restoration._denoise._recipe import Denoising, NoisyChannel
from sparsetf.restoration._denoise._social_filter import SocialFilter
from sparsetf.restoration._denoise._sure import estimated_sdr
from sparsetf.restoration._denoise._wavelet_filter import WaveletFilter
from sparsetf.restoration._measure import find_groups
from sparsetf.shrinkage import Neighborhood, NeighborhoodLike, as_neighborhood, pools_channels
from sparsetf.solvers import check_dictionaries

# Spans are this long for one or two channels, and shorter for more, which bounds the memory.
_SPAN_LENGTH, _LEAST_MARGIN = 2**17, 1024
_SHORTEST_WINDOW, _LONGEST_WINDOW = 4, 16384
# Windows of the Wiener filters, in lengths of the sparsest one, and the hops in each. Four hops
# in both would gain only 0.04 dB.
_WIENER_WINDOWS: Sequence[tuple[float, int | Fraction]] = ((1 / 8, 2), (1, Fraction(8, 3)))
# A trace of the noise, this many dB down, masks what the filters leave of it in patches.
_NATURAL_ATTENUATION = 25
# The best blend cannot be told from few samples. Over these lengths it takes over from the symlets.
_BLENDED_LENGTHS = (256, 768)
# Channels are compared with their principal components in this window, if the sparsest is unknown.
_AXES_WINDOW = 256
# The points in noise_spectrum_ and noise_envelope_.
_N_FREQUENCIES, _N_INSTANTS = 513, 128


class Layout(NamedTuple):
    """What all groups of one shape and the same frames have in common."""

    recipe: Denoising
    cuts: Sequence[tuple[int, int]]
    alphas: Array
    window_lengths: Array
    has_wavelets: bool

    def spans(self, channels: Sequence[NoisyChannel]) -> list[Span]:
        """Those of a group with these channels."""
        return [
            Span(*cut, (self.recipe,), [channel.between(*cut) for channel in channels])
            for cut in self.cuts
        ]


class Denoiser(SignalEstimator):
    """Base class of the denoisers, which differ only in how they shrink."""

    alpha: float | Auto
    neighborhood: NeighborhoodLike | Auto
    dictionary: DictionaryLike
    noise: NoiseLike
    sample_rate: float | None
    hum: HumLike
    wiener: bool | Literal["plain", "persistent"]
    max_attenuation: float | Auto | None
    max_iter: int | Auto
    random_state: RandomStateLike

    _known_noises: Sequence[NoiseProfile] = ()

    # What dictionary="auto" shrinks in: for each window, its length in lengths of the sparsest
    # one and its neighborhood.
    _AUTO_WINDOWS: Sequence[tuple[float, tuple[int, int]]]

    @abstractmethod
    def _run(
        self, dictionary: Dictionary, neighborhood: Neighborhood, dtype: np.dtype, n_pooled: int
    ) -> Run:
        """How to shrink in `dictionary`, with `alpha` resolved."""

    @abstractmethod
    def _auto_neighborhood(self, dictionary: Dictionary) -> tuple[int, int]:
        """What ``neighborhood="auto"`` is in a dictionary of the user's."""

    @abstractmethod
    def _wiener_strength(self) -> float:
        """The factor on the noise in the Wiener filters; lower if shrinking biases the pilot."""

    def _n_iter(self) -> int:
        return check_integer("max_iter", self.max_iter)

    def _has_default_strength(self) -> bool:
        """Whether the user has left it open how much noise is to go, and how."""
        return is_auto(self.alpha) and bool(self.wiener) and not isinstance(self.wiener, str)

    def _has_default_method(self) -> bool:
        """Whether the user has set nothing that wavelet filters would pass over."""
        is_open = is_auto(self.dictionary) and is_auto(self.neighborhood)
        return is_open and self._has_default_strength()

    def _least_gain(self) -> float:
        limit = self.max_attenuation
        if is_auto(limit):
            limit = _NATURAL_ATTENUATION if self._has_default_strength() else None
        return 0.0 if limit is None else 10 ** (-check_number("max_attenuation", limit) / 20)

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

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        channels, _ = remove_hum(channels, self.hum, self.sample_rate)
        groups = find_groups(channels, form, self.joint, whole=self._pools_channels())
        return mean_over_channels(self._informed(form)._estimated_sdrs, groups)

    def _estimated_sdrs(self, group: Group) -> list[float]:
        x, (inspection,) = read(group.channels), self._inspect([group])
        layout = self._layout(len(x), n_times(x), x.dtype, inspection.frames)
        denoise = partial(restore_one, spans=layout.spans(inspection.channels), n_jobs=self.n_jobs)
        # A stream of its own: noise that a user drew with the same seed must not equal the probe.
        rng = np.random.RandomState(check_random_state(self.random_state).randint(2**30, size=4))
        noises = inspection.noises
        if not self._known_noises and assumption(self.noise) != "white":
            noises = [refined_noise(*row, self.sample_rate) for row in zip(x, noises, strict=True)]
        return estimated_sdr(x, denoise, noises, rng)

    def _check_parameters(self) -> None:
        if not is_auto(self.alpha):
            check_number("alpha, unless 'auto',", self.alpha)
        if not is_auto(self.neighborhood):
            as_neighborhood(self.neighborhood)
        if not is_auto(self.dictionary):
            check_dictionaries(self.dictionary)
        check_noise(self.noise)
        if self.sample_rate is not None:
            check_number("sample_rate", self.sample_rate, strict=True)
        check_hum(self.hum, self.sample_rate)
        check_option("wiener", self.wiener, (True, False, "plain", "persistent"))
        self._n_iter()
        check_random_state(self.random_state)
        self._least_gain()

    def _fit_channels(
        self, channels: Sequence[Channel], form: Form, y: SignalsLike | None
    ) -> Sequence[Plan]:
        self._check_parameters()
        self._learn(channels, form, y)
        return super()._fit_channels(channels, form, y)

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        channels, hums = remove_hum(channels, self.hum, self.sample_rate)
        groups = find_groups(channels, form, self.joint, whole=self._pools_channels())
        plans = plan_in_batches(self._informed(form)._plan_groups, groups, self.n_jobs)
        for plan in plans:
            for name, values in hums.items():
                plan.findings[name] = [values[row] for row in plan.group.rows]  # type: ignore[index]
        return plans

    def _pools_channels(self) -> bool:
        return pools_channels(getattr(self, "shrinkage", None))

    def _learn(self, channels: Sequence[Channel], form: Form, y: SignalsLike | None) -> None:
        self._fitted_spectrum: Array | list[Array] | None = None
        if not (isinstance(self.noise, str) and self.noise == "fit"):
            return
        channels = [without_hum(x, self.hum, self.sample_rate)[0] for x in channels]
        if y is None:
            groups = find_groups(channels, form, joint=False)
            noises = [self._inspect([group])[0].noises[0] for group in groups]
            for caution in dict.fromkeys(noise.caution for noise in noises if noise.caution):
                warn(caution)
            self._fitted_spectrum = by_channel(mean_spectrum, noises, form)
        else:
            pairs = zip(channels, check_matching(y, "y", channels, "X"), strict=True)
            clips = [x[0 : len(x)] - clean for x, clean in pairs]
            self._fitted_spectrum = by_channel(clip_spectrum, clips, form)

    def _informed(self, form: Form) -> Self:
        informed = copy(self)
        noise = self.noise
        if self.hum and holds_clips(noise):  # clips hum too, and that is removed already
            clips = check_signals(noise, "noise").rows
            noise = [without_hum(clip, self.hum, self.sample_rate)[0][:] for clip in clips]
        informed._known_noises = known_noises(noise, self._fitted_spectrum, form)
        return informed

    def _inspect(self, groups: Sequence[Group]) -> list[Inspection]:
        assume = assumption(self.noise)
        return inspect_groups(groups, self.dictionary, self._known_noises, assume, self.sample_rate)

    def _decide(self, groups: Sequence[Group]) -> list[tuple[Layout, list[NoisyChannel]]]:
        """How to denoise each group, and what is known of its channels."""
        n_channels, length = len(groups[0].rows), n_times(groups[0].channels)
        dtype = read(groups[0].channels, 0, 1).dtype
        layout_for = cache(partial(self._layout, n_channels, length, dtype))
        return [(layout_for(frames), channels) for frames, channels in self._inspect(groups)]

    def _plan_groups(self, groups: Sequence[Group]) -> list[Plan]:
        n_channels, length = len(groups[0].rows), n_times(groups[0].channels)
        frequencies = np.linspace(0, 1, _N_FREQUENCIES)
        instants = np.linspace(0, length, _N_INSTANTS)
        plans = []
        for group, (layout, channels) in zip(groups, self._decide(groups), strict=True):
            findings: Findings = {
                "alpha_": [layout.alphas] * n_channels,
                "window_lengths_": [layout.window_lengths] * n_channels,
                "noise_std_": [c.noise.std() for c in channels],
                "noise_spectrum_": [c.noise.spectrum(frequencies) for c in channels],
                "noise_envelope_": [c.noise.envelope(instants) for c in channels],
            }
            cautions = [c.noise.caution for c in channels if c.noise.caution]
            plans.append(Plan(group, layout.spans(channels), findings, cautions, self._n_iter()))
        return plans

    def _layout(self, n_channels: int, length: int, dtype: np.dtype, frames: Frames) -> Layout:
        if is_auto(self.dictionary):
            dtype = np.dtype(np.float32)  # twice as fast, and its rounding is 140 dB down
        n_pooled = n_channels if self._pools_channels() else 1
        social = self._social_filter(frames.window, dtype, n_pooled)
        grids = [run.dictionaries[0].time_grid for run in social.runs]
        window_lengths = np.array([grid.window_length if grid else length for grid in grids])
        axes_window = (frames.window or _AXES_WINDOW) if n_channels > n_pooled else None
        recipe = Denoising((social,), 1.0, dtype.type, axes_window)
        if frames.has_wavelets and self._has_default_method():
            # Wavelets leave no patches of noise that a trace of it would have to mask.
            least_gain = 0.0 if is_auto(self.max_attenuation) else self._least_gain()
            smooth, steps = WaveletFilter("sym4", least_gain), WaveletFilter("haar", least_gain)
            trust = float(np.interp(length, _BLENDED_LENGTHS, (0, 1)))
            recipe = recipe._replace(
                filters=(smooth, steps, social) if trust else (smooth,), trust=trust
            )
        alphas = np.array([run.schedule.last for run in social.runs])
        cuts = _cuts(social.runs, n_channels, length, is_auto(self.dictionary))
        return Layout(recipe, cuts, alphas, window_lengths, frames.has_wavelets)

    def _social_filter(self, sparsest: int, dtype: np.dtype, n_pooled: int) -> SocialFilter:
        priors: list[tuple[Dictionary, NeighborhoodLike]]
        if is_auto(self.dictionary):
            priors = [(_gabor(sparsest * n, 2), box) for n, box in self._AUTO_WINDOWS]
            filters = tuple(_gabor(sparsest * n, n_hops) for n, n_hops in _WIENER_WINDOWS)
        else:
            filters = check_dictionaries(self.dictionary)
            priors = [(dictionary, self._auto_neighborhood(dictionary)) for dictionary in filters]
        if not is_auto(self.neighborhood):
            priors = [(dictionary, self.neighborhood) for dictionary, _ in priors]
        runs = tuple(self._run(d, as_neighborhood(box), dtype, n_pooled) for d, box in priors)
        strength, least_gain = self._wiener_strength(), self._least_gain()
        return SocialFilter(runs, self.wiener, filters, strength, least_gain, n_pooled)


def _gabor(window_length: float, n_hops: int | Fraction) -> Dictionary:
    return gabor(int(np.clip(window_length, _SHORTEST_WINDOW, _LONGEST_WINDOW)), n_hops)


def _cuts(
    runs: Sequence[Run], n_channels: int, length: int, is_blend: bool
) -> list[tuple[int, int]]:
    """Spans whose frames line up, with a margin as wide as the runs reach."""
    span_length = _SPAN_LENGTH * 2 // max(2, n_channels)
    if not (grid := time_grid(run.dictionaries[0] for run in runs)):
        return [(0, length)]
    window, hop = grid
    reach = (
        window
        + hop * max(as_neighborhood(run.priors[0].neighborhood).shape[1] - 1 for run in runs) // 2
    )
    # Each step spreads a cut's effect by one more reach, but ever more faintly.
    reach *= min(runs[0].schedule.steps_per_alpha, 3)
    if not is_blend:
        return overlapping_spans(0, length, span_length, max(_LEAST_MARGIN, reach), hop)
    # The longest window is one of several, so half the margin will do. The Wiener filter's hop
    # has a factor 3, and only the starts have to line up with it.
    overlap = max(2 * _LEAST_MARGIN, reach)
    parts = overlapping_spans(0, length, max(span_length, 4 * overlap), 0, 3 * hop)
    return [(start, min(stop + overlap, length)) for start, stop in parts]
