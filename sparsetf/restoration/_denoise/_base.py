"""What the denoisers share: the noise, the dictionaries, the blocks and the blind score."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_random_state

from sparsetf._validation import (
    Array,
    Signals,
    check_integer,
    check_matching,
    check_number,
    check_option,
    check_signals,
    is_auto,
)
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._base import (
    Plan,
    SignalEstimator,
    check_dictionaries,
    holds_labels,
    time_grid,
)
from sparsetf.restoration._baseline import about_baseline, baseline
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._denoise._restorer import Method, Restorer
from sparsetf.restoration._denoise._sure import estimated_sdr
from sparsetf.restoration._noise._blind import estimate_noise
from sparsetf.restoration._noise._clip import clip_spectrum
from sparsetf.restoration._noise._profile import NoiseProfile, band_centers, root_mean_square
from sparsetf.restoration._resolution import sparsest_window
from sparsetf.shrinkage import Neighborhood
from sparsetf.shrinkage._neighborhood import as_neighborhood

_BLOCK_LENGTH, _LEAST_MARGIN = 2**18, 1024
_SHORTEST_WINDOW, _LONGEST_WINDOW = 4, 16384
# Windows of the Wiener filters, in lengths of the sparsest one.
_WIENER_WINDOWS = (1 / 8, 1)
# A trace of the noise, this many dB down, masks what the filters leave of it in patches.
_NATURAL_ATTENUATION = 25
_N_FREQUENCIES, _N_INSTANTS = 513, 128


class Denoiser(SignalEstimator):
    """Base class of the denoisers, which differ only in how they shrink."""

    alpha: Any
    neighborhood: Any
    dictionary: Any
    noise: Any
    wiener: bool | str
    max_attenuation: Any
    max_iter: Any
    random_state: Any

    # What dictionary="auto" shrinks in: for each window, its length in lengths of the sparsest
    # one and its neighborhood.
    _AUTO_WINDOWS: Sequence[tuple[float, Any]]

    @abstractmethod
    def _method(
        self, dictionary: Dictionary, neighborhood: Neighborhood, dtype: np.dtype
    ) -> Method:
        """How to shrink in `dictionary`, with `alpha` resolved."""

    @abstractmethod
    def _auto_neighborhood(self, dictionary: Dictionary) -> Any:
        """What ``neighborhood="auto"`` is in a dictionary of the user's."""

    @abstractmethod
    def _wiener_strength(self) -> float:
        """The factor on the noise in the Wiener filters; lower if shrinking biases the pilot."""

    def _n_iter(self) -> int:
        return check_integer("max_iter", self.max_iter)

    def _has_default_strength(self) -> bool:
        """Whether the user has left it open how much noise is to go, and how."""
        return is_auto(self.alpha) and self.wiener == 1

    def _least_gain(self) -> float:
        limit = self.max_attenuation
        if is_auto(limit):
            limit = _NATURAL_ATTENUATION if self._has_default_strength() else None
        return 0.0 if limit is None else 10 ** (-check_number("max_attenuation", limit) / 20)

    def score(self, X: Any, y: Any = None) -> float:
        """Measure the signal-to-distortion ratio (SDR) of the denoised signals, or estimate it.

        Without clean signals, the squared error is Stein's unbiased risk estimate under the
        noise that `noise` stands for. It is as good as the noise is known, but its errors are
        much the same for all other settings, so it ranks them well.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Noisy signals.
        y : array-like, default=None
            The clean signals, in the form of `X`. One label per signal counts as None.

        Returns
        -------
        score : float
            The mean SDR in dB; higher is better.
        """
        return super().score(X, y)

    def _blind_score(self, x: Array, noise: NoiseProfile | None = None) -> float:
        noise, sparsest = self._inspect(x, noise)
        plan = self._plan_with(x, noise, sparsest)
        # A stream of its own: noise that a user drew with the same seed must not equal the probe.
        rng = np.random.RandomState(check_random_state(self.random_state).randint(2**30, size=4))
        return estimated_sdr(x, lambda signal: self._restore([signal], [plan])[0], noise, rng)

    def _check_parameters(self) -> None:
        if not is_auto(self.alpha):
            check_number("alpha, unless 'auto',", self.alpha)
        if not is_auto(self.neighborhood):
            as_neighborhood(self.neighborhood)
        if not is_auto(self.dictionary):
            check_dictionaries(self.dictionary)
        if isinstance(self.noise, str) or self.noise is None:
            check_option("noise, unless a number or a clip,", self.noise, ("auto", "fit"))
        elif (std := self._white_noise()) is not None:
            check_number("noise", std)
        check_option("wiener", self.wiener, (True, False, "plain", "persistent"))
        self._n_iter()
        check_random_state(self.random_state)
        self._least_gain()

    def _white_noise(self) -> Any:
        """`noise` if it is a single value, and else None."""
        is_single = not isinstance(self.noise, list | tuple) and np.ndim(self.noise) == 0
        return np.asarray(self.noise).item() if is_single else None

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = self._n_iter()
        self._fitted_spectrum: Array | None = None
        if not (isinstance(self.noise, str) and self.noise == "fit"):
            return
        rows: Any = signals
        if y is None or holds_labels(y, Signals(rows, "list")):
            bands = band_centers(_N_FREQUENCIES - 1)
            spectra = [self._inspect(x, None)[0].spectrum(bands) for x in signals]
            heard = [spectrum for spectrum in spectra if spectrum.any()] or spectra
            self._fitted_spectrum = root_mean_square(np.array(heard), axis=0)
        else:
            pairs = zip(signals, check_matching(y, "y", signals, "X"), strict=True)
            self._fitted_spectrum = clip_spectrum([x[0 : len(x)] - clean for x, clean in pairs])

    def _known_noises(self, n_signals: int) -> Sequence[NoiseProfile | None]:
        """The noise in each signal, or None where it is to be estimated."""
        if is_auto(self.noise):
            return [None] * n_signals
        if isinstance(self.noise, str):
            if self._fitted_spectrum is None:
                raise NotFittedError("noise='fit' was set after fit; call fit again.")
            return [NoiseProfile.steady(self._fitted_spectrum)] * n_signals
        if (std := self._white_noise()) is not None:
            return [NoiseProfile.steady(std)] * n_signals
        clips = check_signals(self.noise, "noise").rows
        if len(clips) not in (1, n_signals):
            raise ValueError(
                f"noise has {len(clips)} clips and X has {n_signals} signals; pass one clip, or "
                "one for each signal as rows."
            )
        if min(map(len, clips)) < 2:
            raise ValueError("A noise clip needs samples; pass a standard deviation as a number.")
        noises = [NoiseProfile.steady(clip_spectrum([clip])) for clip in clips]
        return noises * (n_signals // len(clips))

    def _cases(self, signals: Sequence[Samples]) -> Iterable[tuple[Any, ...]]:
        return zip(signals, self._known_noises(len(signals)), strict=True)

    def _plan(self, x: Samples, noise: NoiseProfile | None = None) -> Plan:
        return self._plan_with(x, *self._inspect(x, noise))

    def _inspect(self, x: Samples, noise: NoiseProfile | None) -> tuple[NoiseProfile, int]:
        """The noise in `x` unless it is known, and the sparsest window if that is needed."""
        if is_auto(self.dictionary):
            sparsest = sparsest_window(x)
            return noise or estimate_noise(x, None, sparsest), sparsest
        return noise or estimate_noise(x, check_dictionaries(self.dictionary)[0]), 0

    def _plan_with(self, x: Samples, noise: NoiseProfile, sparsest: int) -> Plan:
        models: list[tuple[Dictionary, Any]]
        if is_auto(self.dictionary):
            models = [(_gabor(sparsest * n, 2), box) for n, box in self._AUTO_WINDOWS]
            filters = [_gabor(sparsest * n, 4) for n in _WIENER_WINDOWS]
            dtype = np.dtype(np.float32)  # twice as fast, and its rounding is 140 dB down
        else:
            filters = check_dictionaries(self.dictionary)
            models = [(dictionary, self._auto_neighborhood(dictionary)) for dictionary in filters]
            dtype = x[0:1].dtype
        if not is_auto(self.neighborhood):
            models = [(dictionary, self.neighborhood) for dictionary, _ in models]
        methods = [self._method(d, as_neighborhood(box), dtype) for d, box in models]
        settings = methods, self.wiener, filters, self._wiener_strength(), self._least_gain()
        blocks, offset = [], baseline(x) if is_auto(self.dictionary) else 0
        for span in _spans(len(x), methods):
            restorer: Any = Restorer(*settings, dtype, noise.between(*span))
            if offset:
                restorer = partial(about_baseline, restorer, offset)
            blocks.append(Block(*span, [restorer]))
        grids = [method.dictionary._time_grid() for method in methods]
        findings = {
            "alpha_": [method.alpha for method in methods],
            "window_lengths_": [grid[0] if grid else len(x) for grid in grids],
            "noise_std_": noise.std(),
            "noise_spectrum_": noise.spectrum(np.linspace(0, 1, _N_FREQUENCIES)),
            "noise_envelope_": noise.envelope(np.linspace(0, len(x), _N_INSTANTS)),
        }
        return Plan(blocks, findings)


def _gabor(window_length: float, n_hops: int) -> Dictionary:
    length = int(np.clip(window_length, _SHORTEST_WINDOW, _LONGEST_WINDOW))
    return GaborTransform(length, length // n_hops)


def _spans(length: int, methods: Sequence[Method]) -> list[tuple[int, int]]:
    """Blocks whose frames line up, with a margin as wide as the methods reach."""
    if not (grid := time_grid(method.dictionary for method in methods)):
        return [(0, length)]
    window, hop = grid
    reach = window + hop * max(method.neighborhood.shape[1] - 1 for method in methods) // 2
    margin = max(_LEAST_MARGIN, reach * min(methods[0].n_steps, 3))
    return overlapping_spans(0, length, _BLOCK_LENGTH, margin, hop)
