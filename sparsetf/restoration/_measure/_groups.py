"""Which channels are restored together."""

from collections.abc import Iterator, Sequence

from sparsetf._signals import Form
from sparsetf._validation import is_auto
from sparsetf.restoration._core import Channel, Group, Joint
from sparsetf.restoration._measure._relations import originals, related_channels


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
        duplicates = [(row, own.index(first)) for row, first in copies.items() if first in own]
        yield Group([channels[row] for row in own], own, duplicates)
