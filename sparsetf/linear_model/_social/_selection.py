"""Choosing a model and alpha by how well they predict measurements that were held out."""

from functools import cached_property
from itertools import islice
from math import ceil
from numbers import Integral
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, check_cv

from sparsetf._typing import Auto
from sparsetf._validation import Array, is_auto, or_automatic
from sparsetf.dictionaries import Dictionary
from sparsetf.linear_model._social._priors import (
    Model,
    automatic_formulation,
    candidate_dictionaries,
    candidate_neighborhoods,
)
from sparsetf.linear_model._social._problem import HEADROOM, Problem, rms
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, operator_name
from sparsetf.solvers import Formulation

_POINTWISE = ("lasso", "ew", "hard")  # they ignore the neighborhood
_N_FOLDS, _FEWEST_HELD_OUT, _AMPLY_HELD_OUT = 5, 48, 200
_PATIENCE, _LEAST_GAIN = 3, 1e-3


class Trial(NamedTuple):
    """A candidate's error on the held-out measurements, and each one's square."""

    dictionary: Dictionary
    neighborhood: NeighborhoodLike
    alpha: float
    mean_squared_error: float
    squares: Array


_ERROR = attrgetter("mean_squared_error")


class Search:
    """Tries candidates on one problem, each at most once."""

    def __init__(
        self,
        problem: Problem,
        cv: Any,
        shrinkage: ShrinkageLike,
        formulation: Formulation | Auto,
        shape: tuple[int, ...],
    ) -> None:
        self._problem, self._cv, self._shape = problem, cv, shape
        self._shrinkage, self._formulation = shrinkage, formulation
        self._trials: list[Trial] = []

    def settle(
        self,
        dictionary: Dictionary | Auto,
        neighborhood: NeighborhoodLike | Auto,
        alpha: float | Auto,
    ) -> tuple[Model, float]:
        """Fill in each "auto". None looks at those after it, so a value pins only itself."""
        if is_auto(dictionary):
            trials = [
                self._trial(candidate, self._neighborhoods(candidate)[1])
                for candidate in candidate_dictionaries(self._shape)
            ]
            # The wavelets come first. Behind a blur the others can be far off, so must lead well.
            finalists = [self._first_near_best(trials[:2]), *trials[2:]]
            dictionary = self._first_near_best(finalists, n_errors=2).dictionary
        if is_auto(neighborhood):
            trials = [self._trial(dictionary, size) for size in self._neighborhoods(dictionary)]
            neighborhood = self._first_near_best(trials).neighborhood
        if is_auto(alpha):
            alpha = self._trial(dictionary, neighborhood).alpha
        vars(self).pop("_folds", None)  # each may hold a copy of X
        return self._model(dictionary, neighborhood), float(alpha)

    def results(self) -> dict[str, list[Any]]:
        """The trials so far, as columns."""
        names = Trial._fields[:-1]
        return {name: [getattr(trial, name) for trial in self._trials] for name in names}

    def _neighborhoods(self, dictionary: Dictionary) -> list[tuple[int, int]]:
        if operator_name(self._shrinkage) in _POINTWISE:
            return [(1, 1)] * 3
        return candidate_neighborhoods(dictionary, self._shape)

    def _model(self, dictionary: Dictionary, neighborhood: NeighborhoodLike) -> Model:
        automatic = automatic_formulation(dictionary, self._shrinkage)
        formulation = or_automatic(self._formulation, automatic)
        return Model(dictionary, neighborhood, self._shrinkage, formulation, self._shape)

    def _trial(self, dictionary: Dictionary, neighborhood: NeighborhoodLike) -> Trial:
        """Let alpha fall until the error has stopped falling."""
        for trial in self._trials:
            if trial.dictionary is dictionary and repr(trial.neighborhood) == repr(neighborhood):
                return trial
        model, alphas = self._model(dictionary, neighborhood), self._problem.alphas()
        paths = [fold.path(model, alphas) for fold, _ in self._folds]
        trials, least, n_misses = [], np.inf, 0
        for alpha, *results in zip(alphas.tolist(), *paths, strict=True):
            squares = [
                np.mean(np.abs(fold.residuals(result.signal)[0][:, held_out]) ** 2, axis=0)
                for (fold, held_out), result in zip(self._folds, results, strict=True)
            ]
            error = float(np.average(np.concatenate(squares), weights=self._counts))
            trials.append(Trial(dictionary, neighborhood, alpha, error, np.concatenate(squares)))
            if error < (1 - _LEAST_GAIN) * least:
                least, n_misses = error, 0
            # Once an offset is fitted, alpha may have far to fall before it reaches what is left.
            elif alpha <= HEADROOM * rms(results[0].gradient):
                n_misses += 1
            if n_misses == _PATIENCE:
                break
        self._trials.append(self._first_near_best(trials))
        return self._trials[-1]

    def _first_near_best(self, trials: list[Trial], n_errors: int = 1) -> Trial:
        """The first trial within so many standard errors of the best; they come smoothest first.

        What X hardly sees costs a rough signal nothing in prediction, so it would win by chance.
        """
        best, counts = min(trials, key=_ERROR), self._counts

        def is_near(trial: Trial) -> bool:
            excess = _ERROR(trial) - _ERROR(best)
            spread = np.square(trial.squares - best.squares - excess) @ counts
            return bool(excess * counts.sum() <= n_errors * np.sqrt(spread))

        return next(filter(is_near, trials))

    @cached_property
    def _source(self) -> Problem:
        return self._problem.mixed() if is_auto(self._cv) else self._problem

    @cached_property
    def _counts(self) -> Array:
        """The weights of the held-out measurements, of which the lightest counts once."""
        weights = np.concatenate([self._source.weights[held_out] for _, held_out in self._folds])
        return weights / weights.min()

    @cached_property
    def _folds(self) -> list[tuple[Problem, Array]]:
        """The problem without some measurements, and their indices."""
        weights, folds = self._source.weights, []
        for train, test in _splits(self._cv, weights, self._problem.zero.shape[-1]):
            kept, held_out = np.zeros_like(weights), np.arange(len(weights))[test]
            kept[train], held_out = weights[train], held_out[weights[held_out] > 0]
            if kept.any() and len(held_out):
                folds.append((self._source.reweighted(kept), held_out))
        if not folds:
            raise ValueError("cv must give a split with some weight on both sides.")
        return folds


def _splits(cv: Any, weights: Array, n_features: int) -> Any:
    """Folds are shuffled, since a run of neighbors says little about an ordered axis."""
    if not (is_auto(cv) or isinstance(cv, Integral)):
        return check_cv(cv).split(weights)
    used = np.flatnonzero(weights)
    if len(used) < 2:
        raise ValueError(
            '"auto" holds measurements out, which one sample does not allow; give alpha, '
            "neighborhood and dictionary."
        )
    n_folds = min(_N_FOLDS, len(used)) if is_auto(cv) else int(cv)
    # Near ties need many measurements. Those are cheap unless the signal has far more samples.
    n_held_out = max(_FEWEST_HELD_OUT, _AMPLY_HELD_OUT * min(1, len(used) / n_features))
    n_needed = ceil(n_held_out * n_folds / len(used)) if is_auto(cv) else n_folds
    shuffled = KFold(n_folds, shuffle=True, random_state=0).split(used)
    return ((used[train], used[test]) for train, test in islice(shuffled, n_needed))
