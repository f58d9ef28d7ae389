"""Which channels are restored together."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias, TypeVar

from sparsetf._signals import Form
from sparsetf._typing import Auto
from sparsetf._validation import is_auto
from sparsetf.restoration._findings import originals, related_channels
from sparsetf.restoration._recording import Channel, Recording, n_times

Joint: TypeAlias = bool | Auto
_Value = TypeVar("_Value")

# Samples that are measured in one go, unless a single group has more.
_BATCH_SIZE = 2**18


class Group(NamedTuple):
    """Channels that are restored together, and their places among all channels of the input.

    `twins` are the places of exact copies, each with the index of its original in `channels`.
    `companions` are further channels, which are only read.
    """

    channels: Recording
    rows: Sequence[int]
    twins: Sequence[tuple[int, int]] = ()
    companions: Recording = ()

    def spread(self, values: Sequence[_Value]) -> Iterator[tuple[int, _Value]]:
        """One value for each channel, with each place that it belongs to."""
        yield from zip(self.rows, values, strict=True)
        for row, original in self.twins:
            yield row, values[original]

    def one_by_one(self) -> Iterator["Group"]:
        """A group for each channel, with the others as its companions."""
        for index, row in enumerate(self.rows):
            twins = [(twin, 0) for twin, original in self.twins if original == index]
            others = [*self.channels[:index], *self.channels[index + 1 :]]
            yield Group([self.channels[index]], [row], twins, others)


def find_groups(
    channels: Sequence[Channel], form: Form, joint: Joint, *, whole: bool = False
) -> list[Group]:
    """The related channels of each recording, or with `whole` all; others are each a group."""
    places = range(len(channels))
    if not joint:
        recordings = [[row] for row in places]
    elif (is_auto(joint) and form.container != "channels") or any(form.n_channels):
        recordings = form.split(places)
    elif len({(len(x), x[0:1].dtype) for x in channels}) == 1:
        recordings = [list(places)]
    else:
        raise ValueError(
            "With joint=True the signals in X are the channels of one recording, so they must "
            "have one length and type. Pass joint='auto' to restore them apart."
        )
    if whole:
        return [Group([channels[row] for row in rows], rows) for rows in recordings]
    return [group for rows in recordings for group in _groups_within(channels, rows)]


def _groups_within(channels: Sequence[Channel], rows: Sequence[int]) -> Iterator[Group]:
    if len(rows) == 1:
        yield Group([channels[rows[0]]], rows)
        return
    firsts = [rows[index] for index in originals([channels[row] for row in rows])]
    copies = {row: first for row, first in zip(rows, firsts, strict=True) if row != first}
    distinct = [row for row in rows if row not in copies]
    for members in related_channels([channels[row] for row in distinct]):
        own = [distinct[member] for member in members]
        twins = [(row, own.index(first)) for row, first in copies.items() if first in own]
        yield Group([channels[row] for row in own], own, twins)


def alike_batches(groups: Sequence[Group]) -> Iterator[list[Group]]:
    """Runs of consecutive groups that have one shape and precision, and are cheap to hold."""

    def kind(group: Group) -> tuple[int, int, object]:
        return len(group.channels), n_times(group.channels), group.channels[0][0:1].dtype

    for (n_channels, length, _), run in groupby(groups, kind):
        alike, size = list(run), max(1, _BATCH_SIZE // (n_channels * length))
        yield from (alike[at : at + size] for at in range(0, len(alike), size))
