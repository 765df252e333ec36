"""A table of nodes whose forests are scattered over the rows of one group, or over a group for each snapshot.

Its rows are numbered forest by forest. Only `locate` and the fixes turn them back into the rows of the file.
"""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...hdf5.dataset import Dataset
from ...hdf5.scattered import RowOrder, ScatteredDataset
from ...kernels.arrays import Array, Rows
from .block import Forests, NodeColumns, RowBlock, forest_keys
from .loaded_block import LoadedBlock
from .table import RowSpan, RowTable, cut_spans

# To pick out some forests may take a read of each whole column. So the rows of several blocks are picked at once, in
# one pass. A pass holds so many bytes, unless that would leave workers idle or take too many passes.
_BYTES_IN_A_PASS = 120_000_000
_FEWEST_PASSES, _MOST_PASSES = 4, 48


class ScatteredBlock(RowBlock):
    """Some whole forests, picked out of the rows of all the groups."""

    keeps_stored_order = False

    def locate(self, name: str, row: int) -> tuple[str, int]:
        dataset = self._scattered(name)
        return dataset.place_of(dataset.stored_rows(self.start + row, self.start + row + 1)[0])

    def first_in_file(self, rows: Array, most: int) -> Array:
        return rows[np.argsort(self.stored_rows().take(rows))[:most]]

    def stored_rows(self) -> Array:
        return self._scattered(self.anchor).stored_rows(self.start, self.start + len(self))

    def _scattered(self, name: str) -> ScatteredDataset:
        dataset = self._table.datasets[name]
        assert isinstance(dataset, ScatteredDataset)
        return dataset


@dataclass
class ScatteredSpan(RowSpan):
    """The forests of one pass, or of one block of it. It takes that pass's share of the order to a worker."""

    order: RowOrder


@dataclass(kw_only=True)
class ScatteredTable(RowTable):
    """Until `arrange` is called, `columns` has the rows in the order of the file."""

    # The columns in the order of the file.
    stored: Mapping[str, ScatteredDataset]
    order: RowOrder | None = None
    # By what they lack, the stored rows that were never filled: [4, 30, 50, 70] is 4 to 29 and 50 to 69.
    unfilled: Mapping[str, Array] = field(default_factory=dict)
    # Whether it is already known that no id repeats.
    has_distinct_ids: bool = False
    _row_of_stored: Rows | None = field(default=None, init=False)
    # The columns of the latest pass, which hold its values.
    _pass: tuple[RowOrder, NodeColumns] | None = field(default=None, init=False)

    def arrange(self, forests: Forests, stored_rows: Rows) -> None:
        self.forests, self.order = forests, RowOrder(stored_rows)
        self.plan_passes(self.stored)

    def plan_passes(self, names: Iterable[str]) -> None:
        """Make them as long as the memory allows, if these columns are read."""
        read = [self.stored[name] for name in self.stored.keys() & names]
        rows, nbytes = self.columns.rows, sum(each.nbytes for each in read if each.has_datasets)
        # An even number, so that two workers end together.
        passes = min(max(2 * math.ceil(nbytes / _BYTES_IN_A_PASS / 2), _FEWEST_PASSES), _MOST_PASSES)
        self.block_rows = max(self.check.block_rows, math.ceil(rows / passes))
        if self.order is not None:
            self.columns = self._columns_in(self.order, self.block_rows)

    @property
    def reads(self) -> list[Dataset]:
        return [self.stored[name] for name in self.columns.limits]

    @property
    def may_cross(self) -> bool:
        """A fix does not follow links into other forests here, since it could not merge them."""
        return False

    def stored_rows(self, rows: Rows) -> Rows:
        return rows if self.order is None else self.order.stored.take(rows)

    def parts_of(self, span: RowSpan) -> list[RowSpan]:
        if not isinstance(span, ScatteredSpan):
            return [span]
        parts = cut_spans(span, self.check.block_rows)
        return [ScatteredSpan(each.start, each.forests, span.order) for each in parts]

    def block(self, span: RowSpan, checks_limits: bool = False) -> LoadedBlock:
        columns = self.columns
        if isinstance(span, ScatteredSpan):
            if self._pass is None or self._pass[0].first != span.order.first:
                self._begin_pass(span.order)
            assert self._pass is not None
            columns = self._pass[1]
            if span.start + len(span) == columns.rows:
                self._pass = None
        block = ScatteredBlock(self.check, self.tree, replace(columns, limits={}), span.start, span.forests)
        loaded = LoadedBlock(block, self.usable, self.snapshots)
        loaded.last_epoch = self.last_epoch
        for kind, edges in self.unfilled.items():
            is_unfilled = np.searchsorted(edges, block.stored_rows(), "right") % 2 == 1
            if is_unfilled.any():
                loaded.unfilled[kind] = is_unfilled
        return loaded

    def _begin_pass(self, share: RowOrder) -> None:
        # It is a copy, so that what is worked out from it goes with the pass.
        order, before = copy(share), self._pass
        self._pass = order, self._columns_in(order, len(order.stored))
        for name, dataset in self._pass[1].datasets.items() if before else ():
            old = before and before[1].datasets[name]
            if isinstance(dataset, ScatteredDataset) and isinstance(old, ScatteredDataset):
                dataset.take_room_of(old)

    def span_of(self, example: Mapping[str, Any]) -> RowSpan:
        """With no path, the row is one of this table."""
        row = example.get("row", 0)
        own = self._own_rows(example.get("path", ""), np.array([row]))
        row = row if own is None else int(own[0])
        return next(each for each in self.parts_of(super().span_of({"row": row}))[::-1] if each.start <= row)

    def forests_at(self, path: str, rows: Rows) -> Mapping[str, list[str | None]]:
        own, forests = self._own_rows(path, rows), self.forests
        if own is None or forests is None or forests.labels is None:
            return {}
        return forest_keys(self.tree, forests.labels, np.searchsorted(forests.stops, own, "right"))

    def _own_rows(self, path: str, rows: Rows) -> Rows | None:
        """The rows of this table that some rows of a dataset are. None if it is not one of the columns."""
        dataset = next((each for each in self.stored.values() if path in each.paths), None)
        if dataset is None or self.order is None:
            return None
        if self._row_of_stored is None:
            self._row_of_stored = np.empty_like(self.order.stored)
            self._row_of_stored[self.order.stored] = np.arange(dataset.rows, dtype=self.order.stored.dtype)
        first = int(dataset.edges[dataset.paths.index(path)])
        return self._row_of_stored.take(rows.astype(np.intp) + first, mode="clip")

    def is_column(self, name: str, path: str) -> bool:
        return name in self.stored and path in self.stored[name].paths

    def _columns_in(self, order: RowOrder, chunk_rows: int) -> NodeColumns:
        datasets: dict[str, Dataset] = {name: each.in_order(order, chunk_rows) for name, each in self.stored.items()}
        return replace(self.columns, datasets=datasets)

    def _cut(self) -> list[RowSpan]:
        spans, order = super()._cut(), self.order
        if order is None:
            return spans
        shares = [RowOrder(order.between(each.start, each.start + len(each)), each.start) for each in spans]
        return [ScatteredSpan(each.start, each.forests, share) for each, share in zip(spans, shares, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        columns = replace(self.columns, datasets=dict(self.stored))
        return {**super().__getstate__(), "order": None, "_row_of_stored": None, "_pass": None, "columns": columns}
