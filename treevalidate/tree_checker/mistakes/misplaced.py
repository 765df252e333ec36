"""Mistakes in which the links are right, but stand in the wrong column or beside the wrong snapshot.

Each is undone in memory, and the rules are run again. They are named and not mended, since the file does not say which
of the two columns should change.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ...engine.run import current_run
from ...findings.faults import FaultError
from ...kernels.ranges import signed
from ..declaration import ById, RowLists
from ..loading.loaded_block import LoadedBlock
from ..loading.table import NodeTable
from ..needs import LinkColumn
from ..rules.judge import judge
from .choosing import LINK_RULES
from .trials import unreported

# A swap spoils its two columns, and the chain of each.
_MOST_COLUMNS_OF_A_SWAP = 5


class Misplacement(ABC):
    """One such mistake."""

    @abstractmethod
    def undo(self, loaded: LoadedBlock) -> bool:
        """Change a block's columns before its links are resolved. False if the block refutes the mistake."""

    @abstractmethod
    def hint(self) -> str:
        """What was done wrong."""


@dataclass
class Swapped(Misplacement):
    """Two columns of links have each other's values."""

    one: str
    other: str

    def undo(self, loaded: LoadedBlock) -> bool:
        if not (loaded.block.has(self.one) and loaded.block.has(self.other)):
            return False
        one, other = loaded.block.column(self.one), loaded.block.column(self.other)
        if len(one) != len(other):
            return False
        one.values, other.values = other.values, one.values
        return True

    def hint(self) -> str:
        return f"{self.one} and {self.other} are swapped: each is sound as the other."


@dataclass
class SnapshotsShifted(Misplacement):
    """The snapshot beside each link is too high or too low."""

    link: ById
    own: str
    amount: int

    def undo(self, loaded: LoadedBlock) -> bool:
        column = loaded.block.column(str(self.link.snapshot))
        is_link = loaded.block.column(self.link.field).values != self.link.none
        column.values = np.where(is_link, signed(column.values) - self.amount, signed(column.values))
        return True

    def hint(self) -> str:
        return (
            f"Every link is sound if {self.link.snapshot} is one {'higher' if self.amount > 0 else 'lower'} than the "
            f"{self.own} of the node that it names. One of the two columns is off by one."
        )


@dataclass
class SnapshotsCounted(Misplacement):
    """The snapshot beside each link is its place among the file's snapshots, and not its number."""

    link: ById
    own: str
    base: int

    def undo(self, loaded: LoadedBlock) -> bool:
        table, column = loaded.epochs.table, loaded.block.column(str(self.link.snapshot))
        is_link = loaded.block.column(self.link.field).values != self.link.none
        places = signed(column.values)[is_link] - self.base
        if table is None or ((places < 0) | (places >= len(table.numbers))).any():
            return False
        numbers = signed(column.values).copy()
        numbers[is_link] = table.numbers[places]
        column.values = numbers
        return True

    def hint(self) -> str:
        return (
            f"Every link is sound if {self.link.snapshot} counts the file's snapshots from {self.base}. "
            f"Write each snapshot's own number, as {self.own} does."
        )


def find_misplacement(
    table: NodeTable, columns: Sequence[LinkColumn], faulty: Sequence[LinkColumn], span: Any
) -> Misplacement | None:
    """The first that leaves no faulty link in the whole table, or None. `span` is one that has faults."""
    if _is_sound_once_undone(table, None, span):
        # The findings are a format's own, so the trial could not show that they go.
        return None
    for each in _candidates(table, columns, faulty):
        trial = partial(_is_sound_once_undone, table, each)
        if trial(span) and sum(table.check.map(trial, table.spans, reads=table.reads)) == len(table.spans):
            return each
    return None


def _candidates(
    table: NodeTable, columns: Sequence[LinkColumn], faulty: Sequence[LinkColumn]
) -> Iterator[Misplacement]:
    for column in faulty:
        if isinstance(column.link, ById) and column.link.snapshot:
            own = str(table.tree.id_snapshot)
            yield Swapped(column.link.field, column.link.snapshot)
            yield from (SnapshotsShifted(column.link, own, amount) for amount in (1, -1))
            yield from (SnapshotsCounted(column.link, own, base) for base in (0, 1))
    if len(faulty) > _MOST_COLUMNS_OF_A_SWAP:
        return
    for one, other in combinations(columns, 2):
        if type(one.link) is type(other.link) and not isinstance(one.link, RowLists) and {one, other} & set(faulty):
            yield Swapped(one.link.field, other.link.field)


def _is_sound_once_undone(table: NodeTable, mistake: Misplacement | None, span: Any) -> bool:
    try:
        with unreported():
            for loaded in table.load(span):
                if mistake is not None and not mistake.undo(loaded):
                    return False
                judge(loaded, None)
            return not any(map(current_run().collector.has, LINK_RULES))
    except FaultError:
        return False
