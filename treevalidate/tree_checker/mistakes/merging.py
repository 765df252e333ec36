"""Forests that links connect are one forest. Merge them, if they have the same weight and nothing would be lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.faults import FaultError
from ...findings.fixes import Edit, Fix, Take, Write
from ...findings.phrases import counted
from ...hdf5.dataset import Dataset
from ...hdf5.group import GroupHandle
from ...hdf5.records import RecordGroup
from ...hdf5.storage import inspect_storage
from ...hdf5.stored_values import read_blocks
from ...kernels.arrays import Array, Int64Array
from ...kernels.ranges import signed
from ...layout.view import Layout
from ..declaration import Counts, Runs, Slices, Tree
from ..loading.block import Forests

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
        self._leaders = leaders_of(forests, sources, targets)
        self._joining = np.flatnonzero(self._leaders != np.arange(len(self._leaders)))
        first_places = self._places.copy()
        np.minimum.at(first_places, self._leaders, self._places)
        self.into: Int64Array = np.arange(len(self._counts))
        self.into[self._places] = first_places[self._leaders]
        self._order = np.argsort(self._leaders, kind="stable")
        self._new_starts = np.empty_like(self._starts)
        self._new_starts[self._order] = np.cumsum(self._sizes[self._order]) - self._sizes[self._order]

    @property
    def moves_rows(self) -> bool:
        return bool((self._new_starts != self._starts).any())

    def new_rows(self, rows: Array) -> Int64Array:
        """Where some nodes will be.

        Args:
            rows: Their rows now, counted through the file.
        """
        forest = self._forest_of(rows)
        return np.asarray(signed(rows) + (self._new_starts - self._starts)[forest])

    def fix(self, summed: Sequence[str] = ()) -> Fix | None:
        """Move the nodes and rebuild the index. None if that would lose a value, or leave a column behind.

        Args:
            summed: The paths of further counts in the index, which add up when forests merge.
        """
        tree, declared = self._tree, self._tree.forests
        merged = len(self._joining)
        edits = self._relabelled(declared) if isinstance(declared, Runs) else self._new_index(summed)
        if edits is None or not merged:
            return None
        message = f"{counted(merged, tree.forest)} merged into the first {tree.forest} that the links lead to"
        if self.moves_rows:
            paths = node_columns(self._nodes, self._rows)
            if paths is None:
                return None
            message += f"; the rows of every column of the {tree.node}s moved together"
            slices = _joined(self._starts[self._order], self._sizes[self._order])
            edits += [Take(path, *slices) for path in paths]
        return Fix(message, tuple(edits), unless=_NEED_WHOLE_COLUMNS, waits=True)

    def shift_in_forest(self, rows: Array) -> Int64Array:
        """How many rows of its merged forest will come before each node's present forest."""
        return np.asarray((self._new_starts - self._new_starts[self._leaders])[self._forest_of(rows)])

    def merged_in_place(self) -> Forests:
        """The merged forests, if no rows have to move."""
        is_last_piece = np.append(self._leaders[1:] != self._leaders[:-1], True)
        return Forests(self._forests.stops[is_last_piece])

    def _forest_of(self, rows: Array) -> Array:
        return np.searchsorted(self._forests.stops, signed(rows), "right")

    def _relabelled(self, declared: Runs) -> list[Edit]:
        ids, path = self._forests.ids, self._nodes.path_of(declared.field)
        assert ids is not None
        return [
            Write(path, int(self._starts[each]), np.broadcast_to(ids[self._leaders[each]], self._sizes[each]))
            for each in self._joining
        ]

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
        dropping = self._without_joining_rows([name for name in names if name], getattr(declared, "weights", None))
        return None if dropping is None else edits + dropping

    def _without_joining_rows(self, rebuilt: Sequence[str], weights: str | None) -> list[Edit] | None:
        """Take the joining forests out of the index. None unless each has its leader's values in all but `rebuilt`."""
        layout, length = self._check.layout, len(self.into)
        rebuilt_paths = {layout.path_of(name) for name in rebuilt}
        parents = dict.fromkeys(name.rpartition("/")[0] for name in (*rebuilt, weights) if name)
        paths = []
        for group in filter(None, (layout.group(parent) if parent else layout for parent in parents)):
            if length == self._rows and group.path == self._nodes.path:
                # The columns of the index cannot be told from those of the nodes.
                return None
            # Below the root lies everything else too.
            datasets = group.datasets() if group.path == "/" else datasets_below(group.handle)
            columns = [each for each in datasets if each.shape[:1] == (length,)]
            if not all(self._is_shared(each) for each in columns if each.path not in rebuilt_paths):
                return None
            paths += [group.path] if isinstance(group.handle, RecordGroup) else [each.path for each in columns]
        kept = np.flatnonzero(self.into == np.arange(length))
        return [Take(path, *_joined(kept, np.ones_like(kept))) for path in paths]

    def _is_shared(self, dataset: Dataset) -> bool:
        """Whether linked forests have the same value, as they must have the same weight."""
        inspect_storage(dataset)
        if dataset.dtype != object:
            values = dataset.read(0, dataset.rows)
            return bool(np.array_equal(values, values[self.into], equal_nan=True))
        values = np.concatenate([block for _, block in read_blocks(dataset)])
        joining = np.flatnonzero(self.into != np.arange(len(self.into)))
        return all(np.array_equal(values[each], values[self.into[each]]) for each in joining)


