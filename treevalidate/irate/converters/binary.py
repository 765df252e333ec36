"""Read numbers from a binary file, a piece at a time and never past its end."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...system import progress

ByteOrder = Literal["<", ">"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("<", ">")
PIECE_BYTES = 4 << 20
_PACKED = re.compile(rb"\x1f\x8b\x08|PK\x03\x04|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd")


@dataclass(frozen=True)
class Values:
    """An array that is still in its file."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    # Given a start and a stop, it reads those rows.
    read: Callable[[int, int], NDArray[Any]]

    @classmethod
    def of_dataset(cls, dataset: Any) -> "Values":
        return cls(dataset.shape, dataset.dtype, lambda start, stop: dataset[start:stop])

    def pieces(self) -> Iterator[NDArray[Any]]:
        """Its rows in order. Without rows there is one empty piece."""
        rows, *columns = self.shape
        row_bytes = self.dtype.itemsize * int(np.prod(columns))
        step = max(1, PIECE_BYTES // max(1, row_bytes))
        for start in range(0, max(1, rows), step):
            yield self.read(start, min(start + step, rows))


class InputFile:
    """A file to convert. It is open only during a read, since a snapshot may have thousands of parts."""

    def __init__(self, name: str) -> None:
        self.name = name
        status = os.stat(name)
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"{name}: this is a folder, a pipe or a device, and not a file")
        self.size = status.st_size
        with open(name, "rb") as stream:
            self.first_bytes = stream.read(16)
        if _PACKED.match(self.first_bytes):
            raise ValueError(f"{name}: the file is compressed. Unpack it first.")

    def refusal(self, offset: int, complaint: str) -> ValueError:
        return ValueError(f"{self.name}, byte {offset:,}: {complaint}")

    def require(self, end: int, what: str) -> None:
        """Refuse the file unless it has this many bytes."""
        if end > self.size:
            raise self.refusal(self.size, f"the file is cut short: it ends here, but {what} runs to byte {end:,}")

    def one(self, offset: int, dtype: DTypeLike, what: str) -> Any:
        """One number, or one record such as a header."""
        self.require(offset + np.dtype(dtype).itemsize, what)
        return self.values(offset, dtype, (1,)).read(0, 1)[0]

    def values(self, offset: int, dtype: DTypeLike, shape: tuple[int, ...]) -> Values:
        """The array that starts at this byte. The caller has made sure that the file holds it."""
        stored = np.dtype(dtype)
        row_bytes = stored.itemsize * int(np.prod(shape[1:]))

        def read(start: int, stop: int) -> NDArray[Any]:
            rows = np.empty((stop - start, *shape[1:]), stored)
            with open(self.name, "rb") as stream:
                first = stream.seek(offset + start * row_bytes)
                if stream.readinto(rows.reshape(-1).view(np.uint8).data) != rows.nbytes:
                    raise self.refusal(first, "the file was cut short while it was being read")
            return rows.astype(stored.newbyteorder("="), copy=False)

        return Values(shape, stored.newbyteorder("="), read)


def require_file(name: str) -> None:
    """Refuse a name that is not that of a file which can be read."""
    InputFile(name)


class Meter:
    """Tells the progress bar how many of the expected rows have been converted."""

    def __init__(self, expected: int) -> None:
        self._expected, self._done = max(1, expected), 0

    def pieces(self, values: Values) -> Iterator[NDArray[Any]]:
        for piece in values.pieces():
            yield piece
            self._done += len(piece)
            progress.tick(self._done / self._expected)
