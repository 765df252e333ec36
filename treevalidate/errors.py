"""The exceptions that callers see."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .report import Report


class UsageError(ValueError):
    """The request is wrong, whatever the file holds: an unknown type or rule, or a bad setting."""


class ValidationFailed(Exception):
    """A file is not valid. Raised by `Report.raise_for_status`."""

    def __init__(self, report: "Report") -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        lines = [f"{found.rule} {found.path}: {found.message}" for found in self.report.findings]
        return "\n  ".join([f"{self.report.file} is {self.report.status}", *lines])
