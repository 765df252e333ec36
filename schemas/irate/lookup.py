"""Find the halos that trees and galaxies name in the snapshots' catalogs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Dataset, Layout, Nodes, Unit, Validator
from treevalidate.trees import why_ids_changed

from .snapshots import Catalog, catalogs_of, rows_by_snapshot, snapshot_names
from .units import IN_CGS, unit_in_cgs

# Each block reads the catalogs' ids again, so these blocks are long, and there are few of them.
_BLOCKS_AT_ONCE, _MOST_LONG_BLOCKS = 8, 4
# A halo's id and snapshot, its row twice while they are sorted by snapshot, and some masks.
_BYTES_PER_HALO = 40
_ROW_NUMBERS = Cause("rows", "They all look like row numbers. If they are, write the catalog's Index.", least=3)
# Where the trees get the wrong halos, these follow.
_ON_STEPS = (("physics.motion", ""), ("physics.mass-jump", ""), ("physics.position-jump", ""))
_COUNTED = "The ids run from 1 to the number of halos, but rows count from 0."
_FROM_ONE = Cause("from 1", _COUNTED, least=3, explains=_ON_STEPS)
_TOO_HIGH = "Every halo is found if its id is one too high."
_ONE_TOO_HIGH = Cause("one too high", _TOO_HIGH, least=3, explains=_ON_STEPS)
_CUT = Cause("cut", "The catalog has the other halos. Are these ids wrong, or was the catalog cut?")
_DATASETS = {"mass": "Mass", "position": "Center", "velocity": "Velocity", "radius": "HalfMassRadius"}


def long_blocks(check: Validator, dataset: Dataset) -> Iterator[range]:
    step = max(check.block_rows * _BLOCKS_AT_ONCE, math.ceil(dataset.rows / _MOST_LONG_BLOCKS))
    check.reserve(min(step, dataset.rows) * _BYTES_PER_HALO, dataset.path)
    return (range(start, min(start + step, dataset.rows)) for start in range(0, dataset.rows, step))


def check_in_catalogs(
    check: Validator, ids: Column, numbers: Column, used: NDArray[np.bool_], noun: str, catalog_name: str | None = None
) -> None:
    missing, absent = np.zeros((2, len(ids)), bool)
    causes: list[Cause] | None = None
    for number, rows in rows_by_snapshot(numbers.values, used).items():
        catalogs = catalogs_of(check, number, catalog_name)
        if catalogs is None:
            continue
        if not catalogs:
            absent[rows] = True
            continue
        wanted = ids.values.take(rows)
        # Any one catalog may serve, so the one that has most of the halos is meant.
        tried = [(each, each.find(check, wanted) < 0) for each in catalogs]
        catalog, lacking = min(tried, key=lambda pair: np.count_nonzero(pair[1]))
        if lacking.any():
            missing[rows[lacking]] = True
            found = _why(check, catalog, wanted, lacking) + _why_cut(catalog, wanted, lacking)
            causes = found if causes is None else _in_common(causes, found)
    renumbered = _why_renumbered(check, ids, numbers, used, catalog_name) if missing.any() or absent.any() else []
    causes = renumbered + (causes or [])
    if absent.any():
        check.skip(["catalog.halo-missing"], f"{numbers.datasets[0].path} names snapshots that have no halo catalog")
    message = f"{{count}} {noun} a halo that the snapshot's catalog lacks"
    hint = "A HaloID is a value of the catalog's Index, or without one its row, from 0."
    check.flag_rows("catalog.halo-missing", ids, missing, message, hint, describe=numbers.at, causes=causes)
    message = f"{{count}} {noun} a snapshot that has no halo catalog"
    if catalog_name:
        message += " of that HaloCatalogName"
    hint = "These halos cannot be looked up."
    check.flag_rows("catalog.absent", numbers, absent, message, hint, describe=ids.at, causes=renumbered)


def _in_common(causes: list[Cause], others: list[Cause]) -> list[Cause]:
    """The causes that two snapshots both offer. It is enough that one of them proves it."""
    by_name = {each.name: each for each in others}
    return [each if each.proven else by_name[each.name] for each in causes if each.name in by_name]


def _why(check: Validator, catalog: Catalog, wanted: NDArray[Any], lacking: NDArray[np.bool_]) -> list[Cause]:
    if catalog.ids is None:
        if wanted.min() < 1 or wanted.max() != catalog.halos:
            return []
        # Were the last halo cut, some tree would name row 0.
        return [replace(_FROM_ONE, proven=bool(wanted.min() == 1))]
    if len(np.unique(wanted[lacking])) == 1 and (catalog.find(check, wanted - 1) >= 0).all():
        # Were the last halo cut, some tree would name the first.
        return [replace(_ONE_TOO_HIGH, proven=bool((catalog.find(check, wanted.min(keepdims=True) - 2) < 0).all()))]
    if lacking.all() and wanted.min() >= 0 and wanted.max() <= catalog.halos:
        return [_ROW_NUMBERS]
    if not catalog.halos:
        return []
    check.reserve(4 * catalog.ids.nbytes, catalog.ids.path)
    return why_ids_changed(wanted[lacking], wanted, check.read(catalog.ids, range(catalog.halos)).values)


def _why_cut(catalog: Catalog, wanted: NDArray[Any], lacking: NDArray[np.bool_]) -> list[Cause]:
    """A cut leaves some of the halos, and those that it takes had ids like the rest."""
    kept, lost = wanted[~lacking], wanted[lacking]
    if not len(kept):
        # One snapshot may lose all its halos, but that is no evidence.
        return [replace(_CUT, proven=False)]
    most = max(int(kept.max()), catalog.halos)
    return [_CUT] if lost.min() >= 0 and int(lost.max()) <= 10 * most else []


def _why_renumbered(
    check: Validator, ids: Column, numbers: Column, used: NDArray[np.bool_], catalog_name: str | None
) -> list[Cause]:
    """The other numbering of the snapshots, if any, under which every halo is in its catalog."""
    stated, rows_of = sorted(snapshot_names(check.layout.root)), rows_by_snapshot(numbers.values, used)
    counting = "counts the snapshots from {}: read so, every halo is found. Write the number in the snapshot's name."
    numberings = {
        "is one too high: every halo is in the snapshot before.": {number + 1: number for number in stated},
        "is one too low: every halo is in the snapshot after.": {number - 1: number for number in stated},
        counting.format(0): dict(enumerate(stated)),
        counting.format(1): dict(enumerate(stated, 1)),
        "counts the snapshots backwards: read so, every halo is found.": dict(zip(stated, stated[::-1], strict=True)),
    }

    def are_all_found(number: int | None, rows: NDArray[Any]) -> bool:
        catalogs = [] if number is None else catalogs_of(check, number, catalog_name) or []
        return any((each.find(check, ids.values.take(rows)) >= 0).all() for each in catalogs)

    for mistake, right in numberings.items():
        if len(rows_of) > 1 and all(are_all_found(right.get(number), rows) for number, rows in rows_of.items()):
            # Such numbers also name snapshots that are not there, and give the trees the wrong halos.
            explains = (("catalog.absent", numbers.datasets[0].path), *_ON_STEPS)
            return [Cause(mistake, f"{numbers.name} {mistake}", explains=explains)]
    return []


def length_unit(root: Layout) -> Unit | None:
    """The unit of the positions in the last snapshot's first halo catalog."""
    names = snapshot_names(root)
    snapshot = root.subgroup(names[max(names)]) if names else None
    catalogs = snapshot.names("halos") if snapshot else []
    catalog = snapshot.subgroup(catalogs[0]) if snapshot and catalogs else None
    name, mpc_in_cgs = _DATASETS["position"], IN_CGS["position"]
    dataset = catalog.dataset(name) if catalog else None
    cgs = unit_in_cgs(catalog, dataset) if catalog and dataset else None
    return None if cgs is None else Unit(cgs[0] / mpc_in_cgs, cgs[1], cgs[2])


