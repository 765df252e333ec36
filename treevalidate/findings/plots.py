"""A plot as plain numbers, which the HTML report draws. The plots of several files can be merged."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Axis:
    """One axis of a `Plot`. It spans the data.

    Attributes:
        label: The quantity and its unit.
        log: Whether the scale is logarithmic. Values of 0 or less are then left out.
        reaches: Two values that it spans whatever the data.
    """

    label: str
    log: bool = False
    reaches: tuple[float, float] | None = None


@dataclass(frozen=True)
class Curve:
    """Some points of a `Plot`. Those that are not finite are left out, and a line breaks there.

    Attributes:
        x: Their places along the x axis, as a list or an array.
        y: Their places along the y axis.
        label: Its name in the legend. When plots are merged, the curves of one label become one.
        style: A "line"; separate "points"; a red line, for a "fault"; or a dashed "guide", which does not stretch
            the axes.
        adds: Whether merging adds up the y at equal x, as for a histogram with fixed bins. If not, the first stays.
        rank: Where a merged plot has too many curves, those of the highest rank stay. Ranks add up as curves merge.
    """

    x: Iterable[float]
    y: Iterable[float]
    label: str = ""
    style: Literal["line", "points", "fault", "guide"] = "line"
    adds: bool = False
    rank: float = 1

    def __post_init__(self) -> None:
        _keep_as_lists(self, x=float, y=float)


@dataclass(frozen=True)
class Cells:
    """A histogram in two dimensions, drawn as shades. Only its filled cells are listed.

    Attributes:
        x: Each cell's column, as a list or an array. Column n runs from n × width to (n + 1) × width.
        y: Each cell's row.
        counts: How many things each holds.
        width: The width of a cell; on a logarithmic axis, in powers of 10.
        height: Its height.
        label: Its name. When plots are merged, the cells of one label add up.
    """

    x: Iterable[int]
    y: Iterable[int]
    counts: Iterable[int]
    width: float
    height: float
    label: str = ""

    def __post_init__(self) -> None:
        _keep_as_lists(self, x=int, y=int, counts=int)
        if not (0 < self.width < math.inf and 0 < self.height < math.inf):
            raise ValueError("the width and the height of a cell must be above 0")


@dataclass(frozen=True)
class Plot:
    """A picture for the HTML report. A validator hands it to `add_plot`.

    Attributes:
        title: What it shows. Plots with one title and the same axis labels are merged.
        x: The horizontal axis.
        y: The vertical axis.
        curves: Its lines and points.
        cells: Its histograms. Several are drawn as panels, two to a row.
        caption: How to read it.
        rules: The ids of the rules whose findings link to it.
        is_map: Whether it is square, with cells that are joined and shaded so that a hole stands out.
        most_curves: How many curves a merged plot keeps.
    """

    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve] = ()
    cells: Sequence[Cells] = ()
    caption: str = ""
    rules: Sequence[str] = ()
    is_map: bool = False
    most_curves: int = 12

    def __post_init__(self) -> None:
        if not (isinstance(self.x, Axis) and isinstance(self.y, Axis)):
            raise TypeError("a plot's x and y are each an Axis, such as Axis('mass (Msun/h)', log=True)")
        for name, kind in (("curves", Curve), ("cells", Cells), ("rules", str)):
            items = getattr(self, name)
            if not isinstance(items, list | tuple) or not all(isinstance(each, kind) for each in items):
                raise TypeError(f"a plot's {name} are a list of {kind.__name__}")
            object.__setattr__(self, name, list(items))


def _keep_as_lists(owner: object, **kinds: type) -> None:
    """Arrays become lists, so that a report needs no numpy."""
    for name, kind in kinds.items():
        object.__setattr__(owner, name, [kind(each) for each in getattr(owner, name)])
    if len({len(getattr(owner, name)) for name in kinds}) > 1:
        raise ValueError(f"{' and '.join(kinds)} must have the same length")


def merge_plots(plots: Iterable[Plot]) -> list[Plot]:
    """Merge the plots that have one title and the same axis labels, such as those of the parts of a set."""
    alike = defaultdict(list)
    for plot in plots:
        alike[plot.title, plot.x.label, plot.y.label].append(plot)
    return [_merged(group) if group[1:] else group[0] for group in alike.values()]


def _merged(plots: list[Plot]) -> Plot:
    curves: dict[object, list[Curve]] = defaultdict(list)
    cells = defaultdict(list)
    for plot in plots:
        for curve in plot.curves:
            curves[curve.label or object()].append(curve)
        for histogram in plot.cells:
            cells[histogram.label].append(histogram)
    joined = [_joined(group) for group in curves.values()]
    by_rank = sorted(range(len(joined)), key=lambda place: -joined[place].rank)
    return replace(
        plots[0],
        x=_widest([plot.x for plot in plots]),
        y=_widest([plot.y for plot in plots]),
        curves=[joined[place] for place in sorted(by_rank[: plots[0].most_curves])],
        cells=[
            in_cells_of(max(each.width for each in group), max(each.height for each in group), group)
            for group in cells.values()
        ],
    )


def _widest(axes: list[Axis]) -> Axis:
    ends = [end for axis in axes for end in axis.reaches or ()]
    return replace(axes[0], reaches=(min(ends), max(ends)) if ends else None)


def _joined(curves: list[Curve]) -> Curve:
    first, rank = curves[0], sum(curve.rank for curve in curves)
    if not curves[1:] or first.style == "guide":
        return replace(first, rank=rank)
    points: dict[float, float] = {}
    for curve in curves:
        for x, y in zip(curve.x, curve.y, strict=True):
            points[x] = points.get(x, 0) + y if first.adds else points.get(x, y)
    return replace(first, x=sorted(points), y=[points[x] for x in sorted(points)], rank=rank)


def in_cells_of(width: float, height: float, histograms: Sequence[Cells]) -> Cells:
    """The sum of some histograms. Each old cell goes to the new one that holds its centre."""
    sums: Counter[tuple[int, int]] = Counter()
    for each in histograms:
        across, up = each.width / width, each.height / height
        for x, y, count in zip(each.x, each.y, each.counts, strict=True):
            sums[math.floor((x + 0.5) * across), math.floor((y + 0.5) * up)] += count
    places = sorted(sums)
    columns, rows = [x for x, _ in places], [y for _, y in places]
    return Cells(columns, rows, [sums[each] for each in places], width, height, histograms[0].label)
