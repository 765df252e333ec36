"""IRATE simulation files: snapshots, particles, catalogs and merger trees."""

from typing import Any


def recognise(root: Any) -> bool:
    return "IRATEVersion" in root.attrs or bool(root.id.links.exists(b"SimulationProperties"))
