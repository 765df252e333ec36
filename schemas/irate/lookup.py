"""Find the halos that trees and galaxies name in the snapshots' catalogs."""

import re
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Layout, Validator
from treevalidate.trees import IdIndex, contradictory, signed, why_ids_changed

RULES = ("catalog.halo-missing", "catalog.absent")
Mask = NDArray[np.bool_]
STANDARD_SNAPSHOT = re.compile("Snapshot[0-9]{5}")
# Every galaxy catalog asks for the numbering, which would otherwise cost the square of the snapshots.
_NUMBERED: WeakKeyDictionary[Layout, dict[int, str]] = WeakKeyDictionary()
_FROM_ONE = Cause("from 1", "The ids run from 1 to the number of halos, but rows count from 0.", least=3)
_ROW_NUMBERS = Cause("rows", "They all look like row numbers. Write the catalog's Index at that row.", least=3)


class Snapshots:
    """A file's snapshots by number."""

    def __init__(self, root: Layout) -> None:
        self._root = root
        if root not in _NUMBERED:
            # The standard spelling comes last, and so wins over any other of the same number.
            names = sorted(root.names("snapshots"), key=lambda each: bool(STANDARD_SNAPSHOT.fullmatch(each)))
            numbers = (re.fullmatch("Snapshot[_-]?([0-9]{1,18})", name) for name in names)
            _NUMBERED[root] = {int(each[1]): each[0] for each in numbers if each}
        self._names = _NUMBERED[root]

    def __contains__(self, number: int) -> bool:
        return number in self._names

    def get(self, number: int) -> Layout | None:
        return self._root.subgroup(self._names[number]) if number in self._names else None

    def expansion_factor(self, number: int) -> float:
        """NaN where there is none, or it is spoilt."""
        snapshot = self.get(number)
        if snapshot is None or self.spoilt_by(number):
            return np.nan
        a, z = snapshot.get("ScaleFactor"), snapshot.get("Redshift")
        return float(a) if a is not None else np.nan if z is None else 1 / (1 + z)

    def spoilt_by(self, number: int) -> str | None:
        """The rule that keeps a snapshot's stated epoch from being used, if any."""
        snapshot = self.get(number)
        if snapshot is None:
            return None
        a, z = snapshot.get("ScaleFactor"), snapshot.get("Redshift")
        if a is None and z is None:
            obstacles = (snapshot.obstacle(name) for name in ("ScaleFactor", "Redshift"))
            return next((each.cause for each in obstacles if each and each.cause), None)
        return "tree.epoch-mismatch" if None not in (a, z) and contradictory(np.array([a]), np.array([z]))[0] else None


def group_by_snapshot(numbers: NDArray[Any]) -> tuple[list[int], NDArray[Any]]:
    """The distinct snapshot numbers, and each row's position among them."""
    if len(numbers) and numbers.min() >= 0 and numbers.max() < 1 << 16:
        counts = np.bincount(numbers.view(np.int64))
        # 16 bits, which numpy sorts in linear time.
        places = (np.cumsum(counts > 0) - 1).astype(np.uint16)
        return np.flatnonzero(counts).tolist(), places.take(numbers.view(np.int64))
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
) -> None:
    distinct, positions = group_by_snapshot(numbers.values)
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
            lacking, found = min((_lacking(check, each, wanted) for each in catalogs), key=lambda pair: pair[0].sum())
            missing[rows[lacking]] = True
            if lacking.any():
                causes = found if causes is None else [each for each in causes if each in found]
    if absent.any():
        check.skip(RULES[:1], f"{numbers.datasets[0].path} names snapshots that have no halo catalog")
    message = f"{{count}} {noun} a halo that the snapshot's catalog lacks"
    hint = "A HaloID is a value of the catalog's Index, or without one its row, from 0. Was the catalog cut?"
    check.flag_rows("catalog.halo-missing", ids, missing, message, hint, describe=numbers.at, causes=causes or ())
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


def _lacking(check: Validator, catalog: Layout, wanted: NDArray[Any]) -> tuple[Mask, list[Cause]]:
    """Which of the wanted ids a catalog lacks, and why."""
    index = catalog.get("Index")
    if index is None:
        halos = catalog.get("Center").rows
        from_one = wanted.min() >= 1 and wanted.max() == halos
        return (signed(wanted) < 0) | (signed(wanted) >= halos), [_FROM_ONE] * bool(from_one)
    # The catalog is streamed past the wanted ids, so it may be of any size.
    table, found = IdIndex(wanted), np.zeros(len(wanted) + 1, bool)
    for rows in (blocks := check.blocks(index)):
        values = check.read(index, rows).values
        found[table.find(values)] = True
    index.release()
    lacking = ~found[table.find(wanted) if len(table.repeats) else slice(len(wanted))]
    if lacking.all() and wanted.min() >= 0 and wanted.max() <= index.rows:
        return lacking, [_ROW_NUMBERS]
    return lacking, why_ids_changed(wanted[lacking], wanted, values) if len(blocks) == 1 and lacking.any() else []
