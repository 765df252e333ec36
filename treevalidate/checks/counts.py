"""Columns that must add up or must not repeat, and summaries that must agree with their data."""

from collections.abc import Sequence
from dataclasses import replace

from ..edits import Fix
from ..engine.column import Column
from ..engine.validator import Validator
from ..engine.values import claim_bounds
from ..faults import Cause
from ..hdf5.dataset import Dataset
from ..layout.view import Layout
from ..trees.arrays import Array, Mask
from ..trees.diagnoses.ids import why_ids_repeat
from ..trees.ids import IdIndex
from ..trees.ranges import exact_sum
from .stack import Stack

# While one of these is broken, it may be the data that is cut short, and the count that is right.
_DOUBT_THE_DATA = ("index.range", "index.gap", "index.overlap", "layout.shape")


def check_sum(check: Validator, counts: Dataset, target: Dataset) -> str | None:
    """Check that some counts share out the rows of another dataset.

    Args:
        check: The running validator.
        counts: The counts.
        target: The dataset.

    Returns:
        The rule that they break, if any.
    """
    total, negative = 0, False
    blocks, bounds = check.blocks(counts), claim_bounds(counts)
    for rows in blocks:
        column = check.read(counts, rows, bounds)
        bad = column.values < 0
        check.flag_rows("value.range", column, bad, f"{{count}} {{row|rows}} of {counts.name} {{is|are}} negative")
        total += exact_sum(column.values)
        negative |= bool(bad.any())
    if negative and check.reports("value.range"):
        return "value.range"
    if total != target.rows:
        message = f"{counts.name} adds up to {{total}}, but {target.name} has {{rows}} rows"
        hint = "Were rows cut or added without updating the counts?"
        check.flag("index.count", counts.path, message, hint, total=total, rows=target.rows)
        return "index.count"
    return "value.range" if negative else None


def check_unique(
    check: Validator, rule: str, ids: Column, noun: str, hint: str | None = None, *, causes: Sequence[Cause] = ()
) -> bool:
    """Report the rows after the first of each id. True if there are none.

    Args:
        check: The running validator.
        rule: The rule to report them under.
        ids: The ids.
        noun: What a row is, such as "halo".
        hint: What to do.
        causes: Diagnoses, beside those of rounding and overflow.
    """
    index = IdIndex(ids.values)
    if not len(index.repeats):
        return True
    bad = index.repeat_mask()
    check.flag_rows(
        rule,
        ids,
        bad,
        "{count} {NOUN has|NOUNs have} the id of an earlier one".replace("NOUN", noun),
        hint,
        describe=lambda at: {"firstRow": ids.start + int(index.find(ids.values[at : at + 1])[0])},
        causes=[*causes, *why_ids_repeat(ids.values[bad], ids.values)],
    )
    return False


def check_count(check: Validator, attribute: str, actual: int | None, meaning: str) -> None:
    """Compare an attribute with what the data gives, as `index.count`. `--fix` sets it to that.

    Args:
        check: The running validator.
        attribute: The attribute's field, or a path to it. If it is absent or unusable, nothing is compared.
        actual: What it should be, or None if that is unknown.
        meaning: What that is, such as "the number of halos".
    """
    if actual is not None and check.layout.has(attribute) and check.need(attribute, rules=["index.count"]):
        _compare(check, check.layout, attribute, actual, meaning)


def check_summary(stack: Stack, attribute: str, actual: Array, meaning: str, known: Mask | None = None) -> None:
    """Compare an attribute of each group of a stack with what the data gives, as `index.count`.

    Args:
        stack: The groups.
        attribute: The attribute's field.
        actual: What it should be in each group.
        meaning: What that is.
        known: The groups for which `actual` is known, if not all.
    """
    if not stack.need(attribute, rules=["index.count"]):
        return
    for at, (layout, expected) in enumerate(zip(stack.layouts, actual.tolist(), strict=True)):
        if known is None or known[at]:
            _compare(stack.check, layout, attribute, expected, meaning)


def _compare(check: Validator, layout: Layout, attribute: str, expected: int, meaning: str) -> None:
    found = layout.get(attribute)
    if found != expected:
        message = f"{attribute.rpartition('/')[2]} is {{found}}, but {meaning} is {{expected}}"
        hint = "Was the data changed without updating its summaries?"
        path = layout.path_of(attribute)
        fix = replace(
            Fix.assign(path, expected, f"set to {meaning}, {expected}; it was {found}"), unless=_DOUBT_THE_DATA
        )
        check.flag("index.count", path, message, hint, found=found, expected=expected, fix=fix)
