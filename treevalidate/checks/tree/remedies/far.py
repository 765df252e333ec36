"""Links that name no node of their own forest: find the one node of the file that each names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....trees.arrays import Array, Int64Array, Mask
from ....trees.diagnoses.ids import through
from ....trees.ids import IdIndex
from ....trees.ranges import signed
from ....trees.time import Epoch, apart, not_later
from ..description import ById
from ..needs import LinkColumn
from ..scene import Scene
from .theories import StoredLinks, Theory


@dataclass
class FarLinks:
    """Those of one block. Rows are counted through the file."""

    rows: Int64Array
    # What each names: an id, a rounded id or a row; and with it a snapshot, or 0.
    keys: Array
    snapshots: Array
    epochs: list[Array]

    @classmethod
    def of(cls, links: StoredLinks, theory: Theory, far: Mask) -> "FarLinks":
        link, block, rows = links.link, links.scene.block, np.flatnonzero(far)
        keys = signed(links.values[rows]) - theory.base if theory.rows_of else links.values[rows]
        snapshots = np.zeros(len(rows), np.int64)
        if isinstance(link, ById) and link.snapshot:
            snapshots = signed(block.column(link.snapshot).values[rows])
        return cls(rows + block.start, keys, snapshots, [each.values[rows] for each in links.scene.epochs.all])


@dataclass
class Crossings:
    """The far links that name exactly one node."""

    rows: Int64Array
    targets: Int64Array
    # Each link as the format wants it, and whether that is not how it is stored.
    values: Array
    changed: Mask
    # How many of them are out of order in time, and how many other far links there are.
    mistimed: int
    missing: int


def find_crossings(
    parts: Sequence[FarLinks], declared: LinkColumn, theory: Theory, scenes: Iterable[Scene]
) -> Crossings:
    rows, keys, snapshots = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("rows", "keys", "snapshots")
    )
    index = IdIndex(keys, snapshots)
    # Links that name the same node share the place of the first of them.
    places = index.find(keys, snapshots)
    candidates, targets = np.zeros((2, len(keys)), np.int64)
    values, later_epochs = targets.copy(), []
    epochs: Sequence[Epoch] = []
    for scene in scenes:
        block, tree = scene.block, scene.tree
        own_rows = np.arange(block.start, block.start + len(block))
        right = scene.resolver.ids if isinstance(declared.link, ById) else own_rows
        known_as = own_rows if theory.rows_of else through(right, theory.rounded) if theory.rounded else right
        has_snapshots = isinstance(declared.link, ById) and tree.id_snapshot
        scope = signed(block.column(str(tree.id_snapshot)).values) if has_snapshots else np.zeros(len(block), np.int64)
        found = index.find(known_as, scope)
        named = np.flatnonzero(found >= 0)
        if not epochs:
            values, epochs = values.astype(right.dtype), scene.epochs.all
            later_epochs = [np.zeros(len(keys), each.values.dtype) for each in epochs]
        np.add.at(candidates, found[named], 1)
        targets[found[named]], values[found[named]] = own_rows[named], right[named]
        for gathered, epoch in zip(later_epochs, scene.epochs.all, strict=True):
            gathered[found[named]] = epoch.values[named]
    sure = candidates[places] == 1
    places = places[sure]
    both_ends = [
        replace(epoch, values=np.concatenate([*(each.epochs[at] for each in parts), later_epochs[at][places]]))
        for at, epoch in enumerate(epochs)
    ]
    mistimed = _mistimed(declared, both_ends, np.flatnonzero(sure), len(keys) + np.arange(len(places)))
    changed = np.full(len(places), theory.rows_of is not None) | (values[places] != keys[sure].astype(values.dtype))
    return Crossings(rows[sure], targets[places], values[places], changed, mistimed, int((~sure).sum()))


def _mistimed(declared: LinkColumn, epochs: Sequence[Epoch], sources: Array, targets: Array) -> int:
    if not epochs or not declared.is_timed or declared.role == "relative":
        return 0
    if declared.role == "host":
        links = np.full(len(epochs[0].values), -1)
        links[sources] = targets
        return int(apart(epochs, links).sum())
    if declared.role == "progenitor":
        sources, targets = targets, sources
    return int(not_later(epochs, targets, sources).sum())
