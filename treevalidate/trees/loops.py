"""Loops in links, by pointer doubling: a chain of n nodes takes log n passes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import progress


def never_ends(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows from which following `targets` never reaches a -1."""
    return _far_ahead(targets) >= 0


def on_loops(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows that following `targets` comes back to."""
    ahead = _far_ahead(targets)
    looping = np.zeros(len(targets), bool)
    looping[ahead[ahead >= 0]] = True
    return looping


def _far_ahead(targets: NDArray[Any]) -> NDArray[Any]:
    """Where each row is after more steps than there are rows: at -1, or on a loop."""
    ahead = targets.copy()
    moving = np.flatnonzero(ahead >= 0)
    for _ in range(len(moving).bit_length()):
        progress.tick()
        ahead[moving] = further = ahead.take(ahead.take(moving))
        moving = moving[further >= 0]
        if not len(moving):
            break
    return ahead
