"""A table with a row for each example, for pandas or a spreadsheet."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from types import NoneType
from typing import Any

from ..report import ROW_KEYS, Report
from .wording import disarm, printable

# There may be millions of rows, so the text is made a piece at a time.
_ROWS_PER_PIECE = 10_000
# Ids and infinities are text in a report. They may begin with a minus, and must still be read as numbers.
_NUMBER = re.compile(r"-?([0-9]+|Infinity)|NaN")
_NOT_FINITE = {"NaN", "Infinity", "-Infinity"}


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    return "".join(pieces(reports))


def pieces(reports: Sequence[Report]) -> Iterator[str]:
    """The same rows as `Report.rows` gives."""
    findings = [(report, finding) for report in reports for finding in report.findings]
    examples = chain.from_iterable(finding.examples for _, finding in findings)
    keys = list(dict.fromkeys(chain(ROW_KEYS, chain.from_iterable(examples))))
    yield ",".join(_cells(keys)) + "\n"
    for report, finding in findings:
        for start in range(0, len(finding.examples), _ROWS_PER_PIECE):
            rows = report.rows_of(finding, finding.examples[start : start + _ROWS_PER_PIECE])
            columns = [_cells([row.get(key) for row in rows]) for key in keys]
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _cells(values: list[Any]) -> list[str]:
    """One column. The csv module would look at each letter of each cell, which takes most of the time."""
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        return list(map(str, values))
    if kinds == {list} and {each for row in values for each in row if type(each) is str} <= _NOT_FINITE:
        return [f'"{each}"'.replace("'", "") for each in values]
    if kinds == {str} and all(map(str.isdigit, values)):
        return values
    if kinds <= {str, NoneType}:
        cell_of = {each: _cell(each) for each in set(values)}
        return [cell_of[each] for each in values]
    return [_cell(each) for each in values]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        value = f"[{', '.join(map(str, value))}]"
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return str(value)
    # Text from a file stays text, in a spreadsheet, on a terminal and in a log. No line break is left in it.
    text = disarm(printable(value), "\\x{:02x}")
    if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")):
        text = f"'{text}"
    if "," in text or '"' in text or ";" in text:
        text = '"' + text.replace('"', '""') + '"'
    return text
