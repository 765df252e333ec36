"""Find the halos that trees and galaxies name in the snapshots' catalogs."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Layout, Validator
from treevalidate.trees import IdIndex, diagnoses, signed

RULES = ("catalog.halo-missing", "catalog.absent")
Mask = NDArray[np.bool_]


class Snapshots:
    """A file's snapshots by number."""

    def __init__(self, root: Layout) -> None:
        self._root = root
        self._names: dict[int, str] = {}
        # The standard spelling comes last, and so wins over any other of the same number.
        for name in sorted(root.names("snapshots"), key=lambda each: len(each) == len("Snapshot00000")):
            if number := re.fullmatch("Snapshot[_-]?([0-9]{1,18})", name):
                self._names[int(number[1])] = name

    def __contains__(self, number: int) -> bool:
        return number in self._names

    def get(self, number: int) -> Layout | None:
        return self._root.subgroup(self._names[number]) if number in self._names else None

    def expansion_factor(self, number: int) -> float:
        """NaN where there is none, or where a snapshot's two epochs contradict each other."""
        snapshot = self.get(number)
        a, z = (snapshot.get("ScaleFactor"), snapshot.get("Redshift")) if snapshot else (None, None)
        if a is None:
            return np.nan if z is None else 1 / (1 + z)
        return float(a) if z is None or abs(a * (1 + z) - 1) <= 1e-3 else np.nan


def group_by_snapshot(numbers: NDArray[Any]) -> tuple[list[int], NDArray[Any]]:
    """The distinct snapshot numbers, and each row's position among them."""
    if len(numbers) and numbers.min() >= 0 and numbers.max() < 1 << 16:
        counts = np.bincount(numbers.view(np.int64))
        return np.flatnonzero(counts).tolist(), (np.cumsum(counts > 0) - 1).astype(np.uint16).take(
            numbers.view(np.int64)
        )
    distinct, positions = np.unique(numbers, return_inverse=True)
    return distinct.tolist(), positions


def check_in_catalogs(
    check: Validator,
    snapshots: Snapshots,
    ids: Column,
    numbers: Column,
    used: Mask,
    noun: str,
    catalog_name: str | None = None,
    grouped: tuple[list[int], NDArray[Any]] | None = None,
) -> None:
    distinct, positions = grouped or group_by_snapshot(numbers.values)
    order = np.argsort(positions, kind="stable")
    order = order if used.all() else order[used[order]]
    edges = np.cumsum(np.bincount(positions[used], minlength=len(distinct))).tolist()
    missing, absent = np.zeros((2, len(ids)), bool)
    known = np.array([number in snapshots for number in distinct], bool)
    if len(distinct):
        absent |= used & ~known[positions]
    causes = None
    for at in np.flatnonzero(known).tolist():
        rows = order[edges[at - 1] if at else 0 : edges[at]]
        if not len(rows):
            continue
        catalogs = _catalogs(check, snapshots.get(distinct[at]), catalog_name)
        if catalogs == []:
            absent[rows] = True
        elif catalogs is not None:
            wanted = ids.values.take(rows)
            lacking, there = min((_lacking(check, each, wanted) for each in catalogs), key=lambda pair: pair[0].sum())
            missing[rows[lacking]] = True
            if lacking.any():
                found = _why(wanted, lacking, there, ids)
                causes = found if causes is None else [each for each in causes if each in found]
    describe: Callable[[int], dict[str, Any]] = numbers.at
    message = f"{{count}} {noun} a halo that the snapshot's catalog lacks"
    hint = "A HaloID is a value of the catalog's Index, or without one its row, from 0. Was the catalog cut?"
    check.flag_rows("catalog.halo-missing", ids, missing, message, hint, describe=describe, causes=causes or ())
    message = f"{{count}} {noun} a snapshot that has no halo catalog" + " of that HaloCatalogName" * bool(catalog_name)
    check.flag_rows("catalog.absent", numbers, absent, message, "These halos cannot be looked up.", describe=ids.at)


def _catalogs(check: Validator, snapshot: Layout | None, wanted: str | None) -> list[Layout] | None:
    """The catalogs that may serve, or None if one of them cannot be used."""
    if snapshot is None:
        check.skip(RULES, "a snapshot is broken, or skipped by a plugin")
        return None
    catalogs = []
    for name in snapshot.names("halos"):
        if wanted not in (None, name):
            continue
        catalog = snapshot.subgroup(name)
        if catalog is None:
            check.skip(RULES, f"{snapshot.path}/{name} is broken, or skipped by a plugin")
            return None
        if not check.need("Index" if catalog.has("Index") else "Center", rules=RULES[:1], within=catalog):
            return None
        catalogs.append(catalog)
    return catalogs


def _lacking(check: Validator, catalog: Layout, wanted: NDArray[Any]) -> tuple[Mask, NDArray[Any] | None]:
    """Which of the wanted ids a catalog lacks, and its own ids if they fit in one block."""
    index = catalog.get("Index")
    if index is None:
        return (signed(wanted) < 0) | (signed(wanted) >= catalog.get("Center").rows), None
    # The catalog is streamed past the wanted ids, so it may be of any size.
    table, found = IdIndex(wanted), np.zeros(len(wanted) + 1, bool)
    values = None
    for rows in (blocks := check.blocks(index)):
        values = check.read(index, rows).values
        found[table.find(values)] = True
    index.release()
    firsts = table.find(wanted) if len(table.repeats) else slice(len(wanted))
    return ~found[firsts], values if len(blocks) == 1 else None


def _why(wanted: NDArray[Any], lacking: Mask, there: NDArray[Any] | None, ids: Column) -> list[Any]:
    if there is None or (wanted[lacking] == 0).all():
        return []
    return diagnoses.why_links_stray(wanted[lacking], wanted, there, ids.datasets[0].dtype, to_host=False)
