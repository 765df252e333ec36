"""A block of whole forests: some rows of one group, or many small groups end to end."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from ...engine.column import Column
from ...engine.validator import Validator
from ...findings.faults import Obstacle
from ...findings.limits import Limit
from ...hdf5.dataset import Dataset
from ...kernels.arrays import Array, Int64Array, Mask, Rows, row_type
from ...layout.view import Layout
from ..declaration import EachGroup, Lists, Tree
from ..needs import QUANTITIES, columns_of, listed_by, node_fields
from .slices import check_slices, slice_of_rows
from .stack import Stack


@dataclass
class Forests:
    """Forests that have nodes, in the order of their rows."""

    # The row after each one's last, counted through the file.
    stops: Int64Array
    ids: Array | None = None
    weights: Array | None = None
    # Those that are only what a lost part has left of some forests.
    incomplete: Mask | None = None
    # Where they have no ids: each one's place in the index, which may also list forests that have no nodes.
    numbers: Array | None = None

    def between(self, first: int, last: int) -> "Forests":
        ids = None if self.ids is None else self.ids[first:last]
        weights = None if self.weights is None else self.weights[first:last]
        incomplete = None if self.incomplete is None else self.incomplete[first:last]
        numbers = None if self.numbers is None else self.numbers[first:last]
        return Forests(self.stops[first:last], ids, weights, incomplete, numbers)

    @property
    def labels(self) -> Array | None:
        """What a report calls each: its id, or else its number."""
        return self.numbers if self.ids is None else self.ids

    def name_of(self, row: int) -> str | None:
        """The id of a row's forest."""
        return None if self.ids is None else str(self.ids[np.searchsorted(self.stops, row, "right")])


def forest_keys(tree: Tree, labels: Array, places: Rows) -> dict[str, list[str | None]]:
    """For examples in the forests at some places: their labels under the format's own word, and under "forest"."""
    # Each text is made once, and shared by the examples of its forest.
    used, place_among_used = np.unique(places, return_inverse=True)
    texts = np.array([str(each) for each in labels[used].tolist()], object)
    return dict.fromkeys((tree.forest, "forest"), texts[place_among_used].tolist())


def number_of_group(check: Validator, tree: Tree, name: str) -> int:
    """A forest that is a group goes by the number in its name, or else by its place among the groups."""
    numbers = re.findall("[0-9]+", name)
    if len(numbers) == 1 and len(numbers[0]) <= 18:
        return int(numbers[0])
    assert isinstance(tree.forests, EachGroup)
    return _places_of_groups(check.layout, tree.forests.field)[name]


@lru_cache(maxsize=1)
def _places_of_groups(parent: Layout, field: str) -> dict[str, int]:
    return {name: place for place, name in enumerate(parent.names(field))}


class Block(ABC):
    """Rows and forests are numbered from the start of the block."""

    # False if the rows were put in another order as they were read. A row number in the file then says nothing here.
    keeps_stored_order = True

    def __init__(self, check: Validator, tree: Tree, forests: Forests, start: int, anchor: str) -> None:
        self.check, self.tree, self.forests = check, tree, forests
        # The block's first row in the file.
        self.start = start
        # Any column that has one row for each node.
        self.anchor = anchor
        self.stops = forests.stops - start
        self.sizes = np.diff(self.stops, prepend=0)
        self.starts = self.stops - self.sizes
        # Whether a link can lead only to a node of its own forest.
        self.closed = True

    def __len__(self) -> int:
        return int(self.stops[-1])

    @cached_property
    def forest(self) -> Rows:
        """Each node's forest."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    @cached_property
    def first_row(self) -> Rows:
        """The row at which each node's forest begins."""
        return np.repeat(self.starts.astype(row_type(len(self))), self.sizes)

    @cached_property
    def forest_size(self) -> Rows:
        """The number of nodes in each node's forest."""
        return np.repeat(self.sizes.astype(row_type(len(self))), self.sizes)

    @property
    def place_in_forest(self) -> Rows:
        """Each node's row, counted from the start of its forest."""
        places: Rows = np.arange(len(self), dtype=row_type(len(self)))
        places -= self.first_row
        return places

    @abstractmethod
    def has(self, name: str) -> bool:
        """Whether a column is there and usable."""

    @abstractmethod
    def column(self, name: str) -> Column:
        """The block's rows of a column. Its limits are checked when it is first read."""

    def fetch(self, name: str) -> bool:
        """As `has`, also for a column that is read on demand. It must hold numbers, with a row for each node."""
        return self.has(name)

    def values(self, name: str, rows: slice) -> Array:
        """Some of the block's rows of a column."""
        return self.column(name).values[rows]

    def pieces(self, name: str) -> Iterator[Array]:
        """A column as it is stored, a little at a time if it is very long. Take them all, or limits go unchecked."""
        yield self.column(name).stored

    def path_of(self, name: str) -> str:
        return self.column(name).datasets[0].path

    @property
    def forest_labels(self) -> Array | None:
        """What a report calls each forest: its id, or else its number."""
        return self.forests.labels

    def column_names(self) -> list[str]:
        """The usable columns that a rule on nodes may ask for."""
        quantities = [name for each in QUANTITIES for name in columns_of(self.tree, each, self.has)]
        return list(filter(self.has, [*node_fields(self.tree), *quantities]))

    def locate(self, name: str, row: int) -> tuple[str, int]:
        """The path and row at which the file has a row of a column."""
        return self.column(name).locate(row)

    def first_in_file(self, rows: Array, most: int) -> Array:
        """Of some rising rows, those that come first in the file."""
        return rows[:most]

    def forget(self, name: str) -> None:  # noqa: B027 (a stack holds its columns anyway)
        """Say that a column will probably not be needed again."""

    def distrusted(self, name: str) -> Mapping[str | None, Mask]:
        """The rows of a column that the format's own checks have faulted, by rule."""
        return {}

    def skip(self, rules: Iterable[str], reason: str, cause: str | None = None) -> None:
        self.check.skip(listed_by(self.check, rules), reason, cause)


