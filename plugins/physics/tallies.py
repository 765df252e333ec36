"""What the blocks gather. Each adds up with `+` to the same result, in any order and however the file was cut."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .cosmology import Array

# A histogram's bins run from -_REACH to _REACH.
_REACH = 2**14 - 1
_ROW_BITS = 15


def log10(values: Array) -> Array:
    """To six digits, which is enough for a bin and several times as fast."""
    return np.asarray(np.log(values.astype(np.float32, copy=False)) * np.float32(1 / np.log(10)))


def log_bins(values: Array, dex: float) -> Array:
    """Bin n holds the values from 10^(n dex) to 10^((n + 1) dex)."""
    return np.asarray(np.floor(log10(values) * np.float32(1 / dex)))


def bin_middle(number: int, dex: float) -> float:
    """The value that a bin of `log_bins` stands for. Where Python's `**` would raise, numpy's power gives infinity."""
    return float(np.power(10.0, (number + 0.5) * dex))


def shortened(values: Array) -> Array:
    """Floats cut to 24 bits each, so that float64 adds them up without rounding, and so alike in any order."""
    if values.dtype.kind != "f":
        return values
    return np.asarray((values.astype(float, copy=False).view(np.int64) & -(1 << 29)).view(float))


def _counted(keys: Array) -> tuple[Array, Array]:
    """The distinct keys, and how often each occurs. It sorts them in place."""
    if not len(keys):
        return keys, np.zeros(0, np.int64)
    keys.sort()
    bounds = np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [len(keys)]])
    return keys[bounds[:-1]], bounds[1:] - bounds[:-1]


@dataclass(frozen=True)
class Histogram:
    """Counts by row and bin, both whole numbers. A row is usually an epoch. Only filled cells are stored."""

    # In rising order. A key is row × 2¹⁵ + bin + _REACH, so the cells are sorted by row and then by bin.
    keys: Array
    counts: Array

    @classmethod
    def of(cls, rows: Array | int, bins: Array, weights: Array | None = None) -> "Histogram":
        """Count each pair. No bin may be NaN."""
        keys = np.clip(bins, -_REACH, _REACH).astype(np.int32)
        if weights is None and isinstance(rows, int) and len(keys):
            # Within one row the keys are close together, and need no sorting.
            least = keys.min()
            counts = np.bincount(keys - least)
            filled = np.flatnonzero(counts)
            return cls((filled + least + (rows << _ROW_BITS) + _REACH).astype(np.int32), counts[filled])
        keys += (np.asarray(rows, np.int32) << _ROW_BITS) + _REACH
        if weights is not None and len(weights) and weights.min() < weights.max():
            distinct, which = np.unique(keys, return_inverse=True)
            return cls(distinct, np.bincount(which, shortened(weights), len(distinct)))
        distinct, counts = _counted(keys)
        return cls(distinct, counts if weights is None else counts * shortened(weights[:1]))

    @classmethod
    def of_rows(cls, rows: Array) -> "Histogram":
        """Count by row alone. No row may be below -1."""
        counts = np.bincount(rows + 1)
        filled = np.flatnonzero(counts)
        return cls((((filled - 1) << _ROW_BITS) + _REACH).astype(np.int32), counts[filled])

    def __add__(self, other: "Histogram") -> "Histogram":
        if not len(self.keys) or not len(other.keys):
            return self if len(self.keys) else other
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")
        keys, counts = keys[order], np.concatenate([self.counts, other.counts])[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        return Histogram(keys[firsts], np.add.reduceat(counts, firsts))

    @property
    def rows(self) -> Array:
        return np.asarray(self.keys >> _ROW_BITS)

    @property
    def bins(self) -> Array:
        return np.asarray((self.keys & (2**_ROW_BITS - 1)) - _REACH)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def between(self, first: int, last: int) -> "Histogram":
        """The rows from `first` to `last`, inclusive."""
        start, stop = np.searchsorted(self.keys, [first << _ROW_BITS, (last + 1) << _ROW_BITS])
        return Histogram(self.keys[start:stop], self.counts[start:stop])

    def by_row(self) -> tuple[Array, Array]:
        """The rows that hold anything, and the sum of each."""
        rows, which = np.unique(self.rows, return_inverse=True)
        return rows, np.bincount(which, self.counts, len(rows))

    def median(self) -> int:
        """The bin of the median, over all rows."""
        return self.quantile(0.5)

    def quantile(self, share: float) -> int:
        """The bin up to which a share of the counts lie, over all rows."""
        if not len(self.keys):
            return 0
        bins = self.bins
        order = np.argsort(bins)
        below = np.cumsum(self.counts[order])
        return int(bins[order[np.searchsorted(below, share * below[-1])]])

    def by_bin(self) -> tuple[Array, Array]:
        """The bins that hold anything, and the sum of each."""
        bins, which = np.unique(self.bins, return_inverse=True)
        return bins, np.bincount(which, self.counts, len(bins))

    def within(self, first: float, last: float) -> int:
        """The sum of the bins from `first` to `last`, inclusive."""
        return int(self.counts[(self.bins >= first) & (self.bins <= last)].sum())

    def runs(self, least: int) -> Iterator[tuple[int, int]]:
        """The first and last of runs of rows that hold at least so many each. The last run takes what is left over."""
        rows, counts = self.by_row()
        below = np.append(0, np.cumsum(counts))
        start = 0
        while below[-1] - below[start] >= least:
            stop = int(np.searchsorted(below, below[start] + least))
            if below[-1] - below[stop] < least:
                stop = len(rows)
            yield int(rows[start]), int(rows[stop - 1])
            start = stop


NOTHING = Histogram.of_rows(np.zeros(0, int))


def lottery(*columns: Array) -> Array:
    """A number for each row that looks random, and depends on the row's values alone. Those have 64 bits."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed ^= column.view(np.uint64)
        mixed ^= mixed >> np.uint64(32)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
    return mixed


