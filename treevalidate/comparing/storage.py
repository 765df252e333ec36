"""The files of the scratch folder: blocks of halos, what is known of their partners, and parcels between tasks."""

import os
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array, Rows

# A link is a row of the halo's own block, or one of these.
NONE, UNKNOWN = -1, -2
LINKS = ("descendant", "host")
VECTORS = ("position", "velocity")
HALO = np.dtype(
    [
        ("mass", "f8"),
        ("position", "f4", 3),
        ("velocity", "f4", 3),
        ("radius", "f4"),
        ("epoch", "f4"),
        ("descendant", "i4"),
        ("host", "i4"),
    ]
)
# A partner is an address, or NONE.
MATCH = np.dtype([("partner", "i8"), ("flags", "u1")])
# Its partner is any one of several that cannot be told apart.
TIED = 1
# Another halo could have been taken for it. That is so for all that are tied, and for those that a tie left over.
HAS_TWIN = 2

# A halo's address is the number of its batch × 2³² + its row in that batch.
_ROW_BITS = 32


def batch_of(addresses: Array) -> Array:
    return addresses >> _ROW_BITS


def row_of(addresses: Array) -> Array:
    return addresses & ((1 << _ROW_BITS) - 1)


def as_raw(records: Array) -> Array:
    """numpy copies these whole, and not field by field."""
    return records.view(f"V{records.itemsize}")


def components(halos: Array, name: str) -> Array:
    """A column with one row for each component: the shape is (3, halos) for a vector, and else (1, halos)."""
    column = halos[name]
    return np.stack([column] if column.ndim == 1 else list(column.T))


class RowsInFile(NamedTuple):
    """Some consecutive halos of a block that are stored in one file."""

    name: str
    rows: int
    # Where a dataset is cut across several files: their first row in this one.
    first_row: int | None = None


@dataclass(frozen=True)
class Places:
    """Where the file has the halos of a block."""

    # Those of one column: one path, or one for each of the groups that the halos are in.
    paths: list[str]
    # Each halo's place in `paths`, and its row there. None if they are consecutive rows of the only path.
    owners: Array | None
    rows: Array | None
    first_row: int = 0

    def locate(self, halos: Rows) -> tuple[Array, Array]:
        if self.owners is None or self.rows is None:
            return np.zeros(len(halos), np.int64), self.first_row + halos
        return self.owners[halos], self.rows[halos]

    def path_of(self, owner: int, ending: str | None) -> str:
        """The path of another column of the same nodes. Its `ending` is such as "/Mass", "/../Halos/Mass" or "@z"."""
        if ending is None:
            return self.paths[owner]
        group = self.paths[owner].rpartition("/")[0]
        while ending.startswith("/.."):
            group, ending = group.rpartition("/")[0], ending.removeprefix("/..")
        return group + ending


@dataclass
class Details:
    """What is needed of a block only where something differs."""

    places: Places
    forest_stops: Array
    forest_labels: Array | None
    # The name of the column of ids, and its values.
    ids: tuple[str, Array] | None
    # The further columns of each kind of link, by their names.
    other_links: dict[str, dict[str, Array]]
    # Where a halo may have several descendants: both ends of each link.
    all_descendants: tuple[Array, Array] | None


@dataclass(frozen=True)
class StoredBlock:
    """Some whole forests of one file, as the loader gave them."""

    stored_at: str
    parts: tuple[RowsInFile, ...]
    broken_links: int
    # The file that was checked: as it was given, and as any process can open it.
    file: str = ""
    full_path: str = ""

    def __len__(self) -> int:
        return sum(part.rows for part in self.parts)

    def write(self, halos: Array, details: Details) -> None:
        with open(self.stored_at, "wb") as stream:
            stream.write(_bytes_of(halos))
            pickle.dump(details, stream, pickle.HIGHEST_PROTOCOL)

    def details(self) -> Details:
        with open(self.stored_at, "rb") as stream:
            stream.seek(len(self) * HALO.itemsize)
            details: Details = pickle.load(stream)
        return details


