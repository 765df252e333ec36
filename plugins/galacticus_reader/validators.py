"""What Galacticus needs beyond the format: members, names, units and values."""

from typing import Any

import numpy as np

from treevalidate import Fix, Layout, Limit, Nodes, NodeValidator, Validator
from treevalidate.schemas.galacticus.models import Root
from treevalidate.trees import IdIndex

from .rules import (
    BOX,
    COINCIDENT,
    CROSSING,
    DEFAULT_WEIGHT,
    EMPTY_FOREST,
    FILTER,
    HUGE_ID,
    MISSING,
    NEGATIVE_ID,
    NOT_FINITE,
    SETTING,
    SPELLING,
    TYPE,
    UNITS,
    WEIGHT,
    ZERO_MASS,
)
from .settings import HalfMassRadii, check_settings
from .types import check_stored_types, radius_read

__all__ = ["CoincidentMergers", "HalfMassRadii", "ReaderNeeds"]

# What Galacticus converts with each unit, beside the masses.
_CONVERTED_WITH = {
    "length": (
        "forestHalos/position",
        "forestHalos/angularMomentum",
        "forestHalos/scaleRadius",
        "forestHalos/halfMassRadius",
        "forestIndex/forestWeight",
        "simulation/boxSize",
    ),
    "velocity": ("forestHalos/position", "forestHalos/angularMomentum"),
    "time": ("forestHalos/time", "particles/time"),
}


class ReaderNeeds(Validator):
    """All that can be told from the names and attributes, and the bounds that Galacticus puts on values."""

    model = Root
    rules = (MISSING, SPELLING, TYPE, FILTER, CROSSING, WEIGHT, DEFAULT_WEIGHT, BOX, UNITS, SETTING)

    def validate(self, grp: Any) -> None:
        root, halos = self.layout, self.layout.group("forestHalos")
        needed = ["cosmology", "units"]
        if halos is not None:
            needed += ["forestHalos/haloMassesIncludeSubhalos", "forestHalos/hostIndex", "forestHalos/nodeMass"]
        for path in needed:
            if not root.has(path):
                self.flag(MISSING, root.path_of(path), f"Galacticus needs {path.rpartition('/')[2]}", "Add it.")
        if (index := root.group("forestIndex")) is not None:
            self._check_weights(index)
        if (units := root.group("units")) is not None:
            self._check_units(units)
        if self.need("forestHalos", rules=(SPELLING, CROSSING, BOX, SETTING)) and halos is not None:
            self._check_halos(halos)
            self._check_box(halos)
            self._check_particles(halos)
            self._bound_values(halos)
            check_settings(self, halos)
        check_stored_types(self)

    def _check_halos(self, halos: Layout) -> None:
        if halos.has("descendantIndex") and "descendantIndex" not in halos.members:
            message = "Galacticus does not know the spelling descendentIndex"
            self.flag(SPELLING, halos.path_of("descendantIndex"), message, "Rename descendentIndex to descendantIndex.")
        if halos.get("forestsAreSelfContained") == 0:
            message, hint = "Galacticus reads only self-contained forests", "Merge linked forests, and set it to 1."
            self.flag(CROSSING, halos.path_of("forestsAreSelfContained"), message, hint)

    def _check_weights(self, index: Layout) -> None:
        root = self.layout
        read = root.model.renames.get("forestWeight", "forestWeight")
        stored = [each.name for each in index.datasets() if each.name in ("forestWeight", "treeWeight")]
        if stored and read not in stored:
            message = f"in this version of the format Galacticus reads only {read}, so it would ignore these weights"
            self.flag(SPELLING, f"{index.path}/{stored[0]}", message, f"Rename {stored[0]} to {read}.")
        elif not stored and not index.has("forestWeight") and not root.has("simulation/boxSize"):
            rule = WEIGHT if root.has("simulation") else DEFAULT_WEIGHT
            message = "with no weights and no box size, Galacticus gives each forest a weight of 1"
            self.flag(rule, index.path_of("forestWeight"), message, "Add this dataset, or /simulation@boxSize.")

    def _check_box(self, halos: Layout) -> None:
        root = self.layout
        has_orbits = halos.has("position") and halos.has("velocity")
        if not has_orbits or halos.get("positionsArePeriodic") == 0 or root.has("simulation/boxSize"):
            return
        if root.has("simulation") and not root.has("forestIndex/forestWeight"):
            # reader.weight already asks for the box.
            return
        message = "Galacticus takes the positions to be periodic, and needs boxSize for the first orbit"
        hint = "Add it, or set positionsArePeriodic to 0."
        self.flag(BOX, root.path_of("simulation") + "@boxSize", message, hint)

    def _check_units(self, units: Layout) -> None:
        root = self.layout
        needed = {"mass": "nodeMass"}
        for quantity, fields in _CONVERTED_WITH.items():
            for field in [field for field in fields if root.has(field)][:1]:
                needed[quantity] = field.rpartition("/")[2]
        for quantity, user in needed.items():
            name = f"{quantity}UnitsInSI"
            if not units.has(name):
                message = f"Galacticus needs a unit of {quantity}, since the file has {user}"
                self.flag(UNITS, units.path_of(name), message, "Add all three parts.")
        if units.get("timeScaleFactorExponent"):
            message = "Galacticus needs timeScaleFactorExponent to be 0"
            self.flag(UNITS, units.path_of("timeScaleFactorExponent"), message, "Store physical times.")

    def _check_particles(self, halos: Layout) -> None:
        if "particleStart" in halos.members and "particleIndexStart" not in halos.members:
            fix = Fix.rename(halos.path_of("particleIndexStart"), "particleIndexStart")
            hint = "Rename particleStart to particleIndexStart."
            if halos.has("particleIndexCount") and "particleIndexCount" not in halos.members:
                fix += Fix.rename(halos.path_of("particleIndexCount"), "particleIndexCount")
                hint = "Rename particleStart to particleIndexStart, and particleCount to particleIndexCount."
            message = "Galacticus does not know the name particleStart, so it would ignore the particles"
            self.flag(SPELLING, halos.path_of("particleIndexStart"), message, hint, fix=fix)
        elif "particleIndexStart" in halos.members and "particleIndexCount" in halos.members:
            lacking = [name for name in ("position", "velocity") if not self.layout.has(f"particles/{name}")]
            if lacking:
                text = f"above 0, but the file has no particles/{lacking[0]} for Galacticus to read"
                hint = "It stops there by default. Add the particles, or set presetPositions to false."
                self._limit("forestHalos/particleIndexCount", Limit(SETTING.id, text, le=0, hint=hint))

    def _bound_values(self, halos: Layout) -> None:
        hint = "Give them a mass, or cut them and mend the links to them."
        self._limit("forestHalos/nodeMass", Limit(ZERO_MASS.id, "zero", gt=0, hint=hint))
        hint = "Number the nodes from 0 or above."
        self._limit("forestHalos/nodeIndex", Limit(NEGATIVE_ID.id, "negative", ge=0, hint=hint))
        for path in ("forestHalos/nodeIndex", "forestIndex/forestIndex"):
            self._limit(path, Limit(HUGE_ID.id, "above 2^63 - 1", le=2**63 - 1, hint="Renumber them below 2^63."))
        hint = "Leave these forests out of the index."
        self._limit("forestIndex/numberOfNodes", Limit(EMPTY_FOREST.id, "0", ne=0, hint=hint))
        for name in (radius_read(halos), "spin", "angularMomentum"):
            limit = Limit(NOT_FINITE.id, "NaN or infinite", finite=True, hint=NOT_FINITE.why)
            self._limit(f"forestHalos/{name}", limit)

    def _limit(self, path: str, limit: Limit) -> None:
        if self.layout.has(path) and self.need(path, rules=[limit.rule]):
            self.layout.get(path).add_limits(limit)


