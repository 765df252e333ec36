"""One block as the rules see it: the values that can be used, and the main branches.

A block may be one forest of any size. So only a few compact arrays cover all of it, and the rules work on its `pieces`.
"""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from treevalidate import Nodes

from .cosmology import GRID, Array, look_up, place_on_grid
from .header import Header, mass_field
from .tallies import log10, lottery

# In a forest with a larger share of faulty nodes, even the links that resolve may be wrong.
_MOST_FAULTY = 0.1
# A usual block is one piece.
PIECE_ROWS = 200_000


def dot(first: Array, second: Array) -> Array:
    """Row by row."""
    return total(first * second)


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def total(values: Array) -> Array:
    """The sum of each row, such as that over the types of particle."""
    if values.ndim == 1:
        return values
    # For short rows, this is several times as fast as values.sum(axis=1).
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    return np.asarray(reduce(np.add, columns) if len(columns) else np.zeros(len(values)))


def positive(values: Array) -> Array:
    """The values, with NaN for those that are infinite, negative, zero or next to it."""
    usable = (values > np.finfo(np.float32).tiny) & (values < np.inf)
    return values if usable.all() else np.where(usable, values, np.nan)


def kept(mask: Array, *arrays: Array) -> tuple[Array, ...]:
    """The rows of each array where the mask is true."""
    if mask.all():
        return arrays
    rows = np.flatnonzero(mask)
    return tuple(each.take(rows, axis=0) for each in arrays)


def rows_where(mask: Array, piece: slice) -> Array:
    """The rows of the block at which the mask of a piece is true."""
    return np.asarray(np.flatnonzero(mask) + piece.start)


