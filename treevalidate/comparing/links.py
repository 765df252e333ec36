"""Judge whether each new halo's descendant and host are the partners of those that the source names."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..kernels.arrays import Array, Mask, Rows
from .pairs import TARGET_HAS_TWIN, Alteration, Pairs, SourceBatch
from .places import Finder
from .storage import HAS_TWIN, LINKS, NONE, UNKNOWN, batch_of, row_of, shifted

# No real halo lies inside more hosts than this.
_DEEPEST = 32


@dataclass(frozen=True)
class LinkJudge:
    """Compares one kind of link."""

    column: str
    finder: Finder
    # Whether some halos are lost or added. Then one that has a twin may have been given the wrong partner.
    has_unmatched: bool
    # Whether no new halo has such a link. Then it does not matter which of several is a halo's partner.
    is_absent: bool
    doubts_ties: bool = False

    def _targets(self, pairs: Pairs) -> Array:
        return pairs.targets[:, LINKS.index(self.column)]

    def differs(self, own: SourceBatch) -> Mask:
        found, expected = self._targets(own.pairs), own.pairs.source[self.column]
        differs: Mask = found != np.where(expected >= 0, own.batch.addresses(expected), expected)
        rows = np.flatnonzero(differs)
        if len(rows):
            differs[rows] = ~self._is_excused(own, own.pairs[rows])
        return differs

    def _is_excused(self, own: SourceBatch, pairs: Pairs) -> Mask:
        found, expected = self._targets(pairs), pairs.source[self.column]
        excused = (found == UNKNOWN) | (expected == UNKNOWN)
        # The last two entries are for UNKNOWN and NONE.
        is_lost = np.append(own.matches["partner"] == NONE, [False, False])
        excused |= is_lost[expected]
        if self.has_unmatched or not self.is_absent:
            own_twin = (pairs.flags & TARGET_HAS_TWIN[self.column]) > 0
            source_twin = np.append((own.matches["flags"] & HAS_TWIN) > 0, [False, False])[expected]
            excused |= pairs.are_tied | (own_twin & source_twin)
            if self.has_unmatched:
                excused |= own_twin | source_twin | ((pairs.flags & HAS_TWIN) > 0)
        rows = row_of(pairs.source_address)
        # As a row of this batch. A halo of another batch is in another forest, and cannot be right.
        named = np.where(batch_of(found) == own.batch.number, row_of(found), np.where(found == NONE, NONE, UNKNOWN))
        if self.column == "descendant":
            return np.asarray(excused | _is_any_descendant(own, rows, named))
        columns = _host_columns(own)
        for column in columns[1:]:
            excused |= (named == NONE) & ((column[rows] < 0) | is_lost[column[rows]])
        return np.asarray(excused | _is_above(columns, rows, named))

    def alterations(self, sample: Pairs) -> list[Alteration]:
        details = next(self.finder.by_block(sample.source_address)).block.details()
        hint: str | None = "If that is meant, ignore this rule."
        alterations = [
            Alteration(f"the source's {name}", partial(self._is_other, name), hint, is_other_column=True)
            for name in details.other_links[self.column]
            if self.column == "descendant" and not self.is_absent
        ]
        hint = None
        if self.is_absent and self.column == "host":
            hint = "The new halos include no subhalo at all. Carry over the source's hosts."
        lacking = Alteration("missing, where the source has one", self._is_missing, hint, may_be_partial=False)
        return [
            lacking,
            Alteration("given, where the source has none", self._is_extra, may_be_partial=False),
            *alterations,
        ]

    def _is_missing(self, pairs: Pairs) -> Mask:
        return np.asarray(self._targets(pairs) == NONE)

    def _is_extra(self, pairs: Pairs) -> Mask:
        return np.asarray(pairs.source[self.column] == NONE)

    def _is_other(self, name: str, pairs: Pairs) -> Mask:
        found, holds = self._targets(pairs), np.zeros(len(pairs), bool)
        for block, _, places, rows in self.finder.by_block(pairs.source_address):
            if (column := block.details().other_links[self.column].get(name)) is not None:
                # A link that leads 3 rows on leads to an address that is 3 higher.
                expected = np.where(column[rows] >= 0, pairs.source_address[places] + column[rows] - rows, column[rows])
                holds[places] = found[places] == expected
        return holds


def _is_any_descendant(own: SourceBatch, rows: Rows, named: Array) -> Mask:
    """In a graph a halo may have several descendants, and a tree keeps one of them."""
    is_listed, width = np.zeros(len(rows), bool), len(own.halos)
    for block, span in own.batch.spans():
        if (ends := block.details().all_descendants) is not None:
            earlier, later = (each.astype(np.int64) + span.start for each in ends)
            is_listed |= (named >= 0) & np.isin(rows * width + named, earlier * width + later)
    return is_listed


def _host_columns(own: SourceBatch) -> list[Array]:
    """All that the source has, the main one first, as rows of the batch."""
    others: dict[str, Array] = {}
    for block, span in own.batch.spans():
        for name, column in block.details().other_links["host"].items():
            others.setdefault(name, own.halos["host"].copy())[span] = shifted(column, span.start)
    return [own.halos["host"].copy(), *others.values()]


def _is_above(columns: list[Array], rows: Rows, named: Array) -> Mask:
    """Whether going from host to host, by any of the columns, leads from each row to the one that is named."""
    is_reached, width = np.zeros(len(rows), bool), len(columns[0])
    # Each search, by its place in `rows`, with a halo that it has come to.
    searches = np.flatnonzero(named >= 0)
    halos = rows[searches]
    for _ in range(_DEEPEST):
        if not len(searches):
            break
        searches, halos = np.tile(searches, len(columns)), np.concatenate([each[halos] for each in columns])
        is_reached[searches[halos == named[searches]]] = True
        goes_on = (halos >= 0) & ~is_reached[searches]
        searches, halos = np.divmod(np.unique(searches[goes_on] * width + halos[goes_on]), width)
    return is_reached
