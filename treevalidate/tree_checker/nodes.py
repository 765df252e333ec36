"""A resolved block, as a rule on nodes sees it."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..engine.column import Column
from ..kernels.arrays import Array, Mask, Rows, mask_of
from .declaration import Meaning, Relation, Role, Slices
from .loading.loaded_block import LoadedBlock
from .needs import QUANTITIES, columns_of
from .universe import Universe, hubble_rate

_ALL = slice(None)
Method = TypeVar("Method", bound=Callable[..., Any])


def _read_only(method: Method) -> Method:
    """One rule that changed an array would mislead the next."""

    @wraps(method)
    def guarded(*arguments: Any, **named: Any) -> Any:
        array = method(*arguments, **named)
        if array is not None:
            array = np.asarray(array).view()
            array.flags.writeable = False
        return array

    return cast("Method", guarded)


class Nodes:
    """Some whole forests. Every array has one entry for each node, and is shared between rules, so it is read-only.

    A link is a row of this block, or -1 where a node has none or its link is broken. What the file does not give,
    or gives in an unknown unit, is None. Values that break a rule, such as NaN, are passed on as they are.
    The quantities of rows that were never filled are NaN.

    Attributes:
        universe: The file's cosmology, box and units.
    """

    def __init__(self, loaded: LoadedBlock, universe: Universe) -> None:
        self.loaded, self._block = loaded, loaded.block
        self.universe = universe
        # The quantities that a function of the format gives.
        self._looked_up: dict[str, Array | None] = {}

    def __len__(self) -> int:
        return len(self._block)

    @property
    @_read_only
    def forest(self) -> Rows:
        """Each node's forest, numbered from 0 in this block. A forest's rows are together."""
        return self._block.forest

    @cached_property
    @_read_only
    def first_row(self) -> Rows:
        """The row at which each node's forest begins."""
        return np.repeat(self._block.starts, self._block.sizes)

    @cached_property
    @_read_only
    def forest_id(self) -> Array | None:
        """The id of each node's forest."""
        ids = self._block.forests.ids
        return None if ids is None else self._for_each_node(ids)

    @cached_property
    @_read_only
    def forest_label(self) -> Array | None:
        """Each node's forest as an example's `forest` names it, but as a number: its id, or else its number."""
        labels = self._block.forest_labels
        return None if labels is None else self._for_each_node(labels)

    @cached_property
    @_read_only
    def descendant(self) -> Rows:
        """The row of each node's descendant. Of several, it is the first that the file lists."""
        return self._main("descendant")

    @cached_property
    @_read_only
    def host(self) -> Rows:
        """The row of each subhalo's host. It is -1 where the hosts are in another table."""
        return self._main("host") if self.loaded.hosts is self.loaded else np.full(len(self), -1)

    @cached_property
    @_read_only
    def is_subhalo(self) -> Mask:
        """The nodes that have a host, even if the link to it is broken."""
        if self.loaded.hosts is not self.loaded:
            return np.ones(len(self), bool)
        hosts = self.loaded.main("host")
        return np.zeros(len(self), bool) if hosts is None else hosts.linked

    @cached_property
    @_read_only
    def sound(self) -> Mask:
        """The nodes whose id, epoch and own links break no rule. None is, if the descendants or hosts are unusable."""
        loaded = self.loaded
        unread = [each for each in loaded.usable.links if each.is_main and each.link.field not in loaded.links]
        if unread or loaded.usable.lost_links is not None:
            return np.zeros(len(self), bool)
        sound = self.loaded.epochs.dated()
        sound[self.loaded.repeated] = False
        for links in self.loaded.links.values():
            sound &= ~links.doubtful_nodes()
        return sound

    @cached_property
    @_read_only
    def in_sound_forest(self) -> Mask:
        """The nodes of the forests in which every node is `sound`."""
        if self.sound.all():
            return self.sound
        return ~mask_of(self.forest[~self.sound], len(self._block.stops)).take(self.forest)

    @property
    @_read_only
    def expansion_factor(self) -> Array | None:
        """From whichever epoch the file gives, with NaN where that is unusable."""
        return self.loaded.epochs.expansion_factor

    @property
    @_read_only
    def snapshot(self) -> Array | None:
        """The number of each node's snapshot."""
        return self.loaded.epochs.of_kind("snapshot")

    @cached_property
    @_read_only
    def time(self) -> Array | None:
        """The age of the universe that the file states, in Gyr."""
        stored = self.loaded.epochs.of_kind("time")
        return None if stored is None else self.universe.convert("time", stored, self.expansion_factor)

    @cached_property
    @_read_only
    def mass(self) -> Array | None:
        """In solar masses/h. With no column of masses, it is the sum by type, or the count times the particle mass."""
        return self.quantity("mass")

    @cached_property
    @_read_only
    def position(self) -> Array | None:
        """In comoving Mpc/h, in rows of three."""
        return self.quantity("position")

    @cached_property
    @_read_only
    def radius(self) -> Array | None:
        """A scale or half-mass radius, in comoving Mpc/h."""
        return self.quantity("radius")

    @cached_property
    @_read_only
    def velocity(self) -> Array | None:
        """Peculiar, in km/s, in rows of three."""
        return self.quantity("velocity")

    @cached_property
    @_read_only
    def weight(self) -> Array | None:
        """The weight that the file gives each node's forest, per comoving (Mpc/h)³."""
        weights, length = self._block.forests.weights, self._length_unit
        if weights is None or not length:
            return None
        with np.errstate(all="ignore"):
            return self._for_each_node(weights / np.float64(length) ** 3)

    @property
    def box(self) -> float | None:
        """The side of the box, in comoving Mpc/h: one number."""
        box, length = self.universe.box, self._length_unit
        return None if box is None or length is None else box * length

    def column(self, name: str) -> Column | None:
        """A declared column as it is stored, or None if it is absent or unusable.

        Args:
            name: A field of the nodes' model; or "mass", "position", "velocity" or "radius" for the column
                that the format keeps it in, which is the first where there are three.
        """
        field = self._field(name)
        return None if field is None else self._block.column(field)

    @_read_only
    def values(self, name: str, rows: slice = _ALL) -> Array | None:
        """The values of `column`.

        Args:
            name: As for `column`.
            rows: Some of the nodes. Of a very large forest, only these are read and none is kept.
        """
        field = self._field(name)
        return None if field is None else self._block.values(field, rows)

    @_read_only
    def quantity(self, name: str, rows: slice = _ALL, or_as_stored: bool = False) -> Array | None:
        """The same as the property of that name, for some of the nodes.

        Args:
            name: "mass", "position", "velocity" or "radius".
            rows: As for `values`.
            or_as_stored: Whether to give the values as they are stored, and not None, if the file states no unit.
        """
        values = self._in_known_units(name, rows, or_as_stored)
        universe = self.universe
        if values is None or name != "velocity" or not universe.hubble_flow:
            return values
        matter, vacuum, position = universe.omega_matter, universe.omega_lambda, self.quantity("position", rows)
        is_known = "velocity" in universe.units or callable(self.loaded.tree.velocity)
        if self.expansion_factor is None or matter is None or vacuum is None or position is None or not is_known:
            return None
        a = self.expansion_factor[rows]
        with np.errstate(all="ignore"):
            hubble = hubble_rate(a, matter, vacuum)
            return np.asarray(values - (hubble * a)[:, None] * position)

    def fields(self, meaning: str) -> tuple[str, ...]:
        """The fields that hold something, of those that the file has and that are usable.

        Args:
            meaning: "mass", "position", "velocity" or "radius"; or a key of the `Tree`'s `other_columns`.
        """
        tree, block = self.loaded.tree, self._block
        if meaning in QUANTITIES:
            names = columns_of(tree, meaning, block.has)
            return names if all(map(block.has, names)) else ()
        return tuple(filter(block.fetch, tree.other_columns.get(cast("Meaning", meaning), ())))

    @property
    def relations(self) -> tuple[Relation, ...]:
        """Those of the `Tree` whose fields the file has, and that are usable."""
        return tuple(each for each in self.loaded.tree.relations if all(map(self._field, each.fields)))

    def locate(self, row: int, name: str | None = None) -> tuple[str, int]:
        """The path and row at which the file has a node.

        Args:
            row: The node.
            name: Which column, as for `column`. By default, or if that is absent, any with a row for each node.
        """
        return self._block.locate((name and self._field(name)) or self._block.anchor, row)

    def path_of(self, name: str) -> str | None:
        """Where the file keeps something, for a finding on all of it. None if it has no place of its own.

        Args:
            name: As for `column`; or "time", "weight" or "box".
        """
        tree = self.loaded.tree
        if name in ("weight", "box"):
            weights = tree.forests.weights if isinstance(tree.forests, Slices) else None
            field = tree.box if name == "box" else weights
            return None if field is None else self.loaded.check.layout.path_of(field)
        if name == "time":
            column = self.loaded.epochs.columns.get("time")
            return None if column is None else column.datasets[0].path
        field = self._field(name)
        return None if field is None else self._block.path_of(field)

    @_read_only
    def follow(self, name: str) -> Rows | None:
        """The rows that any declared column of single links leads to, or None if it is absent or unusable.

        Args:
            name: The link's field.
        """
        links = self.loaded.links.get(name)
        return None if links is None else links.sound_targets()

    @cached_property
    def _length_unit(self) -> float | None:
        today = np.ones(1)
        converted = self.universe.convert("position", today, today)
        return None if converted is None else float(converted[0])

    def _main(self, role: Role) -> Rows:
        links = self.loaded.main(role)
        if links is not None and links.sources is None:
            return links.sound_targets()
        rows = np.full(len(self), -1)
        if links is not None and links.sources is not None:
            # Backwards, so that each node's first link is written last.
            sound = np.flatnonzero(~links.broken)[::-1]
            rows[links.sources[sound]] = links.targets[sound]
        return rows

    def _field(self, name: str) -> str | None:
        names = columns_of(self.loaded.tree, name, self._block.has)
        return names[0] if names and (self._block.has(names[0]) or self._block.fetch(names[0])) else None

    def _for_each_node(self, of_forests: Array) -> Array:
        if len(of_forests) == 1:
            # This takes no memory, however large the forest is.
            return np.broadcast_to(of_forests, len(self))
        return np.repeat(of_forests, self._block.sizes)

    def _in_known_units(self, quantity: str, rows: slice, or_as_stored: bool) -> Array | None:
        declared = getattr(self.loaded.tree, quantity)
        if callable(declared):
            if quantity not in self._looked_up:
                self._looked_up[quantity] = declared(self.loaded.check, self)
            found = self._looked_up[quantity]
            return None if found is None else found[rows]
        has_unit = quantity in self.universe.units
        if not has_unit and not or_as_stored:
            return None
        parts = [self._block.values(name, rows) for name in self.fields(quantity)]
        if parts:
            stored = parts[0] if len(parts) == 1 else np.column_stack(parts)
        elif quantity != "mass" or (stored := self._mass_of_particles(rows)) is None:
            return None
        a = self.expansion_factor
        values = self.universe.convert(quantity, stored, None if a is None else a[rows]) if has_unit else stored
        unfilled = self.loaded.unfilled_in(quantity)
        if values is not None and unfilled is not None:
            values = values.astype(float)
            values[unfilled[rows]] = np.nan
        return values

    def _mass_of_particles(self, rows: slice) -> Any:
        """In the file's unit, or None."""
        for meaning, factor in (("mass by type", 1.0), ("particle count", self.universe.particle_mass)):
            for name in self.fields(meaning) if factor else ():
                values = self._block.values(name, rows)
                return factor * values.sum(axis=tuple(range(1, values.ndim)), dtype=float)
        return None
