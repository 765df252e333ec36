"""One column of many like groups, made to look like a single dataset whose rows can be put in any order."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np

from ..kernels.arrays import Array, Mask, Rows, batches
from .dataset import Chunks, Dataset

if TYPE_CHECKING:
    from ..findings.limits import Limit

# No more rows than this are read at once, to pick some out of.
_LONGEST_READ = 1 << 20
_NEARLY_ALL = 0.9


class Run(NamedTuple):
    """Some rows of one group, which one read covers."""

    group: int
    rows: range
    # Those that are wanted, counted from the first. None if all are, in their order.
    wanted: Array | None
    # Their places among all that are picked.
    places: slice


class Picks(NamedTuple):
    """How to read some rows group by group."""

    rows: range
    runs: list[Run]
    # For each of the rows, its place among those that the runs give, and its group.
    places: Array
    groups: Array


def picks_of(rows: range, stored_rows: Array, edges: Array) -> Picks:
    """`stored_rows` count through all the groups. Within a run they keep their order, which the cache rewards."""
    firsts_of_reads = [np.arange(start, stop, _LONGEST_READ) for start, stop in pairwise(edges.tolist())]
    cuts = np.concatenate([*firsts_of_reads, edges[-1:]]).astype(stored_rows.dtype)
    # Numbers of one or two bytes are by far the fastest to sort.
    run_of_row = np.empty(len(rows), np.min_scalar_type(len(cuts)))
    for batch in batches(len(rows)):
        run_of_row[batch] = np.searchsorted(cuts[1:], stored_rows[batch], "right")
    # With a cut at 5, the rows [7, 2, 5] are read as [2] and [7, 5], and then have the places [1, 0, 2].
    by_run = np.argsort(run_of_row, kind="stable")
    firsts = np.searchsorted(run_of_row.take(by_run), np.arange(len(cuts), dtype=run_of_row.dtype)).tolist()
    group_of_run = (np.searchsorted(edges, cuts, "right") - 1).astype(run_of_row.dtype)
    runs, places = [], np.empty(len(rows), np.intp)
    for group, (first, stop) in zip(group_of_run.tolist(), pairwise(firsts), strict=False):
        if first < stop:
            places[by_run[first:stop]] = np.arange(first, stop)
            own = stored_rows.take(by_run[first:stop]) - edges[group : group + 1]
            read = range(own.min(), own.max() + 1)
            wants_all = len(read) == len(own) and bool((np.diff(own) == 1).all())
            size = int(edges[group + 1] - edges[group])
            if not wants_all and len(read) > _NEARLY_ALL * size:
                # HDF5 has less to do for a whole dataset than for a selection.
                read = range(size)
            runs.append(Run(group, read, None if wants_all else own - read.start, slice(first, stop)))
    return Picks(rows, runs, places, run_of_row if len(cuts) == len(edges) else group_of_run[run_of_row])


class RowOrder:
    """From row `first` on, the rows of a dataset are the `stored` ones, which count through all the groups."""

    def __init__(self, stored: Rows, first: int = 0) -> None:
        self.stored, self.first = stored, first
        # Every column of a block asks for the same rows.
        self._last: Picks | None = None

    def between(self, start: int, stop: int) -> Rows:
        if start < self.first or stop > self.first + len(self.stored):
            raise IndexError(f"the order of rows {start} to {stop} is not known in this process")
        return self.stored[start - self.first : stop - self.first]

    def picks_around(self, start: int, stop: int, chunk_rows: int, edges: Array) -> Picks:
        """For the whole chunks that hold some rows. Chunks are counted from the first row whose order is known."""
        first = start - (start - self.first) % chunk_rows
        rows = range(first, min(max(stop, first + chunk_rows), self.first + len(self.stored)))
        if self._last is None or self._last.rows != rows:
            self._last = picks_of(rows, self.between(rows.start, rows.stop), edges)
        return self._last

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
        # The array that holds the latest chunk.
        self._room: Array | None = None
        self.stays_open = False
        self.release()
        datasets = [each for each in parts if isinstance(each, Dataset)]
        self.shape = (int(edges[-1]), *(datasets[0].shape[1:] if datasets else ()))
        self.dtype = _common_type(datasets) if datasets else np.array(parts).dtype
        self.kind = "floats" if self.dtype.kind == "f" else "integers"
        self.has_datasets = bool(datasets)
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

    def take_room_of(self, other: "ScatteredDataset") -> None:
        """Hold chunks in its array, since fresh memory takes as long to get as to fill. It would get a new one."""
        self._room, other._room, other._held = other._room, None, None

    def of_group(self, group: int) -> Dataset:
        """One group's rows, as they are stored."""
        part = self.parts[group]
        return part if isinstance(part, Dataset) else self._with_only(group)

    def _with_only(self, group: int) -> Self:
        own = copy(self)
        own.parts, own.paths, own.path = [self.parts[group]], [self.paths[group]], self.paths[group]
        own.edges = self.edges[group : group + 2] - self.edges[group]
        own.shape = (int(own.edges[1]),)
        return own

    def stored_rows(self, start: int, stop: int) -> Array:
        """Where some rows are, counted through all the groups."""
        return np.arange(start, stop) if self.order is None else self.order.between(start, stop)

    def are_stored(self, start: int, stop: int) -> Mask:
        """Which of some rows come from a dataset, and not from a number that stands in for one."""
        groups = np.searchsorted(self.edges, self.stored_rows(start, stop), "right") - 1
        return np.asarray(np.array([isinstance(each, Dataset) for each in self.parts]).take(groups))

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

    def read(self, start: int, stop: int) -> Array:
        if self.order is None or start >= stop:
            values = np.empty((stop - start, *self.shape[1:]), self.dtype)
            return self._fill(values, self._runs_between(start, stop))
        picks, held = self.order.picks_around(start, stop, self.chunk_rows, self.edges), self._held
        own = slice(start - picks.rows.start, stop - picks.rows.start)
        if not self.has_datasets:
            return self._made_up(picks.groups[own], start, stop)
        if held is None or range(held.start, held.stop) != picks.rows:
            self._held, rows = None, len(picks.rows)
            if self._room is None or len(self._room) < rows:
                # The old one goes first, since it may be large. The next chunk may be a little longer.
                held = self._room = None
                self._room = np.empty((rows + rows // 8, *self.shape[1:]), self.dtype)
            held = self._held = Chunks(picks.rows.start, self._fill(self._room[:rows], picks.runs))
        return held.values.take(picks.places[own], axis=0, mode="wrap")

    def _made_up(self, groups: Array, start: int, stop: int) -> Array:
        """Some rows, whose groups are given, of a column that is one number for each group."""
        return np.array(self.parts).take(groups)

    def _runs_between(self, start: int, stop: int) -> Iterator[Run]:
        """For rows in the order of the file."""
        for group in range(bisect_right(self.edges, start) - 1, bisect_left(self.edges, stop)):
            edge, next_edge = self.edges[group : group + 2].tolist()
            first, last = max(start, edge), min(stop, next_edge)
            yield Run(group, range(first - edge, last - edge), None, slice(first - start, last - start))

    def _fill(self, values: Array, runs: Iterable[Run]) -> Array:
        for run in runs:
            read = self._read_run(run)
            if run.wanted is not None and isinstance(read, np.ndarray):
                read.astype(self.dtype, copy=False).take(run.wanted, axis=0, out=values[run.places], mode="wrap")
            else:
                values[run.places] = read
        return values

    def _read_run(self, run: Run) -> Array | float:
        part = self.parts[run.group]
        if not isinstance(part, Dataset):
            return part
        values = part.read(run.rows.start, run.rows.stop)
        if part.chunk_rows > 1 or not part.stays_open:
            # It holds chunks or records while it is open, and there may be thousands like it.
            part.release()
        return values

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_room": None}


class Shifted(ScatteredDataset):
    """A column of whole numbers, with `step` added to each."""

    step = 0

    def _read_run(self, run: Run) -> Array:
        values: Array = np.asarray(super()._read_run(run)).astype(np.int64)
        return values + self.step

    def of_group(self, group: int) -> Dataset:
        return self._with_only(group)


class RowNumbers(ScatteredDataset):
    """Each row's own number. Each group's part is the number of its first row."""

    def _made_up(self, groups: Array, start: int, stop: int) -> Array:
        shifts: Array = self.parts - self.edges[:-1]
        return np.asarray(self.stored_rows(start, stop) + shifts.take(groups))

    def _read_run(self, run: Run) -> Array:
        first = cast(int, self.parts[run.group])
        return np.arange(first + run.rows.start, first + run.rows.stop)


def _common_type(datasets: Sequence[Dataset]) -> np.dtype[Any]:
    dtype = np.result_type(*{each.dtype for each in datasets})
    # numpy would make floats of uint64 beside a signed type.
    are_integers = all(each.kind == "integers" for each in datasets)
    return np.dtype(np.int64) if are_integers and dtype.kind == "f" else dtype
