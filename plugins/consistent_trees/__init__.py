"""consistent-trees in HDF5, as uchuutools writes it for Uchuu."""

from typing import Any


def recognise(root: Any) -> bool:
    return "TotNforests" in root.attrs or all(map(root.id.links.exists, (b"ForestInfo", b"Forests")))
