"""The kinds of array that tree logic passes around, and how long ones are worked through in batches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..system import progress

Array = NDArray[Any]
Mask = NDArray[np.bool_]
# Row numbers, in 32 or 64 bits. -1 stands for no row.
Rows = NDArray[np.signedinteger[Any]]
Int64Array = NDArray[np.int64]
BATCH = 1 << 17
# Massless orphans come singly or a few at a time.
LEAST_UNFILLED = 16
# A shorter array is in the processor's cache, and threads would mostly wait for each other.
WORTH_THREADS = 1 << 21

Result = TypeVar("Result")

_threads: ContextVar[int] = ContextVar("threads", default=1)


def mask_of(rows: Array, length: int) -> Mask:
    """mask_of([0, 2], 4) is [True, False, True, False]."""
    mask = np.zeros(length, bool)
    # numpy would convert 32-bit rows too, but three times as slowly.
    mask[np.asarray(rows, np.intp)] = True
    return mask


def greatest_in_groups(values: Array, groups: Array, count: int) -> Array:
    """greatest_in_groups([1, 5, nan], [0, 0, 1], 3) is [5, -inf, -inf]."""
    greatest = np.full(count, -np.inf)
    np.fmax.at(greatest, groups, values)
    return greatest


def in_runs(mask: Mask, least: int) -> Mask:
    """The runs of True that are at least so long: with `least` 2, [F, T, T, F, T] gives [F, T, T, F, F]."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    is_long = stops - starts >= least
    steps = np.zeros(len(mask) + 1, np.int8)
    steps[starts[is_long]], steps[stops[is_long]] = 1, -1
    return np.asarray(np.cumsum(steps[:-1], dtype=np.int8) > 0)


def may_be_unfilled(values: Array) -> bool:
    """Every run of unfilled rows holds one of each 16 rows, so a look at those clears nearly any column."""
    return not values[::LEAST_UNFILLED].all()


def unfilled_rows(*columns: Array) -> Mask:
    """The rows in runs of 16 or more that are exactly 0 in all of some columns, as rows that were never filled are.

    Args:
        columns: Arrays with the same number of rows.
    """
    length = len(columns[0])
    if not may_be_unfilled(columns[0]):
        return np.zeros(length, bool)
    is_zero = np.ones(length, bool)
    for values in columns:
        is_zero &= ~values.reshape(length, -1).any(axis=1)
    return in_runs(is_zero, LEAST_UNFILLED)


def only_where(keep: Mask, rows: Rows) -> Rows:
    """np.where(keep, rows, -1), several times faster: True - 1 has no bit set, and False - 1 has them all."""
    return rows | (keep.view(np.int8) - np.int8(1))


def row_type(length: int) -> type[np.int32 | np.int64]:
    """The smaller type that can number so many rows."""
    return np.int32 if length < 2**31 else np.int64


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


def keep_memory_between_blocks() -> None:
    """glibc keeps twice as much free memory as the largest array that was freed, up to 32 MiB.

    Otherwise it hands back each block's arrays and faults them in again, which triples the time in a user's process.
    """
    with suppress(MemoryError):
        np.empty(30 << 20, np.uint8)
