"""Slices of an array, each a start and a count. Nothing here allocates by the array's length."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Int64Array


class Spans(NamedTuple):
    """Disjoint runs of rows, in order."""

    starts: Int64Array
    stops: Int64Array

    @property
    def rows(self) -> int:
        return int((self.stops - self.starts).sum())

    def first_rows(self, most: int) -> list[int]:
        runs = zip(self.starts[:most].tolist(), self.stops[:most].tolist(), strict=True)
        return [row for start, stop in runs for row in range(start, min(stop, start + most))][:most]


def signed(values: NDArray[Any]) -> Int64Array:
    """As int64. What does not fit is beyond every array anyway, and stays so.

    Args:
        values: Integers of any type.
    """
    if values.dtype == np.uint64:
        values = np.minimum(values, np.uint64(np.iinfo(np.int64).max))
    return values.astype(np.int64, copy=False)


def outside(starts: Int64Array, counts: Int64Array | int, lengths: Int64Array | int) -> NDArray[np.bool_]:
    """The slices that reach outside their array. No sum is formed, so none can overflow."""
    return np.asarray((counts < 0) | (starts < 0) | (counts > lengths - np.maximum(starts, 0)))


def coverage(starts: Int64Array, counts: Int64Array, length: int) -> tuple[Spans, Spans]:
    """The rows in no slice, and those in more than one. The slices are inside the array."""
    edges = np.concatenate([[0], starts + counts])
    if edges[-1] == length and np.array_equal(edges[:-1], starts):
        return Spans(starts[:0], starts[:0]), Spans(starts[:0], starts[:0])
    starts, stops = np.sort(starts), np.sort(edges[1:])
    edges = np.sort(np.concatenate([[0, length], starts, stops]))
    edges = edges[np.concatenate([[True], edges[1:] != edges[:-1]])]
    depth = np.searchsorted(starts, edges[:-1], "right") - np.searchsorted(stops, edges[:-1], "right")
    return Spans(edges[:-1][depth == 0], edges[1:][depth == 0]), Spans(edges[:-1][depth > 1], edges[1:][depth > 1])


def expand(starts: Int64Array, counts: Int64Array) -> tuple[NDArray[np.intp], Int64Array]:
    """For every row of every slice: which slice it is in, and the row.

    Args:
        starts: Each slice's first row.
        counts: Its length.
    """
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts - (np.cumsum(counts) - counts)).take(owners)


def exact_sum(counts: NDArray[Any]) -> int:
    """The sum of 64-bit integers, which numpy would let wrap around."""
    return (int((counts >> counts.dtype.type(32)).sum()) << 32) + int((counts & counts.dtype.type(0xFFFFFFFF)).sum())


def cut_into_blocks(stops: Int64Array, size: int) -> Int64Array:
    """Edges that group consecutive slices into blocks of about `size` rows. A larger slice is alone.

    Args:
        stops: The row at which each slice ends. The first begins at 0.
        size: How many rows a block should have.
    """
    lengths = np.diff(stops, prepend=0)
    large = lengths >= size
    crossing = stops // size != (stops - lengths) // size
    after = np.flatnonzero(crossing | large | np.append(large[1:], True))
    return np.concatenate([[0], after + 1]) if len(stops) else np.zeros(1, np.int64)
