"""IRATE simulation files: snapshots, particles, catalogs and merger trees.

This is the format. `treevalidate.irate` is the Python interface of IRATE's own package.
"""

from typing import Any


def recognise(root: Any) -> bool:
    return "IRATEVersion" in root.attrs or bool(root.id.links.exists(b"SimulationProperties"))
