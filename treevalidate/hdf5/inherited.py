"""Metadata that a dataset has itself, or inherits from a group above it as `<dataset><name>`."""

from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import h5py

from ..findings.faults import FaultError
from .attributes import plain
from .dataset import Dataset
from .group import GroupHandle

# The group being validated. h5py cannot climb back through an external link, but this can.
visiting: ContextVar[GroupHandle | None] = ContextVar("visiting", default=None)

_DEEPEST_SEARCH = 2


def inherited(group: GroupHandle, dataset: Dataset, *names: str) -> tuple[str, Any] | None:
    """The path and value of the nearest attribute with one of these names."""
    for name in names:
        if name in dataset.attributes:
            return f"{dataset.path}@{name}", dataset.attributes[name]
    above: GroupHandle | None = group
    while above is not None:
        for name in (dataset.name + name for name in names):
            if name in above.attributes:
                return f"{above.path}@{name}", above.attributes[name]
        above = above.parent
    return None


def inherited_by_h5py(dataset: h5py.Dataset, *names: str) -> Any:
    """The same for a plugin's or a script's h5py.Dataset: just the value, or None."""
    if _is_in_linked_file(dataset):
        for group, member in _nearby(visiting.get(), _DEEPEST_SEARCH):
            if member.id == dataset.id:
                found = inherited(group, member, *names)
                return None if found is None else found[1]
    holder, prefix = dataset, ""
    while True:
        for name in names:
            if prefix + name in holder.attrs:
                return plain(holder.attrs[prefix + name])
        if holder.name in (None, "/"):
            return None
        holder, prefix = holder.parent, dataset.name.rpartition("/")[2]


def unit_of(dataset: h5py.Dataset) -> tuple[Any, Any] | None:
    """The unit's name and its factors as they are stored, or None if there is no unit."""
    name = inherited_by_h5py(dataset, "unitname")
    factors = inherited_by_h5py(dataset, "unitcgs", "unitscgs")
    # Galacticus writes zeros for a dataset that has no unit.
    if name is None or factors is None or factors == [0, 0, 0]:
        return None
    return name, factors


def unit_name_of(dataset: h5py.Dataset) -> str | None:
    """The unit's name, or None if there is no unit."""
    unit = unit_of(dataset)
    return None if unit is None else str(unit[0])


def _is_in_linked_file(dataset: h5py.Dataset) -> bool:
    """Whether a check is running, and the dataset is outside the file that it began with."""
    root = visiting.get()
    if root is None:
        return False
    while root.parent is not None:
        root = root.parent
    return bool(root.id.fileno != dataset.id.fileno)


def _nearby(group: GroupHandle | None, depth: int) -> Iterator[tuple[GroupHandle, Dataset]]:
    if group is None:
        return
    below = []
    for name in group.names:
        try:
            member = group.member(name)
        except FaultError:
            continue
        if isinstance(member, Dataset):
            yield group, member
        elif isinstance(member, GroupHandle) and depth:
            below.append(member)
    for member in below:
        yield from _nearby(member, depth - 1)