class Halos:
    """Every array has one entry for each node. A value that has a finding of its own is NaN."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.header = nodes, Header.of(nodes)
        self.cosmology = self.header.cosmology
        self.is_host = ~nodes.is_subhalo
        self.mass_field = mass_field(nodes)
        self.pieces = [slice(start, min(start + PIECE_ROWS, len(nodes))) for start in range(0, len(nodes), PIECE_ROWS)]

    def __len__(self) -> int:
        return len(self.nodes)

    def piecewise(self, compute: Callable[[slice], Array], dtype: Any) -> Array:
        """One array for the whole block, from what a function gives for each piece."""
        first = compute(self.pieces[0])
        if len(self.pieces) == 1:
            return first.astype(dtype, copy=False)
        whole = np.empty((len(self), *first.shape[1:]), dtype)
        whole[self.pieces[0]] = first
        for piece in self.pieces[1:]:
            whole[piece] = compute(piece)
        return whole

    def take(self, read: Callable[[slice], Array], rows: Array) -> Array:
        """Some rows of what a function gives for each piece. `rows` may have any shape."""
        first = read(self.pieces[0])
        taken = first.take(rows, axis=0, mode="clip")
        for piece in self.pieces[1:]:
            here = (rows >= piece.start) & (rows < piece.stop)
            taken[here] = read(piece)[rows[here] - piece.start]
        return taken

    def read(self, field: str, piece: slice) -> Array:
        """Some rows of one of `Nodes.fields`, as they are stored."""
        values = self.nodes.values(field, piece)
        assert values is not None
        return values

    @cached_property
    def mass(self) -> Array:
        """In Msun/h, or as stored if the unit is unknown: ratios need none."""
        return self.piecewise(self._mass_in, float)

    def _mass_in(self, piece: slice) -> Array:
        mass = self.nodes.quantity("mass", piece)
        if self.mass_field is None:
            return np.full(piece.stop - piece.start, np.nan) if mass is None else positive(mass)
        stored = total(self.read(self.mass_field, piece))
        usable = positive(stored)
        if mass is None:
            return usable
        return positive(mass if usable is stored else np.where(np.isnan(usable), np.nan, mass))

    @cached_property
    def log_mass(self) -> Array:
        def find(piece: slice) -> Array:
            logs = log10(self.mass[piece])
            # Masses in grams are beyond float32.
            huge = np.flatnonzero(logs == np.inf)
            logs[huge] = np.log10(self.mass[piece][huge])
            return logs

        return self.piecewise(find, np.float32)

    def is_massless(self, piece: slice) -> Array:
        """The rows that have no usable mass, in a file that has masses."""
        if "mass" not in self.header.paths:
            return np.zeros(len(self.log_mass[piece]), bool)
        return np.asarray(np.isnan(self.log_mass[piece]))

    @cached_property
    def position(self) -> Array | None:
        """In comoving Mpc/h, or as stored if the file states no unit."""
        return self._vectors("position")

    @cached_property
    def velocity(self) -> Array | None:
        """Peculiar: in km/s, or as stored if the unit is unknown."""
        return self._vectors("velocity")

    def _vectors(self, quantity: str) -> Array | None:
        first = self.nodes.quantity(quantity, slice(1), or_as_stored=True)
        # In an absurd unit, the values would be beyond float32.
        if first is None or first.shape[1:] != (3,) or not 1e-30 < self.header.stored_unit(quantity) < 1e30:
            return None

        def find(piece: slice) -> Array:
            values = np.array(self.nodes.quantity(quantity, piece, or_as_stored=True), np.float32)
            # A row with no mass and nothing else stands in for a halo that is not known.
            massless = np.flatnonzero(self.is_massless(piece))
            values[massless[~values[massless].any(axis=1)]] = np.nan
            return values

        return self.piecewise(find, np.float32)

    @cached_property
    def expansion(self) -> Array:
        nodes = self.nodes
        if nodes.expansion_factor is not None:
            return nodes.expansion_factor
        if self.header.has_expansion and self.cosmology is not None and nodes.time is not None:
            return self.cosmology.expansion_at(nodes.time)
        return np.broadcast_to(np.nan, len(self))

    @cached_property
    def place(self) -> Array:
        """On the grid of epochs."""
        return self.piecewise(lambda piece: place_on_grid(self.expansion[piece]), np.float32)

    @cached_property
    def epoch(self) -> Array:
        """The nearest point of that grid; without expansion factors, the snapshot; or else -1."""
        return self.piecewise(self._epoch_in, np.int32)

    def _epoch_in(self, piece: slice) -> Array:
        if self.header.has_expansion or self.nodes.snapshot is None:
            return np.asarray(np.fmax(np.rint(self.place[piece]), -1))
        snapshot = self.nodes.snapshot[piece]
        return np.where((snapshot >= 0) & (snapshot < len(GRID)), snapshot, -1)

    @cached_property
    def covered(self) -> Array | None:
        """How many comoving Mpc/h a velocity of 1 km/s has covered by each node's epoch."""
        if self.header.clock is None:
            return None
        drifts = self.header.clock.drifts
        return self.piecewise(lambda piece: look_up(drifts, self.place[piece]), np.float32)

    @cached_property
    def trusted(self) -> Array:
        """The nodes whose links can be believed."""
        sound = self.nodes.sound
        if sound.all():
            return sound
        forest = self.nodes.forest
        is_mostly_sound = np.bincount(forest, ~sound) <= _MOST_FAULTY * np.bincount(forest)
        return np.asarray(sound & is_mostly_sound[forest])

    @cached_property
    def descendant(self) -> Array:
        return self._believed(self.nodes.descendant)

    @cached_property
    def host(self) -> Array:
        return self._believed(self.nodes.host)

    def _believed(self, links: Array) -> Array:
        trusted = self.trusted
        return links if trusted.all() else np.where(trusted & trusted[links], links, -1)

    @cached_property
    def progenitor(self) -> Array:
        """The row of each node's heaviest progenitor, or -1. Where a mass is unknown, only a lone one counts."""
        # In each of these, the extra entry is the one that -1 leads to.
        heaviest = np.zeros(len(self) + 1)
        progenitor = np.full(len(self) + 1, -1, np.int32 if PIECE_ROWS < len(self) < 2**31 else np.int64)
        np.maximum.at(heaviest, self.descendant, self.mass)
        has_one = None
        if np.isnan(heaviest).any():
            has_one = np.bincount(self.descendant + 1, minlength=len(self) + 1)[1:] == 1
        for piece in self.pieces:
            into = self.descendant[piece]
            is_main = self.mass[piece] == heaviest.take(into)
            if has_one is not None:
                is_main |= has_one.take(into)
            rows = rows_where(is_main, piece)
            progenitor[self.descendant.take(rows)] = rows
        return progenitor[:-1]

    @cached_property
    def growth(self) -> Array:
        """Each node's mass ÷ its heaviest progenitor's."""

        def find(piece: slice) -> Array:
            progenitor = self.progenitor[piece]
            growth = self.mass.take(progenitor)
            growth[progenitor < 0] = np.nan
            return np.asarray(np.divide(self.mass[piece], growth, out=growth))

        return self.piecewise(find, np.float32)

    @cached_property
    def follows_host(self) -> Array:
        """The hosts whose heaviest progenitor is a host."""

        def find(piece: slice) -> Array:
            progenitor = self.progenitor[piece]
            return np.asarray((progenitor >= 0) & self.is_host[piece] & self.is_host.take(progenitor))

        return self.piecewise(find, bool)

    def next_on_branch(self, rows: Array) -> Array:
        """For some hosts, the host whose heaviest progenitor each is, or -1."""
        after = self.descendant[rows]
        return np.where((after >= 0) & (self.progenitor[after] == rows) & self.follows_host[after], after, -1)

    @cached_property
    def forest_starts(self) -> Array:
        """The first row of each forest that has any."""
        forest = self.nodes.forest
        return np.append(0, np.flatnonzero(forest[1:] != forest[:-1]) + 1)

    def labels_at(self, rows: Array) -> Array:
        """What a report calls the forests of some rows."""
        labels = self.nodes.forest_label
        return np.zeros(len(rows), np.int64) if labels is None else labels[rows]

    def tickets(self, piece: slice) -> Array:
        """A number for each node that looks random, and does not depend on how the file was cut into blocks."""
        starts = self.forest_starts
        offsets = np.zeros(self.nodes.forest[-1] + 1, np.int64)
        offsets[self.nodes.forest[starts]] = (self.labels_at(starts).astype(np.int64) << 32) - starts
        # The forest's label, and the row within the forest.
        place = offsets.take(self.nodes.forest[piece]) + np.arange(piece.start, piece.stop)
        return lottery(place, self.mass[piece])


def show_epoch(epoch: int, header: Header) -> str:
    return show_epochs(epoch, epoch, header)


def show_epochs(first: int, last: int, header: Header) -> str:
    """Points of the grid of epochs, such as "z = 2.00 to 0.50"; or else snapshots."""
    if not header.has_expansion:
        return f"snapshot {first}" if first == last else f"snapshots {first} to {last}"
    early, late = (f"{1 / GRID[each] - 1:z.2f}" for each in (first, last))
    return f"z = {early}" if early == late else f"z = {early} to {late}"
