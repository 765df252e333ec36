"""The merger trees that Gadget-4 writes."""

from typing import Any


def recognise(root: Any) -> bool:
    return any(map(root.id.links.exists, (b"TreeHalos", b"TreeTable", b"TreeTimes")))


def resembles(root: Any) -> str | None:
    header = getattr(root.get("Header"), "attrs", ())
    if recognise(root):
        return None
    if "NumPart_Total" in header or "NumPart_ThisFile" in header:
        return "a Gadget snapshot of particles"
    if any(name in header for name in ("Ngroups_Total", "Nsubhalos_Total", "Nsubgroups_Total")):
        return "a Gadget group catalog of one snapshot"
    return None