@dataclass(frozen=True)
class Sample:
    """The rows with the lowest `lottery` numbers. Causes are tried on these, once all rows have shown a fault."""

    most: int
    tickets: Array
    columns: dict[str, Array]

    @staticmethod
    def winners(tickets: Array, most: int) -> Array:
        """The rows of a block that may stay in the sample."""
        if len(tickets) <= most:
            return np.arange(len(tickets))
        return np.flatnonzero(tickets <= np.partition(tickets, most - 1)[most - 1])

    @classmethod
    def of(cls, most: int, tickets: Array, columns: dict[str, Array]) -> "Sample":
        order = np.argsort(tickets, kind="stable")
        if (np.diff(tickets[order]) == 0).any():
            table = np.hstack([values.reshape(len(values), -1) for values in columns.values()])
            order = np.lexsort([*table.T, tickets])
        kept = order[:most]
        return cls(most, tickets[kept], {name: values.take(kept, axis=0) for name, values in columns.items()})

    def __add__(self, other: "Sample") -> "Sample":
        # Few of a new block's rows can get into a sample that is full.
        stop = np.searchsorted(other.tickets, self.tickets[-1], "right") if len(self) == self.most else len(other)
        joined = {name: np.concatenate([values, other[name][:stop]]) for name, values in self.columns.items()}
        return Sample.of(self.most, np.concatenate([self.tickets, other.tickets[:stop]]), joined)

    def __len__(self) -> int:
        return len(self.tickets)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]


@dataclass(frozen=True)
class Least:
    """The few least of some things that can be sorted."""

    items: list[Any]
    most: int = 1

    def __add__(self, other: "Least") -> "Least":
        return Least(sorted(self.items + other.items)[: self.most], self.most)


