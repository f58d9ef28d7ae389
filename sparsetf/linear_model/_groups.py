"""From the user's groups and weights to the solver's blocks."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_integer, check_option
from sparsetf.linear_model._checks import check_weights
from sparsetf.linear_model._group_formats import GroupsLike, Listing, is_pattern, list_members
from sparsetf.linear_model._solver import Blocks

WeightsLike: TypeAlias = ArrayLike | Mapping | None
HandleUnknown: TypeAlias = Literal["error", "ignore"]
Ungrouped: TypeAlias = Literal["single", "drop"]


class Groups(NamedTuple):
    """Blocks, with a penalty weight and a name for each."""

    blocks: Blocks
    weights: Array
    names: Array
    dropped: dict[Hashable, list]  # by group, the members that are not columns
    is_covering: bool = True  # whether every feature is in a block


def column_names(X: object) -> list:
    """A data frame's columns, if all are strings or all are numbers other than their positions."""
    names = list(getattr(X, "columns", []))
    is_uniform = any(all(isinstance(name, kind) for name in names) for kind in (str, Real))
    return names if is_uniform and names != list(range(len(names))) else []


def single_features(feature_weights: WeightsLike, n_features: int, columns: list) -> Groups:
    """Every feature as a group of its own."""
    weights, numbers = np.ones(n_features), np.arange(n_features)
    if feature_weights is not None:
        _read_weights("feature", feature_weights, weights, numbers, n_features, columns)
    return Groups(Blocks.singletons(n_features), weights, numbers, {})


def resolve_groups(
    groups: GroupsLike,
    neighborhood: int | None,
    group_weights: WeightsLike,
    handle_unknown: HandleUnknown,
    ungrouped: Ungrouped,
    n_features: int,
    columns: list,
) -> Groups:
    """The user's groups, then unless they are dropped, one for each feature that is left out."""
    check_option("handle_unknown", handle_unknown, ("error", "ignore"))
    check_option("ungrouped", ungrouped, ("single", "drop"))
    if groups is not None and neighborhood is not None:
        raise ValueError("Pass either groups or neighborhood, not both.")
    reader = _MemberReader(n_features, columns, handle_unknown == "ignore")
    if groups is None:
        length = 1 if neighborhood is None else check_integer("neighborhood", neighborhood)
        runs = np.arange(max(n_features - length, 0) + 1)[:, None] + range(min(length, n_features))
        blocks = Blocks.from_sizes(np.full(len(runs), runs.shape[1]), runs.ravel(), n_features)
        n_given, names, loners = len(blocks), np.arange(len(blocks)), np.empty(0, np.intp)
    else:
        given = list_members(groups, n_features, reader.positions)
        blocks = reader.blocks(given)
        n_given, loners = len(blocks), blocks.left_out()
        if ungrouped == "single":
            blocks = blocks.with_singletons(loners)
        elif len(loners) == n_features:
            raise ValueError("No column is in a group, so ungrouped='drop' would leave nothing.")
        names = np.arange(len(blocks))
        if given.is_named:
            loner_names = [columns[j] if _are_strings(columns) else f"x{j}" for j in loners]
            names = np.fromiter([*given.members, *loner_names], object, len(blocks))
    weights = np.sqrt(blocks.sizes)
    if group_weights is not None:
        aliases = columns if groups is None and len(blocks) == n_features else []
        _read_weights("group", group_weights, weights, names, n_given, aliases)
    # An emptied group stays, so that the others keep their places.
    weights[blocks.sizes == 0] = np.inf
    if len(blocks) > 2 * n_given:
        _warn_of_chance(weights[:n_given], weights[n_given:], blocks.sizes[:n_given])
    return Groups(blocks, weights, names, reader.dropped, ungrouped == "single" or not len(loners))


def _warn_of_chance(weights: Array, lone_weights: Array, sizes: Array) -> None:
    """Warn if groups of several columns compete with a larger number of lone columns."""
    n_lone = np.count_nonzero((lone_weights > 0) & (lone_weights < np.inf))
    if n_lone > len(weights) and ((weights > 0) & (weights < np.inf) & (sizes > 1)).any():
        warnings.warn(
            f"{n_lone} columns are in no group, and there are {len(weights)} group(s). Lone "
            "columns are selected by chance more often than groups, and may crowd them out. "
            "Pass ungrouped='drop', or list them in groups to keep them without this warning.",
            stacklevel=3,
        )


def _are_strings(columns: list) -> bool:
    return bool(columns) and isinstance(columns[0], str)


