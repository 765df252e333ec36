"""Will Galacticus itself read this file? Stricter than the format."""

from typing import Any

import numpy as np

from treevalidate import Layout, Limit, Nodes, NodeValidator, Rule, Validator
from treevalidate.schemas.galacticus.models import Root
from treevalidate.trees import IdIndex

extends = "galacticus"

MISSING = Rule(
    "reader.missing",
    "error",
    "Galacticus needs a member that the format leaves optional",
    "These are `cosmology`, `units`, `haloMassesIncludeSubhalos`, `hostIndex` and `nodeMass`.",
    why="Its importer stops without them.",
    advice="Add it. In a file with no subhalos, `hostIndex` is a copy of `nodeIndex`.",
)
SPELLING = Rule(
    "reader.spelling",
    "error",
    "A dataset has a name that Galacticus does not look for",
    "It opens only `descendantIndex`, and takes weights only from `forestWeight`, or in version 1 from `treeWeight`.",
    why="It stops without the links, and ignores the weights without a word.",
    advice="Rename the dataset as the hint says.",
)
CROSSING = Rule(
    "reader.self-contained",
    "error",
    "The forests are not self-contained",
    "The file has `forestsAreSelfContained = 0`.",
    why="Galacticus reads one forest at a time, and refuses such a file.",
    advice="Join the forests that are linked, and set the attribute to 1.",
)
WEIGHT = Rule(
    "reader.weight",
    "error",
    "A simulation's forests have no weight",
    "The file has a `simulation` group, but neither `forestWeight` nor `boxSize`.",
    why="Galacticus gives each forest a weight of 1, so densities come out wrong.",
    advice="Add `boxSize` if the file holds every forest of the box, and otherwise `forestWeight`.",
)
DEFAULT_WEIGHT = Rule(
    "reader.default-weight",
    "warning",
    "Forests that are not from a simulation have no weight",
    why="Galacticus gives each a weight of 1, which suits only trees that stand for no volume.",
    advice="If you want densities or mass functions, add `forestWeight`.",
)
UNITS = Rule(
    "reader.units",
    "error",
    "A unit that Galacticus needs is absent or unsupported",
    "It needs a mass unit, length and velocity units where there are positions, and times that do not scale with a.",
    why="Its importer stops otherwise.",
    advice="Write all three attributes of each unit, and store physical times.",
)
ZERO_MASS = Rule(
    "reader.zero-mass",
    "error",
    "A node has a mass of zero",
    why="Galacticus needs every mass to be positive.",
    advice="Give these nodes a mass, or cut them and mend the links to them.",
)
NEGATIVE_ID = Rule(
    "reader.negative-id",
    "error",
    "A node has a negative id",
    why="Galacticus refuses negative node ids.",
    advice="Number the nodes from 0 or above, and change the links to match.",
)
HUGE_ID = Rule(
    "reader.huge-id",
    "error",
    "An id does not fit a signed 64-bit integer",
    why="Galacticus reads ids as such, and HDF5 then gives it 2^63 - 1 for every one that is larger.",
    advice="Renumber the nodes or forests below 2^63.",
)
NOT_FINITE = Rule(
    "reader.not-finite",
    "warning",
    "A radius, spin or angular momentum is NaN or infinite",
    why="A run fails if its settings take that property from the file.",
    advice="Fill the values in, or leave the dataset out and let Galacticus compute the property.",
)
COINCIDENT = Rule(
    "reader.coincident",
    "warning",
    "Two halos merge from exactly the same position",
    why="A run that works out orbits from positions cannot give them one.",
    advice="See whether the halo finder reported one halo twice, and drop the copy.",
)


class ReaderNeeds(Validator):
    model = Root
    rules = (MISSING, SPELLING, CROSSING, WEIGHT, DEFAULT_WEIGHT, UNITS)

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
        if not self.need("forestHalos", rules=(SPELLING, CROSSING)) or halos is None:
            return
        if halos.has("descendantIndex") and "descendantIndex" not in list(grp[halos.name]):
            message = "Galacticus does not know the spelling descendentIndex"
            self.flag(SPELLING, halos.path_of("descendantIndex"), message, "Rename descendentIndex to descendantIndex.")
        if halos.get("forestsAreSelfContained") == 0:
            message, hint = "Galacticus reads only self-contained forests", "Merge linked forests, and set it to 1."
            self.flag(CROSSING, halos.path_of("forestsAreSelfContained"), message, hint)
        hint = "Give them a mass, or cut them and mend the links to them."
        self._limit("forestHalos/nodeMass", Limit(ZERO_MASS.id, "zero", gt=0, hint=hint))
        hint = "Number the nodes from 0 or above."
        self._limit("forestHalos/nodeIndex", Limit(NEGATIVE_ID.id, "negative", ge=0, hint=hint))
        for path in ("forestHalos/nodeIndex", "forestIndex/forestIndex"):
            self._limit(path, Limit(HUGE_ID.id, "above 2^63 - 1", le=2**63 - 1, hint="Renumber them below 2^63."))
        for name in ("halfMassRadius", "scaleRadius", "spin", "angularMomentum"):
            limit = Limit(NOT_FINITE.id, "NaN or infinite", finite=True, hint=NOT_FINITE.why)
            self._limit(f"forestHalos/{name}", limit)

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

    def _check_units(self, units: Layout) -> None:
        quantities = ["mass", "length", "velocity"] if self.layout.has("forestHalos/position") else ["mass"]
        for quantity in quantities:
            name = f"{quantity}UnitsInSI"
            if not units.has(name):
                self.flag(UNITS, units.path_of(name), f"Galacticus needs a unit of {quantity}", "Add all three parts.")
        if units.get("timeScaleFactorExponent"):
            message = "Galacticus needs timeScaleFactorExponent to be 0"
            self.flag(UNITS, units.path_of("timeScaleFactorExponent"), message, "Store physical times.")

    def _limit(self, path: str, limit: Limit) -> None:
        if self.layout.has(path) and self.need(path, rules=[limit.rule]):
            self.layout.get(path).add_limits(limit)


class CoincidentMergers(NodeValidator):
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
            "Did the halo finder report one halo twice?",
            describe=lambda row: {"otherRow": position.start + int(twins[row])},
        )
