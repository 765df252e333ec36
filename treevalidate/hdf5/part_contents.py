"""Find the other parts of a whole, and read what each says of itself."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import progress
from ..faults import FaultError
from .dataset import Dataset
from .files import Source, open_files
from .group import GroupHandle
from .handle import Handle
from .parts import PartName, Parts
from .storage import Absence, inspect_storage

# How many parts have a say in the number of parts.
_VOTERS = 5
# A damaged header may count billions of parts. Only this many are looked for.
MOST_PARTS = 100_000
# A dataset that every part repeats is compared by its values up to this many rows, and past that by its shape.
_MOST_COMPARED_ROWS = 1 << 16


class Standard(NamedTuple):
    """What the format declares."""

    # The paths of the attributes and datasets that every part repeats.
    repeated: Sequence[str]
    # The names of the datasets of each joined group.
    columns: Mapping[str, set[str]]


class StoredColumn(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    dtype: np.dtype[Any]
    chunk_rows: int
    absence: Absence | None


@dataclass(eq=False)
class Part:
    # None if its name has no number.
    number: int | None
    name: str
    source: Source
    # Values by their path, with None for what is absent.
    repeated: dict[str, Any] = field(default_factory=dict)
    first_values: dict[str, Any] = field(default_factory=dict)
    # By joined group: the rows that its header states, and its datasets.
    stated_rows: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, dict[str, StoredColumn]] = field(default_factory=dict)

    def rows(self, group: str, standard: Standard) -> int:
        """The length of most of a group's standard datasets. Of a tie, it is the one that the header states."""
        columns = self.columns.get(group, {})
        lengths = Counter(each.shape[0] for name, each in columns.items() if name in standard.columns[group])
        return max(lengths, key=lambda rows: (lengths[rows], rows == self.stated_rows[group]), default=0)


def member_at(root: GroupHandle, path: str) -> Handle | None:
    found: Handle = root
    for name in filter(None, path.split("/")):
        if not isinstance(found, GroupHandle) or name not in found.names:
            return None
        found = found.member(name)
    return found


def value_at(root: GroupHandle, path: str) -> Any:
    """An attribute, or a short text that stands for a dataset's values. None if there is none."""
    owner, at, attribute = path.partition("@")
    member = member_at(root, owner)
    if member is not None and at:
        value = member.attributes.get(attribute)
        # Lists cannot be counted, and NaN is not equal to itself.
        return str(value) if isinstance(value, list) or value != value else value
    if not isinstance(member, Dataset):
        return None
    if member.dtype.kind not in "iuf" or not 0 < member.rows <= _MOST_COMPARED_ROWS:
        return f"of shape {member.shape}"
    inspect_storage(member)
    values = member.read(0, member.rows).astype(float)
    return f"{member.rows:,} rows with the checksum {hashlib.sha256(values.tobytes()).hexdigest()[:8]}"


def stated_count(root: GroupHandle, declared: Parts) -> int | None:
    """How many parts a file says that there are, if it says so plainly."""
    with suppress(FaultError):
        count = value_at(root, declared.count) if declared.count else None
        if isinstance(count, int | float) and count >= 1 and float(count).is_integer():
            return int(count)
    return None


def source_of(name: str) -> Source:
    """A part, which is watched for changes from now on, even if it is not there."""
    files = open_files()
    source = files.main if files.main is not None and files.main.name == name else Source.at(name)
    files.watched.add(source)
    if source.real_name is not None:
        files.linked.add(source.real_name)
    return source


def agreed_count(name: PartName, own_count: int, declared: Parts) -> int:
    """The number of parts by the first few of them, so that it does not depend on which part was named."""
    counts: list[int] = []
    for path in filter(os.path.isfile, map(name.sibling, range(min(own_count + _VOTERS, MOST_PARTS)))):
        count = stated_count(GroupHandle(source_of(path)), declared)
        if count is not None and count > 1:
            counts.append(count)
        if len(counts) == _VOTERS:
            break
    if not counts:
        return own_count
    # An earlier run with more parts may have left its last ones behind, and they must not outvote the new ones.
    within = counts[: counts[0]]
    if 2 * within.count(counts[0]) > len(within):
        return counts[0]
    return Counter(counts).most_common(1)[0][0]


def read_part(part: Part, declared: Parts, standard: Standard, with_data: bool) -> None:
    """Fill in a part. Raises FaultError if it cannot be read."""
    progress.tick()
    open_files().get(part.source)
    root = GroupHandle(part.source)
    part.repeated = {path: value_at(root, path) for path in standard.repeated}
    for path, (own_rows, _) in declared.joined.items():
        part.stated_rows[path] = value_at(root, own_rows)
        group = member_at(root, path)
        if isinstance(group, GroupHandle):
            part.columns[path] = _columns_of(group, standard.columns[path])
    for path in declared.rising if with_data else ():
        dataset = member_at(root, path)
        if isinstance(dataset, Dataset) and dataset.kind == "integers" and dataset.rows and len(dataset.shape) == 1:
            part.first_values[path] = dataset.read(0, 1).item()


def _columns_of(group: GroupHandle, standard_names: set[str]) -> dict[str, StoredColumn]:
    for name in standard_names.intersection(group.names):
        # This raises if it is damaged, which `datasets` would pass over.
        group.member(name)
    columns = {}
    for dataset in group.datasets():
        if dataset.shape:
            absence = inspect_storage(dataset, sources_only=dataset.name not in standard_names)
            columns[dataset.name] = StoredColumn(
                dataset.shape, dataset.kind, dataset.dtype, dataset.chunk_rows, absence
            )
    return columns
