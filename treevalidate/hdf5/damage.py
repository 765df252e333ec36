"""Turn the errors of the HDF5 library into faults, which blame the file only if the machine is not the cause."""

import errno
import os
import re
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from ..findings.faults import Fault, FaultError
from ..system.resources import has_own_memory_limit, is_short_of_memory, open_file_limit

# h5py picks one of these by the library's error code, so damage can raise any of them.
HDF5_ERRORS = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)
# The tag of a fault that says nothing about the file.
MACHINE = "machine"
# A damaged address makes the system refuse a read with one of these. Any other refusal is the machine's own.
_BAD_ADDRESS = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG, errno.EFAULT)
BEING_WRITTEN = "another process has the file open for writing", "Wait until it ends."
_NO_LOCKS = (
    "This file system has no locks, or they are out of order. Set HDF5_USE_FILE_LOCKING=FALSE before Python starts."
)


class _HasPath(Protocol):
    """Anything that a fault can be blamed on."""

    path: str


Owner = TypeVar("Owner", bound=_HasPath)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def error_number(error: Exception) -> int | None:
    """The system's reason for an error. HDF5 gives it only in its text."""
    found = re.search(r"errno = (\d+)", str(error))
    if found:
        return int(found[1])
    return error.errno if isinstance(error, OSError) else None


def lacks_descriptors(error: Exception) -> bool:
    return error_number(error) in (errno.EMFILE, errno.ENFILE)


def machine_fault(path: str, error: Exception, needed: int = 0) -> FaultError | None:
    """The fault for an error that the machine caused, in work that `needed` some bytes. None if the file may have."""
    number = error_number(error)
    if lacks_descriptors(error):
        message = "reading this needs more open files than the limit of {limit} allows"
        return _machine(path, message, "Raise the limit with ulimit -n.", limit=open_file_limit())
    hit_the_limit = has_own_memory_limit() and "allocat" in str(error)
    if number == errno.ENOMEM or hit_the_limit or is_short_of_memory(needed):
        return _machine(path, "the memory ran out while this was being read", "Raise the limit (ulimit -v).")
    if not number or number in _BAD_ADDRESS:
        return None
    reason = os.strerror(number)
    if "unable to lock" not in str(error):
        hint = "This says nothing about the file's content. Check the disk and your permissions, and try again."
        return _machine(path, "the system refused to read this: {error}", hint, error=reason)
    if number == errno.EAGAIN:
        return _machine(path, *BEING_WRITTEN)
    return _machine(path, "the file cannot be locked: {error}", _NO_LOCKS, error=reason)


def _machine(path: str, message: str, hint: str, **details: object) -> FaultError:
    return FaultError(Fault("file.unreadable", path, message, hint, details, tag=MACHINE))


def damaged(path: str, error: Exception) -> FaultError:
    return machine_fault(path, error) or FaultError(
        Fault(
            "file.unreadable",
            path,
            "HDF5 cannot read this: {error}",
            "The file is damaged, or a chunk failed its checksum. Copy or write it again.",
            {"error": str(error).strip("'\"")},
        )
    )


def guarded(method: Callable[Concatenate[Owner, Arguments], Result]) -> Callable[Concatenate[Owner, Arguments], Result]:
    """Blame the method's object for whatever the library raises."""

    @wraps(method)
    def wrapper(owner: Owner, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return method(owner, *args, **kwargs)
        except HDF5_ERRORS as error:
            raise damaged(owner.path, error) from None

    return wrapper
