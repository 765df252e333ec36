"""The one tree checker. A format declares a `Tree`, and the checker does the rest in three stages.

Declare:  description, universe, needs, slips
Load:     block, forests, snapshots, epochs     (only this stage and the next know the format)
Resolve:  resolve, scene
Judge:    why, duplicates, links, mirrors, hosting, census, judge; then box, whole_file, strays
Mend:     remedies/
Drive:    nodes, node_validator, rows, validator
"""

from .description import (
    SELF,
    Age,
    ById,
    ByRow,
    Chain,
    Counts,
    EachGroup,
    ExpansionFactor,
    Lists,
    Redshift,
    RowLists,
    Runs,
    Slices,
    SnapshotNumber,
    Tree,
)
from .node_validator import NodeValidator
from .nodes import Nodes
from .universe import Unit, Universe
from .validator import TreeValidator

__all__ = [
    "SELF",
    "Age",
    "ById",
    "ByRow",
    "Chain",
    "Counts",
    "EachGroup",
    "ExpansionFactor",
    "Lists",
    "NodeValidator",
    "Nodes",
    "Redshift",
    "RowLists",
    "Runs",
    "Slices",
    "SnapshotNumber",
    "Tree",
    "TreeValidator",
    "Unit",
    "Universe",
]
