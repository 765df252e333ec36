"""Make calls in other processes: those of a caller's executor, or of a pool that starts when some work pays for it."""

import multiprocessing
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from . import progress
from .processes import become_child, context, log
from .resources import affordable_workers

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Result = TypeVar("Result")

# A pool has two threads in the process that starts it.
_POOL_THREADS = 2
_POLL_SECONDS = 0.2


class Workers:
    """A caller's executor, or else a pool of up to `count` processes, which have one of `shares` of the memory."""

    def __init__(self, count: int, executor: "Executor | None", shares: int = 1) -> None:
        self.count, self.given, self._shares = count, executor, shares
        self._pool: Executor | None = None

    def start(self) -> bool:
        """Start the pool, if one is needed. False if there are no workers to be had."""
        if self.given is None and self._pool is None and not multiprocessing.current_process().daemon:
            self._pool, self.count = _start_pool(affordable_workers(self.count, self._shares)) or (None, 1)
        return self.given is not None or self._pool is not None

    @contextmanager
    def submitted(
        self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> "Iterator[list[Future[Result]]]":
        """A future for each tuple of arguments. Those that have not begun by the end of the block are cancelled."""
        executor, futures = self.given or self._pool, []
        assert executor is not None
        try:
            for arguments in calls:
                if self.given is None:
                    futures.append(executor.submit(function, *arguments))
                else:
                    futures.append(executor.submit(pickle.loads, pickle.dumps(_Call(function, arguments))))
            yield futures
        finally:
            for future in futures:
                future.cancel()

    def memory_shares(self) -> int:
        """Into how many parts the memory is split while they work. A cluster's workers have their own."""
        here = self.count if self.given is None else getattr(self.given, "_max_workers", 0)
        return max(1, here * self._shares)

    def close(self) -> list[int | None]:
        """End the pool. The result is the exit codes of the workers that had died."""
        pool, self._pool = self._pool, None
        return [] if pool is None else _stop_pool(pool)


class _Call:
    """A call that is made as it is unpickled, so a worker can be given `pickle.loads` and bytes, and nothing of ours.

    A Dask worker that cannot unpickle what it is given shuts down, and loses its other clients' data.
    """

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments


def is_death_of_worker(error: Exception) -> bool:
    from concurrent.futures import BrokenExecutor

    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def is_importing_main() -> bool:
    """Whether this is a spawned child that is still running its parent's script."""
    return getattr(multiprocessing.current_process(), "_inheriting", False)


def prime(executor: "Executor | None") -> None:
    """Have a caller's pool fork before a file is open: its workers would keep the lock, and a stale cache."""
    if executor is not None and hasattr(executor, "_mp_context"):
        # A pool that is broken raises a RuntimeError.
        with suppress(RuntimeError, OSError):
            executor.submit(int).result()


def _start_pool(count: int) -> "tuple[Executor, int] | None":
    """A pool of as many of `count` workers as will start, with their number. None if not even two will."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    while count > 1:
        pool = None
        try:
            _try_threads()
            pool = ProcessPoolExecutor(count, context(), initializer=become_child, initargs=(progress.listener,))
            _warm_up(pool, count)
            return pool, count
        except (OSError, RuntimeError, MemoryError, ImportError) as error:
            if pool is not None:
                _stop_pool(pool)
            log.warning("cannot start %d workers, so fewer are used: %s", count, error)
            # Workers that die as they start would do so in any number.
            count = 1 if isinstance(error, BrokenExecutor) else count // 2
    return None


def _warm_up(pool: Any, count: int) -> None:
    """A pool starts its workers only once it has work."""
    from concurrent.futures import wait

    futures = [pool.submit(int) for _ in range(count)]
    manager = pool._executor_manager_thread
    while wait(futures, _POLL_SECONDS).not_done:
        # In Python 3.11 the manager dies if the workers have left no room for its second thread.
        if not manager.is_alive():
            raise RuntimeError("can't start new thread")
    for future in futures:
        future.result()


def _try_threads() -> None:
    """Raise RuntimeError if a pool's threads cannot start. The pool itself would print a traceback."""
    done = threading.Event()
    threads = [threading.Thread(target=done.wait) for _ in range(_POOL_THREADS)]
    try:
        for thread in threads:
            thread.start()
    finally:
        done.set()
        for thread in threads:
            if thread.is_alive():
                thread.join()


def _stop_pool(pool: Any) -> list[int | None]:
    """End a pool. The result is the exit codes of the workers that had ended by themselves."""
    # Workers only read, so there is nothing to wait for. Before Python 3.14 a pool has no public kill.
    processes = list((pool._processes or {}).values())
    if pool._broken:
        # It ends the other workers itself. Only then is the code of the one that died sure to be known.
        pool.shutdown()
    codes = [process.exitcode for process in processes]
    for process in processes:
        process.kill()
    # A pool that could not start has a thread that cannot be joined.
    with suppress(RuntimeError):
        pool.shutdown(cancel_futures=True)
    for process in processes:
        process.join()
    return codes
