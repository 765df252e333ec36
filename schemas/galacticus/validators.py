"""What the Galacticus datasets mean, and the few rules on them that are Galacticus's own."""

from typing import Any

from treevalidate import (
    SELF,
    Age,
    ById,
    ExpansionFactor,
    Fix,
    Parts,
    Redshift,
    Slices,
    Tree,
    TreeValidator,
)

from .header import CosmologyValidator, UnitsValidator, VersionValidator, read_universe, unit_of
from .models import Root
from .particles import ParticleSlicesValidator, ParticlesValidator
from .references import check_references

__all__ = [
    "CosmologyValidator",
    "ParticleSlicesValidator",
    "ParticlesValidator",
    "UnitsValidator",
    "VersionValidator",
    "unit_of",
]

root_model = Root
parts = Parts(unique_forest_ids=True)
cosmology_group = "cosmology"


class ForestsValidator(TreeValidator):
    model = Root
    rules = ("index.reference", "layout.missing", "layout.dtype", "layout.shape")
    tree = Tree(
        nodes="forestHalos",
        forests=Slices(
            "forestIndex/firstNode",
            "forestIndex/numberOfNodes",
            ids="forestIndex/forestIndex",
            weights="forestIndex/forestWeight",
            closed="forestHalos/forestsAreSelfContained",
        ),
        id="nodeIndex",
        descendant=ById("descendantIndex"),
        host=ById("hostIndex", none=SELF),
        has_subhalos="forestHalos/treesHaveSubhalos",
        epochs=(ExpansionFactor("expansionFactor"), Redshift("redshift"), Age("time")),
        mass="nodeMass",
        position="position",
        velocity="velocity",
        radius=("scaleRadius", "halfMassRadius"),
        other_columns={
            "other radius": ["halfMassRadius"],
            "spin vector": ["angularMomentum"],
            "spin parameter": ["spin"],
        },
        box="simulation/boxSize",
        universe=read_universe,
    )

    def validate(self, grp: Any) -> None:
        super().validate(grp)
        rules = ["index.reference"]
        if not self.layout.has("forests"):
            self.skip(rules, "the file has no /forests group of references to check")
        elif self.need("forests", "forestIndex/forestIndex", rules=rules) and self.need_index(rules):
            check_references(self)

    def merge_forests(self, merger: Any) -> Fix | None:
        if self.layout.has("forests"):
            return Fix.leave("the file has a group for each forest in /forests, which may hold more than references")
        return super().merge_forests(merger)
