"""Read from a part's layout what the other parts should agree with. Nothing here gives a finding."""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cache
from typing import get_args

import numpy as np

from ..findings.faults import FaultError
from ..findings.phrases import natural_order, without_numbers
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join
from ..kernels.arrays import batches
from ..kernels.ranges import exact_sum
from ..layout.fields import FieldSpec, fields_of, is_chosen_by_content, spellings_of
from ..layout.view import Layout
from ..layout.vocabulary import Flag, Records
from ..parts.declaration import Parts
from ..parts.reading import member_at
from ..tree_checker.declaration import EachGroup, Tree
from .notes import Fact

PRESENT = "present"
_FLAG_MARK = get_args(Flag)[-1]
_LONGEST_TABLE = 1 << 16


def declared_facts(group: Layout, prefix: str = "") -> dict[str, Fact]:
    """The numbers, flags and optional datasets of a group and its subgroups."""
    facts = {}
    for name, field in fields_of(group.model).items():
        key, obstacle = prefix + name, group.inspection.obstacles.get(name)
        if field.matching is not None or (obstacle is not None and obstacle.cause is not None):
            continue
        path = group.path_of(name)
        if _is_setting(field):
            facts[key] = Fact(path, group.get(name))
        elif field.kind == "dataset" and not field.required and not _is_empty(group, field):
            facts[key] = Fact(path, _form_of(group, name))
        elif field.model is not None:
            if any(map(_is_setting, fields_of(field.model).values())):
                facts[key] = Fact(path, PRESENT if group.has(name) else None)
            if (below := group.group(name)) is not None:
                # Columns are the same columns, whether or not they are stored as records.
                facts |= declared_facts(below, prefix if Records in field.marks else f"{key}/")
    return facts


@cache
def _is_setting(field: FieldSpec) -> bool:
    """Whole numbers mostly count what one part holds, and text mostly describes it."""
    if field.kind != "attribute" or field.descriptive:
        return False
    return field.annotation is float or _FLAG_MARK in field.marks


def _is_empty(group: Layout, field: FieldSpec) -> bool:
    """A writer with no rows for a dataset may well leave it out."""
    if field.array is None or not field.array.shapes[0]:
        return False
    dimension = field.array.shapes[0][0]
    return isinstance(dimension, str) and (field.array.any_length or not group.sizes.get(dimension))


def _form_of(group: Layout, name: str) -> str | None:
    dataset = group.dataset(name)
    if dataset is None:
        return None
    if len(dataset.shape) < 2:
        return PRESENT
    return f"{PRESENT}, in rows of {' × '.join(map(str, dataset.shape[1:]))}"


def named_facts(root: Layout, declared: Parts) -> dict[str, Fact]:
    """The attributes that the format names as the same in every part."""
    facts: dict[str, Fact] = {}
    for wanted in filter(None, (*declared.same, declared.count)):
        owners, _, pattern = wanted.partition("@")
        for owner in _fitting(root.handle, [step for step in owners.split("/") if step]):
            for name in owner.attributes:
                if fnmatchcase(name, pattern):
                    # Of like groups, such as snapshots, the first stands for all.
                    key = without_numbers(owner.path.removeprefix(root.path)) + f"@{name}"
                    facts.setdefault(key, Fact(f"{owner.path}@{name}", owner.attributes[name]))
    return facts


def _fitting(start: Handle, patterns: list[str]) -> Iterator[Handle]:
    """The members whose path fits one pattern for each step."""
    if not patterns:
        yield start
    elif isinstance(start, GroupHandle):
        for name in sorted(start.names, key=natural_order):
            if fnmatchcase(name, patterns[0]):
                with suppress(FaultError):
                    yield from _fitting(start.member(name), patterns[1:])


def facts_of_forest_groups(layout: Layout, tree: Tree) -> dict[str, Fact]:
    """Where each forest is a group, the optional datasets of the first stand for those of all."""
    if not isinstance(tree.forests, EachGroup):
        return {}
    model = fields_of(layout.model)[tree.forests.field].model
    names = layout.names(tree.forests.field)
    first = layout.subgroup(names[0]) if names else None
    if first is None or model is None or is_chosen_by_content(model):
        return {}
    facts = {}
    for name, field in fields_of(model).items():
        if field.kind == "dataset" and not field.required:
            is_there = any(each in first.handle.names for each in spellings_of(field))
            fact = Fact(join(first.path, field.stored_as), PRESENT if is_there else None)
            facts[f"{tree.forests.field}/{name}"] = fact
    return facts


def stated_epochs(layout: Layout, tree: Tree) -> tuple[Fact | None, dict[str, Fact]]:
    """The snapshot table, and for one that is a dataset, its length as a further fact."""
    table = tree.snapshot.table if tree.snapshot else None
    if table is None:
        return None, {}
    if not isinstance(table, str):
        return Fact("/", {number: each for number, each in table(layout).items() if isinstance(each, float)}), {}
    dataset = layout.dataset(table)
    if dataset is None or dataset.rows > _LONGEST_TABLE:
        return None, {}
    redshifts = dataset.read(0, dataset.rows).astype(float)
    usable = np.flatnonzero(redshifts > -1)
    expansion = dict(zip(usable.tolist(), (1 / (1 + redshifts[usable])).tolist(), strict=True))
    return Fact(dataset.path, expansion), {table: Fact(dataset.path, f"{dataset.rows:,} rows long")}


def listed_nodes(root: Layout, table: str) -> int | None:
    """The sum of a table of the forests' sizes. None unless the file has that, in a form that can be read."""
    with suppress(FaultError):
        sizes = member_at(root.handle, table)
        if isinstance(sizes, Dataset) and sizes.kind == "integers" and len(sizes.shape) == 1:
            return sum(exact_sum(sizes.read(each.start, each.stop)) for each in batches(sizes.rows))
    return None