class CoincidentMergers(NodeValidator):
    """Finds the halos that merge from one position, and so have no orbit."""

    rules = (COINCIDENT,)
    uses = ("position",)

    def validate(self, grp: Any) -> None:
        if self.need("forestHalos/position", "forestHalos/descendantIndex"):
            super().validate(grp)

    def check_nodes(self, nodes: Nodes) -> None:
        position = nodes.column("position")
        assert position is not None
        # Two halos merge when they share a descendant, or when one's descendant is a subhalo of the other's.
        merges_into = nodes.descendant
        falls_in = (merges_into >= 0) & ~nodes.is_subhalo & (nodes.host[merges_into] >= 0)
        merges_into = np.where(falls_in, nodes.host[merges_into], merges_into)
        # Each row's first twin in (merges_into, x, y, z), found one part at a time.
        twins = merges_into
        for axis in range(3):
            with np.errstate(invalid="ignore"):
                # Adding 0.0 turns -0.0 into 0.0, so that equal numbers have equal bits.
                bits = (position.values[:, axis].astype(float) + 0.0).view(np.int64)
            twins = IdIndex(bits, twins).find(bits, twins)
        is_finite = np.isfinite(position.values).all(axis=1)
        self.flag_nodes(
            COINCIDENT,
            nodes,
            "position",
            (twins != np.arange(len(nodes))) & (merges_into >= 0) & is_finite,
            "{count} {halo merges|halos merge} from exactly the position of another",
            "Look both halos up in the halo finder's catalog.",
            describe=lambda row: {"otherRow": position.start + int(twins[row])},
        )
