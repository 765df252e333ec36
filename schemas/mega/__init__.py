"""MEGA merger graphs, with hosts and subhalos."""

from typing import Any


def recognise(root: Any) -> bool:
    return any(root.id.links.exists(name) for name in (b"graph_lengths", b"root_nparts", b"nhalos_in_graph"))
