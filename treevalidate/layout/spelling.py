"""Names that were probably meant to be other names."""

import re
from collections.abc import Iterable
from functools import lru_cache

_LONGEST = 64


def near_miss(wanted: str, names: Iterable[str]) -> str | None:
    """The first name that differs from the wanted one by case, or by a letter or two."""
    return next((name for name in names if len(name) < _LONGEST and _is_near(wanted, name)), None)


def nearly_matches(pattern: str, name: str) -> str | None:
    """The word that a pattern begins with, if a name begins with nearly that: MergerTrees, for MergerTree_a."""
    wanted, found = re.match("[A-Za-z]+", pattern), re.match("[A-Za-z]+", name)
    return wanted[0] if wanted and found and near_miss(wanted[0], [found[0]]) else None


@lru_cache(maxsize=4096)
def _is_near(wanted: str, name: str) -> bool:
    # Short names are near too many honest words: "time" and "type", "ID" and "PID".
    edits = min(2, len(wanted) // 4)
    return _within(wanted.lower(), name.lower(), edits)


def _within(one: str, other: str, edits: int) -> bool:
    if one == other:
        return True
    if not edits or abs(len(one) - len(other)) > edits:
        return False
    while one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    choices = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    if one[:2] == other[1::-1]:
        choices.append((one[2:], other[2:]))
    return any(_within(*choice, edits - 1) for choice in choices)
