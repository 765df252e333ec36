"""What the formats that copy their columns from Subfind's catalogs share."""

import numpy as np

from treevalidate import Nodes, NodeValidator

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
