"""The few nodes around a faulty one, for a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PROGENITORS = 3
_STEPS = 2


def branch_around(
    row: int,
    target: int | str | None,
    links: tuple[NDArray[Any], NDArray[Any]],
    time_of: Callable[[int], float],
    label_of: Callable[[int], str],
    step: int = 1,
) -> dict[str, Any]:
    """A node, its near ancestors and descendants, and its bad link.

    `links` are the rows at the earlier and at the later end of each descendant link. The bad link's
    `target` is a row, or the label of a node that is not there, which is drawn `step` levels later.
    """
    earlier, later = links
    rows = [row, *([target] if isinstance(target, int) else [])]
    edges: dict[tuple[int, int], None] = {}
    for outward, inward, most in ((later, earlier, 1), (earlier, later, _PROGENITORS)):
        front = list(dict.fromkeys(rows[:2] if most == 1 else rows[:1]))
        for _ in range(_STEPS):
            reached = [(each, int(other)) for each in front for other in outward[inward == each][:most] if other >= 0]
            edges |= dict.fromkeys(pair if most == 1 else (pair[1], pair[0]) for pair in reached)
            front = [other for _, other in reached][:_PROGENITORS]
    rows = list(dict.fromkeys(rows + [each for edge in edges for each in edge]))
    times = np.nan_to_num(np.array([time_of(each) for each in rows], float))
    levels = np.unique(times, return_inverse=True)[1].tolist()
    nodes: list[dict[str, Any]] = [
        {"label": label_of(each), "level": level} for each, level in zip(rows, levels, strict=True)
    ]
    drawn = [
        {"source": rows.index(start), "target": rows.index(end)}
        for start, end in edges
        if {start, end} != {row, target}
    ]
    if isinstance(target, str):
        nodes.append({"label": target, "level": levels[0] + step, "missing": True})
    if target is not None:
        drawn.append({"source": 0, "target": len(rows) if isinstance(target, str) else rows.index(target), "bad": True})
    return {"nodes": nodes, "links": drawn}
