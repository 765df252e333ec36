"""Write a file so that it appears whole or not at all."""

import errno
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .interrupts import tidied_by, uninterrupted

if TYPE_CHECKING:
    # The command line puts finished files in their place, and never loads HDF5.
    import h5py

# With the draft's additions, this many characters fit a name of 255 bytes in any encoding.
_KEPT_OF_NAME = 50
# Several times what HDF5 needs to describe a new object with a few attributes.
_METADATA_BYTES = 64 * 1024


@contextmanager
def written_beside(target: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Give an empty draft in the target's folder, and rename it to the target if the block ends well.

    Close the draft inside the block. After any exception, Ctrl-C included, it is removed and the target is as it was.
    Without `overwrite`, a target that exists, or appears meanwhile, raises FileExistsError. With it, the new file
    has the permissions of the old one, and a symbolic link goes on pointing at it.
    """
    if not overwrite and os.path.lexists(target):
        raise _refusal(errno.EEXIST, target)
    final = Path(os.path.realpath(target))
    if final.exists() and not final.is_file():
        raise OSError(f"{os.fspath(target)} is a folder or a device, and not a file")
    if final.exists() and not os.access(final, os.W_OK):
        raise _refusal(errno.EACCES, target)
    draft = draft_beside(final)
    with removed_afterwards(draft):
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(target)) from None
        if final.exists():
            shutil.copymode(final, draft)
        with keeping_interrupts():
            yield draft
        flush_file(draft)
        if overwrite:
            os.replace(draft, final)
        else:
            with uninterrupted():
                rename_unless_taken(draft, final)
        flush_folder(final.parent)


def draft_beside(final: Path) -> Path:
    """A hidden name that no one else will use."""
    return final.with_name(f".{final.name[:_KEPT_OF_NAME]}.{os.urandom(6).hex()}.part")


@contextmanager
def removed_afterwards(path: Path) -> Iterator[None]:
    """Remove a file, if it is there, however the block ends."""

    def remove() -> None:
        with suppress(OSError):
            path.unlink()

    with tidied_by(remove):
        yield


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """In a caller's program, Python drops a Ctrl-C that arrives while h5py frees an object. Raise it afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    was_interrupted = False
    usual_hook = sys.unraisablehook

    def note(dropped: Any) -> None:
        nonlocal was_interrupted
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            was_interrupted = True
        else:
            usual_hook(dropped)

    sys.unraisablehook = note
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
    if was_interrupted:
        raise KeyboardInterrupt


def require_room(file: "h5py.File", nbytes: int = 0) -> None:
    """Raise OSError unless a file on disk can take one more object with this many bytes of values."""
    if file.driver != "sec2" or not hasattr(os, "posix_fallocate"):
        return
    descriptor = file.id.get_vfd_handle()
    size = os.fstat(descriptor).st_size
    # HDF5 has set aside more than it has written.
    unwritten = max(0, file.id.get_filesize() - size)
    try:
        os.posix_fallocate(descriptor, size, unwritten + nbytes + _METADATA_BYTES)
    except OSError as error:
        # Any other error means only that this file system cannot tell.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
    finally:
        os.ftruncate(descriptor, size)


def rename_unless_taken(draft: Path, final: Path) -> None:
    try:
        # Unlike a rename, a link fails if the name is taken.
        os.link(draft, final)
    except FileExistsError:
        raise _refusal(errno.EEXIST, final) from None
    except OSError:
        # This file system has no hard links, so claim the name first.
        final.touch(exist_ok=False)
        try:
            os.replace(draft, final)
        except BaseException:
            final.unlink()
            raise


def flush_file(path: Path) -> None:
    """Some file systems report a full disk only now."""
    _flush(path, os.O_RDWR)


def flush_folder(path: Path) -> None:
    # Not every system can flush a folder.
    with suppress(OSError):
        _flush(path, os.O_RDONLY)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _refusal(code: int, path: str | os.PathLike[str]) -> OSError:
    return OSError(code, os.strerror(code), os.fspath(path))
