"""What --print-structure and --print-cosmology show."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..faults import FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import to_bytes
from ..layout.view import Layout
from ..layout.vocabulary import show_shape
from ..phrases import encodable, fill, natural_order, without_numbers
from ..report import Member
from .column import reportable
from .file_type import FileType

_LONGEST_RUN = 3
_DEEPEST = 20


def cosmology(root: GroupHandle, file_type: FileType | None) -> dict[str, Any]:
    place = file_type and file_type.cosmology_group
    place = place or next((name for name in root.names if name.lower() == "cosmology"), None)
    group = root.follow(to_bytes(place), place) if place else None
    if group is None:
        return {}
    values = {encodable(name): reportable(value) for name, value in group.attributes.items()}
    return {name: encodable(value) if isinstance(value, str) else value for name, value in values.items()}


def structure(root: Layout, file_type: FileType | None) -> list[Member]:
    return list(_members(root, file_type, {root.handle.identity()}))


def _members(layout: Layout, file_type: FileType | None, seen: set[object]) -> Iterator[Member]:
    group = layout.handle

    def line(name: str, kind: Any, *details: str | None) -> Member:
        detail = "  ".join(filter(None, details))
        return Member(name=encodable(name), depth=group.depth, kind=kind, detail=encodable(detail))

    for _, like in groupby(sorted(group.names, key=natural_order), without_numbers):
        names = list(like)
        for name in names:
            try:
                member, target = group.member(name), group.link_target(name)
                link = target and f"-> {target}"
                if not isinstance(member, GroupHandle):
                    yield line(name, *_describe(layout, member, file_type), link)
                    continue
                repeated = member.identity() in seen or member.depth > _DEEPEST
                seen.add(member.identity())
                yield line(name, "group", link, "(not expanded)" * repeated)
                if not repeated and (below := layout.subgroup(name)):
                    yield from _members(below, file_type, seen)
            except FaultError as error:
                yield line(name, "other", fill(error.fault.message, 1, error.fault.details))
                continue
            if len(names) > _LONGEST_RUN and name == names[0]:
                yield line(f"{names[1]} ... {names[-1]}", "other", f"{len(names) - 1:,} more like {name}")
                break
    group.release()


def _describe(group: Layout, member: Handle, file_type: FileType | None) -> tuple[str | None, ...]:
    if not isinstance(member, Dataset):
        return "other", "named datatype"
    unit = file_type.unit_of(group, member) if file_type and file_type.unit_of else None
    kind = member.kind if member.dtype == object else member.dtype.name
    return "dataset", "empty" if member.is_null else show_shape(member.shape), kind, unit and f"[{unit}]"