def from_catalogs(quantity: str, check: Validator, nodes: Nodes) -> NDArray[Any] | None:
    """A quantity of each node of the trees, in known units. NaN where no catalog gives it."""
    name, usual_in_cgs = _DATASETS[quantity], IN_CGS[quantity]
    ids, numbers = nodes.column("HaloID"), nodes.column("HaloSnapshot")
    if ids is None or numbers is None:
        return None
    values = np.full((len(nodes),) if quantity in ("mass", "radius") else (len(nodes), 3), np.nan)
    for number, rows in rows_by_snapshot(numbers.values, numbers.values >= 0).items():
        catalogs = catalogs_of(check, number, check.layout.get("HaloCatalogName") or None) or []
        found = [(each, each.find(check, ids.values[rows])) for each in catalogs]
        if not found:
            continue
        catalog, places = max(found, key=lambda pair: np.count_nonzero(pair[1] >= 0))
        dataset = catalog.layout.dataset(name)
        cgs = None if dataset is None else unit_in_cgs(catalog.layout, dataset)
        if dataset is None or cgs is None or dataset.shape[1:] != values.shape[1:]:
            continue
        if dataset.kind not in ("integers", "floats"):
            continue
        for block in check.blocks(dataset):
            here = (places >= block.start) & (places < block.stop)
            stored = check.read(dataset, block).values[places[here] - block.start]
            a = None if nodes.expansion_factor is None else nodes.expansion_factor[rows[here]]
            converted = nodes.universe.convert(quantity, stored, a, Unit(cgs[0] / usual_in_cgs, cgs[1], cgs[2]))
            values[rows[here]] = np.nan if converted is None else converted
        dataset.release()
    return None if np.isnan(values).all() else values
