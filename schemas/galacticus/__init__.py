"""Galacticus merger trees, versions 1 and 2."""

from typing import Any


def recognise(root: Any) -> bool:
    return any(root.id.links.exists(name) for name in (b"forestHalos", b"forestIndex", b"haloTrees", b"treeIndex"))
