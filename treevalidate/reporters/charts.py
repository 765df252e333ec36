"""A `Plot` as inline SVG. Its colours are classes of the page's style sheet, so it follows light and dark."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import groupby

from ..findings.plots import Axis, Cells, Curve, Plot, in_cells_of
from .wording import printable

# Beyond this, a span could overflow.
_HUGE = 1e300
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# In pixels. The margins hold the ticks and the axes' labels.
_WIDTH, _HEIGHT = 270, 200
_LEFT, _TOP, _RIGHT, _BOTTOM = 76, 8, 14, 40
_PANEL_GAP, _PANEL_TITLE = 12, 20
# Of a tick's label, in a wide font.
_LETTER_WIDTH = 7
_COLOURS, _SHADES = 6, 6
# A map's cells are joined until the filled ones hold this many on average, or there are only this many across.
_WELL_FILLED, _LEAST_ACROSS = 4, 16
# A line of no more points than this shows each.
_FEW_POINTS = 24

Point = tuple[float, float]


def level(axis: Axis, value: float) -> float:
    """A value, or its logarithm on such an axis. NaN if it cannot be drawn."""
    if not abs(value) < _HUGE or (axis.log and value <= 0):
        return math.nan
    return math.log10(value) if axis.log else value


@dataclass(frozen=True)
class Scale:
    """From the levels `low` and `high` to the pixels `start` and `end`."""

    is_log: bool
    low: float
    high: float
    start: float = 0
    end: float = 1

    @classmethod
    def spanning(cls, axis: Axis, levels: Iterable[float], margin: float) -> "Scale":
        every = [*levels, *(level(axis, each) for each in axis.reaches or ())]
        usable = [each for each in every if abs(each) < (300 if axis.log else _HUGE)] or [0]
        low, high = min(usable), max(usable)
        room = (high - low) * margin
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-200):
            room = 0.5 if axis.log else abs(low) / 10 or 1
        return cls(axis.log, low - room, high + room)

    def pixel(self, at: float) -> float:
        share = (at - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Each one's level and text."""
        if not self.is_log:
            return [(each, _number(each)) for each in _round_numbers(self.low, self.high, most)]
        if self.high - self.low < 0.7:
            values = _round_numbers(10**self.low, 10**self.high, most)
            return [(math.log10(each), _number(each)) for each in values]
        powers = range(math.floor(self.low), math.floor(self.high) + 1)
        if self.high - self.low < 2.2:
            ticks = [(power + math.log10(m), _number(m * 10.0**power)) for power in powers for m in (1, 2, 5)]
        else:
            every = math.ceil((self.high - self.low) / most)
            is_short = self.low > -4 and self.high < 5
            shown = [power for power in powers if power % every == 0]
            ticks = [(power, _number(10.0**power) if is_short else _power(power)) for power in shown]
        return [tick for tick in ticks if self.low <= tick[0] <= self.high]


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * m for m in (1, 2, 5, 10, 20) if (high - low) / (unit * m) <= most)
    return [n * step for n in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def _power(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def _number(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:g}"
    digits, power = f"{value:.3e}".split("e")
    return f"{float(digits):g}×{_power(int(power))}".removeprefix("1×")


@dataclass(frozen=True)
class _Shading:
    """Shades go with the logarithm of the count; in a map, with the count, up to that of a usual cell."""

    fullest: int
    is_map: bool

    @classmethod
    def of(cls, panels: Sequence[Cells], is_map: bool) -> "_Shading":
        counts = sorted(count for each in panels for count in each.counts if count > 0) or [0]
        # From the lower quartile up, so that chance leaves few faint cells.
        usual = max(counts[len(counts) // 4], _WELL_FILLED)
        return cls(min(usual, counts[-1]) if is_map else counts[-1], is_map)

    def shade(self, count: int) -> int:
        if count >= self.fullest:
            return _SHADES - 1
        share = (count - 1) / (self.fullest - 1) if self.is_map else math.log(count) / math.log(self.fullest)
        return round((_SHADES - 1) * share)

    def key(self) -> str:
        shades = "".join(f'<i class="cell shade{shade}"></i>' for shade in range(_SHADES))
        return f"<span>1 {shades} {self.fullest:,}{' or more' if self.is_map else ''} in a cell</span>"


def has_data(plot: Plot) -> bool:
    drawn = [curve for curve in plot.curves if curve.style != "guide"]
    return any(_points(plot, curve) for curve in drawn) or any(any(each.counts) for each in plot.cells)


def draw_plot(plot: Plot) -> str:
    """The picture and its legend."""
    across, up = _scales(plot, plot.cells)
    panels = list(plot.cells)
    if plot.is_map:
        panels = _well_filled(panels, across)
        across, up = _scales(plot, panels)
    shading = _Shading.of(panels, plot.is_map)
    columns, title = (2, _PANEL_TITLE) if panels[1:] else (1, 0)
    width = (_WIDTH - _PANEL_GAP * (columns - 1)) / columns
    height = width if plot.is_map else _HEIGHT / columns
    rows = max(1, math.ceil(len(panels) / columns))
    bottom = _TOP + rows * (height + title)

    parts = []
    for place in range(max(1, len(panels))):
        row, column = divmod(place, columns)
        left, top = _LEFT + column * (width + _PANEL_GAP), _TOP + row * (height + title) + title
        x, y = replace(across, start=0, end=width), replace(up, start=height, end=0)
        inside = [*(_shades(panels[place], x, y, shading) if panels else ()), *_curves(plot, x, y)]
        parts.append(f'<g transform="translate({left:.0f} {top:.0f})">')
        parts += _frame(x, y, labels_x=place + columns >= len(panels), labels_y=column == 0)
        # An inner picture cuts off what leaves the frame.
        parts.append(f'<svg width="{width:.0f}" height="{height:.0f}">{"".join(inside)}</svg>')
        if title:
            parts.append(f'<text class="tick" y="-4">{_text(panels[place].label)}</text>')
        parts.append("</g>")
    parts.append(
        f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 34:.0f}" text-anchor="middle">{_text(plot.x.label)}</text>'
    )
    turned = f'transform="translate(12 {(_TOP + bottom) / 2:.0f}) rotate(-90)" text-anchor="middle"'
    parts.append(f"<text {turned}>{_text(plot.y.label)}</text>")
    size = f'viewBox="0 0 {_LEFT + _WIDTH + _RIGHT} {bottom + _BOTTOM:.0f}"'
    picture = f'<svg {size} role="img" aria-label="{_text(plot.title)}">{"".join(parts)}</svg>'
    return picture + _legend(plot, shading)


def _text(text: str) -> str:
    return escape(printable(str(text)))


def _stretches(plot: Plot, curve: Curve) -> list[list[Point]]:
    """A curve's levels, cut at each point that cannot be drawn."""
    levels = ((level(plot.x, x), level(plot.y, y)) for x, y in zip(curve.x, curve.y, strict=True))
    return [list(points) for is_gap, points in groupby(levels, lambda point: math.isnan(sum(point))) if not is_gap]


def _points(plot: Plot, curve: Curve) -> list[Point]:
    return [point for stretch in _stretches(plot, curve) for point in stretch]


def _scales(plot: Plot, panels: Sequence[Cells]) -> tuple[Scale, Scale]:
    points = [point for curve in plot.curves if curve.style != "guide" for point in _points(plot, curve)]
    for each in panels:
        if any(each.counts):
            points.append((min(each.x) * each.width, min(each.y) * each.height))
            points.append(((max(each.x) + 1) * each.width, (max(each.y) + 1) * each.height))
    margin = 0 if plot.is_map else 0.04
    across = Scale.spanning(plot.x, (x for x, _ in points), margin)
    up = Scale.spanning(plot.y, (y for _, y in points), margin)
    if plot.is_map:
        side = max(across.high - across.low, up.high - up.low)
        return replace(across, high=across.low + side), replace(up, high=up.low + side)
    return across, up


def _well_filled(panels: list[Cells], across: Scale) -> list[Cells]:
    """Where few points are spread over many cells, a true hole would not stand out."""
    while panels:
        counts = [count for each in panels for count in each.counts]
        least_across = _LEAST_ACROSS / (2 if panels[1:] else 1)
        if (
            sum(counts) >= _WELL_FILLED * len(counts)
            or across.high - across.low < 1.99 * panels[0].width * least_across
        ):
            break
        panels = [in_cells_of(2 * each.width, 2 * each.height, [each]) for each in panels]
    return panels


def _frame(x: Scale, y: Scale, labels_x: bool, labels_y: bool) -> Iterator[str]:
    width, height = x.end, y.start
    is_small = width < _WIDTH
    if labels_x:
        ticks = [(x.pixel(at), text) for at, text in x.ticks(3 if is_small else 6)]
        # Between two panels, the last tick would run into the next one's first.
        ticks = [(place, text) for place, text in ticks if not is_small or place < width - _PANEL_GAP]
        yield from (f'<path class="frame" d="M{place:.1f} {height:.0f}v4"/>' for place, _ in ticks)
        for place, text in _labels_that_fit(ticks, width + (_PANEL_GAP / 2 if is_small else _RIGHT)):
            yield f'<text class="tick" x="{place:.0f}" y="{height + 16:.0f}" text-anchor="middle">{text}</text>'
    for at, text in y.ticks(3 if is_small else 6) if labels_y else ():
        place = y.pixel(at)
        yield f'<path class="frame" d="M0 {place:.1f}h-4"/>'
        yield f'<text class="tick" x="-6" y="{place + 4:.0f}" text-anchor="end">{text}</text>'
    yield f'<path class="frame" d="M0 0H{width:.0f}V{height:.0f}H0z"/>'


def _labels_that_fit(ticks: Sequence[tuple[float, str]], edge: float) -> list[tuple[float, str]]:
    """Every label, or every second or third, so that none touches the next. None reaches past the right edge."""
    labels = [(min(place, edge - _half_width(text)), text) for place, text in ticks]
    for step in range(1, len(labels)):
        choices = [labels[first::step] for first in range(step)]
        fitting = [each for each in choices if len(each) > 1 and all(map(_are_apart, each, each[1:]))]
        if fitting:
            # The shortest labels are the roundest numbers.
            return min(fitting, key=lambda each: sum(len(text) for _, text in each) / len(each))
    return labels[:1]


def _are_apart(left: tuple[float, str], right: tuple[float, str]) -> bool:
    return right[0] - left[0] >= _half_width(left[1]) + _LETTER_WIDTH + _half_width(right[1])


def _half_width(text: str) -> float:
    return len(text) * _LETTER_WIDTH / 2


def _shades(cells: Cells, x: Scale, y: Scale, shading: _Shading) -> Iterator[str]:
    """One path for each shade."""
    width = max(1.5, x.pixel(cells.width) - x.pixel(0))
    height = max(1.5, y.pixel(0) - y.pixel(cells.height))
    outline = f"h{width:.2f}v{height:.2f}h-{width:.2f}z"
    by_shade = defaultdict(list)
    for column, row, count in zip(cells.x, cells.y, cells.counts, strict=True):
        if count > 0:
            corner = x.pixel(column * cells.width), y.pixel((row + 1) * cells.height)
            by_shade[shading.shade(count)].append(f"M{corner[0]:.2f} {corner[1]:.2f}{outline}")
    for shade, outlines in sorted(by_shade.items()):
        yield f'<path class="cell shade{shade}" d="{"".join(outlines)}"/>'


def _styles(plot: Plot) -> Iterator[tuple[Curve, str]]:
    coloured = 0
    for curve in plot.curves:
        if curve.style in ("guide", "fault"):
            yield curve, curve.style
        else:
            yield curve, f"colour{coloured % _COLOURS}"
            coloured += 1


def _curves(plot: Plot, x: Scale, y: Scale) -> Iterator[str]:
    for curve, style in sorted(_styles(plot), key=lambda pair: pair[1] == "fault"):
        lines = [
            [f"{x.pixel(across):.1f} {y.pixel(up):.1f}" for across, up in each] for each in _stretches(plot, curve)
        ]
        places = [place for line in lines for place in line]
        if places and curve.style != "points":
            outline = "".join(f"M{'L'.join(line)}" for line in lines)
            yield f'<path class="curve {style}" d="{outline}"/>'
        if places and (curve.style == "points" or (len(places) <= _FEW_POINTS and curve.style != "guide")):
            dots = "".join(f"M{place}h0" for place in dict.fromkeys(places))
            yield f'<path class="curve dots {style}" d="{dots}"/>'


def _legend(plot: Plot, shading: _Shading) -> str:
    keys = [
        f'<span><i class="{style} {curve.style}"></i>{_text(curve.label)}</span>'
        for curve, style in _styles(plot)
        if curve.label and _points(plot, curve)
    ]
    if shading.fullest > 1:
        keys.append(shading.key())
    return f'<p class="legend">{" ".join(keys)}</p>' if keys else ""
