"""What the signal estimators share: their face to scikit-learn."""

from abc import ABCMeta, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Self, TypeAlias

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
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._groups import Group, Joint, alike_batches, find_groups
from sparsetf.restoration._plans import Findings, Plan
from sparsetf.restoration._recording import Channel, Recording, n_times
from sparsetf.restoration._running import Span, check_n_jobs, in_parallel, restore
from sparsetf.restoration._tables import as_configured, transposition_caution
from sparsetf.restoration._warning import warn
from sparsetf.shrinkage import pools_channels

Plans: TypeAlias = Sequence[tuple[Group, Plan]]


class SignalEstimator(
    OneToOneFeatureMixin,
    TransformerMixin,
    Estimator,
    metaclass=ABCMeta,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Base class of the estimators that restore signals.

    A subclass measures a whole recording once, in ``_plan``, so that all of its spans are treated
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
    def _plan(self, groups: Sequence[Group]) -> list[Plan]:
        """Resolve ``"auto"`` for each of several groups of one shape, as if it were alone.

        Only a bounded part of a long recording may be held at a time.
        """

    @abstractmethod
    def _blind_score(self, group: Group) -> Sequence[float]:
        """An estimate of how well each channel is restored, from the group alone."""

    def _prepare(self, channels: Sequence[Channel]) -> tuple[Sequence[Channel], Findings]:
        """The channels to group, plan for and restore, and what was found in making them."""
        return channels, {}

    def _learn(self, channels: Sequence[Channel], form: Form, y: SignalsLike | None) -> None:
        """Store what :meth:`fit` learns for later signals; most estimators learn nothing.

        `y` is None unless it may hold clean signals.
        """

    def _informed(self, form: Form) -> Self:
        """The estimator that plans for an input of this form."""
        return self

    def _default_dictionary(self, name: str) -> Dictionary:
        """What the parameter `name` turns into from ``"auto"``, once a part of it is set."""
        return GaborTransform()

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
        return as_configured(self, signals.arrange(self._restore(self._plans(*signals))), X)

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
        if y is None or holds_labels(y, signals.form):
            score = self._informed(signals.form)._blind_score
            groups = self._groups(*signals)
            return float(np.mean([s for group in groups for _, s in group.spread(score(group))]))
        clean = signals.end_to_end(check_matching(y, "y", signals.rows, "X"))
        restored = signals.end_to_end(self._restore(self._plans(*signals)))
        ratios = [energy_ratio(x, x - result) for x, result in zip(clean, restored, strict=True)]
        return float(np.mean(ratios))

    def set_params(self, **params: object) -> Self:
        """Set parameters, as scikit-learn's estimators do.

        Setting ``dictionary__window_length`` or the like while that dictionary is ``"auto"``
        first makes it a :class:`~sparsetf.GaborTransform`.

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
                params[name] = self._default_dictionary(name)
        return super().set_params(**params)

    def _fit(self, X: SignalsLike, y: SignalsLike | None) -> tuple[Signals, Plans]:
        signals = self._check_signals(X)
        plans = self._survey(*signals, None if holds_labels(y, signals.form) else y)
        record_columns(self, X, signals)
        return signals, plans

    def _survey(self, channels: Sequence[Channel], form: Form, y: SignalsLike | None) -> Plans:
        """Fit to checked channels, which may stay on disk."""
        check_parameters(self)
        channels, findings = self._prepare(channels)
        self._learn(channels, form, y)
        plans = self._plans(channels, form)
        for name, values in findings.items():
            setattr(self, name, stacked(form.nest(values)))
        places = sorted(
            (row, index, channel)
            for index, (group, _) in enumerate(plans)
            for row, channel in group.spread(range(len(group.rows)))
        )
        for name in plans[0][1].findings:
            values = [plans[index][1].findings[name][channel] for _, index, channel in places]
            setattr(self, name, stacked(form.nest(values)))
        self._is_fitted = True
        return plans

    def _pools_channels(self) -> bool:
        return pools_channels(getattr(self, "shrinkage", None))

    def _groups(self, channels: Sequence[Channel], form: Form) -> list[Group]:
        return find_groups(channels, form, self.joint, whole=self._pools_channels())

    def _plans(self, channels: Sequence[Channel], form: Form) -> Plans:
        groups, planner = self._groups(channels, form), self._informed(form)
        tasks = [partial(planner._plan, batch) for batch in alike_batches(groups)]
        is_on_disk = not isinstance(channels[0], np.ndarray)  # an open file cannot be handed out
        stays_here = is_on_disk or len(tasks) == 1
        batches = (task() for task in tasks) if stays_here else in_parallel(tasks, self.n_jobs)
        plans = [plan for batch in batches for plan in batch]
        for caution in dict.fromkeys(caution for plan in plans for caution in plan.cautions):
            warn(caution)
        return list(zip(groups, plans, strict=True))

    def _stream(self, plans: Plans) -> Iterator[tuple[int, Array]]:
        """Yield ``(row, its next restored samples)``, a group at a time."""
        recordings = [group.channels if p.channels is None else p.channels for group, p in plans]
        total = sum(len(x) * n_times(x) for x in recordings)
        with tqdm(total=total, unit=" samples", unit_scale=True, disable=not self.verbose) as bar:
            for index, piece in restore(recordings, [p.spans for _, p in plans], self.n_jobs):
                bar.update(len(piece) * piece.shape[-1])
                yield from plans[index][0].spread(list(piece))

    def _restore(self, plans: Plans) -> list[Array]:
        """Each row, restored."""
        pieces = defaultdict(list)
        for row, piece in self._stream(plans):
            pieces[row].append(piece)
        return [np.concatenate(pieces.pop(row), axis=-1) for row in range(len(pieces))]

    def _apply(self, spans: Sequence[Span], x: Recording) -> Array:
        """One recording, restored as `spans` say."""
        return np.concatenate([piece for _, piece in restore([x], [spans], self.n_jobs)], axis=-1)

    def _check_new_signals(self, X: SignalsLike) -> Signals:
        check_is_fitted(self)
        check_parameters(self)
        rows, form = self._check_signals(X)
        return Signals([row[:] for row in self._prepare(rows)[0]], form)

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
        return estimator._stream(estimator._survey(channels, form, None))
    check_is_fitted(estimator)
    check_parameters(estimator)
    return estimator._stream(estimator._plans(estimator._prepare(channels)[0], form))
