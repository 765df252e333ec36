"""Validate dark-matter merger-tree HDF5 files.

Names are imported on first use, so that the command line starts before h5py and pydantic have loaded.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from .api import validate
    from .engine.column import Column
    from .engine.validator import Validator
    from .errors import UsageError, ValidationFailed
    from .faults import Cause
    from .hdf5.dataset import Dataset
    from .limits import Limit
    from .report import Finding, Report
    from .rules import Rule
    from .schema.layout import Layout
    from .schema.vocabulary import Descriptive, Flag, Floats, Group, Ids, Integers, Matching, Recommended, Spelt

__all__ = [
    "Cause",
    "Column",
    "Dataset",
    "Descriptive",
    "Finding",
    "Flag",
    "Floats",
    "Group",
    "Ids",
    "Integers",
    "Layout",
    "Limit",
    "Matching",
    "Recommended",
    "Report",
    "Rule",
    "Spelt",
    "UsageError",
    "ValidationFailed",
    "Validator",
    "__version__",
    "validate",
]

_HOMES = {
    "validate": "api",
    "Column": "engine.column",
    "Validator": "engine.validator",
    "UsageError": "errors",
    "ValidationFailed": "errors",
    "Cause": "faults",
    "Dataset": "hdf5.dataset",
    "Limit": "limits",
    "Finding": "report",
    "Report": "report",
    "Rule": "rules",
    "Layout": "schema.layout",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES.get(name, 'schema.vocabulary')}", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


# In a checkout, schemas/ and plugins/ sit beside this package and not inside it.
if not os.path.isdir(os.path.join(__path__[0], "schemas")):
    __path__.append(os.path.dirname(__path__[0]))
