"""Compare the exact types of a group's datasets and attributes with those that one program can read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from h5py import h5a

from ..findings.faults import Fault, FaultError
from ..findings.fixes import Fix
from ..findings.phrases import first_few, listed
from ..hdf5.dataset import Dataset
from ..hdf5.names import join, to_bytes
from ..hdf5.storage import inspect_storage
from ..hdf5.types import classify
from ..kernels.arrays import Array
from ..layout.view import Layout
from .run import current_run

_BOOLEAN = "booleans or an enumeration"


class _Stored(NamedTuple):
    """A dataset, or an attribute with its value."""

    name: str
    path: str
    # Such as "uint64", "big-endian float32" or "text".
    type_name: str
    content: Any


def faults_of_types(
    rule: str, group: Layout, wanted: Mapping[str, Sequence[str]], reader: str, hint: str
) -> Iterator[Fault]:
    """One for all the names that are wrong in the same way. `Validator.flag_types` explains the arguments."""
    faulty: dict[tuple[str, tuple[str, ...]], list[_Stored]] = {}
    for name, types in wanted.items():
        stored = _find(group, name)
        if stored is not None and not any(stored.type_name in _names_of(each) for each in types):
            faulty.setdefault((stored.type_name, tuple(types)), []).append(stored)
    for (found, types), members in faulty.items():
        choices = listed([np.dtype(each).name for each in types], "or")
        if found.startswith("big-endian") and types[0].startswith("<"):
            choices = f"little-endian {choices}"
        message = f"{reader} reads {{names}} only as {choices}, and not as {found}"
        advice = f"{hint} Use {np.dtype(types[0]).name}."
        names, fix = first_few([each.name for each in members]), _retyping(members, types)
        yield Fault(rule, members[0].path, message, advice, {"names": names}, fix=fix)


def _find(group: Layout, key: str) -> _Stored | None:
    """None if it is absent or empty, or if the format's own model has already refused it."""
    name, inspection = key.removeprefix("@"), group.inspection
    field = next((each.name for each in inspection.fields.values() if name in (each.name, each.stored_as)), None)
    if field is not None:
        if field not in inspection.present or field not in inspection.values:
            return None
        name = inspection.spelt[field]
    if key.startswith("@"):
        if name not in group.attributes:
            return None
        attribute = h5a.open(group.handle.id, to_bytes(name))
        return _Stored(name, f"{group.path}@{name}", _type_name(attribute), group.attributes[name])
    try:
        dataset = group.handle.member(name) if name in group.members else None
    except FaultError:
        return None
    if not isinstance(dataset, Dataset) or 0 in dataset.shape:
        return None
    return _Stored(name, join(group.path, name), _type_name(dataset.id), dataset)


def _type_name(opened: Any) -> str:
    kind, dtype = classify(opened.get_type())
    if dtype is None:
        return "bool" if kind == _BOOLEAN and opened.dtype == bool else kind
    return f"big-endian {dtype.name}" if opened.dtype.str.startswith(">") else dtype.name


def _names_of(wanted: str) -> tuple[str, ...]:
    name = np.dtype(wanted).name
    return (name,) if wanted.startswith("<") else (name, f"big-endian {name}")


def _retyping(members: list[_Stored], types: Sequence[str]) -> Fix | None:
    """To the first of the types that holds every value exactly."""
    datasets = [each.content for each in members if isinstance(each.content, Dataset)]
    if datasets and current_run().options.quick:
        return Fix.leave("--quick does not read the values that the type would have to hold")
    if any(each.dtype == object for each in datasets):
        return None
    if any(_is_partly_unwritten(each) for each in datasets):
        return Fix.leave("some of the rows were never written, and a copy with another type would hide that")
    for dtype in map(np.dtype, types):
        if all(_fits(each.content, dtype) for each in members):
            first, *others = (Fix.retype(each.path, dtype) for each in members)
            return sum(others, first)
    return Fix.leave("some of the values would change")


def _is_partly_unwritten(dataset: Dataset) -> bool:
    try:
        return inspect_storage(dataset) is not None
    except FaultError:
        return True


def _fits(content: Any, dtype: np.dtype[Any]) -> bool:
    if not isinstance(content, Dataset):
        values = np.asarray(content)
        return values.dtype.kind in "biuf" and _survives(values, dtype)
    if content.dtype.kind == dtype.kind and content.dtype.itemsize <= dtype.itemsize:
        return True
    step = current_run().options.block_rows
    blocks = (content.read(start, min(start + step, content.rows)) for start in range(0, content.rows, step))
    return bool(content.shape) and all(_survives(values, dtype) for values in blocks)


def _survives(values: Array, dtype: np.dtype[Any]) -> bool:
    """Whether values come back unchanged from another type."""
    with np.errstate(all="ignore"):
        changed = values.astype(dtype)
        # -1 comes back from an unsigned type of its own width, so the signs are compared too.
        comes_back = np.array_equal(changed.astype(values.dtype), values, equal_nan=values.dtype.kind == "f")
        return bool(comes_back and np.array_equal(changed < 0, values < 0))
