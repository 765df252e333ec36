"""Why links name no node, or the wrong one. A cause is offered only if every faulty link fits it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...findings.faults import Cause
from ..arrays import Array, Mask, in_runs
from .bad_ids import LARGEST_SIGNED

NEVER_WRITTEN = "never written"
_LEAST_RUN = 8


class PlainFact(Cause):
    """It only says what the faulty links share, and names no mistake."""


class OneEpoch(PlainFact):
    """The nodes of the faulty links are all at one epoch."""


class NoLink(NamedTuple):
    """How a column says that a node has no such link."""

    # None where a node names itself.
    marker: int | None
    # What it means, such as "no descendant".
    meaning: str

    @property
    def advice(self) -> str:
        return "such a node must name itself" if self.marker is None else f"write {self.marker}"


def why_markers(
    links: Array, own: Array, wrong: Mask, stored: np.dtype[Any], no_link: NoLink, stops: Array
) -> list[Cause]:
    """Another way of saying "none". `own` is what each node would write to name itself."""
    first = int(wrong.argmax())
    value = int(links[first])
    meant = f"as if that meant '{no_link.meaning}'. If so, {no_link.advice}."

    def lack_the_right_marker() -> bool:
        """A tree that also says "none" in the right way is no evidence for another convention."""
        is_right = (links == own) & (own != 0) if no_link.marker is None else links == no_link.marker
        trees_with_wrong = np.searchsorted(stops, np.flatnonzero(wrong), "right")
        trees_with_right = np.searchsorted(stops, np.flatnonzero(is_right & ~wrong), "right")
        return not np.isin(trees_with_wrong, trees_with_right).any()

    causes = []
    names_itself = no_link.marker is not None and links[first] == own[first] and (links == own)[wrong].all()
    if names_itself and lack_the_right_marker():
        causes.append(Cause("self for none", f"Every such node gives its own id or row, {meant}"))
    is_unsigned = value == 2**32 - 1 or (stored.kind == "u" and value == np.iinfo(stored).max)
    if not (is_unsigned or value in (0, -1)) or (links[wrong] != value).any():
        return causes
    if is_unsigned:
        if no_link.marker is None:
            advice = "A node that hosts itself must name itself."
        elif int(own.max()) > LARGEST_SIGNED:
            advice = "These ids fit no signed type, so renumber the nodes below 2^63 first."
        else:
            advice = "Store the links as signed 64-bit integers, with -1 for none."
        text = f"Every such link is {value}, which is -1 stored in an unsigned type. {advice}"
        causes.append(Cause("unsigned", text))
    elif lack_the_right_marker():
        causes.append(Cause(f"marker {value}", f"Every such link is {value}, {meant}"))
    return causes


def why_all_one_value(wrong: Array, no_link: NoLink | None) -> list[Cause]:
    """The plain fact, where no cause is sure."""
    value = int(wrong[0])
    if (wrong != value).any():
        return []
    name = f"all {value}"
    if no_link is None:
        return [PlainFact(name, f"Every such link is {value}. This column has no marker for 'none'.", least=2)]
    if value <= 0:
        text = f"Every such link is {value}. If that stands for '{no_link.meaning}', {no_link.advice}."
        return [PlainFact(name, text, least=1 if value else 2)]
    return [PlainFact(name, f"Every such link is {value}.", least=2)]


def why_never_written(links: Array, wrong: Mask) -> list[Cause]:
    """Whether the wrong links all lie in long runs of 0, or of one negative number."""
    value = int(links[wrong.argmax()])
    if value > 0 or (links[wrong] != value).any() or not in_runs(links == value, _LEAST_RUN)[wrong].all():
        return []
    text = f"Every such link is {value}, in runs of rows that hold nothing else. Were these links never written?"
    return [Cause(NEVER_WRITTEN, text, least=5)]


class RowCounting(NamedTuple):
    """Links taken as row numbers in one way."""

    in_file: bool
    base: int
    # Of the block, with -1 for none.
    rows: Array

    def cause(self, advice: str) -> Cause:
        place = "the file" if self.in_file else "its own tree"
        text = f"Every link there makes sense as a row number in {place}, counted from {self.base}. {advice}"
        return Cause(f"rows of {place} from {self.base}", text, least=3)


def as_row_numbers(links: Array, linked: Mask, starts: Array, stops: Array, first_row: int) -> Iterator[RowCounting]:
    """The ways to read the `linked` ones as rows that keep each between its own `starts` and `stops`."""
    values = links[linked]
    if not len(values) or int(values.min()) < 0 or int(values.max()) > first_row + int(stops.max()):
        return
    for in_file in (False, True):
        origin = -first_row if in_file else starts
        for base in (0, 1):
            # Counted from 1, a 0 can only mean none.
            named = linked & (links >= base)
            rows = np.where(named, links.astype(np.int64) + origin - base, -1)
            inside = (rows >= starts) & (rows < stops)
            if named.any() and inside[named].all():
                yield RowCounting(in_file, base, rows)
