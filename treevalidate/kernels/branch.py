"""The few nodes around a faulty one, for a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array

_PROGENITORS = 3
_STEPS = 2
_LONGEST_LOOP = 12

Edge = tuple[int, int]


def branch_around(
    row: int,
    target: int | str | None,
    links: tuple[Array, Array],
    time_of: Callable[[int], float],
    label_of: Callable[[int], str],
    step: int = 1,
    *,
    loop_through: tuple[Array, Array] | None = None,
    is_faulty: Callable[[int], bool] | None = None,
    axis: str | None = None,
    epoch_of: Callable[[int], str | None] | None = None,
) -> dict[str, Any]:
    """A node, its near progenitors and descendants, and its bad link, as `flag_rows` takes a `branch`.

    Args:
        row: The faulty node.
        target: Where its bad link leads: a row, the label of a node that is not there, or None.
        links: The rows at the earlier and at the later end of each descendant link.
        time_of: Gives a row any number that rises with time.
        label_of: Gives a row its label.
        step: How many levels later a node that is not there is drawn.
        loop_through: The sources and targets of the links of the bad one's kind, if it is no descendant link.
        is_faulty: Says which other rows break the same rule.
        axis: What the epochs are, such as "redshift".
        epoch_of: Gives a row its epoch as text.
    """
    earlier, later = links
    ends = [row, target] if isinstance(target, int) else [row]
    edges = _walk(ends, earlier, later, 1)
    edges += [(progenitor, node) for node, progenitor in _walk([row], later, earlier, _PROGENITORS)]
    if isinstance(target, int):
        edges += _way_back(row, target, *(loop_through or links))
    # The bad link is drawn last, and only once.
    edges = [edge for edge in dict.fromkeys(edges) if edge != (row, target)]
    rows = list(dict.fromkeys(ends + [each for edge in edges for each in edge]))
    times = np.nan_to_num(np.array([time_of(each) for each in rows], float))
    levels = np.unique(times, return_inverse=True)[1].tolist()
    nodes: list[dict[str, Any]] = []
    for each, level in zip(rows, levels, strict=True):
        faulty = each == row or (is_faulty is not None and is_faulty(each))
        epoch = epoch_of(each) if epoch_of else None
        nodes.append({"label": label_of(each), "level": level, "faulty": faulty, "epoch": epoch})
    drawn = [{"source": rows.index(start), "target": rows.index(end)} for start, end in edges]
    if isinstance(target, str):
        nodes.append({"label": target, "level": levels[0] + step, "missing": True})
        drawn.append({"source": 0, "target": len(rows), "bad": True})
    elif target is not None:
        drawn.append({"source": 0, "target": rows.index(target), "bad": True})
    return {"nodes": nodes, "links": drawn, "axis": axis}


def _walk(front: list[int], sources: Array, targets: Array, most: int) -> list[Edge]:
    """The edges within a few steps of some rows, taking at most `most` from each."""
    edges: list[Edge] = []
    for _ in range(_STEPS):
        reached = [(each, int(other)) for each in front for other in targets[sources == each][:most] if other >= 0]
        edges += reached
        front = [other for _, other in reached][:_PROGENITORS]
    return edges


def _way_back(row: int, target: int, sources: Array, targets: Array) -> list[Edge]:
    """The edges from a link's target back to its row, if the link closes a short loop."""
    ways: dict[int, list[Edge]] = {target: []}
    front = [target]
    for _ in range(_LONGEST_LOOP):
        reached = []
        for each in front[:_LONGEST_LOOP]:
            for other in targets[sources == each][:_PROGENITORS].tolist():
                if other not in ways:
                    ways[other] = [*ways[each], (each, other)]
                    reached.append(other)
        front = reached
    return ways.get(row, [])
