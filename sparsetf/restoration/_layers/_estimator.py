"""The estimator that splits a signal into layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._base import Plan, SignalEstimator, time_grid
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._layers._separator import Model, Separator
from sparsetf.restoration._layers._windows import (
    TONAL_BOX,
    TRANSIENT_BOX,
    choose_long_window,
    compaction,
    gabor_pair,
)
from sparsetf.restoration._noise._blind import estimate_noise
from sparsetf.restoration._noise._profile import NoiseProfile
from sparsetf.shrinkage._neighborhood import as_neighborhood
from sparsetf.shrinkage._registry import make_shrink

LAYERS = ("tonal", "transient", "residual")

_USUAL_WINDOW = 4096
_BLOCK_LENGTH = 2**18


class LayerDecomposer(SignalEstimator):
    """Split signals into tonal, transient and residual layers that add up to them.

    The tonal layer is sparse in a long window and persists in time; the transient layer is sparse
    in a short window and spreads over frequency. The two are shrunk in turn, each against what
    the other leaves, and what neither takes is the residual. :meth:`decompose` gives all three.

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
        with a sixteenth of that.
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
    n_jobs : int, default=None
        Blocks to work on at once. The result does not depend on it.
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
        layer: str = "tonal",
        alpha: float | tuple[float, float] = 1.4,
        noise: float | str = "auto",
        tonal_dictionary: Any = "auto",
        transient_dictionary: Any = "auto",
        tonal_shrinkage: Any = "pew",
        transient_shrinkage: Any = "pew",
        tonal_neighborhood: Any = TONAL_BOX,
        transient_neighborhood: Any = TRANSIENT_BOX,
        schedule: str = "falling",
        max_iter: int = 30,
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
        self.n_jobs = n_jobs
        self.verbose = verbose

    def decompose(self, X: Any) -> tuple[Any, ...]:
        """Split signals into all of their layers.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Signals of any length.

        Returns
        -------
        tonal, transient, residual : ndarray or list of ndarray
            The layers, each in the form of `X`. They add up to `X`.
        """
        signals = self._check_new_signals(X)
        return tuple(map(signals.arrange, zip(*super()._restore(signals.rows), strict=True)))

    def _default_dictionary(self, name: str) -> Dictionary:
        return gabor_pair(_USUAL_WINDOW)[LAYERS.index(name.removesuffix("_dictionary"))]

    def _check_parameters(self) -> None:
        check_option("layer", self.layer, LAYERS)
        check_option("schedule", self.schedule, ("falling", "constant"))
        check_integer("max_iter", self.max_iter)
        if not is_auto(self.noise):
            check_number("noise, unless 'auto',", self.noise)
        self._models(_USUAL_WINDOW)

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = self.max_iter

    def _models(self, long_window: int) -> list[Model]:
        is_pair = isinstance(self.alpha, tuple | list | np.ndarray) and np.shape(self.alpha) == (2,)
        alphas: Any = self.alpha if is_pair else (self.alpha, self.alpha)
        models = []
        for name, alpha, default in zip(LAYERS[:2], alphas, gabor_pair(long_window), strict=True):
            given = getattr(self, f"{name}_dictionary")
            dictionary = default if is_auto(given) else given
            if not isinstance(dictionary, Dictionary):
                raise ValueError(
                    f"{name}_dictionary must be 'auto' or a dictionary such as "
                    f"GaborTransform(1024); got {given!r}."
                )
            dictionary._atom_energy()  # refuses invalid parameters
            neighborhood = as_neighborhood(getattr(self, f"{name}_neighborhood"))
            shrinkage = getattr(self, f"{name}_shrinkage")
            make_shrink(shrinkage, neighborhood)  # refuses unknown names
            alpha = check_number("alpha", alpha, strict=True)
            models.append(Model(dictionary, shrinkage, neighborhood, alpha))
        return models

    def _plan(self, x: Samples) -> Plan:
        auto = is_auto(self.noise)
        noise = estimate_noise(x, None) if auto else NoiseProfile.steady(float(self.noise))
        is_chosen = is_auto(self.tonal_dictionary) or is_auto(self.transient_dictionary)
        models = self._models(choose_long_window(x) if is_chosen else _USUAL_WINDOW)
        falling = self.schedule == "falling"
        blocks = [
            Block(*span, [Separator(models, noise.between(*span), falling, self.max_iter)])
            for span in _spans(len(x), models)
        ]
        return Plan(blocks, {"noise_std_": noise.std()})

    def _restore(self, rows: Sequence[Array], plans: Sequence[Plan] | None = None) -> list[Array]:
        return [layers[LAYERS.index(self.layer)].copy() for layers in super()._restore(rows, plans)]

    def _blind_score(self, x: Array) -> float:
        return compaction(x, super()._restore([x])[0])


def _spans(length: int, models: Sequence[Model]) -> list[tuple[int, int]]:
    if not (grid := time_grid(model.dictionary for model in models)):
        return [(0, length)]
    window, hop = grid
    margin = 2 * window + hop * max(model.neighborhood.shape[1] for model in models)
    return overlapping_spans(0, length, _BLOCK_LENGTH, margin, hop)
