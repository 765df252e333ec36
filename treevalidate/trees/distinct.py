"""What np.unique gives, faster and in less memory, for columns with few distinct values such as epochs."""

import numpy as np

from .arrays import Array, Mask, Rows
from .batches import map_batches
from .ids import IdIndex


def distinct(values: Array, keep: Mask | None = None) -> Array:
    """The values that occur, in rising order: [5, 3, 5] gives [3, 5]. `keep` says which rows count."""

    def in_batch(batch: slice) -> Array:
        return _distinct(values[batch] if keep is None else values[batch][keep[batch]])

    found = map_batches(in_batch, len(values))
    return found[0] if len(found) == 1 else _distinct(np.concatenate([values[:0], *found]))


def numbered(values: Array) -> tuple[Array, Rows]:
    """The distinct values, and each row's place among them: [5, 3, 5] gives [3, 5] and [1, 0, 1]."""
    found = distinct(values)
    if _are_small_counts(found):
        places = np.zeros(found[-1] + 1, np.intp)
        places[found] = np.arange(len(found))
        return found, places.take(values)
    return found, IdIndex(_as_ids(found)).find(_as_ids(values)).astype(np.intp)


def _distinct(values: Array) -> Array:
    if _are_small_counts(values):
        return np.flatnonzero(np.bincount(values))
    ordered = np.sort(values)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]


def _are_small_counts(values: Array) -> bool:
    return bool(values.dtype == np.int64 and len(values) and values.min() >= 0 and values.max() < 1 << 16)


def _as_ids(values: Array) -> Array:
    # Adding 0 turns -0.0 into 0.0, so that equal floats have equal bits.
    return (values.astype(float) + 0.0).view(np.int64) if values.dtype.kind == "f" else values
