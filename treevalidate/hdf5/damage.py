"""Turn the errors of the HDF5 library into faults."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from ..faults import Fault, FaultError

# h5py picks one of these by the library's error code, so damage can raise any of them.
HDF5_ERRORS = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


class _HasPath(Protocol):
    path: str


Owner = TypeVar("Owner", bound=_HasPath)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def damaged(path: str, error: Exception) -> FaultError:
    return FaultError(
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
