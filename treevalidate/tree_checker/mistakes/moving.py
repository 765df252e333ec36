"""Which of a file's arrays move when forests are merged, and which might be left behind."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...findings.faults import FaultError
from ...hdf5.dataset import Dataset
from ...hdf5.group import GroupHandle
from ...hdf5.handle import Handle
from ...hdf5.records import RecordGroup
from ...layout.view import Layout

# A flat array may have this many values for each item, as a flattened 3 × 3 tensor does.
_MOST_VALUES_FOR_EACH = 9
# HDF5's own attributes, whose lengths go with a dataset's axes or a scale's users.
_OF_SCALES = ("DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST")


class OtherArray(NamedTuple):
    """A dataset or attribute that a merge does not touch."""

    path: str
    shape: tuple[int, ...]
    # Whether the format says what its length is.
    is_declared: bool

    def follows(self, items: int) -> bool:
        """Whether an axis may have an entry for each item, for each boundary between them, or several for each."""
        lengths = {items - 1, items + 1, *(items * times for times in range(1, _MOST_VALUES_FOR_EACH + 1))}
        return any(length > 1 and length in lengths for length in self.shape)


def node_columns(nodes: Layout, rows: int) -> list[Handle]:
    """Each dataset with a row for each node, in their group or below it."""
    group = nodes.handle
    records: list[Handle] = []
    if isinstance(group, RecordGroup):
        # The records are one such dataset, and beside them there may be plain columns.
        assert group.parent is not None
        records, group = [group], group.parent
    return records + [each for each in datasets_below(group) if each.shape[:1] == (rows,)]


def other_arrays(root: Layout, moving: Iterable[Handle]) -> Iterator[OtherArray]:
    """Every dataset of the file but those that move, and every attribute."""
    moved = {each.identity() for each in moving}
    seen, waiting = {root.handle.identity()}, [root]
    while waiting:
        group = waiting.pop()
        inspection = group.inspection
        known = {inspection.spelt[name] for name, field in inspection.fields.items() if field.kind == "attribute"}
        yield from _attributes_of(group.handle, known)
        extra_rows = group.sizes.get(group.model.extra_rows[0]) if group.model.extra_rows else None
        for dataset in group.datasets():
            yield from _attributes_of(dataset, set())
            if dataset.identity() not in moved:
                is_declared = dataset.name in inspection.claimed or dataset.shape[:1] == (extra_rows,)
                yield OtherArray(dataset.path, dataset.shape, is_declared)
        for below in filter(None, map(group.subgroup, group.members)):
            if isinstance(below.handle, RecordGroup):
                yield from _attributes_of(below.handle, set())
            elif below.handle.identity() not in seen:
                seen.add(below.handle.identity())
                waiting.append(below)


def _attributes_of(owner: Handle, declared: set[str]) -> Iterator[OtherArray]:
    for name in owner.attributes:
        # A unit may be a factor with its powers.
        if name in _OF_SCALES or "unit" in name.lower():
            continue
        shape = owner.attributes.shape_of(name)
        if not shape and re.search("forests|trees", name, re.IGNORECASE) and type(owner.attributes[name]) is int:
            # A count such as numberOfForests would go stale, just as an array of that length would.
            shape = (owner.attributes[name],)
        yield OtherArray(f"{owner.path}@{name}", shape, name in declared)


def transposed_columns(nodes: Layout, rows: int) -> Iterator[tuple[Dataset, str]]:
    """The columns that are transposed, each with the rule whose fix has to put it right before any rows move."""
    rules = {fault.path: fault.rule for fault in nodes.inspection.faults if fault.rule == "layout.shape"}
    for each in nodes.datasets():
        rule = rules.get(each.path)
        if each.name not in nodes.inspection.claimed and nodes.model.extra_rows:
            _, rule = nodes.model.extra_rows
        if each.shape[1:] == (rows,) and each.rows != rows and rule is not None:
            yield each, rule


def datasets_below(group: GroupHandle) -> Iterator[Dataset]:
    """Those of a group and of its subgroups. A soft link to a group is not followed, since it may lead anywhere."""
    yield from group.datasets()
    for name in group.names:
        try:
            member = group.member(name)
        except FaultError:
            continue
        if not isinstance(member, GroupHandle) or isinstance(member, RecordGroup):
            continue
        is_soft_link = group.link_target(name) is not None and member.source.real_name == group.source.real_name
        if not is_soft_link and not _is_own_ancestor(member):
            yield from datasets_below(member)


def _is_own_ancestor(group: GroupHandle) -> bool:
    above = group.parent
    while above is not None and above.identity() != group.identity():
        above = above.parent
    return above is not None