def leaders_of(forests: Forests, sources: Array, targets: Array) -> Int64Array:
    """The first forest that links between rows connect each to: 1 with 3, and 3 with 4, give [0, 1, 2, 1, 1]."""
    ones, others = (np.searchsorted(forests.stops, signed(rows), "right") for rows in (sources, targets))
    firsts = np.arange(len(forests.stops))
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


def node_columns(nodes: Layout, rows: int) -> list[str] | None:
    """The path of each dataset with a row for each node, in their group or below it.

    None if another dataset of the file has an axis of that length. It may belong to the nodes, and nothing says so.
    """
    group = root = nodes.handle
    records = []
    if isinstance(group, RecordGroup):
        # The records are one such dataset, and beside them there may be plain columns.
        assert group.parent is not None
        records, group = [group.path], group.parent
    while root.parent is not None:
        root = root.parent
    columns = [each for each in datasets_below(group) if each.shape[:1] == (rows,)]
    moving = {each.identity() for each in columns}
    moving |= {each.identity() for each in _transposed_first(nodes, rows)}
    if any(rows in each.shape and each.identity() not in moving for each in datasets_below(root)):
        return None
    return records + [each.path for each in columns]


def _transposed_first(nodes: Layout, rows: int) -> Iterator[Dataset]:
    """The columns that are reported as transposed, and so are put right before any rows move."""
    rules = {fault.path: fault.rule for fault in nodes.inspection.faults if fault.rule == "layout.shape"}
    for each in nodes.datasets():
        rule = rules.get(each.path)
        if each.name not in nodes.inspection.claimed and nodes.model.extra_rows:
            _, rule = nodes.model.extra_rows
        if each.shape[1:] == (rows,) and rule is not None and current_run().wants(rule):
            yield each


def datasets_below(group: GroupHandle) -> Iterator[Dataset]:
    """Those of a group and of its subgroups. A soft link to a group is not followed, since it may lead anywhere."""
    yield from group.datasets()
    for name in group.names:
        try:
            member = group.member(name)
        except FaultError:
            continue
        if not isinstance(member, GroupHandle) or isinstance(member, RecordGroup):
            continue
        is_soft_link = group.link_target(name) is not None and member.source.real_name == group.source.real_name
        if not is_soft_link and not _is_own_ancestor(member):
            yield from datasets_below(member)


def _is_own_ancestor(group: GroupHandle) -> bool:
    above = group.parent
    while above is not None and above.identity() != group.identity():
        above = above.parent
    return above is not None
