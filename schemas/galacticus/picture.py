"""The branch around a faulty node, read again from the file."""

from typing import Any

import numpy as np

from treevalidate import Dataset, Validator
from treevalidate.trees import IdIndex, branch_around

from .index import Forests

# Relatives are looked for within this many rows, so that a picture is cheap in a forest of any size.
_REACH = 50_000


class Picture:
    def __init__(self, check: Validator, ids: Dataset, descendants: Dataset | None, epochs: dict[str, Dataset]) -> None:
        self.check, self.ids, self.descendants, self.epochs = check, ids, descendants, epochs

    def draw(
        self, row: int, target: int | str | None, forests: Forests | None, rows: range, step: int = 1
    ) -> dict[str, Any]:
        """`rows` are those that `forests` cover. Rows are numbered through the whole file."""
        if forests is not None:
            at = int(np.searchsorted(forests.stops, row, "right"))
            rows = range(int(forests.stops[at - 1]) if at else rows.start, int(forests.stops[at]))
        rows = range(max(rows.start, row - _REACH), min(rows.stop, row + _REACH))
        later = np.full(len(rows), -1)
        if self.descendants is not None:
            with self.check.attempt():
                named = self.check.read(self.descendants, rows).values
                found = IdIndex(self.check.read(self.ids, rows).values).find(named).astype(np.int64)
                later = np.where((found < 0) | (named == -1), -1, found + rows.start)
        earlier = np.arange(rows.start, rows.stop)
        return branch_around(
            row, target, (earlier, later), self._time_of, lambda each: str(self.value(self.ids, each)), step
        )

    def value(self, dataset: Dataset, row: int) -> Any:
        return self.check.read(dataset, range(row, row + 1)).values[0]

    def _time_of(self, row: int) -> float:
        for name, dataset in self.epochs.items():
            with self.check.attempt():
                return float(self.value(dataset, row)) * (-1 if name == "redshift" else 1)
        return 0.0
