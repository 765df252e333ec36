"""Put together the halos of all the new files, or of all the sources, and say why if that cannot be done."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..catalogue import UNFINISHED
from ..inputs import Checked
from ..kernels.arrays import Array
from ..report import Finding, Report
from .extraction import Extract, Measure, TableHeader, add_epochs
from .storage import Batch, StoredBlock

# Longer batches make fewer parcels between them, and shorter ones stay in the processor's cache.
_LEAST_BATCH_ROWS, _MOST_BATCH_ROWS, _BATCHES = 100_000, 1 << 19, 512
# Epochs that are closer than this differ only by rounding.
_SAME_EPOCH = 2e-6
# With one of these errors, a source's links or forests are not known.
_IN_THE_WAY = {"tree.descendant-missing", "tree.host-missing", "tree.duplicate-id", "tree.crosses-forest"}
_IN_THE_WAY |= {"tree.cycle", "tree.host-cycle", "index.range", "index.overlap", "index.gap"}


class CannotCompare(Exception):
    """The comparison cannot be made."""

    def __init__(self, reason: str, advice: str | None = None, file: str | None = None, path: str = "/") -> None:
        super().__init__(reason, advice, file, path)
        self.reason, self.advice, self.file, self.path = reason, advice, file, path


@dataclass(frozen=True)
class Snapshots:
    """The epochs that a side's halos are at, in rising order, with how many are at each."""

    epochs: Array
    counts: Array

    @classmethod
    def of(cls, counted: Counter[float] | None) -> "Snapshots | None":
        if not counted:
            return None
        epochs = np.array(sorted(counted))
        counts = np.array([counted[each] for each in epochs.tolist()])
        firsts = np.flatnonzero(np.diff(epochs, prepend=-np.inf) > _SAME_EPOCH * np.abs(epochs))
        return cls(epochs[firsts], np.add.reduceat(counts, firsts))

    def __len__(self) -> int:
        return len(self.epochs)

    def nearest(self, epochs: Array) -> Array:
        """The place of each among them."""
        return np.searchsorted((self.epochs[1:] + self.epochs[:-1]) / 2, epochs)


@dataclass(frozen=True)
class Side:
    """All the halos of the new files, or of the sources. It has only the columns that all its files have alike."""

    batches: list[Batch]
    # Each table's, with the name of its file.
    headers: list[tuple[str, TableHeader]]
    # None if they have no epochs, or too many.
    snapshots: Snapshots | None

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    @property
    def header(self) -> TableHeader:
        return self.headers[0][1]

    def measure(self, quantity: str) -> Measure | None:
        every = [header.measures.get(quantity) for _, header in self.headers]
        if None in every or len({each.unit is None for each in every if each}) > 1:
            return None
        return every[0]

    @property
    def epoch_kind(self) -> str | None:
        kinds = {header.epoch_kind for _, header in self.headers}
        return kinds.pop() if len(kinds) == 1 else None

    def has(self, column: str) -> bool:
        if column == "epoch":
            return self.epoch_kind is not None
        if column in ("descendant", "host"):
            return all(column in header.names for _, header in self.headers)
        return self.measure(column) is not None


def members(named: Mapping[str, bool], checked: Mapping[str, Checked]) -> dict[str, Checked]:
    """The files whose halos count. `named` says of each whether it was named itself, and not found in a folder."""
    with_halos = [each for each in checked.values() if each.notes is not None and each.notes.has_tree]
    linked = {path for each in with_halos for path in each.linked - {os.path.realpath(each.report.file)}}
    chosen = {}
    for name, each in checked.items():
        is_foreign = any(finding.rule == "file.unknown-type" for finding in each.report.findings)
        # A format may keep a table of its forests in a file of its own.
        has_no_nodes = each.report.ok and not each.report.contents and not getattr(each.notes, "has_tree", True)
        if has_no_nodes and with_halos:
            continue
        # A file that links to others has their halos too.
        if os.path.realpath(name) not in linked and (named[name] or not is_foreign or not with_halos):
            chosen[name] = each
    return chosen


