"""Find the findings that many files have in common, so that each can be told once."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..catalogue import SEVERITIES
from ..findings.phrases import without_numbers
from ..report import Finding, Report

_MANY = 3
_NUMBER = re.compile(r"[0-9][0-9,.]*(e[-+]?[0-9]+)?")
_MORE_PLACES = re.compile(r" \(and in [0-9,]+ more places?\)$")
# The words that change with a count, beside those that gain or lose an "s".
_AGREEING = {"a", "an", "is", "are", "was", "were", "has", "have", "does", "do", "it", "its", "they", "them", "their"}


class Occurrence(NamedTuple):
    """A finding, with the file that has it."""

    report: Report
    finding: Finding


def shared_findings(occurrences: Iterable[Occurrence]) -> list[list[Occurrence]]:
    """The groups of like findings that are in many files, each file once. The gravest come last, nearest the eye."""
    groups: dict[tuple[str, ...], dict[str, Occurrence]] = defaultdict(dict)
    for each in occurrences:
        groups[_likeness(each.finding)].setdefault(each.report.file, each)
    shared = [list(by_file.values()) for by_file in groups.values() if len(by_file) >= _MANY]
    return sorted(shared, key=lambda group: -SEVERITIES.index(group[0].finding.severity))


def _likeness(finding: Finding) -> tuple[str, ...]:
    """Equal for findings that differ only in their numbers. Another hint means another cause, so it counts."""
    message = _MORE_PLACES.sub("", finding.message)
    return finding.severity, finding.rule, without_numbers(finding.path), _gist(message), _gist(finding.hint or "")


def _gist(text: str) -> str:
    """Both "1 node names a host" and "2,000 nodes name a host" give "# node name host"."""
    words = _NUMBER.sub("#", text).split()
    return " ".join(word.removesuffix("s") for word in words if word not in _AGREEING)
