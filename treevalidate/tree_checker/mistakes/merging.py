"""Forests that links connect are one forest. Merge them, if they have the same weight and nothing would be lost."""

from collections.abc import Sequence

import numpy as np

from ...engine.validator import Validator
from ...findings.fixes import Edit, Fix, Take, Write
from ...findings.phrases import counted
from ...hdf5.dataset import Dataset
from ...hdf5.handle import Handle
from ...hdf5.records import RecordGroup
from ...hdf5.storage import inspect_storage
from ...hdf5.stored_values import read_blocks
from ...kernels.arrays import Array, Int64Array
from ...kernels.components import Components
from ...kernels.ranges import signed
from ...layout.view import Layout
from ..declaration import Counts, Runs, Slices, Tree
from ..loading.block import Forests
from .moving import datasets_below, node_columns, other_arrays, transposed_columns

# While one of these is broken, a column may be unable to move with the others, or some forests may have been lost.
_NEED_WHOLE_COLUMNS = (
    "index.count",
    "layout.shape",
    "file.unwritten",
    "file.unreadable",
    "file.missing-source",
    "file.broken-link",
)
_LARGEST_INTEGERS = np.array([2**31 - 1, 2**32 - 1, 2**63 - 1])


class _Refusal(Exception):
    """The forests are not merged. The argument ends the sentence "--fix leaves this, because ..."."""