@dataclass(frozen=True)
class Batch:
    """Consecutive blocks of one side, which one task works on. The new files' batches are numbered first."""

    number: int
    blocks: tuple[StoredBlock, ...]
    is_new: bool
    folder: str

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def addresses(self, rows: Rows) -> Array:
        return rows.astype(np.int64) + (self.number << _ROW_BITS)

    def spans(self) -> Iterator[tuple[StoredBlock, slice]]:
        """Each block, with its rows in the batch."""
        start = 0
        for block in self.blocks:
            yield block, slice(start, start + len(block))
            start += len(block)

    def halos(self) -> Array:
        """Their links are rows of the batch."""
        halos = np.empty(len(self), HALO)
        for block, rows in self.spans():
            with open(block.stored_at, "rb") as stream:
                _read_into(stream, halos[rows])
            for name in LINKS if rows.start else ():
                halos[name][rows] = shifted(halos[name][rows], rows.start)
        return halos

    def some_halos(self, rows: Rows) -> Array:
        """Only these rows, in rising order, are read. Their links are of no use."""
        picked = []
        for block, span in self.spans():
            own = rows[(rows >= span.start) & (rows < span.stop)] - span.start
            picked.append(np.memmap(block.stored_at, HALO, "r", shape=(len(block),)).take(own))
        return np.concatenate(picked)

    def matches(self) -> Array:
        matches = np.zeros(len(self), MATCH)
        if os.path.exists(self._matches_at):
            with open(self._matches_at, "rb") as stream:
                _read_into(stream, matches)
        else:
            matches["partner"] = NONE
        return matches

    def save_matches(self, matches: Array) -> None:
        # Writing over a file is much faster than making another. A task that is run twice writes the same both times.
        if os.path.exists(self._matches_at):
            with open(self._matches_at, "r+b") as stream:
                stream.write(_bytes_of(matches))
            return
        with open(self._matches_at + ".new", "wb") as stream:
            stream.write(_bytes_of(matches))
        os.rename(self._matches_at + ".new", self._matches_at)

    @property
    def _matches_at(self) -> str:
        return os.path.join(self.folder, f"matches-{self.number}")


def shifted(links: Array, start: int) -> Array:
    """The links of a block, as rows of a batch in which it begins at `start`."""
    return np.where(links >= 0, links + start, links)


@dataclass(frozen=True)
class Exchange:
    """Hands records from one step's tasks to the next one's. Each sender writes one file, sorted by receiver."""

    name: str
    dtype: np.dtype[Any]
    senders: tuple[int, ...]
    receivers: int

    def send(self, sender: int, records: Array, receivers: Array) -> None:
        # numpy sorts small integers by counting.
        receivers = receivers.astype(np.min_scalar_type(self.receivers))
        ends = np.cumsum(np.bincount(receivers, minlength=self.receivers))
        with open(self._file_of(sender), "wb") as stream:
            stream.write(_bytes_of(np.concatenate([[0], ends]).astype(np.int64)))
            stream.write(_bytes_of(as_raw(records).take(np.argsort(receivers, kind="stable"))))

    def receive(self, receiver: int) -> Array:
        """In the order of the senders."""
        spans = []
        for sender in self.senders:
            with open(self._file_of(sender), "rb", buffering=0) as stream:
                stream.seek(8 * receiver)
                spans.append(np.frombuffer(stream.read(16), np.int64).tolist())
        received, filled = np.empty(sum(stop - start for start, stop in spans), self.dtype), 0
        for sender, (start, stop) in zip(self.senders, spans, strict=True):
            if stop > start:
                with open(self._file_of(sender), "rb", buffering=0) as stream:
                    stream.seek(8 * (self.receivers + 1) + start * self.dtype.itemsize)
                    _read_into(stream, received[filled : filled + stop - start])
                filled += stop - start
        return received

    def discard(self) -> None:
        for sender in self.senders:
            os.remove(self._file_of(sender))

    def _file_of(self, sender: int) -> str:
        return f"{self.name}-{sender}"


def _bytes_of(array: Array) -> memoryview:
    return array.view(np.uint8).data


def _read_into(stream: Any, array: Array) -> None:
    left = _bytes_of(array)
    while len(left):
        count = stream.readinto(left)
        if not count:
            raise OSError(f"{stream.name} was cut short")
        left = left[count:]
