"""Find where the parts' headers differ, and blame the odd ones out."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ..findings.faults import Fault
from ..kernels.time_order import MISMATCH
from ..parts.comparing import about_parts
from ..parts.voting import ANOTHER_RUN, DIFFERS, Split, split
from .notes import Fact, PartNotes

# Writers round constants differently, as in 1.989e30 and 1.98892e30, and may store them in single precision.
_TOLERANCE = 1e-4
_NO_MAJORITY = "As many parts say the one as the other, so either may be the wrong one."


class Vote(NamedTuple):
    """What one part says."""

    part: str
    fact: Fact


def split_votes(votes: Sequence[Vote], agree: Callable[[Any, Any], bool]) -> Split[Vote]:
    """`agree` compares two values."""
    return split(votes, lambda one, other: agree(one.fact.value, other.fact.value))


def same_value(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_value, one, other))
    are_numbers = isinstance(one, int | float) and isinstance(other, int | float)
    if are_numbers and float in (type(one), type(other)):
        return math.isclose(one, other, rel_tol=_TOLERANCE) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)


def blame(found: Split[Vote], message: str = DIFFERS) -> Fault:
    other, expected = found.usual.part, _shown(found.usual.fact.value)
    odd = [
        {"part": part, "found": _shown(fact.value), "other": other, "expected": expected} for part, fact in found.odd
    ]
    return _fault(found, message, odd)


def differing_facts(parts: Sequence[tuple[str, PartNotes]]) -> Iterator[Fault]:
    votes: dict[str, list[Vote]] = defaultdict(list)
    for name, notes in parts:
        for key, fact in notes.facts.items():
            votes[key].append(Vote(name, fact))
    for each in votes.values():
        values = [vote.fact.value for vote in each]
        # The usual case, which is far quicker to see than the camps.
        if values.count(values[0]) == len(values):
            continue
        found = split_votes(each, same_value)
        if found.odd:
            yield blame(found)


def differing_epochs(votes: Sequence[Vote]) -> Iterator[Fault]:
    """Only the snapshots that two parts both have are compared."""
    if all(each.fact.value == votes[0].fact.value for each in votes):
        return
    by_snapshot: dict[int, list[Vote]] = defaultdict(list)
    for part, fact in votes:
        for number, expansion in fact.value.items():
            by_snapshot[number].append(Vote(part, Fact(fact.path, expansion)))
    first = None
    odd: dict[str, dict[str, Any]] = {}
    for number in sorted(by_snapshot):
        found = split_votes(by_snapshot[number], lambda one, other: math.isclose(one, other, rel_tol=MISMATCH))
        for part, fact in found.odd:
            first = first or found
            redshifts = {"found": _redshift(fact.value), "expected": _redshift(found.usual.fact.value)}
            odd.setdefault(part, {"part": part, "snapshot": number, "other": found.usual.part, **redshifts})
    if first is not None:
        message = "in {part} snapshot {snapshot} is at redshift {found}, but in {other} it is at {expected}"
        yield _fault(first, message, list(odd.values()))


def _fault(found: Split[Vote], message: str, odd: list[dict[str, Any]]) -> Fault:
    hint = f"{ANOTHER_RUN} {_NO_MAJORITY}" if found.is_tie else ANOTHER_RUN
    return about_parts("set.mismatch", found.odd[0].fact.path, message, hint, odd)


def _redshift(expansion: float) -> float:
    return round(1 / expansion - 1, 5) if expansion else math.inf


def _shown(value: Any) -> Any:
    if value is None:
        return "absent"
    # Without the digits that single precision adds.
    return float(f"{value:.7g}") if isinstance(value, float) else value
