"""Find the other parts of a whole, and read what each says of itself."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..findings.faults import FaultError
from ..findings.phrases import counted
from ..hdf5.dataset import Dataset
from ..hdf5.files import Source, open_files
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join
from ..hdf5.storage import Absence, inspect_storage
from ..layout.fields import fields_of, spellings_of
from ..layout.vocabulary import Group
from ..system import progress
from .declaration import PartName, Parts

# How many parts have a say in the number of parts.
_VOTERS = 5
# A damaged header may count billions of parts. Only this many are looked for.
MOST_PARTS = 100_000
# A dataset that every part repeats is compared by its values up to this many rows, and past that by its shape.
_MOST_COMPARED_ROWS = 10_000


class Standard(NamedTuple):
    """What the format declares."""

    # The paths of the attributes and datasets that every part repeats.
    repeated: Sequence[str]
    # The names of the datasets of each joined group.
    columns: Mapping[str, set[str]]
    # For the joined groups that have one: the rule that any other dataset breaks if it has another length.
    extra_rules: Mapping[str, str]


class RepeatedValues(NamedTuple):
    """The values of a dataset that every part repeats, in a form that can be compared and counted, NaN and all."""

    as_bytes: bytes

    @property
    def values(self) -> NDArray[Any]:
        return np.frombuffer(self.as_bytes, float)

    def __str__(self) -> str:
        return f"a table of {counted(len(self.values), 'value')}"


class StoredColumn(NamedTuple):
    """The shape and the type that a column has in one part."""

    shape: tuple[int, ...]
    kind: str
    dtype: np.dtype[Any]
    chunk_rows: int
    absence: Absence | None


@dataclass(eq=False)
class Part:
    """What one part says of itself and of the whole."""

    # None if its name has no number.
    number: int | None
    name: str
    source: Source
    # Values by their path, with None for what is absent.
    repeated: dict[str, Any] = field(default_factory=dict)
    first_values: dict[str, Any] = field(default_factory=dict)
    # By joined group: the rows that its header states, the rows that it has, and its datasets.
    stated_rows: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, dict[str, StoredColumn]] = field(default_factory=dict)


def member_at(root: GroupHandle, path: str) -> Handle | None:
    found: Handle = root
    for name in filter(None, path.split("/")):
        if not isinstance(found, GroupHandle) or name not in found.names:
            return None
        found = found.member(name)
    return found


def value_at(root: GroupHandle, path: str) -> Any:
    """An attribute, or a dataset as RepeatedValues or by its shape. None if there is none."""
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
    return RepeatedValues(member.read(0, member.rows).astype(float).tobytes())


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
    try:
        _fill_in(part, root, declared, standard, with_data)
    finally:
        _release_all(root)


def _release_all(handle: Handle) -> None:
    """A group and its members refer to each other, so they would keep their file open until garbage is collected."""
    handle.release()
    if isinstance(handle, GroupHandle):
        for member in handle.opened_members.values():
            _release_all(member)


def _fill_in(part: Part, root: GroupHandle, declared: Parts, standard: Standard, with_data: bool) -> None:
    part.repeated = {path: value_at(root, path) for path in standard.repeated}
    for path, (own_rows, _) in declared.joined.items():
        group, names = member_at(root, path), standard.columns[path]
        part.columns[path] = _columns_of(group, names) if isinstance(group, GroupHandle) else {}
        part.stated_rows[path] = value_at(root, own_rows)
        lengths = [column.shape[0] for name, column in part.columns[path].items() if name in names]
        part.rows[path] = _usual_length(lengths, part.stated_rows[path])
    for path in declared.rising if with_data else ():
        dataset = member_at(root, path)
        if isinstance(dataset, Dataset) and dataset.kind == "integers" and dataset.rows and len(dataset.shape) == 1:
            part.first_values[path] = dataset.read(0, 1).item()


def _usual_length(lengths: list[int], stated: Any) -> int:
    """The most common one. Of a tie, it is the one that the header states."""
    votes = Counter(lengths)
    return max(votes, key=lambda rows: (votes[rows], rows == stated), default=0)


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


def standard_of(root_model: type[Group], declared: Parts) -> Standard:
    """What the root and its groups declare is the same in every part, unless it is joined or counts a part's rows."""
    models = {"/": root_model}
    for each in fields_of(root_model).values():
        if each.model is not None and each.matching is None and each.kind == "group":
            models[join("/", each.stored_as)] = each.model
    repeated = [str(declared.count), *(total for _, total in declared.joined.values())]
    columns: dict[str, set[str]] = {path: set() for path in declared.joined}
    for path, model in models.items():
        for each in fields_of(model).values():
            if each.kind == "attribute" and not each.descriptive:
                repeated += [f"{path}@{name}" for name in spellings_of(each)]
            elif each.kind != "attribute" and path in columns:
                columns[path].update(spellings_of(each))
            elif each.kind == "dataset":
                repeated += [join(path, name) for name in spellings_of(each)]
    own = {rows for rows, _ in declared.joined.values()}
    extra_rules = {path: model.extra_rows[1] for path, model in models.items() if path in columns and model.extra_rows}
    return Standard([path for path in dict.fromkeys(repeated) if path not in own], columns, extra_rules)
