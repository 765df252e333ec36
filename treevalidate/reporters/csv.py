"""A table with a row for each example, for pandas or a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from ..report import ROW_KEYS, Report
from .wording import disarm, printable

# There may be millions of rows, so the text is made a piece at a time.
_ROWS_PER_PIECE = 10_000
# Ids and infinities are text in a report. They may begin with a minus, and must still be read as numbers.
_NUMBER = re.compile(r"-?([0-9]+|Infinity)")


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    return "".join(pieces(reports))


def pieces(reports: Sequence[Report]) -> Iterator[str]:
    """The same rows as `Report.rows` gives."""
    findings = [(report, finding) for report in reports for finding in report.findings]
    examples = chain.from_iterable(finding.examples for _, finding in findings)
    keys = list(dict.fromkeys(chain(ROW_KEYS, chain.from_iterable(examples))))
    yield _lines([_cells(keys)])
    for report, finding in findings:
        for start in range(0, len(finding.examples), _ROWS_PER_PIECE):
            rows = report.rows_of(finding, finding.examples[start : start + _ROWS_PER_PIECE])
            used = set(chain.from_iterable(rows))
            blank = [None] * len(rows)
            columns = [_cells([row.get(key) for row in rows]) if key in used else blank for key in keys]
            yield _lines(zip(*columns, strict=True))


def _lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cells(values: list[Any]) -> list[Any]:
    """One column. A text that many of its rows have is looked at once."""
    if list in set(map(type, values)):
        values = [f"[{', '.join(map(str, each))}]" if isinstance(each, list) else each for each in values]
    texts = [each for each in set(values) if type(each) is str and not _is_harmless(each)]
    changed = {text: safe for text in texts if (safe := _safe(text)) != text}
    return [changed.get(each, each) for each in values] if changed else values


def _is_harmless(text: str) -> bool:
    """A quick test that ids, and lists of numbers, pass."""
    return text.isdigit() or (text.startswith("[") and text.isprintable() and "#" not in text)


def _safe(text: str) -> str:
    """Text from a file stays text, in a spreadsheet, on a terminal and in a log."""
    shown = disarm(printable(text), "\\x{:02x}")
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{shown}" if is_formula or text.startswith(("\t", "\r")) else shown
