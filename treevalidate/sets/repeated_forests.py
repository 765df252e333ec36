"""Find the forests that are in two parts, and the different ones that have one id."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..findings.faults import Fault
from ..kernels.arrays import Array, Mask, row_type
from ..tree_checker.forest_hashes import LEAST_TOLD_BY_MASS
from .notes import FOREST, PartNotes


class AllForests:
    """Those forests of all the parts that may have a match, end to end. In a sound set there are hardly any."""

    def __init__(self, parts: Sequence[tuple[str, PartNotes]], ids_are_unique: bool, most_examples: int) -> None:
        """`ids_are_unique` says that the format numbers its forests through the set."""
        self._parts, self._ids_are_unique, self._most_examples = parts, ids_are_unique, most_examples
        every = [notes.forests for _, notes in parts]
        self._copied_parts = _copied_parts(every)
        in_a_copy = {*self._copied_parts, *self._copied_parts.values()}
        repeated_values = _repeated([own["values"] for own in every])
        self._repeated_ids = _repeated([own["id"] for own in every] if ids_are_unique else [])
        suspects = []
        for part, own in enumerate(every):
            is_suspect = _is_among(own["id"], self._repeated_ids)
            is_suspect |= _is_among(own["values"], repeated_values) & (own["has_positions"] | _has_many_masses(own))
            suspects.append(own if part in in_a_copy or is_suspect.all() else own[is_suspect])
        self._forests = np.concatenate([np.empty(0, FOREST), *suspects])
        self._part = np.repeat(np.arange(len(parts), dtype=np.int32), [len(own) for own in suspects])
        # Sorting by several fields is slow, so it is kept for the forests that pass this rough test.
        self._alike = _is_among(self._forests["values"], repeated_values)

    def faults(self) -> Iterator[Fault]:
        forests, alike = self._forests, self._alike
        # For each forest, the one in an earlier part that it is a copy of, or that only has its id. None is -1.
        original, namesake = np.full((2, len(forests)), -1, row_type(len(forests)))
        for copy, earlier in self._copied_parts.items():
            original[self._part == copy] = np.flatnonzero(self._part == earlier)
        self._match_distinctive(original, alike & forests["has_positions"], ("values",))
        self._match_distinctive(original, alike & _has_many_masses(forests), ("values", "node_ids"))
        if self._ids_are_unique:
            shares_id = _is_among(forests["id"], self._repeated_ids)
            self._match(original, alike & shares_id, ("id", "values", "node_ids"))
            self._match_unlike_parts(original, shares_id)
            self._match(namesake, shares_id & (original < 0), ("id",))
        if (original >= 0).any():
            yield self._copies(original)
        if (namesake >= 0).any():
            yield self._namesakes(namesake)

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
        if len(kinds) < 2:
            return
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
        is_from_the_same_part = (originals >= 0) & (self._part[originals] == self._part[original[row]])
        is_all_copied = np.count_nonzero(is_from_the_same_part) == len(self._parts[self._part[row]][1].forests)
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


def _has_many_masses(forests: Array) -> Mask:
    return np.asarray(forests["has_masses"] & (forests["nodes"] >= LEAST_TOLD_BY_MASS))


def _copied_parts(every: Sequence[Array]) -> dict[int, int]:
    """For each part that equals an earlier one from end to end, that one. No one forest of it may show that."""
    copied: dict[int, int] = {}
    first_by_checksum: dict[bytes, int] = {}
    for part, own in enumerate(every):
        has_many_masses = own["has_masses"].any() and own["nodes"].sum() >= LEAST_TOLD_BY_MASS
        if has_many_masses or own["has_positions"].any():
            first = first_by_checksum.setdefault(hashlib.sha256(own.view(np.uint8).data).digest(), part)
            if first != part:
                copied[part] = first
    return copied


def _repeated(pieces: Sequence[Array]) -> Array:
    """In order, the values that come more than once: [5, 7] and [5] give [5]."""
    if not pieces:
        return np.empty(0, np.int64)
    ordered = np.concatenate(pieces)
    ordered.sort()
    return np.asarray(ordered[1:][ordered[1:] == ordered[:-1]])


def _is_among(values: Array, ordered: Array) -> Mask:
    if not len(ordered):
        return np.zeros(len(values), bool)
    return np.asarray(ordered.take(np.searchsorted(ordered, values), mode="clip") == values)
