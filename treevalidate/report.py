"""The finished report. These models are the JSON format, and all that a reporter sees."""

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from .catalogue import Severity
from .findings.faults import in_batches

Status = Literal["valid", "invalid", "unchecked"]
Scalar = str | int | float | bool | None
Value = Scalar | list[Scalar]

NOT_VALIDATED = "the file was not validated (--skips)"
# The keys that each of a report's rows begins with.
ROW_KEYS = ("file", "rule", "severity", "path")


class _Model(BaseModel):
    """The base of the report's parts."""

    model_config = ConfigDict(defer_build=True, json_schema_serialization_defaults_required=True)


class BranchNode(_Model):
    """One node in the picture of a faulty branch."""

    label: str
    level: int = Field(description="Order in time: a higher level is later.")
    missing: bool = False
    faulty: bool = Field(default=False, description="Whether it breaks the same rule.")
    epoch: str | None = Field(default=None, description="Its redshift, snapshot or time.")


class BranchLink(_Model):
    """One link in the picture of a faulty branch."""

    source: int = Field(description="A position in the branch's nodes.")
    target: int
    bad: bool = False


class Branch(_Model):
    """The nodes around a finding's first example, which is the first of them."""

    nodes: list[BranchNode]
    links: list[BranchLink]
    axis: str | None = Field(default=None, description="What the epochs are, such as 'redshift' or 'snapshot'.")


class Finding(_Model):
    """One broken rule, with every row or numbered group that breaks it in the same way."""

    rule: str
    """The rule's id."""
    severity: Severity
    """"error", "warning" or "note", after any change by `severity`."""
    path: str = Field(description="The object at fault, as the file spells it. An attribute follows '@'.")
    message: str
    """What is wrong."""
    hint: str | None = None
    """The likely cause, or what to do."""
    count: int = Field(default=1, description="The offending rows, or objects.")
    examples: list[dict[str, Value]] = Field(
        default=[], description="The first five, or as many as --examples asks for. Ids are decimal strings."
    )
    branch: Branch | None = None
    """For a fault in a tree, the `nodes` and `links` around the first example."""
    fixable: bool = Field(default=False, description="Whether --fix would mend it.")
    left_because: str | None = Field(default=None, description="Why --fix leaves it, if it mends others of its kind.")
    accepted: bool = Field(default=False, description="Whether the baseline has it, so that it does not fail the file.")

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"__dict__": state["__dict__"] | {"examples": in_batches(self.examples)}}


class Change(_Model):
    """One thing that --fix did."""

    rule: str = Field(description="The rule that was broken.")
    path: str = Field(description="What was changed, under the name that it had then.")
    count: int = Field(description="The rows, or objects, that were mended.")
    message: str
    """What was done."""


class Skipped(_Model):
    """A check that did not run, in whole or in part."""

    rule: str
    reason: str


class Member(_Model):
    """One line of a file's structure."""

    name: str
    depth: int
    kind: Literal["group", "dataset", "other"]
    detail: str
    attributes: dict[str, Value] = {}


