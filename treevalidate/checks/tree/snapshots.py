"""The epoch of each snapshot, where a file gives it in a table."""

from dataclasses import dataclass

import numpy as np

from ...engine.validator import Validator
from ...trees.arrays import Array, Int64Array, Mask
from ...trees.ranges import signed
from ...trees.time import Epoch, out_of_sequence
from .description import Tree


@dataclass
class SnapshotTable:
    # The snapshots' numbers in rising order, and their expansion factors, with NaN for one that is unknown.
    numbers: Int64Array
    expansion: Array
    # The snapshots whose stated epoch cannot be used, with the broken rule and its path.
    spoilt: dict[int, tuple[str, str]]
    # Set if the table is a dataset, of which every snapshot number must be a row.
    path: str | None = None

    @property
    def contradicts_numbers(self) -> bool:
        """Whether some snapshot is earlier than one with a lower number, as some converters have it."""
        known = self.expansion[~np.isnan(self.expansion)]
        return bool((np.diff(known) < 0).any())

    def expansion_of(self, snapshots: Array) -> Array:
        if not len(self.numbers):
            return np.full(len(snapshots), np.nan)
        numbers = signed(snapshots)
        rows = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return np.where(self.numbers.take(rows) == numbers, self.expansion.take(rows), np.nan)


@dataclass(frozen=True)
class DatedSnapshots(Epoch):
    """Snapshot numbers that are compared by their epochs. Where those are equal or unknown, the numbers decide."""

    table: SnapshotTable

    def is_later(self, these: Array, those: Array) -> Mask:
        this, that = self.table.expansion_of(these), self.table.expansion_of(those)
        undecided = np.isnan(this + that) | (this == that)
        return np.where(undecided, these > those, this > that)


def read_snapshot_table(check: Validator, tree: Tree) -> SnapshotTable | None:
    declared = tree.snapshot.table if tree.snapshot else None
    if declared is None:
        return None
    if isinstance(declared, str):
        return _from_dataset(check, declared)
    stated = dict(sorted(declared(check.layout).items()))
    spoilt = {number: each for number, each in stated.items() if isinstance(each, tuple)}
    expansion = [np.nan if number in spoilt else each for number, each in stated.items()]
    return SnapshotTable(np.array(list(stated), np.int64), np.array(expansion, float), spoilt)


def _from_dataset(check: Validator, path: str) -> SnapshotTable | None:
    """The links are ordered by snapshot number, so a faulty table is one finding and spoils none of them."""
    if not check.need(path, rules=["index.range", "tree.epoch-mismatch"]):
        return None
    column = check.read(path)
    with np.errstate(all="ignore"):
        expansion = 1 / (1 + column.values.astype(float))
    usable = np.flatnonzero(np.isfinite(expansion) & (expansion > 0))
    bad = np.zeros(len(column), bool)
    bad[usable] = out_of_sequence(expansion[usable], ties=True)
    is_reversed = 2 * np.count_nonzero(bad) >= len(usable)
    check.flag_rows(
        "tree.epoch-mismatch",
        column,
        bad,
        "the redshift of {count} {snapshot|snapshots} does not fall with the snapshot's number",
        "Is the table in reverse order, or does it hold expansion factors?" if is_reversed else None,
    )
    known = np.full(len(column), np.nan)
    if not bad.any():
        known[usable] = expansion[usable]
    return SnapshotTable(np.arange(len(column)), known, {}, column.datasets[0].path)
