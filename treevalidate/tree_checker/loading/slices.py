"""Check the starts, counts and ids of an index against the array that it cuts up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.column import Column
from ...engine.examples import DescribeAll, Shown
from ...engine.run import current_run
from ...engine.validator import Validator
from ...engine.value_checks import Describe, claim_limits
from ...findings.faults import Cause, Fault
from ...findings.fixes import CountFromZero, Fix
from ...hdf5.dataset import Dataset
from ...kernels.arrays import Int64Array, Mask
from ...kernels.diagnoses.bad_ids import why_ids_repeat
from ...kernels.diagnoses.bad_slices import WRONG_STARTS, right_starts, why_starts_are_wrong
from ...kernels.ids import IdIndex
from ...kernels.ranges import Spans, coverage, exact_sum, expand, outside, signed

_COVERAGE = (
    ("index.gap", "no", "A reader would drop them. Each slice must begin where another ends."),
    ("index.overlap", "more than one", "Does a count run into the next slice, or is a start wrong?"),
)


def check_slices(
    check: Validator,
    starts: Column,
    counts: Column,
    targets: Sequence[Dataset],
    noun: str,
    *,
    used: Mask | None = None,
    partition: bool = True,
    blocks: Iterable[str] = (),
    describe: Describe | None = None,
    diagnose: Callable[[], list[Cause]] | None = None,
    on_fault: Callable[[str], object] | None = None,
    mendable: bool = True,
) -> Mask:
    """Check the slices of each group of a column against its target, and say which groups are sound.

    Args:
        check: The running validator.
        starts: Each slice's first row.
        counts: Its length. Empty slices are left out.
        targets: For each group of the column, the dataset that is cut up.
        noun: What a slice is, such as "forest".
        used: The slices to check, if not all.
        partition: Whether they must cover each row exactly once.
        blocks: The rules that a fault keeps from being checked.
        describe: Gives more columns for the example at a slice.
        diagnose: Gives further diagnoses. It is called only on a fault.
        on_fault: Called with each rule that is broken.
        mendable: Whether `--fix` may work the starts out again from the counts.
    """
    is_used = counts.values != 0 if used is None else used & (counts.values != 0)
    slices = _Slices(
        check, starts, counts, targets, noun, is_used, partition, tuple(blocks), diagnose, on_fault, mendable
    )
    sound = slices.check_range(describe)
    return slices.check_coverage(sound) if partition else sound


@dataclass
class _Slices:
    """One call of `check_slices`, with its arguments. A mask of *groups* has one entry for each target."""

    check: Validator
    starts: Column
    counts: Column
    targets: Sequence[Dataset]
    noun: str
    used: Mask
    partition: bool
    blocks: tuple[str, ...]
    diagnose: Callable[[], list[Cause]] | None
    on_fault: Callable[[str], object] | None
    mendable: bool

    def __post_init__(self) -> None:
        self.lengths = np.array([each.rows for each in self.targets], np.int64)
        self.start, self.count, self.owners = signed(self.starts.values), signed(self.counts.values), self.starts.owners

    def check_range(self, describe: Describe | None) -> Mask:
        """Report the slices that reach outside their target, and return the groups that have none."""
        length = self.lengths.take(self.owners)
        bad = self.used & outside(self.start, self.count, length)
        sound = np.ones(len(self.targets), bool)
        sound[self.owners[bad]] = False
        if not bad.any():
            return sound
        causes = self._why(~sound)
        blames_starts = any(each.name in WRONG_STARTS for each in causes)
        starts_are_wrong = blames_starts or outside(self.start, 1, length)[bad].any()
        blamed, other = (self.starts, self.counts) if starts_are_wrong else (self.counts, self.starts)

        def describe_slice(at: int) -> dict[str, Any]:
            shown = describe(at) if describe else {}
            return shown | other.at(at) | {"length": int(length[at])}

        message = "{count} {NOUN reaches|NOUNs reach} outside ".replace("NOUN", self.noun) + self.targets[0].name
        hint = f"Rows count from 0. Is {self.starts.name} wrong there, or {self.counts.name}, or the array's length?"
        fix = self._fix(~sound, causes)
        self.check.flag_rows("index.range", blamed, bad, message, hint, describe=describe_slice, causes=causes, fix=fix)
        also_blocked = ["index.gap", "index.overlap"] if self.partition else []
        self._block("index.range", int(self.owners[bad.argmax()]), also_blocked)
        return sound

    def check_coverage(self, in_range: Mask) -> Mask:
        """Report the rows that are in no slice or in several, and return the groups that are still sound."""
        # All groups at once, end to end. One that is out of range counts as a single whole slice.
        offsets = np.cumsum(self.lengths) - self.lengths
        judged = self.used & in_range.take(self.owners)
        firsts, sizes = self.start[judged] + offsets.take(self.owners[judged]), self.count[judged]
        if not in_range.all():
            firsts = np.concatenate([firsts, offsets[~in_range]])
            sizes = np.concatenate([sizes, self.lengths[~in_range]])
        sound = in_range.copy()
        for kind, spans in zip(_COVERAGE, coverage(firsts, sizes, int(self.lengths.sum())), strict=True):
            if spans.rows:
                sound &= ~self._flag_spans(*kind, spans, offsets)
        return sound

    def _flag_spans(self, rule: str, how_many: str, hint: str, spans: Spans, offsets: Int64Array) -> Mask:
        """Report one kind of rows, which are numbered through all the groups. Returns the groups that have any."""
        faulty = np.zeros(len(self.targets), bool)
        faulty[np.searchsorted(offsets, spans.starts, "right") - 1] = True
        rows = spans.first_rows(current_run().options.examples)
        groups = (np.searchsorted(offsets, rows, "right") - 1).tolist()
        examples = [
            {"path": self.targets[at].path, "row": row - int(offsets[at])} for row, at in zip(rows, groups, strict=True)
        ]
        path = self.starts.datasets[groups[0]].path
        # Starts that are wrong throughout leave rows out and use others twice. That is one finding.
        causes = [replace(each, explains=(("index.gap", path), ("index.overlap", path))) for each in self._why(faulty)]
        message = f"{{count}} {{row|rows}} of {self.targets[0].name} {{is|are}} in {how_many} {self.noun}"
        self._block(rule, groups[0])
        fix = self._fix(faulty, causes)
        current_run().add(Fault(rule, path, message, hint, rows=spans.rows, examples=examples, causes=causes, fix=fix))
        return faulty

    def _why(self, groups: Mask) -> list[Cause]:
        suspects = np.flatnonzero(self.used & groups.take(self.owners))
        locate = self.starts.locate
        found = why_starts_are_wrong(
            self.start, self.count, self.owners, self.lengths, suspects, locate, self.partition
        )
        # A caller's diagnosis knows more than that the starts are in step.
        own = self.diagnose() if self.diagnose else []
        sure = [each for each in found if each.name in WRONG_STARTS and each.name != "shifted"]
        return sure + own + [each for each in found if each not in sure]

    def _fix(self, groups: Mask, causes: list[Cause]) -> Fix | None:
        if not self.mendable or not any(each.name in WRONG_STARTS for each in causes):
            return None
        if not self.partition:
            return _counted_from_one(self.check, self.starts, self.counts, self.targets)
        right, message = right_starts(causes[0], self.start, self.count, self.used, self.owners, self.lengths)
        if right is None:
            return None
        return self.starts.corrected(groups.take(self.owners) & (right != self.start), right, message)

    def _block(self, rule: str, group: int, also: Iterable[str] = ()) -> None:
        """List the rules that a fault keeps from being checked."""
        reason = f"the slices of {self.starts.datasets[group].path} are broken ({rule})"
        self.check.skip((*self.blocks, *also), reason, rule)
        if self.on_fault is not None:
            self.on_fault(rule)


def _counted_from_one(check: Validator, starts: Column, counts: Column, targets: Sequence[Dataset]) -> Fix | None:
    """For slices that may leave rows out: all of them together must reach from row 1 to just past the end."""
    if len(targets) > 1:
        return None
    least, most = targets[0].rows + 1, 0
    for rows in check.blocks(starts.datasets[0]):
        start, count = (signed(check.read(each.datasets[0], rows).values) for each in (starts, counts))
        used = (start != -1) & (count != 0)
        if outside(start - 1, count, targets[0].rows)[used].any():
            return None
        least, most = start[used].min(initial=least), (start + count)[used].max(initial=most)
    if (least, most) != (1, targets[0].rows + 1):
        return None
    return Fix("counted from 0, not from 1", (CountFromZero(starts.datasets[0].path, int(most)),))


def slice_of_rows(starts: Column, counts: Column, target: Column, used: Mask) -> Int64Array:
    """For each row of a column, the slice that holds it, or -1.

    Args:
        starts: Each slice's first row.
        counts: Its length.
        target: The column that is cut up.
        used: The slices to count, which have passed `check_slices`.
    """
    firsts = signed(starts.values) + target.offsets.take(starts.owners)
    slices, rows = expand(firsts, np.where(used, signed(counts.values), 0))
    holders = np.full(len(target), -1)
    holders[rows] = slices
    return holders


def check_sum(check: Validator, counts: Dataset, target: Dataset) -> str | None:
    """Check that some counts share out the rows of another dataset.

    Args:
        check: The running validator.
        counts: The counts.
        target: The dataset.

    Returns:
        The rule that they break, if any.
    """
    total, last, negative = 0, 0, False
    blocks, limits = check.blocks(counts), claim_limits(counts)
    for rows in blocks:
        column = check.read(counts, rows, limits)
        bad = column.values < 0
        check.flag_rows("value.range", column, bad, f"{{count}} {{row|rows}} of {counts.name} {{is|are}} negative")
        total += exact_sum(column.values)
        last = int(column.values[-1])
        negative |= bool(bad.any())
    if negative and check.reports("value.range"):
        return "value.range"
    if total != target.rows:
        message = f"{counts.name} adds up to {{total}}, but {target.name} has {{rows}} rows"
        hint = "Every row must be counted once. Are the counts wrong, or does the array lack rows or have too many?"
        if counts.rows > 2 and last == target.rows:
            hint = "The last count is the number of rows. If these are running totals, write their differences."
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
        describe=DescribeAll(lambda rows: {"firstRow": Shown(ids.start + index.find(ids.values[rows]).astype(int))}),
        causes=[*causes, *why_ids_repeat(ids.values[bad], ids.values)],
    )
    return False
