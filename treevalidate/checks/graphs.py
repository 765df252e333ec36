"""Graphs in which each halo has a slice of a list of links. A `Tree` with `RowLists` does the same, and more."""

import numpy as np

from ..trees.arrays import Array, Mask
from ..trees.time import Epoch
from .stack import Links, Stack
from .tree.block import StackBlock
from .tree.description import Lists, Role, RowLists, Tree
from .tree.links import find_faults, report_missing, report_mistimed
from .tree.needs import MISSING, LinkColumn, Usable
from .tree.scene import Scene

_GRAPH = Tree(node="halo", forest="graph")


def follow_links(
    stack: Stack,
    starts: str,
    counts: str,
    links: str,
    *,
    forward: bool,
    used: Mask,
    snapshots: Array | None = None,
    dated: Mask | None = None,
    blocks: tuple[str, ...] = (),
) -> Links:
    """Check one direction's slices, targets and order in time.

    Args:
        stack: The graphs.
        starts: The field with the first row of each halo's slice.
        counts: The field with its length.
        links: The field with the links, each a row of its graph.
        forward: Whether they lead to descendants, and not to progenitors.
        used: The halos that have links.
        snapshots: Each halo's snapshot, if order in time is to be checked.
        dated: The halos whose snapshot can be trusted.
        blocks: Further rules to list as skipped if the slices are broken.
    """
    role: Role = "descendant" if forward else "progenitor"
    needed_for = (MISSING[role], "tree.time-order", *blocks)
    declared = LinkColumn(RowLists(links, Lists(starts, counts)), role, needed_for, is_main=True)
    scene = Scene(StackBlock(_GRAPH, stack, starts), Usable(False, [declared], []), None)
    if snapshots is not None:
        scene.epochs.all.append(Epoch("snapshot", snapshots))
    if dated is not None:
        scene.epochs.undate(None, ~dated)
    scene.links[links] = resolved = scene.resolver.resolve_lists(declared, needed_for, used)
    faults = find_faults(scene, resolved, np.zeros(len(scene.block), bool))
    report_missing(scene, resolved, resolved.missing, faults.why_missing)
    report_mistimed(scene, faults)
    return resolved.as_links()
