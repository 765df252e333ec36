"""Work through long arrays a batch at a time, so that temporaries stay small and in cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from .. import progress

BATCH = 1 << 17
# A shorter array is in the processor's cache, and threads would mostly wait for each other.
WORTH_THREADS = 1 << 21

Result = TypeVar("Result")

_threads: ContextVar[int] = ContextVar("threads", default=1)


def batches(length: int) -> Iterator[slice]:
    for start in range(0, length, BATCH):
        progress.tick()
        yield slice(start, min(start + BATCH, length))


def map_batches(function: Callable[[slice], Result], length: int) -> list[Result]:
    """Call a function on each batch, perhaps in threads. A call may be repeated, and must not rely on another."""
    if _threads.get() > 1 and length >= WORTH_THREADS:
        # Where threads cannot start, this one does it all.
        with suppress(RuntimeError):
            return _map_in_threads(function, length)
    return [function(batch) for batch in batches(length)]


def _map_in_threads(function: Callable[[slice], Result], length: int) -> list[Result]:
    """numpy lets other threads run while it looks rows up, which is most of the work."""
    from concurrent.futures import ThreadPoolExecutor

    results = []
    with ThreadPoolExecutor(_threads.get()) as pool:
        for result in pool.map(function, batches(length)):
            progress.tick()
            results.append(result)
    return results


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)
