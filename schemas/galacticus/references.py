"""The `forests` group: for each forest, references to its rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from treevalidate import Layout, Validator
from treevalidate.trees import IdIndex

from .index import Index

_REMAKE = "Make the references again after the datasets and the index are written."


class _Reference(NamedTuple):
    group: str
    name: str
    start: int
    rows: int


def check_references(check: Validator, index: Index) -> None:
    forests, halos = check.layout.get("forests"), check.layout.get("forestHalos")
    if not check.need("forestIndex/forestIndex", rules=["index.reference"]) or index.ids is None:
        return
    if not index.unique:
        check.skip(["index.reference"], "the ids of the forests repeat", "index.duplicate-id")
        return
    names = forests.names("forests")
    targets = {each.name: each.identity() for each in halos.datasets()}
    if (descendants := halos.get("descendantIndex")) is not None:
        targets |= dict.fromkeys(("descendantIndex", "descendentIndex"), descendants.identity())
    blocks = check.map_groups(partial(_read_references, check, targets), names, within=forests)
    references = [each for block in blocks for each in block]

    # The groups are numbered by id, or by position from 1. Whichever fits their names is taken as meant.
    numberings = (index.ids, np.arange(1, len(index.ids) + 1))
    choices = [_compare(each, index, names, references) for each in numberings]
    faults = min(choices, key=lambda each: (sum("/" not in name for _, name, _, _ in each), len(each)))
    for rule, name, message, details in faults:
        check.flag(rule, f"{forests.path}/{name}", message, _REMAKE, **details)


def _read_references(check: Validator, targets: dict[str, Any], groups: Iterator[Layout]) -> list[_Reference]:
    references = []
    for group in groups:
        for dataset in group.datasets():
            if dataset.kind != "references":
                if dataset.name in targets:
                    message = "this holds {found}, but must be a reference"
                    check.flag("layout.dtype", dataset.path, message, found=dataset.kind)
            elif dataset.shape not in ((), (1,)):
                check.flag("layout.shape", dataset.path, "this must be a single reference")
            elif (region := dataset.region()) is None:
                check.flag("index.reference", dataset.path, "this reference is dead", _REMAKE)
            elif region.target != targets.get(dataset.name, region.target):
                check.flag(
                    "index.reference", dataset.path, "this reference is to another dataset than its namesake", _REMAKE
                )
            elif not region.solid:
                check.flag(
                    "index.reference", dataset.path, "this reference does not select whole, consecutive rows", _REMAKE
                )
            else:
                references.append(_Reference(group.name, dataset.name, region.start, region.stop - region.start))
    return references


def _compare(
    numbers: Any, index: Index, names: list[str], references: list[_Reference]
) -> list[tuple[str, str, str, dict[str, Any]]]:
    """What would be wrong if each forest's group had this number."""
    info = np.iinfo(numbers.dtype)
    stated = [int(name.removeprefix("forest")) for name in names]
    fitting = {name: number for name, number in zip(names, stated, strict=True) if info.min <= number <= info.max}
    found = IdIndex(numbers).find(np.array(list(fitting.values()), numbers.dtype))
    position = {name: at for name, at in zip(fitting, found.tolist(), strict=True) if at >= 0}
    faults: list[tuple[str, str, str, dict[str, Any]]] = [
        ("index.reference", name, "the index has no such forest", {}) for name in names if name not in position
    ]
    lacking = index.counts > 0
    lacking[found[found >= 0]] = False
    faults += [("layout.missing", f"forest{number}", "this forest has no group", {}) for number in numbers[lacking]]
    for each in references:
        if (at := position.get(each.group)) is not None:
            start, count = int(index.starts[at]), int(index.counts[at])
            if each.rows != count or (count and each.start != start):
                message = "this reference selects {rows} rows from {start}, but the forest has {nodes} from {first}"
                details = {"rows": each.rows, "start": each.start, "nodes": count, "first": start}
                faults.append(("index.reference", f"{each.group}/{each.name}", message, details))
    return faults
