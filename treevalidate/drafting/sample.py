"""Some rows of a table that may be the nodes, and the ways in which they may say when each node is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..findings.faults import FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.storage import inspect_storage
from ..kernels.arrays import Array
from ..kernels.ids import distinct
from ..tree_checker.loading.snapshots import numbers_in
from .names import axes_among, suggests
from .structure import Kind

MOST_ROWS = 200_000
# A few faults must not upset a guess.
NEARLY_ALL = 0.9
_LEAST_SNAPSHOTS, _MOST_EPOCHS, _MOST_UNNAMED_EPOCHS = 3, 2000, 4

Arrangement = Literal["table", "trees", "snapshots"]
EpochWord = Literal["ExpansionFactor", "Redshift", "Age", "SnapshotNumber"]
_EPOCH_ROLES: dict[EpochWord, str] = {
    "ExpansionFactor": "expansion factor",
    "Redshift": "redshift",
    "SnapshotNumber": "snapshot",
    "Age": "age",
}


@dataclass(eq=False)
class EpochGuess:
    """One way to read a column, an attribute or the groups' names as an epoch."""

    word: EpochWord
    name: str
    stored_in: Literal["column", "attribute", "names"]
    values: Array
    is_named: bool

    @cached_property
    def rising(self) -> Array:
        return -self.values.astype(float) if self.word == "Redshift" else self.values.astype(float)


def first_rows(dataset: Dataset, rows: int | None = None) -> Array:
    inspect_storage(dataset)
    values = dataset.read(0, min(rows or MOST_ROWS, dataset.rows))
    dataset.release()
    return values