def make_side(files: Mapping[str, Checked], folder: str, before: Side | None) -> Side:
    """The new files' side, or else the source's, which comes after that one. Raises CannotCompare."""
    blocks: list[StoredBlock] = []
    headers: list[tuple[str, TableHeader]] = []
    epochs: Counter[float] | None = Counter()
    for name, checked in files.items():
        extract = _extract_of(checked, is_source=before is not None)
        shown, full_path = checked.report.file, os.path.abspath(name)
        in_order = sorted(extract.blocks, key=lambda each: each[0])
        blocks += [replace(block, file=shown, full_path=full_path) for _, block in in_order]
        headers += [(shown, header) for _, header in sorted(extract.headers.items(), key=lambda each: each[0])]
        epochs = add_epochs(epochs, extract.epochs)
    first = 0 if before is None else len(before.batches)
    batches = [Batch(number, each, before is None, folder) for number, each in enumerate(_in_batches(blocks), first)]
    return Side(batches, headers, Snapshots.of(epochs))


def _in_batches(blocks: Sequence[StoredBlock]) -> Iterator[tuple[StoredBlock, ...]]:
    wanted = min(max(sum(map(len, blocks)) // _BATCHES, _LEAST_BATCH_ROWS), _MOST_BATCH_ROWS)
    batch: list[StoredBlock] = []
    rows = 0
    for block in blocks:
        batch.append(block)
        rows += len(block)
        if rows >= wanted:
            yield tuple(batch)
            batch, rows = [], 0
    if batch:
        yield tuple(batch)


def _extract_of(checked: Checked, is_source: bool) -> Extract:
    report = checked.report
    extract: Extract | None = checked.notes
    who = f"the source {report.file}" if is_source else report.file
    if extract is not None and extract.write_errors:
        raise CannotCompare(min(extract.write_errors), TMPDIR_ADVICE)
    for finding in report.findings:
        if finding.rule in UNFINISHED - {"check.blocked"}:
            advice = finding.hint if is_source else None
            raise CannotCompare(f"{who} cannot be read: {_told(finding)}", advice, report.file, finding.path)
    for finding in report.findings if is_source else ():
        if _is_in_the_way(finding, report):
            advice = "Check the source on its own to see all its faults."
            if finding.rule in _IN_THE_WAY:
                advice += f" To compare what can be, add --ignore {finding.rule}."
            raise CannotCompare(f"{who} cannot be followed: {_told(finding)}", advice, report.file, finding.path)
    if extract is None or not extract.has_tree:
        reason = "has no merger trees" if report.ok or extract is not None else "was not read to its end"
        raise CannotCompare(f"{who} {reason}", None, report.file)
    is_empty = not extract.blocks and any(finding.rule == "file.empty" for finding in report.findings)
    if extract.unfinished or (extract.obstacles and not is_empty):
        reason = min(extract.obstacles, default="some blocks could not be read")
        raise CannotCompare(f"not all the halos of {who} can be loaded: {reason}", None, report.file)
    return extract


TMPDIR_ADVICE = "Set TMPDIR to a folder that every worker sees, and that has room for 300 bytes for each halo."


def _is_in_the_way(finding: Finding, report: Report) -> bool:
    if finding.severity != "error":
        return False
    if finding.rule.startswith("layout."):
        is_lost_member = finding.rule == "layout.missing" and "@" not in finding.path
        return is_lost_member or not _IN_THE_WAY.isdisjoint(report.blocked)
    return finding.rule in _IN_THE_WAY or finding.rule.startswith(("file.", "set."))


def _told(finding: Finding) -> str:
    place = "" if finding.path == "/" else f" in {finding.path}"
    return f"{finding.message.rstrip('.')} ({finding.rule}{place})"