@dataclass(frozen=True)
class ByForest:
    """One figure for each forest, as a bin. It finds the forests that a median over the file would hide."""

    NAMED = 4

    # By bin: how many forests there are, and how many nodes or links their figures rest on.
    forests: Histogram
    evidence: Histogram
    # The lowest few labels of each bin, with their bins.
    bins: Array
    labels: Array

    @classmethod
    def of(cls, bins: Array, evidence: Array, labels: Array) -> "ByForest":
        bins = np.clip(bins, -_REACH, _REACH).astype(np.int32)
        return cls(Histogram.of(0, bins), Histogram.of(0, bins, evidence), *cls._lowest(bins, labels))

    def __add__(self, other: "ByForest") -> "ByForest":
        lowest = self._lowest(np.append(self.bins, other.bins), np.append(self.labels, other.labels))
        return ByForest(self.forests + other.forests, self.evidence + other.evidence, *lowest)

    @classmethod
    def _lowest(cls, bins: Array, labels: Array) -> tuple[Array, Array]:
        order = np.lexsort([labels, bins])
        bins, labels = bins[order], labels[order]
        place_in_bin = np.arange(len(bins)) - np.searchsorted(bins, bins)
        return bins[place_in_bin < cls.NAMED], labels[place_in_bin < cls.NAMED]

    def widest_gap(self, least: float) -> tuple[Array, Array] | None:
        """The bins below and above the widest run of empty ones, if they are at least so many bins apart."""
        bins = self.forests.bins
        if len(bins) < 2 or np.diff(bins).max() < least:
            return None
        first_above = np.diff(bins).argmax() + 1
        return bins[:first_above], bins[first_above:]

    def count(self, bins: Array) -> int:
        return int(self.forests.counts[np.isin(self.forests.bins, bins)].sum())

    def weight(self, bins: Array) -> int:
        return int(self.evidence.counts[np.isin(self.evidence.bins, bins)].sum())

    def middle(self, bins: Array) -> int:
        """The median bin of the forests in some bins."""
        chosen = np.isin(self.forests.bins, bins)
        return Histogram(self.forests.keys[chosen], self.forests.counts[chosen]).median()

    def show(self, bins: Array) -> str:
        """Such as "forest 7", or "12 forests (1, 2, 5, 9 and others)"."""
        count, labels = self.count(bins), np.sort(self.labels[np.isin(self.bins, bins)])[: self.NAMED].tolist()
        if count == 1:
            return f"forest {labels[0]}"
        return f"{count:,} forests ({', '.join(map(str, labels))}{' and others' if count > len(labels) else ''})"


@dataclass(frozen=True)
class Map:
    """Points by slab and square cell. The cells double in size until `ACROSS` of them reach the farthest point."""

    ACROSS = 64

    # A cell's side is 2 to this power.
    level: int
    # One row of slab, x and y for each filled cell.
    cells: Array
    counts: Array

    @classmethod
    def of(cls, slabs: Array, points: Array) -> "Map":
        level = int(np.frexp(max(np.abs(points).max(), 1e-9) / cls.ACROSS)[1])
        cells = np.column_stack([slabs, np.floor(np.ldexp(points, -level))]).astype(np.int64)
        return cls._summed(level, cells, np.ones(len(cells), np.int64))

    def at_level(self, level: int) -> "Map":
        shift = min(level - self.level, 62)
        return self._summed(level, self.cells >> [0, shift, shift], self.counts)

    def __add__(self, other: "Map") -> "Map":
        level = max(self.level, other.level)
        first, second = (each if each.level == level else each.at_level(level) for each in (self, other))
        return self._summed(level, np.vstack([first.cells, second.cells]), np.append(first.counts, second.counts))

    @classmethod
    def _summed(cls, level: int, cells: Array, counts: Array) -> "Map":
        side = 2 * cls.ACROSS + 1
        slabs, x, y = cells.T
        sums = np.bincount((slabs * side + x + cls.ACROSS) * side + y + cls.ACROSS, counts)
        filled = np.flatnonzero(sums)
        slabs, x, y = np.unravel_index(filled, (side,) * 3)
        return cls(level, np.column_stack([slabs, x - cls.ACROSS, y - cls.ACROSS]), sums[filled].astype(np.int64))
