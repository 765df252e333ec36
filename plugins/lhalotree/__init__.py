"""LHaloTree in HDF5, as Illustris, TNG and Thesan publish it."""

from typing import Any


def recognise(root: Any) -> bool:
    header = root.get("Header")
    has_header = hasattr(header, "keys") and ("TreeNHalos" in header or "NtreesPerFile" in header.attrs)
    return has_header or _is_cutout(root)


def resembles(root: Any) -> str | None:
    if _is_cutout(root):
        return "a cutout of one branch or tree of an LHaloTree file, whose links rightly lead out of the file"
    return None


def _is_cutout(root: Any) -> bool:
    has_columns = all(map(root.id.links.exists, (b"Descendant", b"FirstProgenitor", b"SnapNum")))
    return has_columns and not root.id.links.exists(b"Header")
