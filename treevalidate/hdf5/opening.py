"""Open a file read-only, or say in plain words why it cannot be opened."""

import errno
import os
import re
import stat
from typing import IO, Any

import h5py

from ..findings.faults import Fault, FaultError
from .damage import BEING_WRITTEN, HDF5_ERRORS, damaged, error_number, machine_fault

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The superblock that HDF5 writes by default, and enough of a file's start to tell what else it is.
_HEADER_BYTES, _TELLING_BYTES = 96, 512
_METADATA_CACHE_BYTES = 256 << 10
# For each open dataset. The number of slots should be a prime.
_CHUNK_CACHE = {"rdcc_nbytes": 1 << 20, "rdcc_nslots": 101}
_COPY_AGAIN = "Copy or write it again, and check for a full disk or quota."
# The errors for a name that leads to no file.
BAD_NAME = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)
# pathlib leaves only one of the two slashes.
_URL = re.compile(r"[a-z][a-z0-9+.:-]+://|(https?|ftp|s3|gs):/", re.IGNORECASE)
_UNPACK = "Unpack it first."
_LOOKALIKES = [
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the real file with: git lfs pull"),
    (rb"/annex/objects/", "a git-annex pointer", "Fetch the real file with: git annex get"),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"PK\x03\x04|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
    (rb"\x0e\x03\x13\x01", "HDF4", "Convert it with h4toh5."),
    (rb"CDF[\x01\x02\x05]", "classic netCDF", None),
    (rb"SIMPLE  =", "FITS", None),
    (rb"\x89HDF\r?\r?\n", "HDF5 that was copied as text", "Copy it again in binary mode."),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body)", "HTML", "A download saved an error page."),
    (rb"\x00+\Z", "nothing but zero bytes", _COPY_AGAIN),
    (rb"[^\x00-\x08\x0e-\x1f]+\Z", "text", None),
]


def open_by_name(name: str) -> h5py.File:
    try:
        status = os.stat(name)
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise _failure("file.not-hdf5", f"this is {what}, not an HDF5 file")
        with open(name, "rb") as stream:
            try:
                return _open_with_any_locking(name)
            except HDF5_ERRORS as error:
                raise _diagnose(error, stream) from None
    except (FileNotFoundError, NotADirectoryError, ValueError):
        if _URL.match(name):
            hint = "It must be a local file, or a file object in Python, such as fsspec opens."
            raise _failure("file.not-found", "this is a URL, and treevalidate opens no connection", hint) from None
        raise _failure("file.not-found", "no such file") from None
    except OSError as error:
        raise cannot_open(error) from None


def cannot_open(error: OSError) -> FaultError:
    message = "the file cannot be opened: {error}"
    if isinstance(error, PermissionError):
        return _failure("file.unreadable", message, "Ask its owner for read permission.", error=error.strerror)
    plain = _failure("file.unreadable", message, error=error.strerror)
    if error.errno in BAD_NAME:
        return plain
    return machine_fault("/", error) or plain


def open_stream(stream: IO[bytes]) -> h5py.File:
    try:
        if not stream.seekable() or not isinstance(stream.read(0), bytes):
            raise ValueError("it must be binary and seekable")
    except (OSError, ValueError, AttributeError) as error:
        raise _failure("file.unreadable", "the file object cannot be read: {error}", error=str(error)) from None
    try:
        return _open(stream)
    except HDF5_ERRORS as error:
        raise _diagnose(error, stream) from None


def _open_with_any_locking(name: str) -> h5py.File:
    # Locking comes first, because only a lock shows that a writer is still at work.
    try:
        return _open(name)
    except OSError as error:
        if not re.search(r"unable to lock|file locking", str(error)) or _is_locked(error):
            raise
    try:
        return _open(name, locking=False)
    except OSError as error:
        # This process has the file open already, and HDF5 insists on the same setting.
        if "file locking" not in str(error):
            raise
    try:
        return _open(name, locking=True)
    except OSError:
        return _open(name, locking="best-effort")


def _open(target: str | IO[bytes], **settings: Any) -> h5py.File:
    file = h5py.File(target, "r", **_CHUNK_CACHE, **settings)
    if file.mode == "r":
        # Left to grow, this cache takes hundreds of megabytes over many small datasets.
        cache = file.id.get_mdc_config()
        cache.set_initial_size = True
        cache.initial_size = cache.min_size = cache.max_size = _METADATA_CACHE_BYTES
        file.id.set_mdc_config(cache)
    return file


def _is_locked(error: Exception) -> bool:
    return "unable to lock" in str(error) and error_number(error) == errno.EAGAIN


def _diagnose(error: Exception, stream: IO[bytes]) -> FaultError:
    try:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        head = stream.read(_TELLING_BYTES)
    except (OSError, ValueError) as failure:
        return _failure("file.unreadable", "the file cannot be read: {error}", error=str(failure))
    if _is_locked(error):
        return _failure("file.unreadable", *BEING_WRITTEN)
    if not size:
        return _failure("file.not-hdf5", "the file is empty", _COPY_AGAIN)
    if "already open for write" in str(error):
        return _failure(
            "file.unreadable",
            "the file is still open for writing, or its writer crashed",
            "Wait for the writer. If it is gone, write the file again, or try h5clear -s on a copy.",
        )
    stored = re.search(r"truncated file.*stored_eof = (\d+)", str(error))
    if stored:
        message = "the file has {size} bytes, but its header says {expected}"
        return _failure("file.truncated", message, _COPY_AGAIN, size=size, expected=int(stored[1]))
    if head.startswith(_SIGNATURE) and size < _HEADER_BYTES:
        return _failure("file.truncated", "the file ends inside its header, at {size} bytes", _COPY_AGAIN, size=size)
    if "signature not found" not in str(error) and size > len(_SIGNATURE):
        return damaged("/", error)
    for pattern, what, hint in _LOOKALIKES:
        if re.match(pattern, head, re.DOTALL):
            return _failure("file.not-hdf5", f"this is not an HDF5 file; it looks like {what}", hint)
    return _failure("file.not-hdf5", "this is not an HDF5 file")


def _failure(rule: str, message: str, hint: str | None = None, **details: object) -> FaultError:
    return FaultError(Fault(rule, "/", message, hint, details))
