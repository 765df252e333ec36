"""The phrases and tables that all reporters share."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ..catalogue import UNFINISHED
from ..findings.phrases import counted, first_few, show_float
from ..report import ComparisonReport, Finding, Report, SetReport, Value, is_empty

# Control characters, line separators, and what would reorder text or break XML.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
_COMMAND = re.compile(r"^[^\S\n]*::|##\[", re.MULTILINE)
ACCEPTED = "The baseline accepts this."
FIXABLE = "--fix would mend this."
_SINGULAR = {"galaxies": "galaxy"}


def printable(text: str) -> str:
    """Text from a file, on one line and with no power over a terminal or a parser."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def disarm(document: str, escape: str) -> str:
    """Break up what GitHub's runner would obey in a log. `escape` formats one character's code."""
    return _COMMAND.sub(lambda match: match[0][:-1] + escape.format(ord(match[0][-1])), document)


def sentence(text: str) -> str:
    # No capital: the first word may be a case-sensitive name.
    if not text.endswith((".", "?", "!")):
        text += "."
    return printable(text)


def contents(report: Report) -> list[str]:
    """The format, and how much the file holds."""
    facts = [report.title] if report.title else []
    for noun, count in report.contents.items():
        singular = _SINGULAR.get(noun, noun.removesuffix("s"))
        facts.append(f"1 {singular}" if count == 1 else f"{count:,} {noun}")
    return [printable(each) for each in facts]


def tally(report: Report) -> str:
    """Such as "1 error, 2 warnings". The findings that are accepted are told among the remarks."""
    findings = [each for each in report.findings if not each.accepted]
    said = []
    if is_empty(report):
        said.append("the file is empty")
        findings = [each for each in findings if (each.rule, each.severity) != ("file.empty", "note")]
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(said + [counted(count, severity) for severity, count in counts.items()])


def mendable(report: Report) -> str:
    """How many of the findings --fix would mend, or nothing."""
    count = sum(finding.fixable for finding in report.findings)
    if count and count == len(report.findings):
        return f"--fix NEW would mend {'it' if count == 1 else 'them all'}"
    return f"--fix NEW would mend {count:,}" if count else ""


def why_left(finding: Finding) -> str:
    """Why --fix leaves a finding of a kind that it often mends, or nothing."""
    return sentence(f"--fix leaves this, because {finding.left_because}") if finding.left_because else ""


def fixes(report: Report) -> list[str]:
    """A line for each thing that --fix did."""
    return [printable(f"{each.rule}  {each.path}  {each.message} ({each.count:,})") for each in report.fixes]


def explanations(report: Report) -> list[str]:
    """What a reader needs, beside the findings, to understand the verdict."""
    said = [printable(each) for each in report.settings]
    if report.blocked:
        errors = [each for each in report.findings if each.severity == "error"]
        cause = "the error" if len(errors) == 1 else "the errors"
        said.append(f"{cause} kept {counted(len(report.blocked), 'other rule')} from running")
    return said


def remarks(report: Report) -> list[str]:
    """All that qualifies the verdict."""
    return explanations(report) + [printable(each) for each in report.caveats]


def suggestions(reports: Sequence[Report]) -> list[str]:
    names = sorted({name for report in reports for name in report.suggested})
    return [printable(f"add -t {name} to check more") for name in names]


def overview(reports: Sequence[Report]) -> str:
    files, sets = files_and_sets(reports)
    counts = Counter(report.status for report in files)
    parts = [f"{counts[status]:,} {status}" for status in ("valid", "invalid", "unchecked") if counts[status]]
    said = [
        f"{counted(len(files), 'file')}: {', '.join(parts)}",
        *(f"the {kind_of(one)} is {one.status}" for one in sets),
    ]
    return "; ".join([*said, *_what_a_pass_hides(reports)])


def kind_of(joint: Report) -> str:
    return "comparison" if isinstance(joint, ComparisonReport) else "set"


def _what_a_pass_hides(reports: Sequence[Report]) -> Iterator[str]:
    if warnings := sum(each.severity == "warning" and not each.accepted for one in reports for each in one.findings):
        yield counted(warnings, "warning")
    if empty := [printable(each.file) for each in reports if is_empty(each)]:
        yield f"{len(empty):,} empty" + (f" ({first_few(empty)})" if reports[1:] else "")
    if not_run := {rule for each in reports for rule in each.not_run}:
        where = f" in {counted(sum(bool(each.not_run) for each in reports), 'file')}" if reports[1:] else ""
        yield f"{counted(len(not_run), 'rule')} could not run in full{where}"


