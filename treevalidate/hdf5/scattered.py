"""One column of many like groups, made to look like a single dataset whose rows can be put in any order."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np

from ..kernels.arrays import Array, Rows
from ..kernels.ids import stable_order
from .dataset import Chunks, Dataset

if TYPE_CHECKING:
    from ..findings.limits import Limit

# No more rows than this are read at once, to pick some out of.
_LONGEST_READ = 1 << 20


class Run(NamedTuple):
    """Some rows of one group, which one read covers."""

    group: int
    rows: range
    # Those that are wanted, counted from the first. None if all are.
    wanted: Array | None
    # Their places among all that are picked.
    places: slice


class Picks(NamedTuple):
    """How to read some rows in the order of the file."""

    runs: list[Run]
    # The place among them of each row that was asked for. None if they were asked for in that order.
    places: Array | None


def runs_of(stored_rows: Array, edges: Array) -> list[Run]:
    """`stored_rows` rise, and count through all the groups."""
    cuts = np.union1d(edges, np.arange(0, edges[-1], _LONGEST_READ))
    groups, runs = np.searchsorted(edges, cuts, "right") - 1, []
    for group, (first, stop) in zip(groups.tolist(), pairwise(np.searchsorted(stored_rows, cuts)), strict=False):
        own = stored_rows[first:stop].astype(np.intp)
        if len(own):
            rows = range(own[0] - edges[group], own[-1] + 1 - edges[group])
            runs.append(Run(group, rows, None if len(rows) == len(own) else own - own[0], slice(first, stop)))
    return runs


class RowOrder:
    """From row `first` on, the rows of a dataset are the `stored` ones, which count through all the groups."""

    def __init__(self, stored: Rows, first: int = 0) -> None:
        self.stored, self.first = stored, first
        # Every column of a block asks for the same rows.
        self._last: tuple[range, Picks] | None = None

    def between(self, start: int, stop: int) -> Rows:
        if start < self.first or stop > self.first + len(self.stored):
            raise IndexError(f"the order of rows {start} to {stop} is not known in this process")
        return self.stored[start - self.first : stop - self.first]

    def picks(self, start: int, stop: int, edges: Array) -> Picks:
        if self._last is None or self._last[0] != range(start, stop):
            stored = self.between(start, stop)
            # [7, 2, 5] is read as the rows [2, 5, 7], and then has the places [2, 0, 1].
            rising, places = stable_order(stored), np.empty(len(stored), np.intp)
            places[rising] = np.arange(len(stored))
            self._last = range(start, stop), Picks(runs_of(stored.take(rising), edges), places)
        return self._last[1]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_last": None}


class ScatteredDataset(Dataset):
    """The rows of several groups end to end, or in the order that `in_order` gives them.

    Each group's part is a dataset, or a number that stands for all its rows.
    """

    def __init__(self, like: Dataset, parts: Sequence[Dataset | float], paths: Sequence[str], edges: Array) -> None:
        """`like` is any dataset of the file. `edges` are where each group's rows begin, and where the last end."""
        super().__init__(like.source, like.address, paths[0], like.id)
        self.parts, self.paths, self.edges = parts, paths, edges
        self.order: RowOrder | None = None
        self.stays_open = False
        self.release()
        datasets = [each for each in parts if isinstance(each, Dataset)]
        self.shape = (int(edges[-1]), *(datasets[0].shape[1:] if datasets else ()))
        self.dtype = _common_type(datasets) if datasets else np.array(parts).dtype
        self.kind = "floats" if self.dtype.kind == "f" else "integers"
        self.holds_ids = any(each.holds_ids for each in datasets)
        self.shown_as = datasets[0].name if datasets else paths[0].rpartition("@")[2]

    @property
    def name(self) -> str:
        return self.shown_as

    def in_order(self, order: RowOrder | None, chunk_rows: int = 1) -> Self:
        """Any read may touch all the groups, so shorter reads are served from a chunk of `chunk_rows`."""
        ordered = copy(self)
        ordered.order, ordered.chunk_rows = order, chunk_rows
        return ordered

    def stored_rows(self, start: int, stop: int) -> Array:
        """Where some rows are, counted through all the groups."""
        return np.arange(start, stop) if self.order is None else self.order.between(start, stop)

    def place_of(self, stored_row: int) -> tuple[str, int]:
        """The path and the row in it."""
        paths, rows = self.places_of(np.array([stored_row]))
        return paths[0], int(rows[0])

    def places_of(self, stored_rows: Array) -> tuple[list[str], Array]:
        groups = np.searchsorted(self.edges, stored_rows, "right") - 1
        return np.array(self.paths, object)[groups].tolist(), stored_rows - self.edges[groups]

    def add_limits(self, *limits: "Limit") -> None:
        """The values are checked group by group, in the order of the file."""
        for part in self.parts:
            if isinstance(part, Dataset):
                part.add_limits(*limits)

    def _hold_chunks(self, start: int, stop: int) -> Chunks:
        """Chunks are counted from the first row whose order is known, and end with the last."""
        if self.order is None:
            return super()._hold_chunks(start, stop)
        first = start - (start - self.order.first) % self.chunk_rows
        last = min(max(stop, first + self.chunk_rows), self.order.first + len(self.order.stored))
        self._held = Chunks(first, self._read(first, last))
        return self._held

    def _read(self, start: int, stop: int) -> Array:
        if self.order is None:
            picks = Picks(runs_of(np.arange(start, stop), self.edges), None)
        else:
            picks = self.order.picks(start, stop, self.edges)
        values = np.empty((stop - start, *self.shape[1:]), self.dtype)
        for run in picks.runs:
            values[run.places] = self._values_of(run)
        return values if picks.places is None else values.take(picks.places, axis=0, mode="wrap")

    def _values_of(self, run: Run) -> Array | float:
        part = self.parts[run.group]
        if not isinstance(part, Dataset):
            return part
        values = part.read(run.rows.start, run.rows.stop)
        if part.chunk_rows > 1:
            # It holds a cache of chunks while it is open, and there may be thousands like it.
            part.release()
        return values if run.wanted is None else values.take(run.wanted, axis=0, mode="wrap")


class RowNumbers(ScatteredDataset):
    """Each row's own number. Each group's part is the number of its first row."""

    def _values_of(self, run: Run) -> Array:
        rows = np.arange(len(run.rows)) if run.wanted is None else run.wanted
        return np.add(rows, run.rows.start + cast(int, self.parts[run.group]))


def _common_type(datasets: Sequence[Dataset]) -> np.dtype[Any]:
    dtype = np.result_type(*{each.dtype for each in datasets})
    # numpy would make floats of uint64 beside a signed type.
    are_integers = all(each.kind == "integers" for each in datasets)
    return np.dtype(np.int64) if are_integers and dtype.kind == "f" else dtype