class Sample:
    """The first rows of one table, or the rows of the first trees or of the last snapshots, end to end."""

    def __init__(self, kind: Kind, lengths: dict[GroupHandle, int], arrangement: Arrangement) -> None:
        self.kind, self.lengths, self.arrangement = kind, lengths, arrangement
        filled = [group for group in kind.groups if lengths[group]]
        if not kind.is_complete:
            # Those in the middle were not looked at, so the two halves are no neighbours.
            filled = filled[: len(filled) // 2] if arrangement == "trees" else filled[len(filled) // 2 + 1 :]
        in_turn = filled[::-1] if arrangement == "snapshots" else filled
        enough = int(np.searchsorted(np.cumsum([lengths[group] for group in in_turn]), MOST_ROWS)) + 1
        count = max(enough, _LEAST_SNAPSHOTS) if arrangement == "snapshots" else enough
        self.groups = filled[-count:] if arrangement == "snapshots" else filled[:count]
        self.sizes = np.array([min(lengths[group], MOST_ROWS) for group in self.groups], int)
        self.rows = int(self.sizes.sum())
        self.is_whole = kind.is_complete and self.rows == sum(lengths.values())
        self.group = np.repeat(np.arange(len(self.groups)), self.sizes)
        self.row_in_group = np.arange(self.rows) - np.repeat(np.cumsum(self.sizes) - self.sizes, self.sizes)
        self._read: dict[str, Array | None] = {}

    @cached_property
    def columns(self) -> dict[str, Dataset]:
        """One dataset of each name that has a number or a row of numbers for each node, in most groups."""
        found = {}
        for name, by_group in self.kind.datasets.items():
            filled = {group: each for group, each in by_group.items() if self.lengths[group]}
            fitting = [each for group, each in filled.items() if each.shape[:1] == (self.lengths[group],)]
            if 2 * len(fitting) > len(filled) and all(each.dtype.kind in "iuf" for each in fitting):
                found[name] = fitting[-1]
        return found

    @cached_property
    def whole_numbers(self) -> list[str]:
        """The columns that could be ids or links. A writer may have stored those as floats."""
        single = {name: each for name, each in self.columns.items() if len(each.shape) == 1}
        named = [name for name in single if any(suggests(name, role) for role in ("id", "descendant", "host"))]
        chosen = [name for name, each in single.items() if each.kind == "integers" or name in named]
        return [name for name in chosen if self.integers(name) is not None]

    def values(self, name: str) -> Array | None:
        """None if it cannot be read. Rows that a group lacks are -1."""
        if name not in self._read:
            like, parts = self.columns[name], []
            try:
                for group, size in zip(self.groups, self.sizes.tolist(), strict=True):
                    own = self.kind.datasets[name].get(group)
                    part = np.full((size, *like.shape[1:]), -1, float if like.kind == "floats" else np.int64)
                    if own is not None and own.shape[1:] == like.shape[1:] and own.rows and own.dtype.kind in "iuf":
                        with np.errstate(all="ignore"):
                            part[: own.rows] = first_rows(own, size)
                    parts.append(part)
                self._read[name] = np.concatenate(parts)
            except FaultError:
                self._read[name] = None
        return self._read[name]

    def integers(self, name: str) -> Array | None:
        values = self.values(name)
        if values is None or values.dtype.kind != "f":
            return values
        # A table of pandas has NaN where there is no link.
        values = np.where(np.isnan(values), -1, values)
        return values.astype(np.int64) if ((values == np.floor(values)) & (np.abs(values) < 2**63)).all() else None

    @cached_property
    def group_numbers(self) -> Array | None:
        """The number in the name of each node's group."""
        many = self.kind.many
        if many is None:
            return None
        names = [group.name for group in many.groups]
        numbers = numbers_in(names) or _places_of_rising(names)
        if not numbers:
            return None
        by_group = dict(zip(many.groups, numbers, strict=True))
        return np.array([by_group[self._outer(group)] for group in self.groups])[self.group]

    def _outer(self, group: GroupHandle) -> GroupHandle:
        return group if self.kind.pattern or group.parent is None else group.parent

    def epochs(self) -> list[EpochGuess]:
        """The likeliest first: those that are named like one, the groups' numbers, and then any with few values."""
        named, others = [], []
        for name, stored_in, values in self._possible_epochs():
            words = [word for word in _EPOCH_ROLES if _is_in_range(word, values)]
            fitting = [word for word in words if suggests(name, _EPOCH_ROLES[word])]
            named += [EpochGuess(word, name, stored_in, values, True) for word in fitting[:1]]
            is_link = any(suggests(name, role) for role in ("descendant", "progenitor", "host", "forest"))
            if not fitting and not is_link and (stored_in == "attribute" or _has_few_values(values)):
                is_whole = values.dtype.kind != "f"
                words = [word for word in words if (word == "SnapshotNumber") == is_whole and word != "Age"]
                others += [EpochGuess(word, name, stored_in, values, False) for word in words]
        named.sort(key=lambda each: (each.stored_in != "attribute", list(_EPOCH_ROLES).index(each.word)))
        if self.arrangement == "snapshots" and self.group_numbers is not None:
            named.append(EpochGuess("SnapshotNumber", "", "names", self.group_numbers, True))
        others.sort(key=lambda each: each.word == "SnapshotNumber")
        return named + others[: 3 * _MOST_UNNAMED_EPOCHS]

    def _possible_epochs(self) -> Iterator[tuple[str, Literal["column", "attribute"], Array]]:
        if self.arrangement == "snapshots":
            for holder in dict.fromkeys(filter(None, (self.kind, self.kind.many))):
                for name, by_group in holder.attributes.items():
                    stated = [by_group.get(each if holder is self.kind else self._outer(each)) for each in self.groups]
                    if all(isinstance(each, int | float) for each in stated) and len(set(stated)) > len(stated) // 2:
                        yield name, "attribute", np.array(stated)[self.group]
        single = [name for name, dataset in self.columns.items() if len(dataset.shape) == 1]
        # Beside x and y, z is no redshift.
        for name in (name for name in single if name not in axes_among(single, "position")):
            if (values := self.values(name)) is not None:
                yield name, "column", values


def _places_of_rising(names: list[str]) -> list[int]:
    """The check numbers such names as a0.25 and a0.50 by their place. Empty unless their decimals rise."""
    decimals = [float(found[0]) for name in names if (found := re.search(r"[0-9]+\.[0-9]+", name))]
    return list(range(len(names))) if len(decimals) == len(names) and (np.diff(decimals) > 0).all() else []


def _is_in_range(word: EpochWord, values: Array) -> bool:
    if word == "SnapshotNumber":
        return values.dtype.kind in "iu" and bool(np.mean((values >= 0) & (values < 10**6)) >= NEARLY_ALL)
    least, most = {"ExpansionFactor": (0, 2), "Redshift": (-0.5, 200), "Age": (0, np.inf)}[word]
    return values.dtype.kind in "iuf" and bool(np.mean((values > least) & (values <= most)) >= 0.75)


def _has_few_values(values: Array) -> bool:
    some = values[:: 1 + len(values) // (10 * _MOST_EPOCHS)]
    return 1 < len(distinct(some)) <= min(_MOST_EPOCHS, 0.7 * len(some))
