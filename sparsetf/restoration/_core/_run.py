"""A call of the solver, but for its data."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core._matching import Matching
from sparsetf.shrinkage import as_neighborhood
from sparsetf.solvers import DataTerm, Formulation, Intervals, MomentumLike, Prior, Result, solve

_FEW_STEPS, _LONG_WINDOW, _WIDE_NEIGHBORHOOD = 10, 2**17, 256


class Schedule(NamedTuple):
    """Thresholds that fall geometrically; a single one is `last`. Arrays have one per signal."""

    first: float | Array
    last: float | Array
    n_alphas: int = 1
    steps_per_alpha: int = 1

    @property
    def n_steps(self) -> int:
        """Over all thresholds."""
        return self.n_alphas * self.steps_per_alpha

    def alphas(self) -> Array:
        """The thresholds in order."""
        if np.isscalar(self.last) and self.first == self.last:  # which may be zero
            return np.full(self.n_alphas, self.last)
        return np.geomspace(self.last, self.first, self.n_alphas)[::-1]


class Run(NamedTuple):
    """The solver's arguments, as plain data. Several priors are layers."""

    priors: tuple[Prior, ...]
    schedule: Schedule
    formulation: Formulation = "synthesis"
    momentum: MomentumLike = "auto"
    tol: float = 0.0
    matching: Matching | None = None

    @property
    def dictionaries(self) -> list[Dictionary]:
        """Those of all priors."""
        return [dictionary for prior in self.priors for dictionary in prior.dictionaries]

    @property
    def reach(self) -> int:
        """How far from a sample its similar stretches may end."""
        matching = self.matching
        return matching.reach + matching.length if matching and matching.n_stretches else 0

    def fill(self, data: Intervals) -> Array:
        """The signals, with the samples that are not known filled in.

        With a `matching`, a first estimate finds the similar stretches, and a second run restores
        only what their prediction leaves.
        """
        estimate = self.solve(data).signal
        if not self.matching or not self.matching.n_stretches:
            return estimate
        predicted, is_known = np.clip(estimate, data.low, data.high), data.low == data.high
        for row in np.ndindex(estimate.shape[:-1]):
            predicted[row], _ = self.matching.predict(predicted[row], is_known[row], overlap=4)
        low, high = data.low - predicted, data.high - predicted
        return (
            predicted
            + self.solve(Intervals(np.clip(np.zeros_like(low), low, high), low, high)).signal
        )

    def solve(self, data: DataTerm) -> Result:
        """Where the run ends."""
        if self.schedule.n_steps > _FEW_STEPS:
            self._check_size(data.guess.shape[-1])
        return solve(
            data,
            self.priors if len(self.priors) > 1 else self.priors[0],
            self.schedule.alphas(),
            formulation=self.formulation,
            momentum=self.momentum,
            max_iter=self.schedule.steps_per_alpha,
            tol=self.tol,
        )

    def _check_size(self, n_times: int) -> None:
        """Refuse what is harmless once, and takes minutes when it is repeated."""
        longest = max(_LONG_WINDOW, 2 * n_times)
        for grid in filter(None, (dictionary.time_grid for dictionary in self.dictionaries)):
            if grid.window_length > longest:
                raise ValueError(
                    f"A window of {grid.window_length} samples is too long to iterate on a "
                    f"signal of {n_times}; use a window_length of at most {longest}."
                )
        for shape in (as_neighborhood(prior.neighborhood).shape for prior in self.priors):
            if max(shape) > _WIDE_NEIGHBORHOOD:
                raise ValueError(
                    f"A neighborhood of {shape} is too large to iterate with; use at most "
                    f"{_WIDE_NEIGHBORHOOD} on a side."
                )
