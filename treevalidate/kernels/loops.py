"""Loops in links, by pointer doubling: a chain of n nodes takes log n passes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..system import progress
from .arrays import Array, Mask, mask_of


def never_ends(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows from which following `targets` never reaches a -1.

    Args:
        targets: The row that each row leads to, or -1.
    """
    return _far_ahead(targets, until_on_loops=False) >= 0


def on_loops(targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows that following `targets` comes back to.

    Args:
        targets: The row that each row leads to, or -1.
    """
    ahead = _far_ahead(targets, until_on_loops=True)
    looping = np.zeros(len(targets), bool)
    looping[ahead[ahead >= 0]] = True
    return looping


def links_on_loops(sources: Array, targets: Array, nodes: int) -> Mask:
    """Where a node may have several links: those on a loop, or on the way from one loop to another."""
    left = np.flatnonzero(targets >= 0)
    while True:
        progress.tick()
        # A link is on no loop if none leads to its source, or none leaves its target.
        is_reached, goes_on = mask_of(targets[left], nodes), mask_of(sources[left], nodes)
        stays = is_reached[sources[left]] & goes_on[targets[left]]
        if stays.all():
            return mask_of(left, len(targets))
        left = left[stays]


def chain_ends(targets: Array) -> Array:
    """The last row that following some links reaches from each: [1, 2, -1] gives [2, 2, 2].

    Args:
        targets: The row that each row leads to, or -1. On a loop, the result is any row of it.
    """
    ends = np.where(targets >= 0, targets, np.arange(len(targets)))
    for _ in range(len(targets).bit_length()):
        further = ends.take(ends)
        if np.array_equal(further, ends):
            break
        ends = further
    return ends


def _far_ahead(targets: NDArray[Any], until_on_loops: bool) -> NDArray[Any]:
    """Where each row is after many steps: at -1 if its chain ends."""
    ahead = targets.copy()
    moving = np.flatnonzero(ahead >= 0)
    for _ in range(len(moving).bit_length()):
        progress.tick()
        # Each pass doubles the stride: [1, 2, 3, -1] becomes [2, 3, -1, -1].
        further = ahead.take(ahead.take(moving))
        ahead[moving] = further
        ended = further < 0
        # A longer chain has shorter ones as its tails. So if none ended in this pass, none ever will.
        if ended.all() or not (until_on_loops or ended.any()):
            break
        moving = moving[~ended]
    return ahead
