"""Write reports to standard output and to a file."""

import argparse
import importlib
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TextIO, cast

from ..findings.faults import EXAMPLES
from ..findings.known_findings import BaselineLookup
from ..findings.phrases import counted, first_few
from ..inputs import is_hdf5
from ..options import UsageError

if TYPE_CHECKING:
    from ..report import Report


def refuse_to_overwrite(target: str, inputs: Iterable[str]) -> None:
    try:
        if any(_is_same_file(target, each) for each in inputs):
            raise UsageError(f"refusing to overwrite {target}: it is being checked")
        if is_hdf5(target):
            raise UsageError(f"refusing to overwrite {target}: it is an HDF5 file")
        if not os.path.isdir(os.path.dirname(target) or "."):
            raise UsageError(f"cannot write the report to {target}: no such folder")
    except OSError as error:
        raise UsageError(f"cannot write the report to {target}: {error.strerror}") from None


def refuse_to_replace_baseline(target: str | None, baseline: BaselineLookup | None) -> None:
    if target is not None and baseline is not None and _is_same_file(target, baseline.path):
        raise UsageError(
            f"refusing to overwrite {target}: it is the baseline, which would then accept whatever is found today. "
            "Write the report under another name, and rename it once you have read it."
        )


def _is_same_file(one: str, other: str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def preload(arguments: argparse.Namespace) -> None:
    """Import the reporter, and what compares a set, while the checkers work."""
    if arguments.set:
        importlib.import_module("treevalidate.sets.set_report")
    importlib.import_module(f"treevalidate.reporters.{arguments.output_format}")
    if arguments.output_format == "json":
        from ..report import Reports

        Reports.model_rebuild()


def show_reports(
    reports: Sequence["Report"], arguments: argparse.Namespace, seconds: float, caveats: Sequence[str] = ()
) -> None:
    """`caveats` are about the whole run."""

    def render(kind: str, shown: Sequence["Report"], on_terminal: bool) -> Iterable[str]:
        reporter = importlib.import_module(f"treevalidate.reporters.{kind}")
        if kind == "csv":
            return cast("Iterable[str]", reporter.pieces(shown))
        if kind != "text":
            return [reporter.render(shown, caveats)]
        rows_wanted = arguments.examples is not None and arguments.output_format != "csv"
        view = {"verbose": arguments.verbose, "quiet": arguments.quiet, "rows_wanted": rows_wanted}
        return [reporter.render(shown, caveats, on_terminal=on_terminal, seconds=seconds, **view)]

    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    kind, target = arguments.output_format, arguments.output_file
    if target is None:
        for piece in render(kind, reports, on_terminal):
            emit(piece)
        if kind == "csv":
            _tell_what_was_left_out(reports, caveats)
        return
    try:
        with open(target, "w", encoding="utf-8") as stream:
            stream.writelines(render(kind, reports, on_terminal=False))
    except OSError as error:
        raise UsageError(f"cannot write the report to {target}: {error.strerror}") from None
    finally:
        if kind == "csv":
            from ..reporters.wording import with_few_examples

            # The rows are in the file, and there may be millions.
            reports = with_few_examples(reports, EXAMPLES)
        emit("".join(render("text", reports, on_terminal)))


def _tell_what_was_left_out(reports: Sequence["Report"], caveats: Sequence[str]) -> None:
    """A table has no place for what qualifies the verdicts, so that goes to standard error."""
    from ..reporters import wording

    remarks = [remark for report in reports for remark in wording.remarks(report)]
    for each in dict.fromkeys([*map(wording.printable, caveats), *remarks]):
        print(wording.disarm(each, "\\x{:02x}"), file=sys.stderr)


def baseline_caveats(baseline: BaselineLookup | None, reports: Sequence["Report"]) -> list[str]:
    """What became of the baseline's findings, in all. A lone file's own line says that, if it had any."""
    if baseline is None:
        return []
    accepted = sum(finding.accepted for report in reports for finding in report.findings)
    gone = sum(len(report.gone) for report in reports)
    said = f"against the baseline {baseline.title}: {counted(accepted, 'finding')} accepted, {gone:,} gone"
    if left_out := baseline.files_beside(report.file for report in reports):
        return [f"{said}; {len(left_out):,} of its files had no check now: {first_few(left_out)}"]
    return [] if len(reports) == 1 and (accepted or gone) else [said]


def fitted(line: str, stream: TextIO | None, hang: int = 2) -> str:
    """A line broken between words to the width of a terminal. For a log it stays whole, unless COLUMNS is set."""
    if stream is None or not (stream.isatty() or (stream is sys.stdout and "COLUMNS" in os.environ)):
        return line
    # Some terminals wrap a line that fills their last column.
    width = max(1, shutil.get_terminal_size().columns - 1)
    return textwrap.fill(line, width, subsequent_indent=" " * hang, break_long_words=False, break_on_hyphens=False)


def emit(text: str) -> None:
    if sys.stdout is None:
        raise UsageError("cannot write the report: standard output is closed")
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(str.maketrans("·│├└─", "-||`-"))
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        # Python would try the write again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise UsageError(f"cannot write the report: {error.strerror}") from None
