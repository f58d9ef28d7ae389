"""What an estimator decides: which channels go together, and how each such group is restored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._typing import Auto
from sparsetf.restoration._core._parallel import in_parallel
from sparsetf.restoration._core._recording import Recording, n_times
from sparsetf.restoration._core._spans import Span

Joint: TypeAlias = bool | Auto
Findings: TypeAlias = Mapping[str, Sequence[ArrayLike]]
_Value = TypeVar("_Value")

# Samples that are measured in one go, unless a single group has more.
_BATCH_SIZE = 2**19


class Group(NamedTuple):
    """Channels that are restored together, and their places among all channels of the input.

    `duplicates` are the places of exact copies, each with the index of its original in `channels`.
    `companions` are further channels, which are only read.
    """

    channels: Recording
    rows: Sequence[int]
    duplicates: Sequence[tuple[int, int]] = ()
    companions: Recording = ()

    def spread(self, values: Sequence[_Value]) -> Iterator[tuple[int, _Value]]:
        """One value for each channel, with each place that it belongs to."""
        yield from zip(self.rows, values, strict=True)
        for row, original in self.duplicates:
            yield row, values[original]

    def one_by_one(self) -> Iterator["Group"]:
        """A group for each channel, with the others as its companions."""
        for index, row in enumerate(self.rows):
            duplicates = [(place, 0) for place, original in self.duplicates if original == index]
            others = [*self.channels[:index], *self.channels[index + 1 :]]
            yield Group([self.channels[index]], [row], duplicates, others)


class Plan(NamedTuple):
    """How to restore a group, in at most `n_iter` steps.

    `findings` has a value for each channel, under the name of a fitted attribute. `cautions` are
    for the user, who gets each as a warning, once however many plans have it.
    """

    group: Group
    spans: Sequence[Span]
    findings: Findings
    cautions: Sequence[str] = ()
    n_iter: int = 1


def plan_in_batches(
    plan: Callable[[Sequence[Group]], list[Plan]], groups: Sequence[Group], n_jobs: int | None
) -> list[Plan]:
    """A plan for each group. `plan` gets several of one shape, and treats each as if alone."""
    tasks = [partial(plan, batch) for batch in _alike_batches(groups)]
    is_on_disk = not isinstance(groups[0].channels[0], np.ndarray)  # and cannot be handed out
    stays_here = is_on_disk or len(tasks) == 1
    batches = (task() for task in tasks) if stays_here else in_parallel(tasks, n_jobs)
    return [one for batch in batches for one in batch]


def _alike_batches(groups: Sequence[Group]) -> Iterator[list[Group]]:
    """Runs of consecutive groups that have one shape and precision, and are cheap to hold."""

    def kind(group: Group) -> tuple[int, int, object]:
        return len(group.channels), n_times(group.channels), group.channels[0][0:1].dtype

    for (n_channels, length, _), run in groupby(groups, kind):
        alike, size = list(run), max(1, _BATCH_SIZE // (n_channels * length))
        yield from (alike[at : at + size] for at in range(0, len(alike), size))


def mean_over_channels(score: Callable[[Group], Sequence[float]], groups: Sequence[Group]) -> float:
    """The mean of a score that each group gives for each of its channels."""
    return float(np.mean([value for group in groups for _, value in group.spread(score(group))]))
