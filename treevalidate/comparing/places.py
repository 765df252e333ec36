"""Go back from a halo's address to its file: for the examples of a finding, and to read the source's other columns."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..engine.check import opened
from ..findings.faults import FaultError
from ..hdf5.dataset import Dataset
from ..kernels.arrays import Array, Rows
from ..layout.view import Layout
from ..options import Options
from .sides import Side
from .storage import Batch, RowsInFile, StoredBlock, batch_of, row_of

# Of a dataset with more entries in a row than this, no single entry is taken for a mass.
_MOST_ENTRIES = 8


class InBlock(NamedTuple):
    """Those of some addresses that are in one block."""

    block: StoredBlock
    # The block's first row in its batch.
    start: int
    # Their places among the addresses, and their rows in the block.
    places: Rows
    rows: Rows


@dataclass(frozen=True)
class Finder:
    """Finds the halos of one side by their addresses."""

    batches: tuple[Batch, ...]

    @classmethod
    def of(cls, side: Side) -> "Finder":
        return cls(tuple(side.batches))

    def batch(self, number: int) -> Batch:
        return self.batches[number - self.batches[0].number]

    def by_block(self, addresses: Array) -> Iterator[InBlock]:
        """An address below 0 is in none."""
        numbers = batch_of(addresses)
        for number in np.unique(numbers[addresses >= 0]).tolist():
            places = np.flatnonzero(numbers == number)
            rows = row_of(addresses[places])
            for block, span in self.batch(number).spans():
                inside = (rows >= span.start) & (rows < span.stop)
                if inside.any():
                    yield InBlock(block, span.start, places[inside], rows[inside] - span.start)

    def describe(self, addresses: Array, name: str | None) -> list[dict[str, Any]]:
        """How an example says which halo each is. `name` is the dataset to point at, as `TableHeader.names` has it."""
        described: list[dict[str, Any]] = [{} for _ in addresses]
        for block, _, places, rows in self.by_block(addresses):
            details = block.details()
            owners, own_rows = details.places.locate(rows)
            paths = [details.places.path_of(owner, name) for owner in range(len(details.places.paths))]
            columns: dict[str, list[Any]] = {"path": [paths[each] for each in owners.tolist()]}
            columns |= {"row": own_rows.tolist(), "file": [block.file] * len(rows)}
            if details.forest_labels is not None:
                forests = details.forest_labels[np.searchsorted(details.forest_stops, rows, "right")]
                columns["forest"] = list(map(str, forests.tolist()))
            if details.ids is not None:
                columns[details.ids[0]] = list(map(str, details.ids[1][rows].tolist()))
            if block.parts[0].first_row is not None:
                parts, rows_in_parts = _in_parts(block, rows)
                columns["part"] = [os.path.basename(each.name) for each in parts]
                columns["partRow"] = rows_in_parts.tolist()
            for place, values in zip(places.tolist(), zip(*columns.values(), strict=True), strict=True):
                described[place] = dict(zip(columns, values, strict=True))
        return described

    def labels(self, addresses: Array) -> list[str | None]:
        """What a link to each halo would be called: its id, or else its row. None for an address below 0."""
        labels = np.full(len(addresses), None, object)
        for block, _, places, rows in self.by_block(addresses):
            details = block.details()
            if details.ids is None:
                labels[places] = [f"row {each}" for each in details.places.locate(rows)[1].tolist()]
            else:
                labels[places] = list(map(str, details.ids[1][rows].tolist()))
        return list(labels)

    def partners(self, addresses: Array) -> Array:
        partners = addresses.copy()
        for number in np.unique(batch_of(addresses[addresses >= 0])).tolist():
            inside = batch_of(addresses) == number
            partners[inside] = self.batch(number).matches()["partner"][row_of(addresses[inside])]
        return partners

    def only_part(self, lowest: int, highest: int) -> str | None:
        """The file that holds all the halos between two addresses, if the side has others too."""
        names = [_in_parts(each.block, each.rows[:1])[0][0].name for each in self.by_block(np.array([lowest]))]
        names += [_in_parts(each.block, each.rows[:1])[0][0].name for each in self.by_block(np.array([highest]))]
        return self.short_name(names[0]) if names[0] == names[1] and len(self._part_names()) > 1 else None

    def short_name(self, part: str) -> str:
        namesakes = [each for each in self._part_names() if os.path.basename(each) == os.path.basename(part)]
        return os.path.basename(part) if len(namesakes) == 1 else os.path.relpath(part, os.path.commonpath(namesakes))

    def _part_names(self) -> set[str]:
        return {part.name for batch in self.batches for block in batch.blocks for part in block.parts}


def _in_parts(block: StoredBlock, rows: Rows) -> tuple[list[RowsInFile], Array]:
    stops = np.cumsum([part.rows for part in block.parts])
    numbers = np.searchsorted(stops, rows, "right")
    shifts = np.array([(part.first_row or 0) + part.rows for part in block.parts]) - stops
    return [block.parts[each] for each in numbers.tolist()], rows + shifts[numbers]


class OtherColumn(NamedTuple):
    """A dataset beside a table's declared columns, or one entry of each of its rows."""

    name: str
    entry: int | None = None
    is_count: bool = False

    def __str__(self) -> str:
        return self.name if self.entry is None else f"{self.name}[{self.entry}]"


