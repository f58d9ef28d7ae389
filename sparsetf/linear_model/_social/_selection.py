"""Choosing a model and alpha by how well they predict measurements that were held out."""

from functools import cached_property
from itertools import islice
from numbers import Integral
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, check_cv

from sparsetf._typing import Auto
from sparsetf._validation import Array, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.linear_model._social._priors import (
    Model,
    candidate_dictionaries,
    candidate_neighborhoods,
)
from sparsetf.linear_model._social._problem import HEADROOM, Problem, rms
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike
from sparsetf.solvers import Formulation

_N_FOLDS, _FEWEST_HELD_OUT = 8, 32
_PATIENCE, _LEAST_GAIN = 3, 1e-3


class Trial(NamedTuple):
    """A candidate's error on the held-out measurements, at its best alpha."""

    dictionary: Dictionary
    neighborhood: NeighborhoodLike
    alpha: float
    mean_squared_error: float


class Search:
    """Tries candidates on one problem, each at most once."""

    def __init__(
        self,
        problem: Problem,
        cv: Any,
        shrinkage: ShrinkageLike,
        formulation: Formulation,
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
        error, shape = attrgetter("mean_squared_error"), self._shape
        if is_auto(dictionary):
            trials = (
                self._trial(candidate, candidate_neighborhoods(candidate, shape)[1])
                for candidate in candidate_dictionaries(shape)
            )
            dictionary = min(trials, key=error).dictionary
        if is_auto(neighborhood):
            sizes = candidate_neighborhoods(dictionary, shape)
            neighborhood = min((self._trial(dictionary, s) for s in sizes), key=error).neighborhood
        if is_auto(alpha):
            alpha = self._trial(dictionary, neighborhood).alpha
        vars(self).pop("_folds", None)  # each may hold a copy of X
        return self._model(dictionary, neighborhood), float(alpha)

    def results(self) -> dict[str, list[Any]]:
        """The trials so far, as columns."""
        return {name: [getattr(trial, name) for trial in self._trials] for name in Trial._fields}

    def _model(self, dictionary: Dictionary, neighborhood: NeighborhoodLike) -> Model:
        return Model(dictionary, neighborhood, self._shrinkage, self._formulation, self._shape)

    def _trial(self, dictionary: Dictionary, neighborhood: NeighborhoodLike) -> Trial:
        """Let alpha fall until the error has stopped falling."""
        for trial in self._trials:
            if trial.dictionary is dictionary and repr(trial.neighborhood) == repr(neighborhood):
                return trial
        model, alphas = self._model(dictionary, neighborhood), self._problem.alphas()
        paths = zip(alphas, *(fold.path(model, alphas) for fold, _ in self._folds), strict=True)
        best, n_misses = Trial(dictionary, neighborhood, float(alphas[0]), np.inf), 0
        total = sum(held_out.sum() for _, held_out in self._folds)
        for alpha, *results in paths:
            error = sum(
                np.mean(np.abs(fold.residuals(result.signal)[0]) ** 2 @ held_out) / total
                for (fold, held_out), result in zip(self._folds, results, strict=True)
            )
            if error < (1 - _LEAST_GAIN) * best.mean_squared_error:
                best, n_misses = Trial(dictionary, neighborhood, float(alpha), float(error)), 0
            # Once an offset is fitted, alpha may have far to fall before it reaches what is left.
            elif alpha <= HEADROOM * rms(results[0].gradient):
                n_misses += 1
            if n_misses == _PATIENCE:
                break
        self._trials.append(best)
        return best

    @cached_property
    def _folds(self) -> list[tuple[Problem, Array]]:
        """The problem without some measurements, and their weights."""
        weights, folds = self._problem.weights, []
        for split in _splits(self._cv, weights):
            train, test = np.zeros((2, len(weights)))
            train[split[0]], test[split[1]] = weights[split[0]], weights[split[1]]
            if train.any() and test.any():
                folds.append((self._problem.reweighted(train), test))
        if not folds:
            raise ValueError("cv must give a split with some weight on both sides.")
        return folds


def _splits(cv: Any, weights: Array) -> Any:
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
    n_needed = -(-_FEWEST_HELD_OUT * n_folds // len(used)) if is_auto(cv) else n_folds
    shuffled = KFold(n_folds, shuffle=True, random_state=0).split(used)
    return ((used[train], used[test]) for train, test in islice(shuffled, n_needed))
