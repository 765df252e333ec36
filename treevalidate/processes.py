"""Start child processes that end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from . import progress

if TYPE_CHECKING:
    from concurrent.futures import Executor

_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def usable_cores() -> int:
    """The cores that this process may use, which under Slurm is fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def context() -> Any:
    """The program's own start method if it chose one. Otherwise fork, which is fastest, where it is safe."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return multiprocessing.get_context(chosen or ("fork" if sys.platform == "linux" else "spawn"))


def start_pool(count: int) -> "Executor":
    from concurrent.futures import ProcessPoolExecutor

    return ProcessPoolExecutor(count, context(), initializer=become_child, initargs=(progress.listener,))


def stop_pool(pool: Any) -> None:
    # Workers only read, so there is nothing to wait for. Before Python 3.14 a pool has no public kill.
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown(cancel_futures=True)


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
        _tune_linux()
        if not parent.is_alive():
            os._exit(1)
    else:
        threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()


def _tune_linux() -> None:
    import ctypes

    libc = ctypes.CDLL(None)
    # Unlike a watching thread, this also ends a child that is stuck inside the HDF5 library.
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # Otherwise glibc hands each block's arrays back to the system, and faults them in again for the next.
    with suppress(AttributeError):
        libc.mallopt(_M_MMAP_THRESHOLD, 8 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 32 << 20)
