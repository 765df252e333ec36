"""Collect faults. The outcome is the same however the work was split, and in whatever order it ended."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ..faults import Cause, Fault, Obstacle
from ..phrases import natural_order, without_numbers


@dataclass
class Tally:
    """The same fault, in any number of blocks and like groups."""

    first: Fault
    rows: int = 0
    objects: set[str] = field(default_factory=set)

    @property
    def count(self) -> int:
        return self.rows + len(self.objects)

    @property
    def cause(self) -> Cause | None:
        """The first diagnosis that the whole file bears out."""
        return next((each for each in self.first.causes if each.proven and self.count >= each.least), None)

    def absorb(self, other: "Tally", most_examples: int) -> None:
        early, late = sorted((self.first, other.first), key=lambda fault: _place(fault.examples[0]))
        examples = {(each["path"], each.get("row")): each for each in late.examples + early.examples}
        later = {cause.name: cause for cause in late.causes}
        shared = [cause if cause.proven else later[cause.name] for cause in early.causes if cause.name in later]
        self.first = replace(
            early,
            examples=sorted(examples.values(), key=_place)[:most_examples],
            causes=shared,
        )
        self.rows += other.rows
        self.objects |= other.objects


def _place(example: dict[str, Any]) -> tuple[Any, int]:
    return natural_order(example["path"]), example.get("row", -1)


class Collector:
    def __init__(self, merge_like_groups: bool, most_examples: int) -> None:
        self._merge_like_groups, self._most_examples = merge_like_groups, most_examples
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

    def drop_explained(self, stands: Callable[[str], bool]) -> None:
        """Leave out what follows from another finding's cause, if that finding's rule `stands` in the verdict."""
        for key in sorted(self.tallies):
            tally = self.tallies.get(key)
            if tally is None or tally.cause is None or not stands(tally.first.rule):
                continue
            for other_key, other in list(self.tallies.items()):
                rule, path = other.first.rule, other.first.path
                if other is not tally and (rule, path) in tally.cause.explains:
                    del self.tallies[other_key]
                    self.skip(rule, Obstacle(f"its faults in {path} follow from {tally.first.rule}", tally.first.rule))

    def merge(self, other: "Collector") -> None:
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
            known.absorb(tally, self._most_examples)
