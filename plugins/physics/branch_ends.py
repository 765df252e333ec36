"""physics.branch-end: heavy hosts that have no descendant, as where links were filled with "none" and not written."""

import numpy as np

from treevalidate import NodeValidator

from .halos import Halos
from .rules import BRANCH_END

# Halo finders lose the halos near their limit. One is heavy if it has so many times the least mass of its forest.
_HEAVY = 10
_LEAST_ENDS, _LEAST_SHARE = 10, 0.05


def check_branch_ends(check: NodeValidator, halos: Halos) -> None:
    nodes = halos.nodes
    if nodes.path_of("descendant") is None or "mass" not in halos.header.paths:
        check.skip([BRANCH_END], "it takes descendants and masses")
        return
    forest, starts = nodes.forest, halos.forest_starts

    def of_forests(function: np.ufunc, values: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """For some rows, the greatest or least value of each one's forest."""
        by_forest = np.zeros(forest[-1] + 1, values.dtype)
        by_forest[forest[starts]] = function.reduceat(values, starts)
        return np.asarray(by_forest[forest[rows]])

    ends = np.flatnonzero(nodes.descendant < 0)
    ends = ends[halos.is_host[ends] & halos.trusted[ends] & (halos.epoch[ends] >= 0)]
    ends = ends[halos.epoch[ends] < of_forests(np.maximum, halos.epoch, ends)]
    if np.bincount(forest[ends], minlength=1).max() < _LEAST_ENDS:
        return
    is_heavy = halos.is_host & (halos.log_mass > of_forests(np.fmin, halos.log_mass, slice(None)) + np.log10(_HEAVY))
    ends = ends[is_heavy[ends]]
    ending, heavy = (np.bincount(forest[rows], minlength=forest[-1] + 1) for rows in (ends, is_heavy))
    is_faulty = (ending >= _LEAST_ENDS) & (ending >= _LEAST_SHARE * heavy)
    bad = np.zeros(len(nodes), bool)
    bad[ends] = is_faulty[forest[ends]]
    message = "{count} heavy hosts have no descendant, though their forests go on to later epochs"
    hint = "A halo finder seldom loses a heavy halo. Compare the links of these rows with the source."
    check.flag_nodes(BRANCH_END, nodes, "descendant", bad, message, hint)
