"""Validate dark-matter merger-tree HDF5 files.

Names are imported on first use, so that the command line starts before h5py and pydantic have loaded.
"""

import os

__version__ = "1.4.0"
"""The version of treevalidate."""

# Not taken from typing: a command cannot answer Ctrl-C until this module has loaded, so it imports nothing.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from .api import compare, fix, read, validate, validate_set
    from .catalogue import Rule
    from .engine.column import Column
    from .engine.validator import Validator
    from .findings.faults import Cause
    from .findings.fixes import Fix
    from .findings.limits import Limit
    from .findings.plots import Axis, Cells, Curve, Plot
    from .hdf5.dataset import Dataset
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
    from .options import UsageError
    from .parts.declaration import Parts
    from .report import ComparisonReport, Finding, Report, SetReport, ValidationFailed
    from .tree_checker.declaration import (
        NEGATIVE,
        SELF,
        Age,
        ById,
        ByRow,
        Chain,
        Counts,
        Derived,
        EachGroup,
        EachSnapshot,
        ExpansionFactor,
        Labels,
        Lists,
        Redshift,
        Relation,
        Roots,
        RowLists,
        Runs,
        Slices,
        SnapshotNumber,
        Tree,
    )
    from .tree_checker.node_validator import NodeValidator
    from .tree_checker.nodes import Nodes
    from .tree_checker.tree_validator import TreeValidator
    from .tree_checker.universe import Unit, Universe

__all__ = [
    "NEGATIVE",
    "SELF",
    "Age",
    "Axis",
    "ById",
    "ByRow",
    "Cause",
    "Cells",
    "Chain",
    "Column",
    "ComparisonReport",
    "Counts",
    "Curve",
    "Dataset",
    "Derived",
    "Descriptive",
    "EachGroup",
    "EachSnapshot",
    "ExpansionFactor",
    "Finding",
    "Fix",
    "Flag",
    "Floats",
    "Group",
    "Ids",
    "Integers",
    "Labels",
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
    "Relation",
    "Report",
    "Roots",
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
    "compare",
    "fix",
    "read",
    "validate",
    "validate_set",
]

# The names above, by the module that defines them.
_NAMES_BY_MODULE = {
    "api": "compare fix read validate validate_set",
    "catalogue": "Rule",
    "engine.column": "Column",
    "engine.validator": "Validator",
    "findings.faults": "Cause",
    "findings.fixes": "Fix",
    "findings.limits": "Limit",
    "findings.plots": "Axis Cells Curve Plot",
    "hdf5.dataset": "Dataset",
    "layout.view": "Layout",
    "layout.vocabulary": "Descriptive Flag Floats Group Ids Integers Matching Recommended Records Spelt",
    "options": "UsageError",
    "parts.declaration": "Parts",
    "report": "ComparisonReport Finding Report SetReport ValidationFailed",
    "tree_checker.declaration": (
        "NEGATIVE SELF Age ById ByRow Chain Counts Derived EachGroup EachSnapshot ExpansionFactor Labels Lists "
        "Redshift Relation Roots RowLists Runs Slices SnapshotNumber Tree"
    ),
    "tree_checker.node_validator": "NodeValidator",
    "tree_checker.nodes": "Nodes",
    "tree_checker.tree_validator": "TreeValidator",
    "tree_checker.universe": "Unit Universe",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        import importlib

        for module, names in _NAMES_BY_MODULE.items():
            if name in names.split():
                return getattr(importlib.import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


# In a checkout, schemas/ and plugins/ sit beside this package and not inside it.
if not os.path.isdir(os.path.join(__path__[0], "schemas")):
    __path__.append(os.path.dirname(__path__[0]))
