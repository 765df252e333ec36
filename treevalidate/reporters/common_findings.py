"""Find the findings that many files have in common, so that each can be told once."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..catalogue import SEVERITIES
from ..findings.phrases import gist, without_numbers
from ..report import Finding, Report

_MANY = 3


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
    words = gist(finding.message), gist(finding.hint or "")
    return finding.severity, finding.rule, without_numbers(finding.path), str(finding.accepted), *words
