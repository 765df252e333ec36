"""What --print-structure and --print-cosmology show."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..findings.faults import FaultError
from ..findings.phrases import encodable, fill, natural_order, without_numbers
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import to_bytes
from ..layout.view import Layout
from ..layout.vocabulary import show_shape
from ..report import Member, Value
from .column import reportable
from .file_type import FileType

_LONGEST_RUN = 3
_DEEPEST = 20
_LONGEST_TEXT = 200


def cosmology(root: GroupHandle, file_type: FileType | None) -> dict[str, Any]:
    place = file_type.cosmology_group if file_type else None
    if not place:
        place = next((name for name in root.names if name.lower() == "cosmology"), None)
    group = root.follow(to_bytes(place), place) if place else None
    if group is None:
        return {}
    return {encodable(name): _shortened(value) for name, value in group.attributes.items()}


def attributes(owner: Handle) -> dict[str, Value]:
    """What cannot be read is shown as such, since looking at a file must not change its verdict."""
    shown: dict[str, Value] = {}
    try:
        for name in owner.attributes:
            shown[encodable(name)] = _shortened(owner.attributes[name])
    except FaultError as error:
        shown["..."] = _why(error)
    return shown


def _shortened(value: Any) -> Any:
    shown = reportable(value)
    if isinstance(shown, list):
        left_out = len(value) - len(shown)
        shown = [_shortened(each) for each in shown]
        if left_out > 0:
            shown.append(f"... {left_out:,} more")
    elif isinstance(shown, str):
        shown = encodable(shown)
        if len(shown) > _LONGEST_TEXT:
            shown = f"{shown[:_LONGEST_TEXT]} ... {len(shown) - _LONGEST_TEXT:,} more characters"
    return shown


def _why(error: FaultError) -> str:
    return encodable(fill(error.fault.message, 1, error.fault.details))


def structure(root: Layout, file_type: FileType | None) -> list[Member]:
    return list(_members(root, file_type, {root.handle.identity()}))


def _members(layout: Layout, file_type: FileType | None, seen: set[object]) -> Iterator[Member]:
    """Of a long run of like names, such as snapshots, the first stands for the rest."""
    group = layout.handle
    for _, like in groupby(sorted(group.names, key=natural_order), without_numbers):
        names = list(like)
        for name in names:
            try:
                yield from _member(layout, name, file_type, seen)
            except FaultError as error:
                yield _line(group, name, "other", [_why(error)])
                continue
            is_group = isinstance(group.member(name), GroupHandle)
            if is_group and name == names[0] and len(names) > _LONGEST_RUN:
                yield _line(group, f"{names[1]} ... {names[-1]}", "other", [f"{len(names) - 1:,} more like {name}"])
                break
    group.release()


def _member(layout: Layout, name: str, file_type: FileType | None, seen: set[object]) -> Iterator[Member]:
    """The line of one member, and the lines of all that it holds."""
    group = layout.handle
    member, target = group.member(name), group.link_target(name)
    link = [f"-> {target}"] if target else []
    if isinstance(member, Dataset):
        yield _line(group, name, "dataset", _describe(layout, member, file_type) + link, member)
    elif not isinstance(member, GroupHandle):
        yield _line(group, name, "other", ["named datatype", *link], member)
    elif member.identity() in seen or member.depth > _DEEPEST:
        yield _line(group, name, "group", [*link, "(not expanded)"])
    else:
        seen.add(member.identity())
        yield _line(group, name, "group", link, member)
        below = layout.subgroup(name)
        if below:
            yield from _members(below, file_type, seen)


def _line(parent: GroupHandle, name: str, kind: Any, details: list[str], member: Handle | None = None) -> Member:
    return Member(
        name=encodable(name),
        depth=parent.depth,
        kind=kind,
        detail=encodable("  ".join(details)),
        attributes={} if member is None else attributes(member),
    )


def _describe(group: Layout, dataset: Dataset, file_type: FileType | None) -> list[str]:
    details = [
        "empty" if dataset.is_null else show_shape(dataset.shape),
        dataset.kind if dataset.dtype == object else dataset.dtype.name,
    ]
    unit = file_type.unit_of(group, dataset) if file_type and file_type.unit_of else None
    if unit:
        details.append(f"[{unit}]")
    return [each for each in details if each]
