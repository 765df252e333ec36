"""What the formats that copy their columns from Subfind's catalogs share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Nodes, NodeValidator, Relation

# The columns whose names are within two letters of another's. Such a name is no slip, whichever of them a file has.
SUBFIND_COLUMNS = (
    *(f"Subhalo{name}" for name in ("BHMass", "CM", "GrNr", "Len", "Mass", "Nr", "Pos", "SFR", "Vel")),
    *(f"Group{name}" for name in ("BHMass", "CM", "Len", "Mass", "Nr", "Pos", "SFR", "Vel")),
    *(f"Group_{what}_{edge}" for what in "MR" for edge in ("Crit200", "Crit500", "Mean200", "TopHat200")),
)


def check_first_rows(check: NodeValidator, nodes: Nodes) -> None:
    """The writers begin each tree with a root, and ytree relies on that."""
    is_first = np.arange(len(nodes)) == nodes.first_row
    bad = is_first & (nodes.descendant >= 0)
    if bad.any():
        message = "{count} {tree begins|trees begin} with a halo that has a descendant"
        hint = "ytree takes the first row for the root. Put a halo of the last snapshot first, and renumber the links."
        check.flag_nodes("index.first-row", nodes, "descendant", bad & nodes.in_sound_forest, message, hint)


def same_in_group(field: str) -> Relation:
    """A column of the group's. Some writers repeat it in every member, and some give the subhalos 0."""
    return Relation((field,), f"a subhalo's {field} is not its host's, though it is the group's", _differs_from_host)


def _differs_from_host(nodes: Nodes, values: NDArray[Any]) -> NDArray[np.bool_]:
    of_host = values.take(nodes.host)
    return np.asarray((nodes.host >= 0) & (values != 0) & ((values < of_host) | (values > of_host)))


def _has_only_one(nodes: Nodes, masses: NDArray[Any], counts: NDArray[Any]) -> NDArray[np.bool_]:
    # Only type 1 is sure to agree. Tracers have no mass, and winds count as stars but weigh as gas.
    return np.asarray((masses[:, 1:2] == 0).any(axis=1) != (counts[:, 1:2] == 0).any(axis=1))


DARK_MATTER_AGREES = Relation(
    ("SubhaloMassType", "SubhaloLenType"),
    "only one of SubhaloMassType and SubhaloLenType has dark matter, which is column 1",
    _has_only_one,
    ndim=2,
)


def _within(field: str, wider: str) -> Relation:
    # A writer may put 0 for a mass that it lacks, or repeat another.
    fact = f"{field} is above {wider}, which reaches farther out"
    return Relation((field, wider), fact, lambda _, own, most: (own > 1.05 * most) & (most > 0))


NESTED_MASSES = (_within("Group_M_Crit200", "Group_M_Mean200"), _within("Group_M_Crit200", "Group_M_TopHat200"))
