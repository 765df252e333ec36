"""The parts of datasets that a virtual dataset's mappings select, and runs of rows within them."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from h5py import h5s
from numpy.typing import NDArray

# Runs of rows, each a start and a stop, in order and apart: [[0, 2], [5, 6]] is rows 0, 1 and 5.
RowRuns: TypeAlias = NDArray[np.int64]

# Past this many, the scattered rows of a strided mapping are given as the one run that holds them.
_MOST_SCATTERED_ROWS = 1 << 22


class SelectedAxis(NamedTuple):
    """`blocks` blocks of `block` positions, `stride` apart. (1, 4, 2, 2) is positions 1, 2, 5 and 6."""

    start: int
    stride: int
    blocks: int
    block: int

    @classmethod
    def between(cls, start: int, stop: int) -> "SelectedAxis":
        length = max(0, stop - start)
        return cls(start, max(1, length), 1, length)

    @property
    def size(self) -> int:
        return self.blocks * self.block

    @property
    def span(self) -> range:
        return range(self.start, self.start + (self.blocks - 1) * self.stride + self.block)

    def count_before(self, positions: Any) -> Any:
        """How many of the selected positions lie before each of these."""
        whole_blocks, rest = np.divmod(np.maximum(positions - self.start, 0), self.stride)
        return np.minimum(whole_blocks * self.block + np.minimum(rest, self.block), self.size)

    def touches(self, starts: Any, width: int) -> Any:
        """Whether each stretch of this width that starts there holds a selected position."""
        return self.count_before(starts + width) > self.count_before(starts)

    def position(self, numbers: Any) -> Any:
        """Where the first, second... selected positions are, for the numbers 0, 1..."""
        whole_blocks, rest = np.divmod(numbers, self.block)
        return self.start + whole_blocks * self.stride + rest


class Selection(NamedTuple):
    """The elements that a virtual dataset takes from a source, or gives to it."""

    axes: tuple[SelectedAxis, ...]
    # The number of values. An unlimited selection stops where its dataset does.
    size: int
    # The axis along which it grows with its dataset, if any.
    unlimited: int | None = None
    # If not, `axes` are only the box around it.
    regular: bool = True

    @classmethod
    def of(cls, space: Any, shape: tuple[int, ...]) -> "Selection":
        kind = space.get_select_type()
        if kind == h5s.SEL_ALL:
            return cls(tuple(SelectedAxis.between(0, length) for length in shape or (1,)), math.prod(shape))
        if kind == h5s.SEL_NONE:
            return cls((SelectedAxis.between(0, 0),), 0)
        if kind != h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
            box = tuple(
                SelectedAxis.between(low, high + 1) for low, high in zip(*space.get_select_bounds(), strict=True)
            )
            return cls(box, space.get_select_npoints(), regular=False)
        axes, sizes, unlimited = [], [], None
        for number, (start, stride, blocks, block) in enumerate(zip(*space.get_regular_hyperslab(), strict=True)):
            if block == h5s.UNLIMITED:
                axis, unlimited = SelectedAxis.between(start, shape[number]), number
            elif blocks == h5s.UNLIMITED:
                axis, unlimited = SelectedAxis(start, stride, len(range(start, shape[number], stride)), block), number
            else:
                axis = SelectedAxis(start, max(stride, block), blocks, block)
            axes.append(axis)
            sizes.append(int(axis.count_before(shape[number])) if unlimited == number else axis.size)
        return cls(tuple(axes), math.prod(sizes), unlimited)

    @property
    def row_size(self) -> int:
        return math.prod(axis.size for axis in self.axes[1:])

    def block(self, number: int) -> "Selection":
        """One block along the unlimited axis: what one file of a numbered series fills."""
        assert self.unlimited is not None
        axes = list(self.axes)
        along = axes[self.unlimited]
        start = along.start + number * along.stride
        axes[self.unlimited] = SelectedAxis.between(start, start + along.block)
        return Selection(tuple(axes), math.prod(axis.size for axis in axes))

    def fits(self, shape: tuple[int, ...]) -> bool:
        ends = {number: axis.span.stop for number, axis in enumerate(self.axes) if number != self.unlimited}
        return all(ends.get(number, 0) <= length for number, length in enumerate(shape))


def as_runs(starts: Any, stops: Any) -> RowRuns:
    """Sort runs, drop the empty ones, and join those that touch or overlap."""
    runs = np.column_stack([starts, stops]).astype(np.int64)
    runs = runs[runs[:, 0] < runs[:, 1]]
    if not len(runs):
        return runs
    runs = runs[np.argsort(runs[:, 0])]
    reached = np.maximum.accumulate(runs[:, 1])
    # A gap follows a run if the next one starts beyond all that has been reached.
    gap_follows = runs[1:, 0] > reached[:-1]
    return np.column_stack([runs[np.r_[True, gap_follows], 0], reached[np.r_[gap_follows, True]]])


def carry_over(runs: RowRuns, taken: Selection, filled: Selection) -> RowRuns:
    """The rows of a virtual dataset that get their values from these rows of a source."""
    target = filled.axes[0]
    # A mapping pairs the values in order, whatever the shapes: 6 rows of 1 value may fill 2 rows of 3.
    values = taken.axes[0].count_before(runs) * taken.row_size
    if not taken.regular or not filled.regular:
        is_all = int(np.diff(values).sum()) == taken.axes[0].size * taken.row_size
        return as_runs([target.span.start], [target.span.stop if is_all else target.span.start])
    values = np.minimum(values[values[:, 0] < np.minimum(values[:, 1], filled.size)], filled.size)
    firsts, lasts = values[:, 0] // filled.row_size, (values[:, 1] - 1) // filled.row_size
    lengths = lasts - firsts + 1
    if target.stride == target.block or lengths.sum() > _MOST_SCATTERED_ROWS:
        return as_runs(target.position(firsts), target.position(lasts) + 1)
    # Spell the runs out: firsts [2, 7] with lengths [2, 3] give 2, 3, 7, 8, 9.
    numbers = np.arange(lengths.sum()) + np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)
    rows = target.position(numbers)
    return as_runs(rows, rows + 1)
