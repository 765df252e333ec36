"""Galacticus merger trees, versions 1 and 2."""

from typing import Any


def recognise(root: Any) -> bool:
    names = (b"forestHalos", b"forestIndex", b"haloTrees", b"treeIndex")
    return any(map(root.id.links.exists, names)) and not _is_d_halos(root)


def resembles(root: Any) -> str | None:
    if _is_d_halos(root):
        return "a file of D-Halos trees, as Galform and shark read them"
    is_output = root.id.links.exists(b"Outputs") and any(map(root.id.links.exists, (b"Parameters", b"Version")))
    return "the output of a Galacticus run, and not its input trees" if is_output and not recognise(root) else None


def _is_d_halos(root: Any) -> bool:
    """D-Halos shares two group names with version 1, but its trees have no ids."""
    if not root.id.links.exists(b"haloTrees"):
        return False
    index, halos = _members(root, "treeIndex"), _members(root, "haloTrees")
    has_own_marks = root.id.links.exists(b"fileInfo") or "finalSnapshot" in index or "isDHaloCentre" in halos
    return bool(has_own_marks and "treeIndex" not in index and "forestIndex" not in index)


def _members(root: Any, name: str) -> list[str]:
    group = root.get(name)
    return list(group) if hasattr(group, "keys") else []
