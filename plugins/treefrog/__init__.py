"""TreeFrog's walkable trees, and the forest files that VELOCIraptor's tools make of them."""

from typing import Any


def recognise(root: Any) -> bool:
    header = root.get("Header")
    if header is None or "NSnaps" not in header.attrs:
        return False
    return any(name in ("Snapshots", "ForestInfo") or str(name).startswith("Snap_") for name in root)
