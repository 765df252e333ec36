"""Columns that must add up, or must not repeat."""

from ..engine.column import Column
from ..engine.validator import Validator
from ..hdf5.dataset import Dataset
from ..trees.diagnoses.ids import why_ids_repeat
from ..trees.ids import IdIndex
from ..trees.ranges import exact_sum


def check_sum(check: Validator, counts: Dataset, target: Dataset) -> str | None:
    """Check that `counts` share out the rows of `target`. Returns the rule that they break, if any."""
    total, negative = 0, False
    blocks, limits = check.blocks(counts), counts.take_limits()
    for rows in blocks:
        column = check.read(counts, rows, limits)
        bad = column.values < 0
        check.flag_rows("value.range", column, bad, f"{{count}} {{row|rows}} of {counts.name} {{is|are}} negative")
        total, negative = total + exact_sum(column.values), negative or bool(bad.any())
    if negative and check.reports("value.range"):
        return "value.range"
    if total != target.rows:
        message = f"{counts.name} adds up to {{total}}, but {target.name} has {{rows}} rows"
        hint = "Were rows cut or added without updating the counts?"
        check.flag("index.count", counts.path, message, hint, total=total, rows=target.rows)
        return "index.count"
    return "value.range" if negative else None


def check_unique(check: Validator, rule: str, ids: Column, noun: str, hint: str | None = None) -> bool:
    """Report the rows after the first of each id. True if there are none."""
    index = IdIndex(ids.values)
    if not len(index.repeats):
        return True
    bad = index.repeat_mask()
    check.flag_rows(
        rule,
        ids,
        bad,
        f"{{count}} {{{noun} has|{noun}s have}} the id of an earlier one",
        hint,
        describe=lambda at: {"firstRow": ids.start + int(index.find(ids.values[at : at + 1])[0])},
        causes=why_ids_repeat(ids.values[bad], ids.values),
    )
    return False
