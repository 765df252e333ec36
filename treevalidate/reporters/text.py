"""The report for a person at a terminal, or in a log."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.console import Console
from rich.text import Text

from ..phrases import counted
from ..report import Finding, Member, Report
from . import wording
from .wording import printable

_STYLES = {
    "error": "bold red",
    "warning": "bold yellow",
    "note": "bold blue",
    "valid": "bold green",
    "invalid": "bold red",
    "unchecked": "bold yellow",
}
_MOST_NAMED = 10


def render(
    reports: Sequence[Report],
    *,
    on_terminal: bool = False,
    verbose: bool = False,
    quiet: bool = False,
    seconds: float | None = None,
) -> str:
    """Colour, boxes and wrapping are for a terminal only."""
    terminal = Console() if on_terminal else None
    page = _Page(terminal.width if terminal else None, verbose, quiet)
    took = "" if seconds is None else f" ({seconds:.1f} s)"
    shown: list[Text] = []
    spaced = False
    for report in reports:
        lines = list(page.file(report, took * (len(reports) == 1)))
        if shown and (spaced or len(lines) > 1):
            shown.append(Text())
        shown += lines
        spaced = len(lines) > 1
    if len(reports) > 1 and not quiet:
        shown += [Text(), *page.summary(reports, took)]
    for line in shown:
        line.plain = wording.disarm(line.plain, "\\x{:02x}")
    if terminal is None:
        return "".join(f"{line.plain}\n" for line in shown)
    with terminal.capture() as capture:
        for line in shown:
            # Under NO_COLOR, bold and italics go too.
            terminal.print(Text(line.plain) if terminal.no_color else line, soft_wrap=True)
    return capture.get()


class _Page:
    def __init__(self, width: int | None, verbose: bool, quiet: bool) -> None:
        self.width, self.verbose, self.quiet = width, verbose, quiet

    def file(self, report: Report, took: str) -> Iterator[Text]:
        if self.quiet and report.ok and report.structure is None and report.cosmology is None:
            return
        head = Text.assemble((printable(report.file), "bold"), "  ", " · ".join(wording.contents(report)))
        head.rstrip()
        body = [line for section in self._sections(report) for line in (Text(), *section)]
        verdict = self._verdict(report, took)
        if not body:
            yield Text.assemble(head, " · " if report.title else "  ", verdict)
        elif report.type is None and len(report.findings) == 1 and not self.verbose and report.structure is None:
            # Nothing was looked at, so one line says it all.
            found = report.findings[0]
            said = " ".join([wording.sentence(found.message), printable(found.hint or "")]).rstrip()
            yield Text.assemble(head, "  ", (report.status, _STYLES[report.status]), f": {found.rule}: {said}")
        else:
            yield from (head, *body, Text(), verdict)

    def summary(self, reports: Sequence[Report], took: str) -> Iterator[Text]:
        failed = [report for report in reports if not report.ok and report.findings]
        for report in failed[:_MOST_NAMED]:
            rules = dict.fromkeys(each.rule for each in report.findings if wording.fails(report, each))
            yield Text.assemble(
                (f"{report.status:<11}", _STYLES[report.status]), printable(f"{report.file}  {', '.join(rules)}")
            )
        if len(failed) > _MOST_NAMED:
            yield Text(f"and {len(failed) - _MOST_NAMED:,} more")
        yield Text.assemble((wording.overview(reports), "bold"), took)

    def _sections(self, report: Report) -> Iterator[list[Text]]:
        if report.cosmology is not None:
            yield [Text("Cosmology", "bold"), *self._cosmology(report)]
        if report.structure is not None:
            yield [Text("/", "bold"), *self._tree(report.structure)]
        for finding in report.findings:
            if wording.fails(report, finding) or not (self.quiet or (finding.severity == "note" and not self.verbose)):
                yield list(self._finding(finding))
        if self.verbose and report.passed:
            yield [
                Text(f"passed  {counted(len(report.passed), 'rule')}", "bold green"),
                *self._wrap(", ".join(report.passed), wrap_anyway=True),
            ]
        skipped = sorted((each.reason, each.rule) for each in report.skipped)
        if self.verbose and skipped:
            lines = [Text("skipped", "bold")]
            for reason, pairs in groupby(skipped, lambda pair: pair[0]):
                lines += self._wrap(f"{printable(reason)}: {', '.join(printable(rule) for _, rule in pairs)}", hang=2)
            yield lines

    def _finding(self, finding: Finding) -> Iterator[Text]:
        severity = (finding.severity, _STYLES[finding.severity])
        yield Text.assemble(severity, "  ", (printable(finding.rule), "bold"), "  ", (printable(finding.path), "cyan"))
        yield from self._wrap(wording.sentence(finding.message))
        table = wording.example_table(finding)
        rows = wording.aligned(table)
        if self.width is not None and any(len(row) + 4 > self.width for row in rows):
            for cells in table[1:]:
                pairs = (f"{key}={cell}".replace(" ", "") for key, cell in zip(table[0], cells, strict=True))
                yield from self._wrap("  ".join(pairs), indent=4, hang=2)
        else:
            yield from (Text(f"    {row}", "" if at else "dim") for at, row in enumerate(rows))
        if rows and finding.count >= len(rows):
            yield Text(f"    and {finding.count - len(rows) + 1:,} more", "dim")
        if finding.hint:
            yield from self._wrap(printable(finding.hint), style="italic")

    def _verdict(self, report: Report, took: str) -> Text:
        status = "not validated" if report.scope == "none" else report.status
        caveats = report.caveats[report.scope == "none" :]
        notes = "; ".join(filter(None, [wording.tally(report), *map(printable, caveats)]))
        return Text.assemble((status, _STYLES[report.status]), f": {notes}" if notes else "", took)

    def _cosmology(self, report: Report) -> Iterator[Text]:
        rows = [(printable(name), wording.show(value)) for name, value in (report.cosmology or {}).items()]
        width = max((len(name) for name, _ in rows), default=0)
        rule = "│" if self.width else " "
        yield from (Text.assemble(f"  {name:<{width}} ", (rule, "dim"), f" {value}") for name, value in rows)
        yield from [] if rows else [Text("  none in this file")]

    def _tree(self, members: list[Member]) -> list[Text]:
        lines: list[Text] = []
        # From the bottom up, it is known which levels have a later sibling to draw a line to.
        continues: list[bool] = []
        for member in reversed(members):
            continues = (continues + [False] * (member.depth + 1))[: member.depth + 1]
            guide = "".join("│   " if more else "    " for more in continues[:-1]) + (
                "├── " if continues[-1] else "└── "
            )
            continues[-1] = True
            name = printable(member.name) + "/" * (member.kind == "group")
            line = Text.assemble(
                (guide if self.width else "  " * (member.depth + 1), "dim"),
                (name, "bold" if member.kind == "group" else ""),
                (f"  {printable(member.detail)}", "dim"),
            )
            line.rstrip()
            lines.append(line)
        return lines[::-1]

    def _wrap(
        self, text: str, indent: int = 2, hang: int = 0, style: str = "", wrap_anyway: bool = False
    ) -> list[Text]:
        width = self.width or (100 if wrap_anyway else None)
        if width is None:
            return [Text(" " * indent + text, style)]
        lines = textwrap.wrap(
            text,
            width,
            initial_indent=" " * indent,
            subsequent_indent=" " * (indent + hang),
            break_long_words=False,
            break_on_hyphens=False,
        )
        return [Text(line, style) for line in lines]
