"""What the further columns of consistent-trees must agree on. `-t physics` checks it.

The depth-first ids are held only to their order, which still holds once some halos are cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Nodes, Relation

Array = NDArray[Any]
# The text catalogs have four or five digits.
_ROUNDING = 1.001
_DEPTH, _LAST = "Depth_first_ID", "Last_progenitor_depthfirst_ID"
_LEAF, _NEXT = "Last_mainleaf_depthfirst_ID", "Next_coprogenitor_depthfirst_ID"


def _has_not_one_main(nodes: Nodes, is_main: Array) -> Array:
    # The first entry counts the roots, whose descendant is -1.
    mains = np.bincount(nodes.descendant + 1, is_main != 0)
    return np.asarray((nodes.descendant >= 0) & (mains.take(nodes.descendant + 1) != 1))


def _precedes_descendant(nodes: Nodes, order: Array) -> Array:
    return np.asarray((nodes.descendant >= 0) & (order <= order.take(nodes.descendant)))


def _leaves_subtree(nodes: Nodes, last: Array, own: Array) -> Array:
    return np.asarray((last < own) | ((nodes.descendant >= 0) & (last > last.take(nodes.descendant))))


def _are_not_nested(nodes: Nodes, m200c: Array, m2500c: Array, m500c: Array, m200b: Array) -> Array:
    return np.asarray((m2500c > _ROUNDING * m500c) | (m500c > _ROUNDING * m200c) | (m200c > _ROUNDING * m200b))


def _at_most(field: str, bound: str) -> Relation:
    return Relation((field, bound), f"{field} is above {bound}", lambda _, own, most: own > _ROUNDING * most)


RELATIONS = (
    Relation(("mmp",), "mmp does not mark exactly one of the progenitors of the halo's descendant", _has_not_one_main),
    Relation((_DEPTH,), f"{_DEPTH} is not above the descendant's", _precedes_descendant),
    Relation(("Breadth_first_ID",), "Breadth_first_ID is not above the descendant's", _precedes_descendant),
    Relation((_LAST, _DEPTH), f"{_LAST} is below {_DEPTH}, or above the descendant's", _leaves_subtree),
    Relation(
        (_LEAF, _DEPTH, _LAST),
        f"{_LEAF} is not between {_DEPTH} and {_LAST}",
        lambda _, leaf, own, last: (leaf < own) | (leaf > last),
    ),
    Relation(
        (_NEXT, _DEPTH),
        f"{_NEXT} is neither -1 nor above {_DEPTH}",
        lambda _, following, own: (following != -1) & (following <= own),
    ),
    _at_most("scale_of_last_MM", "scale"),
    Relation(("M200c", "M2500c", "M500c", "M200b"), "M2500c, M500c, M200c and M200b do not rise", _are_not_nested),
    _at_most("c_to_a", "b_to_a"),
)
