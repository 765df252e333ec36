"""LHaloTree in HDF5, as Illustris, TNG and Thesan publish it."""

from typing import Any


def recognise(root: Any) -> bool:
    header = root.get("Header")
    has_header = hasattr(header, "keys") and ("TreeNHalos" in header or "NtreesPerFile" in header.attrs)
    return has_header or _is_cutout(root) or _is_tree(root.get("Tree0"))


def resembles(root: Any) -> str | None:
    if _is_cutout(root):
        return "a cutout of one branch or tree of an LHaloTree file, whose links rightly lead out of the file"
    if _is_sage_variant(root):
        return "SAGE's own variant of LHaloTree, with groups such as tree_000 and the names of the binary format"
    return None


def _is_tree(group: Any) -> bool:
    return hasattr(group, "keys") and all(name in group for name in ("Descendant", "FirstProgenitor", "SnapNum"))


def _is_cutout(root: Any) -> bool:
    return not root.id.links.exists(b"Header") and _is_tree(root)


def _is_sage_variant(root: Any) -> bool:
    if root.id.links.exists(b"Tree0"):
        return False
    header = getattr(root.get("Header"), "attrs", ())
    return _is_tree(root.get("tree_000")) or ("totNHalos" in header and "NtreesPerFile" not in header)
