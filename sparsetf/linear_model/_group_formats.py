"""The forms in which people have their groups, all brought to a list of members for each."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

GroupsLike: TypeAlias = Iterable[object] | None


class Listing(NamedTuple):
    """Each group's members, under its name or its position."""

    members: dict
    is_named: bool
    is_verbatim: bool = False  # whether the user wrote the members out


def is_collection(value: object) -> bool:
    """Whether `value` holds several things, as a string does not."""
    return np.iterable(value) and not isinstance(value, str)


def is_pattern(member: object) -> bool:
    """Whether `member` is a string with a wildcard."""
    return isinstance(member, str) and ("*" in member or "?" in member)


def list_members(groups: Iterable, n_features: int, columns: Mapping[Hashable, int]) -> Listing:
    """Read `groups`. `columns` has the position of each of a data frame's names."""
    if sparse.issparse(groups):
        groups = sparse.csr_array(groups).toarray()
    if not is_collection(groups):
        raise ValueError(
            f"groups must hold the columns of each group, or a label for each column; got "
            f"{groups!r}. For every run of k adjacent features, pass neighborhood=k."
        )
    if hasattr(groups, "columns"):
        raise ValueError(
            "groups is a table, which may hold labels, members or a 0/1 membership matrix. Pass "
            "its column of labels as a Series, or a dict with the columns of each group."
        )
    pairs = _pairs(groups)
    if not pairs and isinstance(groups, Iterator):
        raise ValueError("groups is an iterator that an earlier fit has used up; pass a list.")
    keys = [key for key, _ in pairs]
    items: list = [list(item) if hasattr(item, "__next__") else item for _, item in pairs]
    # A Series with the default index says no more than a list.
    is_named = isinstance(groups, Mapping) or keys != list(range(len(keys)))

    if items and not isinstance(groups, Mapping) and not any(map(is_collection, items)):
        if not is_named and len(items) == n_features:
            return _by_label(pairs)
        has_patterns = any(map(is_pattern, items))
        if is_named and not (has_patterns and columns and columns.keys().isdisjoint(keys)):
            # Where the columns' names are numbers, the index holds names and not positions.
            if columns and not isinstance(next(iter(columns)), str):
                pairs = [(columns.get(key, str(key)), label) for key, label in pairs]
            return _by_label(pairs)
        if not has_patterns:
            raise ValueError(
                f"groups holds {len(items)} labels, but X has {n_features} feature(s). Pass one "
                "label for each column, or a list of columns for each group."
            )
    if len(set(keys)) < len(keys):
        raise ValueError("The index of groups repeats a name; give each group its own.")
    is_table = items and all(is_collection(item) and len(item) == len(items[0]) for item in items)
    if is_table and (listing := _read_table(keys if is_named else None, items, n_features)):
        return listing
    return Listing(dict(zip(keys, items, strict=True)), is_named, is_verbatim=True)


def _read_table(names: list | None, rows: list, n_features: int) -> Listing | None:
    """Equally long rows as labels or memberships, if as indices they would repeat to no end."""
    shape = len(rows), len(rows[0])
    if not names and shape in ((n_features, 1), (1, n_features)):
        labels = [label for row in rows for label in row]
        if len(set(labels)) < n_features and np.asarray(labels).dtype != bool:
            return _by_label(enumerate(labels))
    if n_features <= 2 or max(shape) <= 2 or (names and shape[1] != n_features):
        return None
    if all(np.isscalar(value) and value in (0, 1) for row in rows for value in row):
        if names or shape.count(n_features) == 1:
            marked = map(_marked, rows if shape[1] == n_features else zip(*rows, strict=True))
            members = dict(zip(names, marked, strict=True) if names else enumerate(marked))
            return Listing(members, bool(names), is_verbatim=hasattr(rows[0], "items"))
    elif n_features not in shape or np.mean([list(row).count(0) for row in rows]) <= shape[1] / 2:
        return None
    raise ValueError(
        f"groups is a table of shape {shape}. As lists of indices it repeats itself, and as a "
        f"membership matrix it needs only 0 and 1, and exactly one side of {n_features} for the "
        "features. Pass [np.flatnonzero(row) for row in groups] if rows are groups."
    )


def _marked(mask: Iterable) -> list:
    """Where a mask is true: the positions, or for a Series its index."""
    return [key for key, is_in in _pairs(mask) if is_in]


def _pairs(values: Iterable) -> list[tuple]:
    return list(values.items() if hasattr(values, "items") else enumerate(values))


def _by_label(pairs: Iterable[tuple[object, Hashable]]) -> Listing:
    """The columns under each label, the labels being sorted. A missing label means no group."""
    members: dict = {}
    for column, label in pairs:
        label = label.item() if isinstance(label, np.generic) else label
        if label is not None and (label == label) is True:  # neither NaN nor pandas' NA
            members.setdefault(label, []).append(column)
    with suppress(TypeError):  # labels of several types stay in the order of their columns
        members = dict(sorted(members.items()))
    return Listing(members, is_named=True)
