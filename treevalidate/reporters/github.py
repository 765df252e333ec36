"""GitHub Actions annotations: one workflow command for each finding."""

from collections.abc import Sequence

from ..report import Report
from .wording import fails, in_full, overview, printable

_LEVELS = {"error": "error", "warning": "warning", "note": "notice"}


def render(reports: Sequence[Report]) -> str:
    lines = []
    for report in reports:
        file = _property(report.file)
        for finding in report.findings:
            level = "error" if fails(report, finding) else _LEVELS[finding.severity]
            lines.append(f"::{level} file={file},title={_property(finding.rule)}::{_data(in_full(finding))}")
        lines += [f"::notice file={file},title=treevalidate::{_data(printable(each))}" for each in report.caveats]
    return "\n".join([*lines, overview(reports)]) + "\n"


def _data(text: str) -> str:
    return text.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")


def _property(text: str) -> str:
    return _data(printable(text)).replace(":", "%3A").replace(",", "%2C")
