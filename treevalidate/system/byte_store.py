"""Keep bytes that are needed only at the end of a run on the disk, in a file that has no name and so is never left."""

import weakref
from typing import IO, NamedTuple


class ByteStore:
    """Its file is made when it is first needed, and closed once nothing in it can be asked for any more."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def keep(self, data: bytes) -> "bytes | StoredBytes":
        """`bytes(result)` gives the data back. If the disk is full, it stays in memory."""
        try:
            if self._file is None:
                import tempfile

                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, 2)
            return StoredBytes(self, start, len(data)) if self._file.write(data) == len(data) else data
        except OSError:
            return data

    def read(self, start: int, length: int) -> bytes:
        assert self._file is not None
        self._file.seek(start)
        return self._file.read(length)


class StoredBytes(NamedTuple):
    """Where a store has some bytes."""

    store: ByteStore
    start: int
    length: int

    def __bytes__(self) -> bytes:
        return self.store.read(self.start, self.length)
