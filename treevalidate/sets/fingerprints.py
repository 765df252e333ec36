"""A few numbers for each forest, by which it can be known again in another part."""

import re

import numpy as np

from ..kernels.arrays import Array
from ..tree_checker.forest_hashes import hash_forests, mixed
from ..tree_checker.loading.block import Block, StackBlock
from ..tree_checker.needs import columns_of
from ..tree_checker.nodes import Nodes
from ..tree_checker.scattered_tree import OWN_ROW
from .notes import FOREST

_GROUP_NUMBER = re.compile(r"[0-9]{1,18}")


def fingerprints(nodes: Nodes) -> Array:
    """One FOREST for each forest of a block that has nodes."""
    block, tree = nodes.loaded.block, nodes.loaded.tree
    filled = np.flatnonzero(block.sizes)
    starts = block.starts[filled]
    forests = np.zeros(len(filled), FOREST)
    forests["nodes"], forests["id"] = block.sizes[filled], _forest_ids(block)[filled]
    if tree.id and tree.id != OWN_ROW and (ids := nodes.values(tree.id)) is not None:
        forests["node_ids"] = mixed(np.add.reduceat(mixed(ids.view(np.uint64)), starts)) >> np.uint64(32)
    forests["values"], forests["has_masses"], forests["has_positions"] = hash_forests(nodes)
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
