"""Forests that links connect are one forest. Merge them, if they have the same weight and nothing would be lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....edits import Edit, Fix, Take, Write
from ....engine.validator import Validator
from ....hdf5.dataset import Dataset
from ....hdf5.group import GroupHandle
from ....hdf5.records import RecordGroup
from ....hdf5.storage import inspect_storage
from ....hdf5.values import read_blocks
from ....layout.view import Layout
from ....phrases import counted
from ....trees.arrays import Array, Int64Array
from ....trees.ranges import signed
from ..block import Forests
from ..description import Counts, Runs, Slices, Tree

# While one of these is broken, a column may be unable to move with the others.
_NEED_WHOLE_COLUMNS = ("layout.shape", "file.unwritten", "file.unreadable", "file.missing-source", "file.broken-link")


class Merger:
    """A plan to merge linked forests. Each joins the first that it is linked to, and its rows move up behind it.

    Attributes:
        into: For each forest of the index, the place in the index of the forest that it joins, or its own.
    """

    def __init__(
        self, check: Validator, tree: Tree, nodes: Layout, forests: Forests, sources: Array, targets: Array
    ) -> None:
        self._check, self._tree, self._nodes, self._rows = check, tree, nodes, int(forests.stops[-1])
        self._forests, declared = forests, tree.forests
        # These have one entry for each forest that has nodes, in the order of their rows.
        self._sizes = np.diff(forests.stops, prepend=0)
        self._starts = forests.stops - self._sizes
        self._places, self._counts = np.arange(len(self._sizes)), self._sizes
        if isinstance(declared, Slices | Counts):
            self._counts = signed(check.read(declared.counts).values)
            self._places = np.flatnonzero(self._counts)
        if isinstance(declared, Slices):
            starts = check.read(declared.starts).values[self._places]
            self._places = self._places[np.argsort(starts, kind="stable")]
        self._leaders = _first_of_linked(len(self._sizes), self._forest_of(sources), self._forest_of(targets))
        first_places = self._places.copy()
        np.minimum.at(first_places, self._leaders, self._places)
        self.into: Int64Array = np.arange(len(self._counts))
        self.into[self._places] = first_places[self._leaders]
        self._order = np.argsort(self._leaders, kind="stable")
        self._new_starts = np.empty_like(self._starts)
        self._new_starts[self._order] = np.cumsum(self._sizes[self._order]) - self._sizes[self._order]

    def new_rows(self, rows: Array) -> Int64Array:
        """Where some nodes will be.

        Args:
            rows: Their rows now, counted through the file.
        """
        forest = self._forest_of(rows)
        return np.asarray(signed(rows) + (self._new_starts - self._starts)[forest])

    def fix(self, summed: Sequence[str] = ()) -> Fix | None:
        """Move the nodes and rebuild the index. None if a dataset of the index differs between linked forests.

        Args:
            summed: The paths of further counts in the index, which add up when forests merge.
        """
        tree, declared = self._tree, self._tree.forests
        merged = int(np.count_nonzero(self._leaders != np.arange(len(self._leaders))))
        edits = self._relabelled(declared) if isinstance(declared, Runs) else self._new_index(summed)
        if edits is None or not merged:
            return None
        message = f"{counted(merged, tree.forest)} merged into the first {tree.forest} that the links lead to"
        if (self._new_starts != self._starts).any():
            message += f"; the rows of every column of the {tree.node}s moved together"
            slices = _joined(self._starts[self._order], self._sizes[self._order])
            edits += [Take(path, *slices) for path in _columns_in(self._nodes.handle, self._rows)]
        return Fix(message, tuple(edits), unless=_NEED_WHOLE_COLUMNS, waits=True)

    def _forest_of(self, rows: Array) -> Array:
        return np.searchsorted(self._forests.stops, signed(rows), "right")

    def _shift_in_forest(self, rows: Array) -> Int64Array:
        """How many rows of its merged forest will come before each node's present one."""
        return np.asarray((self._new_starts - self._new_starts[self._leaders])[self._forest_of(rows)])

    def _in_place(self) -> Forests | None:
        """The merged forests, unless rows have to move."""
        if (self._new_starts != self._starts).any():
            return None
        return Forests(self._forests.stops[np.append(self._leaders[1:] != self._leaders[:-1], True)])

    def _relabelled(self, declared: Runs) -> list[Edit]:
        ids, path = self._forests.ids, self._nodes.path_of(declared.field)
        assert ids is not None
        joining = np.flatnonzero(self._leaders != np.arange(len(self._leaders)))
        labels = [np.broadcast_to(ids[self._leaders[each]], self._sizes[each]) for each in joining]
        return [Write(path, int(self._starts[each]), label) for each, label in zip(joining, labels, strict=True)]

    def _new_index(self, summed: Sequence[str]) -> list[Edit] | None:
        check, layout, declared = self._check, self._check.layout, self._tree.forests
        assert isinstance(declared, Slices | Counts)
        edits: list[Edit] = []
        for name in (declared.counts, *summed):
            totals = np.zeros(len(self.into), np.int64)
            np.add.at(totals, self.into, signed(check.read(name).values))
            edits.append(Write(layout.path_of(name), 0, totals))
        names = [declared.counts, declared.ids, *summed]
        if isinstance(declared, Slices):
            starts = signed(check.read(declared.starts).values).copy()
            starts[self._places] = self._new_starts[self._leaders]
            edits.append(Write(layout.path_of(declared.starts), 0, starts))
            names.append(declared.starts)
            if declared.weights and layout.has(declared.weights) and not layout.dataset(declared.weights):
                return None
        rebuilt = {layout.path_of(name) for name in names if name}
        kept = np.flatnonzero(self.into == np.arange(len(self.into)))
        moved = set()
        for name in filter(None, (*names, getattr(declared, "weights", None))):
            parent = name.rpartition("/")[0]
            group = layout.group(parent) if parent else layout
            if group is None or group.path in moved:
                continue
            moved.add(group.path)
            columns = [each for each in group.datasets() if each.shape[:1] == (len(self.into),)]
            if len(self.into) == self._rows and group.path == self._nodes.path:
                return None
            if not all(self._is_shared(each) for each in columns if each.path not in rebuilt):
                return None
            paths = [group.path] if isinstance(group.handle, RecordGroup) else [each.path for each in columns]
            edits += [Take(path, *_joined(kept, np.ones_like(kept))) for path in paths]
        return edits

    def _is_shared(self, dataset: Dataset) -> bool:
        """Whether linked forests have the same value, as they must have the same weight."""
        inspect_storage(dataset)
        if dataset.dtype != object:
            values = dataset.read(0, dataset.rows)
            return bool(np.array_equal(values, values[self.into], equal_nan=True))
        values = np.concatenate([block for _, block in read_blocks(dataset)])
        joining = np.flatnonzero(self.into != np.arange(len(self.into)))
        return all(np.array_equal(values[each], values[self.into[each]]) for each in joining)


