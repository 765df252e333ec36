"""Find the forests that are in two parts, and the different ones that have one id."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..findings.faults import Fault
from ..kernels.arrays import Array, Mask
from .notes import FOREST, PartNotes

# Masses are multiples of the particle's, so smaller forests may have the same ones by chance.
_LEAST_TOLD_BY_MASS = 20


class AllForests:
    """The forests of all the parts, end to end."""

    def __init__(self, parts: Sequence[tuple[str, PartNotes]], most_examples: int) -> None:
        self._parts, self._most_examples = parts, most_examples
        self._forests = np.concatenate([np.empty(0, FOREST), *(notes.forests for _, notes in parts)])
        self._part = np.repeat(np.arange(len(parts), dtype=np.int32), [len(notes.forests) for _, notes in parts])

    def faults(self, ids_are_unique: bool) -> Iterator[Fault]:
        """`ids_are_unique` says that the format numbers its forests through the set."""
        # For each forest, the one in an earlier part that it is a copy of, or that only has its id. None is -1.
        original, namesake = np.full((2, len(self._forests)), -1)
        forests = self._forests
        # Sorting by several fields is slow, so it is kept for the forests that pass this rough test.
        alike = _is_repeated(forests["masses"] ^ forests["positions"] ^ forests["nodes"].view(np.uint64))
        has_positions = forests["positions"] != 0
        has_many_masses = (forests["masses"] != 0) & (forests["nodes"] >= _LEAST_TOLD_BY_MASS)

        self._match_copied_parts(original)
        self._match_distinctive(original, alike & has_positions, ("nodes", "masses", "positions"))
        self._match_distinctive(original, alike & has_many_masses, ("nodes", "masses", "positions", "node_ids"))
        if ids_are_unique:
            shares_id = _is_repeated(forests["id"])
            self._match(original, alike & shares_id, ("id", "nodes", "masses", "positions", "node_ids"))
            self._match_unlike_parts(original, shares_id)
            self._match(namesake, shares_id & (original < 0), ("id",))
        if (original >= 0).any():
            yield self._copies(original)
        if (namesake >= 0).any():
            yield self._namesakes(namesake)

    def _match_copied_parts(self, matches: Array) -> None:
        """A part that equals another from end to end is a copy, even if no one forest of it could show that."""
        start = 0
        start_by_checksum: dict[bytes, int] = {}
        for _, notes in self._parts:
            own = notes.forests
            has_many_masses = own["masses"].any() and own["nodes"].sum() >= _LEAST_TOLD_BY_MASS
            if has_many_masses or own["positions"].any():
                earlier = start_by_checksum.setdefault(hashlib.sha256(own.view(np.uint8).data).digest(), start)
                if earlier != start:
                    matches[start : start + len(own)] = earlier + np.arange(len(own))
            start += len(own)

    def _match(self, matches: Array, among: Mask, fields: Sequence[str]) -> None:
        """Match forests that have no match yet with the first that is equal in these fields, if in another part."""
        rows, firsts = self._equals(among, fields)
        is_new = (self._part[firsts] != self._part[rows]) & (matches[rows] < 0)
        matches[rows[is_new]] = firsts[is_new]

    def _match_distinctive(self, matches: Array, among: Mask, fields: Sequence[str]) -> None:
        """As `_match`, but only by values that no part has twice. Others do not tell one forest from the next."""
        rows, firsts = self._equals(among, fields)
        parts = self._part[rows]
        repeats_in_its_part = (firsts[1:] == firsts[:-1]) & (parts[1:] == parts[:-1])
        is_commonplace = np.isin(firsts, firsts[1:][repeats_in_its_part])
        is_new = (rows != firsts) & (matches[rows] < 0) & ~is_commonplace
        matches[rows[is_new]] = firsts[is_new]

    def _match_unlike_parts(self, matches: Array, among: Mask) -> None:
        """Between parts that have different columns, only the ids can be compared."""
        kinds = list({notes.hashed for _, notes in self._parts})
        kind_of_part = np.array([kinds.index(notes.hashed) for _, notes in self._parts], int)
        rows, firsts = self._equals(among & (self._forests["node_ids"] != 0), ("id", "nodes", "node_ids"))
        is_new = (kind_of_part[self._part[firsts]] != kind_of_part[self._part[rows]]) & (matches[rows] < 0)
        matches[rows[is_new]] = firsts[is_new]

    def _equals(self, among: Mask, fields: Sequence[str]) -> tuple[Array, Array]:
        """Some forests' rows with the equal ones together, and the first of each one's equals.

        The ids [7, 4, 7] give [1, 0, 2] and [1, 0, 0].
        """
        rows = np.flatnonzero(among)
        # The sort is stable, so each run of equal forests begins with the earliest.
        rows = rows[np.lexsort([self._forests[name][rows] for name in fields])]
        begins_run = np.arange(len(rows)) == 0
        for name in fields:
            values = self._forests[name][rows]
            begins_run[1:] |= values[1:] != values[:-1]
        run_of_row = np.cumsum(begins_run) - 1
        return rows, rows[begins_run][run_of_row]

    def _copies(self, original: Array) -> Fault:
        row = int((original >= 0).argmax())
        originals = original[self._part == self._part[row]]
        is_all_copied = (originals >= 0).all() and (self._part[originals] == self._part[original[row]]).all()
        hint = "Do the parts' ranges overlap? Keep each {noun} in one part."
        if is_all_copied:
            hint = "Every {noun} of {part} is also in {other}. Was one file copied, or one job run twice?"
        message = "{count} {noun}{ is|s are} in two parts, and would be counted twice{: it is|. The first is} in "
        return self._fault("set.duplicate-forest", message + "{other} and in {part}", hint, original)

    def _namesakes(self, namesake: Array) -> Fault:
        message = "{count} {noun}{ has|s have} the id of a different {noun} in another part{: it is|. The first is} "
        hint = "Does each part number its {noun}s anew? Then results that go by the id will mix them up."
        return self._fault("set.shared-id", message + "{id}, in {other} and in {part}", hint, namesake)

    def _fault(self, rule: str, message: str, hint: str, earlier: Array) -> Fault:
        rows = np.flatnonzero(earlier >= 0)
        notes = self._parts[self._part[rows[0]]][1]
        examples = [self._example(row, earlier[row], notes) for row in rows[: self._most_examples]]
        details = examples[0] | {"noun": notes.noun, "id": examples[0][notes.noun]}
        return Fault(rule, notes.ids_path, message, hint, details, rows=len(rows), examples=examples)

    def _example(self, row: int, other_row: int, first: PartNotes) -> dict[str, Any]:
        example: dict[str, Any] = {"path": first.ids_path, first.noun: self._id_of(row)}
        example["nodes"] = int(self._forests["nodes"][row])
        example["part"], example["other"] = (self._parts[self._part[each]][0] for each in (row, other_row))
        if self._id_of(other_row) != self._id_of(row):
            example["idThere"] = self._id_of(other_row)
        return example

    def _id_of(self, row: int) -> str:
        number = int(self._forests["id"][row])
        return str(number % 2**64 if self._parts[self._part[row]][1].has_unsigned_ids else number)


def _is_repeated(values: Array) -> Mask:
    """[5, 7, 5] gives [True, False, True]."""
    ordered = np.sort(values)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return np.zeros(len(values), bool)
    return np.asarray(repeated.take(np.searchsorted(repeated, values), mode="clip") == values)
