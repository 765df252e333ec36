"""A file's snapshots by number, with their epochs and their halo catalogs."""

import re
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from treevalidate import Dataset, Layout, Validator
from treevalidate.trees import IdIndex, contradictory, signed

LOOKUP_RULES = ("catalog.halo-missing", "catalog.absent")
STANDARD_SNAPSHOT = re.compile("Snapshot[0-9]{5}")
_NUMBERED_SNAPSHOT = re.compile("Snapshot[_-]?([0-9]{1,18})")
# Every galaxy catalog asks for the numbering, which would otherwise cost the square of the snapshots.
_NUMBERED: WeakKeyDictionary[Layout, dict[int, str]] = WeakKeyDictionary()


def snapshot_names(root: Layout) -> dict[int, str]:
    if root not in _NUMBERED:
        # The standard spelling comes last, and so wins over any other of the same number.
        names = sorted(root.names("snapshots"), key=lambda each: bool(STANDARD_SNAPSHOT.fullmatch(each)))
        numbers = (_NUMBERED_SNAPSHOT.fullmatch(name) for name in names)
        _NUMBERED[root] = {int(each[1]): each[0] for each in numbers if each}
    return _NUMBERED[root]


def standard_name(snapshot: Layout) -> str | None:
    """A snapshot's name with five digits, unless it has no such number or shares it with another."""
    siblings = snapshot.parent.members if snapshot.parent else ()
    numbers = {name: int(match[1]) for name in siblings if (match := _NUMBERED_SNAPSHOT.fullmatch(name))}
    number = numbers.get(snapshot.name)
    if number is None or number > 99_999 or list(numbers.values()).count(number) > 1:
        return None
    return f"Snapshot{number:05}"


def snapshot_epochs(trees: Layout) -> dict[int, float | tuple[str, str]]:
    """The expansion factor of each snapshot that states one, or the rule and path that spoil it."""
    root, epochs = trees.root, {}
    for number, name in snapshot_names(root).items():
        snapshot = root.subgroup(name)
        epoch = None if snapshot is None else _epoch_of(snapshot)
        if epoch is not None:
            epochs[number] = epoch
    return epochs


def _epoch_of(snapshot: Layout) -> float | tuple[str, str] | None:
    a, z = snapshot.number("ScaleFactor"), snapshot.number("Redshift")
    if a is not None and z is not None and contradictory(np.array([a]), np.array([z]))[0]:
        return "tree.epoch-mismatch", snapshot.path_of("Redshift")
    if a is not None:
        return float(a)
    if z is not None:
        return 1 / (1 + z)
    for name in ("ScaleFactor", "Redshift"):
        obstacle = snapshot.obstacle(name)
        if obstacle is not None and obstacle.cause is not None:
            return obstacle.cause, snapshot.path_of(name)
    return None


def stand_in_ids(catalog: Layout) -> Dataset | None:
    """The extra dataset that serves as the ids of a catalog with no Index."""
    if catalog.has("Index"):
        return None
    return next((each for each in catalog.datasets() if each.name == "ID"), None)


@dataclass
class Catalog:
    """A halo catalog in which halos can be looked up."""

    layout: Layout
    # None where a halo is known by its row.
    ids: Dataset | None
    halos: int

    def find(self, check: Validator, wanted: NDArray[Any]) -> NDArray[Any]:
        """The row of each wanted id, or -1."""
        if self.ids is None:
            rows = signed(wanted)
            return np.where((rows >= 0) & (rows < self.halos), rows, -1)
        # The catalog is streamed past the wanted ids, so it may be of any size.
        table, rows = IdIndex(wanted), np.full(len(wanted), -1)
        for block in check.blocks(self.ids):
            places = table.find(check.read(self.ids, block).values)
            hits = np.flatnonzero(places >= 0)
            rows[places.take(hits).astype(np.intp)] = block.start + hits
        self.ids.release()
        return rows[table.find(wanted)] if len(table.repeats) else rows


def catalogs_of(check: Validator, number: int, wanted_name: str | None) -> list[Catalog] | None:
    """The catalogs of a snapshot that may serve, or None if one of them cannot be used."""
    root = check.layout.root
    if number not in snapshot_names(root):
        return []
    snapshot = root.subgroup(snapshot_names(root)[number])
    if snapshot is None:
        check.skip(LOOKUP_RULES, "a snapshot is broken, or skipped by a plugin")
        return None
    catalogs = []
    for name in snapshot.names("halos"):
        if wanted_name not in (None, name):
            continue
        layout = snapshot.subgroup(name)
        if layout is None:
            check.skip(LOOKUP_RULES, f"{snapshot.path}/{name} is broken, or skipped by a plugin")
            return None
        catalog = _usable_catalog(check, layout)
        if catalog is None:
            return None
        catalogs.append(catalog)
    return catalogs


def _usable_catalog(check: Validator, layout: Layout) -> Catalog | None:
    rules, stand_in = ["catalog.halo-missing"], stand_in_ids(layout)
    halos = layout.sizes.get("halos", 0)
    if stand_in is None:
        is_usable = check.need("Index" if layout.has("Index") else "Center", rules=rules, within=layout)
        return Catalog(layout, layout.dataset("Index"), halos) if is_usable else None
    if stand_in.shape == (halos,) and (stand_in.kind == "integers" or not halos):
        return Catalog(layout, stand_in, halos)
    cause = "layout.shape" if stand_in.kind == "integers" else "layout.dtype"
    check.skip(rules, f"{stand_in.path} cannot be used ({cause})", cause)
    return None


def rows_by_snapshot(numbers: NDArray[Any], used: NDArray[np.bool_]) -> dict[int, NDArray[Any]]:
    """The `used` rows that name each snapshot: [5, 3, 5] gives {3: [1], 5: [0, 2]}."""
    keys = numbers if used.all() else numbers.compress(used)
    if not len(keys):
        return {}
    # numpy sorts numbers of one or two bytes in linear time, with one pass for each byte.
    if keys.min() >= 0:
        keys = keys.astype(np.min_scalar_type(keys.max()))
    rows = np.argsort(keys, kind="stable")
    keys = keys.take(rows)
    if len(keys) < len(numbers):
        rows = np.flatnonzero(used).take(rows)
    edges = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    return dict(zip(keys[[0, *edges]].tolist(), np.split(rows, edges), strict=True))
