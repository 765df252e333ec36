"""Let HDF5 write to a file in such a way that a failure leaves the file as it was.

HDF5 cannot recover from a write that fails: it leaves the file half changed, and some versions crash. So it is given a
stream that never fails. What it writes past the file's old end goes to the disk, where no reader looks, and can be cut
off again. What it writes over the old content is a few pages of bookkeeping, which wait in memory for the commit.
"""

import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from ...system.interrupts import tidied_by, uninterrupted

_PAGE = 4096
_SAVED_AT_ONCE = 16 << 20


class _Stream(io.RawIOBase):
    """The file as HDF5 sees it: the disk, with the waiting pages laid over it."""

    def __init__(self, disk: io.FileIO) -> None:
        self._disk = disk
        self._position = 0
        self.size = disk.seek(0, os.SEEK_END)
        # No byte before this one is changed on the disk.
        self.protected = self.size
        self.pages: dict[int, bytearray] = {}
        # After a failure, every write waits in memory, until the caller comes to look at this.
        self.failure: BaseException | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        view[:] = self.on_disk(self._position, len(view))
        for page, in_page, in_view in _spans(self._position, len(view)):
            if page in self.pages:
                view[in_view] = self.pages[page][in_page]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        waiting = min(len(view), max(0, self.protected - start))
        if self.failure is None:
            try:
                self.to_disk(start + waiting, view[waiting:])
            except OSError as error:
                self.failure = error
        if self.failure is not None:
            waiting = len(view)
        # The page in which the old content ends, if it is waiting, must also show what is written after that end.
        for page, in_page, in_view in _spans(start, min(len(view), waiting + _PAGE)):
            if page not in self.pages:
                if in_view.start >= waiting:
                    break
                self.pages[page] = bytearray(self.on_disk(page * _PAGE, _PAGE))
            self.pages[page][in_page] = view[in_view]
        self._position += len(view)
        self.size = max(self.size, self._position)
        return len(view)

    def on_disk(self, offset: int, length: int) -> bytes:
        """Past the end, there are zeros."""
        self._disk.seek(offset)
        return self._disk.read(length).ljust(length, b"\0")

    def to_disk(self, offset: int, content: bytes | memoryview) -> None:
        self._disk.seek(offset)
        while len(content):
            content = content[self._disk.write(content) :]


def _spans(offset: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Each page that some bytes touch, with their place in that page and their place among themselves."""
    done = 0
    while done < length:
        page, start = divmod(offset + done, _PAGE)
        count = min(_PAGE - start, length - done)
        yield page, slice(start, start + count), slice(done, done + count)
        done += count


class Transaction:
    """Changes to an HDF5 file, which count only once they are committed. An empty file becomes an HDF5 file."""

    file: h5py.File

    def __init__(self, disk: io.FileIO) -> None:
        self._disk = disk
        self._stream = _Stream(disk)
        self._old_size = self._stream.size
        self._saved = self._old_size
        self._is_committed = False

    def open(self) -> None:
        # With a cache of chunks, each of a catalog's many datasets would hold megabytes.
        if not self._old_size:
            self.file = h5py.File(self._stream, "w", libver=("v108", "latest"), rdcc_nbytes=0)
            return
        self.file = h5py.File(self._stream, "r+", rdcc_nbytes=0)
        # A flush tells the stream where the content ends. An edit that was killed has left unused bytes after that.
        self.file.flush()
        self._stream.protected = min(self._old_size, self._stream.size)

    def interrupt(self, *_: object) -> None:
        self._stream.failure = KeyboardInterrupt()

    def check(self) -> None:
        """Raise what has gone wrong so far. Call it after each large write."""
        if self._stream.failure is not None:
            raise self._stream.failure

    def start_saving(self) -> None:
        """Have the disk catch up while the work goes on, so that little is left to wait for at the end."""
        start, stop = self._saved, self._stream.size
        if stop - start >= _SAVED_AT_ONCE and hasattr(os, "posix_fadvise"):
            # Linux starts to write such pages, and does not wait.
            with suppress(OSError):
                os.posix_fadvise(self._disk.fileno(), start, stop - start, os.POSIX_FADV_DONTNEED)
            self._saved = stop

    def prepare(self) -> None:
        """Do all that needs time or room."""
        self.file.close()
        self.check()
        stream = self._stream
        self._disk.truncate(max(stream.size, self._old_size))
        if self._old_size:
            os.fsync(self._disk.fileno())
        self.check()

    def commit(self) -> None:
        """Write the waiting pages, after `prepare`. The first has the file's new length, so it goes first."""
        stream = self._stream
        old_pages = {page: stream.on_disk(page * _PAGE, _PAGE) for page in sorted(stream.pages)}
        with uninterrupted():
            try:
                for page in old_pages:
                    self._write_page(page, bytes(stream.pages[page]))
                if self._old_size:
                    os.fsync(self._disk.fileno())
            except BaseException:
                # A file system that copies on write needs room even to overwrite.
                for page, content in old_pages.items():
                    with suppress(OSError):
                        self._write_page(page, content)
                raise
            self._is_committed = True
        if stream.size < self._old_size:
            self._disk.truncate(stream.size)

    def _write_page(self, page: int, content: bytes) -> None:
        self._stream.to_disk(page * _PAGE, content[: max(0, self._stream.protected - page * _PAGE)])

    def cut_back(self) -> None:
        if not self._is_committed and os.fstat(self._disk.fileno()).st_size != self._old_size:
            self._disk.truncate(self._old_size)


@contextmanager
def edited(path: str | Path) -> Iterator[Transaction]:
    """Open a file for an edit. Unless the block prepares and commits it, the file stays as it was."""
    with open(path, "r+b", buffering=0) as disk:
        _lock(disk)
        edit = Transaction(disk)
        with tidied_by(edit.cut_back), _ctrl_c_calls(edit.interrupt):
            try:
                edit.open()
                yield edit
            finally:
                if hasattr(edit, "file"):
                    edit.file.close()
        edit.check()


def _lock(disk: io.FileIO) -> None:
    """Take the lock that HDF5 itself takes to write a file."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(disk, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means that this file system has no locks.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise OSError(error.errno, "a program has the file open. Close it, and try again.", disk.name) from None


@contextmanager
def _ctrl_c_calls(handler: Any) -> Iterator[None]:
    """In a user's program, Ctrl-C must not raise in the middle of HDF5's write. Our commands have their own handler."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
