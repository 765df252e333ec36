"""Find the parts that are missing or were renamed, from the names of those that are there."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product

from ..findings.faults import Fault
from ..findings.phrases import natural_order, without_numbers
from ..parts.comparing import about_parts, misplaced_parts, out_of_place
from ..parts.declaration import PartName
from ..parts.reading import MOST_PARTS
from .notes import PartNotes

_DIGITS = re.compile(r"([0-9]+)")
_LOST = "Its trees would be left out of every result. Did a job fail, or was a copy cut short?"
_HEADERS = "the headers count"
_LEFT_OVER = "Are some left over from an earlier run, or from another one?"
_COUNTED = "of the {count:,} parts that {who}, {{part}} is missing"
_NOT_GIVEN = "It is on the disk, but is not among the files that were checked. With --set, give every part."


class Series:
    """Names that differ only in their numbers. Most have one that varies; a grid, as in tree_0_3_1, has several."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        # Text and digits in turn: "a.10.h5" gives ["a.", "10", ".h", "5", ""].
        self._pieces = _DIGITS.split(names[0])
        # Places that always hold the same number, as in run3/trees.3.hdf5, are one axis.
        self._axes: dict[tuple[int, ...], list[int]] = defaultdict(list)
        self._widths: dict[int, int] = {}
        for place, texts in enumerate(zip(*map(_DIGITS.split, names), strict=True)):
            if place % 2 and len(set(map(int, texts))) > 1:
                self._axes[tuple(map(int, texts))].append(place)
                self._widths[place] = min(map(len, texts))

    def gaps(self, first: int | None) -> list[str] | None:
        """The absent names, or None if the numbers are too sparse to be a series."""
        if not self._axes or any(map(_has_even_stride, self._axes)):
            return None
        own_spans = [range(min(each), max(each) + 1) for each in self._axes]
        spans = own_spans if first is None else [range(min(first, each.start), each.stop) for each in own_spans]
        if _size(spans) <= 2 * len(self.names):
            return self._absent(spans)
        if _size(own_spans) > 2 * len(self.names):
            return None
        # 6, 7, 8 are a series among themselves, so a format that counts from 0 has lost 0 to 5.
        return self._absent(spans if len(spans) == 1 and _size(spans) <= MOST_PARTS else own_spans)

    def short_of(self, count: int) -> list[str] | None:
        """The absent names among this many from 0, or None if the names do not number them so."""
        wanted = range(min(count, MOST_PARTS))
        if len(self._axes) == 1 and max(next(iter(self._axes))) < count:
            return self._absent([wanted])
        name = PartName.of(self.names[0])
        if len(self.names) == 1 and name is not None and int(name.digits) < count:
            return [name.sibling(number) for number in wanted if number != int(name.digits)]
        return None

    def replaced(self, first: int) -> list[str]:
        """If the number of parts is right, the absent names that strays stand in for: 1 among 0, 2, 7."""
        if len(self._axes) != 1:
            return []
        [numbers] = self._axes
        if min(numbers) != first or _has_even_stride(numbers):
            return []
        return self._absent([range(first, first + len(numbers))])

    def _absent(self, spans: Sequence[range]) -> list[str]:
        there = set(zip(*self._axes, strict=True))
        return [self._name_of(numbers) for numbers in product(*spans) if numbers not in there]

    def _name_of(self, numbers: Sequence[int]) -> str:
        pieces = list(self._pieces)
        for number, places in zip(numbers, self._axes.values(), strict=True):
            for place in places:
                pieces[place] = str(number).zfill(self._widths[place])
        return "".join(pieces)


def _size(spans: Sequence[range]) -> int:
    # `len` fails on a range that is longer than 2^63.
    return math.prod(span.stop - span.start for span in spans)


def _has_even_stride(numbers: Sequence[int]) -> bool:
    """0, 2, 4 were numbered so on purpose."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    return len(steps) > 1 and len(set(steps)) == 1 and steps[0] > 1


def missing_parts(
    names: Sequence[str], first: int | None, count: int | None, count_path: str, who: str = _HEADERS
) -> list[Fault] | None:
    """None if neither the names nor the headers can tell. `first` is the number of a format's first part."""
    all_series = _all_series(names)
    if count is not None and len(names) < count:
        absent = all_series[0].short_of(count) if len(all_series) == 1 else None
        if absent:
            return [_missing(absent, count_path, _COUNTED.format(count=count, who=who))]
        return [_miscounted("set.missing-part", count_path, _LOST, who, count, len(names))]
    if count is not None and len(names) > count and (count > 1 or who != _HEADERS):
        return [_miscounted("set.mismatch", count_path, _LEFT_OVER, who, count, len(names))]
    if len(names) == count:
        if first is not None and len(all_series) == 1 and (replaced := all_series[0].replaced(first)):
            return [_missing(replaced, count_path, _COUNTED.format(count=count, who=who))]
        # They are all there, even if they were numbered anew from 1.
        first = None
    gaps = [found for each in all_series if (found := each.gaps(first)) is not None]
    if not gaps:
        return None if count is None else []
    # A part may have been put in another folder, or have got another suffix.
    elsewhere = set(map(_stem, names))
    absent = [name for found in gaps for name in found if not (all_series[1:] and _stem(name) in elsewhere)]
    return [_missing(absent, "/", "there is a gap in the parts' numbers: {part} is missing")] if absent else []


def renamed_parts(parts: Sequence[tuple[str, PartNotes]], rising: Sequence[str]) -> list[Fault]:
    """The parts whose forests' ids do not fit the order of their names, if the format says that they should."""
    by_name = {name: notes for name, notes in parts if notes.ids_path in rising and len(notes.forests)}
    names = sorted(by_name, key=lambda name: natural_order(os.path.basename(name)))
    if len({without_numbers(os.path.basename(name)) for name in names}) != 1:
        return []
    places = out_of_place({name: int(by_name[name].forests["id"][0]) for name in names})
    return [misplaced_parts(by_name[names[0]].ids_path, places)] if places else []


def _all_series(names: Sequence[str]) -> list[Series]:
    # Parts that are shared out among folders are still one series, if their own names tell them apart.
    by_kind: dict[str, list[str]] = defaultdict(list)
    own_names = [os.path.basename(each) for each in names]
    if len(set(map(os.path.dirname, names))) > 1 and len(set(own_names)) == len(names):
        names = own_names
    for name in names:
        by_kind[without_numbers(name.replace("#", "\0"))].append(name)
    return [Series(each) for each in by_kind.values()]


def _stem(name: str) -> str:
    return re.sub(r"\.(h5|hdf5|hdf|he5)\b", "", name, flags=re.IGNORECASE)


def _miscounted(rule: str, path: str, hint: str, who: str, expected: int, found: int) -> Fault:
    message = who + " {expected} parts, but the set has {found}"
    return Fault(rule, path, message, hint, {"expected": expected, "found": found})


def _missing(absent: list[str], path: str, message: str) -> Fault:
    hint = _NOT_GIVEN if os.path.exists(absent[0]) else _LOST
    return about_parts("set.missing-part", path, message, hint, [{"part": each} for each in absent])
