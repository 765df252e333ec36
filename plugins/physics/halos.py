"""One block as the rules see it: the values that can be used, and the main branches."""

from functools import cached_property

import numpy as np

from treevalidate import Nodes

from .cosmology import GRID, Array, place_on_grid
from .header import Header
from .tallies import Sample, lottery

# In a forest with a larger share of faulty nodes, even the links that resolve may be wrong.
_MOST_FAULTY = 0.1
_SAMPLED = 1000


def dot(first: Array, second: Array) -> Array:
    """Row by row."""
    return np.asarray(np.einsum("ij,ij->i", first, second))


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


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


class Halos:
    """Every array has one entry for each node. A value that has a finding of its own is NaN."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.header = nodes, Header.of(nodes)
        self.cosmology = self.header.cosmology
        self.is_host = ~nodes.is_subhalo

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def mass(self) -> Array:
        """In Msun/h, or as stored if the unit is unknown: ratios need none."""
        mass, stored = self.nodes.mass, self.nodes.values("mass")
        if stored is None:
            return np.full(len(self), np.nan) if mass is None else positive(mass)
        usable = positive(stored.astype(float, copy=False))
        if mass is None:
            return usable
        return positive(mass if usable is stored else np.where(np.isnan(usable), np.nan, mass))

    @cached_property
    def expansion(self) -> Array:
        nodes = self.nodes
        if nodes.expansion_factor is not None:
            return nodes.expansion_factor
        if self.header.has_expansion and self.cosmology is not None and nodes.time is not None:
            return self.cosmology.expansion_at(nodes.time)
        return np.full(len(self), np.nan)

    @cached_property
    def place(self) -> Array:
        """On the grid of epochs."""
        return place_on_grid(self.expansion)

    @cached_property
    def epoch(self) -> Array:
        """The nearest point of that grid; without expansion factors, the snapshot; or else -1."""
        snapshot = self.nodes.snapshot
        if self.header.has_expansion or snapshot is None:
            return np.fmax(np.rint(self.place), -1).astype(np.int32)
        return np.where((snapshot >= 0) & (snapshot < len(GRID)), snapshot, -1).astype(np.int32)

    @cached_property
    def trusted(self) -> Array:
        """The nodes whose links can be believed."""
        sound, forest = self.nodes.sound, self.nodes.forest
        if sound.all():
            return sound
        is_mostly_sound = np.bincount(forest, ~sound) <= _MOST_FAULTY * np.bincount(forest)
        return np.asarray(sound & is_mostly_sound[forest])

    @cached_property
    def descendant(self) -> Array:
        descendant, trusted = self.nodes.descendant, self.trusted
        return descendant if trusted.all() else np.where(trusted & trusted[descendant], descendant, -1)

    @cached_property
    def progenitor(self) -> Array:
        """The row of each node's heaviest progenitor, or -1. Where a mass is unknown, only a lone one counts."""
        rows = np.flatnonzero(self.descendant >= 0)
        into, mass = self.descendant.take(rows), self.mass.take(rows)
        heaviest = np.zeros(len(self))
        np.maximum.at(heaviest, into, mass)
        is_main = mass == heaviest.take(into)
        if np.isnan(mass).any():
            is_main |= np.bincount(into).take(into) == 1
        progenitor = np.full(len(self), -1)
        into, rows = kept(is_main, into, rows)
        progenitor[into] = rows
        return progenitor

    @cached_property
    def growth(self) -> Array:
        """Each node's mass ÷ its heaviest progenitor's."""
        # The extra entry is the one that -1 leads to.
        return np.asarray(self.mass / np.append(self.mass, np.nan).take(self.progenitor))

    @cached_property
    def follows_host(self) -> Array:
        """The hosts whose heaviest progenitor is a host."""
        return np.asarray((self.progenitor >= 0) & self.is_host & self.is_host.take(self.progenitor))

    @cached_property
    def host_links(self) -> tuple[Array, Array]:
        """The rows at the earlier and later ends of the main branches' links from host to host."""
        later = np.flatnonzero(self.follows_host)
        return self.progenitor.take(later), later

    @cached_property
    def tickets(self) -> Array:
        position = self.nodes.position
        return lottery(self.mass, self.expansion, *([] if position is None else [position[:, 0]]))

    def sample(self) -> Sample:
        """Some nodes, with one number for each quantity."""
        rows = Sample.winners(self.tickets, _SAMPLED)
        columns = {"expansion": self.expansion[rows], "mass": self.mass[rows]}
        for name in ("position", "velocity", "radius", "time"):
            values = getattr(self.nodes, name)
            if values is None:
                columns[name] = np.full(len(rows), np.nan)
            else:
                columns[name] = values[rows] if values.ndim == 1 else values[rows, 0]
        return Sample.of(_SAMPLED, self.tickets[rows], columns)


def show_epoch(epoch: int, header: Header) -> str:
    return show_epochs(epoch, epoch) if header.has_expansion else f"snapshot {epoch}"


def show_epochs(first: int, last: int) -> str:
    """Points of the grid of epochs, such as "z = 2.00 to 0.50"."""
    early, late = (f"{1 / GRID[each] - 1:z.2f}" for each in (first, last))
    return f"z = {early}" if early == late else f"z = {early} to {late}"
