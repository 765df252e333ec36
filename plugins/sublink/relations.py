"""What SubLink's columns must agree on. `-t physics` checks it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Nodes, Relation

from ..subfind import DARK_MATTER_AGREES, NESTED_MASSES, same_in_group

Array = NDArray[Any]
# Sums of float32 are rounded.
_TOLERANCE = 1e-3


def _misses_sum(nodes: Nodes, history: Array, mass: Array) -> Array:
    first = nodes.follow("FirstProgenitorID")
    if first is None:
        return np.zeros(len(nodes), bool)
    excess = history.astype(float) - mass - np.where(first >= 0, history.take(first), 0)
    # Where the early snapshots were cut, a branch begins with the sum of those.
    return np.asarray(np.where(first >= 0, np.abs(excess), -excess) > _TOLERANCE * history)


def _is_below_next(nodes: Nodes, history: Array) -> Array:
    following = nodes.follow("NextProgenitorID")
    if following is None:
        return np.zeros(len(nodes), bool)
    return np.asarray((following >= 0) & (history.take(following) > (1 + _TOLERANCE) * history))


def _is_outside_group(nodes: Nodes, first: Array, count: Array, row: Array) -> Array:
    place = row.astype(np.int64) - first.astype(np.int64)
    return np.asarray((place < 0) | (place >= count))


RELATIONS = (
    Relation(("MassHistory", "Mass"), "MassHistory is not Mass plus the first progenitor's MassHistory", _misses_sum),
    Relation(("MassHistory",), "MassHistory is below the next progenitor's, though it sets the order", _is_below_next),
    *map(same_in_group, ("SubhaloGrNr", "GroupFirstSub", "GroupNsubs")),
    *map(same_in_group, ("Group_M_Crit200", "Group_M_Mean200", "Group_M_TopHat200")),
    Relation(
        ("GroupFirstSub", "GroupNsubs", "SubfindID"),
        "SubfindID is not among the GroupNsubs subhalos from GroupFirstSub on",
        _is_outside_group,
    ),
    DARK_MATTER_AGREES,
    *NESTED_MASSES,
)
