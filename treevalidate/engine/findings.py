"""Collect faults. The outcome is the same however the work was split, and in whatever order it ended."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from ..faults import EXAMPLES, Fault, Obstacle
from ..text import natural_order, without_numbers


@dataclass
class Tally:
    """The same fault, in any number of blocks and like groups."""

    first: Fault
    rows: int = 0
    objects: set[str] = field(default_factory=set)

    @property
    def count(self) -> int:
        return self.rows + len(self.objects)

    def absorb(self, other: "Tally") -> None:
        early, late = sorted((self.first, other.first), key=lambda fault: _place(fault.examples[0]))
        examples = {(each["path"], each.get("row")): each for each in late.examples + early.examples}
        shared = {cause.name for cause in late.causes}
        self.first = replace(
            early,
            examples=sorted(examples.values(), key=_place)[:EXAMPLES],
            causes=[cause for cause in early.causes if cause.name in shared],
        )
        self.rows += other.rows
        self.objects |= other.objects


def _place(example: dict[str, Any]) -> tuple[Any, int]:
    return natural_order(example["path"]), example.get("row", -1)


class Findings:
    def __init__(self, merge_like_groups: bool) -> None:
        self._merge_like_groups = merge_like_groups
        self.tallies: dict[tuple[str, str, str], Tally] = {}
        self.skips: dict[tuple[str, str, str | None], Obstacle] = {}
        # The rules of the validators that ran, and the names of those validators.
        self.tried: set[str] = set()
        self.matched: set[str] = set()
        self.caveats: set[str] = set()
        self.contents: Counter[str] = Counter()
        self.title: str | None = None

    def add(self, fault: Fault) -> None:
        fault = replace(fault, examples=fault.examples or [{**fault.details, "path": fault.path}])
        self._absorb(Tally(fault, objects={fault.path}) if fault.rows is None else Tally(fault, fault.rows))

    def has_earlier(self, fault: Fault, place: dict[str, Any], how_many: int) -> bool:
        """Whether this many examples of a fault come before a place, so that it need not be described."""
        known = self.tallies.get(self._key(fault))
        examples = known.first.examples if known else []
        return len(examples) >= how_many and _place(examples[how_many - 1]) < _place(place)

    def skip(self, rule: str, obstacle: Obstacle) -> None:
        key = rule, without_numbers(obstacle.reason), obstacle.cause
        known = self.skips.get(key)
        if known is None or natural_order(obstacle.reason) < natural_order(known.reason):
            self.skips[key] = obstacle

    def merge(self, other: "Findings") -> None:
        for tally in other.tallies.values():
            self._absorb(tally)
        for (rule, _, _), obstacle in other.skips.items():
            self.skip(rule, obstacle)
        self.tried |= other.tried
        self.matched |= other.matched
        self.caveats |= other.caveats
        self.contents.update(other.contents)

    def _key(self, fault: Fault) -> tuple[str, str, str]:
        place = without_numbers(fault.path) if self._merge_like_groups else fault.path
        return fault.rule, place, fault.message + fault.tag

    def _absorb(self, tally: Tally) -> None:
        known = self.tallies.setdefault(self._key(tally.first), tally)
        if known is not tally:
            known.absorb(tally)
