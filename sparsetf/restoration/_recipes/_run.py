"""A run of the proximal loop: what the signal is sparse in, and how the thresholds fall."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage import Neighborhood, Shrink, ShrinkageLike, make_shrink, on_principal_axes
from sparsetf.solvers import (
    AnalysisProblem,
    DataTerm,
    Inertia,
    LayeredProblem,
    Problem,
    SynthesisProblem,
    iterate,
)

_FEW_STEPS, _LONG_WINDOW, _WIDE_NEIGHBORHOOD = 10, 2**17, 256
# Channels that are rotated together, at a cost for each that grows with their number.
_LARGEST_TEAM = 16
_SAMPLES_FOR_TEAMS = 2**13


class Prior(NamedTuple):
    """What a signal or a layer is sparse in, and how it is shrunk. Dictionaries take turns."""

    dictionaries: tuple[Dictionary, ...]
    shrinkage: ShrinkageLike
    neighborhood: Neighborhood

    def new_shrink(self) -> Shrink:
        """The operator, with nothing learned yet."""
        return make_shrink(self.shrinkage, self.neighborhood)


class Schedule(NamedTuple):
    """Thresholds that fall geometrically. A single one is `last`. Arrays have one for each span."""

    first: float | Array
    last: float | Array
    n_alphas: int = 1
    steps_per_alpha: int = 1

    def alphas(self) -> Array:
        """The thresholds in order."""
        if np.isscalar(self.last) and self.first == self.last:  # which may be zero
            return np.full(self.n_alphas, self.last)
        return np.geomspace(self.last, self.first, self.n_alphas)[::-1]


class Run(NamedTuple):
    """Everything about a run but the signal. Only "layers" has several priors.

    A joint run shrinks a span's channels on their principal axes, so they must be of like size.
    """

    formulation: Literal["analysis", "synthesis", "layers"]
    priors: tuple[Prior, ...]
    schedule: Schedule
    inertia: Inertia = Inertia()
    tol: float = 0.0
    is_joint: bool = False

    @property
    def dictionaries(self) -> list[Dictionary]:
        """Those of all priors."""
        return [dictionary for prior in self.priors for dictionary in prior.dictionaries]

    @property
    def n_steps(self) -> int:
        """The steps that it takes, unless `tol` ends some early."""
        return self.schedule.n_alphas * self.schedule.steps_per_alpha

    def solve(self, data: DataTerm) -> Array:
        """The signals that the run ends on."""
        n_spans, n_channels = data.guess.shape[:2]
        needs_teams = self.is_joint and n_channels > _LARGEST_TEAM
        if n_spans > 1 and (self.tol or needs_teams):  # each span has its own stop and teams
            spans = (DataTerm(*(part[None] for part in span)) for span in zip(*data, strict=True))
            return np.concatenate([self.solve(span) for span in spans])
        if needs_teams:
            teams = list(_teams(data.guess[0]))
            solved = [self.solve(DataTerm(*(part[:, team] for part in data))) for team in teams]
            return np.concatenate(solved, axis=1)[:, np.argsort(np.concatenate(teams))]
        shrinks = [prior.new_shrink() for prior in self.priors]
        if self.is_joint and n_channels > 1:
            shrinks = [partial(on_principal_axes, shrink) for shrink in shrinks]
        return self.solve_with(shrinks, data)

    def solve_with(self, shrinks: Sequence[Shrink], data: DataTerm) -> Array:
        """The whole batch as one problem, with these operators in place of the priors' own."""
        if self.n_steps > _FEW_STEPS:
            self._check_size(data.guess.shape[-1])
        problem = self._problem(data, shrinks)
        alphas, n_steps = self.schedule.alphas(), self.schedule.steps_per_alpha
        return problem.signal(iterate(problem, alphas, n_steps, self.inertia, self.tol)[0])

    def _check_size(self, n_times: int) -> None:
        """Refuse what is harmless once, and takes minutes when it is repeated."""
        longest = max(_LONG_WINDOW, 2 * n_times)
        for grid in filter(None, (dictionary.time_grid for dictionary in self.dictionaries)):
            if grid.window_length > longest:
                raise ValueError(
                    f"A window of {grid.window_length} samples is too long to iterate on a "
                    f"signal of {n_times}; use a window_length of at most {longest}."
                )
        for shape in (prior.neighborhood.shape for prior in self.priors):
            if max(shape) > _WIDE_NEIGHBORHOOD:
                raise ValueError(
                    f"A neighborhood of {shape} is too large to iterate with; use at most "
                    f"{_WIDE_NEIGHBORHOOD} on a side."
                )

    def _problem(self, data: DataTerm, shrinks: Sequence[Shrink]) -> Problem:
        if self.formulation == "analysis":
            return AnalysisProblem(self.dictionaries, data, shrinks[0])
        if self.formulation == "synthesis":
            return SynthesisProblem(self.dictionaries[0], data, shrinks[0])
        return LayeredProblem(list(zip(self.dictionaries, shrinks, strict=True)), data)


def _teams(channels: Array) -> Iterator[Array]:
    """Sets of about equal size: each is the first channel left, and those most like it."""
    samples = channels[:, :: -(-channels.shape[1] // _SAMPLES_FOR_TEAMS)].astype(float)
    samples -= samples.mean(axis=1, keepdims=True)
    samples /= np.linalg.norm(samples, axis=1, keepdims=True).clip(1e-30)
    left = np.arange(len(channels))
    for n_teams in range(-(-len(channels) // _LARGEST_TEAM), 0, -1):
        likeness = np.abs((samples[left] * samples[left[0]]).sum(axis=1))
        team = left[np.argsort(-likeness, kind="stable")[: len(left) // n_teams]]
        left = np.setdiff1d(left, team)
        yield team