def _first_of_linked(count: int, ones: Array, others: Array) -> Int64Array:
    """The lowest number that each is connected to: the pairs (1, 3) and (3, 4) give [0, 1, 2, 1, 1]."""
    firsts = np.arange(count)
    while (firsts[ones] != firsts[others]).any():
        one, other = firsts[ones], firsts[others]
        np.minimum.at(firsts, np.maximum(one, other), np.minimum(one, other))
        while (firsts[firsts] != firsts).any():
            firsts = firsts[firsts]
    return firsts


def _joined(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The same slices, with those that follow on from each other as one."""
    heads = np.flatnonzero(np.concatenate([[True], starts[1:] != (starts + counts)[:-1]]))
    return starts[heads], np.add.reduceat(counts, heads)


def _columns_in(group: GroupHandle, rows: int) -> Iterator[str]:
    """The path of every dataset with one row for each node, extras and those of subgroups too."""
    if isinstance(group, RecordGroup):
        assert group.parent is not None
        yield group.path
        # Beside the records there may be plain columns.
        group = group.parent
    yield from (each.path for each in group.datasets() if each.shape[:1] == (rows,))
    for name, link_type in group.names.items():
        # Other links may lead anywhere in the file. 0 is a hard link.
        member = group.member(name) if link_type == 0 else None
        if type(member) is GroupHandle and not _is_own_ancestor(member):
            yield from _columns_in(member, rows)


def _is_own_ancestor(group: GroupHandle) -> bool:
    above = group.parent
    while above is not None and above.identity() != group.identity():
        above = above.parent
    return above is not None
