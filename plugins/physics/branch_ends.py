"""physics.branch-end: heavy hosts that have no descendant, as where links were filled with "none" and not written."""

import numpy as np

from treevalidate import NodeValidator

from .halos import Halos, kept
from .rules import BRANCH_END

# Halo finders lose the halos near their limit. One is heavy if it has so many times the least mass of its forest.
_HEAVY = 10
_LEAST_ENDS, _LEAST_SHARE = 10, 0.05


def check_branch_ends(check: NodeValidator, halos: Halos) -> None:
    nodes = halos.nodes
    if nodes.path_of("descendant") is None or "mass" not in halos.header.paths:
        check.skip([BRANCH_END], "it takes descendants and masses")
        return
    starts = halos.forest_starts
    ends = np.flatnonzero(nodes.descendant < 0)
    ends = ends[halos.is_host[ends] & halos.trusted[ends] & (halos.epoch[ends] >= 0)]
    forest = np.searchsorted(starts, ends, "right") - 1
    last_epoch = np.maximum.reduceat(halos.epoch, starts)
    ends, forest = kept(halos.epoch[ends] < last_epoch[forest], ends, forest)
    if np.bincount(forest, minlength=1).max() < _LEAST_ENDS:
        return
    lightest = np.repeat(np.fmin.reduceat(halos.log_mass, starts), np.diff(starts, append=len(nodes)))
    is_heavy = halos.is_host & (halos.log_mass > lightest + np.log10(_HEAVY))
    ends, forest = kept(is_heavy[ends], ends, forest)
    ending, heavy = np.bincount(forest, minlength=len(starts)), np.add.reduceat(is_heavy, starts, dtype=np.int64)
    is_faulty = (ending >= _LEAST_ENDS) & (ending >= _LEAST_SHARE * heavy)
    bad = np.zeros(len(nodes), bool)
    bad[ends] = is_faulty[forest]
    message = "{count} heavy hosts have no descendant, though their forests go on to later epochs"
    hint = "A halo finder seldom loses a heavy halo. Compare the links of these rows with the source."
    check.flag_nodes(BRANCH_END, nodes, "descendant", bad, message, hint)
