"""Find the forests of nodes that are stored in any order, from their labels or their links, in a few bytes a node."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.validator import Validator
from ...hdf5.scattered import ScatteredDataset
from ...kernels.arrays import Array, Rows, batches, only_where, row_type
from ...kernels.components import Components
from ...kernels.ids import IdIndex, distinct, stable_order
from ...kernels.ranges import signed
from ..declaration import ById, Tree
from ..needs import Usable
from .block import Forests
from .resolve import is_no_marker

# Each node's forest (4), and a key to sort by (8), which gives its stored row (4).
_BYTES_TO_SORT = 16
# The ids (8), their snapshots (4), their hash table (12), and the components (4).
_BYTES_TO_LOOK_UP = 28
_ROWS_AT_ONCE = 1 << 19


class Membership(NamedTuple):
    """Each stored row's forest, numbered from 0."""

    forest: Rows
    forest_count: int
    ids: Array | None


def by_labels(check: Validator, labels: ScatteredDataset) -> Membership:
    check.reserve(labels.rows * _BYTES_TO_SORT, labels.path)
    ids = check.read(labels, range(0)).values
    for rows in _stretches(labels.rows):
        ids = distinct(np.concatenate([ids, check.read(labels, rows).values]))
    index, forest = IdIndex(ids), np.empty(labels.rows, row_type(labels.rows))
    for rows in _stretches(labels.rows):
        forest[rows.start : rows.stop] = index.find(check.read(labels, rows).values)
    return Membership(forest, len(ids), ids)


def by_links(
    check: Validator, tree: Tree, usable: Usable, columns: Mapping[str, ScatteredDataset], nodes: int
) -> Membership:
    """A forest is all that any links connect, so that no link leaves one."""
    check.reserve(nodes * _BYTES_TO_SORT, check.layout.path)
    components = Components(nodes)
    if usable.links:
        finder = _NodeFinder(check, columns[str(tree.id)], columns.get(str(tree.id_snapshot)))
        # The latest nodes mostly come last, and their progenitors then find their leader in one step.
        for rows in list(_stretches(nodes))[::-1]:
            for link in (each.link for each in usable.links):
                assert isinstance(link, ById)
                values = check.read(columns[link.field], rows).values
                snapshots = signed(check.read(columns[link.snapshot], rows).values) if link.snapshot else None
                targets = finder.find(values, snapshots)
                linked = np.flatnonzero((targets >= 0) & is_no_marker(values, link))
                components.join(linked + rows.start, targets.take(linked))
        del finder
    return Membership(*components.numbered(), None)


def in_forests(members: Membership, groups_in_time: Sequence[range]) -> tuple[Forests, Rows]:
    """The forests, and the stored rows that make them up, one forest after another.

    They are put in the order that they have in their last snapshot. If the file keeps one order in all snapshots, a
    block of forests is then a short run of rows in each.
    """
    forest, count = members.forest, members.forest_count
    place_in_group, sizes = np.zeros(count), np.zeros(count, np.int64)
    for group in groups_in_time:
        for batch in batches(len(group)):
            own = forest[group.start : group.stop][batch].astype(np.intp)
            place_in_group[own] = np.arange(batch.start, batch.stop) / len(group)
            np.add.at(sizes, own, 1)
    order = np.argsort(place_in_group, kind="stable")
    renumbered = np.empty(count, forest.dtype)
    renumbered[order] = np.arange(count)
    for batch in batches(len(forest)):
        forest[batch] = renumbered.take(forest[batch])
    ids = None if members.ids is None else members.ids[order]
    return Forests(np.cumsum(sizes[order]), ids, numbers=np.arange(count)), stable_order(forest)


class _NodeFinder:
    """Finds the stored row of any node of the file by its id, and its snapshot if ids start again in each."""

    def __init__(self, check: Validator, ids: ScatteredDataset, snapshots: ScatteredDataset | None) -> None:
        self._edges, self._index = ids.edges, None
        first_ids = _first_ids_of_runs(check, ids)
        if first_ids is not None:
            self._first_ids = first_ids
            # What tells the groups apart, in rising order.
            keys = first_ids if snapshots is None else np.array(snapshots.parts)
            self._groups = np.argsort(keys)
            self._keys, sizes = keys[self._groups], np.diff(ids.edges)[self._groups]
            if (np.diff(self._keys) >= (sizes[:-1] if snapshots is None else 1)).all():
                return
        check.reserve(ids.rows * _BYTES_TO_LOOK_UP, ids.path)
        scope = None if snapshots is None else np.repeat(np.array(snapshots.parts, np.int32), np.diff(ids.edges))
        every = np.empty(ids.rows, np.uint64 if ids.dtype == np.uint64 else np.int64)
        for rows in _stretches(ids.rows):
            every[rows.start : rows.stop] = check.read(ids, rows).values
        self._index = IdIndex(every, scope)

    def find(self, ids: Array, snapshots: Array | None) -> Rows:
        if self._index is not None:
            return self._index.find(ids, snapshots)
        ids = signed(ids)
        at = (np.searchsorted(self._keys, ids if snapshots is None else snapshots, "right") - 1).clip(0)
        group = self._groups.take(at)
        places = ids - self._first_ids.take(group)
        is_inside = (places >= 0) & (places < np.diff(self._edges).take(group))
        if snapshots is not None:
            is_inside &= self._keys.take(at) == snapshots
        return only_where(is_inside, places + self._edges.take(group))


def _first_ids_of_runs(check: Validator, ids: ScatteredDataset) -> Array | None:
    """Each group's first id, if ids rise by 1 from row to row in all of them. Such ids need no hash table."""
    firsts = []
    for start, stop in zip(ids.edges[:-1].tolist(), ids.edges[1:].tolist(), strict=True):
        values = signed(check.read(ids, range(start, stop)).values)
        if not 0 <= values[0] < 2**62 or (np.diff(values) != 1).any():
            return None
        firsts.append(values[0])
    return np.array(firsts)


def _stretches(rows: int) -> Iterator[range]:
    return (range(start, min(start + _ROWS_AT_ONCE, rows)) for start in range(0, rows, _ROWS_AT_ONCE))
