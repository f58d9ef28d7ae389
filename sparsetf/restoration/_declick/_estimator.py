"""The estimator that removes clicks and spikes."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from sparsetf._decibels import energy_ratio
from sparsetf._signals import Form
from sparsetf._typing import Auto, SignalsLike
from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Channel,
    DictionaryLike,
    Group,
    Joint,
    Plan,
    Run,
    Schedule,
    SignalEstimator,
    check_parameters,
    gabor,
    mean_over_channels,
    n_times,
    read,
    restore_one,
)
from sparsetf.restoration._declick._plan import LONGEST_CLICK, MendingPlanner, clicks_in
from sparsetf.restoration._declick._recipe import Mending
from sparsetf.restoration._measure import find_groups
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, as_neighborhood, make_shrink
from sparsetf.solvers import Momentum, Prior, check_dictionaries

_ALPHA = 6.0
_MOMENTUM = Momentum(0.7, lookahead=0.3, stride=1.5)


class DeclickEstimator(SignalEstimator):
    """Remove clicks, crackle and pops from recordings, and spikes from measurements.

    A click is a short stretch that the signal on both sides predicts far worse than it does
    nearby. It is separated from the signal under it, and social shrinkage refines that estimate
    within its error. All other samples come back bit for bit; :meth:`detect` tells which.

    Without clean signals, :meth:`score` moves the clicks that the default `alpha` finds to other
    places, and is the signal-to-distortion ratio in dB with which they are removed from there.

    Parameters
    ----------
    alpha : float, default=6.0
        How far a tick of one sample must stand out, in standard deviations of the prediction
        error. Longer clicks, and those of a signal that has few, need more. Lower removes more.
    max_length : int or "auto", default="auto"
        The samples in the longest click. "auto" is 5 ms at the `sample_rate` of a sound, and else
        256.
    abrupt : bool or "auto", default="auto"
        Whether only pulses that jump from one sample to the next count, which spares spectral
        lines, heartbeats and blinks. "auto" is False for sound, and True for other signals.
    sample_rate : float, default=None
        Samples per second, if known. From 4 kHz on, a signal is sound. Without a rate, sound is
        what swings evenly about one value for 8,192 samples or more.
    neighborhood : (int, int) or Neighborhood, default=(1, 3)
        The operator's neighborhood, ``(n_freq, n_time)``.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        What the signal is sparse in. "auto" is a Gabor frame, several times as long as a click.
        The results of a list are averaged.
    shrinkage : str or callable, default="wiener"
        The name of an operator, or a function of ``(c, alpha, neighborhood)``.
    max_iter : int or "auto", default="auto"
        Number of iterations. "auto" is 8, and 3 for `abrupt` pulses, which gain nothing from more.
    joint : "auto" or bool, default="auto"
        "auto" lets the related channels of a recording help each other, and keeps the rows of a 2-D
        `X` apart. With True those rows are one recording's channels; with False all are apart.
        A pulse that two neighboring channels share with a third is signal.
        For recordings, fitted attributes have an axis of channels after that of signals.
    n_jobs : int, default=None
        Spans to work on at once. The result does not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.

    Attributes
    ----------
    n_clicks_ : ndarray of shape (n_signals,)
        The number of clicks in each signal seen in :meth:`fit`.
    click_fraction_ : ndarray of shape (n_signals,)
        The share of samples that they cover.
    max_length_, abrupt_ : ndarray of shape (n_signals,)
        What these parameters came to.
    n_iter_ : int
        Number of iterations.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import DeclickEstimator
    >>> x = np.sin(0.2 * np.arange(8000))
    >>> damaged = x.copy()
    >>> damaged[4000:4003] += 0.5
    >>> declicker = DeclickEstimator()
    >>> np.allclose(declicker.fit_transform(damaged), x, atol=0.01)
    True
    >>> np.flatnonzero(declicker.detect(damaged))
    array([4000, 4001, 4002])
    """

    def __init__(
        self,
        *,
        alpha: float = _ALPHA,
        max_length: int | Auto = "auto",
        abrupt: bool | Auto = "auto",
        sample_rate: float | None = None,
        neighborhood: NeighborhoodLike = (1, 3),
        dictionary: DictionaryLike = "auto",
        shrinkage: ShrinkageLike = "wiener",
        max_iter: int | Auto = "auto",
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.max_length = max_length
        self.abrupt = abrupt
        self.sample_rate = sample_rate
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose

    def detect(self, X: SignalsLike) -> Any:
        """Mark the samples that :meth:`transform` replaces. This needs no :meth:`fit`.

        Parameters
        ----------
        X : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
            Damaged signals, of any length; also a list of 1-D signals or 2-D recordings.

        Returns
        -------
        mask : ndarray of bool, or a list of them
            True within clicks, in the form of `X`.
        """
        check_parameters(self)
        signals = self._check_signals(X)
        masks = {
            row: mask
            for plan in self._plan(*signals)
            for row, mask in plan.group.spread([_mask(plan)])
        }
        return signals.arrange([masks[row].copy() for row in range(len(masks))])

    def _check_parameters(self) -> None:
        check_number("alpha", self.alpha, 0, 1e6, strict=True)
        if not is_auto(self.max_length):
            check_integer("max_length, unless 'auto',", self.max_length, 1, LONGEST_CLICK)
        check_option("abrupt", self.abrupt, ("auto", True, False))
        if self.sample_rate is not None:
            check_number("sample_rate", self.sample_rate, strict=True)
        if not is_auto(self.dictionary):
            check_dictionaries(self.dictionary)
        make_shrink(self.shrinkage, self.neighborhood)
        if not is_auto(self.max_iter):
            check_integer("max_iter, unless 'auto',", self.max_iter)

    def _plan(self, channels: Sequence[Channel], form: Form) -> list[Plan]:
        return list(self._planner().plans(find_groups(channels, form, self.joint), self.n_jobs))

    def _planner(self) -> MendingPlanner:
        recipes = cache(self._recipes)
        return MendingPlanner(
            float(self.alpha),
            self.max_length,
            self.abrupt,
            self.sample_rate,
            self.max_iter,
            recipes,
        )

    def _recipes(self, window: int, n_iter: int) -> tuple[Mending, ...]:
        def recipe(dictionary: Dictionary) -> Mending:
            prior = Prior(dictionary, self.shrinkage, as_neighborhood(self.neighborhood))
            unit = dictionary.atom_energy**0.5
            return Mending(Run((prior,), Schedule(unit, unit, n_iter), "analysis", _MOMENTUM))

        given = gabor(window, 2) if is_auto(self.dictionary) else self.dictionary
        return tuple(map(recipe, check_dictionaries(given)))

    def _blind_score(self, channels: Sequence[Channel], form: Form) -> float:
        return mean_over_channels(self._moved_sdrs, find_groups(channels, form, self.joint))

    def _moved_sdrs(self, group: Group) -> list[float]:
        y, planner = read(group.channels), self._planner()
        x = y.copy()
        for row, plan in zip(
            x, planner._replace(alpha=_ALPHA).plans([group], self.n_jobs), strict=True
        ):
            for clicks in clicks_in(plan):
                row[clicks.indices] = clicks.values
        # The golden section, by which no regular pattern is moved onto itself.
        moved = x + np.roll(y - x, int(0.382 * x.shape[1]), axis=1)
        plans = planner.plans([group._replace(channels=moved)], self.n_jobs)
        mended = [restore_one(plan.group.channels, plan.spans, self.n_jobs)[0] for plan in plans]
        return [
            energy_ratio(row - row.mean(dtype=float), row - own)
            for row, own in zip(x, mended, strict=True)
        ]


def _mask(plan: Plan) -> Array:
    mask = np.zeros(n_times(plan.group.channels), bool)
    for clicks in clicks_in(plan):
        mask[clicks.indices] = True
    return mask
