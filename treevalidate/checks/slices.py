"""Check starts and counts against the array that they cut up."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.column import Column
from ..engine.run import current_run
from ..engine.validator import Validator
from ..engine.values import Describe
from ..faults import Cause, Fault
from ..hdf5.dataset import Dataset
from ..trees.ranges import coverage, expand, outside, signed

SLICE_RULES = ("index.range", "index.overlap", "index.gap")
_FROM_ONE = Cause("from 1", "Every start is one too high: offsets count from 0, not from 1 as in Fortran.")
_OVERLAP = "more than one {noun}", "Does a count run into the next slice, or is a start wrong?"
_GAP = "no {noun}", "A reader would drop them. Were rows added, or slices cut, without updating the index?"


def check_slices(
    check: Validator,
    starts: Column,
    counts: Column,
    targets: Sequence[Dataset],
    noun: str,
    *,
    used: NDArray[np.bool_] | None = None,
    partition: bool = True,
    blocks: Iterable[str] = (),
    describe: Describe | None = None,
) -> NDArray[np.bool_]:
    """Check the slices of each group of a column against its target, and say which groups are sound.

    Slices that are empty or not `used` are left out. A `partition` covers each row exactly once.
    `blocks` are the rules that a fault keeps from being checked.
    """
    lengths = np.array([each.rows for each in targets], np.int64)
    start, count = signed(starts.values), signed(counts.values)
    used = count != 0 if used is None else used & (count != 0)
    owners = starts.owners
    length = lengths.take(owners)
    bad = used & outside(start, count, length)
    sound = np.ones(len(targets), bool)
    blocks = tuple(blocks)

    def block(rule: str, group: int, also: Iterable[str] = ()) -> None:
        check.skip((*blocks, *also), f"the slices of {starts.datasets[group].path} are broken ({rule})", rule)

    if bad.any():
        sound[owners[bad]] = False
        suspects = used & ~sound.take(owners)
        from_one = start[suspects].min() == 1 and not outside(start - 1, count, length)[suspects].any()
        blamed, other = (starts, counts) if from_one or outside(start, 1, length)[bad].any() else (counts, starts)
        check.flag_rows(
            "index.range",
            blamed,
            bad,
            f"{{count}} {{{noun} reaches|{noun}s reach}} outside {targets[0].name}",
            f"Check {starts.name} and {counts.name}: was the array cut without updating them?",
            describe=lambda at: (describe(at) if describe else {}) | other.at(at) | {"length": int(length[at])},
            causes=[_FROM_ONE] * bool(from_one),
        )
        block("index.range", int(owners[bad.argmax()]), ("index.gap", "index.overlap") * partition)
    if not partition:
        return sound

    # All groups at once, end to end. One that is out of range counts as a single whole slice.
    offsets = np.cumsum(lengths) - lengths
    used &= sound.take(owners)
    start, count = start[used] + offsets.take(owners[used]), count[used]
    total = int(lengths.sum())
    if sound.all() and not any(spans.rows for spans in coverage(start, count, total)):
        return sound
    start, count = np.concatenate([start, offsets]), np.concatenate([count, np.where(sound, 0, lengths)])
    for rule, spans, (where, hint) in zip(
        ("index.gap", "index.overlap"), coverage(start, count, total), (_GAP, _OVERLAP), strict=True
    ):
        if not spans.rows:
            continue
        sound[np.searchsorted(offsets, spans.starts, "right") - 1] = False
        rows = spans.first_rows(current_run().options.examples)
        groups = (np.searchsorted(offsets, rows, "right") - 1).tolist()
        examples = [
            {"path": targets[at].path, "row": row - int(offsets[at])} for row, at in zip(rows, groups, strict=True)
        ]
        message = f"{{count}} {{row|rows}} of {targets[0].name} {{is|are}} in {where.format(noun=noun)}"
        block(rule, groups[0])
        current_run().add(
            Fault(rule, starts.datasets[groups[0]].path, message, hint, rows=spans.rows, examples=examples)
        )
    return sound


def slice_of_rows(starts: Column, counts: Column, target: Column, used: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each row of `target`, the slice that holds it, or -1. The `used` slices have passed `check_slices`."""
    firsts = signed(starts.values) + target.offsets.take(starts.owners)
    slices, rows = expand(firsts, np.where(used, signed(counts.values), 0))
    holders = np.full(len(target), -1)
    holders[rows] = slices
    return holders
