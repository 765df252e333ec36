"""The columns of known meaning, and a sample of halos with all of them.

A fault of a whole column, or of a good part of it, shows in a few thousand halos as well as in all.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .cosmology import Array
from .halos import Halos, length, positive, total
from .rules import name_in
from .tallies import Least, Sample

RADII = ("radius", "other radius", "virial radius")
SPEEDS = ("inner speed", "velocity dispersion")
VECTORS = ("position", "velocity", "spin vector", "other vector")
PARTICLES = ("particle count", "mass by type", "partial count", "partial mass")
_OTHERS = (*PARTICLES, "other mass", *RADII[1:], *SPEEDS, "other size", "spin parameter", *VECTORS[2:])
_SAMPLED = 2500
# The axes of `Sampled.around`.
OWN, PROGENITOR = 0, 1
ROW_BEFORE, ROW_ITSELF, ROW_AFTER = 0, 1, 2


@dataclass(frozen=True, order=True)
class Column:
    """One quantity of the halos."""

    meaning: str
    # Three for a vector whose axes are stored apart, and none if the format looks the values up elsewhere.
    fields: tuple[str, ...]
    paths: tuple[str, ...]

    @classmethod
    def of(cls, halos: Halos, meaning: str, fields: tuple[str, ...]) -> "Column":
        paths = tuple(halos.nodes.path_of(field) or field for field in fields)
        # With no dataset of its own, a finding on its rows is on those of the nodes.
        return cls(meaning, fields, paths or (halos.header.paths[meaning], halos.nodes.locate(0)[0]))

    @property
    def path(self) -> str:
        return self.paths[0]

    @property
    def name(self) -> str:
        if not self.fields:
            return f"the {self.meaning}"
        return name_in(self.path) if len(self.fields) == 1 else f"({', '.join(self.fields)})"

    def as_stored(self, halos: Halos, piece: slice) -> Array:
        """One number for each halo, or three for a vector. Those by type of particle are added up."""
        if not self.fields:
            return np.asarray(halos.nodes.quantity(self.meaning, piece))
        parts = [halos.read(field, piece) for field in self.fields]
        if len(parts) > 1:
            return np.column_stack(parts)
        return parts[0] if self.meaning in VECTORS else total(parts[0])

    def values(self, halos: Halos, piece: slice) -> Array:
        """As `as_stored`, but a mass, position or velocity is as `Halos` has it."""
        if self.meaning in ("mass", "position", "velocity"):
            return np.asarray(getattr(halos, self.meaning)[piece])
        return self.as_stored(halos, piece)


def columns_of(halos: Halos) -> list[Column]:
    """The masses come first. A field that the format lists twice has the first of its meanings."""
    nodes, paths = halos.nodes, halos.header.paths
    columns = [Column.of(halos, "mass", (halos.mass_field,) if halos.mass_field else ())] if "mass" in paths else []
    for meaning, vectors in (("position", halos.position), ("velocity", halos.velocity)):
        if vectors is not None:
            columns.append(Column.of(halos, meaning, nodes.fields(meaning)))
    if nodes.fields("radius") or "radius" in halos.header.known:
        columns.append(Column.of(halos, "radius", nodes.fields("radius")))
    for meaning in _OTHERS:
        taken = {field for column in columns for field in column.fields}
        fields = [field for field in nodes.fields(meaning) if field not in taken]
        groups: list[tuple[str, ...]] = [(field,) for field in fields]
        if meaning in VECTORS:
            shapes = {field: halos.read(field, slice(1)).shape[1:] for field in fields}
            axes = tuple(field for field in fields if shapes[field] == ())
            groups = [(field,) for field in fields if shapes[field] == (3,)]
            groups += [axes] if len(axes) == 3 else [(field,) for field in axes]
        columns += [Column.of(halos, meaning, group) for group in groups]
    return columns


@dataclass(frozen=True)
class Sampled:
    """One column in the sample. The last axis of each array has one entry, or three for a vector."""

    column: Column
    as_stored: Array
    # By halo; OWN or PROGENITOR; and ROW_BEFORE, ROW_ITSELF or ROW_AFTER. NaN where there is no usable value.
    around: Array

    @property
    def own(self) -> Array:
        return self.around[:, OWN, ROW_ITSELF]

    @property
    def earlier(self) -> Array:
        return self.around[:, PROGENITOR, ROW_ITSELF]

    @property
    def is_linked(self) -> Array:
        """The halos that have a usable value, as their progenitor has."""
        return np.asarray(~np.isnan(self.own + self.earlier)[:, 0])

    @cached_property
    def log_size(self) -> Array:
        return np.asarray(np.log10(length(self.own)))


def draw(piece: slice, tickets: Array) -> Sample:
    """The rows of a piece that may get into the `HaloSample`."""
    rows = Sample.winners(tickets, _SAMPLED)
    return Sample.of(_SAMPLED, tickets[rows], {"rows": rows + piece.start})


@dataclass(frozen=True)
class HaloSample:
    """Some halos of the tables that have the same columns, each with its heaviest progenitor."""

    # The columns, after the length of a path, so that the first group's are the least.
    described: Least
    rows: Sample

    @classmethod
    def of(cls, halos: Halos, columns: list[Column], drawn: Sample) -> "HaloSample":
        """`drawn` is the sum of what `draw` gives for each piece."""
        rows = drawn["rows"]
        progenitors = halos.progenitor.take(rows)
        ends = np.column_stack([rows, np.where(progenitors >= 0, progenitors, rows)])
        around = np.clip(ends[:, :, None] + [-1, 0, 1], 0, len(halos) - 1)
        time = halos.nodes.time
        taken = {
            "forest": halos.labels_at(rows),
            "epoch": halos.epoch.take(rows),
            "expansion": halos.expansion[ends],
            "time": np.full(len(rows), np.nan) if time is None else time[rows],
            "is host": halos.is_host.take(rows),
            "has progenitor": progenitors >= 0,
            "follows host": halos.follows_host.take(rows),
            "is massless": np.isnan(halos.log_mass.take(rows)) & ("mass" in halos.header.paths),
        }
        for number, column in enumerate(columns):
            taken[f"around {number}"] = halos.take(partial(column.values, halos), around)
            taken[f"stored {number}"] = halos.take(partial(column.as_stored, halos), rows)
        described = Least([(len(halos.header.paths["nodes"]), columns)])
        return cls(described, Sample(_SAMPLED, drawn.tickets, taken))

    def __add__(self, other: "HaloSample") -> "HaloSample":
        return HaloSample(self.described + other.described, self.rows + other.rows)

    @cached_property
    def columns(self) -> list[Sampled]:
        count, sampled = len(self.rows), []
        for number, column in enumerate(self.described.items[0][1]):
            around = self.rows[f"around {number}"].astype(float).reshape(count, 2, 3, -1)
            if column.meaning in VECTORS:
                around[~(np.isfinite(around).all(axis=3) & around.any(axis=3))] = np.nan
            else:
                around = positive(around)
            around[~self.rows["has progenitor"], PROGENITOR] = np.nan
            stored = self.rows[f"stored {number}"].astype(float).reshape(count, -1)
            # An orphan may have anything in its other columns.
            around[self.rows["is massless"]] = stored[self.rows["is massless"]] = np.nan
            sampled.append(Sampled(column, stored, around))
        return sampled

    def first(self, meaning: str) -> Sampled | None:
        return next((each for each in self.columns if each.column.meaning == meaning), None)

    def first_axis(self, quantity: str) -> Array:
        """One number for each halo, or NaN."""
        if quantity == "time":
            return self.rows["time"]
        found = self.first(quantity)
        return np.full(len(self.rows), np.nan) if found is None else found.own[:, 0]
