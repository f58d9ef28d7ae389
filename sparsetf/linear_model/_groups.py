"""From the user's description of groups and weights to the solver's blocks."""

from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._validation import Array, check_integer, check_number
from ..solvers._blocks import Blocks
from ._checks import check_weights


class Groups(NamedTuple):
    """Blocks that cover every feature, with a penalty weight and a name for each."""

    blocks: Blocks
    weights: Array
    names: Array


def single_features(n_features: int, feature_weights: Any) -> Groups:
    """Every feature as a group of its own."""
    weights = np.ones(n_features)
    if feature_weights is not None:
        weights = check_weights("feature_weights", feature_weights, n_features, "feature")
    return Groups(Blocks.singletons(n_features), weights, np.arange(n_features))


def resolve_groups(
    groups: Any, neighborhood: Any, group_weights: Any, n_features: int, columns: Any = None
) -> Groups:
    """The user's groups, then one group for each feature that they leave out.

    `columns` holds the names of the features, if they have any.
    """
    if groups is not None and neighborhood is not None:
        raise ValueError("Pass either groups or neighborhood, not both.")
    if groups is None:
        length = 1 if neighborhood is None else check_integer("neighborhood", neighborhood)
        runs = sliding_window_view(np.arange(n_features), min(length, n_features))
        blocks = Blocks.from_rows(runs, n_features)
        n_given, names = len(blocks), np.arange(len(blocks))
    else:
        given = _read_groups(groups, n_features, columns)
        blocks = Blocks.covering(given.values(), n_features)
        loners = blocks.indices[blocks.indptr[len(given)] :]
        n_given, names = len(given), np.arange(len(blocks))
        if isinstance(groups, Mapping):
            loner_names = [f"x{j}" if columns is None else columns[j] for j in loners]
            names = np.fromiter([*given, *loner_names], dtype=object)
    return Groups(blocks, _read_weights(group_weights, blocks, names, n_given), names)


def _is_collection(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str)


def _read_groups(groups: Any, n_features: int, columns: Any) -> dict[Any, Any]:
    """The column numbers of each group, under its key or its position."""
    if not _is_collection(groups):
        raise ValueError(
            f"groups must be a list or a dict of lists of columns; got {groups!r}. "
            "For every run of k adjacent features, pass neighborhood=k."
        )
    positions = {} if columns is None else {name: j for j, name in enumerate(columns)}
    named = groups.items() if isinstance(groups, Mapping) else enumerate(groups)
    return {name: _read_group(name, members, n_features, positions) for name, members in named}


def _read_group(name: Any, members: Any, n_features: int, positions: dict[str, int]) -> list[int]:
    if not _is_collection(members):
        raise ValueError(
            f"Group {name!r} must be a list of column indices or names; got {members!r}. "
            "groups lists the columns of each group, not the group of each column."
        )
    indices = members.tolist() if isinstance(members, np.ndarray) else list(members)
    if set(map(type, indices)) != {int}:
        indices = [_column_index(name, member, positions) for member in indices]
    if not indices:
        raise ValueError(f"Group {name!r} is empty; give it a column or remove it.")
    for index in (min(indices), max(indices)):
        if not 0 <= index < n_features:
            raise ValueError(
                f"Group {name!r} has the index {index}, which is out of range: "
                f"X has {n_features} feature(s), numbered from 0 to {n_features - 1}."
            )
    return indices if len(set(indices)) == len(indices) else list(dict.fromkeys(indices))


def _column_index(name: Any, member: Any, positions: dict[str, int]) -> int:
    if isinstance(member, Integral) and not isinstance(member, bool):
        return int(member)
    if not isinstance(member, str):
        raise ValueError(
            f"Group {name!r} holds {member!r}, which is neither an integer index nor a column name."
        )
    if not positions:
        raise ValueError(
            f"Group {name!r} names the column {member!r}, but X has no column names. Pass a "
            "DataFrame; in a Pipeline, call set_output(transform='pandas')."
        )
    if member not in positions:
        close = get_close_matches(member, positions, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"Group {name!r} names the unknown column {member!r}.{hint}")
    return positions[member]


def _read_weights(group_weights: Any, blocks: Blocks, names: Array, n_given: int) -> Array:
    """The user's weights, and the square root of its size for any group that has none."""
    weights = np.sqrt(blocks.sizes)
    if isinstance(group_weights, Mapping):
        # Reversed, so that the user's own group wins if a feature left out has the same name.
        positions = {name: g for g, name in reversed(list(enumerate(names.tolist())))}
        for name, weight in group_weights.items():
            if name not in positions:
                raise ValueError(f"group_weights names the unknown group {name!r}.")
            weights[positions[name]] = check_number(f"The weight of group {name!r}", weight)
    elif group_weights is not None:
        n_weights = len(blocks) if np.shape(group_weights) == (len(blocks),) else n_given
        weights[:n_weights] = check_weights("group_weights", group_weights, n_weights, "group")
    return weights
