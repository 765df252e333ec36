"""Loops in links, by pointer doubling: a chain of n nodes takes log n passes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import progress


def never_ends(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows from which following `targets` never reaches a -1."""
    return _far_ahead(targets, until_on_loops=False) >= 0


def on_loops(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows that following `targets` comes back to."""
    ahead = _far_ahead(targets, until_on_loops=True)
    looping = np.zeros(len(targets), bool)
    looping[ahead[ahead >= 0]] = True
    return looping


def _far_ahead(targets: NDArray[Any], until_on_loops: bool) -> NDArray[Any]:
    """Where each row is after many steps: at -1 if its chain ends."""
    ahead = targets.copy()
    moving = np.flatnonzero(ahead >= 0)
    for _ in range(len(moving).bit_length()):
        progress.tick()
        ahead[moving] = further = ahead.take(ahead.take(moving))
        ended = further < 0
        # A longer chain has shorter ones as its tails. So if none ended in this pass, none ever will.
        if ended.all() or not (until_on_loops or ended.any()):
            break
        moving = moving[~ended]
    return ahead
