"""Find the forests of nodes that are stored in any order, from their labels or their links, in a few bytes a node."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.validator import Validator
from ...hdf5.scattered import ScatteredDataset
from ...kernels.arrays import Array, Rows, batches, only_where, row_type
from ...kernels.components import Components
from ...kernels.ids import IdIndex, distinct, equal_together
from ...kernels.ranges import signed
from ..declaration import ById, Tree
from ..needs import Usable
from .block import Forests
from .resolve import is_no_marker

# The stored rows by stretch (4) and by forest (4), and at worst a label and a size for each (12).
BYTES_TO_SORT = 20
# The ids (8), their snapshots (4), their hash table (12), and the components (4).
_BYTES_TO_LOOK_UP = 28
_ROWS_AT_ONCE = 1 << 19


class Stretch(NamedTuple):
    """Some consecutive rows of one group. Both ranges count through all the groups."""

    group: range
    rows: range


class Members(NamedTuple):
    """The forests that one stretch has nodes of."""

    labels: Array
    sizes: Rows
    # The stored rows of the first of those forests, then those of the second, and so on.
    rows: Rows


def stretches_of(groups: Iterable[range]) -> list[Stretch]:
    return [Stretch(group, rows) for group in groups for rows in _cut(group)]


def members_of(labels: Array, rows: range) -> Members:
    """Labels [7, 3, 7] in the rows 10 to 12 may give the forests [3, 7], sizes [1, 2] and rows [11, 10, 12]."""
    in_order: Rows = np.arange(len(rows), dtype=row_type(rows.stop))
    if (labels[1:] < labels[:-1]).any():
        in_order[:] = equal_together(labels)
        labels = labels.take(in_order)
    firsts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    return Members(labels.take(firsts), np.diff(firsts, append=len(rows)).astype(np.int32), in_order + rows.start)


def labels_by_links(
    check: Validator, tree: Tree, usable: Usable, columns: Mapping[str, ScatteredDataset], nodes: int
) -> Rows:
    """A forest is all that any links connect, so that no link leaves one."""
    components = Components(nodes)
    if usable.links:
        finder = _NodeFinder(check, columns[str(tree.id)], columns.get(str(tree.id_snapshot)))
        # The latest nodes mostly come last, and their progenitors then find their leader in one step.
        for batch in list(batches(nodes))[::-1]:
            rows = range(batch.start, batch.stop)
            for link in (each.link for each in usable.links):
                assert isinstance(link, ById)
                values = check.read(columns[link.field], rows).values
                snapshots = signed(check.read(columns[link.snapshot], rows).values) if link.snapshot else None
                targets = finder.find(values, snapshots)
                linked = np.flatnonzero((targets >= 0) & is_no_marker(values, link))
                components.join(linked + rows.start, targets.take(linked))
    return components.leaders()


def in_forests(stretches: Sequence[Stretch], members: Sequence[Members]) -> tuple[Forests, Rows]:
    """The forests, with their labels as ids, and the stored rows that make them up, one forest after another.

    The stretches go from the earliest snapshot to the latest, and the forests are put in the order that they have in
    their last. If the file keeps one order in all snapshots, a block of forests is then a short run of rows in each.
    """
    labels = distinct(np.concatenate([each.labels for each in members]))
    index = IdIndex(labels)
    forests = [index.find(each.labels) for each in members]
    place_in_group, sizes = np.zeros(len(labels)), np.zeros(len(labels), np.int64)
    for (group, _), own, forest in zip(stretches, members, forests, strict=True):
        place_in_group[forest] = (own.rows.take(np.cumsum(own.sizes) - 1) - group.start) / len(group)
        sizes[forest] += own.sizes
    order = np.argsort(place_in_group, kind="stable")
    stops = np.cumsum(sizes[order])
    next_free, stored = np.empty_like(stops), np.empty(stops[-1], row_type(stops[-1]))
    next_free[order] = stops - sizes[order]
    for at in sorted(range(len(stretches)), key=lambda at: stretches[at].rows.start):
        own, forest = members[at], forests[at]
        # How far each forest's rows move, from their place among those of the stretch.
        places = np.repeat(next_free.take(forest) - (np.cumsum(own.sizes) - own.sizes), own.sizes)
        places += np.arange(len(places))
        stored[places] = own.rows
        next_free[forest] += own.sizes
    return Forests(stops, labels[order], numbers=np.arange(len(labels))), stored


class _NodeFinder:
    """Finds the stored row of any node of the file by its id, and its snapshot if ids start again in each."""

    def __init__(self, check: Validator, ids: ScatteredDataset, snapshots: ScatteredDataset | None) -> None:
        self._index = None
        first_ids = None if snapshots and snapshots.has_datasets else _first_ids_of_runs(check, ids)
        if first_ids is not None:
            # What tells the groups apart. These arrays have a row for each group, in its rising order.
            keys = first_ids if snapshots is None else np.array(snapshots.parts)
            groups = np.argsort(keys)
            self._keys, self._first_ids = keys[groups], first_ids[groups]
            self._first_rows, self._sizes = ids.edges[groups], np.diff(ids.edges)[groups].astype(np.uint64)
            if (np.diff(self._keys) >= (self._sizes[:-1] if snapshots is None else 1)).all():
                return
        check.reserve(ids.rows * _BYTES_TO_LOOK_UP, ids.path)
        every = np.empty(ids.rows, np.uint64 if ids.dtype == np.uint64 else np.int64)
        scope = None if snapshots is None else np.empty(ids.rows, np.int32)
        for rows in _cut(range(ids.rows)):
            every[rows.start : rows.stop] = check.read(ids, rows).values
            if snapshots is not None and scope is not None:
                scope[rows.start : rows.stop] = check.read(snapshots, rows).values
        self._index = IdIndex(every, scope)

    def find(self, ids: Array, snapshots: Array | None) -> Rows:
        if self._index is not None:
            return self._index.find(ids, snapshots)
        ids = signed(ids)
        group = np.searchsorted(self._keys[1:], ids if snapshots is None else snapshots, "right")
        places = ids - self._first_ids.take(group)
        # As unsigned, a negative place is larger than any group.
        is_inside = places.view(np.uint64) < self._sizes.take(group)
        if snapshots is not None:
            is_inside &= self._keys.take(group) == snapshots
        return only_where(is_inside, places + self._first_rows.take(group))


def _first_ids_of_runs(check: Validator, ids: ScatteredDataset) -> Array | None:
    """Each group's first id, if ids rise by 1 from row to row in all of them. Such ids need no hash table."""
    firsts = []
    for start, stop in zip(ids.edges[:-1].tolist(), ids.edges[1:].tolist(), strict=True):
        values = signed(check.read(ids, range(start, stop)).values)
        if not 0 <= values[0] < 2**62 or (np.diff(values) != 1).any():
            return None
        firsts.append(values[0])
    return np.array(firsts)


def _cut(rows: range) -> list[range]:
    return [rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)]
