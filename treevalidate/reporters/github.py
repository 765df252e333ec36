"""GitHub Actions annotations: one workflow command for each finding."""

from collections.abc import Sequence

from ..report import ComparisonReport, Finding, Report, SetReport
from .wording import fails, in_full, overview, printable

_LEVELS = {"error": "error", "warning": "warning", "note": "notice"}


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    lines = []
    for report in reports:
        for finding in report.findings:
            level = "error" if fails(report, finding) else _LEVELS["note" if finding.accepted else finding.severity]
            message = f"{printable(finding.rule)} {in_full(report, finding)}"
            lines.append(_annotation(level, _file_of(report, finding), finding.rule, message))
        # A failure carries the explanations itself.
        notices = report.settings + report.caveats if report.ok else report.caveats
        lines += [_annotation("notice", report.file, "treevalidate", printable(each)) for each in notices]
    lines += [f"::notice title=treevalidate::{_data(printable(each))}" for each in caveats]
    return "\n".join([*lines, overview(reports)]) + "\n"


def _file_of(report: Report, finding: Finding) -> str:
    """A set is no file, so its finding is put on the first part that it blames."""
    if isinstance(report, ComparisonReport) and finding.examples:
        return str(finding.examples[0].get("file", report.file))
    if isinstance(report, SetReport) and finding.examples:
        return str(finding.examples[0].get("part", report.file))
    return report.file


def _annotation(level: str, file: str, title: str, message: str) -> str:
    # GitHub shows ten annotations of a level for each step. The rest are only in the log, which has just the message.
    return f"::{level} file={_property(file)},title={_property(title)}::{_data(f'{printable(file)}: {message}')}"


def _data(text: str) -> str:
    return text.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")


def _property(text: str) -> str:
    return _data(printable(text)).replace(":", "%3A").replace(",", "%2C")
