"""The `forests` group: for each forest, references to its rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treevalidate import Layout, Validator
from treevalidate.trees import IdIndex

_REMAKE = "Make the references again after the datasets and the index are written."


class _Reference(NamedTuple):
    """The rows that one sound reference selects."""

    group: str
    name: str
    start: int
    rows: int


class _Problem(NamedTuple):
    """A finding that holds under one numbering of the groups."""

    rule: str
    # Below /forests.
    path: str
    message: str
    details: dict[str, int]


def check_references(check: Validator) -> None:
    """The index must be sound."""
    forests, halos = check.layout.get("forests"), check.layout.get("forestHalos")
    ids, starts, counts = (
        check.read(f"forestIndex/{name}").values for name in ("forestIndex", "firstNode", "numberOfNodes")
    )
    if len(IdIndex(ids).repeats):
        check.skip(["index.reference"], "the ids of the forests repeat", "index.duplicate-id")
        return
    names = forests.names("forests")
    targets = {each.name: each.identity() for each in halos.datasets()}
    if (descendants := halos.dataset("descendantIndex")) is not None:
        targets |= dict.fromkeys(("descendantIndex", "descendentIndex"), descendants.identity())
    blocks = check.map_groups(partial(_read_references, check, targets), names, within=forests)
    references = [each for block in blocks for each in block]

    # The groups are numbered by id, or by position from 1. The numbering that fits their names better is
    # taken as meant; in a tie, the one that fits their references better.
    choices = [_compare(numbers, starts, counts, names, references) for numbers in (ids, np.arange(1, len(ids) + 1))]
    of_names, of_references = min(choices, key=lambda choice: (len(choice[0]), len(choice[1])))
    for problem in of_names + of_references:
        check.flag(problem.rule, f"{forests.path}/{problem.path}", problem.message, _REMAKE, **problem.details)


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
    numbers: NDArray[Any], starts: NDArray[Any], counts: NDArray[Any], names: list[str], references: list[_Reference]
) -> tuple[list[_Problem], list[_Problem]]:
    """What would be wrong with the groups' names, and with their references, if the forests had these numbers."""
    info = np.iinfo(numbers.dtype)
    stated = [int(name.removeprefix("forest")) for name in names]
    fitting = {name: number for name, number in zip(names, stated, strict=True) if info.min <= number <= info.max}
    found = IdIndex(numbers).find(np.array(list(fitting.values()), numbers.dtype))
    position = {name: at for name, at in zip(fitting, found.tolist(), strict=True) if at >= 0}
    strangers = [name for name in names if name not in position]
    lacking = counts > 0
    lacking[found[found >= 0]] = False
    of_names = [_Problem("index.reference", name, "the index has no such forest", {}) for name in strangers]
    of_names += [
        _Problem("layout.missing", f"forest{each}", "this forest has no group", {}) for each in numbers[lacking]
    ]
    of_references = []
    for each in references:
        if each.group in position:
            start, count = int(starts[position[each.group]]), int(counts[position[each.group]])
            if each.rows != count or (count and each.start != start):
                message = "this reference selects {rows} rows from {start}, but the forest has {nodes} from {first}"
                details = {"rows": each.rows, "start": each.start, "nodes": count, "first": start}
                of_references.append(_Problem("index.reference", f"{each.group}/{each.name}", message, details))
    return of_names, of_references