def with_few_examples(reports: Sequence[Report], most: int) -> list[Report]:
    """Copies in which each finding has only its first examples."""

    def shortened(report: Report) -> Report:
        findings = [each.model_copy(update={"examples": each.examples[:most]}) for each in report.findings]
        return report.model_copy(update={"findings": findings})

    return [shortened(each) for each in reports]


def checksum(report: Report) -> list[str]:
    """What --checksum found, or nothing."""
    return [] if report.sha256 is None else [f"{report.size:,} bytes, SHA-256 {report.sha256}"]


def files_and_sets(reports: Sequence[Report]) -> tuple[list[Report], list[Report]]:
    sets: list[Report] = [each for each in reports if isinstance(each, SetReport)]
    return [each for each in reports if not isinstance(each, SetReport)], sets


def show(value: Value) -> str:
    """A value as Python would read it: a row or an id has no commas."""
    if isinstance(value, list):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, float):
        return show_float(value)
    return "" if value is None else printable(str(value))


def has_rows(finding: Finding) -> bool:
    return any("row" in each for each in finding.examples)


def example_table(finding: Finding) -> list[list[str]]:
    """A header and rows, or nothing if the examples would only repeat the message."""
    examples = finding.examples
    if len(examples) < 2 and not has_rows(finding):
        return []
    keys = list(dict.fromkeys(key for each in examples for key in each))
    if all(each["path"] == finding.path for each in examples):
        keys.remove("path")
    if "forest" in keys and _forest_says_nothing(keys, examples):
        keys.remove("forest")
    if not has_rows(finding):
        # What all the objects have in common is in the message.
        keys = [key for key in keys if key == "path" or len({str(each.get(key)) for each in examples}) > 1]
    header = [printable(key) for key in keys]
    return [header] + [[show(each.get(key)) for key in keys] for each in examples]


def _forest_says_nothing(keys: list[str], examples: Sequence[Mapping[str, Value]]) -> bool:
    """Whether it is unknown, or only repeats the key before it, such as "tree"."""
    before = keys[max(1, keys.index("forest")) - 1]
    return all(each.get("forest") in (None, each.get(before)) for each in examples)


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Paths to the left of their column, and values to the right."""
    columns = []
    for cells in zip(*table, strict=True):
        pad = str.ljust if cells[0] == "path" else str.rjust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return ["   ".join(row).rstrip() for row in zip(*columns, strict=True)]


def not_shown(finding: Finding) -> int:
    """How many of the rows or objects are not among the examples."""
    return max(0, finding.count - len(finding.examples))


def in_full(report: Report, finding: Finding) -> str:
    """A finding as plain lines, for the formats that wrap it in their own."""
    lines = [f"{printable(finding.path)}: {sentence(finding.message)}", *aligned(example_table(finding))]
    if finding.hint:
        lines.append(printable(finding.hint))
    if finding.accepted:
        lines.append(ACCEPTED)
    if fails(report, finding):
        lines += [f"Note: {sentence(each)}" for each in explanations(report)]
    return "\n".join(lines)


def fails(report: Report, finding: Finding) -> bool:
    """Whether a finding is one of those that kept a file from passing."""
    if report.ok or finding.accepted:
        return False
    # A file can be invalid for its warnings, while an error that only says "unchecked" stands beside them.
    errors = [each for each in report.findings if each.severity == "error" and not each.accepted]
    if report.status == "invalid":
        errors = [each for each in errors if each.rule not in UNFINISHED]
    return finding.severity == "error" or (finding.severity == "warning" and not errors)


def failures_first(reports: Sequence[Report]) -> list[Report]:
    """Invalid files, unchecked ones, valid ones with findings, and then the rest."""
    order = ["invalid", "unchecked", "valid"]
    return sorted(reports, key=lambda report: (order.index(report.status), not report.findings))


def attribute_lines(attributes: Mapping[str, Value] | None) -> list[str]:
    shown = {printable(name): show(value) or '""' for name, value in (attributes or {}).items()}
    return [f"@{name} = {value}" for name, value in shown.items()]
