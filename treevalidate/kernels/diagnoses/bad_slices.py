"""Why the starts of slices are wrong, where the counts show what they should be."""

from collections.abc import Callable

import numpy as np

from ...findings.faults import Cause
from ..arrays import Array, Int64Array, Mask
from ..ranges import coverage, outside

# The causes that blame the starts, and not the counts or the array.
WRONG_STARTS = ("from 1", "stops", "restart", "ids for starts", "shifted")
_FROM_ONE = "Every start is one too high: offsets count from 0, not from 1 as in Fortran."


def why_starts_are_wrong(
    starts: Int64Array,
    counts: Int64Array,
    groups: Array,
    lengths: Int64Array,
    suspects: Array,
    locate: Callable[[int], tuple[str, int]],
    partition: bool,
) -> list[Cause]:
    """Each slice belongs to one of the `groups`, which has an array of one of the `lengths`.

    `suspects` are the positions of the slices of the faulty groups, and `locate` gives a position's row.
    """
    starts, counts, groups = starts[suspects], counts[suspects], groups[suspects]
    # Larger counts could overflow when they are added up.
    if not len(starts) or (counts < 0).any() or (counts > 2**40).any():
        return []
    fits_shifted = starts.min() == 1 and not outside(starts - 1, counts, lengths[groups]).any()
    if not partition:
        text = "Do the starts count from 1? They would all fit if they counted from 0."
        could_fit = starts.min() >= 1 and not outside(starts - 1, counts, lengths[groups]).any()
        # The slice that starts at 1 may be in another block.
        return [Cause("from 1", text, proven=bool(fits_shifted))] if could_fit else []
    # The faulty groups' arrays, end to end.
    sizes = np.where(np.bincount(groups, minlength=len(lengths)) > 0, lengths, 0)
    offsets = (np.cumsum(sizes) - sizes)[groups]
    if counts.sum() != sizes.sum():
        return _why_counts_differ(starts + offsets, counts, int(sizes.sum()))
    if fits_shifted and not any(each.rows for each in coverage(starts - 1 + offsets, counts, int(sizes.sum()))):
        return [Cause("from 1", _FROM_ONE)]
    expected = np.cumsum(counts) - counts - offsets
    if len(starts) > 2 and np.array_equal(starts, expected + counts):
        return [Cause("stops", "Each start is where its slice ends. Subtract the count, so that the first is 0.")]
    # Every group's starts are off by its own amount: [7, 10] and [3, 5] for [0, 3] and [0, 2].
    error = expected - starts
    is_steady = not np.diff(error)[np.diff(groups) == 0].any()
    if len(starts) > 2 and is_steady and error[0] < 0:
        text = f"The starts are in step with the counts, but begin at {starts[0]:,}. They must count from 0."
        return [Cause("shifted", text)]
    # Joined parts: [0, 3, 0, 2] for [0, 3, 5, 7]. The error changes only where a start is 0.
    changes = np.flatnonzero(np.diff(error, prepend=0))
    is_a_run = len(changes) and np.count_nonzero(error) > len(changes)
    if is_a_run and not starts[changes].any():
        row = locate(int(suspects[changes[0]]))[1]
        text = f"The starts begin again from 0 at row {row}. They must count on through the whole array."
        return [Cause("restart", text)]
    return []


def _why_counts_differ(starts: Int64Array, counts: Int64Array, length: int) -> list[Cause]:
    """For counts that do not add up to the length of their array."""
    steps = np.diff(starts, append=length)
    if len(starts) > 2 and starts[0] == 0:
        excess = counts - steps
        if abs(excess[0]) == 1 and (excess == excess[0]).all():
            way = "high" if excess[0] > 0 else "low"
            return [Cause(f"counts too {way}", f"Every count is one too {way} to reach the next start.")]
        if np.array_equal(counts, starts + steps):
            return [Cause("ends for counts", "Each count is where its slice ends. Subtract the start.")]
    if starts[0] == 0 and np.array_equal(counts[:-1], steps[:-1]):
        text = "The slices follow on from each other, but the array is longer. Does the index lack its last entries?"
        if counts.sum() > length:
            text = "The slices follow on from each other, but the array ends early. Was it cut short?"
        return [Cause(text, f"{text} Or is the last count wrong?")]
    return []


def right_starts(
    cause: Cause, starts: Int64Array, counts: Int64Array, used: Mask, groups: Array, lengths: Int64Array
) -> tuple[Int64Array | None, str]:
    """The starts that a cause implies for slices that share out their array, and in words what changes."""
    # An empty slice has either a start like the others', or a marker.
    is_a_start = used | ((starts >= 0) & (starts <= lengths[groups] + 1))
    if cause.name == "from 1":
        return np.where(is_a_start & (starts > 0), starts - 1, starts), "counted from 0, not from 1"
    if cause.name not in ("stops", "restart", "ids for starts"):
        return None, ""
    # Each slice begins where the one before it in its group ends.
    sizes = np.where(used, counts, 0)
    before = np.cumsum(sizes) - sizes
    firsts = before - before[np.searchsorted(groups, groups)]
    return np.where(is_a_start, firsts, starts), "rebuilt from the lengths of the slices"
