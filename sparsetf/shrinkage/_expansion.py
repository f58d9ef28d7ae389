"""The papers' expansion operator E, which gives every coefficient's neighborhood its own group.

E is never formed: a group's members are read off two small tables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined
from sparsetf._validation import Array, check_integer
from sparsetf.shrinkage._neighborhood import Neighborhood, check_size

_SWEEPS_PER_ROUND = 8


class Expansion(NamedTuple):
    """Member t of the group of ``(i, j)`` has the flat index ``rows[i, t] + columns[j, t]``."""

    rows: Array
    columns: Array
    weights: Array


def expand(neighborhood: Neighborhood, shape: tuple[int, ...]) -> Expansion:
    """The groups whose energies :meth:`Neighborhood.average` gives, on a C-ordered map."""
    check_size(neighborhood, "This operator", 1024)
    taps = np.nonzero(neighborhood.weights)
    weights = neighborhood.weights[taps] * (1 - neighborhood.parent)
    tables = []
    for n, offsets, center in zip(shape, taps, neighborhood.center, strict=True):
        position = np.arange(n)[:, None]
        wrapped = (position + offsets - center) % (2 * n)
        mirrored = np.minimum(wrapped, 2 * n - 1 - wrapped)
        tables.append(np.hstack([mirrored, position // 2]) if neighborhood.parent else mirrored)
    if neighborhood.parent:
        weights = np.append(weights, neighborhood.parent)
    # Unsigned indices spare the kernels a test for negative ones.
    return Expansion((tables[0] * shape[1]).astype(np.uintp), tables[1].astype(np.uintp), weights)


@inlined
def gather(expansion: Expansion, group: int, zeros: Array, members: Array, weights: Array) -> None:
    """Write a group's members and their weights; `zeros` is scratch space of the map's size.

    A member that the mirror repeats gets all of its weight the first time, and none after.
    """
    i, j = divmod(group, len(expansion.columns))
    for t in range(len(members)):
        members[t] = expansion.rows[i, t] + expansion.columns[j, t]
        zeros[members[t]] += expansion.weights[t]
    for t in range(len(members)):
        weights[t] = zeros[members[t]]
        zeros[members[t]] = 0


def flat(array: Array, shape: tuple[int, ...]) -> Array:
    """A new vector with one value for each coefficient or group, in the expansion's order."""
    return np.broadcast_to(array, shape).flatten()


def settle(sweep: Callable[[Array], Array], groups: Array, max_iter: int) -> None:
    """Run up to `max_iter` sweeps, until one over all `groups` moves none.

    `sweep` updates the groups it is given and says which moved. Most sweeps visit only those.
    """
    restless = groups
    for n_iter in range(1, check_integer("max_iter", max_iter) + 1):
        visited_all = len(restless) == len(groups)
        restless = restless[sweep(restless)]
        if visited_all and not len(restless):
            return
        if not len(restless) or n_iter % _SWEEPS_PER_ROUND == 0:
            restless = groups
