"""Refuse work that would not fit in memory, before the system kills the process for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ..findings.faults import Fault, FaultError
from ..system.resources import PROCESS_BYTES, own_memory_limit, shared_memory_limit

# Below 128 MiB, asking the system costs more than the work.
_SURELY_FITS = 128 << 20


@dataclass
class MemoryShare:
    """One of `among` equal parts of the memory, for work that runs beside other work."""

    among: int
    # If so, the outcome is void, and whoever split the memory has the work done again on its own.
    was_too_small: bool = False


_share: ContextVar[MemoryShare | None] = ContextVar("share", default=None)


@contextmanager
def memory_share(among: int) -> Iterator[MemoryShare]:
    share = MemoryShare(among)
    token = _share.set(share)
    try:
        yield share
    finally:
        _share.reset(token)


def current_share() -> MemoryShare:
    return _share.get() or MemoryShare(1)


def require_memory(nbytes: int, path: str) -> None:
    share = current_share()
    if nbytes * share.among <= _SURELY_FITS:
        return
    available = available_memory()
    if nbytes <= available and share.among > 1:
        available = shared_memory_limit() // share.among - PROCESS_BYTES
        share.was_too_small |= nbytes > available
    if nbytes > available:
        message = "checking this needs about {needed} MiB of memory at once, and {available} MiB is available"
        hint = "Is the shape right? Use a larger machine, or try anyway with --no-limits."
        details = {"needed": nbytes >> 20, "available": available >> 20}
        raise FaultError(Fault("file.limit", path, message, hint, details))


def available_memory() -> int:
    """The most that this process could have, with no other at work."""
    return min(shared_memory_limit(), own_memory_limit())
