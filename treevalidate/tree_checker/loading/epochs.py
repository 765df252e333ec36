"""When each node of a block is, in all the ways that the file says it, a table of snapshots among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.column import Column
from ...engine.examples import Shown, as_examples, showing, values_at
from ...engine.run import current_run
from ...engine.validator import Validator
from ...kernels.arrays import Array, Int64Array, Mask, Rows
from ...kernels.diagnoses.bad_values import why_epochs_disagree, why_redshifts_rise
from ...kernels.ranges import signed
from ...kernels.time_order import Epoch, EpochKind, apart, contradictory, out_of_order, out_of_sequence
from ..declaration import Age, ExpansionFactor, Lists, Redshift, Role, SnapshotNumber, Time, Tree
from ..needs import NEED_EPOCHS, listed_by
from .block import Block, StackBlock
from .snapshot_tables import read_by_snapshot

_KINDS: dict[type, EpochKind] = {
    ExpansionFactor: "expansion factor",
    Redshift: "redshift",
    Age: "time",
    SnapshotNumber: "snapshot",
}


@dataclass
class SnapshotTable:
    """The expansion factor of each snapshot number."""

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


def listed_redshifts() -> tuple[float, ...] | None:
    """The snapshots' redshifts, if the user has said what they are."""
    simulation = current_run().options.simulation
    return None if simulation is None else simulation.redshifts


def read_snapshot_table(check: Validator, tree: Tree) -> SnapshotTable | None:
    """The file's own table, or else that of `[simulation]`."""
    own, redshifts = _read_own_table(check, tree), listed_redshifts()
    if redshifts is None or tree.snapshot is None:
        return own
    if own is not None and (own.path is not None or own.spoilt or not np.isnan(own.expansion).all()):
        return own
    return SnapshotTable(np.arange(len(redshifts)), 1 / (1 + np.array(redshifts)), {})


def _read_own_table(check: Validator, tree: Tree) -> SnapshotTable | None:
    declared = tree.snapshot.table if tree.snapshot else None
    if declared is None:
        return None
    if isinstance(declared, str):
        return _from_dataset(check, tree, declared)
    stated = dict(sorted(declared(check.layout).items()))
    spoilt = {number: each for number, each in stated.items() if isinstance(each, tuple)}
    expansion = [np.nan if number in spoilt else each for number, each in stated.items()]
    return SnapshotTable(np.array(list(stated), np.int64), np.array(expansion, float), spoilt)


def _from_dataset(check: Validator, tree: Tree, path: str) -> SnapshotTable | None:
    """The links are ordered by snapshot number, so a faulty table is one finding and spoils none of them."""
    if not check.need(path, rules=["index.range", "tree.epoch-mismatch"]):
        return None
    [column] = read_by_snapshot(check, tree, path)
    with np.errstate(all="ignore"):
        expansion = 1 / (1 + column.values.astype(float))
    usable = np.flatnonzero(np.isfinite(expansion) & (expansion > 0))
    bad = np.zeros(len(column), bool)
    bad[usable] = out_of_sequence(expansion[usable], ties=True)
    check.flag_rows(
        "tree.epoch-mismatch",
        column,
        bad,
        "the redshift of {count} {snapshot|snapshots} does not fall with the snapshot's number",
        "Compare the table with the simulation's list of snapshots.",
        causes=why_redshifts_rise(column.values[usable].astype(float)) if bad.any() else [],
    )
    known = np.full(len(column), np.nan)
    if not bad.any():
        known[usable] = expansion[usable]
    return SnapshotTable(np.arange(len(column)), known, {}, column.datasets[0].path)


