"""The findings that a baseline has for one entry of a report, and which of today's they accept."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from .phrases import gist


class KnownFinding(NamedTuple):
    """A finding of an earlier report."""

    rule: str
    path: str
    message: str
    rows: int
    # The paths of its examples. A finding in like groups is named after the first, which may have been mended since.
    places: frozenset[str]


class KnownFindings(NamedTuple):
    """What a baseline has for one file, set or comparison."""

    # The baseline's name, for the report.
    title: str
    findings: tuple[KnownFinding, ...]

    def has_rule(self, rule: str) -> bool:
        return any(each.rule == rule for each in self.findings)


class BaselineLookup(Protocol):
    """A whole baseline, as the options carry it."""

    path: str
    title: str

    def of_file(self, name: str) -> KnownFindings: ...

    def of_joint(self, kind: Literal["sets", "comparisons"], names: Iterable[str]) -> KnownFindings:
        """For the set or the comparison of these files."""

    def files_beside(self, names: Iterable[str]) -> list[str]:
        """Its files that are none of these."""


class Found(Protocol):
    """A finding of today's report."""

    rule: str
    path: str
    message: str
    count: int


def pair_up(known: Sequence[KnownFinding], found: Sequence[Found]) -> list[KnownFinding | None]:
    """The earlier self of each finding, if it has one. Each earlier finding stands for only one of today's."""
    left = sorted(known, key=lambda each: each.rows)
    pairs: list[KnownFinding | None] = [None] * len(found)
    # One rule may be broken in two ways at one path, so those that say the same are paired first. Words may also
    # change between releases, so then any will do.
    for must_say_the_same in (True, False):
        for at, new in sorted(enumerate(found), key=lambda pair: -pair[1].count):
            if pairs[at] is not None:
                continue
            fitting = [old for old in left if old.rule == new.rule and (old.path == new.path or new.path in old.places)]
            if must_say_the_same:
                fitting = [old for old in fitting if gist(old.message) == gist(new.message)]
            if fitting:
                pairs[at] = old = next((each for each in fitting if each.rows >= new.count), fitting[-1])
                left.remove(old)
    return pairs