class Report(_Model):
    """The verdict on one file."""

    file: str
    """The file's name, as it was given."""
    type: str | None = None
    """What it was checked as."""
    status: Status
    """"valid", "invalid" or "unchecked"."""
    scope: Literal["full", "quick", "none"] = "full"
    """How much was checked: "full", "quick" or "none"."""
    findings: list[Finding] = []
    """What was found."""
    fixes: list[Change] = Field(default=[], description="With --fix: how this copy differs from its original.")
    skipped: list[Skipped] = []
    """The checks that did not run, in whole or in part, each with its `rule` and `reason`."""
    passed: list[str] = Field(default=[], description="The rules that ran in full and found nothing.")
    ignored: list[str] = Field(default=[], description="The rules that were ignored or not selected.")
    caveats: list[str] = Field(default=[], description="What the options or a plugin left out of the check.")
    blocked: list[str] = Field(default=[], description="The rules that an error kept from running in full.")
    not_run: list[str] = Field(
        default=[], description="Those, and the rules of -t or --select that could not run in full on this file."
    )
    settings: list[str] = Field(default=[], description="How --strict, a config file or a baseline set the verdict.")
    gone: list[str] = Field(default=[], description="The baseline's findings that are gone, by rule and path.")
    size: int | None = Field(default=None, description="The file's size in bytes. Filled by --checksum.")
    sha256: str | None = Field(default=None, description="The file's SHA-256 in hexadecimal. Filled by --checksum.")
    title: str | None = Field(default=None, description="The format's name and version.")
    contents: dict[str, int] = Field(default={}, description="How many of each thing the file holds.")
    cosmology: dict[str, Value] | None = Field(default=None, description="Filled by --print-cosmology.")
    structure: list[Member] | None = Field(default=None, description="Filled by --print-structure.")
    attributes: dict[str, Value] | None = Field(default=None, description="The root's. Filled by --print-structure.")
    measured: list[str] = Field(default=[], description="What the validators measured, a sentence each.")
    suggested: list[str] = Field(default=[], description="Types that could check a valid file further, with -t.")
    # Each is a `Plot`. Few checks make one, and the others need not import it.
    plots: list[Any] = Field(
        default=[], exclude=True, repr=False, description="What the HTML report draws. They are not in the JSON."
    )

    @property
    def ok(self) -> bool:
        """Whether the file is valid."""
        return self.status == "valid"

    def raise_for_status(self) -> None:
        """Raise ValidationFailed unless the file is valid."""
        if not self.ok:
            raise ValidationFailed(self)

    def rows(self) -> list[dict[str, Value]]:
        """One flat dict for each example, with its `file`, `rule`, `severity` and `path`, for `pandas.DataFrame`."""
        return [
            row
            for entry in self.entries()
            for finding in entry.findings
            for row in entry.rows_of(finding, finding.examples)
        ]

    def rows_of(self, finding: Finding, examples: Sequence[dict[str, Value]]) -> list[dict[str, Value]]:
        # An example's own path wins. A column of the file that is called "rule", say, does not.
        own: dict[str, Value] = {"file": self.file, "rule": finding.rule, "severity": finding.severity}
        first = own | {"path": finding.path}
        return [{**first, **example, **own} for example in examples]

    def entries(self) -> list["Report"]:
        # What the command line would report.
        return [self]

    def __str__(self) -> str:
        return str(_reporter("text").render(self.entries())).rstrip("\n")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(_reporter("text").render_briefly(self.entries())).rstrip("\n"))

    def _repr_html_(self) -> str:
        return str(_reporter("html").render_for_notebook(self.entries()))


def _reporter(name: str) -> ModuleType:
    """The reporters are built on this module, and are imported only when one is used."""
    return importlib.import_module(f"{__package__}.reporters.{name}")


def is_empty(report: Report) -> bool:
    """Whether a file has no halos. One whose parts are only in part empty has some."""
    counts = report.contents.values()
    places = {each.path for each in report.findings if each.rule == "file.empty"}
    if "/" in places or (places and 0 in counts):
        return True
    # The rule may be switched off, and a quick check does not get that far.
    return bool(counts) and not any(counts)


class SetReport(Report):
    """The verdict on the parts of one simulation. Its findings are those between parts.

    Attributes:
        files: The report on each part. The set is valid only if they all are.
    """

    files: list[Report] = []

    def entries(self) -> list[Report]:
        return [*self.files, self]


class ComparisonReport(SetReport):
    """The verdict on a conversion. Its findings are the differences between the new files and their source.

    Attributes:
        files: The report on each new file. The comparison is valid only if they all are.
    """

    def rows_of(self, finding: Finding, examples: Sequence[dict[str, Value]]) -> list[dict[str, Value]]:
        # Each example says which of the new files, or of the sources, its row is in.
        first: dict[str, Value] = {"file": self.file, "rule": finding.rule, "severity": finding.severity}
        return [{**first, "path": finding.path, **example} for example in examples]


class ValidationFailed(Exception):
    """A file is not valid. Raised by `Report.raise_for_status`, and by `read` if it cannot give the nodes.

    Attributes:
        report: The file's report.
    """

    def __init__(self, report: Report, headline: str | None = None) -> None:
        super().__init__(report)
        self.report = report
        self._headline = headline or f"{report.file} is {report.status}"

    def __str__(self) -> str:
        lines = [f"{found.rule} {found.path}: {found.message}" for found in self.report.findings if not found.accepted]
        # A set may fail only for its files, which its caveats name.
        said = self.report.settings + (self.report.caveats if isinstance(self.report, SetReport) else [])
        return "\n  ".join([self._headline, *lines, *said])


class Reports(_Model):
    """The JSON report of treevalidate."""

    version: Literal[1] = 1
    tool: str | None = Field(default=None, description="The version of treevalidate that wrote it.")
    files: list[Report]
    sets: list[Report] = Field(default=[], description="With --set, one entry for all the files together.")
    comparisons: list[Report] = Field(
        default=[], description="With --against, one entry for how all the files differ from their source."
    )
    caveats: list[str] = Field(default=[], description="What was left out of the whole run, such as excluded files.")
