"""The report for a person at a terminal, or in a log."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ..findings.faults import EXAMPLES
from ..findings.phrases import counted, first_few
from ..report import NOT_VALIDATED, Finding, Report
from . import wording
from .common_findings import Occurrence, shared_findings
from .terminal import BLANK, Line, line, open_terminal, write
from .text_file import STYLES, View, file_lines, finding_body, finding_title
from .wording import printable

# Without -v: with more files than this that have nothing of their own to show, they are only counted.
_MOST_ONE_LINERS = 30
# Without -v: how many of the files that need attention are named at the end.
_MOST_NAMED = 50


def render(
    reports: Sequence[Report],
    caveats: Sequence[str] = (),
    *,
    on_terminal: bool = False,
    verbose: bool = False,
    quiet: bool = False,
    rows_wanted: bool = False,
    seconds: float | None = None,
) -> str:
    """`rows_wanted` says that --examples was given, so that each file's own rows are shown."""
    terminal = open_terminal() if on_terminal else None
    view = View(terminal.width if terminal else None, verbose, quiet, rows_wanted)
    asides = [] if quiet else wording.suggestions(reports)
    if seconds is not None:
        asides.append(f"{seconds:.1f} s")
    took = f" ({'; '.join(asides)})" if asides else ""
    run_caveats = [line(printable(each)) for each in caveats]
    if len(reports) > 1:
        totals = line((wording.overview(reports), "bold"), took)
        files, sets = wording.files_and_sets(reports)
        blocks = _many_files(files, view)
        blocks[-1:-1] = [file_lines(each, view) for each in sets if not _is_silent(each, view)]
        blocks[-1] += [*run_caveats, totals]
    else:
        blocks = [file_lines(report, view, took=took) for report in reports if not _is_silent(report, view)]
        if not quiet or blocks:
            blocks.insert(0, run_caveats)
    lines: list[Line] = []
    for block in filter(None, blocks):
        if lines:
            lines.append(BLANK)
        lines += block
    return write(lines, terminal)


def render_briefly(reports: Sequence[Report]) -> str:
    """For IPython, which also stores it in a notebook, however many examples were asked for."""
    return render(wording.with_few_examples(reports, EXAMPLES))


def _is_silent(report: Report, view: View) -> bool:
    return view.quiet and report.ok and report.structure is None and report.cosmology is None


def _many_files(reports: Sequence[Report], view: View) -> list[list[Line]]:
    """Blocks of lines: each file's own findings, the shared ones, and last the files that need attention."""
    groups = [] if view.verbose else shared_findings(_shareable(reports, view))
    shared: dict[str, list[Finding]] = defaultdict(list)
    for group in groups:
        for report, finding in group:
            shared[report.file].append(finding)

    parts = [(each, file_lines(each, view, shared[each.file])) for each in reports if not _is_silent(each, view)]
    plain = {
        report.file
        for report, lines in parts
        if len(lines) == 1 and len(view.findings(report)) == len(shared[report.file])
    }
    only_counted: set[str] = set()
    if view.quiet or (len(plain) > _MOST_ONE_LINERS and not view.verbose):
        only_counted = plain

    blocks: list[list[Line]] = []
    after_one_liner = False
    for report, lines in parts:
        if report.file in only_counted:
            continue
        if after_one_liner and len(lines) == 1:
            blocks[-1] += lines
        else:
            blocks.append(lines)
        after_one_liner = len(lines) == 1
    blocks += [list(_shared_finding(group, view)) for group in groups]
    unlisted = [report for report in reports if report.file in only_counted]
    return [*blocks, [*_needing_attention(reports, view), *_remarks_on(unlisted)]]


def _shareable(reports: Sequence[Report], view: View) -> Iterator[Occurrence]:
    for report in reports:
        for finding in view.findings(report):
            if not (view.rows_wanted and wording.example_table(finding)):
                yield Occurrence(report, finding)


def _shared_finding(group: Sequence[Occurrence], view: View) -> Iterator[Line]:
    names = [printable(each.report.file) for each in group]
    first = group[0].finding
    yield finding_title(first)
    yield line("  ", (f"in {counted(len(names), 'file')}", "bold"), f": {first_few(names)}", hang="    ")
    if any(each.finding != first for each in group):
        yield line(("  As in the first of them (-v shows each):", "dim"))
    yield from finding_body(first, view)


def _needing_attention(reports: Sequence[Report], view: View) -> Iterator[Line]:
    failed = [report for report in wording.failures_first(reports) if not report.ok and report.findings]
    named = failed if view.verbose else failed[:_MOST_NAMED]
    width = len("unchecked  ")
    for report in named:
        rules = dict.fromkeys(each.rule for each in report.findings if wording.fails(report, each))
        status = (report.status.ljust(width), STYLES[report.status])
        yield line(status, printable(f"{report.file}  {', '.join(rules)}"), hang=" " * (width + 2))
    if len(named) < len(failed):
        yield line(f"and {len(failed) - len(named):,} more (-v names them all)")
    if any(finding.rule == "file.unknown-type" for report in failed for finding in report.findings):
        yield line(("To leave out a file that is not meant to be checked, use --exclude GLOB.", "italic"))


def _remarks_on(unlisted: Sequence[Report]) -> Iterator[Line]:
    """What the verdicts of the files that got no line of their own would have said."""
    remarks = Counter(remark for report in unlisted for remark in wording.remarks(report))
    for remark, files in remarks.items():
        said = "not validated (--skips)" if remark == NOT_VALIDATED else remark
        yield line(f"in {counted(files, 'file')}: {said}")
