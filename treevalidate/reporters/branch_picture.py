"""A branch as a small picture, with time running upward and all that is at fault marked."""

import math
from collections.abc import Iterator
from html import escape

from ..report import Branch, BranchLink, BranchNode
from .wording import printable

# All lengths are in pixels, and y grows downward.
_LEVEL_HEIGHT = 62
_MARGIN = 40
_RADIUS = 7
_LETTER_WIDTH = 6.7
_HEAD_LENGTH, _HEAD_ANGLE = 9, 0.45
# The room for the axis's title, and beside each node for the links that curve past it.
_TITLE_WIDTH, _GUTTER = 26, 52

Point = tuple[float, float]


def draw_branch(branch: Branch) -> str:
    levels = sorted({node.level for node in branch.nodes}, reverse=True)
    heights: dict[int, float] = {level: _MARGIN + _LEVEL_HEIGHT * place for place, level in enumerate(levels)}
    epochs = {level: _epoch_of(branch, level) for level in levels}
    axis_x = _TITLE_WIDTH + _LETTER_WIDTH * max(map(len, epochs.values())) + _RADIUS
    spacing = _GUTTER + _LETTER_WIDTH * max(len(_label(node)) for node in branch.nodes)
    taken = dict.fromkeys(levels, 0)
    points: list[Point] = []
    for node in branch.nodes:
        points.append((axis_x + _GUTTER + spacing * taken[node.level], heights[node.level]))
        taken[node.level] += 1
    width = axis_x + _GUTTER + spacing * max(taken.values())
    height = _MARGIN + max(heights.values())

    parts = list(_axis(branch.axis, axis_x, height))
    for level, epoch in epochs.items():
        if epoch:
            y = heights[level]
            parts.append(f'<path class="grid" d="M{axis_x:.0f} {y}H{width:.0f}"/>')
            parts.append(
                f'<text class="epoch" x="{axis_x - 6:.0f}" y="{y + 4}" text-anchor="end">{escape(epoch)}</text>'
            )
    # The bad links come last, so that they lie on top.
    parts += [_link(link, points) for link in sorted(branch.links, key=lambda link: link.bad)]
    for position, (node, (x, y)) in enumerate(zip(branch.nodes, points, strict=True)):
        kind = _kind_of(node, is_first=position == 0)
        parts.append(f'<circle class="{kind}" cx="{x:.0f}" cy="{y:.0f}" r="{_RADIUS}"/>')
        parts.append(f'<text class="{kind}" x="{x + 12:.0f}" y="{y + 4:.0f}">{escape(_label(node))}</text>')
    size = f'viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<svg {size} role="img" aria-label="The nodes around the fault, later ones above">{"".join(parts)}</svg>'


def _label(node: BranchNode) -> str:
    return printable(f"{node.label} ?" if node.missing else node.label)


def _epoch_of(branch: Branch, level: int) -> str:
    epochs = dict.fromkeys(node.epoch for node in branch.nodes if node.level == level and node.epoch)
    return printable(", ".join(epochs))


def _kind_of(node: BranchNode, is_first: bool) -> str:
    if node.missing:
        return "missing"
    if is_first:
        return "culprit"
    return "faulty" if node.faulty else "node"


def _axis(title: str | None, x: float, height: float) -> Iterator[str]:
    if title is None:
        title = "time"
        yield _arrow((x, height - 10), (x, height / 2), (x, 0), "axis")
    else:
        # No arrow, since redshifts fall where time rises.
        yield f'<path class="axis" d="M{x:.0f} 10V{height - 10:.0f}"/>'
    place = f'transform="translate(14 {height / 2:.0f}) rotate(-90)" text-anchor="middle"'
    yield f'<text class="axis" {place}>{escape(printable(title))}</text>'


def _link(link: BranchLink, points: list[Point]) -> str:
    """Links that run opposite ways get different curves, so that neither hides the other."""
    start, end = points[link.source], points[link.target]
    (x0, y0), (x1, y1) = start, end
    if start == end:
        return f'<path class="bad" d="M{x0:.0f} {y0:.0f}c-42 -30 -42 30 0 0"/>'
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    kind = "bad" if link.bad else "link"
    if y1 == y0:
        # Within one epoch: over the labels on the way to the right, and under them on the way back.
        y += -_MARGIN if x1 > x0 else _MARGIN
    elif y1 > y0:
        # Back in time: wide to the left, where there are no labels.
        x = min(x0, x1) - 1.5 * _GUTTER
        kind = "bad" if link.bad else "backward"
    elif y0 - y1 > _LEVEL_HEIGHT:
        # Past a level, and clear of its node.
        x -= 0.7 * _GUTTER
    else:
        # Arrive from below, so that the label does not hide the arrow's head.
        x = x1 + (x0 - x1) / 8
    return _arrow(start, (x, y), end, kind)


def _arrow(start: Point, control: Point, end: Point, kind: str) -> str:
    """A curve that leans towards `control`, and whose head stops at the edge of the node at `end`."""
    angle = math.atan2(end[1] - control[1], end[0] - control[0])
    tip = _step_back(end, angle, _RADIUS + 2)
    left = _step_back(tip, angle + _HEAD_ANGLE, _HEAD_LENGTH)
    right = _step_back(tip, angle - _HEAD_ANGLE, _HEAD_LENGTH)
    curve = f"M{_xy(start)}Q{_xy(control)} {_xy(tip)}"
    return f'<path class="{kind}" d="{curve}M{_xy(left)}L{_xy(tip)}L{_xy(right)}"/>'


def _step_back(point: Point, angle: float, length: float) -> Point:
    return point[0] - length * math.cos(angle), point[1] - length * math.sin(angle)


def _xy(point: Point) -> str:
    return f"{point[0]:.1f} {point[1]:.1f}"