@dataclass
class NodeColumns:
    """The usable columns of one group of nodes, as they travel to the workers."""

    datasets: dict[str, Dataset]
    # The limits that the blocks have undertaken to check, so that nothing reads these columns again.
    limits: dict[str, tuple[Limit, ...]]
    anchor: str
    # Why the other fields cannot be used.
    obstacles: Mapping[str, Obstacle] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return self.datasets[self.anchor].rows


class RowBlock(Block):
    """Some whole forests that are consecutive rows of one group."""

    def __init__(self, check: Validator, tree: Tree, table: NodeColumns, start: int, forests: Forests) -> None:
        super().__init__(check, tree, forests, start, table.anchor)
        self._table, self._rows = table, range(start, start + len(self))
        self._unchecked = dict(table.limits)
        self._columns: dict[str, Column] = {}

    def has(self, name: str) -> bool:
        dataset = self._table.datasets.get(name)
        return dataset is not None and dataset.shape[:1] == (self._table.rows,)

    def column_names(self) -> list[str]:
        return list(filter(self.has, self._table.datasets))

    def column(self, name: str) -> Column:
        if name not in self._columns:
            limits = self._unchecked.pop(name, ())
            self._columns[name] = self.check.read(self._table.datasets[name], self._rows, limits)
        return self._columns[name]

    def locate(self, name: str, row: int) -> tuple[str, int]:
        return self._table.datasets[name].path, self.start + row

    def fetch(self, name: str) -> bool:
        return self.has(name) and self._table.datasets[name].kind in ("integers", "floats")

    def values(self, name: str, rows: slice) -> Array:
        wanted = self._rows[rows]
        if name in self._columns or not self._is_very_large or len(wanted) == len(self) or wanted.step != 1:
            return super().values(name, rows)
        return self.check.read(self._table.datasets[name], wanted).values

    def pieces(self, name: str) -> Iterator[Array]:
        if name in self._columns or not self._is_very_large:
            yield from super().pieces(name)
            return
        limits, step = self._unchecked.pop(name, ()), self.check.block_rows
        for start in range(0, len(self), step):
            yield self.check.read(self._table.datasets[name], self._rows[start : start + step], limits).stored

    def path_of(self, name: str) -> str:
        return self.locate(name, 0)[0]

    @property
    def _is_very_large(self) -> bool:
        """Only then is the memory worth a second read."""
        return len(self) > 8 * self.check.block_rows

    def forget(self, name: str) -> None:
        if self._is_very_large:
            self._columns.pop(name, None)

    def check_remaining_limits(self) -> None:
        """Keep the undertaking for the columns that no rule happened to ask for."""
        step = self.check.block_rows
        self._columns.clear()
        for start in range(0, len(self), step):
            for name, limits in self._unchecked.items():
                if limits:
                    with self.check.attempt(limit.rule for limit in limits):
                        self.check.read(self._table.datasets[name], self._rows[start : start + step], limits)


class StackBlock(Block):
    """Each group is one forest."""

    def __init__(self, tree: Tree, stack: Stack, anchor: str) -> None:
        super().__init__(stack.check, tree, Forests(np.cumsum(stack[anchor].sizes)), 0, anchor)
        self.stack = stack

    @property
    def forest_labels(self) -> Array:
        return np.array([number_of_group(self.check, self.tree, each.name) for each in self.stack.layouts])

    def has(self, name: str) -> bool:
        return name in self.stack

    def column(self, name: str) -> Column:
        return self.stack[name]

    def column_names(self) -> list[str]:
        return list(filter(self.fetch, self.stack.layouts[0].inspection.fields))

    def fetch(self, name: str) -> bool:
        return self.stack.fetch(name) and np.array_equal(self.stack[name].sizes, self.sizes)

    def distrusted(self, name: str) -> Mapping[str | None, Mask]:
        return self.stack.distrusted.get(name, {})

    def owners(
        self, lists: Lists, target: Column, noun: str, needed_for: Iterable[str], used: Mask | None = None
    ) -> tuple[Int64Array, Mask]:
        """Check that slices share out the rows of `target`.

        Returns each row's slice, or -1 in a group whose slices are broken; and which groups are sound.
        """
        starts, counts = self.stack[lists.starts], self.stack[lists.counts]
        if used is None:
            used = np.ones(len(starts), bool)
        for column, markers in ((starts, lists.empty_starts), (counts, lists.empty_counts)):
            for marker in markers:
                used = used & (column.values != marker)
        sound = check_slices(self.check, starts, counts, target.datasets, noun, used=used, blocks=needed_for)
        return slice_of_rows(starts, counts, target, used & sound.take(starts.owners)), sound
