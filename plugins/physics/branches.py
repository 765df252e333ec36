"""The few main branches whose mass histories are drawn."""

from typing import NamedTuple

import numpy as np

from .cosmology import Array
from .halos import Halos
from .tallies import Least

HEAVIEST, FAULTY = 8, 3
# A longer branch is drawn only this far.
_LONGEST = 1000


class Branch(NamedTuple):
    """The heaviest sorts first, and of equals the first in the file."""

    minus_mass: float
    place: tuple[int, str, int]
    epochs: list[int]
    masses: list[float]


def heaviest_branches(halos: Halos, among: Array, most: int) -> Least:
    """The branches through the heaviest few of the nodes where `among` is true."""
    rows = np.flatnonzero(among)
    rows = rows[halos.mass[rows] > 0]
    rows = rows[np.argsort(-halos.mass[rows], kind="stable")[:most]]
    if not len(rows):
        return Least([], most)
    history = np.vstack([_follow(halos.progenitor, rows)[:0:-1], _follow(halos.descendant, rows)])
    branches = []
    for row, line in zip(rows, history.T, strict=True):
        line = line[(line >= 0) & (halos.epoch[line] >= 0) & (halos.mass[line] > 0)]
        path, own_row = halos.nodes.locate(int(row))
        place = (len(path), path, own_row)
        branches.append(Branch(-float(halos.mass[row]), place, halos.epoch[line].tolist(), halos.mass[line].tolist()))
    return Least(branches, most)


def _follow(links: Array, rows: Array) -> Array:
    """One line for each step from `rows`, with -1 where a branch has ended."""
    lines = [rows]
    while len(lines) < _LONGEST and (going := lines[-1] >= 0).any():
        lines.append(np.where(going, links[lines[-1]], -1))
    return np.array(lines)