@dataclass(frozen=True)
class OtherColumns:
    """Reads any dataset of the source that has a row for each halo, whether or not its format declares it."""

    finder: Finder
    options: Options

    def candidates(self, address: int, components: int) -> list[OtherColumn]:
        """Those beside one halo that have one number for it, or three."""
        [(block, _, _, rows)] = self.finder.by_block(np.array([address]))
        places = block.details().places
        path = places.paths[places.locate(rows)[0][0]]
        found: list[OtherColumn] = []
        with suppress(FaultError), opened(block.full_path, self.options) as (_, _, root):
            datasets = _datasets_beside(root, path)
            anchor = datasets.get(path.rpartition("/")[2])
            for name, dataset in datasets.items():
                if anchor is None or dataset.rows != anchor.rows or dataset.dtype.kind not in "iuf":
                    continue
                is_count, row_shape = dataset.dtype.kind != "f", dataset.shape[1:]
                if row_shape == (() if components == 1 else (components,)):
                    found.append(OtherColumn(name, None, is_count))
                elif components == 1 and len(row_shape) == 1 and row_shape[0] <= _MOST_ENTRIES:
                    found += [OtherColumn(name, entry, is_count) for entry in range(row_shape[0])]
        return found

    def read(self, columns: list[OtherColumn], addresses: Array, components: int) -> Array:
        """As they are stored, with the shape (columns, components, halos). What cannot be read is NaN."""
        values = np.full((len(columns), components, len(addresses)), np.nan)
        for block, _, positions, rows in self.finder.by_block(addresses):
            places = block.details().places
            owners, own_rows = places.locate(rows)
            order = np.argsort(owners, kind="stable")
            with suppress(FaultError), opened(block.full_path, self.options) as (_, _, root):
                for chosen in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
                    group = _group_of(root, places.paths[owners[chosen[0]]])
                    for number, column in enumerate(columns):
                        found = _read(group, column, own_rows[chosen])
                        if found is not None and len(found) == components:
                            values[number][:, positions[chosen]] = found
        return values


def _group_of(root: Layout, path: str) -> Layout | None:
    group: Layout | None = root
    for name in path.strip("/").split("/")[:-1]:
        # The inspection is what makes a dataset of records look like a group.
        group = None if group is None or name not in group.inspection.claimed else group.subgroup(name)
    return group


def _datasets_beside(root: Layout, path: str) -> dict[str, Dataset]:
    group = _group_of(root, path)
    return {} if group is None else {each.name: each for each in group.datasets()}


def _read(group: Layout | None, column: OtherColumn, rows: Rows) -> Array | None:
    dataset = group.handle.member(column.name) if group is not None and column.name in group.members else None
    if not isinstance(dataset, Dataset) or dataset.dtype.kind not in "iuf" or rows.max() >= dataset.rows:
        return None
    start = int(rows.min())
    values = dataset.read(start, int(rows.max()) + 1)[rows - start].reshape(len(rows), -1).T
    return values if column.entry is None else values[column.entry : column.entry + 1]
