"""What the signal estimators share: their face to scikit-learn."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from sparsetf._decibels import energy_ratio
from sparsetf._validation import (
    Array,
    Signals,
    check_matching,
    check_signals,
    is_auto,
    record_columns,
)
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._blocks import Block, Samples, in_parallel, restore


class Plan(NamedTuple):
    """How to restore one signal, and what was found in it, by the name of a fitted attribute."""

    blocks: Sequence[Block]
    findings: dict[str, Any]


class SignalEstimator(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class of the estimators that restore signals.

    A subclass looks at a whole signal once, in ``_plan``, so that all of its blocks are treated
    alike, and this class runs the blocks.
    """

    n_jobs: int | None
    verbose: int

    @abstractmethod
    def _check_parameters(self) -> None:
        """Refuse invalid parameters before any work is done."""

    @abstractmethod
    def _plan(self, x: Samples) -> Plan:
        """Resolve ``"auto"`` for one signal, holding only a bounded part of it at a time."""

    @abstractmethod
    def _blind_score(self, x: Array) -> float:
        """An estimate of how well `x` is restored, from `x` alone."""

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        """Store what :meth:`fit` learns for later signals; most estimators learn nothing."""

    def _cases(self, signals: Sequence[Samples]) -> Iterable[tuple[Any, ...]]:
        """The arguments of ``_plan`` and ``_blind_score``: each signal, and what is known of it."""
        return zip(signals)

    def _default_dictionary(self, name: str) -> Dictionary:
        """What the parameter `name` turns into from ``"auto"``, once a part of it is set."""
        return GaborTransform()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and record what is found in the signals.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Damaged signals.
        y : array-like, default=None
            The clean signals. Only a denoiser with ``noise="fit"`` reads them.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, y)
        return self

    def transform(self, X: Any) -> Any:
        """Restore signals, each on its own.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Damaged signals, of any length.

        Returns
        -------
        restored : ndarray or list of ndarray
            The restored signals, in the form of `X`. float32 stays float32.
        """
        signals = self._check_new_signals(X)
        return signals.arrange(self._restore(signals.rows))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Do :meth:`fit` and then :meth:`transform`, looking at each signal only once.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Damaged signals.
        y : array-like, default=None
            As in :meth:`fit`.

        Returns
        -------
        restored : ndarray or list of ndarray
            The restored signals, in the form of `X`.
        """
        signals, plans = self._fit(X, y)
        return signals.arrange(self._restore(signals.rows, plans))

    def score(self, X: Any, y: Any = None) -> float:
        """Measure how well the signals are restored; higher is better.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_times,), or list of 1-D arrays
            Damaged signals.
        y : array-like, default=None
            The clean signals, in the form of `X`. Without them, or given one label per signal,
            the score is estimated from `X` alone.

        Returns
        -------
        score : float
            With clean signals, the mean signal-to-distortion ratio in dB. Without, the mean of
            the estimate that the class describes.
        """
        signals = self._check_new_signals(X)
        if y is None or holds_labels(y, signals):
            return float(np.mean([self._blind_score(*case) for case in self._cases(signals.rows)]))
        clean = check_matching(y, "y", signals.rows, "X")
        pairs = zip(clean, self._restore(signals.rows), strict=True)
        return float(np.mean([energy_ratio(x, x - restored) for x, restored in pairs]))

    def set_params(self, **params: Any) -> Self:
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

    def _fit(self, X: Any, y: Any) -> tuple[Signals, list[Plan]]:
        signals = check_signals(X, allow_nan=get_tags(self).input_tags.allow_nan)
        plans = self._survey(signals.rows, y)
        record_columns(self, X, signals)
        return signals, plans

    def _survey(self, signals: Sequence[Samples], y: Any = None) -> list[Plan]:
        """Fit to checked signals. With :meth:`_stream`, this serves signals that stay on disk."""
        self._check_parameters()
        check_n_jobs(self.n_jobs)
        self._learn(signals, y)
        plans = self._plans(signals)
        for name in plans[0].findings:
            setattr(self, name, _gather([plan.findings[name] for plan in plans]))
        self._is_fitted = True
        return plans

    def _plans(self, signals: Sequence[Samples]) -> list[Plan]:
        tasks = [partial(self._plan, *case) for case in self._cases(signals)]
        if len(signals) == 1 or not isinstance(signals[0], np.ndarray):  # files stay here
            return [task() for task in tasks]
        return list(in_parallel(tasks, self.n_jobs))

    def _stream(
        self, signals: Sequence[Samples], plans: Sequence[Plan]
    ) -> Iterator[tuple[int, Array]]:
        """Yield ``(index of the signal, its next restored samples)``, a signal at a time."""
        pieces = restore(signals, [plan.blocks for plan in plans], self.n_jobs)
        if not self.verbose:
            yield from pieces
            return
        with tqdm(total=sum(map(len, signals)), unit=" samples", unit_scale=True) as progress:
            for index, piece in pieces:
                progress.update(piece.shape[-1])
                yield index, piece

    def _restore(self, rows: Sequence[Array], plans: Sequence[Plan] | None = None) -> list[Array]:
        pieces: list[list[Array]] = [[] for _ in rows]
        for index, piece in self._stream(rows, plans or self._plans(rows)):
            pieces[index].append(piece)
        return [np.concatenate(row, axis=-1) for row in pieces]

    def _check_new_signals(self, X: Any) -> Signals:
        check_is_fitted(self)
        self._check_parameters()
        return check_signals(X, allow_nan=get_tags(self).input_tags.allow_nan)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_is_fitted")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def check_dictionaries(dictionary: Any) -> list[Dictionary]:
    """The dictionaries whose results are averaged, from a `dictionary` that is not ``"auto"``."""
    members = list(dictionary) if isinstance(dictionary, list | tuple) else [dictionary]
    if not members or not all(isinstance(member, Dictionary) for member in members):
        raise ValueError(
            "dictionary must be 'auto', a dictionary such as GaborTransform(1024), or a list of "
            f"them; got {dictionary!r}."
        )
    for member in members:
        member._atom_energy()  # refuses invalid parameters
    return members


def time_grid(dictionaries: Iterable[Dictionary]) -> tuple[int, int] | None:
    """The longest atom and the longest hop; None if some dictionary needs the whole signal."""
    grids = [dictionary._time_grid() for dictionary in dictionaries]
    if None in grids:
        return None
    windows, hops = zip(*filter(None, grids), strict=True)
    return max(windows), max(hops)


def holds_labels(y: Any, signals: Signals) -> bool:
    """Whether `y` is one value per signal, as a Pipeline that ends in a classifier passes."""
    if signals.form == "single":
        return False
    values = y if isinstance(y, list | tuple) else np.asarray(y)
    return np.iterable(values) and len(values) == len(signals.rows) and np.ndim(values[0]) == 0


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse a number of jobs that joblib would not take."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer or -1 for all; got {n_jobs!r}.")


def _gather(values: list[Any]) -> Any:
    """One finding per signal, as an array if they line up and else as a list."""
    return np.array(values) if len({np.shape(value) for value in values}) == 1 else values
