"""A table of nodes: the one loader of blocks, for the check and for all that reads the nodes again."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ...engine.validator import Validator
from ...findings.faults import FaultError, Obstacle
from ...hdf5.dataset import Dataset
from ...hdf5.group import GroupHandle
from ...hdf5.names import join
from ...kernels.arrays import Rows
from ...kernels.ranges import cut_into_blocks
from ...layout.fields import FieldSpec, fields_of, spellings_of
from ...layout.unwritten import MOST_FILL_BYTES, FillBudget
from ...layout.view import Layout, LayoutSettings
from ..declaration import EachGroup, Tree
from ..needs import MISSING, Usable, find_usable, listed_by, node_fields
from ..scattered_tree import tree_of
from .block import Forests, NodeColumns, RowBlock, StackBlock, forest_keys, number_of_group
from .epochs import SnapshotTable
from .loaded_block import LoadedBlock
from .stack import Stack, stacks

_GROUPS_PER_SPAN = 256


@dataclass
class NodeTable(ABC):
    """The nodes that one `Tree` declares. It is cut into spans, each of which can be loaded in any process."""

    check: Validator
    snapshots: SnapshotTable | None

    @property
    def tree(self) -> Tree:
        """It is the validator's, and is looked up there, since one with a lambda could not be sent to a worker."""
        return tree_of(self.check)

    @property
    @abstractmethod
    def spans(self) -> Sequence[Any]:
        """Some whole forests each, in the order of the file."""

    @abstractmethod
    def load(self, span: Any) -> Iterator[LoadedBlock]:
        """The blocks of one span. Their links are resolved when they are first wanted."""

    @abstractmethod
    def span_of(self, example: Mapping[str, Any]) -> Any:
        """A span that holds an example of a finding."""

    @abstractmethod
    def is_column(self, name: str, path: str) -> bool:
        """Whether a path is that of the column with this field's name."""

    def forests_at(self, path: str, rows: Rows) -> Mapping[str, list[str | None]]:
        """The `forest_keys` of some rows of a dataset, for the examples that lack them. Empty if they are no nodes."""
        return {}

    @property
    def reads(self) -> Sequence[Dataset]:
        """What the work on the table is judged by, when it is shared out."""
        return ()

    @property
    def may_cross(self) -> bool:
        """Whether a link that names no node of its own forest could name one of another."""
        return False

    def blocks(self) -> Iterator[LoadedBlock]:
        for span in self.spans:
            yield from self.load(span)


@dataclass
class RowSpan:
    """The forests of one block of rows, before it is loaded."""

    start: int
    forests: Forests

    def __len__(self) -> int:
        return int(self.forests.stops[-1]) - self.start

    @property
    def is_incomplete(self) -> bool:
        return self.forests.incomplete is not None and bool(self.forests.incomplete.any())


def cut_spans(whole: RowSpan, rows: int) -> list[RowSpan]:
    """Into spans of whole forests, with about so many rows."""
    forests = whole.forests
    edges = cut_into_blocks(forests.stops - whole.start, rows).tolist()
    if forests.incomplete is not None:
        # Each is a block of its own.
        alone = np.flatnonzero(forests.incomplete)
        edges = np.unique(np.concatenate([edges, alone, alone + 1])).tolist()
    return [
        RowSpan(int(forests.stops[first - 1]) if first else whole.start, forests.between(first, last))
        for first, last in pairwise(edges)
    ]


@dataclass
class RowTable(NodeTable):
    """Nodes that are the rows of one group."""

    columns: NodeColumns
    usable: Usable
    # None if the index cannot be used.
    forests: Forests | None = None
    # Whether links are resolved only within their forest.
    closed: bool = True
    has_other_forests: bool = False
    block_rows: int = 0
    group: GroupHandle | None = None
    # The latest epoch of any node, as a number that rises with time. It is known once the blocks have been checked.
    last_epoch: float | None = None
    _spans: list[RowSpan] | None = field(default=None, init=False)

    @property
    def spans(self) -> list[RowSpan]:
        if self._spans is None:
            self._spans = self._cut()
        return self._spans

    @property
    def reads(self) -> list[Dataset]:
        return [self.columns.datasets[name] for name in self.columns.limits]

    @property
    def may_cross(self) -> bool:
        return self.closed and self.has_other_forests

    def load(self, span: RowSpan) -> Iterator[LoadedBlock]:
        return map(self.block, self.parts_of(span))

    def stored_rows(self, rows: Rows) -> Rows:
        """Where some of its rows are in the file."""
        return rows

    def parts_of(self, span: RowSpan) -> list[RowSpan]:
        """The spans of its blocks."""
        return [span]

    def block(self, span: RowSpan, checks_limits: bool = False) -> LoadedBlock:
        """The first reading checks the limits of the values on the way."""
        columns = self.columns if checks_limits else replace(self.columns, limits={})
        block = RowBlock(self.check, self.tree, columns, span.start, span.forests)
        block.closed = self.closed
        return LoadedBlock(block, self.usable, self.snapshots)

    def span_of(self, example: Mapping[str, Any]) -> RowSpan:
        return self.spans[bisect_right(self.spans, example.get("row", 0), key=lambda span: span.start) - 1]

    def is_column(self, name: str, path: str) -> bool:
        return name in self.columns.datasets and self.columns.datasets[name].path == path

    def forests_at(self, path: str, rows: Rows) -> Mapping[str, list[str | None]]:
        if not self._has_a_row_for_each_node(path):
            return {}
        forests = self.forests
        if forests is None or forests.labels is None or not len(forests.stops):
            return {"forest": [None] * len(rows)}
        places = np.searchsorted(forests.stops, rows, "right").clip(max=len(forests.stops) - 1)
        keys = forest_keys(self.tree, forests.labels, places)
        if forests.incomplete is not None:
            known = np.array(keys["forest"], object)
            known[forests.incomplete[places]] = None
            return dict.fromkeys(keys, known.tolist())
        return keys

    def _has_a_row_for_each_node(self, path: str) -> bool:
        """Also true of a column that cannot be used, or that only a plugin knows."""
        if self.group is None or join(self.group.path, name := path.rpartition("/")[2]) != path:
            return False
        try:
            dataset = self.group.member(name) if name in self.group.names else None
        except FaultError:
            return False
        return isinstance(dataset, Dataset) and dataset.shape[:1] == (self.columns.rows,)

    def _cut(self) -> list[RowSpan]:
        forests, rows = self.forests, self.columns.rows
        if not rows:
            return []
        if not self.closed:
            return [RowSpan(0, forests or Forests(np.array([rows])))]
        if forests is None:
            blocks = self.check.blocks(self.columns.datasets[self.columns.anchor])
            return [RowSpan(each.start, Forests(np.array([each.stop]))) for each in blocks]
        return cut_spans(RowSpan(0, forests), self.block_rows or self.check.block_rows)

    def __getstate__(self) -> dict[str, Any]:
        # A worker is handed its own span, and the index of a large file would be sent with every task.
        return {**self.__dict__, "forests": None, "group": None, "_spans": []}


