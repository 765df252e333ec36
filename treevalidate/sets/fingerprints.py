"""A few numbers for each forest, by which it can be known again in another part.

They are sums over its nodes, so the order of the rows does not matter. Nor does the width of the stored numbers.
"""

import re

import numpy as np

from ..kernels.arrays import Array
from ..tree_checker.loading.block import Block, StackBlock
from ..tree_checker.needs import columns_of
from ..tree_checker.nodes import Nodes
from .notes import FOREST

_ODD, _HALF = np.uint64(0xA0761D6478BD642F), np.uint64(32)
_GROUP_NUMBER = re.compile(r"[0-9]{1,18}")


def fingerprints(nodes: Nodes) -> Array:
    """One FOREST for each forest of a block that has nodes."""
    block, tree = nodes.loaded.block, nodes.loaded.tree
    filled = np.flatnonzero(block.sizes)
    starts = block.starts[filled]
    forests = np.zeros(len(filled), FOREST)
    forests["nodes"], forests["id"] = block.sizes[filled], _forest_ids(block)[filled]
    if tree.id is not None and (ids := nodes.values(tree.id)) is not None:
        forests["node_ids"] = _mixed(np.add.reduceat(_mixed(ids.view(np.uint64)), starts)) >> _HALF
    of_masses, of_positions = np.zeros((2, len(filled)), np.uint64)
    if (masses := nodes.values("mass")) is not None:
        of_masses = np.add.reduceat(_mixed(_bits(masses).astype(np.uint64)), starts)
    # One sum for each axis, which are then mixed into one hash.
    sums = [np.add.reduceat(_bits(each), starts, dtype=np.uint64) for each in _coordinates(nodes)]
    for each in sums:
        of_positions = _mixed(of_positions + each)
    if len(sums) > 1:
        # Positions with x = y = z, such as all 0 or all -1, only stand in for real ones.
        of_positions[(np.array(sums) == sums[0]).all(axis=0)] = 0
    forests["has_masses"], forests["has_positions"] = of_masses != 0, of_positions != 0
    forests["values"] = _mixed(_mixed(of_masses) + of_positions) + forests["nodes"]
    return forests


def hashed_columns(nodes: Nodes) -> frozenset[str]:
    tree, has = nodes.loaded.tree, nodes.loaded.block.has
    return frozenset(filter(has, (*columns_of(tree, "mass", has), *columns_of(tree, "position", has))))


def _forest_ids(block: Block) -> Array:
    """A forest that is a group goes by the number in its name."""
    if isinstance(block, StackBlock):
        numbers = (_GROUP_NUMBER.search(each.name) for each in block.stack.layouts)
        return np.array([int(each[0]) if each else -1 for each in numbers])
    ids = block.forests.ids
    return np.full(len(block.sizes), -1) if ids is None else ids.astype(np.int64)


def _coordinates(nodes: Nodes) -> list[Array]:
    tree = nodes.loaded.tree
    if callable(tree.position):
        columns = [None if nodes.position is None else np.nan_to_num(nodes.position)]
    else:
        columns = [nodes.values(name) for name in columns_of(tree, "position", nodes.loaded.block.has)]
    return [each for column in columns if column is not None for each in column.reshape(len(nodes), -1).T]


def _bits(values: Array) -> Array:
    """Floats as integers, whose sum is the same in any order. 1.0 gives 0x3F800000."""
    with np.errstate(all="ignore"):
        return values.astype(np.float32).view(np.uint32)


def _mixed(values: Array) -> Array:
    """A hash that is not linear, so that 1 + 4 and 2 + 3 have different sums. 0 stays 0."""
    mixed: Array = values * _ODD
    mixed ^= mixed >> _HALF
    return mixed
