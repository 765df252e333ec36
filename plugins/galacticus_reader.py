"""Will Galacticus itself read this file? Stricter than the format."""

from itertools import pairwise
from typing import Any

import numpy as np

from treevalidate import Limit, Rule, Validator
from treevalidate.schemas.galacticus.models import ForestHalos, Root
from treevalidate.trees import IdIndex, cut_into_blocks, signed

extends = "galacticus"

MISSING = Rule(
    "reader.missing",
    "error",
    "Galacticus needs a member that the format leaves optional",
    "Its importer stops without the cosmology and units groups, haloMassesIncludeSubhalos, hostIndex or nodeMass.",
)
SPELLING = Rule(
    "reader.spelling",
    "error",
    "descendentIndex has no descendantIndex beside it",
    "Galacticus opens only descendantIndex.",
)
CROSSING = Rule(
    "reader.self-contained",
    "error",
    "The forests are not self-contained",
    "Galacticus reads one forest at a time, and refuses a file with forestsAreSelfContained = 0.",
)
WEIGHT = Rule(
    "reader.weight",
    "error",
    "A simulation's forests have no weight",
    "With neither forestWeight nor boxSize, Galacticus gives each forest a weight of 1, so densities come out wrong.",
)
DEFAULT_WEIGHT = Rule(
    "reader.default-weight",
    "warning",
    "Forests that are not from a simulation have no weight",
    "Galacticus gives each a weight of 1, which suits trees that stand for no volume.",
)
UNITS = Rule(
    "reader.units",
    "error",
    "A unit that Galacticus needs is absent or unsupported",
    "It needs a mass unit, length and velocity units where there are positions, and times that do not scale with a.",
)
ZERO_MASS = Rule(
    "reader.zero-mass", "error", "A node has a mass of zero", "Galacticus needs every mass to be positive."
)
NEGATIVE_ID = Rule("reader.negative-id", "error", "A node has a negative id", "Galacticus refuses negative node ids.")
NOT_FINITE = Rule(
    "reader.not-finite",
    "warning",
    "A radius, spin or angular momentum is NaN or infinite",
    "A run fails if its settings take that property from the file.",
)
COINCIDENT = Rule(
    "reader.coincident",
    "warning",
    "Two halos merge from exactly the same position",
    "A run that works out orbits from positions cannot give them one.",
)


class ReaderNeeds(Validator):
    model = Root
    rules = (MISSING, SPELLING, CROSSING, WEIGHT, DEFAULT_WEIGHT, UNITS)

    def validate(self, grp: Any) -> None:
        root, halos = self.layout, self.layout.get("forestHalos")
        needed = [(root, "cosmology"), (root, "units")]
        needed += [(halos, name) for name in ("haloMassesIncludeSubhalos", "hostIndex", "nodeMass") if halos]
        for group, name in needed:
            if not group.has(name):
                self.flag(MISSING, group.path_of(name), f"Galacticus needs {name}", "Add it.")
        if (index := root.get("forestIndex")) and not index.has("forestWeight") and not root.has("simulation/boxSize"):
            rule = WEIGHT if root.has("simulation") else DEFAULT_WEIGHT
            message = "with no weights and no box size, Galacticus gives each forest a weight of 1"
            self.flag(rule, index.path_of("forestWeight"), message, "Add this dataset, or /simulation@boxSize.")
        if root.get("units"):
            self._check_units()
        if not self.need("forestHalos", rules=(SPELLING, CROSSING)):
            return
        if halos.has("descendantIndex") and "descendantIndex" not in list(grp[halos.name]):
            message = "Galacticus does not know the spelling descendentIndex"
            self.flag(SPELLING, halos.path_of("descendantIndex"), message, "Rename descendentIndex to descendantIndex.")
        if halos.get("forestsAreSelfContained") == 0:
            message = "Galacticus reads only self-contained forests"
            self.flag(
                CROSSING, halos.path_of("forestsAreSelfContained"), message, "Merge linked forests, and set it to 1."
            )
        self._limit("nodeMass", Limit(ZERO_MASS.id, "zero", gt=0, hint="Cut these nodes, or give them a mass."))
        self._limit("nodeIndex", Limit(NEGATIVE_ID.id, "negative", ge=0, hint="Number the nodes from 0 or above."))
        for name in ("halfMassRadius", "scaleRadius", "spin", "angularMomentum"):
            self._limit(name, Limit(NOT_FINITE.id, "NaN or infinite", finite=True, hint=NOT_FINITE.explanation))

    def _check_units(self) -> None:
        units = self.layout.get("units")
        for quantity in ("mass", "length", "velocity") if self.layout.has("forestHalos/position") else ("mass",):
            if not units.has(name := f"{quantity}UnitsInSI"):
                self.flag(
                    UNITS, units.path_of(name), f"Galacticus needs a unit of {quantity}", "Add all its three parts."
                )
        if units.get("timeScaleFactorExponent"):
            message = "Galacticus needs timeScaleFactorExponent to be 0"
            self.flag(UNITS, units.path_of("timeScaleFactorExponent"), message, "Store physical times.")

    def _limit(self, name: str, limit: Limit) -> None:
        path = f"forestHalos/{name}"
        if self.layout.has(path) and self.need(path, rules=[limit.rule]):
            self.layout.get(path).add_limits(limit)


class CoincidentMergers(Validator):
    model = ForestHalos
    rules = (COINCIDENT,)

    def validate(self, grp: Any) -> None:
        root = self.layout.root
        if self.need("forestHalos/position", "forestHalos/descendantIndex", "forestIndex/firstNode", within=root):
            nodes = self.layout.get("position").rows
            starts = signed(self.read(root.get("forestIndex/firstNode")).values)
            edges = np.unique(np.concatenate([[0, nodes], starts.clip(0, nodes)]))
            cuts = cut_into_blocks(edges[1:], self.block_rows).tolist()
            blocks = [edges[first : last + 1] for first, last in pairwise(cuts)]
            self.map(self._check_forests, blocks, reads=["position", "descendantIndex"])

    def _check_forests(self, edges: Any) -> None:
        rows = range(int(edges[0]), int(edges[-1]))
        self.reserve(len(rows) * 120, self.layout.path)
        position, descendants = self.read("position", rows), self.read("descendantIndex", rows).values
        # Number the distinct (forest, descendant, x, y, z) one part at a time: a row's number is its first twin.
        twins = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        for part in (
            descendants,
            *((position.values[:, axis].astype(float) + 0.0).view(np.int64) for axis in range(3)),
        ):
            twins = IdIndex(part, twins).find(part, twins)
        self.flag_rows(
            COINCIDENT,
            position,
            (twins != np.arange(len(rows))) & (descendants != -1),
            "{count} {halo merges|halos merge} from exactly the position of another",
            "Did the halo finder report one halo twice?",
            describe=lambda at: {"otherRow": rows.start + int(twins[at])},
        )
