"""The phrases and tables that all reporters share."""

import re
from collections import Counter
from collections.abc import Sequence

from ..phrases import counted
from ..report import Finding, Report, Value

# Control characters, line separators, and what would reorder text or break XML.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
_COMMAND = re.compile(r"^[^\S\n]*::|##\[", re.MULTILINE)
_SINGULAR = {"galaxies": "galaxy"}


def printable(text: str) -> str:
    """Text from a file, on one line and with no power over a terminal or a parser."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def disarm(document: str, escape: str) -> str:
    """Break up what GitHub's runner would obey in a log. `escape` formats one character's code."""
    return _COMMAND.sub(lambda match: match[0][:-1] + escape.format(ord(match[0][-1])), document)


def sentence(text: str) -> str:
    # No capital: the first word may be a case-sensitive name.
    return printable(text) + "." * (not text.endswith((".", "?", "!")))


def contents(report: Report) -> list[str]:
    """The format, and how much the file holds."""
    counts = [
        f"{count:,} {noun if count != 1 else _SINGULAR.get(noun, noun.removesuffix('s'))}"
        for noun, count in report.contents.items()
    ]
    return [printable(each) for each in [*filter(None, [report.title]), *counts]]


def tally(report: Report) -> str:
    """Such as "1 error, 2 warnings"."""
    counts = Counter(finding.severity for finding in report.findings)
    return ", ".join(counted(count, severity) for severity, count in counts.items())


def overview(reports: Sequence[Report]) -> str:
    counts = Counter(report.status for report in reports)
    parts = [f"{counts[status]:,} {status}" for status in ("valid", "invalid", "unchecked") if counts[status]]
    return f"{counted(len(reports), 'file')}: {', '.join(parts)}"


def show(value: Value) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, float):
        return repr(value) if len(repr(value)) < 14 else f"{value:.11g}"
    return f"{value:,}" if type(value) is int else printable("" if value is None else str(value))


def example_table(finding: Finding) -> list[list[str]]:
    """A header and rows, or nothing if the examples would only repeat the message."""
    examples = finding.examples
    if len(examples) < 2 and not any("row" in each for each in examples):
        return []
    keys = list(dict.fromkeys(key for each in examples for key in each))
    if all(each["path"] == finding.path for each in examples):
        keys.remove("path")
    keys = [
        key for key in keys if key in ("path", "row") or "row" in keys or len({str(e.get(key)) for e in examples}) > 1
    ]
    return [[printable(key) for key in keys], *([show(each.get(key)) for key in keys] for each in examples)]


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    left = bool(table) and table[0][0] == "path"
    return [
        "   ".join(
            cell.ljust(width) if left and not at else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in table
    ]


def in_full(finding: Finding) -> str:
    """A finding as plain lines, for the formats that wrap it in their own."""
    lines = [f"{printable(finding.path)}: {sentence(finding.message)}", *aligned(example_table(finding))]
    return "\n".join(lines + ([printable(finding.hint)] if finding.hint else []))


def fails(report: Report, finding: Finding) -> bool:
    """Whether a finding is one of those that kept a file from passing."""
    if report.ok:
        return False
    has_errors = any(each.severity == "error" for each in report.findings)
    return finding.severity == ("error" if has_errors else "warning")
