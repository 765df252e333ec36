"""The kinds of group that a file has. Each becomes one model."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from ..findings.faults import FaultError
from ..findings.phrases import natural_order
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.records import RecordGroup
from ..hdf5.storage import inspect_storage

# Of many like groups, this many at each end are looked at.
_GROUPS_AT_EACH_END = 150
_DEEPEST, _MOST_SUBGROUPS = 4, 24
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


@dataclass(eq=False)
class Kind:
    """One group, or many like groups."""

    # The name of the first, and for like groups the regular expression that all their names fit.
    name: str
    pattern: str | None
    groups: list[GroupHandle]
    parent: "Kind | None" = None
    # False if there are more like groups than `groups` has.
    is_complete: bool = True
    # The names of them all, in the group above.
    names: list[str] = field(default_factory=list)
    children: list["Kind"] = field(default_factory=list)

    @property
    def is_records(self) -> bool:
        return isinstance(self.groups[0], RecordGroup)

    @property
    def many(self) -> "Kind | None":
        """The like groups that this is, or lies in."""
        if self.pattern is not None:
            return self
        return None if self.parent is None else self.parent.many

    @cached_property
    def filled(self) -> list[GroupHandle]:
        return [group for group in self.groups if group.names]

    @cached_property
    def datasets(self) -> dict[str, dict[GroupHandle, Dataset]]:
        """By name, the dataset in each group that has it."""
        found: dict[str, dict[GroupHandle, Dataset]] = defaultdict(dict)
        taken = {name for child in self.children for name in child.names}
        for group in self.groups:
            for name, member in _members(group):
                if isinstance(member, Dataset) and name not in taken:
                    found[name][group] = member
            group.release()
        return dict(found)

    @cached_property
    def attributes(self) -> dict[str, dict[GroupHandle, int | float | str]]:
        """The same for the attributes that are one number or text."""
        found: dict[str, dict[GroupHandle, int | float | str]] = defaultdict(dict)
        for group in self.groups:
            # A model cannot tell an attribute from a member of the same name.
            for name in (name for name in group.attributes if _is_text(name) and name not in group.names):
                with suppress(FaultError):
                    if isinstance(value := group.attributes[name], int | float | str):
                        found[name][group] = value
        return dict(found)

    def usual_rows(self) -> list[dict[GroupHandle, int]]:
        """The length of a table in each group. In a single group, each length that two datasets share is a table."""
        lengths: dict[GroupHandle, Counter[int]] = {group: Counter() for group in self.groups}
        for by_group in self.datasets.values():
            for group, dataset in by_group.items():
                lengths[group][dataset.rows] += bool(dataset.shape)
        if self.many is not None:
            return [{group: max(votes, key=votes.__getitem__, default=0) for group, votes in lengths.items()}]
        [(group, votes)] = lengths.items()
        return [{group: rows} for rows, columns in votes.items() if rows > 1 and columns > 1]

    def walk(self) -> Iterator["Kind"]:
        yield self
        for child in self.children:
            yield from child.walk()


def describe(root: GroupHandle) -> Kind:
    top = Kind("/", None, [root])
    _add_children(top)
    return top


def flatten(kind: Kind) -> bool:
    """Give each group the datasets of its single subgroups, named by their paths. False if there are none."""
    has_changed = any([flatten(child) for child in kind.children])  # noqa: C419 (each has to be flattened)
    for child in [each for each in kind.children if each.pattern is None and not each.children and each.datasets]:
        for name, by_group in child.datasets.items():
            kind.datasets[f"{child.name}/{name}"] = {group.parent or group: each for group, each in by_group.items()}
        kind.children.remove(child)
        has_changed = True
    return has_changed


def _add_children(kind: Kind) -> None:
    first = (kind.filled or kind.groups)[-1]
    if first.depth >= _DEEPEST or kind.is_records:
        return
    for names in _like_names(first, may_be_many=kind.many is None):
        if len(kind.children) >= _MOST_SUBGROUPS:
            break
        like = _like_groups(kind, first, names) if len(names) > 1 and kind.many is None else None
        kind.children += [like] if like else filter(None, (_namesakes(kind, name) for name in names[:_MOST_SUBGROUPS]))
    for child in kind.children:
        _add_children(child)


def _like_names(group: GroupHandle, may_be_many: bool) -> list[list[str]]:
    """The members, by sets of those whose names differ only in numbers, or else whose own members have like names."""
    by_pattern: dict[str, list[str]] = defaultdict(list)
    for name in sorted(filter(_is_text, group.names), key=natural_order):
        by_pattern[_NUMBER.sub("#", name)].append(name)
    alike: dict[object, list[str]] = defaultdict(list)
    for pattern, names in by_pattern.items():
        member = _member(group, names[0]) if may_be_many and len(by_pattern) <= _MOST_SUBGROUPS else None
        inside = frozenset(member.names) if isinstance(member, GroupHandle) else frozenset()
        has_columns = len({_NUMBER.sub("#", name) for name in inside}) > 1
        alike[inside if has_columns and len(names) == 1 else pattern] += names
    return list(alike.values())


def _like_groups(kind: Kind, parent: GroupHandle, names: list[str]) -> Kind | None:
    is_complete = len(names) <= 2 * _GROUPS_AT_EACH_END
    chosen = names if is_complete else names[:_GROUPS_AT_EACH_END] + names[-_GROUPS_AT_EACH_END:]
    groups = [group for name in chosen if (group := _subgroup(parent, name))]
    if len(groups) < 2 or len({isinstance(group, RecordGroup) for group in groups}) > 1:
        return None
    number = "[0-9.]+" if any("." in each for name in names for each in _NUMBER.findall(name)) else "[0-9]+"
    pattern = "|".join(dict.fromkeys(number.join(map(re.escape, _NUMBER.split(name))) for name in chosen))
    return Kind(groups[0].name, pattern, groups, kind, is_complete, names)


def _namesakes(kind: Kind, name: str) -> Kind | None:
    """The subgroup of one name in each group of a kind."""
    groups = [group for parent in kind.groups if name in parent.names and (group := _subgroup(parent, name))]
    return Kind(name, None, groups, kind, kind.is_complete, [name]) if groups else None


def _subgroup(parent: GroupHandle, name: str) -> GroupHandle | None:
    """A dataset of records counts as a group."""
    member = _member(parent, name)
    if isinstance(member, Dataset) and member.kind == "records" and len(member.shape) == 1:
        inspect_storage(member)
        return RecordGroup(member, parent)
    return member if isinstance(member, GroupHandle) and not _is_above(member, parent) else None


def _is_above(group: GroupHandle, other: GroupHandle | None) -> bool:
    return other is not None and (group.identity() == other.identity() or _is_above(group, other.parent))


def _members(group: GroupHandle) -> Iterator[tuple[str, Handle | None]]:
    # A group with more members than this holds like groups, and not columns.
    names = list(filter(_is_text, group.names))[:1000]
    return ((name, _member(group, name)) for name in names)


def _member(group: GroupHandle, name: str) -> Handle | None:
    """What cannot be opened is left out, and the check will say why."""
    try:
        return group.member(name)
    except FaultError:
        return None


def _is_text(name: str) -> bool:
    """A name that is not UTF-8 cannot be the name of a field."""
    return not re.search("[\ud800-\udfff]", name)
