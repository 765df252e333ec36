"""The example files that formats can write, for the demo and for tests."""

from collections.abc import Callable
from typing import Any

from .discovery import installed_types
from .file_type import submodule


def example_writers() -> dict[str, Callable[[Any, bool], None]]:
    """For each of our own types that has one, the `write(path, broken)` of its module `example`."""
    ours = [origin for origin in installed_types() if origin.is_ours]
    modules = {origin.name: submodule(origin.load(), "example") for origin in ours}
    return {name: module.write for name, module in modules.items() if module is not None}
