"""The merger trees that Gadget-4 writes."""

from typing import Any


def recognise(root: Any) -> bool:
    exists = root.id.links.exists
    if exists(b"TreeHalos") or exists(b"TreeTimes"):
        return True
    # A snapshot whose particles were put in the order of the trees has a TreeTable too.
    return exists(b"TreeTable") and not _has_particles(root)


def resembles(root: Any) -> str | None:
    """The snapshots and catalogs that lie beside the trees of a Gadget run."""
    if recognise(root):
        return None
    if _has_particles(root):
        return "a Gadget snapshot of particles"
    if _is_hbt_catalog(root):
        return "a subhalo catalog of HBT, whose subhalos are linked between the snapshots' files by their TrackId"
    if any(name in _header(root) for name in ("Ngroups_Total", "Nsubhalos_Total", "Nsubgroups_Total")):
        return "a Gadget group catalog of one snapshot"
    return None


def _header(root: Any) -> Any:
    return getattr(root.get("Header"), "attrs", ())


def _has_particles(root: Any) -> bool:
    return "NumPart_Total" in _header(root) or "NumPart_ThisFile" in _header(root)


def _is_hbt_catalog(root: Any) -> bool:
    """HBT+ and HBT-HERONS write one dataset of records. Once it is sorted, it is a group of columns."""
    subhalos = root.get("Subhalos")
    if hasattr(subhalos, "keys"):
        return "TrackId" in subhalos
    return hasattr(subhalos, "dtype") and "TrackId" in (subhalos.dtype.names or ())
