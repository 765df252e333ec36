"""Compare the index of a forest file with its halos' `ForestID`, snapshot by snapshot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Layout, Validator
from treevalidate.checks import check_unique
from treevalidate.trees import IdIndex, signed

INDEX_RULES = ("index.count", "index.order", "index.duplicate-id", "index.gap", "layout.missing", "layout.shape")
_TABLES = ("index/ForestSizesAllSnaps", "index/ForestOffsetsAllSnaps")
_COLUMNS = ("NHalosPerForestInSnap", "ForestOffsetPerSnap")
_STALE = "The index must agree with ForestID. If that is right, make the index again."


def is_sorted(file: Layout) -> bool:
    return any(map(file.has, _TABLES))


def check_index(check: Validator) -> None:
    """In each snapshot the first fault ends it, since the index says each thing several times."""
    file = check.layout
    if not check.need("index/ForestIDsInFile", "index/ForestSizesInFile", rules=INDEX_RULES):
        return
    groups = [group for name in file.names("snapshots") if (group := file.subgroup(name))]
    ids, sizes = check.read("index/ForestIDsInFile"), check.read("index/ForestSizesInFile")
    wanted: list[tuple[Layout, str, tuple[int, ...]]]
    wanted = [(group, name, (len(ids),)) for group in groups for name in _COLUMNS]
    wanted += [(file, name, (len(ids), len(groups))) for name in _TABLES]
    if not check_unique(check, "index.duplicate-id", ids, "forest") or sum(_lacks(check, *each) for each in wanted):
        return
    tables = [check.read(name) for name in _TABLES] if is_sorted(file) else []
    index, totals, is_sound = IdIndex(ids.values), np.zeros(len(ids), np.int64), True
    for number, group in enumerate(groups):
        is_sound &= _check_snapshot(check, group, number, index, tables, totals)
    if is_sound:
        _agrees(check, sizes, totals, "the number of the forest's halos")


def _lacks(check: Validator, group: Layout, name: str, shape: tuple[int, ...]) -> bool:
    """Whether a part of the index is unusable, or is absent from a sorted file."""
    if not group.has(name):
        if is_sorted(check.layout):
            check.flag("layout.missing", group.path_of(name), "a file that is sorted by forest requires this")
        return is_sorted(check.layout)
    if not check.need(name, rules=INDEX_RULES, within=group):
        return True
    if is_misshapen := bool(group.get(name).shape != shape):
        check.flag("layout.shape", group.path_of(name), "this needs a row for each forest, in each snapshot")
    return is_misshapen


def _check_snapshot(
    check: Validator, group: Layout, number: int, index: IdIndex, tables: list[Column], totals: NDArray[Any]
) -> bool:
    """Adds each forest's halos to `totals`. False if they are not what the index says."""
    if not check.need("ForestID", "ID", rules=INDEX_RULES, within=group):
        return False
    labels = check.read(group.get("ForestID"))
    forest = index.find(labels.values)
    if (forest < 0).any():
        message = "{count} {halo is|halos are} in a forest that ForestIDsInFile does not have"
        check.flag_rows("index.gap", labels, forest < 0, message, _STALE)
        return False
    counts, stated = np.bincount(forest, minlength=len(totals)), group.dataset("NHalosPerForestInSnap")
    totals += counts
    if stated and not _agrees(check, check.read(stated), counts, "the number of the forest's halos in that snapshot"):
        return False
    if not tables:
        return True
    if (is_early := np.diff(forest, prepend=0) < 0).any():
        message = "{count} {halo comes|halos come} after one of a later forest, though the file is sorted by forest"
        check.flag_rows("index.order", labels, is_early, message, "Readers take each forest as one slice of the rows.")
        return False
    starts, begins = np.cumsum(counts) - counts, "the row at which the forest begins"
    if _agrees(check, check.read(group.get("ForestOffsetPerSnap")), starts, begins, counts > 0) and _agrees(
        check, tables[0], counts, "the number of the forest's halos in some snapshot", at=number
    ):
        _agrees(check, tables[1], starts, f"{begins} in some snapshot", counts > 0, at=number)
    _check_ids(check, group, number)
    return True


def _agrees(
    check: Validator, column: Column, right: NDArray[Any], meaning: str, where: Any = True, at: int | None = None
) -> bool:
    """`at` picks a snapshot out of a table of them all."""
    bad = (signed(column.values if at is None else column.values[:, at]) != right) & where
    message = "in {count} {row|rows}, " + f"{column.name} is not {meaning}"
    shown = {} if at is None else {"snapshot": at}
    check.flag_rows("index.count", column, bad, message, _STALE, describe=lambda i: {"expected": int(right[i])} | shown)
    return not bad.any()


def _check_ids(check: Validator, group: Layout, number: int) -> None:
    step = check.layout.get("header/builder/Temporal_halo_id_value")
    if step is None or step * number >= 2**62:
        check.skip(["index.order"], "the header has no usable Temporal_halo_id_value")
        return
    ids, rows = check.read(group.get("ID")), np.arange(1, group.get("ID").rows + 1)
    bad = signed(ids.values) != int(step) * number + rows
    message = "in {count} {row|rows}, ID is not the snapshot × Temporal_halo_id_value + the row + 1"
    hint = "SAGE and Meraxes find a halo by that sum alone. Is that value wrong? If not, sort the file again."
    check.flag_rows("index.order", ids, bad, message, hint)
