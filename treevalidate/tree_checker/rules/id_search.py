"""Search all the ids of a file, holding only a share of them at a time.

Each id is hashed, and the top bits of the hash say which share it is in. A worker reads every id, and keeps
those of one share. So the memory is a few bytes a node, and the shares are searched side by side.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.validator import Validator
from ...findings.faults import Fault, FaultError
from ...hdf5.dataset import Dataset
from ...hdf5.scattered import ScatteredDataset
from ...kernels.arrays import Array, Mask
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from .duplicates import Repeats
from .judge import PossibleCrossings

# Odd, so that multiplying by them loses nothing: without snapshots, equal hashes mean equal ids.
_MIX, _SNAPSHOT_MIX = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)
_ROWS_FOR_SHARING = 1 << 20
_ROWS_FOR_FOUR_SHARES = 1 << 24
# A hash of 8 bytes, twice while the pieces are joined, and up to 12 of hash table.
_BYTES_PER_ID = 28
# The fullest snapshot has a few times as many halos as the average one.
_PLACES_PER_ID = 4


@dataclass
class IdColumns:
    """The columns that name a node: an id, and perhaps a snapshot."""

    ids: Dataset
    snapshots: Dataset | None = None

    def in_any_order(self) -> "IdColumns":
        """The same rows, in the order that is cheapest to read."""
        columns = filter(None, (self.ids, self.snapshots))
        return IdColumns(*(each.in_order(None) if isinstance(each, ScatteredDataset) else each for each in columns))


class IdSearch:
    """Looks up ids in the whole file, in bounded memory."""

    def __init__(self, check: Validator, key: IdColumns) -> None:
        self._check, self._key = check, key

    def repeats(self) -> Repeats:
        """The rows that share their id with another."""
        suspects = np.empty(0, np.uint64)
        if not self._ids_rise() and not self._small_ids_differ():
            # Each share costs a pass over the ids. With no hash table to hold, two will mostly do.
            bits = 2 if self._key.ids.rows > _ROWS_FOR_FOUR_SHARES else 1
            suspects = np.concatenate(self._for_each_share(self._repeated_hashes, bits, []))
        if not len(suspects):
            return Repeats(np.empty(0, np.int64), np.empty(0, np.int64))
        wanted, parts = IdIndex(suspects), []
        for rows in self._check.blocks(self._key.ids):
            ids, snapshots = self._read(self._key, rows)
            hits = np.flatnonzero(wanted.find(_hash(ids, snapshots)) >= 0)
            parts.append((hits + rows.start, ids[hits], hits * 0 if snapshots is None else snapshots[hits]))
        found, ids, scope = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Repeats.among(ids, scope, IdIndex(ids, scope), found)

    def search(self, leaving: list[tuple[IdColumns, PossibleCrossings]]) -> list[Array] | None:
        """For each block's leaving links, a packed mask of those that name a node. None if the file's ids repeat."""
        shares = self._for_each_share(self._search_share, 2, leaving)
        if any(each is None for each in shares):
            return None
        return [np.bitwise_or.reduce(masks) for masks in zip(*shares, strict=True)]

    def rows_of(self, key: IdColumns, rows: range, positions: Array) -> Array:
        """The rows that a few links name. `positions` count from the start of `rows`."""
        wanted = _hash(*self._read(key, rows))[positions]
        index, found = IdIndex(wanted), np.full(len(wanted), -1)
        places = index.find(wanted)
        for block in self._check.blocks(self._key.ids):
            in_index = index.find(_hash(*self._read(self._key, block)))
            # Backwards, so that of several rows with one id the first is written last.
            named = np.flatnonzero(in_index >= 0)[::-1]
            named = named[found[in_index[named]] < 0]
            found[in_index[named]] = block.start + named
            if (found[places] >= 0).all():
                break
        return np.asarray(found[places])

    def _ids_rise(self) -> bool:
        """Whether each id is above the one before. Where they are not, the first block mostly shows it."""
        for rows in self._check.blocks(self._key.ids):
            ids = self._check.read(self._key.ids, range(max(0, rows.start - 1), rows.stop)).values
            if (ids[1:] <= ids[:-1]).any():
                return False
        return True

    def _small_ids_differ(self) -> bool:
        """Halo finders count from 0, and such ids can be ticked off in a table. False proves nothing."""
        total = self._key.ids.rows
        self._check.reserve(total * _PLACES_PER_ID, self._key.ids.path)
        is_ticked, snapshot_count = np.zeros(total * _PLACES_PER_ID, bool), 0
        for rows in self._check.blocks(self._key.ids):
            ids, snapshots = self._read(self._key, rows)
            places = ids.view(np.int64)
            if snapshots is not None:
                # With 100 snapshots, id 7 of snapshot 4 has the place 704.
                snapshot_count = snapshot_count or int(snapshots.max().clip(0, total)) + 1
                places = places * snapshot_count + snapshots
            if places.min() < 0 or places.max() >= len(is_ticked):
                return False
            is_ticked[places] = True
        return int(np.count_nonzero(is_ticked)) == total

    def _for_each_share(
        self, function: Callable[["_Share"], Any], bits: int, leaving: list[tuple[IdColumns, PossibleCrossings]]
    ) -> list[Any]:
        ids = self._key.ids
        if ids.rows <= _ROWS_FOR_SHARING:
            bits = 0
        shares = 1 << bits
        self._check.reserve(ids.rows // shares * _BYTES_PER_ID, ids.path)
        tasks = [_Share(each, bits, leaving, ids.rows) for each in range(shares)]
        if isinstance(ids, ScatteredDataset) and ids.order is not None:
            # Each worker would have to be sent the order of all the rows.
            return list(map(function, tasks))
        results = self._check.map(function, tasks, reads=[ids])
        if len(results) < shares:
            raise FaultError(Fault("file.unreadable", ids.path, "the search through all the ids did not finish"))
        return results

    def _repeated_hashes(self, share: "_Share") -> Array:
        hashes = self._hashes_of(share)
        hashes.sort()
        return hashes[1:].compress(hashes[1:] == hashes[:-1])

    def _search_share(self, share: "_Share") -> list[Array] | None:
        index = IdIndex(self._hashes_of(share))
        if len(index.repeats):
            return None
        return [np.packbits(np.concatenate(list(self._find(index, share, *each)))) for each in share.leaving]

    def _find(self, index: IdIndex, share: "_Share", key: IdColumns, leaving: PossibleCrossings) -> Iterator[Mask]:
        mask, step = leaving.mask, self._check.block_rows
        for start in range(0, len(mask), step):
            found = mask[start : start + step].copy()
            if found.any():
                links, snapshots = self._read(key, leaving.rows[start : start + step])
                hashes = _hash(links, snapshots)
                found &= share.has(hashes)
                if (key.ids.dtype == np.uint64) != (self._key.ids.dtype == np.uint64):
                    # The same bits are a huge id in one type and a negative id in the other.
                    found &= links.view(np.int64) >= 0
                rows = np.flatnonzero(found)
                found[rows] = index.find(hashes.take(rows)) >= 0
            yield found

    def _hashes_of(self, share: "_Share") -> Array:
        parts, key = [], self._key.in_any_order()
        for rows in self._check.blocks(key.ids):
            hashes = _hash(*self._read(key, rows))
            parts.append(hashes.compress(share.has(hashes)))
        return np.concatenate(parts)

    def _read(self, key: IdColumns, rows: range) -> tuple[Array, Array | None]:
        snapshots = None if key.snapshots is None else signed(self._check.read(key.snapshots, rows).values)
        return self._check.read(key.ids, rows).values, snapshots


@dataclass
class _Share:
    """The ids that one task of a search takes, chosen by their hash."""

    number: int
    bits: int
    leaving: list[tuple[IdColumns, PossibleCrossings]]
    rows: int

    def __len__(self) -> int:
        """The engine judges the work by this: each share reads every row."""
        return self.rows

    def has(self, hashes: Array) -> Mask:
        if not self.bits:
            return np.ones(len(hashes), bool)
        return np.asarray(hashes >> np.uint64(64 - self.bits) == self.number)


def _hash(ids: Array, snapshots: Array | None) -> Array:
    hashes: Array = ids.view(np.uint64) * _MIX
    if snapshots is not None:
        hashes += snapshots.view(np.uint64) * _SNAPSHOT_MIX
    return hashes
