"""Run the tasks of each step here, in a pool or on a cluster, with the same outcome."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..kernels.arrays import keep_memory_between_blocks
from ..system.processes import is_importing_main, start_pool, stop_pool
from ..system.resources import affordable_workers
from .sides import CannotCompare

Item = TypeVar("Item")
Result = TypeVar("Result")
# It is told which share of the comparison is done.
Progress = Callable[[float], object]

# With fewer halos than this, a pool would take longer to start than it saves.
_WORTH_A_POOL = 500_000
# A comparison that finds nothing goes through all the halos of one side about this many times.
_USUAL_PASSES = 4


class Workers:
    """Shares out tasks, and keeps track of how far the comparison has come."""

    def __init__(self, executor: Executor | None, progress: Progress | None, timeout: float | None) -> None:
        self._executor, self._progress, self._timeout = executor, progress, timeout
        self._passes = 0.0

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], passes: float = 1) -> list[Result]:
        """The results in order. `passes` says how long it takes, in passes over all the halos."""
        results = []
        for result in self._results(function, items):
            results.append(result)
            self._passes += passes / len(items)
            if self._progress is not None:
                # Faults take more passes, so the bar slows down and never ends early.
                self._progress(1 - 0.1 ** (self._passes / _USUAL_PASSES))
        return results

    def _results(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        if self._executor is None:
            yield from (_quietly(function, item) for item in items)
            return
        # As bytes, so that Dask does not look into them.
        packed = pickle.dumps(function)
        futures = [self._executor.submit(_run_task, packed, pickle.dumps(item)) for item in items]
        try:
            yield from (pickle.loads(future.result(self._timeout)) for future in futures)
        except TimeoutError:
            reason = f"the workers returned no work for {self._timeout or 0:g} s"
            raise CannotCompare(
                reason, "Has the disk stalled, or is the cluster busy? --timeout sets the wait."
            ) from None
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def executor_for(halos: int, jobs: int, given: Executor | None) -> Iterator[Executor | None]:
    # Before the pool starts, so that forked workers do the same.
    keep_memory_between_blocks()
    started = None
    if given is None and halos >= _WORTH_A_POOL and not is_importing_main():
        started = start_pool(affordable_workers(jobs))
    if started is None:
        yield given
        return
    try:
        yield started[0]
    finally:
        stop_pool(started[0])


def _run_task(function: bytes, item: bytes) -> bytes:
    return pickle.dumps(_quietly(pickle.loads(function), pickle.loads(item)))


def _quietly(function: Callable[[Any], Result], item: Any) -> Result:
    # Values that are NaN or absurd have their own findings, and need no warning from numpy.
    with np.errstate(all="ignore"):
        return function(item)
