"""Hashes of halos that are the same on both sides: of rounded values, and of the trees around them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Mask, Rows

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_FLOAT32_BITS = 23
_GOLDEN = 0.6180339887


def rounded(values: Array, bits: int, grid: int) -> Array:
    """The cell of each value, on a grid whose cells are about 2^-bits of the value wide.

    Two values that differ by rounding may lie on either side of an edge. On a grid with another number they do not.
    No grid has its edges at round numbers.
    """
    stretch = np.float32(1 + ((grid + 1) * _GOLDEN) % 1)
    stretched = values.astype(np.float32, copy=False) * stretch
    # This turns -0 into 0.
    stretched += np.float32(0)
    return stretched.view(np.uint32) >> np.uint32(_FLOAT32_BITS - bits)


def directions(vectors: Array) -> Array:
    """Each vector over its largest component, which no unit changes. The components are the rows."""
    return np.asarray(vectors / np.abs(vectors).max(axis=0))


def hashed(columns: Iterable[Array], length: int) -> Array:
    """One number for each halo, from some columns of integers."""
    keys = np.ones(length, np.uint64)
    for column in columns:
        keys *= _MULTIPLIER
        keys += column.view(np.uint64) if column.dtype == np.int64 else column
    for _ in range(2):
        keys ^= keys >> np.uint64(31)
        keys *= _MIXER
    keys ^= keys >> np.uint64(29)
    return keys


def _paired(one: Array, other: Array) -> Array:
    return hashed([one, other], len(one))


class TreeHasher:
    """The descendant links of a batch, along which each halo's own hash can be spread."""

    def __init__(self, descendant: Array) -> None:
        self.descendant = np.ascontiguousarray(descendant)

    @cached_property
    def _ways_down(self) -> tuple[Array, Rows]:
        """How many links each halo is from its root, and that root."""
        rows = np.arange(len(self.descendant))
        depth, ahead = (self.descendant >= 0).astype(np.int64), np.where(self.descendant < 0, rows, self.descendant)
        # Each step doubles how far `ahead` looks.
        for _ in range(len(rows).bit_length()):
            further = depth.take(ahead)
            if not further.any():
                break
            depth, ahead = depth + further, ahead.take(ahead)
        # Halos that lead into a loop never reach a root, and count as roots themselves.
        on_loop = self.descendant.take(ahead) >= 0
        return np.where(on_loop, 0, depth), np.where(on_loop, rows, ahead)

    @property
    def roots(self) -> Rows:
        return self._ways_down[1]

    @cached_property
    def _generations(self) -> list[Rows]:
        """The halos that are 1, 2, 3 and so on links from their root."""
        depth = self._ways_down[0]
        order = np.argsort(depth.astype(np.min_scalar_type(depth.max())), kind="stable")
        return np.split(order, np.cumsum(np.bincount(depth))[:-1])[1:]

    @cached_property
    def has_progenitors(self) -> Mask:
        return np.bincount(self.descendant[self.descendant >= 0], minlength=len(self.descendant)) > 0

    def with_earlier(self, own: Array) -> Array:
        """A hash of each halo and of all that merge into it, in whatever order they are stored."""
        sums = np.zeros(len(own), np.uint64)
        for rows in reversed(self._generations):
            np.add.at(sums, self.descendant[rows], _paired(own[rows], sums[rows]))
        return _paired(own, sums)

    def with_later(self, own: Array) -> Array:
        """A hash of each halo and of its descendants, down to the root."""
        keys = own.copy()
        for rows in self._generations:
            keys[rows] = _paired(own[rows], keys[self.descendant[rows]])
        return keys

    def of_descendant(self, own: Array) -> Array:
        return np.where(self.descendant >= 0, own.take(self.descendant, mode="clip"), np.uint64(0))

    def of_progenitors(self, own: Array) -> Array:
        sums, linked = np.zeros(len(own), np.uint64), self.descendant >= 0
        np.add.at(sums, self.descendant[linked], own[linked])
        return sums
