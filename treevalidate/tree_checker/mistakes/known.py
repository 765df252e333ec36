"""The known mistakes in writing links. Each class is the one account of its mistake: how to undo it, and its words.

To add one, subclass `Mistake` and list it in `KNOWN`. It is then tried on every column of every format, alone and with
a wrong marker, and it is named only if the links are sound once it is undone.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from ...kernels.arrays import Array, Mask, Rows, mask_of
from ...kernels.diagnoses.bad_ids import EXACT_UP_TO, KEEP_INTEGERS, through
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from ..declaration import SELF, ById, ByRow, Link, Tree
from ..scattered_tree import OWN_ROW
from .stored_links import StoredLinks

# Fewer links than this could fit a mistake by chance.
LEAST_LINKS = 3
# A constant is looked for with this many links, and so many constants are tried.
_SAMPLE, _MOST_CONSTANTS = 32, 8
# Sums of two numbers up to this size cannot overflow.
_HALF_RANGE = 2**62 - 1


@dataclass(frozen=True)
class Mistake(ABC):
    """A way to write every link of a column wrongly."""

    # Whether undoing it leads to some node or other even if it was not made. It then needs more evidence.
    fits_by_chance: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator["Mistake"]:
        """Those worth a trial. `named` are the links that are no marker, and `faulty` are wrong as they stand."""

    @abstractmethod
    def written_for(self, right: Array, rows: Array) -> Array:
        """What its writer puts for some nodes, given what a link to each should hold, and their rows in the file."""

    @abstractmethod
    def hint(self, tree: Tree, link: Link) -> str:
        """What was done wrong, and what to do."""

    @abstractmethod
    def mended(self, tree: Tree, link: Link) -> str:
        """What the fix did."""

    def undo(self, links: StoredLinks) -> tuple[Rows, Mask]:
        """The row that each link names, or -1; and the links that refute the mistake or are ambiguous in it."""
        rows = np.arange(len(links.into)) + links.into.start
        return links.look_up(self.written_for(links.right_values, rows))

    def constant(self, link: Link) -> int | None:
        """The number that it adds to every link, if that is all it does."""
        return None

    @property
    def can_leave_forest(self) -> bool:
        return True


@dataclass(frozen=True)
class Rounded(Mistake):
    """The ids went through a type of float."""

    kind: Any
    fits_by_chance = False

    @classmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator[Mistake]:
        if isinstance(links.link, ById):
            largest = int(links.values[named].max())
            yield from (cls(kind) for kind, exact in EXACT_UP_TO.items() if largest >= exact)

    def written_for(self, right: Array, rows: Array) -> Array:
        return through(right, self.kind)

    def undo(self, links: StoredLinks) -> tuple[Rows, Mask]:
        targets, is_ambiguous = super().undo(links)
        is_exact = through(links.values, self.kind) != links.values
        if is_exact.any() and self.kind is np.float64 and self._stay_distinct(links.right_values):
            # Among ids that lie far apart, even a few links that are a rounded id are not so by chance.
            targets = np.where(is_exact, links.targets, targets)
            return targets, is_ambiguous | (is_exact & (targets < 0))
        return targets, is_ambiguous | is_exact

    def _stay_distinct(self, ids: Array) -> bool:
        return len(IdIndex(through(ids, self.kind)).repeats) == len(IdIndex(ids).repeats)

    def hint(self, tree: Tree, link: Link) -> str:
        return f"Every such link is an existing id rounded to {self.kind.__name__}. {KEEP_INTEGERS}"

    def mended(self, tree: Tree, link: Link) -> str:
        return f"each link that was rounded to {self.kind.__name__} now has the one id that rounds to it"


@dataclass(frozen=True)
class Wrapped(Mistake):
    """The ids went through a 32-bit type that is too small for them, or of the other signedness."""

    kind: Any
    fits_by_chance = False

    @classmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator[Mistake]:
        if not isinstance(links.link, ById):
            return
        for kind in (np.int32, np.uint32):
            if _fit_type(links.values[named], kind) and not _fit_type(links.right_values, kind):
                yield cls(kind)

    def written_for(self, right: Array, rows: Array) -> Array:
        return right.astype(self.kind).astype(np.int64)

    def hint(self, tree: Tree, link: Link) -> str:
        sign = "a signed" if self.kind is np.int32 else "an unsigned"
        return f"Every such link is an id wrapped by 32-bit overflow, as {sign} type holds it. {KEEP_INTEGERS}"

    def mended(self, tree: Tree, link: Link) -> str:
        return f"each link that was wrapped to {self.kind.__name__} now has the one id that wraps to it"


@dataclass(frozen=True)
class CountedRows(Mistake):
    """The links are rows where ids belong, or rows that are counted from another place."""

    of: Literal["forest", "file"]
    base: int

    @classmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator[Mistake]:
        declared, first, starts = _counts_within(links.link), links.link.first, links.starts_in_file
        last_row = len(links.into) if starts is None else int((starts + links.into.sizes).max())
        if int(links.values[named].min()) <= last_row:
            for of in ("forest", "file") if starts is not None else ("forest",):
                yield from (cls(of, base) for base in (0, 1) if (of, base) != (declared, first))
        if declared is not None:
            # Rows that are too low would be zeros and negative numbers, as unwritten ones are.
            bases = (first + each for each in _constants(links, named, faulty))
            yield from (cls(declared, base) for base in bases if base > 1)

    def written_for(self, right: Array, rows: Array) -> Array:
        return rows + self.base

    def undo(self, links: StoredLinks) -> tuple[Rows, Mask]:
        into = links.into
        starts, stops = into.starts.take(links.forest), into.stops.take(links.forest)
        places = signed(links.values).clip(-_HALF_RANGE, _HALF_RANGE) - self.base
        if self.of == "file":
            if links.starts_in_file is None:
                return np.full(len(places), -1), np.ones(len(places), bool)
            places -= links.starts_in_file.take(links.forest)
        rows = places + starts
        if self.of == "file" and not into.closed:
            is_inside = (rows >= 0) & (rows < len(into))
        else:
            is_inside = (rows >= starts) & (rows < stops)
        targets = np.where(is_inside, rows, -1)
        return targets, links.cannot_be_written(targets)

    def constant(self, link: Link) -> int | None:
        return self.base - link.first if self.of == _counts_within(link) else None

    @property
    def can_leave_forest(self) -> bool:
        return self.of == "file"

    def hint(self, tree: Tree, link: Link) -> str:
        if (constant := self.constant(link)) is not None:
            amount = "one" if abs(constant) == 1 else f"{constant:,}"
            way = "high" if constant > 0 else "low"
            return f"Every link is in order if it is {amount} too {way}: rows count from {link.first}."
        advice = "Write that row's id."
        if not isinstance(link, ById):
            start = "the file" if _counts_within(link) == "file" else f"its own {tree.forest}"
            advice = f"Count from {link.first}, from the start of {start}."
        place = "its own tree" if self.of == "forest" else "the file"
        text = f"Every link there makes sense as a row number in {place}, counted from {self.base}."
        if self.of == "file" and not isinstance(link, ById):
            text += " They count from the start of the file."
        return f"{text} {advice}"

    def mended(self, tree: Tree, link: Link) -> str:
        place = "the file" if self.of == "file" else f"the {tree.forest}"
        now = "are now ids"
        if (within := _counts_within(link)) is not None:
            start = "" if within == self.of else f" in the {'file' if within == 'file' else tree.forest}"
            now = f"now count from {link.first}{start}, as the format does"
        return f"links that were rows of {place}, counted from {self.base}, {now}"


@dataclass(frozen=True)
class IdsForRows(Mistake):
    """The links are ids where rows belong."""

    @classmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator[Mistake]:
        loaded = links.loaded
        has_plain_ids = loaded.usable.has_ids and not loaded.tree.id_snapshot and links.into is loaded.block
        if has_plain_ids and not isinstance(links.link, ById):
            yield cls()

    def written_for(self, right: Array, rows: Array) -> Array:
        return right

    def undo(self, links: StoredLinks) -> tuple[Rows, Mask]:
        return links.look_up(links.loaded.resolver.ids)

    @property
    def can_leave_forest(self) -> bool:
        return False

    def hint(self, tree: Tree, link: Link) -> str:
        place = "the file" if _counts_within(link) == "file" else f"its own {tree.forest}"
        advice = f"Write that {tree.node}'s row in {place}, counted from {link.first}."
        return f"Every link there makes sense as an id. {advice}"

    def mended(self, tree: Tree, link: Link) -> str:
        return "links that were ids are now rows"


@dataclass(frozen=True)
class ConstantAdded(Mistake):
    """The ids or the links were renumbered, but not both."""

    amount: int

    @classmethod
    def suggested_by(cls, links: StoredLinks, named: Mask, faulty: Mask) -> Iterator[Mistake]:
        if isinstance(links.link, ById):
            yield from map(cls, _constants(links, named, faulty))

    def written_for(self, right: Array, rows: Array) -> Array:
        return signed(right) + self.amount

    def constant(self, link: Link) -> int | None:
        return self.amount

    def hint(self, tree: Tree, link: Link) -> str:
        if tree.id == OWN_ROW:
            return f"The links there make sense as rows {self._in_words()}. Rows count from {link.first}."
        return f"The links there are ids {self._in_words()}. Were the ids or the links renumbered without the other?"

    def mended(self, tree: Tree, link: Link) -> str:
        what = "rows" if tree.id == OWN_ROW else "ids"
        return f"links that were {what} {self._in_words()} are now the {what}"

    def _in_words(self) -> str:
        return f"{'plus' if self.amount > 0 else 'minus'} {abs(self.amount):,}"


# Of mistakes that give the same mended column, the first is named.
KNOWN = (Rounded, Wrapped, CountedRows, IdsForRows, ConstantAdded)


def _counts_within(link: Link) -> Literal["forest", "file"] | None:
    """What a column's rows should count from. None for ids."""
    if isinstance(link, ById):
        return None
    return "file" if isinstance(link, ByRow) and link.within == "file" else "forest"


