"""The estimator that splits a signal into layers."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import numpy as np

from sparsetf._signals import Form
from sparsetf._typing import Auto, SignalsLike
from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Channel,
    Group,
    Joint,
    Plan,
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
)
from sparsetf.restoration._denoise import NoiseProfile, default_denoising, estimate_noise
from sparsetf.restoration._layers._recipe import DenoisedLayering, Layering
from sparsetf.restoration._layers._score import compaction
from sparsetf.restoration._layers._windows import (
    TONAL_BOX,
    TRANSIENT_BOX,
    gabor_pair,
    window_for_partials,
)
from sparsetf.restoration._measure import excerpt, find_groups
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, as_neighborhood
from sparsetf.solvers import Prior

LAYERS = ("tonal", "transient", "residual")

_USUAL_WINDOW = 4096
# Shorter windows have too few bins between partials to show what is broadband.
_SHORTEST_SIEVED = 1024
_SPAN_LENGTH = 2**18
# These parameters do not change what the layers are.
_NOT_OF_METHOD = ("layer", "joint", "n_jobs", "verbose")


class LayerDecomposer(SignalEstimator):
    """Split signals into tonal, transient and residual layers that add up to them.

    The tonal layer is sparse in a long window and persists in time; the transient layer is sparse
    in a short window and spreads over frequency. The two are shrunk in turn, each against what
    the other leaves, and what neither takes is the residual. :meth:`decompose` gives all three.
    With the default settings, the noise that :class:`WGLDenoiser` finds goes to the residual first.

    Without clean signals, :meth:`score` is the gain in dB in how compactly the signal is described
    once it is split: see the manual's page on layers.

    Parameters
    ----------
    layer : {"tonal", "transient", "residual"}, default="tonal"
        The layer that :meth:`transform` gives and that :meth:`score` compares with `y`.
    alpha : float or (float, float), default=1.4
        The last threshold, in standard deviations of the noise in each coefficient. A pair is
        ``(tonal, transient)``: the layer with the lower one takes more of the signal.
    noise : "auto" or float, default="auto"
        The noise, which goes to the residual: estimated in each signal, or white with this
        standard deviation. With 0 the first two layers share nearly everything.
    tonal_dictionary, transient_dictionary : "auto" or Dictionary, default="auto"
        ``"auto"`` is a Gabor frame with a long window that is chosen from the signal, and one
        with a sixteenth of that, or 512 at most. If both are ``"auto"``, the splits in two such
        pairs are averaged, and broadband sound that the tonal layer took goes to the transient one.
    tonal_shrinkage, transient_shrinkage : str or callable, default="pew"
        The name of an operator, or a function of ``(c, alpha, neighborhood)``.
    tonal_neighborhood : (int, int) or Neighborhood, default=(1, 7)
        The tonal operator's neighborhood, ``(n_freq, n_time)``.
    transient_neighborhood : (int, int) or Neighborhood, default=(7, 3)
        The transient operator's neighborhood.
    schedule : {"falling", "constant"}, default="falling"
        Whether the thresholds come down to `alpha` from the signal's peak, or stay at `alpha` as
        in multi-layered ISTA, which needs far more iterations.
    max_iter : int, default=30
        Number of iterations.
    joint : "auto" or bool, default="auto"
        "auto" gives the related channels of a recording the same windows, and keeps the rows of a
        2-D `X` apart. With True those rows are one recording's channels; with False all are apart.
        For recordings, fitted attributes have an axis of channels after that of signals.
    n_jobs : int, default=None
        Spans to work on at once. The result does not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.

    Attributes
    ----------
    noise_std_ : ndarray of shape (n_signals,)
        The standard deviation of the noise in each signal seen in :meth:`fit`.
    n_iter_ : int
        Number of iterations.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import LayerDecomposer
    >>> x = np.sin(0.2 * np.arange(30_000))
    >>> x[12_345] += 5
    >>> tonal, transient, residual = LayerDecomposer().fit(x).decompose(x)
    >>> int(transient.argmax()), round(float(transient.max()))
    (12345, 5)
    >>> np.allclose(tonal + transient + residual, x)
    True
    """

    def __init__(
        self,
        *,
        layer: Literal["tonal", "transient", "residual"] = "tonal",
        alpha: float | tuple[float, float] = 1.4,
        noise: float | Auto = "auto",
        tonal_dictionary: Dictionary | Auto = "auto",
        transient_dictionary: Dictionary | Auto = "auto",
        tonal_shrinkage: ShrinkageLike = "pew",
        transient_shrinkage: ShrinkageLike = "pew",
        tonal_neighborhood: NeighborhoodLike = TONAL_BOX,
        transient_neighborhood: NeighborhoodLike = TRANSIENT_BOX,
        schedule: Literal["falling", "constant"] = "falling",
        max_iter: int = 30,
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.layer = layer
        self.alpha = alpha
        self.noise = noise
        self.tonal_dictionary = tonal_dictionary
        self.transient_dictionary = transient_dictionary
        self.tonal_shrinkage = tonal_shrinkage
        self.transient_shrinkage = transient_shrinkage
        self.tonal_neighborhood = tonal_neighborhood
        self.transient_neighborhood = transient_neighborhood
        self.schedule = schedule
        self.max_iter = max_iter
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose

    def decompose(self, X: SignalsLike) -> tuple[Any, ...]:
        """Split signals into all of their layers.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Signals of any length; also a list of 1-D signals or 2-D recordings.

        Returns
        -------
        tonal, transient, residual : ndarray or list of ndarray
            The layers, each in the form of `X`. They add up to `X`.
        """
        signals = self._check_new_signals(X)
        rows = super()._restore(self._plan_aloud(*signals))
        return tuple(map(signals.arrange, zip(*rows, strict=True)))

    def _check_parameters(self) -> None:
        check_option("layer", self.layer, LAYERS)
        check_option("schedule", self.schedule, ("falling", "constant"))
        check_integer("max_iter", self.max_iter)
        if not is_auto(self.noise):
            check_number("noise, unless 'auto',", self.noise)
        self._recipe(_USUAL_WINDOW)

    def _recipe(self, long_window: int) -> Layering:
        is_pair = isinstance(self.alpha, tuple | list | np.ndarray) and np.shape(self.alpha) == (2,)
        alphas = np.array(self.alpha if is_pair else [self.alpha] * 2, object)
        priors = []
        for name, default in zip(LAYERS[:2], gabor_pair(long_window), strict=True):
            given = getattr(self, f"{name}_dictionary")
            dictionary = default if is_auto(given) else given
            if not isinstance(dictionary, Dictionary):
                raise ValueError(
                    f"{name}_dictionary must be 'auto' or a dictionary such as "
                    f"GaborTransform(1024); got {given!r}."
                )
            _ = dictionary.atom_energy  # refuses invalid parameters
            neighborhood = as_neighborhood(getattr(self, f"{name}_neighborhood"))
            priors.append(Prior(dictionary, getattr(self, f"{name}_shrinkage"), neighborhood))
        checked = tuple(check_number("alpha", alpha, strict=True) for alpha in alphas)
        falling = self.schedule == "falling"
        is_sieved = self._is_automatic() and long_window >= _SHORTEST_SIEVED
        sieve = gabor(long_window // 2) if is_sieved else None
        dtype = np.float32 if self._is_automatic() else None  # ample, and twice as fast
        return Layering(tuple(priors), checked, falling, self.max_iter, sieve, dtype)

    def _is_automatic(self) -> bool:
        dictionaries = self.tonal_dictionary, self.transient_dictionary
        return all(map(is_auto, dictionaries)) and self.schedule == "falling"

    def _has_default_method(self) -> bool:
        """Whether the user has set nothing that says what the layers are."""
        defaults = LayerDecomposer().get_params()
        given = {name: getattr(self, name) for name in defaults if name not in _NOT_OF_METHOD}
        return all(np.array_equal(value, defaults[name]) for name, value in given.items())

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        return plan_in_batches(
            self._plan_groups, find_groups(channels, form, self.joint), self.n_jobs
        )

    def _plan_groups(self, groups: Sequence[Group]) -> list[Plan]:
        if self._has_default_method():
            return self._denoised_plans(groups)
        channels = [channel for group in groups for channel in group.channels]
        if is_auto(self.noise):
            noises = iter(estimate_noise(channels))
        else:
            noises = iter([NoiseProfile.steady(float(self.noise))] * len(channels))
        recipe, plans = cache(self._recipe), []
        for group in groups:
            own = [next(noises) for _ in group.channels]
            recipes = tuple(map(recipe, self._long_windows(group)))
            spans = [
                Span(*cut, recipes, [noise.between(*cut) for noise in own])
                for cut in _cuts(recipes[-1].priors, n_times(group.channels))
            ]
            plans.append(
                Plan(
                    group,
                    spans,
                    {"noise_std_": [noise.std() for noise in own]},
                    n_iter=self.max_iter,
                )
            )
        return plans

    def _denoised_plans(self, groups: Sequence[Group]) -> list[Plan]:
        """The denoiser's cautions are dropped, since their cures are not parameters here."""
        recipe, plans = cache(self._recipe), []
        for group, (layout, channels) in zip(groups, default_denoising(groups), strict=True):
            recipes = tuple(
                DenoisedLayering(layout.recipe, not layout.has_wavelets, recipe(window))
                for window in self._long_windows(group)
            )
            reach = 2 * int(layout.window_lengths.max())
            spans = [
                Span(*cut, recipes, [channel.between(*cut) for channel in channels])
                for cut in _cuts(recipes[-1].layering.priors, n_times(group.channels), reach)
            ]
            plans.append(
                Plan(
                    group,
                    spans,
                    {"noise_std_": [c.noise.std() for c in channels]},
                    n_iter=self.max_iter,
                )
            )
        return plans

    def _long_windows(self, group: Group) -> list[int]:
        """One for each of the splits that are averaged."""
        window = window_for_partials(excerpt(group.channels))
        return [window, 2 * window] if self._is_automatic() else [window]

    def _restore(self, plans: Sequence[Plan]) -> list[Array]:
        return [layers[LAYERS.index(self.layer)].copy() for layers in super()._restore(plans)]

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        return mean_over_channels(self._compactions, find_groups(channels, form, self.joint))

    def _compactions(self, group: Group) -> list[float]:
        x = read(group.channels)
        layers = restore_one(x, self._plan_groups([group])[0].spans, self.n_jobs)
        window = window_for_partials(excerpt(x))
        return [compaction(*channel, window) for channel in zip(x, layers, strict=True)]


def _cuts(priors: Sequence[Prior], length: int, least_margin: int = 0) -> list[tuple[int, int]]:
    if not (grid := time_grid(prior.dictionaries[0] for prior in priors)):
        return [(0, length)]
    window, hop = grid
    margin = 2 * window + hop * max(
        as_neighborhood(prior.neighborhood).shape[1] for prior in priors
    )
    return overlapping_spans(0, length, _SPAN_LENGTH, max(margin, least_margin), hop)
