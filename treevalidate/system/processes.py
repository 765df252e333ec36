"""Start child processes that end when their parent does."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from . import progress
from .resources import core_limits, has_own_memory_limit

# Arrays of up to 8 MiB come from the heap, which keeps up to 96 MiB that is free.
_LARGEST_ON_THE_HEAP, _MOST_KEPT_FREE = 8 << 20, 96 << 20
# From glibc's malloc.h and Linux's prctl.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_PR_SET_PDEATHSIG = 1
# The exit code of a process that got SIGKILL.
_KILLED = -9

# Says when work cannot be shared as was asked. That changes no verdict, so it is no part of the report.
log = logging.getLogger("treevalidate")
log.addHandler(logging.NullHandler())


def usable_cores() -> int:
    """The cores that this process may use, which under Slurm or in a container is fewer than the machine has."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    return min([cores, *core_limits()])


def context() -> Any:
    """The program's own start method if it chose one. Otherwise fork, which is fastest, where it is safe."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    default = "fork" if sys.platform == "linux" else "spawn"
    return multiprocessing.get_context(chosen or default)


def why_it_died(exit_codes: Sequence[int | None]) -> str:
    """The hint for a file whose reader ended without a result."""
    if _KILLED in exit_codes:
        return "It was killed from outside, as the system does when memory runs out. Try more memory or fewer --jobs."
    if has_own_memory_limit():
        return "Try again without the limit on memory (ulimit -v). If it still crashes, suspect a plugin or the file."
    return "Damage can crash the HDF5 library: copy or write the file again. A plugin or a lack of memory can too."


def become_child(listener: progress.Listener | None) -> None:
    """The first thing that a child process does."""
    progress.listener = listener
    # Ctrl-C reaches the whole process group. The parent answers it, by ending its children.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    if parent is None:
        return
    if sys.platform == "linux":
        _ask_linux_to_end_with_parent()
        _keep_freed_memory()
        # It may have ended already. `is_alive` would miss that while a forked sibling keeps the parent's pipe open.
        is_own_child = context().get_start_method() != "forkserver"
        if not parent.is_alive() or (is_own_child and os.getppid() != parent.pid):
            os._exit(1)
    else:
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: Any) -> None:
    parent.join()
    os._exit(1)


def _keep_freed_memory() -> None:
    """Otherwise glibc hands each block's arrays back and faults them in again, and SubLink takes half as long again."""
    import ctypes

    with suppress(AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_THE_HEAP)
        libc.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_FREE)


def _ask_linux_to_end_with_parent() -> None:
    """Unlike a watching thread, this also ends a child that is stuck inside the HDF5 library."""
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
