"""The estimator that learns to denoise from pairs."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.random import Generator
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_random_state
from tqdm import tqdm

from sparsetf._decibels import energy_ratio
from sparsetf._signals import Form, Signals, check_matching, holds_labels, record_columns
from sparsetf._typing import RandomStateLike, SignalsLike
from sparsetf._validation import check_integer, check_number, is_auto
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Group,
    Joint,
    Plan,
    SignalEstimator,
    Span,
    check_parameters,
    overlapping_spans,
    plan_in_batches,
    restore_one,
    warn,
)
from sparsetf.restoration._denoise import WGLDenoiser
from sparsetf.restoration._learned._clips import add_clips, check_clips, split_clips
from sparsetf.restoration._learned._familiarity import (
    is_familiar,
    most_correlation,
    noise_signature,
)
from sparsetf.restoration._learned._pairs import (
    Pair,
    longest_span,
    offset_table,
    split_pairs,
    statistics,
    unpadded,
)
from sparsetf.restoration._learned._recipe import Learned, Stage
from sparsetf.restoration._learned._stages import N_STAGES, choose_dictionary, learn_stage
from sparsetf.restoration._measure import excerpt, find_groups
from sparsetf.solvers import check_dictionaries

# With fewer samples than about the networks have weights, nothing is learned.
_LEAST_SAMPLES = 2**12
# Training stops after a step for each this many samples; by then it has seen all that they hold.
_SAMPLES_PER_STEP = 16
# Noise that correlates more with the signal was hardly just added to it.
_MOST_CORRELATION = 0.25
# Held-back pairs resemble the others more than later signals do, the more so the fewer there are.
# What was learned from this many samples must lead by 1 dB, from half as many by 2 dB, and so on.
_SAMPLES_FOR_1_DB = 2**16
# Three stretches this long tell whether a recording has the learned noise.
_STRETCH_LENGTH = 2**15

_UNFAMILIAR = (
    "A signal does not have the kind of noise that was learned, and might be damaged, so it gets "
    "WGLDenoiser's result. To use the networks on it, add pairs of its kind."
)


class LearnedDenoiser(SignalEstimator):
    """Remove noise by gains that are learned from pairs of noisy and clean signals.

    Each coefficient's gain is a small neural network's function of the energies in several
    neighborhoods around it. A few such stages follow each other, each with a window of its own.
    The noise need not be steady. A signal that turns out not to have the kind of noise that was
    learned gets the result of :class:`WGLDenoiser`, and a warning.

    Parameters
    ----------
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        The short-time transform of each stage, in order. "auto" is three Gabor frames, whose
        windows are chosen from the pairs.
    noise : array-like or list of array-like, default=None
        One or more clips of the noise alone, from which :meth:`fit` makes its own pairs. It then
        needs only clean signals.
    snr_range : (float, float), default=(-5, 20)
        The lowest and highest signal-to-noise ratio of the pairs made from `noise`, in dB.
    validation_fraction : float, default=0.2
        The share of the pairs that is held back, to measure the gain and to set `is_blind_`.
    max_iter : int, default=2500
        The most steps of training for each stage. The time of :meth:`fit` is proportional to it.
    sample_rate : float, default=None
        The rate of the pairs in Hz. It changes no result, but lets
        :func:`~sparsetf.io.restore_file` refuse a file that has another.
    joint : "auto" or bool, default="auto"
        "auto" lets the related channels of a recording inform each other, and keeps the rows of a
        2-D `X` apart. With True those rows are one recording's channels; with False all are apart.
    n_jobs : int, default=None
        Number of threads in :meth:`transform`. It changes no result.
    verbose : int, default=0
        Whether to show progress bars.
    random_state : int, RandomState or None, default=0
        Draws the held-back pairs, the mixtures for training, and the first weights.

    Attributes
    ----------
    validation_gain_ : float
        The mean gain in signal-to-distortion ratio on the held-back pairs, in dB.
    blind_validation_gain_ : float
        The same for :class:`WGLDenoiser` with no settings. It is never the higher one.
    is_blind_ : bool
        Whether :class:`WGLDenoiser` does all the work, since the stages were not clearly better.
    window_lengths_ : ndarray of shape (n_stages,)
        The samples in each stage's window. There are no stages if there was too little to learn.
    neighborhoods_ : ndarray of shape (n_stages, n_freq, n_time)
        Each stage's effective neighborhood: the mean rise of the central coefficient's gain for
        each dB of energy at a place around it. Values may be negative.
    n_iter_ : int
        The steps of training for each stage; fewer than `max_iter` if the pairs are short.
        With no stages it is 1, as in :class:`WGLDenoiser`.
    n_features_in_ : int
        The signals' length, if they had one in common.

    Examples
    --------
    >>> from sparsetf import LearnedDenoiser
    >>> from sparsetf.datasets import add_noise, make_music, make_speech
    >>> clean = [make_speech(1, random_state=seed) for seed in range(6)]
    >>> noisy = add_noise(clean, 0, noise=[make_music(1, random_state=seed) for seed in range(6)])
    >>> denoiser = LearnedDenoiser(max_iter=200).fit(noisy[:5], clean[:5])
    >>> denoiser.score(noisy[5], clean[5]) > 5
    True
    """

    # What release 0.2.0 kept in place of `_offsets`, and what it did not measure.
    _offset_gain = _most_correlation = 1.0

    def __init__(
        self,
        *,
        dictionary: DictionaryLike = "auto",
        noise: SignalsLike | None = None,
        snr_range: tuple[float, float] = (-5, 20),
        validation_fraction: float = 0.2,
        max_iter: int = 2500,
        sample_rate: float | None = None,
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.dictionary = dictionary
        self.noise = noise
        self.snr_range = snr_range
        self.validation_fraction = validation_fraction
        self.max_iter = max_iter
        self.sample_rate = sample_rate
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: SignalsLike, y: SignalsLike | None = None) -> Self:
        """Learn from pairs, or from clean signals and the clips in `noise`.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Noisy signals; also a list of 1-D signals or 2-D recordings. With `noise` and no `y`,
            these are the clean signals.
        y : array-like, default=None
            The clean signals, in the form of `X`, aligned with it and at the same gain.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check_parameters(self)
        signals, rng = self._check_signals(X), self._generator()
        y = None if holds_labels(y, signals) else y
        training, held = self._split(signals, y, rng)
        n_samples = sum(pair.clean.size for pair in training)  # before clips multiply the pairs
        if self.noise is not None:
            training, held = self._with_clips(self.noise, training, held, rng)
        self._least_noise, correlation = statistics(training + held)
        self._offsets, self._signature = (
            offset_table(training + held),
            noise_signature(training + held),
        )
        self._train(training, n_samples, rng)
        self._most_correlation = most_correlation(held, self._recipe()) if self._stages else 1.0
        self._validate(held, n_samples)
        record_columns(self, X, signals)
        self._is_fitted = True
        if caution := self._caution(correlation):
            warn(caution)
        return self

    def score(self, X: SignalsLike, y: SignalsLike | None = None) -> float:
        """The mean signal-to-distortion ratio in dB, given `X` and `y` as :meth:`fit` takes them.

        With `noise` and no `y`, `X` is clean and gets the noise at levels across `snr_range`.
        """
        signals = self._check_new_signals(X)
        if self.noise is not None and (y is None or holds_labels(y, signals)):
            # Even channels that are restored apart get their noise as one recording.
            recordings = find_groups(*signals, self.joint or "auto", whole=True)
            clean = [np.array(recording.channels) for recording in recordings]
            pairs = add_clips(clean, check_clips(self.noise), self.snr_range, self._generator())
            X, y = [pair.noisy for pair in pairs], [pair.clean for pair in pairs]
        return super().score(X, y)

    def _check_parameters(self) -> None:
        for dictionary in () if is_auto(self.dictionary) else check_dictionaries(self.dictionary):
            if not (dictionary.time_grid and dictionary.has_frequency_axis):
                raise ValueError(
                    "Each dictionary must be a short-time transform, such as GaborTransform or "
                    f"MDCTTransform; got {dictionary!r}."
                )
        if np.shape(np.array(self.snr_range, object)) != (2,):
            raise ValueError(f"snr_range must be a pair (lowest, highest); got {self.snr_range!r}.")
        lowest = check_number("snr_range[0]", self.snr_range[0], -100, 100)
        check_number("snr_range[1]", self.snr_range[1], lowest, 100)
        check_number("validation_fraction", self.validation_fraction, 0, 1, strict=True)
        check_integer("max_iter", self.max_iter)
        if self.sample_rate is not None:
            check_number("sample_rate", self.sample_rate, strict=True)

    def _fit(self, X: SignalsLike, y: SignalsLike | None) -> tuple[Signals, Sequence[Plan]]:
        """For ``fit_transform`` alone: :meth:`fit` has no use for plans of all the pairs."""
        signals = self.fit(X, y)._check_new_signals(X)
        return signals, self._plan_aloud(*signals)

    def _generator(self) -> Generator:
        return np.random.default_rng(check_random_state(self.random_state).randint(2**30, size=4))

    def _split(
        self, signals: Signals, y: SignalsLike | None, rng: Generator
    ) -> tuple[list[Pair], list[Pair]]:
        """The pairs to learn from, and those held back."""
        if max(map(len, signals.rows)) == 1:
            raise ValueError("X has 1 feature(s), so each signal is one sample. Pass X.T and y.T.")
        if y is None and self.noise is None:
            raise ValueError(
                "LearnedDenoiser requires y to be passed, but the target y is None or holds "
                "labels. Call fit(noisy, clean), or set noise=clips and call fit(clean). With "
                "noisy signals alone, use WGLDenoiser."
            )
        clean = signals.rows if y is None else check_matching(y, "y", signals.rows, "X")
        groups = find_groups(*signals, self.joint)
        recordings = [(group.channels, [clean[row] for row in group.rows]) for group in groups]
        training, held = split_pairs(recordings, self.validation_fraction, rng)
        if self.noise is None:
            if not any(pair.noise().any() for pair in held):
                raise ValueError("X is equal to y or constant: there is no noise to learn from.")
            if not any(pair.clean.any() for pair in held):
                raise ValueError("y is silent, so there is no signal to learn from.")
        return training, held

    def _with_clips(
        self, noise: SignalsLike, training: list[Pair], held: list[Pair], rng: Generator
    ) -> tuple[list[Pair], list[Pair]]:
        """Noisy pairs get more to learn from. Clean signals get noise, part of it held back."""
        clips = check_clips(noise)
        if any(pair.noise().any() for pair in held):
            made = add_clips([pair.clean for pair in training], clips, self.snr_range, rng)
            return training + made, held
        early, late = split_clips(clips, self.validation_fraction)
        training = add_clips([pair.clean for pair in training], early, self.snr_range, rng)
        return training, add_clips([pair.clean for pair in held], late, self.snr_range, rng)

    def _train(self, pairs: Sequence[Pair], n_samples: int, rng: Generator) -> None:
        given = () if is_auto(self.dictionary) else check_dictionaries(self.dictionary)
        n_stages = (len(given) or N_STAGES) if n_samples >= _LEAST_SAMPLES else 0
        n_steps = min(self.max_iter, n_samples // _SAMPLES_PER_STEP) if n_stages else 1
        stages: list[Stage] = []
        neighborhoods = []
        for k in tqdm(range(n_stages), unit=" stages", disable=not self.verbose):
            frame = clone(given[k]) if given else choose_dictionary(pairs, stages, n_steps, rng)
            stage, neighborhood = learn_stage(frame, pairs, stages, n_steps, rng)
            neighborhoods.append(neighborhood)
            stages.append(stage)
        # Plain tuples, since a pickle must name no private class.
        self._stages = [(stage.dictionary, stage.bin_ratios, stage.layers) for stage in stages]
        self._span_length = 2 * max((pair.clean.shape[1] for pair in pairs), default=0)
        self.window_lengths_ = np.array([stage.window_length for stage in stages], int)
        self.neighborhoods_, self.n_iter_ = np.array(neighborhoods), n_steps

    def _validate(self, pairs: Sequence[Pair], n_samples: int) -> None:
        def mean_gain(plan: Callable[[Sequence[Group]], list[Plan]]) -> float:
            gains = []
            for pair in pairs:
                spans = plan([Group(pair.noisy, range(len(pair.noisy)))])[0].spans
                error = restore_one(pair.noisy, spans, self.n_jobs) - pair.clean
                gains.append(energy_ratio(pair.noisy - pair.clean, error))
            return float(np.mean(gains))

        blind = mean_gain(WGLDenoiser()._planner().plan)
        learned = mean_gain(self._learned_plans) if self._stages else blind
        self.is_blind_ = learned <= blind + _SAMPLES_FOR_1_DB / max(1, n_samples)
        self.validation_gain_ = blind if self.is_blind_ else learned
        self.blind_validation_gain_ = blind

    def _caution(self, correlation: float) -> str | None:
        if not self._stages:
            return (
                f"Fewer than {_LEAST_SAMPLES} samples are too little to learn from, so the result "
                "is WGLDenoiser's. Pass more pairs."
            )
        if abs(correlation) > _MOST_CORRELATION:
            return (
                f"X - y has a correlation of {correlation:.2f} with y, so it is not just noise. "
                "Check that X is the noisy one, and that y is aligned with it and at the same gain."
            )
        if self.is_blind_:
            return (
                "On the held-back pairs, what was learned is not clearly better than WGLDenoiser, "
                "so the result is WGLDenoiser's. More pairs may help."
            )
        return None

    def _fit_channels(
        self, channels: Sequence[Channel], form: Form, y: SignalsLike | None
    ) -> Sequence[Plan]:
        raise NotFittedError(
            "LearnedDenoiser cannot learn from the recording that it restores; first call "
            "fit(noisy, clean)."
        )

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        raise ValueError(
            "LearnedDenoiser.score needs the clean signals as y, since the size of noise that is "
            "not steady cannot be told without them. See also validation_gain_."
        )

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        return plan_in_batches(
            self._plan_groups, find_groups(channels, form, self.joint), self.n_jobs
        )

    def _plan_groups(self, groups: Sequence[Group]) -> list[Plan]:
        if self.is_blind_:
            return WGLDenoiser()._planner().plan(groups)
        plans, recipe = self._learned_plans(groups), self._recipe()
        for index, group in enumerate(groups):
            samples = excerpt(group.channels, _STRETCH_LENGTH)
            samples = samples[:, slice(*unpadded(samples))]
            if samples.size and not is_familiar(
                samples, recipe, self._signature, self._most_correlation
            ):
                plans[index] = (
                    WGLDenoiser()._planner().plan([group])[0]._replace(cautions=[_UNFAMILIAR])
                )
        return plans

    def _recipe(self) -> Learned:
        stages = [Stage(*stage) for stage in self._stages]
        offsets = getattr(self, "_offsets", np.array([[1], [self._offset_gain], [np.inf]]))
        return Learned(stages, offsets, self._least_noise)

    def _learned_plans(self, groups: Sequence[Group]) -> list[Plan]:
        """Spans about as long as the pairs, since a bin's floor is taken over the span."""
        recipes = (self._recipe(),)
        length = min(self._span_length, longest_span(len(groups[0].channels)))
        hop = max(1, int(self.window_lengths_.max()) // 2)
        plans = []
        for group in groups:
            start, stop = unpadded(group.channels)
            cuts = overlapping_spans(start, stop, length, hop, hop) if stop else []
            plans.append(Plan(group, [Span(*cut, recipes) for cut in cuts], {}))
        return plans

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.noise is None
        return tags
