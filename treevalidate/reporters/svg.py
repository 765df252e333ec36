"""A branch as a small picture, with time running upward and the bad link marked."""

import math
from html import escape

from ..report import Branch
from .wording import printable

_LEVEL_HEIGHT = 62
_MARGIN = 34
_RADIUS = 7
_LETTER_WIDTH = 6.7

Point = tuple[float, float]


def draw_branch(branch: Branch) -> str:
    labels = [printable(node.label) for node in branch.nodes]
    spacing = 44 + _LETTER_WIDTH * max(map(len, labels))
    levels = sorted({node.level for node in branch.nodes}, reverse=True)
    taken = dict.fromkeys(levels, 0)
    points = []
    for node in branch.nodes:
        points.append((_MARGIN + 26 + spacing * taken[node.level], _MARGIN + _LEVEL_HEIGHT * levels.index(node.level)))
        taken[node.level] += 1
    width = _MARGIN + 26 + spacing * max(taken.values())
    height = 2 * _MARGIN + _LEVEL_HEIGHT * max(1, len(levels) - 1)
    parts = [
        _arrow((22, height - 10), (22, 4), 0, "axis"),
        f'<text class="axis" transform="translate(14 {height / 2:.0f}) rotate(-90)" text-anchor="middle">time</text>',
    ]
    for link in branch.links:
        start, end = points[link.source], points[link.target]
        # A curve keeps a link clear of the nodes that it passes, and of a link the other way.
        bend = 26 if link.bad or abs(start[1] - end[1]) > _LEVEL_HEIGHT else 0
        parts.append(_loop(start) if start == end else _arrow(start, end, bend, "bad" if link.bad else "link"))
    for at, (node, label, (x, y)) in enumerate(zip(branch.nodes, labels, points, strict=True)):
        kind = "missing" if node.missing else "node" if at else "culprit"
        parts.append(f'<circle class="{kind}" cx="{x:.0f}" cy="{y:.0f}" r="{_RADIUS}"/>')
        parts.append(
            f'<text class="{kind}" x="{x + 12:.0f}" y="{y + 4:.0f}">{escape(label)}{" ?" * node.missing}</text>'
        )
    size = f'viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<svg {size} role="img" aria-label="The nodes around the fault, later ones above">{"".join(parts)}</svg>'


def _arrow(start: Point, end: Point, bend: float, kind: str) -> str:
    (x0, y0), (x1, y1) = start, end
    length = math.dist(start, end)
    # The control point lies to the left or above, since labels stand to the right.
    cx = (x0 + x1) / 2 - bend * abs(y1 - y0) / length
    cy = (y0 + y1) / 2 - 1.6 * bend * abs(x1 - x0) / length
    angle = math.atan2(y1 - cy, x1 - cx)
    tip = x1 - (_RADIUS + 1) * math.cos(angle), y1 - (_RADIUS + 1) * math.sin(angle)
    left, right = ((tip[0] - 8 * math.cos(angle + turn), tip[1] - 8 * math.sin(angle + turn)) for turn in (0.45, -0.45))
    path = "M{:.0f} {:.0f}Q{:.0f} {:.0f} {:.0f} {:.0f}".format(x0, y0, cx, cy, *tip)
    head = "M{:.1f} {:.1f}L{:.1f} {:.1f}L{:.1f} {:.1f}".format(*left, *tip, *right)
    return f'<path class="{kind}" d="{path}{head}"/>'


def _loop(point: Point) -> str:
    return '<path class="bad" d="M{:.0f} {:.0f}c-36 -26 -36 26 0 0"/>'.format(*point)