class Merger:
    """A plan to merge linked forests. Each joins the first that it is linked to, and its rows move up behind it.

    Attributes:
        into: For each forest of the index, the place in the index of the forest that it joins, or its own.
    """

    def __init__(
        self, check: Validator, tree: Tree, nodes: Layout, forests: Forests, sources: Array, targets: Array
    ) -> None:
        self._check, self._tree, self._nodes, self._rows = check, tree, nodes, int(forests.stops[-1])
        self._forests, self._targets, declared = forests, signed(targets), tree.forests
        # These have one entry for each forest that has nodes, in the order of their rows.
        self._sizes = np.diff(forests.stops, prepend=0)
        self._starts = forests.stops - self._sizes
        self._places, self._counts = np.arange(len(self._sizes)), self._sizes
        if isinstance(declared, Slices | Counts) and declared.counts:
            self._counts = signed(check.read(declared.counts).values)
            self._places = np.flatnonzero(self._counts)
        if isinstance(declared, Slices) and declared.counts:
            starts = check.read(declared.starts).values[self._places]
            self._places = self._places[np.argsort(starts, kind="stable")]
        # The datasets that lose the rows of the joining forests.
        self._index_columns: list[Dataset] = []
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
        """Move the nodes and rebuild the index. If a value would be lost or left behind, the fix only says so.

        Args:
            summed: The paths of further counts in the index, which add up when forests merge.
        """
        tree, declared = self._tree, self._tree.forests
        merged = len(self._joining)
        if not merged or not (isinstance(declared, Runs) or getattr(declared, "counts", None)):
            return None
        try:
            self._require_no_link_is_zero()
            edits = self._relabelled(declared) if isinstance(declared, Runs) else self._new_index(summed)
            columns = node_columns(self._nodes, self._rows)
            transposed = list(transposed_columns(self._nodes, self._rows))
            self._require_nothing_left_behind([*columns, *(each for each, _ in transposed)])
        except _Refusal as refusal:
            return Fix.leave(str(refusal))
        message = f"{counted(merged, tree.forest)} merged into the first {tree.forest} that the links lead to"
        if self.moves_rows:
            message += f"; the rows of every column of the {tree.node}s moved together"
            slices = _joined(self._starts[self._order], self._sizes[self._order])
            edits += [Take(each.path, *slices) for each in columns]
        unless = (*_NEED_WHOLE_COLUMNS, *(rule for _, rule in transposed))
        return Fix(message, tuple(edits), unless=unless, waits=True)

    def shift_in_forest(self, rows: Array) -> Int64Array:
        """How many rows of its merged forest will come before each node's present forest."""
        return np.asarray((self._new_starts - self._new_starts[self._leaders])[self._forest_of(rows)])

    def merged_in_place(self) -> Forests:
        """The merged forests, if no rows have to move."""
        is_last_piece = np.append(self._leaders[1:] != self._leaders[:-1], True)
        return Forests(self._forests.stops[is_last_piece])

    def _forest_of(self, rows: Array) -> Array:
        return np.searchsorted(self._forests.stops, signed(rows), "right")

    def _require_no_link_is_zero(self) -> None:
        """Every link that was never written names the node whose id is 0, in whatever forest that is."""
        ids = self._nodes.dataset(self._tree.id) if self._tree.id else None
        if ids is None:
            named_by_zero = [np.zeros(1, np.int64)]
        else:
            blocks = self._check.blocks(ids)
            named_by_zero = [rows.start + np.flatnonzero(ids.read(rows.start, rows.stop) == 0) for rows in blocks]
        if np.isin(self._targets, np.concatenate(named_by_zero)).any():
            raise _Refusal(f"a link to another {self._tree.forest} is 0, and so may never have been written")

    def _require_nothing_left_behind(self, columns: Sequence[Handle]) -> None:
        tree, root = self._tree, self._nodes.root
        others = list(other_arrays(root, [*columns, *self._index_columns]))
        for each in others if self.moves_rows else ():
            if self._rows in each.shape or (not each.is_declared and each.follows(self._rows)):
                raise _Refusal(f"{each.path} may go with the {tree.node}s, and would stay in their old order")
        for each in others:
            if not each.is_declared and each.follows(len(self.into)):
                raise _Refusal(f"{each.path} may go with the {tree.forest}s, and would not fit a merged index")

    def _relabelled(self, declared: Runs) -> list[Edit]:
        ids, path = self._forests.ids, self._nodes.path_of(declared.field)
        assert ids is not None
        linked = ids[np.concatenate([self._joining, self._leaders[self._joining]])]
        is_filler = (signed(linked) <= 0) | np.isin(signed(linked), _LARGEST_INTEGERS)
        if is_filler.any():
            # Such a run may lie across two forests, and would join them.
            raise _Refusal(f"rows whose {declared.field} is {linked[is_filler][0]} may never have been written")
        return [
            Write(path, int(self._starts[each]), np.broadcast_to(ids[self._leaders[each]], self._sizes[each]))
            for each in self._joining
        ]

    def _new_index(self, summed: Sequence[str]) -> list[Edit]:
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
                raise _Refusal(f"{layout.path_of(declared.weights)} cannot be used, so the weights may differ")
        dropping = self._without_joining_rows([name for name in names if name], getattr(declared, "weights", None))
        return edits + dropping

    def _without_joining_rows(self, rebuilt: Sequence[str], weights: str | None) -> list[Edit]:
        """Take the joining forests out of the index. Each must have its leader's values in all but `rebuilt`."""
        layout, length = self._check.layout, len(self.into)
        rebuilt_paths = {layout.path_of(name) for name in rebuilt}
        parents = dict.fromkeys(name.rpartition("/")[0] for name in (*rebuilt, weights) if name)
        paths = []
        for group in filter(None, (layout.group(parent) if parent else layout for parent in parents)):
            if length == self._rows and group.path == self._nodes.path:
                raise _Refusal(f"the columns of the index cannot be told from those of the {self._tree.node}s")
            # Below the root lies everything else too.
            datasets = group.datasets() if group.path == "/" else datasets_below(group.handle)
            columns = [each for each in datasets if each.shape[:1] == (length,)]
            for each in columns:
                if each.path not in rebuilt_paths and not self._is_shared(each):
                    raise _Refusal(f"the linked {self._tree.forest}s have different values of {each.path}")
            self._index_columns += columns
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
    if not len(ones):
        return np.arange(len(forests.stops))
    components = Components(len(forests.stops))
    components.join(ones, others)
    _, firsts, numbers = np.unique(components.leaders(), return_index=True, return_inverse=True)
    return firsts[numbers]


def _joined(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The same slices, with those that follow on from each other as one."""
    heads = np.flatnonzero(np.concatenate([[True], starts[1:] != (starts + counts)[:-1]]))
    return starts[heads], np.add.reduceat(counts, heads)
