"""Compare the index of a forest file with its halos' `ForestID`, snapshot by snapshot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Layout, Validator
from treevalidate.checks import check_unique
from treevalidate.trees import IdIndex, signed

INDEX_RULES = ("index.count", "index.order", "index.duplicate-id", "index.gap", "layout.missing", "layout.shape")
_TABLES = ("index/ForestSizesAllSnaps", "index/ForestOffsetsAllSnaps")
_STALE = "The index must agree with ForestID. If that is right, make the index again."


def is_sorted(file: Layout) -> bool:
    return any(map(file.has, _TABLES))


def check_index(check: Validator) -> None:
    """The first fault ends it, since the index says each thing several times."""
    file = check.layout
    groups = [group for name in file.names("snapshots") if (group := file.subgroup(name))]
    if not check.need("index/ForestIDsInFile", "index/ForestSizesInFile", rules=INDEX_RULES):
        return
    ids = check.read("index/ForestIDsInFile")
    if not check_unique(check, "index.duplicate-id", ids, "forest") or not _has_its_shape(check, groups, len(ids)):
        return
    tables = [check.read(name) for name in _TABLES] if is_sorted(file) else []
    index, totals, is_sound = IdIndex(ids.values), np.zeros(len(ids), np.int64), True
    for number, group in enumerate(groups):
        counts = _check_snapshot(check, group, index, len(ids), number, tables)
        if counts is None:
            is_sound = False
        else:
            totals += counts
    if is_sound:
        _agrees(check, check.read("index/ForestSizesInFile"), totals, "the number of the forest's halos")


def _has_its_shape(check: Validator, groups: list[Layout], forests: int) -> bool:
    """Whether the index and the snapshots have the same forests, and a sorted file all of its index."""
    file, faults = check.layout, []
    wanted = [
        (group, name, (forests,)) for group in groups for name in ("NHalosPerForestInSnap", "ForestOffsetPerSnap")
    ]
    for group, name, shape in [*wanted, *((file, name, (forests, len(groups))) for name in _TABLES)]:
        dataset = group.dataset(name)
        if dataset is not None and dataset.shape != shape:
            faults.append(("layout.shape", dataset.path, "this needs a row for each forest, in each snapshot"))
        elif is_sorted(file) and not group.has(name):
            faults.append(("layout.missing", group.path_of(name), "a file that is sorted by forest requires this"))
        elif dataset is None and group.has(name):
            return check.need(name, rules=INDEX_RULES, within=group)
    for fault in faults:
        check.flag(*fault)
    return not faults


def _check_snapshot(
    check: Validator, group: Layout, index: IdIndex, forests: int, number: int, tables: list[Column]
) -> NDArray[Any] | None:
    """How many halos each forest has in it, or None if that is not what the index says."""
    if not check.need("ForestID", "ID", rules=INDEX_RULES, within=group):
        return None
    labels = check.read(group.get("ForestID"))
    forest = index.find(labels.values)
    if (forest < 0).any():
        message = "{count} {halo is|halos are} in a forest that ForestIDsInFile does not have"
        check.flag_rows("index.gap", labels, forest < 0, message, _STALE)
        return None
    counts = np.bincount(forest, minlength=forests)
    stated = group.dataset("NHalosPerForestInSnap")
    if stated and not _agrees(check, check.read(stated), counts, "the number of the forest's halos in that snapshot"):
        return None
    if not tables:
        return counts
    if (is_early := np.diff(forest, prepend=0) < 0).any():
        message = "{count} {halo comes|halos come} after one of a later forest, though the file is sorted by forest"
        check.flag_rows("index.order", labels, is_early, message, "Readers take each forest as one slice of the rows.")
        return None
    starts, is_there = np.cumsum(counts) - counts, counts > 0
    own_starts, meaning = check.read(group.get("ForestOffsetPerSnap")), "the row at which the forest begins"
    _ = (
        _agrees(check, own_starts, starts, meaning, is_there)
        and _agrees(check, tables[0], counts, "the number of the forest's halos in some snapshot", at=number)
        and _agrees(check, tables[1], starts, f"{meaning} in some snapshot", is_there, at=number)
    )
    _check_ids(check, group, number)
    return counts


def _agrees(
    check: Validator, column: Column, right: NDArray[Any], meaning: str, where: Any = True, at: int | None = None
) -> bool:
    """`at` picks a snapshot out of a table of them all."""
    bad = (signed(column.values if at is None else column.values[:, at]) != right) & where
    message = "in {count} {row|rows}, " + f"{column.name} is not {meaning}"

    def describe(row: int) -> dict[str, int]:
        return {"expected": int(right[row])} | ({} if at is None else {"snapshot": at})

    check.flag_rows("index.count", column, bad, message, _STALE, describe=describe)
    return not bad.any()


def _check_ids(check: Validator, group: Layout, number: int) -> None:
    step = check.layout.get("header/builder/Temporal_halo_id_value")
    if step is None or step * number >= 2**62:
        check.skip(["index.order"], "the header has no usable Temporal_halo_id_value")
        return
    ids = check.read(group.get("ID"))
    bad = signed(ids.values) != step * number + np.arange(1, len(ids) + 1)
    message = "in {count} {row|rows}, ID is not the snapshot × Temporal_halo_id_value + the row + 1"
    hint = "SAGE and Meraxes find a halo by that sum alone. Sort the file again, which gives new ids."
    check.flag_rows("index.order", ids, bad, message, hint)
