"""What --print-structure and --print-cosmology show."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from ..findings.faults import FaultError
from ..findings.phrases import encodable, natural_order, without_numbers
from ..findings.units import unit_in_words
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join, to_bytes
from ..layout.view import Layout
from ..layout.vocabulary import show_shape
from ..parts.reading import value_at
from ..report import Member, Value
from .column import reportable
from .file_type import FileType
from .plan import Plan, trees_in
from .run import current_run
from .walker import root_layout

_LONGEST_RUN = 3
_DEEPEST = 20
_LONGEST_TEXT = 200

_UnitOf = Callable[[Layout, Dataset], str | None]


class _DeclaredTree(NamedTuple):
    """A `Tree` of the file, with the `Universe` that it finds there. The engine knows neither class."""

    path: str
    tree: Any
    universe: Any

    def unit_of(self, field: str) -> str | None:
        for tree in filter(None, (self.tree, self.tree.subhalos)):
            for quantity in self.universe.units:
                declared = getattr(tree, quantity, ())
                if field == declared or (isinstance(declared, tuple) and field in declared):
                    return self.in_words(quantity)
        return None

    def in_words(self, quantity: str) -> str:
        unit = self.universe.units[quantity]
        return unit_in_words(quantity, unit.factor, unit.h, unit.a, self.universe.h)


def _declared_trees(root: Layout, file_type: FileType | None) -> list[_DeclaredTree]:
    trees = []
    # What is broken has its own finding.
    with suppress(FaultError):
        for validator, layout in trees_in(Plan(file_type), root):
            declares: Any = validator
            trees.append(_DeclaredTree(layout.path, declares.tree, declares.stated_universe(layout)))
    return trees


def cosmology(root: GroupHandle, file_type: FileType | None) -> dict[str, Any]:
    """The attributes of the format's group for it, or else what its tree declares and the attributes that it names."""
    place = file_type.cosmology_group if file_type else None
    if not place:
        place = next((name for name in root.names if name.lower() == "cosmology"), None)
    group = root.follow(to_bytes(place), place) if place else None
    if group is not None and group.attributes:
        return {encodable(name): _shortened(value) for name, value in group.attributes.items()}
    named = {}
    for path in file_type.cosmology_attributes if file_type else ():
        if (value := value_at(root, path)) is not None:
            named[path.rpartition("@")[2]] = _shortened(value)
    return _declared_cosmology(root, file_type) | named


def _declared_cosmology(root: GroupHandle, file_type: FileType | None) -> dict[str, Any]:
    for declared in _declared_trees(root_layout(current_run(), Plan(file_type), root), file_type):
        universe = declared.universe
        stated = {name: getattr(universe, name) for name in ("h", "omega_matter", "omega_lambda", "box")}
        # Some are worked out from others, and would show that in their last digits.
        shown = {name: reportable(float(f"{value:.6g}")) for name, value in stated.items() if value is not None}
        if "box" in shown and "position" in universe.units:
            shown["length_unit"] = declared.in_words("position")
        if shown:
            return shown
    return {}


def attributes(owner: Handle) -> dict[str, Value]:
    """What cannot be read is shown as such, since looking at a file must not change its verdict."""
    shown: dict[str, Value] = {}
    try:
        for name in owner.attributes:
            shown[encodable(name)] = _shortened(owner.attributes[name])
    except FaultError as error:
        shown["..."] = encodable(error.reason)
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


def structure(root: Layout, file_type: FileType | None) -> list[Member]:
    unit_of = partial(_unit_of, file_type, _declared_trees(root, file_type))
    return list(_members(root, unit_of, {root.handle.identity()}))


def _unit_of(file_type: FileType | None, trees: list[_DeclaredTree], group: Layout, dataset: Dataset) -> str | None:
    """What the format says of a dataset's unit, or else what its tree declares."""
    if file_type and file_type.unit_of and (unit := file_type.unit_of(group, dataset)):
        return unit
    declared = next((each for each in trees if dataset.path.startswith(join(each.path, ""))), None)
    if declared is None:
        return None
    fields = [field for field, name in group.inspection.spelt.items() if name == dataset.name]
    return next(filter(None, map(declared.unit_of, fields)), None)


def _members(layout: Layout, unit_of: _UnitOf, seen: set[object]) -> Iterator[Member]:
    """Of a long run of like names, such as snapshots, the first stands for the rest."""
    group = layout.handle
    # Once a model has seen a dataset of records, it is a group of columns, each of which may have a unit.
    with suppress(FaultError):
        _ = layout.inspection
    for _, like in groupby(sorted(group.names, key=natural_order), without_numbers):
        names = list(like)
        for name in names:
            try:
                yield from _member(layout, name, unit_of, seen)
            except FaultError as error:
                yield _line(group, name, "other", [encodable(error.reason)])
                continue
            is_group = isinstance(group.member(name), GroupHandle)
            if is_group and name == names[0] and len(names) > _LONGEST_RUN:
                yield _line(group, f"{names[1]} ... {names[-1]}", "other", [f"{len(names) - 1:,} more like {name}"])
                break
    group.release()


def _member(layout: Layout, name: str, unit_of: _UnitOf, seen: set[object]) -> Iterator[Member]:
    """The line of one member, and the lines of all that it holds."""
    group = layout.handle
    member, target = group.member(name), group.link_target(name)
    link = [f"-> {target}"] if target else []
    if isinstance(member, Dataset):
        yield _line(group, name, "dataset", _describe(layout, member, unit_of) + link, member)
    elif not isinstance(member, GroupHandle):
        yield _line(group, name, "other", ["named datatype", *link], member)
    elif member.identity() in seen or member.depth > _DEEPEST:
        yield _line(group, name, "group", [*link, "(not expanded)"])
    else:
        seen.add(member.identity())
        yield _line(group, name, "group", link, member)
        below = layout.subgroup(name)
        if below:
            yield from _members(below, unit_of, seen)


def _line(parent: GroupHandle, name: str, kind: Any, details: list[str], member: Handle | None = None) -> Member:
    return Member(
        name=encodable(name),
        depth=parent.depth,
        kind=kind,
        detail=encodable("  ".join(details)),
        attributes={} if member is None else attributes(member),
    )


def _describe(group: Layout, dataset: Dataset, unit_of: _UnitOf) -> list[str]:
    details = [
        "empty" if dataset.is_null else show_shape(dataset.shape),
        dataset.kind if dataset.dtype == object else dataset.dtype.name,
    ]
    unit = unit_of(group, dataset)
    if unit:
        details.append(f"[{unit}]")
    return [each for each in details if each]
