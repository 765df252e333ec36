"""Go through all the batches of halos, here or in workers, and say how far the comparison has come."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..kernels.arrays import keep_memory_between_blocks
from ..system.workers import Workers, is_importing_main
from .sides import CannotCompare

Item = TypeVar("Item")
Result = TypeVar("Result")
# It is told which share of the comparison is done.
Progress = Callable[[float], object]

# With fewer halos than this, a pool would take longer to start than it saves.
_WORTH_A_POOL = 500_000
# A comparison that finds nothing goes through all the halos of one side about this many times.
_USUAL_PASSES = 4


class Passes:
    """Makes each pass of a comparison of so many halos. Close it afterwards."""

    def __init__(self, halos: int, workers: Workers, progress: Progress | None, timeout: float | None) -> None:
        self._workers, self._progress, self._timeout = workers, progress, timeout
        self._done = 0.0
        # Before the pool starts, so that forked workers do the same.
        keep_memory_between_blocks()
        is_worth_a_pool = halos >= _WORTH_A_POOL and not is_importing_main()
        self._has_workers = (workers.given is not None or is_worth_a_pool) and workers.start()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], length: float = 1) -> list[Result]:
        """The results in order. `length` says how long it takes, where 1 is a pass over all the halos of a side."""
        results = []
        for result in self._results(function, items):
            results.append(result)
            self._done += length / len(items)
            if self._progress is not None:
                # Faults take more passes, so the bar slows down and never ends early.
                self._progress(1 - 0.1 ** (self._done / _USUAL_PASSES))
        return results

    def close(self) -> None:
        self._workers.close()

    def _results(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        if not self._has_workers:
            yield from (_quietly(function, item) for item in items)
            return
        packed = pickle.dumps(function)
        try:
            with self._workers.submitted(_run_task, ((packed, item) for item in items)) as futures:
                yield from (pickle.loads(future.result(self._timeout)) for future in futures)
        except TimeoutError:
            reason = f"the workers returned no work for {self._timeout or 0:g} s"
            advice = "Has the disk stalled, or is the cluster busy? --timeout sets the wait."
            raise CannotCompare(reason, advice) from None


def _run_task(function: bytes, item: Any) -> bytes:
    """The result is bytes, so that Dask does not look into it."""
    return pickle.dumps(_quietly(pickle.loads(function), item))


def _quietly(function: Callable[[Any], Result], item: Any) -> Result:
    # Values that are NaN or absurd have their own findings, and need no warning from numpy.
    with np.errstate(all="ignore"):
        return function(item)
