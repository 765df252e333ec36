"""The forest index: which rows are whose."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Dataset, Validator
from treevalidate.checks import SLICE_RULES, check_slices, check_unique


@dataclass
class Forests:
    """The forests that have nodes, in the order of their rows."""

    stops: NDArray[np.int64]
    # None if the ids are unusable.
    ids: NDArray[Any] | None

    def between(self, first: int, last: int) -> "Forests":
        return Forests(self.stops[first:last], None if self.ids is None else self.ids[first:last])

    def label(self, row: int) -> dict[str, str]:
        """The forest of a row, as an example shows it."""
        return {} if self.ids is None else {"forest": str(self.ids[np.searchsorted(self.stops, row, "right")])}


@dataclass
class Index:
    """The index as it is stored, known to cover each node once."""

    starts: NDArray[np.int64]
    counts: NDArray[np.int64]
    ids: NDArray[Any] | None
    unique: bool

    def in_row_order(self) -> Forests:
        order = np.flatnonzero(self.counts)
        order = order[np.argsort(self.starts[order], kind="stable")]
        return Forests((self.starts + self.counts)[order], None if self.ids is None else self.ids[order])


def check_index(check: Validator, nodes: Dataset | None, needed_for: tuple[str, ...]) -> Index | None:
    """The index, if it is sound. `nodes` is any dataset that has one row for each node."""
    layout, ids, unique = check.layout, None, False
    if check.need("forestIndex/forestIndex", rules=["index.duplicate-id"]):
        ids = check.read(layout.get("forestIndex/forestIndex"))
        hint = "Were files joined that each number their own forests?"
        unique = check_unique(check, "index.duplicate-id", ids, "forest", hint)
    rules = SLICE_RULES + needed_for
    if not check.need("forestIndex/firstNode", "forestIndex/numberOfNodes", rules=rules):
        return None
    if nodes is None:
        check.need("forestHalos/nodeIndex", rules=rules)
        return None
    starts, counts = (check.read(layout.get(f"forestIndex/{name}")) for name in ("firstNode", "numberOfNodes"))
    describe = None if ids is None else lambda at: {"forest": str(ids.values[at])}
    if not check_slices(check, starts, counts, [nodes], "forest", blocks=needed_for, describe=describe).all():
        return None
    values = None if ids is None else ids.values
    return Index(starts.values.astype(np.int64), counts.values.astype(np.int64), values, unique)
