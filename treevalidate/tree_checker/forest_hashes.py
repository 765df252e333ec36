"""A hash of each forest's masses and positions, by which a copy of it can be known.

It is made of sums over the nodes, so the order of the rows does not matter. Nor does the width of the stored numbers.
"""

import numpy as np

from ..kernels.arrays import Array, Mask
from .needs import columns_of
from .nodes import Nodes

# Masses are multiples of the particle's, so smaller forests may have the same ones by chance.
LEAST_TOLD_BY_MASS = 20
_ODD, _HALF = np.uint64(0xA0761D6478BD642F), np.uint64(32)


def hash_forests(nodes: Nodes) -> tuple[Array, Mask, Mask]:
    """For each forest of a block that has nodes: its hash, and whether masses and positions went into it."""
    block = nodes.loaded.block
    starts, sizes = block.starts[block.sizes > 0], block.sizes[block.sizes > 0]
    of_masses, of_positions = np.zeros((2, len(starts)), np.uint64)
    if (masses := nodes.values("mass")) is not None:
        of_masses = np.add.reduceat(mixed(_bits(masses).astype(np.uint64)), starts)
    # One sum for each axis, which are then mixed into one hash.
    sums = [np.add.reduceat(_bits(each), starts, dtype=np.uint64) for each in _coordinates(nodes)]
    for each in sums:
        of_positions = mixed(of_positions + each)
    if len(sums) > 1:
        # Positions with x = y = z, such as all 0 or all -1, only stand in for real ones.
        of_positions[(np.array(sums) == sums[0]).all(axis=0)] = 0
    hashes = mixed(mixed(of_masses) + of_positions) + sizes.astype(np.uint64)
    return hashes, of_masses != 0, of_positions != 0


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


def mixed(values: Array) -> Array:
    """A hash that is not linear, so that 1 + 4 and 2 + 3 have different sums. 0 stays 0."""
    hashed: Array = values * _ODD
    hashed ^= hashed >> _HALF
    return hashed
