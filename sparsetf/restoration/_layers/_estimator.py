"""The estimator that splits a signal into layers."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from sparsetf._signals import Form
from sparsetf._typing import Auto, SignalsLike
from sparsetf._validation import (
    Array,
    check_integer,
    check_number,
    check_option,
    is_auto,
    or_automatic,
)
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._core import (
    Channel,
    Joint,
    Plan,
    SignalEstimator,
    plan_in_batches,
    read,
    restore_one,
)
from sparsetf.restoration._denoise import WGLDenoiser
from sparsetf.restoration._layers._plan import Decomposition, Layer, plan_layers
from sparsetf.restoration._layers._score import compaction
from sparsetf.restoration._layers._windows import TONAL_BOX, TRANSIENT_BOX, window_for_partials
from sparsetf.restoration._measure import excerpt
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, as_neighborhood

LAYERS = ("tonal", "transient", "residual")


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
        The last threshold, in standard deviations of the noise that is left in each coefficient. A
        pair is ``(tonal, transient)``: the layer with the lower one takes more of the signal.
    noise : "auto" or float, default="auto"
        The noise, which goes to the residual: estimated in each signal, or white with this
        standard deviation. With 0 the first two layers share nearly everything.
    tonal_dictionary, transient_dictionary : "auto" or Dictionary, default="auto"
        ``"auto"`` is a Gabor frame with a long window that is chosen from the signal, and one
        with a sixteenth of that, or 512 at most. The splits in that pair and in one twice as
        long are averaged.
    tonal_shrinkage, transient_shrinkage : str or callable, default="pew"
        The name of an operator, or a function of ``(c, alpha, neighborhood)``.
    tonal_neighborhood : (int, int) or Neighborhood, default=(1, 7)
        The tonal operator's neighborhood, ``(n_freq, n_time)``.
    transient_neighborhood : (int, int) or Neighborhood, default=(7, 3)
        The transient operator's neighborhood.
    schedule : {"falling", "constant"}, default="falling"
        Whether the thresholds come down to `alpha` from the signal's peak, or stay at `alpha` as
        in multi-layered ISTA, which needs far more iterations.
    refine : "auto" or bool, default="auto"
        Whether what :class:`WGLDenoiser` removes goes to the residual first, and broadband sound
        that the tonal layer took goes to the transient one at the end. "auto" is True unless both
        dictionaries are given.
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
    window_lengths_ : ndarray of shape (n_signals, 2)
        The tonal and the transient window. Automatic ones are joined by a pair twice as long.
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
        refine: bool | Auto = "auto",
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
        self.refine = refine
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
        if not is_auto(self.noise):
            check_number("noise, unless 'auto',", self.noise)
        self._decomposition()

    def _decomposition(self) -> Decomposition:
        """The parameters, checked."""
        check_option("schedule", self.schedule, ("falling", "constant"))
        check_option("refine", self.refine, ("auto", True, False))
        is_pair = isinstance(self.alpha, tuple | list | np.ndarray) and np.shape(self.alpha) == (2,)
        alphas = self.alpha if is_pair else [self.alpha] * 2
        tonal, transient = map(self._layer, LAYERS[:2], np.array(alphas, object))
        is_open = is_auto(tonal.dictionary) or is_auto(transient.dictionary)
        return Decomposition(
            (tonal, transient),
            is_falling=self.schedule == "falling",
            n_iter=check_integer("max_iter", self.max_iter),
            is_refined=bool(or_automatic(self.refine, is_open)),
        )

    def _layer(self, name: str, alpha: object) -> Layer:
        dictionary, shrinkage, neighborhood = (
            getattr(self, f"{name}_{part}") for part in ("dictionary", "shrinkage", "neighborhood")
        )
        if not (is_auto(dictionary) or isinstance(dictionary, Dictionary)):
            raise ValueError(
                f"{name}_dictionary must be 'auto' or a dictionary such as GaborTransform(1024); "
                f"got {dictionary!r}."
            )
        layer = Layer(
            dictionary,
            shrinkage,
            as_neighborhood(neighborhood),
            check_number("alpha", alpha, strict=True),
        )
        layer.prior(GaborTransform())  # refuses what is invalid
        return layer

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        denoiser, groups = WGLDenoiser(noise=self.noise, joint=self.joint)._prepare(channels, form)
        return plan_in_batches(
            partial(plan_layers, self._decomposition(), denoiser), groups, self.n_jobs
        )

    def _restore(self, plans: Sequence[Plan]) -> list[Array]:
        return [layers[LAYERS.index(self.layer)].copy() for layers in super()._restore(plans)]

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        scores = []
        for group, spans, *_ in self._plan(channels, form):
            x = read(group.channels)
            layers, window = restore_one(x, spans, self.n_jobs), window_for_partials(excerpt(x))
            own = [compaction(*channel, window) for channel in zip(x, layers, strict=True)]
            scores += [score for _, score in group.spread(own)]
        return float(np.mean(scores))