class Epochs:
    """When each node of a block lived, by every column that says so."""

    def __init__(self, block: Block, times: Sequence[Time], table: SnapshotTable | None) -> None:
        self.block, self.table = block, table
        # Those that set the order of the nodes, and the column of each, where it has one.
        self.all: list[Epoch] = []
        self.columns: dict[EpochKind, Column] = {}
        # A column that only repeats the snapshots' redshifts, with NaN where it is faulty.
        self.repeated: Epoch | None = None
        # The rows that have no usable epoch, by the rule that they break.
        self.undated: dict[str | None, Mask] = {}
        for time in times:
            with block.check.attempt(listed_by(block.check, (*NEED_EPOCHS, "tree.epoch-mismatch"))):
                self._load(time)

    def _load(self, time: Time) -> None:
        block, kind = self.block, _KINDS[type(time)]
        if isinstance(time.field, Lists):
            values = self._snapshots_from(time.field)
        else:
            self.columns[kind] = block.column(time.field)
            values = self.columns[kind].values
            for rule, rows in block.distrusted(time.field).items():
                self.undate(rule, rows)
        epoch = Epoch(kind, values)
        if isinstance(time, SnapshotNumber):
            epoch = self._load_snapshots(time, values)
        elif (unusable := epoch.unusable()) is not None:
            self.undate("value.range", unusable & np.isfinite(values))
        if values.dtype.kind == "f":
            self.undate("value.not-finite", ~np.isfinite(values))
        self.all.append(epoch)

    def _snapshots_from(self, lists: Lists) -> Array:
        block = self.block
        assert isinstance(block, StackBlock)
        needed_for = listed_by(block.check, NEED_EPOCHS)
        slices, _ = block.owners(lists, block.column(block.anchor), "snapshot", needed_for)
        self.undate(None, slices < 0)
        # The slices are numbered through the stack, and the snapshots within each group.
        return np.where(slices < 0, -1, slices - block.column(lists.starts).offsets.take(block.forest))

    def _load_snapshots(self, time: SnapshotNumber, values: Array) -> Epoch:
        block, table = self.block, self.table
        if isinstance(time.field, str):
            self.undate("value.range", values < 0)
        if time.redshifts and block.has(time.redshifts):
            self.columns["redshift"] = block.column(time.redshifts)
            redshifts = self.columns["redshift"].values.astype(float)
            redshifts[~np.isfinite(redshifts) | (redshifts <= -1)] = np.nan
            for rows in block.distrusted(time.redshifts).values():
                redshifts[rows] = np.nan
            self.repeated = Epoch("redshift", redshifts)
        if table is None:
            return Epoch("snapshot", values)
        for number, (rule, _) in table.spoilt.items():
            self.undate(rule, signed(values) == number)
        return DatedSnapshots("snapshot", values, table) if table.contradicts_numbers else Epoch("snapshot", values)

    def check(self) -> None:
        """Report the rows whose epochs contradict each other, or whose snapshot is not in the table."""
        check, columns = self.block.check, self.columns
        if "expansion factor" in columns and "redshift" in columns:
            bad = check_epochs_agree(check, columns["expansion factor"], columns["redshift"])
            if check.reports("tree.epoch-mismatch"):
                self.undate("tree.epoch-mismatch", bad)
        if "snapshot" in columns and self.table is not None and self.table.path is not None:
            snapshots = len(self.table.numbers)
            bad = columns["snapshot"].values >= snapshots
            message = f"{{count}} {{row names|rows name}} a snapshot beyond the {snapshots:,} of the table"
            hint = "Snapshots count from 0, and each needs a row of the table. Are they too high, or is it short?"
            check.flag_rows("index.range", columns["snapshot"], bad, message, hint)
            # Where the whole column is shifted or the table is short, the numbers are still in order.
            if check.reports("index.range"):
                self.undate("index.range", bad)

    def undate(self, rule: str | None, rows: Mask) -> None:
        if rows.any():
            self.undated[rule] = rows | self.undated[rule] if rule in self.undated else rows

    def dated(self) -> Mask:
        dated = np.ones(len(self.block), bool)
        for rows in self.undated.values():
            dated &= ~rows
        return dated

    @property
    def rule_out_loops(self) -> bool:
        """Whether links that all lead later in time are sure not to loop."""
        return bool(self.all) and not self.undated and not isinstance(self.all[0], DatedSnapshots)

    def with_both_dated(self, rule: str | None, sources: Rows | None, targets: Rows, other: "Epochs") -> Rows:
        """The targets of the links that have a usable epoch at both ends, and -1 for the rest.

        `other` are the epochs of the targets. `rule`, if given, is listed as skipped for the rest.
        """
        for cause in {**self.undated, **other.undated}:
            lacking = np.zeros(len(targets), bool)
            if cause in self.undated:
                lacking |= self.undated[cause] if sources is None else self.undated[cause].take(sources)
            if cause in other.undated:
                lacking |= other.undated[cause].take(targets)
            lacking &= targets >= 0
            if lacking.any():
                targets = np.where(lacking, -1, targets)
                if rule is not None:
                    because = f" ({cause})" if cause else ""
                    self.block.skip([rule], f"some linked nodes have no usable epoch{because}", cause)
        return targets

    def mistimed(self, role: Role, sources: Rows | None, targets: Rows, other: "Epochs") -> Mask:
        """The links whose target, where it is not -1, is not when their role says."""
        if role == "relative" or not self.all or not other.all or not len(other.block):
            return np.zeros(len(targets), bool)
        if role != "host":
            return out_of_order(self.all, targets, sources, backwards=role == "progenitor")
        if self.repeated is not None and other.repeated is not None:
            return apart([*self.all, self.repeated], targets, [*other.all, other.repeated])
        return apart(self.all, targets, other.all)

    def of_kind(self, kind: EpochKind) -> Array | None:
        every = [*self.all, self.repeated] if self.repeated else self.all
        return next((each.values for each in every if each.kind == kind), None)

    @cached_property
    def expansion_factor(self) -> Array | None:
        """Each node's, with NaN where it is unusable. None if the file gives none."""
        stored, redshift, snapshot = (
            self.of_kind("expansion factor"),
            self.of_kind("redshift"),
            self.of_kind("snapshot"),
        )
        if stored is not None:
            values = stored.astype(float, copy=False)
        elif redshift is not None:
            with np.errstate(all="ignore"):
                values = 1 / (1 + redshift.astype(float, copy=False))
        elif snapshot is not None and self.table is not None:
            values = self.table.expansion_of(snapshot)
        else:
            return None
        return np.where(self.dated(), values, np.nan) if self.undated else values

    def at(self, row: int, prefix: str = "") -> dict[str, Any]:
        """A row's epochs as an example shows them. With the prefix "host", redshift becomes hostRedshift."""
        return as_examples(self.at_rows(np.array([row]), prefix))[0] if self.all or self.columns else {}

    def at_rows(self, rows: Rows, prefix: str = "") -> dict[str, Shown]:
        """The same for many rows, as columns."""
        shown: dict[str, Shown] = {}
        for column in self.columns.values():
            shown |= values_at(column, rows)
        if self.all and not shown:
            shown = {self.all[0].kind: Shown(self.all[0].values[rows])}
        if not prefix:
            return shown
        return {prefix + key[0].upper() + key[1:]: value for key, value in shown.items()}


def check_epochs_agree(check: Validator, expansion: Column, redshift: Column) -> Mask:
    """Report the rows where a(1+z) is not 1, as `tree.epoch-mismatch`, and return them.

    Args:
        check: The running validator.
        expansion: Expansion factors.
        redshift: The redshifts of the same rows.
    """
    bad = contradictory(expansion.values, redshift.values)
    if bad.any():
        # Redshifts in place of expansion factors are also 0 today, and above 10 at first.
        path = expansion.datasets[0].path
        side_effects = (("value.range", path), ("value.implausible", path))
        causes = why_epochs_disagree(expansion.values[bad], redshift.values[bad])
        check.flag_rows(
            "tree.epoch-mismatch",
            redshift,
            bad,
            "in {count} {row|rows} the redshift contradicts the expansion factor",
            "a(1+z) must be 1. Compare both with the simulation's list of snapshots.",
            describe=showing(expansion),
            causes=[replace(each, explains=side_effects) for each in causes],
        )
    return bad
