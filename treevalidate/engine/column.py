"""Values that remember which rows of which datasets they came from."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..findings.fixes import Fix, Write
from ..hdf5.dataset import Dataset
from ..hdf5.scattered import ScatteredDataset, picks_of
from ..kernels.arrays import BATCH

# Of a row with more entries than this, a report shows only the first.
MOST_ENTRIES = 16


class Column:
    """Some rows of a dataset, or the same dataset in many groups, end to end.

    Attributes:
        values: The numpy array. Integers have 64 bits, and are signed unless they are stored as uint64.
        datasets: The datasets that it came from.
        start: The row of the first value in its dataset.
    """

    def __init__(self, values: NDArray[Any], datasets: Sequence[Dataset], start: int = 0) -> None:
        # In the type that the file has, until `values` is first asked for. Most links need never be widened.
        self.stored = values
        self.datasets, self.start = datasets, start

    def __len__(self) -> int:
        return len(self.stored)

    @property
    def values(self) -> NDArray[Any]:
        if self.stored.dtype.kind in "iu" and self.stored.itemsize < 8:
            self.stored = self.stored.astype(np.int64)
        return self.stored

    @values.setter
    def values(self, values: NDArray[Any]) -> None:
        self.stored = values

    @property
    def name(self) -> str:
        """The dataset's name in the file."""
        return self.datasets[0].name

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        """How many of the values each dataset gave."""
        return np.array([each.rows for each in self.datasets] if self.datasets[1:] else [len(self)], np.int64)

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """Where each dataset's values begin."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """Which dataset each value came from."""
        return np.repeat(np.arange(len(self.datasets)), self.sizes)

    def locate(self, position: int) -> tuple[str, int]:
        """The path and row of one value.

        Args:
            position: Its place in `values`.
        """
        owner = int(np.searchsorted(self.offsets, position, "right")) - 1
        return self.datasets[owner].path, self.start + position - int(self.offsets[owner])

    def locate_all(self, positions: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
        # As `locate`, for many positions.
        owners = np.searchsorted(self.offsets, positions, "right") - 1
        paths = np.array([each.path for each in self.datasets], object)
        return paths[owners].tolist(), self.start + positions - self.offsets[owners]

    def first_rows(self, bad: NDArray[np.bool_], most: int) -> NDArray[np.intp]:
        # The positions of the bad rows that come first in the file. The first batch mostly has enough.
        found = np.flatnonzero(bad[:BATCH])
        return (found if len(found) >= most else np.flatnonzero(bad))[:most]

    def at(self, position: int) -> dict[str, Any]:
        """One value under its dataset's name, as an example shows it.

        Args:
            position: Its place in `values`.
        """
        return {self.name: reportable(self.stored[position], self.datasets[0].holds_ids)}

    def corrected(self, bad: NDArray[np.bool_], right: NDArray[Any], message: str) -> Fix:
        """The fix that gives some rows other values.

        Args:
            bad: One boolean for each row: whether to change it.
            right: One value for each row. Only those of the bad rows are used.
            message: What that does, such as "set to the number of progenitors".
        """
        edits = []
        for owner in np.flatnonzero(np.bincount(self.owners[bad])).tolist() if bad.any() else ():
            own = slice(self.offsets[owner], self.offsets[owner] + self.sizes[owner])
            rows, values = np.flatnonzero(bad[own]), right[own]
            if np.array_equal(values[~bad[own]], self.values[own][~bad[own]]):
                edits.append(Write(self.datasets[owner].path, self.start, values))
            else:
                edits.append(Write(self.datasets[owner].path, self.start + rows, values[rows]))
        return Fix(message, tuple(edits))


class ScatteredColumn(Column):
    """Rows that were picked out of several groups, in any order."""

    def __init__(self, values: NDArray[Any], dataset: ScatteredDataset, start: int) -> None:
        super().__init__(values, [dataset], start)
        self._dataset = dataset

    @cached_property
    def _stored_rows(self) -> NDArray[Any]:
        return self._dataset.stored_rows(self.start, self.start + len(self))

    def locate(self, position: int) -> tuple[str, int]:
        return self._dataset.place_of(self._stored_rows[position])

    def locate_all(self, positions: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
        return self._dataset.places_of(self._stored_rows[positions])

    def first_rows(self, bad: NDArray[np.bool_], most: int) -> NDArray[np.intp]:
        return self._in_order_of_file(bad)[:most]

    def corrected(self, bad: NDArray[np.bool_], right: NDArray[Any], message: str) -> Fix:
        dataset, positions = self._dataset, self._in_order_of_file(bad)
        stored = self._stored_rows[positions]
        edits = [
            Write(dataset.paths[group], stored[here] - dataset.edges[group], right[positions[here]])
            for group, _, _, here in picks_of(range(len(stored)), stored, dataset.edges).runs
            if isinstance(dataset.parts[group], Dataset)
        ]
        return Fix(message, tuple(edits))

    def _in_order_of_file(self, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        positions = np.flatnonzero(chosen)
        return positions[np.argsort(self._stored_rows[positions])]


def column_of(dataset: Dataset, rows: range) -> Column:
    values = dataset.read(rows.start, rows.stop)
    if isinstance(dataset, ScatteredDataset):
        return ScatteredColumn(values, dataset, rows.start)
    return Column(values, [dataset], rows.start)


def reportable(value: Any, is_id: bool = False) -> Any:
    """A value as strict JSON can hold it."""
    if isinstance(value, np.ndarray | list | tuple) and np.ndim(value):
        return [reportable(each, is_id) for each in np.ravel(value)[:MOST_ENTRIES]]
    if isinstance(value, float | np.floating):
        # Through text, so that the float32 0.1 does not become 0.10000000149.
        number = float(str(value))
        return number if math.isfinite(number) else {"nan": "NaN", "inf": "Infinity"}.get(str(number), "-Infinity")
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or (isinstance(value, int) and not is_id) else str(value)
