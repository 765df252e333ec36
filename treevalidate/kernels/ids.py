"""Find rows by id: a hash join in numpy, many times faster than sorting.

Ids are hashed by multiply-and-shift into a table of row numbers. The rows that collide go on to a smaller
table with another multiplier, and so on until none is left. `take` is fastest with mode="wrap".
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Mask, Rows, batches, map_batches, mask_of, only_where, row_type

_SEED = 0xD1342543DE82EF95
# Past this many rows a table is out of cache anyway, so it is made dense to save memory.
_LARGE = 1 << 20
_SAMPLE = 1024


class IdIndex:
    """Finds the rows of some 64-bit ids.

    Args:
        ids: The ids.
        scope: A number for each row, such as its forest. A key is then the pair of both.

    Attributes:
        repeats: The rows after the first of each key, in order.
    """

    def __init__(self, ids: NDArray[Any], scope: NDArray[Any] | None = None) -> None:
        self._unsigned = ids.dtype == np.uint64
        self._ids, self._scope = _bits(ids), scope
        self._row_type = row_type(len(ids))
        # Ids mostly differ even between scopes. Then it is a quarter faster to compare the scope only at the end.
        self._hashed_scope = scope if scope is not None and _sample_repeats(ids) else None
        self.repeats = self._fill_tables()
        if len(self.repeats) and self._hashed_scope is not scope:
            self._hashed_scope = scope
            self.repeats = self._fill_tables()

    def repeat_mask(self) -> NDArray[np.bool_]:
        """For each row, whether an earlier one has its key."""
        return mask_of(self.repeats, len(self._ids))

    def find(self, ids: NDArray[Any], scope: NDArray[Any] | None = None, where: Mask | None = None) -> Rows:
        """The first row of each key, or -1.

        Args:
            ids: The ids to look for.
            scope: The scope of each, if the index has scopes.
            where: Which of them to look for. The others get -1.
        """
        rows = np.full(len(ids), -1, self._row_type)

        def look_up(batch: slice) -> None:
            bits, scopes = _bits(ids[batch]), None if scope is None else scope[batch]
            if where is None:
                rows[batch] = self._find_keys(bits, scopes)
            elif 2 * np.count_nonzero(where[batch]) > len(bits):
                rows[batch] = only_where(where[batch], self._find_keys(bits, scopes))
            else:
                wanted = np.flatnonzero(where[batch])
                rows[batch][wanted] = self._find_keys(bits.take(wanted), _take(scopes, wanted))

        map_batches(look_up, len(ids) if self._tables else 0)
        if (ids.dtype == np.uint64) != self._unsigned:
            # The same bits are a huge id in one type and a negative id in the other.
            rows[_bits(ids).view(np.int64) < 0] = -1
        return rows

    def _fill_tables(self) -> Rows:
        """Returns the repeats."""
        self._tables: list[Rows] = []
        repeats = []
        pending: Rows | None = None
        while len(self._ids if pending is None else pending):
            pending, repeated = self._add_table(pending)
            repeats.append(repeated)
        return np.sort(np.concatenate(repeats)) if repeats else np.empty(0, self._row_type)

    def _find_keys(self, ids: NDArray[np.uint64], scope: NDArray[Any] | None) -> Rows:
        if self._scope is None or self._hashed_scope is not None:
            return self._probe(ids, scope)
        rows = self._probe(ids, None)
        return only_where(self._scope.take(rows, mode="wrap") == scope, rows)

    def _add_table(self, pending: Rows | None) -> tuple[Rows, Rows]:
        count = len(self._ids if pending is None else pending)
        room = count * 3 // 2 if count > _LARGE else count * (3 if pending is None else 8)
        table = np.full(1 << max(4, room.bit_length()), -1, self._row_type)
        self._tables.append(table)
        for batch in batches(count):
            last_rows, last_slots = self._place(pending, batch)
            table[last_slots] = last_rows

        def find_losers(batch: slice) -> tuple[Rows, Rows]:
            # The last batch is still at hand, and most tables take only one.
            rows, slots = (last_rows, last_slots) if batch.stop == count else self._place(pending, batch)
            owners = table.take(slots, mode="wrap")
            lost = np.flatnonzero(owners != rows)
            losers = rows.take(lost)
            same = self._is_key(owners.take(lost), self._ids.take(losers), _take(self._hashed_scope, losers))
            return losers.compress(~same), losers.compress(same)

        collided, repeated = zip(*map_batches(find_losers, count), strict=True)
        return np.concatenate(collided), np.concatenate(repeated)

    def _place(self, pending: Rows | None, batch: slice) -> tuple[Rows, NDArray[np.int64]]:
        """Some rows and their slots. Rows go from last to first, so that each slot is left with its first."""
        level = len(self._tables) - 1
        if pending is None:
            last = len(self._ids) - 1
            scope = None if self._hashed_scope is None else self._hashed_scope[::-1][batch]
            rows = np.arange(last - batch.start, last - batch.stop, -1, dtype=self._row_type)
            return rows, self._slots(level, self._ids[::-1][batch], scope)
        rows = pending[batch]
        return rows, self._slots(level, self._ids.take(rows), _take(self._hashed_scope, rows))

    def _probe(self, ids: NDArray[np.uint64], scope: NDArray[Any] | None, level: int = 0) -> Rows:
        rows = self._tables[level].take(self._slots(level, ids, scope), mode="wrap")
        # A key that is in the index never meets an empty slot.
        occupied = rows >= 0
        if 2 * np.count_nonzero(occupied) > len(rows):
            onward = np.flatnonzero(occupied & ~self._is_key(rows, ids, scope))
        else:
            onward = np.flatnonzero(occupied)
            onward = onward.compress(~self._is_key(rows.take(onward), ids.take(onward), _take(scope, onward)))
        if len(onward) and level + 1 < len(self._tables):
            rows[onward] = self._probe(ids.take(onward), _take(scope, onward), level + 1)
        else:
            rows[onward] = -1
        return rows

    def _is_key(self, rows: Rows, ids: NDArray[np.uint64], scope: NDArray[Any] | None) -> NDArray[np.bool_]:
        positions = rows.astype(np.intp)
        same: NDArray[np.bool_] = self._ids.take(positions, mode="wrap") == ids
        if self._hashed_scope is not None:
            same &= self._hashed_scope.take(positions, mode="wrap") == scope
        return same

    def _slots(self, level: int, ids: NDArray[np.uint64], scope: NDArray[Any] | None) -> NDArray[np.int64]:
        mixed = ids * _multiplier(2 * level + 1)
        if scope is not None:
            mixed += scope.astype(np.uint64) * _multiplier(2 * level + 2)
        mixed >>= np.uint64(65 - len(self._tables[level]).bit_length())
        return mixed.view(np.int64)


def _sample_repeats(ids: NDArray[Any]) -> bool:
    """Ids that start again in each scope nearly always show it in a sample."""
    sample = np.sort(ids[:: 1 + len(ids) // _SAMPLE])
    return bool((sample[1:] == sample[:-1]).any())


@cache
def _multiplier(number: int) -> np.uint64:
    return np.uint64(pow(_SEED, number, 1 << 64))


def _bits(ids: NDArray[Any]) -> NDArray[np.uint64]:
    return (ids if ids.dtype == np.uint64 else ids.astype(np.int64, copy=False)).view(np.uint64)


def _take(values: NDArray[Any] | None, rows: NDArray[Any]) -> NDArray[Any] | None:
    return None if values is None else values.take(rows, mode="wrap")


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


def equal_together(ids: Array) -> Rows:
    """An order of the rows in which equal ids are together, and keep their order: [7, 2, 7] may give [0, 2, 1]."""
    # Each id's hash goes above its row in one number, since plain numbers are the fastest to sort.
    row_bits = np.uint64(len(ids).bit_length())
    keys = _bits(ids) * _multiplier(1) >> row_bits << row_bits
    keys |= np.arange(len(ids), dtype=np.uint64)
    keys.sort()
    hashes = keys >> row_bits
    order = (keys ^ (hashes << row_bits)).view(np.int64)
    ordered = ids.take(order)
    have_one_hash = (hashes[1:] == hashes[:-1]) & (ordered[1:] != ordered[:-1])
    return np.argsort(ids, kind="stable") if have_one_hash.any() else order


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
