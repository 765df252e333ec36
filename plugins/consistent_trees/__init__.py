"""consistent-trees in HDF5, as uchuutools writes it for Uchuu."""

from typing import Any


def recognise(root: Any) -> bool:
    # Any two of these will do, so that a file which has lost the third is told so.
    members = sum(map(root.id.links.exists, (b"ForestInfo", b"TreeInfo", b"Forests")))
    return "TotNforests" in root.attrs or members >= 2
