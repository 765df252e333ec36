"""Make the examples of a finding. They are made a column at a time, since `--examples all` may ask for millions."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, repeat
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..findings.phrases import encodable
from ..kernels.arrays import Array, Rows
from .column import MOST_ENTRIES, Column, reportable

Example = dict[str, Any]
Describe = Callable[[int], Example]

# Stands in a column for an example that does not have that key.
_ABSENT: Any = object()


class Shown(NamedTuple):
    """Values of the file, one for each example."""

    values: Array
    are_ids: bool = False

    def as_list(self) -> list[Any]:
        """What `reportable` gives for each."""
        values = self.values
        if values.ndim > 1:
            entries = values.reshape(len(values), -1)[:, :MOST_ENTRIES]
            flat = Shown(entries.ravel(), self.are_ids).as_list()
            return list(np.array(flat, object).reshape(entries.shape).tolist())
        if values.dtype.kind in "iu":
            return list(map(str, values.tolist()) if self.are_ids else values.tolist())
        if values.dtype.kind != "f":
            return [plain(reportable(each, self.are_ids)) for each in values]
        # Through text, so that the float32 0.1 does not become 0.10000000149.
        with np.errstate(all="ignore"):
            numbers = values if values.itemsize == 8 else values.astype(str).astype(float)
        shown = numbers.astype(object)
        shown[np.isnan(numbers)] = "NaN"
        shown[numbers == np.inf] = "Infinity"
        shown[numbers == -np.inf] = "-Infinity"
        return list(shown.tolist())


# By key, the value of each example. A list holds only what JSON can.
Columns = Mapping[str, Shown | list[Any]]


class DescribeAll:
    """A `Describe` that can also be asked for many examples at once."""

    def __init__(self, columns: Callable[[Rows], Columns]) -> None:
        self.columns = columns

    def __call__(self, position: int) -> Example:
        return as_examples(self.columns(np.array([position])))[0]


def values_at(column: Column, positions: Rows) -> dict[str, Shown]:
    """As `Column.at`, for many positions."""
    return {column.name: Shown(column.stored[positions], column.datasets[0].holds_ids)}


def showing(column: Column) -> DescribeAll:
    """Describes each example by its value in another column."""
    return DescribeAll(lambda positions: values_at(column, positions))


def described(describe: Describe | None, positions: Rows) -> Columns:
    """What a `Describe` of either kind says of some positions."""
    if describe is None:
        return {}
    if isinstance(describe, DescribeAll):
        return describe.columns(positions)
    rows = [dict(describe(position)) for position in positions.tolist()]
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [plain(row[key]) if key in row else _ABSENT for row in rows] for key in keys}


def as_examples(columns: Columns) -> list[Example]:
    keys = [encodable(key) for key in columns]
    lists = [each.as_list() if isinstance(each, Shown) else each for each in columns.values()]
    examples = list(map(dict, map(zip, repeat(keys), zip(*lists, strict=True))))
    if any(_ABSENT in each for each in columns.values() if isinstance(each, list)):
        return [{key: value for key, value in each.items() if value is not _ABSENT} for each in examples]
    return examples


def plain(value: Any) -> Any:
    """A value that JSON can hold, in UTF-8."""
    if not isinstance(value, str) and type(value) is not int:
        value = reportable(value)
    return encodable(value) if isinstance(value, str) else value


class KnowsForests(Protocol):
    """A table of nodes, as far as the engine needs to know one."""

    def forests_at(self, path: str, rows: Rows) -> Mapping[str, list[str | None]]:
        """The keys that say which forest each of some rows is in. There are none if they are not its nodes."""


def add_forests(examples: list[Example], tables: Sequence[KnowsForests]) -> None:
    """Give each example that is a node's row its forest, right after the row."""
    lacking = [at for at, each in enumerate(examples) if "forest" not in each and type(each.get("row")) is int]
    for path, group in groupby(lacking, lambda at: examples[at]["path"]):
        places = list(group)
        rows = np.array([examples[at]["row"] for at in places])
        found = next(filter(None, (table.forests_at(path, rows) for table in tables)), None)
        if found is None:
            continue
        # What the examples of each forest begin with.
        heads = {label: {"path": path, "row": None} | dict.fromkeys(found, label) for label in set(found["forest"])}
        for at, label in zip(places, found["forest"], strict=True):
            examples[at] = heads[label] | examples[at]