def _fit_type(values: Array, kind: Any) -> bool:
    return bool(np.iinfo(kind).min <= int(values.min()) and int(values.max()) <= np.iinfo(kind).max)


def _constants(links: StoredLinks, named: Mask, faulty: Mask) -> list[int]:
    """The few numbers which, taken from the links of the faulty forests, make a sample of them name nodes."""
    in_faulty_forest = named & mask_of(links.forest[faulty & named], len(links.into.stops)).take(links.forest)
    faults = np.count_nonzero(faulty & named)
    if faults < max(LEAST_LINKS, int(in_faulty_forest.sum()) // 4):
        # Among consecutive ids, most links that are off by one name a neighbour of the right node.
        return [1, -1] if faults >= _SAMPLE else []
    values, right = signed(links.values), signed(links.right_values)
    if max(abs(int(each)) for each in (values.min(), values.max(), right.min(), right.max())) > _HALF_RANGE:
        return []
    positions = np.flatnonzero(in_faulty_forest)
    is_above_least = values[positions] > values[positions].min()
    if links.none != SELF and is_above_least.any():
        # The least may be the marker, with the constant added to it too.
        positions = positions[is_above_least]
    # A link of the smallest forest names one of its nodes, so there are only so many candidates.
    first = positions[links.into.sizes.take(links.forest[positions]).argmin()]
    forest = links.forest[first]
    candidates = np.unique(values[first] - right[links.into.starts[forest] : links.into.stops[forest]])
    index = IdIndex(right, links.into.forest)
    ends = [positions[values[positions].argmin()], positions[values[positions].argmax()]]
    for position in [*ends, *positions[:: 1 + len(positions) // _SAMPLE]]:
        forests = np.full(len(candidates), links.forest[position])
        candidates = candidates[index.find(values[position] - candidates, forests) >= 0]
    # Among consecutive ids several may be left. A writer's constant is most likely small or round.
    left = [each for each in candidates[:10_000].tolist() if each]
    return sorted(left, key=lambda each: (len(str(abs(each)).rstrip("0")), abs(each)))[:_MOST_CONSTANTS]
