"""What a plugin's tests need: a sound file to change, and an assertion on the findings."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .engine.file_type import example_writers
from .options import UsageError
from .report import Finding, Report

__all__ = ["Expected", "assert_findings", "sound_file"]


def sound_file(type: str, path: str | os.PathLike[str]) -> Path:
    """Write a small file that has no findings, and return its path.

    Args:
        type: The name of any built-in format but py-galaxies, such as "galacticus".
        path: Where to write it.
    """
    writers = example_writers()
    if type not in writers:
        raise UsageError(f"there is no example of '{type}', only of {', '.join(writers)}")
    writers[type](path, False)
    return Path(path)


class Expected(NamedTuple):
    """A finding. What is left as None may be anything.

    Attributes:
        rule: The id of its rule.
        path: The object at fault.
        total: Its count.
        rows: The rows of its examples.
    """

    rule: str
    path: str | None = None
    total: int | None = None
    rows: Sequence[int] | None = None

    def fits(self, finding: Finding) -> bool:
        rows = None if self.rows is None else list(self.rows)
        wanted = (self.rule, self.path, self.total, rows)
        return all(want in (None, got) for want, got in zip(wanted, _as_expected(finding), strict=True))


def assert_findings(report: Report, *expected: Expected | str) -> None:
    """Fail unless the report has exactly these findings, in any order.

    Args:
        report: What `validate` returned.
        expected: The findings. A rule id stands for any finding of that rule.
    """
    unexpected, absent = list(report.findings), []
    wishes = [Expected(each) if isinstance(each, str) else each for each in expected]
    for wish in sorted(wishes, key=lambda each: each.count(None)):
        match = next(filter(wish.fits, unexpected), None)
        if match is None:
            absent.append(wish)
        else:
            unexpected.remove(match)
    lines = [f"not found: {wish}" for wish in absent]
    lines += [f"not expected: {_as_expected(finding)}: {finding.message}" for finding in unexpected]
    if lines:
        raise AssertionError("\n".join([f"the findings of {report.file} differ", *lines]))


def _as_expected(finding: Finding) -> Expected:
    rows = [row for example in finding.examples if isinstance(row := example.get("row"), int)]
    return Expected(finding.rule, finding.path, finding.count, rows)
