"""Collect faults. The outcome is the same however the work was split, and in whatever order it ended."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..findings.faults import Cause, Fault, Obstacle
from ..findings.fixes import Edit, PlannedFix
from ..findings.phrases import natural_order, without_numbers
from ..hdf5.dataset import Dataset

if TYPE_CHECKING:
    from ..findings.plots import Plot

# A rule, a path and a message.
FindingKey = tuple[str, str, str]


@dataclass
class Tally:
    """The same fault, in any number of blocks and like groups."""

    first: Fault
    rows: int = 0
    objects: set[str] = field(default_factory=set)
    # The edits of all its faults' fixes. `first.fix` says the rest.
    edits: list[Edit] = field(default_factory=list)

    @property
    def count(self) -> int:
        return self.rows + len(self.objects)

    @property
    def cause(self) -> Cause | None:
        """The first diagnosis that the whole file bears out."""
        return next((each for each in self.first.causes if each.proven and self.count >= each.least), None)

    def absorb(self, other: "Tally", most_examples: int) -> None:
        early, late = sorted((self.first, other.first), key=lambda fault: place_of(fault.examples[0]))
        if place_of(early.examples[-1]) < place_of(late.examples[0]):
            # Blocks mostly come in order. With --examples all, sorting every time would take most of the run.
            examples = early.examples + late.examples
        else:
            by_place = {(each["path"], each.get("row")): each for each in late.examples + early.examples}
            examples = sorted(by_place.values(), key=place_of)
        later = {cause.name: cause for cause in late.causes}
        shared = [cause if cause.proven else later[cause.name] for cause in early.causes if cause.name in later]
        self.first = replace(
            early,
            examples=examples[:most_examples],
            examples_are_plain=early.examples_are_plain and late.examples_are_plain,
            causes=shared,
            fix=early.fix if late.fix else None,
        )
        self.edits += other.edits
        self.rows += other.rows
        self.objects |= other.objects


class WholeFileFix(NamedTuple):
    """A fix that was worked out from the whole file, after its findings were collected."""

    planned_fix: PlannedFix
    # The findings for whose sake it is made, and those of them that are gone afterwards.
    answers: set[FindingKey]
    mends: set[FindingKey]


def place_of(example: dict[str, Any]) -> tuple[Any, int]:
    return natural_order(example["path"]), example.get("row", -1)


class Collector:
    """All that one check has found, skipped and measured so far."""

    def __init__(self, merge_like_groups: bool, most_examples: int, scratch: str | None = None) -> None:
        """`scratch` is a folder for the values that fixes will write, if the file is being mended."""
        self._merge_like_groups, self._most_examples, self._scratch = merge_like_groups, most_examples, scratch
        self.tallies: dict[FindingKey, Tally] = {}
        self.offers: list[WholeFileFix] = []
        # Why --fix leaves some findings, and the counts that are higher than the data of each group.
        self.left: dict[FindingKey, str] = {}
        self.high_counts: dict[str, set[FindingKey]] = {}
        # False for a whole that is cut across several files.
        self.is_mendable = True
        self.skips: dict[tuple[str, str, str | None], Obstacle] = {}
        # The rules of the validators that ran, and the names of those validators.
        self.tried: set[str] = set()
        self.matched: set[str] = set()
        # The plugins' validators whose `groupname` fitted a group, whether or not they got their turn.
        self.named: set[str] = set()
        # Why a validator stopped for want of data, by its name; and a name of each kind of group, for near misses.
        self.stopped: dict[str, str] = {}
        self.group_names: set[str] = set()
        # The datasets whose bounds a validator promised to check, and how many rows of each it did.
        self.promised: dict[str, Dataset] = {}
        self.rows_kept: Counter[str] = Counter()
        # Sums over all the blocks, for rules that judge the whole file.
        self.gathered: dict[Any, Any] = {}
        self.caveats: set[str] = set()
        self.contents: Counter[str] = Counter()
        self.title: str | None = None
        self.measured: list[str] = []
        self.plots: list[Plot] = []
        # The types that would find something to check in this file.
        self.suggested: set[str] = set()

    def add(self, fault: Fault) -> None:
        fault = replace(fault, examples=fault.examples or [{**fault.details, "path": fault.path}])
        tally = Tally(fault, objects={fault.path}) if fault.rows is None else Tally(fault, fault.rows)
        if fault.fix is not None and fault.fix.left_because:
            self.leave(self.key_of(fault), fault.fix.left_because)
            fault.fix = None
        if fault.fix is not None:
            tally.edits = list(fault.fix.kept_in(self._scratch).edits)
            fault.fix = replace(fault.fix, edits=())
        self._absorb(tally)

    def offer(self, planned_fix: PlannedFix, answers: set[FindingKey], mends: set[FindingKey]) -> None:
        if planned_fix.fix.left_because:
            for key in mends:
                self.leave(key, planned_fix.fix.left_because)
            return
        kept = planned_fix._replace(fix=planned_fix.fix.kept_in(self._scratch))
        self.offers.append(WholeFileFix(kept, answers, mends))

    def leave(self, key: FindingKey, because: str) -> None:
        """Withhold every fix that would mend a finding, and give the end of "--fix leaves this, because ..."."""
        # Of several reasons, the same one is kept in whatever order they come.
        self.left[key] = min(because, self.left.get(key, because), key=natural_order)

    def note_high_count(self, group: str, fault: Fault) -> None:
        """A count of some group's data is higher than that data."""
        self.high_counts.setdefault(group, set()).add(self.key_of(fault))

    def has_earlier(self, fault: Fault, place: dict[str, Any], how_many: int) -> bool:
        """Whether this many examples of a fault come before a place, so that it need not be described."""
        known = self.tallies.get(self.key_of(fault))
        examples = known.first.examples if known else []
        return len(examples) >= how_many and place_of(examples[how_many - 1]) < place_of(place)

    def skip(self, rule: str, obstacle: Obstacle) -> None:
        key = rule, without_numbers(obstacle.reason), obstacle.cause
        known = self.skips.get(key)
        if known is None or natural_order(obstacle.reason) < natural_order(known.reason):
            self.skips[key] = obstacle

    def stop(self, validator: str, reason: str) -> None:
        self.stopped[validator] = min(reason, self.stopped.get(validator, reason), key=natural_order)

    def gather(self, key: Any, value: Any) -> None:
        self.gathered[key] = self.gathered[key] + value if key in self.gathered else value

    def has(self, rule: str) -> bool:
        return any(tally.first.rule == rule for tally in self.tallies.values())

    def findings_on(self, path: str) -> dict[FindingKey, Tally]:
        """The findings at a dataset, or at its namesakes in like groups."""
        pattern = without_numbers(path)
        return {key: tally for key, tally in self.tallies.items() if without_numbers(tally.first.path) == pattern}

    def rules_broken_at(self, path: str) -> set[str]:
        return {tally.first.rule for tally in self.findings_on(path).values()}

    def replace_hint(self, rule: str, hint: str) -> None:
        for tally in self.tallies.values():
            if tally.first.rule == rule:
                tally.first = replace(tally.first, hint=hint, causes=[])

    def withdraw(self, rule: str, at: str | None = None) -> None:
        """Drop the findings of a rule: all, or those `at` a dataset and its namesakes."""
        among = self.tallies if at is None else self.findings_on(at)
        self.tallies = {key: each for key, each in self.tallies.items() if each.first.rule != rule or key not in among}

    @contextmanager
    def apart_from_earlier(self, family: str) -> Iterator[None]:
        """Hide the findings of a family of rules for a while. Those that are added meanwhile then merge with them."""
        earlier = [self.tallies.pop(key) for key in list(self.tallies) if key[0].startswith(f"{family}.")]
        try:
            yield
        finally:
            for tally in earlier:
                self._absorb(tally)

    def drop_explained(self, stands: Callable[[str], bool]) -> None:
        """Leave out what follows from another finding's cause, unless only the follower `stands` in the verdict."""
        # Of two that explain each other, the one with more rows stays.
        for key in sorted(self.tallies, key=lambda key: (-self.tallies[key].count, key)):
            tally = self.tallies.get(key)
            if tally is None or tally.cause is None:
                continue
            explained = {(rule, without_numbers(path)) for rule, path in tally.cause.explains}
            for other_key, other in list(self.tallies.items()):
                rule, path = other.first.rule, other.first.path
                if other is tally or (stands(rule) and not stands(tally.first.rule)):
                    continue
                if not explained.isdisjoint([(rule, without_numbers(path)), (rule, "")]):
                    del self.tallies[other_key]
                    self.skip(rule, Obstacle(f"its faults in {path} follow from {tally.first.rule}", tally.first.rule))

    def merge(self, other: "Collector") -> None:
        for tally in other.tallies.values():
            self._absorb(tally)
        for (rule, _, _), obstacle in other.skips.items():
            self.skip(rule, obstacle)
        self.offers += other.offers
        for key, because in other.left.items():
            self.leave(key, because)
        for group, keys in other.high_counts.items():
            self.high_counts.setdefault(group, set()).update(keys)
        self.tried |= other.tried
        self.matched |= other.matched
        self.named |= other.named
        self.caveats |= other.caveats
        self.group_names |= other.group_names
        self.promised |= other.promised
        self.rows_kept.update(other.rows_kept)
        for name, reason in other.stopped.items():
            self.stop(name, reason)
        for key, value in other.gathered.items():
            self.gather(key, value)
        self.contents.update(other.contents)
        self.measured += other.measured
        self.plots += other.plots
        self.suggested |= other.suggested

    def key_of(self, fault: Fault) -> FindingKey:
        place = without_numbers(fault.path) if self._merge_like_groups else fault.path
        return fault.rule, place, fault.message + fault.tag

    def _absorb(self, tally: Tally) -> None:
        known = self.tallies.setdefault(self.key_of(tally.first), tally)
        if known is not tally:
            known.absorb(tally, self._most_examples)
