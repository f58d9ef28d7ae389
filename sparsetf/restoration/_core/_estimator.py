"""What the signal estimators share: their face to scikit-learn."""

from abc import ABCMeta, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from sparsetf._decibels import energy_ratio
from sparsetf._pickling import Estimator
from sparsetf._signals import (
    Form,
    Signals,
    check_matching,
    check_signals,
    holds_labels,
    record_columns,
    stacked,
)
from sparsetf._typing import SignalsLike
from sparsetf._validation import Array, check_option, is_auto
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core._joining import restore
from sparsetf.restoration._core._parallel import check_n_jobs
from sparsetf.restoration._core._plans import Joint, Plan
from sparsetf.restoration._core._recording import Channel, n_times
from sparsetf.restoration._core._similar import Similar
from sparsetf.restoration._core._tables import as_configured, transposition_caution
from sparsetf.restoration._core._warning import warn

# Of the frame that a layer's dictionary turns into from "auto", once a part of it is set.
_WINDOW_LENGTHS = {"tonal_dictionary": 4096, "transient_dictionary": 256}


class SignalEstimator(
    OneToOneFeatureMixin,
    TransformerMixin,
    Estimator,
    metaclass=ABCMeta,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Base class of the estimators that restore signals.

    A subclass measures each whole recording once, in ``_plan``, so that its spans are treated
    alike, and this class runs the spans. It must not override ``transform`` or ``fit_transform``:
    scikit-learn would wrap those in its own ``set_output``, which takes only matrices.
    """

    joint: Joint
    n_jobs: int | None
    verbose: int

    @abstractmethod
    def _check_parameters(self) -> None:
        """Refuse invalid parameters before any work is done."""

    @abstractmethod
    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        """Group the channels, and resolve ``"auto"`` for each group.

        Only a bounded part of a long recording may be held at a time.
        """

    @abstractmethod
    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        """An estimate of how well the channels are restored, from them alone."""

    def fit(self, X: SignalsLike, y: SignalsLike | None = None) -> Self:
        """Check the parameters, and record what is found in the signals.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Damaged signals; also a list of 1-D signals or 2-D recordings.
        y : array-like, default=None
            The clean signals. Only a denoiser with ``noise="fit"`` reads them.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, y)
        return self

    def transform(self, X: SignalsLike) -> Any:
        """Restore signals, each on its own.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Damaged signals, of any length; also a list of 1-D signals or 2-D recordings.

        Returns
        -------
        restored : ndarray or list of ndarray
            The restored signals, in the form of `X`. float32 stays float32.
        """
        signals = self._check_new_signals(X)
        return as_configured(self, signals.arrange(self._restore(self._plan_aloud(*signals))), X)

    def fit_transform(self, X: SignalsLike, y: SignalsLike | None = None) -> Any:
        """Do :meth:`fit` and then :meth:`transform`, looking at each signal only once.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Damaged signals; also a list of 1-D signals or 2-D recordings.
        y : array-like, default=None
            As in :meth:`fit`.

        Returns
        -------
        restored : ndarray or list of ndarray
            The restored signals, in the form of `X`.
        """
        signals, plans = self._fit(X, y)
        return as_configured(self, signals.arrange(self._restore(plans)), X)

    def score(self, X: SignalsLike, y: SignalsLike | None = None) -> float:
        """Measure how well the signals are restored; higher is better.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Damaged signals; also a list of 1-D signals or 2-D recordings.
        y : array-like, default=None
            The clean signals, in the form of `X`. Without them, or given one label per signal,
            the score is estimated from `X` alone.

        Returns
        -------
        score : float
            With clean signals, the mean signal-to-distortion ratio in dB, a recording's channels
            counting as one signal. Without, the mean over all channels of the estimate that the
            class describes.
        """
        signals = self._check_new_signals(X)
        if y is None or holds_labels(y, signals):
            return self._blind_score(*signals)
        clean = signals.end_to_end(check_matching(y, "y", signals.rows, "X"))
        restored = signals.end_to_end(self._restore(self._plan_aloud(*signals)))
        ratios = [energy_ratio(x, x - result) for x, result in zip(clean, restored, strict=True)]
        return float(np.mean(ratios))

    def set_params(self, **params: object) -> Self:
        """Set parameters, as scikit-learn's estimators do.

        Setting ``dictionary__window_length`` or the like while that dictionary is ``"auto"``
        first makes it a :class:`~sparsetf.GaborTransform`. Likewise ``neighborhood__length``
        first makes the neighborhood a :class:`~sparsetf.Similar`.

        Parameters
        ----------
        **params : dict
            New values.

        Returns
        -------
        self : object
            The estimator.
        """
        for name in {key.partition("__")[0] for key in params if "dictionary__" in key}:
            if is_auto(params.get(name, getattr(self, name, None))):
                params[name] = GaborTransform(_WINDOW_LENGTHS.get(name, 1024))
        local: Any = params.get("neighborhood", getattr(self, "neighborhood", None))
        is_open = is_auto(local) or isinstance(local, tuple)
        if is_open and any(key.startswith("neighborhood__") for key in params):
            params["neighborhood"] = Similar(local=local)
        return super().set_params(**params)

    def _fit(self, X: SignalsLike, y: SignalsLike | None) -> tuple[Signals, Sequence[Plan]]:
        signals = self._check_signals(X)
        plans = self._fit_channels(*signals, None if holds_labels(y, signals) else y)
        record_columns(self, X, signals)
        return signals, plans

    def _fit_channels(
        self, channels: Sequence[Channel], form: Form, y: SignalsLike | None
    ) -> Sequence[Plan]:
        """Fit to checked channels, which may stay on disk."""
        check_parameters(self)
        plans = self._plan_aloud(channels, form)
        places: dict[int, int] = {}  # of each row, among the channels of all plans in turn
        n_before = 0
        for plan in plans:
            places.update(plan.group.spread(range(n_before, n_before + len(plan.group.rows))))
            n_before += len(plan.group.rows)
        order = [places[row] for row in range(len(places))]
        for name in plans[0].findings:
            found = list(chain.from_iterable(plan.findings[name] for plan in plans))
            values = list(map(found.__getitem__, order))
            setattr(self, name, stacked(form.nest(values)))
        self.n_iter_, self._is_fitted = max(plan.n_iter for plan in plans), True
        return plans

    def _plan_aloud(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        plans = self._plan(channels, form)
        for caution in dict.fromkeys(caution for plan in plans for caution in plan.cautions):
            warn(caution)
        return plans

    def _stream(self, plans: Sequence[Plan]) -> Iterator[tuple[int, Array]]:
        """Yield ``(row, its next restored samples)``, a group at a time."""
        recordings = [plan.group.channels for plan in plans]
        total = sum(len(x) * n_times(x) for x in recordings)
        with tqdm(total=total, unit=" samples", unit_scale=True, disable=not self.verbose) as bar:
            for index, piece in restore(recordings, [plan.spans for plan in plans], self.n_jobs):
                bar.update(len(piece) * piece.shape[-1])
                yield from plans[index].group.spread(list(piece))

    def _restore(self, plans: Sequence[Plan]) -> list[Array]:
        """Each row, restored."""
        pieces = defaultdict(list)
        for row, piece in self._stream(plans):
            pieces[row].append(piece)
        return [np.concatenate(pieces.pop(row), axis=-1) for row in range(len(pieces))]

    def _check_new_signals(self, X: SignalsLike) -> Signals:
        check_is_fitted(self)
        check_parameters(self)
        return self._check_signals(X)

    def _check_signals(self, X: SignalsLike) -> Signals:
        signals = check_signals(X, allow_nan=get_tags(self).input_tags.allow_nan)
        if caution := transposition_caution(signals):
            warn(caution)
        return signals

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_is_fitted")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def check_parameters(estimator: SignalEstimator) -> None:
    """Refuse invalid parameters, before there is a signal to fit to."""
    estimator._check_parameters()
    check_option("joint", estimator.joint, ("auto", True, False))
    check_n_jobs(estimator.n_jobs)


def is_stated_in_full(estimator: SignalEstimator) -> bool:
    """Whether the call names the whole method, so that "auto" adds nothing to it."""
    names = ("alpha", "dictionary", "neighborhood")
    return not any(is_auto(getattr(estimator, name)) for name in names)


def stream(
    estimator: SignalEstimator, channels: Sequence[Channel], *, fit: bool
) -> Iterator[tuple[int, Array]]:
    """Restore one recording that may stay on disk, and yield ``(channel, its next samples)``.

    Pieces of different channels may alternate. Those of a LayerDecomposer have a row for each
    layer. Without `fit`, the estimator must be fitted, and is left as it is. Fitted attributes
    have an entry for each channel.
    """
    form = Form("channels", [None] * len(channels))
    if fit:
        return estimator._stream(estimator._fit_channels(channels, form, None))
    check_is_fitted(estimator)
    check_parameters(estimator)
    return estimator._stream(estimator._plan_aloud(channels, form))
