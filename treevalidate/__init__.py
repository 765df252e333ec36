"""Validate dark-matter merger-tree HDF5 files.

Names are imported on first use, so that the command line starts before h5py and pydantic have loaded.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"
"""The version of treevalidate."""

if TYPE_CHECKING:
    from .api import validate
    from .api_sets import validate_set
    from .bounds import Limit
    from .catalogue import Rule
    from .checks.tree import (
        SELF,
        Age,
        ById,
        ByRow,
        Chain,
        Counts,
        EachGroup,
        ExpansionFactor,
        Lists,
        Nodes,
        NodeValidator,
        Redshift,
        RowLists,
        Runs,
        Slices,
        SnapshotNumber,
        Tree,
        TreeValidator,
        Unit,
        Universe,
    )
    from .edits import Fix
    from .engine.column import Column
    from .engine.validator import Validator
    from .exceptions import UsageError
    from .faults import Cause
    from .hdf5.dataset import Dataset
    from .hdf5.parts import Parts
    from .layout.view import Layout
    from .layout.vocabulary import (
        Descriptive,
        Flag,
        Floats,
        Group,
        Ids,
        Integers,
        Matching,
        Recommended,
        Records,
        Spelt,
    )
    from .mending.api import fix
    from .plots import Axis, Cells, Curve, Plot
    from .report import Finding, Report, SetReport, ValidationFailed

__all__ = [
    "SELF",
    "Age",
    "Axis",
    "ById",
    "ByRow",
    "Cause",
    "Cells",
    "Chain",
    "Column",
    "Counts",
    "Curve",
    "Dataset",
    "Descriptive",
    "EachGroup",
    "ExpansionFactor",
    "Finding",
    "Fix",
    "Flag",
    "Floats",
    "Group",
    "Ids",
    "Integers",
    "Layout",
    "Limit",
    "Lists",
    "Matching",
    "NodeValidator",
    "Nodes",
    "Parts",
    "Plot",
    "Recommended",
    "Records",
    "Redshift",
    "Report",
    "RowLists",
    "Rule",
    "Runs",
    "SetReport",
    "Slices",
    "SnapshotNumber",
    "Spelt",
    "Tree",
    "TreeValidator",
    "Unit",
    "Universe",
    "UsageError",
    "ValidationFailed",
    "Validator",
    "__version__",
    "fix",
    "validate",
    "validate_set",
]

# The modules that define them, lightest first. A name is taken from the first that has it.
_HOMES = (
    "exceptions",
    "edits",
    "faults",
    "catalogue",
    "plots",
    "report",
    "bounds",
    "hdf5.parts",
    "layout.vocabulary",
    "engine.validator",
    "checks.tree",
    "api",
    "api_sets",
    "mending.api",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            for home in _HOMES:
                module = importlib.import_module(f".{home}", __name__)
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


# In a checkout, schemas/ and plugins/ sit beside this package and not inside it.
if not os.path.isdir(os.path.join(__path__[0], "schemas")):
    __path__.append(os.path.dirname(__path__[0]))
