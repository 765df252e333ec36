"""Which of the files given get an entry in the report, and which are covered by another file's entry."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from .paths import place_of

if TYPE_CHECKING:
    from .engine.check import Outcome
    from .report import Report


class Checked(NamedTuple):
    report: "Report"
    # The real paths of the files that it links to.
    linked: set[str]
    # Whether it has to be reported even if another file links to it.
    must_show: bool
    # For the comparison of a set.
    notes: Any = None

    @classmethod
    def of(cls, outcome: "Outcome") -> "Checked":
        return cls(outcome.report, outcome.linked, _must_show(outcome.report), outcome.notes)


def _must_show(report: "Report") -> bool:
    """A part has no type, or only lacks what a whole file has at its root. Any other error has to be shown."""
    errors = [each for each in report.findings if each.severity == "error"]
    if not errors:
        return report.type is not None
    at_root = [each.rule for each in errors if re.fullmatch("/@?[^/@]*", each.path)]
    return len(at_root) < len(errors) or not set(at_root) <= {"file.unknown-type", "layout.missing", "check.blocked"}


class Claims:
    """Where several of the files given are parts of one whole, the first that can be read stands for them all.

    Files go by their position among those given.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # For each file that another stands for, that other one.
        self.covered: dict[int, int] = {}

    def among(self, parts: Iterable[str]) -> set[int]:
        """Which of a whole's parts were given."""
        return {self._positions[place] for place in map(place_of, parts) if place in self._positions}

    def grant(self, claimant: int, parts: Iterable[int]) -> None:
        standing = {claimant, *self.covered.values()}
        self.covered |= {each: claimant for each in parts if each not in standing}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {place_of(name): position for position, name in enumerate(self._names)}


def without_ancillaries(files: dict[str, bool], results: dict[str, Checked]) -> dict[str, Checked]:
    """Drop the files found in folders that are only parts of another file, which has checked them."""
    real = {name: os.path.realpath(name) for name in results}
    linked_to = {target for name, result in results.items() for target in result.linked if target != real[name]}
    alone = {name for name, result in results.items() if files[name] or result.must_show or real[name] not in linked_to}
    # A part counts as covered only if a file that is reported leads to it.
    covered = {target for name in alone for target in results[name].linked}
    return {name: result for name, result in results.items() if name in alone or real[name] not in covered}