@dataclass
class GroupTable(NodeTable):
    """Nodes with a group for each forest."""

    names: Sequence[str]
    # For a second table in the same groups, the one that holds its hosts.
    hosts: "GroupTable | None" = None

    @property
    def tree(self) -> Tree:
        whole = tree_of(self.check)
        return whole.subhalos if self.hosts and whole.subhalos else whole

    @property
    def spans(self) -> list[Sequence[str]]:
        return [self.names[start : start + _GROUPS_PER_SPAN] for start in range(0, len(self.names), _GROUPS_PER_SPAN)]

    def load(self, span: Sequence[str]) -> Iterator[LoadedBlock]:
        for stack in stacks(self.check, self._layouts(span)):
            hosts = None if self.hosts is None else self.hosts.block(stack)
            loaded = self.block(stack, hosts)
            if loaded is not None and len(loaded.block) and (self.hosts is None or hosts is not None):
                yield loaded

    def block(self, stack: Stack, hosts: LoadedBlock | None = None) -> LoadedBlock | None:
        """None if the groups have no usable column of this table."""
        usable = find_usable(self.check, self.tree, stack.layouts[0])
        anchor = next((name for name in node_fields(self.tree) if name in stack), None)
        if anchor is None:
            return None
        return LoadedBlock(StackBlock(self.tree, stack, anchor), usable, self.snapshots, hosts)

    def span_of(self, example: Mapping[str, Any]) -> Sequence[str]:
        first = self.names.index(self._group_in(example["path"]))
        return self.names[first : first + _GROUPS_PER_SPAN]

    def is_column(self, name: str, path: str) -> bool:
        model = self._groups.model
        assert model is not None
        # A column that only some groups have is declared by a subclass of their model.
        declared = fields_of(model).get(name)
        group, _, dataset = path.removeprefix(join(self.check.layout.path, "")).partition("/")
        return dataset in ([name] if declared is None else spellings_of(declared)) and group in self._known

    def forests_at(self, path: str, rows: Rows) -> Mapping[str, list[str | None]]:
        name, _, dataset = path.removeprefix(join(self.check.layout.path, "")).partition("/")
        if not dataset or name not in self._known:
            return {}
        number = number_of_group(self.check, (self.hosts or self).tree, name)
        return dict.fromkeys((self.tree.forest, "forest"), [str(number)] * len(rows))

    @cached_property
    def _known(self) -> set[str]:
        return set(self.names)

    @property
    def _groups(self) -> FieldSpec:
        declared = (self.hosts or self).tree.forests
        assert isinstance(declared, EachGroup)
        return fields_of(self.check.layout.model)[declared.field]

    def _group_in(self, path: str) -> str:
        depth = self.check.layout.path.rstrip("/").count("/") + 1
        return path.split("/")[depth]

    def _layouts(self, names: Sequence[str]) -> Iterator[Layout]:
        parent = self.check.layout
        # The first reading has used up some of the budget.
        settings = LayoutSettings(parent.settings.tighter, FillBudget(MOST_FILL_BYTES))
        for name in names:
            try:
                handle = parent.member(name, self._groups)
            except FaultError as error:
                self.check.skip(listed_by(self.check, [MISSING["descendant"]]), *Obstacle.of(error.fault))
                continue
            parent.handle.forget(name)
            if isinstance(handle, GroupHandle):
                yield Layout.below(parent, handle, self._groups, settings)
                handle.release()

    def __getstate__(self) -> dict[str, Any]:
        # A worker is handed its own names.
        return {**self.__dict__, "names": (), "_known": set()}
