"""One file's part of the text report."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from rich.text import Text

from ..findings.phrases import counted, listed
from ..report import NOT_VALIDATED, Finding, Report, Value
from . import wording
from .terminal import BLANK, Line, line
from .wording import printable

STYLES = {
    "error": "bold red",
    "warning": "bold yellow",
    "note": "bold blue",
    "valid": "bold green",
    "invalid": "bold red",
    "unchecked": "bold yellow",
}
# In a log, only the long list of rules that passed is wrapped.
_LOG_WIDTH = 100


class View(NamedTuple):
    """What the reader asked to see, and on what."""

    # None for a log.
    width: int | None
    verbose: bool
    quiet: bool
    # Whether --examples was given.
    rows_wanted: bool

    def findings(self, report: Report) -> list[Finding]:
        if self.quiet:
            return [each for each in report.findings if wording.fails(report, each)]
        if self.verbose:
            return report.findings
        # What is accepted would bury what is new.
        return [each for each in report.findings if each.severity != "note" and (self.rows_wanted or not each.accepted)]


def file_lines(report: Report, view: View, shared: Sequence[Finding] = (), took: str = "") -> list[Line]:
    """One line if there is nothing to show. The `shared` findings are told elsewhere."""
    name = (printable(report.file), "bold")
    facts = " · ".join(wording.contents(report) + wording.checksum(report))
    own = [finding for finding in view.findings(report) if not any(finding is each for each in shared)]
    sections = list(_outline(report, view))
    if own and not sections and not view.verbose and _was_not_looked_at(report):
        found = own[0]
        said = [f"{printable(found.rule)}:", wording.sentence(found.message), printable(found.hint or "")]
        said += [f"({printable(each)})" for each in report.settings]
        return [line(name, "  ", (report.status, STYLES[report.status]), ": ", " ".join(filter(None, said)))]
    if report.fixes and not view.quiet:
        sections.append(
            [line(("mended", STYLES["valid"])), *(line("  ", each, hang="    ") for each in wording.fixes(report))]
        )
    sections += [[finding_title(each), *finding_body(each, view)] for each in own]
    if view.verbose:
        sections += _passed_and_skipped(report, view)
    if not sections:
        return [line(name, "  ", f"{facts} · " if facts else "", *_verdict(report), took)]
    lines = [line(name, "  ", facts)]
    for section in sections:
        lines += [BLANK, *section]
    lines.append(BLANK)
    if shared:
        rules = dict.fromkeys(printable(each.rule) for each in shared)
        lines.append(line((f"also {listed(rules)}, shared with other files (see below)", "dim")))
    return [*lines, line(*_verdict(report), took)]


def _was_not_looked_at(report: Report) -> bool:
    """Such as a file that is not there, for which one line says it all."""
    return report.type is None and len(report.findings) == 1 and not wording.has_rows(report.findings[0])


def finding_title(finding: Finding) -> Line:
    severity = (finding.severity, STYLES[finding.severity])
    accepted = ("  accepted" if finding.accepted else "", "green")
    return line(severity, "  ", (printable(finding.rule), "bold"), "  ", (printable(finding.path), "cyan"), accepted)


def finding_body(finding: Finding, view: View) -> Iterator[Line]:
    yield line("  ", wording.sentence(finding.message))
    table = wording.example_table(finding)
    if table:
        yield from _table(table, view.width)
        if wording.not_shown(finding):
            pointer = "" if view.rows_wanted else " (--examples all)"
            yield line((f"    and {wording.not_shown(finding):,} more{pointer}", "dim"))
    if finding.hint:
        yield line("  ", (printable(finding.hint), "italic"))
    if finding.fixable:
        yield line("  ", (wording.FIXABLE, "green"))
    if finding.left_because:
        yield line("  ", wording.why_left(finding))


def _table(table: list[list[str]], width: int | None) -> Iterator[Line]:
    rows = [f"    {row}" for row in wording.aligned(table)]
    if width is not None and max(map(len, rows)) > width:
        # Too wide for columns, so each row names its own values.
        for cells in table[1:]:
            pairs = [f"{key}={cell.replace(', ', ',')}" for key, cell in zip(table[0], cells, strict=True)]
            yield Line(Text("    " + "  ".join(pairs)), hang="      ")
    elif rows:
        yield line((rows[0], "dim"))
        yield from (Line(Text(row)) for row in rows[1:])


def _verdict(report: Report) -> list[str | tuple[str, str]]:
    status = "not validated" if report.scope == "none" else report.status
    notes = [wording.tally(report), wording.mendable(report), *wording.remarks(report)]
    said = "; ".join(each for each in notes if each and each != NOT_VALIDATED)
    return [(status, STYLES[report.status]), f": {said}" if said else ""]


def _passed_and_skipped(report: Report, view: View) -> Iterator[list[Line]]:
    if report.measured:
        yield [line(("measured", "bold")), *(line("  ", printable(each), hang="    ") for each in report.measured)]
    if report.passed:
        rules = printable(", ".join(report.passed))
        width = (view.width or _LOG_WIDTH) - len("  ")
        rows = textwrap.wrap(rules, width, break_long_words=False, break_on_hyphens=False)
        yield [
            line((f"passed  {counted(len(report.passed), 'rule')}", "bold green")),
            *(line("  ", row) for row in rows),
        ]
    if report.skipped:
        lines = [line(("skipped", "bold"))]
        by_reason = sorted(report.skipped, key=lambda each: (each.reason, each.rule))
        for reason, skipped in groupby(by_reason, lambda each: each.reason):
            lines.append(line(printable(f"  {reason}: {', '.join(each.rule for each in skipped)}"), hang="    "))
        yield lines


def _outline(report: Report, view: View) -> Iterator[list[Line]]:
    on_terminal = view.width is not None
    if report.cosmology is not None:
        yield [line(("Cosmology", "bold")), *_cosmology(report.cosmology, on_terminal)]
    if report.structure is not None:
        yield [line(("/", "bold")), *_structure(report, on_terminal)]


def _cosmology(values: Mapping[str, Value], on_terminal: bool) -> Iterator[Line]:
    if not values:
        yield line("  none in this file")
    width = max((len(printable(name)) for name in values), default=0)
    rule = "│" if on_terminal else " "
    for name, value in values.items():
        yield line(f"  {printable(name):<{width}} ", (rule, "dim"), f" {wording.show(value)}", hang="    ")


def _structure(report: Report, on_terminal: bool) -> list[Line]:
    # Each entry is its depth, its name, the name's style and its detail. Attributes come before a group's members.
    entries = [(0, text, "", "") for text in wording.attribute_lines(report.attributes)]
    for member in report.structure or ():
        name, detail = printable(member.name), printable(member.detail)
        if member.kind == "group":
            entries.append((member.depth, f"{name}/", "bold", detail))
        else:
            entries.append((member.depth, name, "", detail))
        entries += [(member.depth + 1, text, "", "") for text in wording.attribute_lines(member.attributes)]
    lines = []
    # Going from the bottom up, these are the depths at which a later sibling has been seen.
    continuing: set[int] = set()
    for depth, name, style, detail in reversed(entries):
        above = "".join("│   " if level in continuing else "    " for level in range(depth))
        branch, below = ("├── ", "│     ") if depth in continuing else ("└── ", "      ")
        guide = above + branch if on_terminal else "  " * (depth + 1)
        lines.append(line((guide, "dim"), (name, style), (f"  {detail}".rstrip(), "dim"), hang=above + below))
        continuing = {level for level in continuing if level < depth} | {depth}
    return lines[::-1]
