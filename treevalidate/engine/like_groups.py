"""Find the groups that lack a column which their like groups have, such as one tree among a file's trees."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ..findings.faults import Cause, Fault
from ..findings.phrases import first_few, without_numbers
from ..hdf5.names import join
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group, OnDemand
from .run import Run

_KEY = "columns of like groups"


class _GroupColumns(NamedTuple):
    """What one group has. The groups of a sound file are nearly all equal in this."""

    # What its like groups have in common: the pattern of their paths, and the name of their model.
    family: tuple[str, str]
    # Of the optional columns that the model declares. One for which the group has no rows is not absent.
    present: tuple[str, ...]
    absent: tuple[str, ...]
    # The recommended datasets that it lacks, each of which has a finding.
    recommended: tuple[str, ...]
    # The members that the model does not declare or reads only on demand, or None if the group has no rows.
    extras: frozenset[str] | None


@dataclass
class _ColumnCounts:
    """How many groups have each set of columns, and the paths of the first few."""

    counts: dict[_GroupColumns, int]
    paths: dict[_GroupColumns, list[str]]
    most_paths: int

    def __add__(self, other: "_ColumnCounts") -> "_ColumnCounts":
        # In place, since a file may have as many different sets as it has groups.
        for columns, paths in other.paths.items():
            self.counts[columns] = self.counts.get(columns, 0) + other.counts[columns]
            # Like paths differ only by a number, so the shorter comes first.
            both = sorted(self.paths.get(columns, []) + paths, key=lambda path: (len(path), path))
            self.paths[columns] = both[: self.most_paths]
        return self


def count_columns(run: Run, layout: Layout) -> None:
    """Note which columns a group has, if it is one of any number of like groups, or lies in one."""
    if layout.declared is Group or not _is_one_of_many(layout):
        return
    inspection, model = layout.inspection, layout.model
    broken = {each.rule for each in inspection.faults}
    if "layout.misspelt" in broken or (model.needs_all_of and "layout.missing" in broken):
        # That finding says what became of the column.
        return
    present, absent = [], []
    for name, stored_as, dimension in _optional_columns(model):
        if name in inspection.present:
            present.append(stored_as)
        elif inspection.sizes.get(dimension):
            absent.append(stored_as)
    has_rows = layout.sizes.get(model.extra_rows[0]) if model.extra_rows else any(layout.sizes.values())
    declared = {name for name, field in inspection.claimed.items() if OnDemand not in field.marks}
    extras = frozenset(layout.handle.names.keys() - declared) if has_rows else None
    lacking = [each.path for each in inspection.faults if each.rule == "layout.recommended" and "@" not in each.path]
    recommended = tuple(path.rpartition("/")[2] for path in lacking)
    family = without_numbers(layout.path), model.__name__
    columns = _GroupColumns(family, tuple(present), tuple(absent), recommended, extras)
    run.collector.gather(_KEY, _ColumnCounts({columns: 1}, {columns: [layout.path]}, run.options.examples))


def _is_one_of_many(layout: Layout) -> bool:
    """True of /Tree7 and /File7/Forests. Further down, as among a snapshot's catalogs, groups may well differ."""
    while layout.parent is not None and layout.name in layout.parent.inspection.single:
        layout = layout.parent
    return layout.parent is not None and layout.parent.parent is None


@cache
def _optional_columns(model: type[Group]) -> list[tuple[str, str, str]]:
    """The datasets whose absence has no finding of its own: each one's field, stored name and first dimension."""
    columns = []
    for name, field in fields_of(model).items():
        shape = field.array.shapes[0] if field.array else ()
        is_optional = not field.required and not field.recommended and name not in model.needs_all_of
        if is_optional and shape and isinstance(shape[0], str):
            columns.append((name, field.stored_as, shape[0]))
    return columns


def report_uneven(run: Run) -> None:
    """Once every group has been counted."""
    census: _ColumnCounts | None = run.collector.gathered.pop(_KEY, None)
    if census is None:
        return
    run.collector.tried.add("layout.uneven")
    families: dict[tuple[str, str], list[_GroupColumns]] = {}
    for columns in census.counts:
        families.setdefault(columns.family, []).append(columns)
    for family in families.values():
        _report_family(run, census, family)


def _report_family(run: Run, census: _ColumnCounts, family: list[_GroupColumns]) -> None:
    groups = sum(census.counts[columns] for columns in family)
    holders: Counter[str] = Counter()
    lackers: Counter[str] = Counter()
    extras: Counter[str] = Counter()
    for columns in family:
        holders.update(dict.fromkeys(columns.present, census.counts[columns]))
        lackers.update(dict.fromkeys(columns.absent + columns.recommended, census.counts[columns]))
        extras.update(dict.fromkeys(columns.extras or (), census.counts[columns]))
    usual_extras = {name for name, count in extras.items() if 2 * count > groups}
    for columns in family:
        lacking = {name for name in columns.absent if holders[name] > lackers[name]}
        if columns.extras is not None:
            lacking |= usual_extras - columns.extras
        if lacking:
            recommended = [name for name in columns.recommended if 2 * lackers[name] < groups]
            run.add(_uneven(recommended, sorted(lacking), census.paths[columns], census.counts[columns]))


def _uneven(recommended: list[str], optional: list[str], paths: list[str], count: int) -> Fault:
    """It stands for the findings on the recommended datasets too."""
    names = recommended + optional
    message = "{count} {group lacks|groups lack} {names}, which most of {its|their} like groups have"
    hint = "A reader that takes its list of columns from the first group stops here. Give every group the same ones."
    examples = [{"path": join(path, names[0])} for path in paths]
    details = {"names": first_few(names)}
    cause = Cause("uneven", hint, explains=tuple(("layout.recommended", join(paths[0], name)) for name in recommended))
    path = examples[0]["path"]
    return Fault("layout.uneven", path, message, hint, details, count, examples, [cause], tag=" ".join(names))