class _MemberReader:
    """Turns indices, names and patterns into column numbers, and notes what it drops."""

    def __init__(self, n_features: int, columns: list, may_drop: bool) -> None:
        self._n_features, self._columns, self._may_drop = n_features, columns, may_drop
        self.positions = {name: j for j, name in enumerate(columns)}
        self._by_text = {str(name): j for name, j in self.positions.items()}
        self.dropped: dict[Hashable, list] = {}

    def blocks(self, groups: Listing) -> Blocks:
        """One block for each group, in which no column is repeated."""
        names, n_features = list(groups.members), self._n_features
        numbers = [self._numbers(name, members) for name, members in groups.members.items()]
        indices = np.concatenate([np.empty(0, np.intp), *numbers], dtype=np.intp, casting="unsafe")
        owners = np.arange(len(names)).repeat([len(part) for part in numbers])
        is_kept = (indices >= 0) & (indices < n_features)
        if groups.is_verbatim and self._columns and not _are_strings(self._columns):
            is_name = np.isin(indices, self._columns)
            if is_name.all() or is_name[~is_kept].any():
                warnings.warn(
                    "The integers in groups are read as positions, although they look like X's "
                    "column names. To use the names, write them as strings.",
                    stacklevel=2,
                )
        for entry in np.flatnonzero(~is_kept):
            index = int(indices[entry])
            problem = f"has the index {index}, but X's columns are numbered 0 to {n_features - 1}."
            self._drop(names[owners[entry]], index, problem)
        indices, owners = indices[is_kept], owners[is_kept]
        if self.dropped and not len(indices):
            raise ValueError("No member of any group is a column of X; compare their spellings.")
        keys = owners * n_features + indices
        if (keys[1:] <= keys[:-1]).any():  # only then can a group repeat a column
            firsts = np.sort(np.unique(keys, return_index=True)[1])
            indices, owners = indices[firsts], owners[firsts]
        return Blocks.from_sizes(np.bincount(owners, minlength=len(names)), indices, n_features)

    def _numbers(self, name: Hashable, members: object) -> Array | list[int]:
        if isinstance(members, np.ndarray):
            if members.dtype.kind in "iu" and members.ndim == 1 and members.size:
                return members
            members = members.tolist()
        if not isinstance(members, Iterable):
            raise ValueError(
                f"Group {name!r} must be a list of column indices or names; got {members!r}. "
                "To give each column a label instead, pass a Series or a flat list."
            )
        listed: list = [members] if isinstance(members, str) else list(members)
        if not listed and not self._may_drop:
            raise ValueError(f"Group {name!r} is empty; give it a column or remove it.")
        if set(map(type, listed)) == {int}:
            return listed
        return [number for member in listed for number in self._matches(name, member)]

    def _matches(self, name: Hashable, member: object) -> list[int]:
        if not isinstance(member, str):
            if isinstance(member, Integral) and not isinstance(member, bool):
                return [int(member)]
            raise ValueError(
                f"Group {name!r} holds {member!r}, which is neither an integer index nor a name."
            )
        if member in self._by_text:
            return [self._by_text[member]]
        if not self.positions:
            raise ValueError(
                f"Group {name!r} names the column {member!r}, but X has no column names. Pass a "
                "DataFrame; in a Pipeline, call set_output(transform='pandas'), and give any "
                "OneHotEncoder sparse_output=False. Sparse X needs its groups as column indices."
            )
        if is_pattern(member) and (found := self._matching(member)):
            return found
        close = [] if self._may_drop else get_close_matches(member, self._by_text, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        if not self._may_drop and self._matching(prefixed := f"*__{member}"):
            hint = f" A ColumnTransformer puts a prefix before names; write {prefixed!r}."
        if name in self.positions:
            hint += " To give each column a label, pass pandas.Series(groups)."
        self._drop(name, member, f"names the unknown column {member!r}.{hint}")
        return []

    def _matching(self, text: str) -> list[int]:
        # Brackets are common in names, so unlike fnmatch's they are literal.
        pattern = re.compile(re.escape(text).replace(r"\*", ".*").replace(r"\?", "."), re.S)
        return [j for column, j in self._by_text.items() if pattern.fullmatch(column)]

    def _drop(self, name: Hashable, member: object, problem: str) -> None:
        if not self._may_drop:
            raise ValueError(f"Group {name!r} {problem} handle_unknown='ignore' would drop it.")
        self.dropped.setdefault(name, []).append(member)


def _read_weights(
    unit: str, given: object, weights: Array, names: Array, n_given: int, columns: list
) -> None:
    """Overwrite the default `weights`, by name or in order. `columns` may stand in for `names`."""
    argument, keys = f"{unit}_weights", None
    if hasattr(given, "items"):
        is_series, keys = not isinstance(given, Mapping), [key for key, _ in given.items()]
        given = [value for _, value in given.items()]
        if is_series and keys == list(range(len(keys))):  # this index only counts, as a list does
            keys = keys if names.dtype == object and set(keys) <= set(names) else None
        elif _are_strings(columns) or (columns and is_series):
            names = np.asarray(columns, object)
        elif is_series and names.dtype != object and isinstance(keys[0], str):
            warnings.warn(
                f"{argument} is a Series, but the {unit}s have no names to match its index, so it "
                "is read by position. Name them, or pass its values.",
                stacklevel=2,
            )
            keys = None
    if keys is None:
        count = len(weights) if np.asarray(given, object).shape == weights.shape else n_given
        weights[:count] = check_weights(argument, given, range(count), unit, allow_infinity=True)
        return

    # Reversed, so that the user's own group wins if a feature left out has the same name.
    places = {name: g for g, name in reversed(list(enumerate(names.tolist())))}
    if not any(isinstance(name, Real) for name in places):
        places |= {g: g for g in range(len(names))}
    if unknown := [key for key in keys if key not in places]:
        raise ValueError(f"{argument} names the unknown {unit} {unknown[0]!r}.")
    if len(set(keys)) < len(keys):
        raise ValueError(f"{argument} names a {unit} twice; keep one weight for each.")
    checked = check_weights(argument, given, keys, unit, allow_infinity=True)
    weights[[places[key] for key in keys]] = checked
